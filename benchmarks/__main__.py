"""Run the named benchmarks, or all of them. Each prints Markdown tables; figures go to results/."""

import argparse
import importlib
import os
import platform
from importlib import metadata
from pathlib import Path

PARTS = (
    "solvers",
    "batches",
    "nonlinear",
    "seeded",
    "formulas",
    "fits",
    "startup",
    "scaling",
    "sweeps",
    "intervals",
    "forecasts",
    "beside_release",
)
_ONLY_IF_NAMED = (
    "priors",
    "release_priors",
    "plan_priors",
    "share_priors",
    "decisions",
    "backlogs",
    "blockers",
    "shipping",
    "gate",
    "filtering",
    "manufactured",
    "transformed",
    "drawn_models",
    "likelihoods",
    "verdicts",
)
_WITH_DATA = ("fits", "forecasts", *_ONLY_IF_NAMED[:-6])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=", ".join((*PARTS, *(f"{part} (only if named)" for part in _ONLY_IF_NAMED))),
    )
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="the folder of reference data")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, *_ONLY_IF_NAMED}:
        parser.error(f"unknown parts: {', '.join(unknown)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core each, for the peers and for us
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    for part in arguments.parts or PARTS:
        print(f"\n## {part}", flush=True)
        module = importlib.import_module(f"benchmarks.{part}")
        if part not in _WITH_DATA:
            module.main()
        elif (arguments.shared / "data").is_dir():
            module.main(arguments.shared)
        else:
            print(f"Skipped: there is no {arguments.shared / 'data'}; see docs/performance.md for the data.")


if __name__ == "__main__":
    main()
