"""Whole sweeps and backtests on one core and on two, and their peak memory."""

import os
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from .timing import PDFSOLVER, WHITE, measured_process, print_table

_RUNS = ((100, 1), (10_000, 1), (1_000_000, 2), (200_000, 1), (200_000, 2))  # the first only warms up
_PROJECTS = 60


def _on_cores(command: list[str], cores: int, folder: str) -> tuple[float, float]:
    """Neither workers nor threads can then use any other core. Only Linux can hold a process to that."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    return measured_process(command, cwd=folder, preexec_fn=lambda: os.sched_setaffinity(0, chosen))


def _backtest(folder: str) -> None:
    generator = np.random.default_rng(0)
    for project in range(_PROJECTS):
        counts = generator.poisson(20 * np.exp(-np.arange(60) / 30 + 0.4 * generator.standard_normal(60)))
        rows = "".join(f"{week},{count}\n" for week, count in enumerate(counts, start=1))
        Path(folder, f"{project}.csv").write_text(f"week,faults\n{rows}")
    command = [*PDFSOLVER, "backtest", "--no-plot", *(f"{project}.csv" for project in range(_PROJECTS))]
    _, two, one = (_on_cores(command, cores, folder)[0] for cores in (2, 2, 1))  # the first only warms up
    print(f"A backtest of {3 * _PROJECTS} trials takes {one:.3g} s on one core; two cores over one: {one / two:.2f}")


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for points, cores in _RUNS:
            lists = {
                "model.noise.sigma": np.linspace(0.005, 0.05, 100).tolist(),
                "model.rate.b": np.linspace(0.01, 0.05, points // 100).tolist(),
            }
            case = {"model": WHITE, "output": {"times": [10, 50, 100]}, "sweep": lists}
            Path(folder, "case.toml").write_text(tomli_w.dumps(case))
            command = [*PDFSOLVER, "run", "case.toml", "--no-plot"]
            rows.append([f"{points:,}", cores, *_on_cores(command, cores, folder)])
        print_table(["points", "cores", "seconds", "peak MB"], rows[1:])
        print(f"\nTwo cores over one: {rows[-2][2] / rows[-1][2]:.2f}")
        _backtest(folder)
