"""The distribution of a function of independent normal scores: those of uncertain parameters, and of the noise.

The scores are turned so that the first points where the function grows fastest. Along that line the distribution
is integrated exactly, so what is left for the Sobol' points across it is smooth and small, however narrow the
noise (preintegration: Griewank, Kuo, Leövey and Sloan, J. Comput. Appl. Math. 344, 2018).
"""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import special

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError
from srgm_models.support.jit import kernel
from srgm_models.support.sobol import even_scores

from ..fv import scores

Quantity = Callable[[Array], Array]  # from scores (dimension, …) to values (…)

RESOLVED_TAIL = 1e-6  # farther out, too few lines reach to trust a threshold
# Lines, and the points on each at which the function is found. Both grow, so that the estimate sees both errors.
_LEVELS = ((128, 29), (512, 57), (2048, 85), (8192, 99), (32_768, 113))
_SEGMENTS = 896  # of a line, between which it is taken as straight
_SEGMENT_ERROR = 1e-5  # in probability, which that leaves on every level
_STRETCH = 1.2  # over the dimension: lines are spread wider and weighted back, which makes the integrand die out
_PILOT_PASSES = 2  # over the first level's lines, to bring the row to its quantiles
_MOST_GAIN = 8  # from one level to the next; a greater one is luck
_LINES_AT_ONCE = 512
_LEAST_SPREAD = 1e-12  # relative to the value: below it the distribution is a single point
_SHARE_DRAWS = 2048

_across = functools.lru_cache(maxsize=8)(even_scores)


@functools.cache
def _refiner(points: int) -> Array:
    return scores.resample(np.eye(points), _SEGMENTS + 1)


@kernel
def _deposit(lines: Array, weights: Array, masses: Array, edges: Array, out: Array) -> None:
    """Spread each segment's mass evenly between its ends; `out` has a bin before, between and after the edges."""
    for number, line in enumerate(lines):
        at = 0
        for segment in range(len(masses)):
            low, high = min(line[segment], line[segment + 1]), max(line[segment], line[segment + 1])
            while at > 0 and edges[at - 1] >= low:
                at -= 1
            while at < len(edges) and edges[at] < low:
                at += 1
            left = masses[segment] * weights[number]
            while at < len(edges) and edges[at] < high:
                part = left * (edges[at] - low) / (high - low)
                out[at] += part
                left, low = left - part, edges[at]
                at += 1
            out[at] += left


def _turn(quantity: Quantity, dimension: int) -> Array:
    """Orthonormal directions as columns: the steepest first, and the others in the order of their effect."""
    steps = np.eye(dimension)
    slope = np.nan_to_num(quantity(steps) - quantity(-steps))
    order = np.argsort(-np.abs(slope), kind="stable")
    first = slope / np.abs(slope).max() if slope.any() else np.ones(dimension)
    directions = np.linalg.qr(np.column_stack([first, steps[:, order[1:]]]))[0]
    return directions * np.sign(directions[:, 0] @ first)


def mixed_quantiles(
    quantity: Quantity, dimension: int, tolerance: float, points: int, seed: int
) -> tuple[Array, float]:
    """The increasing quantiles at `scores.grid`, and their estimated error in probability.

    Each level measures the probability below the quantiles of the one before, and so the error of those.
    """
    turn, grid = _turn(quantity, dimension), scores.grid(points)

    def lines(level: int) -> Iterator[tuple[Array, Array]]:
        """The values (line, point) and the lines' weights, a batch at a time."""
        count, knots = _LEVELS[level] if dimension > 1 else (1, _LEVELS[0][1] * 2**level - 2**level + 1)
        normals = _across(dimension - 1, count, (seed, level))
        stretched = normals * (1 + _STRETCH / (dimension + 1))
        weights = np.exp((normals**2 - stretched**2).sum(axis=0) / 2)
        offsets, along = turn[:, 1:] @ stretched, turn[:, :1, None] * scores.grid(knots)
        for first in range(0, count, _LINES_AT_ONCE):
            batch = slice(first, first + _LINES_AT_ONCE)
            values = quantity(offsets[:, batch, None] + along)
            if not np.isfinite(values).all():
                raise ComputationError("the model's numbers overflow for some values of its uncertain parameters")
            yield values, weights[batch]

    ((values, weights),) = pilot = list(lines(0))
    if np.ptp(values) <= _LEAST_SPREAD * np.abs(values).max():
        return np.full(points, values.flat[0]), 0.0
    order = np.argsort(values, axis=None)
    masses = np.outer(weights, scores.grid_masses(values.shape[1])).ravel()[order]
    row = np.interp(scores.grid_cdf(points), (np.cumsum(masses) - masses / 2) / masses.sum(), values.ravel()[order])
    for _ in range(_PILOT_PASSES):
        row = _at_scores(row, _scores_at(row, pilot), grid)
    change = error = 0.0
    for level in range(1, len(_LEVELS)):
        reached = _scores_at(row, lines(level))
        is_distinct = (np.diff(row, append=np.inf) > 0) & (np.diff(row, prepend=-np.inf) > 0)  # not part of an atom
        before, change = (
            change,
            float(np.abs(special.ndtr(reached) - scores.grid_cdf(points))[is_distinct].max(initial=0)),
        )
        row, error = _at_scores(row, reached, grid), max(change, before / _MOST_GAIN) + _SEGMENT_ERROR
        if level > 1 and error <= tolerance:
            break
    return row, error


def _scores_at(row: Array, batches: Iterable[tuple[Array, Array]]) -> Array:
    """The score of each value of an increasing row."""
    found, masses = np.zeros(len(row) + 1), np.diff(scores.grid_cdf(_SEGMENTS + 1))
    for values, weights in batches:
        # Interpolation may overshoot where a line has a kink, as at a bound.
        _deposit(np.clip(values @ _refiner(values.shape[1]), values.min(), values.max()), weights, masses, row, found)
    below, above = np.cumsum(found)[:-1] / found.sum(), np.cumsum(found[::-1])[-2::-1] / found.sum()
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def _at_scores(values: Array, reached: Array, grid: Array) -> Array:
    """From values and the scores that they have, to the values at the scores of the grid."""
    from scipy.interpolate import PchipInterpolator

    usable = np.isfinite(reached)
    reached, first = np.unique(reached[usable], return_index=True)
    if len(reached) < 2:
        return values
    known = values[usable][first]
    inside = np.clip(grid, reached[0], reached[-1])
    slopes = np.diff(known)[[0, -1]] / np.maximum(np.diff(reached)[[0, -1]], grid[1] - grid[0])
    return np.sort(PchipInterpolator(reached, known)(inside) + (grid - inside) * slopes[(grid > 0).astype(int)])


def variance_shares(quantity: Quantity, groups: list[list[int]], dimension: int, seed: int) -> tuple[Array, float]:
    """The variance due to each group of scores, and in all. What groups cause together is split between them.

    Each is the mean of Sobol's first-order and total effects, by Jansen's estimators.
    """
    base, other = _across(2 * dimension, _SHARE_DRAWS, (seed, len(_LEVELS))).reshape(2, dimension, -1)
    at_base, at_other = quantity(base), quantity(other)
    effects = []
    for group in groups:
        mixed = base.copy()
        mixed[group] = other[group]
        change = quantity(mixed) - at_base
        effects.append(max((np.mean((at_other - at_other.mean()) * change) + np.mean(change**2) / 2) / 2, 0.0))
    return np.array(effects), float(np.var(np.append(at_base, at_other)))
