"""Bass's model with white and with correlated noise, against SciPy's method of lines, tuned for it by hand.

In y = −ln(1 − m/a) the drift is h = k − q·exp(−y), with k = p + q, and the amplitude is sigma. The LED closure then has
a closed form, which the rival is handed, with the density at a first time and an axis that drifts with it.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, interpolate, special

import pdfsolver
from pdfsolver.solving.dispatch import solve_case
from srgm_models.support.arrays import Array

from .peers import Solve
from .timing import print_table, timed

_A = 130.0
_P = 0.1
_Q = 0.15
_K = _P + _Q
_TIMES = [1.0, 20.0]
_ERROR = 1e-6
_SCORES = np.linspace(-6, 6, 601)
_MODEL = {"drift": "(p + q*m/a)*(a - m)", "amplitude": "a - m", "parameters": {"a": _A, "p": _P, "q": _Q}}
_NOISES = [{"kind": "white", "sigma": 0.03}, {"kind": "exponential", "sigma": 0.015, "tau": 2.0}]


def _case(noise: dict[str, Any], tolerance: float) -> dict[str, Any]:
    output = {"times": _TIMES, "mission_times": []}
    return {"model": _MODEL | {"noise": noise}, "output": output, "solver": {"tolerance": tolerance}}


def _curve(time: Any) -> Any:
    return np.log((_P * np.exp(_K * time) + _Q) / _K)


def _coefficients(noise: dict[str, Any], fading: Array, time: float) -> tuple[Array, Any]:
    """U and D, where `fading` is q·exp(−y)."""
    variance = noise["sigma"] ** 2
    if noise["kind"] == "white":
        return _K - fading, variance / 2
    plain = -noise["tau"] * math.expm1(-time / noise["tau"])
    growth = _K - 1 / noise["tau"]
    stretched = math.expm1(growth * time) / growth
    slope = variance * (plain - stretched) / _K * fading
    return _K - fading - slope, variance * plain - slope


def _method_of_lines(noise: dict[str, Any], laws: list[Any], reach: tuple[float, float], cells: int) -> Solve:
    """Central finite volumes, LSODA with a banded Jacobian, and Richardson extrapolation."""
    tolerance = float(np.clip(1e3 / cells**4, 1e-11, 1e-4))

    def level(cells: int) -> Array:
        faces = np.linspace(*reach, cells + 1)
        width = faces[1] - faces[0]
        inner = np.exp(-faces[1:-1])
        flux = np.zeros(cells + 1)

        def rates(f: Array, time: float) -> Array:
            on_curve = _Q * _K / (_P * math.exp(_K * time) + _Q)
            drift, diffusivity = _coefficients(noise, on_curve * inner, time)
            carried = (drift - (_K - on_curve)) / (2 * width)
            flux[1:-1] = carried * (f[1:] + f[:-1]) - diffusivity / width**2 * (f[1:] - f[:-1])
            return flux[:-1] - flux[1:]

        masses = np.diff(laws[0](faces + _curve(_TIMES[0])))
        absolute = tolerance * masses.max() / 100
        final = integrate.odeint(rates, masses, _TIMES, ml=1, mu=1, rtol=tolerance, atol=absolute, mxstep=10**6)[-1]
        return np.append(0, np.cumsum(final))

    y = np.linspace(*reach, cells // 2 + 1) + _curve(_TIMES[1])
    return lambda: (y, (4 * level(cells)[::2] - level(cells // 2)) / 3)


def _ours(noise: dict[str, Any], tolerance: float) -> tuple[Array, Array]:
    """Without the solve that measures the closure's own error, which the rival does not do either."""
    result = solve_case(pdfsolver.read_case(_case(noise, tolerance)), measures_closure=False)
    return -np.log(result.remaining[-1] / _A), result.cdf[-1]


def _law(quantiles: Array) -> Any:
    spline = interpolate.CubicSpline(quantiles, _SCORES)
    return lambda y: special.ndtr(spline(np.clip(y, quantiles[0], quantiles[-1])))


def main() -> None:
    rows = []
    for noise in _NOISES:
        fine = solve_case(pdfsolver.read_case(_case(noise, 1e-9)), measures_closure=False)  # the rival converges to it
        quantiles = -np.log1p(-fine.thresholds(special.ndtr(_SCORES)) / _A)
        laws = [_law(row) for row in quantiles]
        around = quantiles - _curve(np.array(_TIMES))[:, None]
        ours = [partial(_ours, noise, 10.0**-digits) for digits in range(2, 7)]
        sizes = (128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
        theirs = [_method_of_lines(noise, laws, (around.min(), around.max()), cells) for cells in sizes]
        least = []
        for calls in (ours, theirs):
            runs = [timed(call, 0.3) for call in calls]
            reached = (seconds for (y, cdf), seconds in runs if np.abs(laws[1](y) - cdf).max() <= _ERROR)
            least.append(1e3 * min(reached, default=math.inf))
        rows.append([noise["kind"], *least, least[1] / least[0]])
    print(f"\nTo reach an error of {_ERROR:g} in the CDF:")
    print_table(["noise", "our ms", "tuned SciPy's ms", "ratio"], rows)
