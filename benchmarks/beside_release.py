"""This checkout beside the last release, in one run. Each side runs the same program in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .timing import measured_process, print_table

RELEASE = "277e411"
ROOT = Path(__file__).parent.parent
_ROUNDS = 3  # the sides take turns, since a machine's speed drifts by more than most differences
_FORECAST = """
import sys, timeit, numpy as np, pdfsolver
generator = np.random.default_rng(0)
shares = np.diff(-np.exp(-np.linspace(0, 1.5, 41))) * np.exp(0.4 * generator.standard_normal(40))
data = pdfsolver.FailureData.from_counts(generator.multinomial(int(sys.argv[1]), shares / shares.sum()))
print(min(timeit.repeat(lambda: pdfsolver.forecast(data), number=1, repeat=8)))
"""
_ADVICE = """
import sys, timeit, pdfsolver
ask = lambda: pdfsolver.release(f"cases/{sys.argv[1]}.csv", at_most=3, mission_time=4, confidence=0.9)
print(min(timeit.repeat(ask, number=1, repeat=6)))
"""
_POSITIVE = """
import sys, timeit, pdfsolver
from benchmarks.seeded import _KINDS, _case
case = _case(int(sys.argv[1]), *list(_KINDS.values())[-1])
print(min(timeit.repeat(lambda: pdfsolver.run(case), number=1, repeat=2)))
"""
_PLAN = """
import sys, timeit, numpy as np, pdfsolver
generator, rows = np.random.default_rng(0), int(sys.argv[1])
data = pdfsolver.FailureData.from_counts(generator.poisson(5, 100), effort=generator.uniform(1, 3, 100))
effort = data.cumulative_effort[-1] + generator.uniform(1, 3, rows).cumsum()
plan = {"times": 100.0 + np.arange(1, rows + 1), "cumulative_effort": effort}
print(min(timeit.repeat(lambda: pdfsolver.forecast(data, [110, 100 + rows], plan=plan), number=1, repeat=2)))
"""
_FIT = """
import sys, timeit, numpy as np, pdfsolver
rows, noise = sys.argv[1].split()
generator, size = np.random.default_rng(0), int(rows.rstrip("t"))
shares = np.diff(-np.exp(-np.linspace(0, 1.5, size + 1) ** 1.3)) * np.exp(0.5 * generator.standard_normal(size))
data = pdfsolver.FailureData.from_counts(generator.multinomial(300, shares / shares.sum()))
if rows.endswith("t"):
    data = pdfsolver.FailureData.from_failure_times(np.sort(generator.weibull(0.8, size)))
fit = lambda: pdfsolver.fit(data, None, None if noise == "plain" else noise).warnings
print(min(timeit.repeat(fit, number=1, repeat=2)))
"""
_RUN = """
import sys, timeit, pdfsolver
case = pdfsolver.read_case(f"cases/{sys.argv[1]}.toml")
print(min(timeit.repeat(lambda: pdfsolver.run(case), number=1, repeat=30)))
"""
_SWEEP = """
import time, numpy as np, pdfsolver
model = {"faults": 500, "rate": {"kind": "goel-okumoto", "b": 0.03}, "noise": {"kind": "white", "sigma": 0.02}}
case = {"model": model, "output": {"times": [1, 10, 50, 100]}}
pdfsolver.run(case)
lists = {"noise.sigma": np.linspace(0.005, 0.05, 100).tolist(), "rate.b": np.linspace(0.01, 0.05, 50).tolist()}
begun = time.perf_counter()
pdfsolver.run(case | {"sweep": lists}, workers=1)
print(time.perf_counter() - begun)
"""


def _seconds(folder: Path, program: str, argument: object) -> float:
    """What the program prints."""
    command = [sys.executable, "-c", program, str(argument)]
    return float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def _best_in_turns(measure: Callable[[Path], float], old: Path) -> list[float]:
    """The least seconds of the release, and of this checkout."""
    rounds = [[measure(folder) for folder in (old, ROOT)] for _ in range(_ROUNDS)]
    return [min(side) for side in zip(*rounds, strict=True)]


def _first_run(folder: Path) -> float:
    """The seconds that compiling adds to the first run of the Tandem case."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "pdfsolver", "run", "cases/tandem.toml", "-o", scratch]
        first, warm = (
            measured_process(command, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": scratch})[0] for _ in range(2)
        )
    return first - warm


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(name, filter="data")
        old = Path(name)
        rows = []
        tasks: dict[str, tuple[str, object]] = {
            f"a warm forecast of {faults:,} faults": (_FORECAST, faults) for faults in (10, 1000, 100_000)
        }
        tasks |= {f"advice for {name}": (_ADVICE, name) for name in ("tandem", "aspectj")}
        tasks |= {f"a forecast under a plan of {rows:,} rows": (_PLAN, rows) for rows in (500, 5000)}
        tasks["positive noise with four uncertain parameters, the slowest seed"] = (_POSITIVE, 0)
        for size, what in (
            ("10", "10 rows"),
            ("181", "181 rows"),
            ("1810", "1,810 rows"),
            ("136t", "136 failure times"),
        ):
            tasks[f"four fits with exponential noise, {what}"] = (_FIT, f"{size} exponential")
        tasks["the Poisson fits of all rates, 181 rows"] = (_FIT, "181 poisson")
        tasks["a plain fit, 181 rows"] = (_FIT, "181 plain")
        tasks["a run of the Tandem case"] = (_RUN, "tandem")
        tasks["a sweep of 5,000 points, on one core"] = (_SWEEP, 0)
        for task, (program, argument) in tasks.items():
            before, now = _best_in_turns(partial(_seconds, program=program, argument=argument), old)
            peak = measured_process([sys.executable, "-c", program, str(argument)], cwd=ROOT)[1]
            rows.append([task, before, now, before / now, peak])
        before, now = _best_in_turns(_first_run, old)
        rows.append(["compiling for `run tandem.toml`", before, now, before / now, ""])
    print_table(["task", f"seconds at {RELEASE}", "seconds now", "ratio", "peak MB now"], rows)
