"""Whole-numbered distributions: Poisson counts, and the samples of a forecast."""

import numpy as np
from scipy import special

from srgm_models.support.arrays import Array

MAX_VALUES = 2_000_000  # times × points; past it the grid skips counts
_TAIL = 1e-13


def poisson_quantiles(mean: Array, probability: Array) -> Array:
    """The least counts (mean, probability) whose CDF reaches each probability."""
    mean = mean[:, None]
    high = np.ceil(mean + 10 * np.sqrt(mean) + 50) + np.zeros(len(probability))
    low = np.full_like(high, -1)
    for _ in range(int(np.log2(high.max() + 1)) + 1):
        middle = np.ceil((low + high) / 2)
        enough = special.pdtr(middle, mean) >= probability
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def poisson_table(mean: Array) -> tuple[Array, Array, Array]:
    """Counts, their probabilities and their CDF, each (mean, point), out to tails of 1e-13."""
    low, high = poisson_quantiles(mean, np.array([_TAIL, 1 - _TAIL])).T[:, :, None]
    points = int(min(max((high - low).max() + 1, 2), MAX_VALUES // len(mean)))
    counts = low + np.maximum(np.ceil((high - low) / (points - 1)), 1) * np.arange(points)
    mean = mean[:, None]
    mass = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return counts, mass, special.pdtr(counts, mean)


def sample_table(samples: Array) -> tuple[Array, Array, Array]:
    """The same for sampled counts (sample, time). Far in the tail, only counts that were drawn are listed."""
    columns = []
    for column in np.sort(samples, axis=0).T:
        dense_end = min(column[int(0.999 * len(column))], column[0] + 2000)
        counts = np.union1d(np.arange(column[0], dense_end + 1), column)
        columns.append((counts, np.searchsorted(column, counts, side="right") / len(column)))
    points = max(2, *(len(counts) for counts, _ in columns))
    grid, cdf = np.empty((len(columns), points)), np.ones((len(columns), points))
    for row, (counts, below) in enumerate(columns):
        grid[row] = np.append(counts, counts[-1] + np.arange(1, points - len(counts) + 1))
        cdf[row, : len(counts)] = below
    return grid, np.diff(cdf, axis=1, prepend=0), cdf


def table_quantiles(counts: Array, cdf: Array, probability: Array) -> Array:
    found = [np.searchsorted(row, probability - 1e-12) for row in cdf]
    return np.take_along_axis(counts, np.minimum(found, counts.shape[1] - 1), axis=1)
