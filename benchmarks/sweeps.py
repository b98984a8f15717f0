"""Whole sweeps on one core and on two, and their peak memory."""

import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from .timing import PDFSOLVER, WHITE, measured_process, print_table

_RUNS = ((100, 1), (10_000, 1), (1_000_000, 2), (100_000, 1), (100_000, 2))  # the first only warms up


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for points, workers in _RUNS:
            lists = {
                "model.noise.sigma": np.linspace(0.005, 0.05, 100).tolist(),
                "model.rate.b": np.linspace(0.01, 0.05, points // 100).tolist(),
            }
            case = {"model": WHITE, "output": {"times": [10, 50, 100]}, "sweep": lists}
            Path(folder, "case.toml").write_text(tomli_w.dumps(case))
            command = [*PDFSOLVER, "run", "case.toml", "--workers", str(workers), "--no-plot"]
            rows.append([f"{points:,}", workers, *measured_process(command, cwd=folder)])
    print_table(["points", "workers", "seconds", "peak MB"], rows[1:])
    print(f"\nTwo cores over one: {rows[-2][2] / rows[-1][2]:.2f}")
