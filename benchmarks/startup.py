"""Whole commands, beside a process that only loads numba, h5py and one cached kernel."""

import compileall
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import tomli_w

import pdfsolver

from .timing import PDFSOLVER, WHITE, measured_process, print_table

_BARE = """
import h5py, numba, numpy

@numba.njit(cache=True)
def total(values):
    return values.sum()

total(numpy.ones(3))
"""


def main() -> None:
    for package in ("pdfsolver", "srgm_models"):  # as an installation does
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bare.py").write_text(_BARE)
        Path(folder, "case.toml").write_text(tomli_w.dumps({"model": WHITE, "output": {"times": [1, 10, 50, 100]}}))
        pdfsolver.copy_example("tandem", folder)
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}}
        commands = {
            "the bare process": [sys.executable, "bare.py"],
            "pdfsolver forecast": [*PDFSOLVER, "forecast", "tandem.csv"],
            "pdfsolver release": [*PDFSOLVER, "release", "tandem.csv", "--at-most", "3", "--mission", "4w"],
            "pdfsolver run": [*PDFSOLVER, "run", "case.toml"],
            "pdfsolver --help": [*PDFSOLVER, "--help"],
        }
        first = {name: measured_process(command, **options)[0] for name, command in commands.items()}
        rounds = [[measured_process(command, **options)[0] for command in commands.values()] for _ in range(7)]
    seconds = dict(zip(commands, map(median, zip(*rounds, strict=True)), strict=True))
    rows = [[name, value, value / seconds["the bare process"], first[name]] for name, value in seconds.items()]
    print_table(["command", "seconds", "over the bare process", "seconds the first time"], rows)
