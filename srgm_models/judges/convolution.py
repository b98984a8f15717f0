"""The open bugs of a Poisson model: a Poisson count whose mean is a convolution, here by adaptive quadrature."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import integrate, stats

from ..models.correction import Correction
from ..support.arrays import Array


def open_cdf(
    intensity: Callable[[Array], Array], breaks: Array, correction: Correction, start: float, time: float, bugs: Array
) -> Array:
    """The chance that no more than each number of bugs is open at the time."""

    def integrand(found: float) -> float:
        return float((intensity(np.array([found])) * correction.still_open(np.array([time - found])))[0])

    near = time - (time - start) * np.geomspace(1e-6, 0.5, 7)  # a short delay leaves only the latest bugs open
    edges = np.unique(np.clip([start, time, *near, *breaks], start, time))
    mean = sum(integrate.quad(integrand, *ends, epsabs=1e-10, full_output=1)[0] for ends in pairwise(edges))
    older = stats.binom(correction.open_at_start, correction.still_open(np.array([time - start]))[0])
    kept = np.arange(older.ppf(1e-14), older.isf(1e-14) + 1).clip(0)
    return stats.poisson.cdf(bugs[:, None] - kept, mean) @ older.pmf(kept)
