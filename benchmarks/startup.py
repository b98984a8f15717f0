"""Whole commands, beside the time that importing their libraries takes."""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import tomli_w

import pdfsolver

from .timing import PDFSOLVER, WHITE, measured_process, print_table


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(tomli_w.dumps({"model": WHITE, "output": {"times": [1, 10, 50, 100]}}))
        pdfsolver.copy_example("tandem", folder)
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}}
        commands = {
            "import numba, h5py, scipy.special, scipy.optimize": [
                sys.executable,
                "-c",
                "import numba, h5py, scipy.special, scipy.optimize",
            ],
            "pdfsolver run, warm": [*PDFSOLVER, "run", "case.toml"],
            "pdfsolver --help": [*PDFSOLVER, "--help"],
            "pdfsolver forecast": [*PDFSOLVER, "forecast", "tandem.csv"],
        }
        first, _ = measured_process(commands["pdfsolver run, warm"], **options)
        rounds = [[measured_process(command, **options)[0] for command in commands.values()] for _ in range(15)]
    seconds = dict(zip(commands, map(median, zip(*rounds, strict=True)), strict=True))
    baseline = next(iter(seconds.values()))
    rows = [[name, value, value / baseline] for name, value in (seconds | {"pdfsolver run, first": first}).items()]
    print_table(["command", "seconds", "over the imports"], rows)
