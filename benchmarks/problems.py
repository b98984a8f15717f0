"""The two fault models on which solvers are compared, in the form that a general PDE package needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate, special

import pdfsolver
from srgm_models.judges import analytic
from srgm_models.support.arrays import Array

from .timing import WHITE

HANDOVER = 1.0  # the peers cannot start from a point, and are given the density at this time
_SCORES = np.linspace(-6.5, 6.5, 1301)


@dataclass
class Problem:
    """In the remaining faults r, U = lift − (b + k)·γ·r and D = γ·k·r². The functions of time are plain scalars."""

    name: str
    model: dict[str, Any]
    end: float
    coefficients: Any  # t to (lift, b, γ, k)

    def __post_init__(self) -> None:
        self.case = {"model": self.model, "output": {"times": [HANDOVER, self.end]}}
        self.process = pdfsolver.read_case(self.case).model
        time = np.array([HANDOVER, self.end])
        if analytic.has_closed_form(self.process):
            self.quantiles = analytic.remaining_quantiles(self.process, time, -_SCORES)
        else:  # our own solution, far finer than any that is timed; the peers' convergence to it checks it
            fine = pdfsolver.run(self.case | {"solver": {"tolerance": 1e-11}})
            self.quantiles = fine.ceiling[:, None] - fine.thresholds(special.ndtr(-_SCORES))

    def cdf(self, row: int, remaining: Array) -> Array:
        """The true chance that at most so many faults remain, at the handover (row 0) or the end (row 1)."""
        known = np.log(self.quantiles[row])
        inside = np.clip(np.log(np.maximum(remaining, 1e-300)), known[0], known[-1])
        return special.ndtr(interpolate.CubicSpline(known, _SCORES)(inside))

    def error(self, remaining: Array, cdf: Array) -> float:
        return float(np.abs(self.cdf(1, remaining) - cdf).max())

    def uniform_start(self, cells: int) -> tuple[Array, Array]:
        """Faces from 0 to where never more than 1e-6 of the mass lies beyond, and the density between them."""
        times = {"start": HANDOVER, "stop": self.end, "count": 200}
        widest = pdfsolver.run({"model": self.model, "output": {"times": times, "confidence": [1e-6]}})
        faces = np.linspace(0, 1.02 * (widest.ceiling - widest.threshold[:, 0]).max(), cells + 1)
        return faces, np.diff(self.cdf(0, faces)) / faces[1]


def _falling(time: float) -> tuple[float, float, float, float]:
    fading = 0.3 * np.exp(-0.1 * time)
    return 150 * 0.1 * fading / (0.7 + fading) ** 2, 0.12, 0.7 + fading, 0.05**2 * (0.7 + fading) / 2


def problems() -> list[Problem]:
    wide = WHITE | {"rate": {"kind": "goel-okumoto", "b": 0.08}, "noise": {"kind": "white", "sigma": 0.3}}
    varying = {
        "faults": 150,
        "efficiency": {"kind": "exponential", "start": 1.0, "end": 0.7, "speed": 0.1},
        "rate": {"kind": "goel-okumoto", "b": 0.12},
        "noise": {"kind": "white", "sigma": 0.05},
    }
    return [
        Problem("wide", wide, 111, lambda t: (0.0, 0.08, 1.0, 0.3**2 / 2)),
        Problem("time-varying", varying, 40, _falling),
    ]
