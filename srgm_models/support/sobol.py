"""Normal scores that fill their space evenly."""

import numpy as np
from scipy import special

from .arrays import Array

_BITS = 30


def even_shares(dimension: int, count: int, seed: object) -> Array:
    """Scrambled Sobol' points (dimension, count) strictly between 0 and 1. `count` is a power of 2."""
    from scipy.stats import qmc

    if not dimension:
        return np.empty((0, count))
    points = qmc.Sobol(dimension, bits=_BITS, seed=np.random.default_rng(seed)).random(count)  # type: ignore[arg-type]
    return np.ascontiguousarray(points.T) + 0.5 ** (_BITS + 1)


def even_scores(dimension: int, count: int, seed: object) -> Array:
    """The same as standard normal scores."""
    return special.ndtri(even_shares(dimension, count, seed))
