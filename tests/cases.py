"""Small cases to vary, and the formulas that judge them, written apart from the package's own."""

import sys
from pathlib import Path

import numpy as np
from scipy import integrate, special

ROOT = Path(__file__).parent.parent
CASES = ROOT / "cases"
COMMAND = [sys.executable, "-m", "pdfsolver"]
FALLING = {"kind": "exponential", "start": 1.0, "end": 0.7, "speed": 0.1}
RISING = {"kind": "exponential", "start": 0.7, "end": 1.0, "speed": 0.1}
CORRELATIONS = {
    "exponential": lambda u: np.exp(-u),
    "gaussian": lambda u: np.exp(-(u**2)),
    "bessel": special.j0,
    "cosine": np.cos,
    "cubic": lambda u: (1 - 7 * u**2 + 35 * u**3 / 4 - 7 * u**5 / 2 + 3 * u**7 / 4) * (u < 1),
}


def white(sigma=0.05):
    return {"kind": "white", "sigma": sigma}


def correlated(kind="exponential", sigma=0.03, tau=1.0):
    return {"kind": kind, "sigma": sigma, "tau": tau}


def process(faults=150, b=0.12, **changes):
    return {"faults": faults, "rate": {"kind": "goel-okumoto", "b": b}, "noise": white(), **changes}


def case(model=None, times=(5, 10, 40), confidence=(0.05, 0.5, 0.95), missions=(0.5, 2), **tables):
    output = {"times": times if isinstance(times, dict) else list(times), "confidence": list(confidence)}
    return {"model": model or process(), "output": output | {"mission_times": list(missions)}, **tables}


def unit_variance(noise, time):
    """V for sigma = 1, by quadrature."""
    if noise["kind"] == "white":
        return time
    correlation, end = CORRELATIONS[noise["kind"]], time / noise["tau"]
    cuts = np.unique(np.minimum(np.arange(0, end + 1), end))
    pieces = (
        integrate.fixed_quad(lambda u: (end - u) * correlation(u), *cut, n=16)[0]
        for cut in zip(cuts, cuts[1:], strict=False)
    )
    return 2 * noise["tau"] ** 2 * sum(pieces)


def lognormal_cdf(remaining, initial, decay, spread):
    """The chance of a count below the one at which `remaining` faults are left."""
    return special.ndtr((np.log(initial / remaining) - np.reshape(decay, (-1, 1))) / np.reshape(spread, (-1, 1)))
