"""Whole-numbered distributions: Poisson counts, and mixtures given by their CDF at some counts."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError
from srgm_models.support.numerics.monotone import monotone_cubic
from srgm_models.support.numerics.quadrature import gauss_hermite

MAX_VALUES = 2_000_000  # times × points; past it the grid skips counts
_TAIL = 1e-13
_TAIL_SCORE = 3.5  # knots that reach this score are continued
_FAR_SCORE = 5.5  # up to this one
_TAIL_KNOTS = 4  # over which the slope of a tail is taken
_LARGEST_LOG = 40.0
SKIPPED_SHARE = 0.18  # of the tolerance: the most probability in a stretch of counts that a long table skips
_POINTS_BY_TOLERANCE = 2 * _FAR_SCORE * 0.4 / SKIPPED_SHARE  # 0.4 is the peak of the normal density
_FINER = 4  # than a row of means, over which Poisson CDFs are averaged
_CERTAIN = 9.0  # deviations from its mean, beyond which a Poisson CDF is 0 or 1
_NODES, _CHANCES = gauss_hermite(12)


def poisson_quantiles(mean: Array, probability: Array) -> Array:
    """The least counts (mean, probability) whose CDF reaches each probability; or a column of both."""
    mean = mean[:, None]
    high = np.ceil(mean + 10 * np.sqrt(mean) + 50) + np.zeros(probability.shape)
    low = np.full_like(high, -1)
    for _ in range(int(np.log2(high.max() + 1)) + 1):
        middle = np.ceil((low + high) / 2)
        enough = special.pdtr(middle, mean) >= probability
        low = np.where(enough, low, middle)
        high = np.where(enough, middle, high)
    return high


def poisson_table(mean: Array) -> tuple[Array, Array, Array]:
    """Counts, their probabilities and their CDF, each (mean, point), out to tails of 1e-13."""
    low, high = poisson_quantiles(mean, np.array([_TAIL, 1 - _TAIL])).T[:, :, None]
    points = int(min(max((high - low).max() + 1, 2), MAX_VALUES // len(mean)))
    counts = low + np.maximum(np.ceil((high - low) / (points - 1)), 1) * np.arange(points)
    mean = mean[:, None]
    mass = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return counts, mass, special.pdtr(counts, mean)


@dataclass(frozen=True)
class Knots:
    """A count's CDF at some of its values. Between and beyond them, its normal score is smooth in ln(1 + count)."""

    counts: Array
    cdf: Array
    most: float = math.inf

    @functools.cached_property
    def _known(self) -> tuple[Array, Array]:
        """ln(1 + count) and the score, with a point added far out in each tail that goes on."""
        inside = (self.cdf > 0) & (self.cdf < 1)
        score, first = np.unique(special.ndtri(self.cdf[inside]), return_index=True)
        x = np.log1p(self.counts[inside][first])
        if len(x) > 1:
            back = min(_TAIL_KNOTS, len(x) - 1)
            if -_FAR_SCORE < score[0] < -_TAIL_SCORE:
                x = np.append(x[0] - (_FAR_SCORE + score[0]) * (x[back] - x[0]) / (score[back] - score[0]), x)
                score = np.append(-_FAR_SCORE, score)
            if score[-1] < _FAR_SCORE:
                beyond = (_FAR_SCORE - score[-1]) * (x[-1] - x[-1 - back]) / (score[-1] - score[-1 - back])
                x = np.append(x, x[-1] + beyond)
                score = np.append(score, _FAR_SCORE)
        return x, score

    @property
    def bounds(self) -> tuple[float, float]:
        """The least count that has a chance, and the one at which the CDF reaches 1."""
        x, _ = self._known
        least = max(math.ceil(math.expm1(x[0]) - 1e-6), 0) if len(x) else self.counts[-1]
        top = self.counts[-1] if self.cdf[-1] >= 1 else math.ceil(math.expm1(min(x[-1], _LARGEST_LOG))) + 1
        return min(least, self.most), min(top, self.most)

    def cdf_at(self, counts: Array) -> Array:
        x, score = self._known
        least, top = self.bounds
        curve = monotone_cubic(x, score, np.clip(np.log1p(counts), x[0], x[-1])) if len(x) > 1 else score.sum()
        return np.where(counts >= top, 1.0, np.where(counts < least, 0.0, special.ndtr(curve)))

    def listed(self, points: int) -> Array:
        """Every count, or as many as there is room for, evenly spread over the scores."""
        x, score = self._known
        least, top = self.bounds
        if top - least < points:
            return np.arange(least, top + 1)
        spaced = np.ceil(np.expm1(np.interp(np.linspace(score[0], score[-1], points - 2), score, x)))
        return np.union1d(np.clip(spaced, least, top), [least, top])


def smooth_table(rows: Sequence[Knots], tolerance: float, rising: bool = False) -> tuple[Array, Array, Array, float]:
    """Counts, their probabilities and their CDF, each (row, point), and the most probability that is skipped.

    A listed count takes the probability of any skipped before it. If `rising`, no row lies below the one before.
    """
    points = int(min(_POINTS_BY_TOLERANCE / tolerance, MAX_VALUES // len(rows)))
    listed = [row.listed(points) for row in rows]
    grid, cdf = np.ones((2, len(rows), max(2, *map(len, listed))))
    for number, (row, counts) in enumerate(zip(rows, listed, strict=True)):
        below = row.cdf_at(counts)
        if rising and number:
            place = np.searchsorted(grid[number - 1], counts, side="left").clip(max=cdf.shape[1] - 1)
            before = cdf[number - 1][place]
            below[:-1] = np.minimum(below, np.where(counts < grid[number - 1, 0], 0, before))[:-1]
        grid[number] = np.append(counts, counts[-1] + np.arange(1, grid.shape[1] - len(counts) + 1))
        cdf[number, : len(counts)] = below
    mass = np.diff(cdf, axis=1, prepend=0)
    return grid, mass, cdf, float(np.max(mass[:, 1:], where=np.diff(grid) > 1, initial=0))


def sample_table(samples: Array) -> tuple[Array, Array, Array]:
    """The same table, less the last value, for sampled counts (row, sample). It lists only counts that were drawn."""
    rows = [np.unique(row, return_counts=True) for row in samples]
    grid, mass = np.zeros((2, len(rows), max(2, *(len(values) for values, _ in rows))))
    for number, (values, drawn) in enumerate(rows):
        grid[number] = np.append(values, values[-1] + np.arange(1, grid.shape[1] - len(values) + 1))
        mass[number, : len(values)] = drawn / samples.shape[1]
    return grid, mass, np.minimum(mass.cumsum(axis=1), 1)


def poisson_mixture(means: Array) -> Knots:
    """A Poisson count whose mean has these quantiles at `scores.grid`."""
    from ..fv import scores

    if not means[-1] < 2**50:
        raise ComputationError(f"the mean count reaches {means[-1]:.3g}, which is too large to count")
    score = scores.grid(len(means))
    counts = np.unique(np.maximum(means + score * np.sqrt(means) + np.maximum(score, 0) ** 2 / 6, 0).round())
    counts = np.union1d(counts, (np.linspace(np.sqrt(counts[0]), np.sqrt(counts[-1]), len(means)) ** 2).round())
    finer = scores.grid(_FINER * (len(means) - 1) + 1)
    each = np.maximum(np.sinh(scores.resample(np.arcsinh(means)[None], len(finer))[0]), 0)
    deviation = np.sqrt(counts + 1)
    # Where the counting is sharp beside the means' spacing, it is the variable to integrate over: the count is
    # at most k if the mean lies below the time of event k + 1.
    sharp = np.interp(counts, np.sort(each), np.gradient(each)) > deviation / 2
    apart = (each - counts[:, None]) / (deviation[:, None] + 1)
    chances = 1.0 * (apart < 0)
    row, column = np.nonzero((np.abs(apart) < _CERTAIN) & ~sharp[:, None])
    chances[row, column] = special.pdtr(counts[row], each[column])
    cdf = chances @ scores.grid_masses(len(finer))
    if sharp.any():
        events = special.gammaincinv(counts[sharp, None] + 1, special.ndtr(_NODES))
        reached = scores.scores_of(means[None], events.reshape(1, -1)).reshape(events.shape)
        cdf[sharp] = special.ndtr(reached) @ _CHANCES
    cdf = np.maximum.accumulate(cdf)
    kept = np.flatnonzero(np.abs(special.ndtri(cdf)) < _FAR_SCORE)
    if len(kept) < 2:
        return Knots(np.append(counts[kept], counts[kept].sum() + len(kept)), np.append(cdf[kept], 1.0))
    return Knots(counts[kept], cdf[kept])


def table_quantiles(counts: Array, cdf: Array, probability: Array) -> Array:
    found = [np.searchsorted(row, probability - 1e-12) for row in cdf]
    return np.take_along_axis(counts, np.minimum(found, counts.shape[1] - 1), axis=1)
