"""A thousand sets of parameters of a first passage with a leak, in one call, against its rivals in a loop."""

import os
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import pdfsolver
from srgm_models.support.arrays import Array

from . import equations
from .timing import print_table, timed

SETS = 1000
_JUDGED = 20  # of the sets, on which errors are measured and the rivals timed
_ERRORS = (1e-3, 1e-6)
_TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_TURNS = 7
_PASSAGE = equations.EQUATIONS[0]


def _ours(sets: list[dict[str, float]], tolerance: float) -> list[pdfsolver.Solution]:
    options: dict[str, Any] = {"domain": (-1, 1), "walls": "absorbing", "tolerance": tolerance, "parameters": sets}
    return pdfsolver.solve("v - leak*x", _PASSAGE.diffusivity, 0, _PASSAGE.times, **options)


def _leaky(x: Array, v: float, leak: float) -> Array:
    return v - leak * x


def _on_threads(count: int, sets: list[dict[str, float]], tolerance: float) -> float:
    os.environ["PDFSOLVER_THREADS"] = str(count)
    try:
        return timed(partial(_ours, sets, tolerance), 0.4)[1]
    finally:
        del os.environ["PDFSOLVER_THREADS"]


def main() -> None:
    random = np.random.default_rng(0)
    sets = [{"v": random.uniform(-1.5, 1.5), "leak": random.uniform(0.1, 3)} for _ in range(SETS)]
    judged = [
        replace(_PASSAGE, formula="v - leak*x", drift=partial(_leaky, **own), exact=None) for own in sets[:_JUDGED]
    ]
    curves: dict[str, list[tuple[float, float]]] = {"pdfsolver": []}
    for tolerance in _TOLERANCES:
        found = _ours(sets[:_JUDGED], tolerance)
        error = max(equation.error(own.x[0], own.cdf) for equation, own in zip(judged, found, strict=True))
        curves["pdfsolver"].append((error, _on_threads(1, sets, tolerance)))
    for name, (module, prepare, sizes) in equations.RIVALS.items():
        for size in sizes if find_spec(module) and name != "py-pde" else ():
            runs = [timed(prepare(equation, size), 0.01) for equation in judged]
            error = max(equation.error(*answer) for equation, (answer, _) in zip(judged, runs, strict=True))
            curves.setdefault(name, []).append((error, sum(seconds for _, seconds in runs) * SETS / _JUDGED))
            if error < min(_ERRORS):
                break
    rows = []
    for error in _ERRORS:
        own, *theirs = (min((s for e, s in curve if e <= error), default=np.inf) for curve in curves.values())
        rows.append([f"{error:g}", own, *(seconds / own for seconds in theirs)])
    print("\nEach rival's time over ours on one core, to reach the same error:")
    print_table(["error", "our seconds", *list(curves)[1:]], rows)
    one, two = np.min([[_on_threads(count, sets, 1e-6) for count in (1, 2)] for _ in range(_TURNS)], axis=0)
    print(f"\nTwo cores are {one / two:.2f} times as fast as one.")
