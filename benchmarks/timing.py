"""Timing, peak memory and printing, for all benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import Any

WHITE = {"faults": 500, "rate": {"kind": "goel-okumoto", "b": 0.03}, "noise": {"kind": "white", "sigma": 0.02}}
PDFSOLVER = (sys.executable, "-m", "pdfsolver")
_MEASURE = """
import resource, subprocess, sys, time
begun = time.perf_counter()
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(time.perf_counter() - begun, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(function: Callable[[], Any], budget: float = 1.0) -> tuple[Any, float]:
    """The result, and the median time of as many calls as fit the budget. A first call only warms up."""
    seconds: list[float] = []
    while not seconds or (sum(seconds) < budget and len(seconds) < 300):
        begun = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - begun)
    return result, median(seconds[1:] or seconds)


def measured_process(command: Sequence[Any], **options: Any) -> tuple[float, float]:
    """The seconds that a command takes, and the peak memory of its largest process in MB."""
    # A child starts with its parent's peak, so a small process stands between.
    finished = subprocess.run([sys.executable, "-c", _MEASURE, *command], capture_output=True, check=True, **options)
    seconds, peak = map(float, finished.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:,.0f}" if isinstance(cell, float) and cell >= 100 else cell for cell in row)
        print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)
