"""The distribution of a function of independent normal scores: those of uncertain parameters, and of the noise.

Along lines that point where the function rises, the distribution is integrated exactly. What is left for the rule
across them is smooth and small, however narrow the noise (preintegration: Griewank, Kuo, Leövey and Sloan,
J. Comput. Appl. Math. 344, 2018).
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel
from srgm_models.support.compilation.threads import in_threads
from srgm_models.support.errors import ComputationError

from ...fv import scores
from .lines import Lines, Quantity, Rule, cached_scores

OnLines = Callable[[Array, int], Array]  # from the offsets of some lines, and their points, to values (line, point)
AreApart = Callable[[Array], Array]  # whether each two neighbours in a row of quantiles count as different values

RESOLVED_TAIL = 1e-6  # farther out, too few lines reach to trust a threshold
_SEGMENTS = 896  # of a line, between which it is taken as straight
_SEGMENT_ERROR = 1e-5  # in probability, which that leaves on every level
_PILOT_PASSES = 2  # over the first level's lines, to bring the row to its quantiles
_MOST_GAIN = 8  # from one level to the next; a greater one is luck
_LINES_AT_ONCE = 128
_LEAST_WIDTH = 1e-12  # relative to the value: below it the distribution is a single point
_SHARE_DRAWS = 2048


@functools.cache
def _refiner(points: int) -> Array:
    return scores.resample(np.eye(points), _SEGMENTS + 1)


@kernel
def _deposit(lines: Array, weights: Array, masses: Array, edges: Array, out: Array) -> None:
    """Spread each segment's mass evenly between its ends; `out` has a bin before, between and after the edges."""
    for number, line in enumerate(lines):
        at = 0
        for segment in range(len(masses)):
            low = min(line[segment], line[segment + 1])
            high = max(line[segment], line[segment + 1])
            while at > 0 and edges[at - 1] >= low:
                at -= 1
            while at < len(edges) and edges[at] < low:
                at += 1
            left = masses[segment] * weights[number]
            while at < len(edges) and edges[at] < high:
                part = left * (edges[at] - low) / (high - low)
                out[at] += part
                left = left - part
                low = edges[at]
                at += 1
            out[at] += left


def mixed_quantiles(
    quantity: Quantity, dimension: int, tolerance: float, points: int, seed: int, are_apart: AreApart
) -> tuple[Array, float]:
    """The increasing quantiles at `scores.grid`, and their estimated error in probability."""
    lines = Lines.of(quantity, dimension, seed)
    found = []

    def on_lines(offsets: Array, points: int) -> Array:
        values = quantity(offsets[..., None] + lines.along[:, None, None] * scores.grid(points))
        if not np.isfinite(values).all():
            raise ComputationError("the model's numbers overflow for some values of its uncertain parameters")
        return values

    for ladder in lines.ladders(seed):
        found.append(_refined(ladder, on_lines, tolerance, points, are_apart))
        if found[-1][1] <= tolerance:
            break
    return min(found, key=lambda pair: pair[1])


def _first_row(pilot: Rule, on_lines: OnLines, points: int) -> Array:
    values = on_lines(pilot.offsets, pilot.points)
    if np.ptp(values) <= _LEAST_WIDTH * np.abs(values).max():
        return np.full(points, values.flat[0])
    order = np.argsort(values, axis=None)
    masses = np.outer(pilot.weights, scores.grid_masses(values.shape[1])).ravel()[order]
    row = np.interp(scores.grid_cdf(points), (np.cumsum(masses) - masses / 2) / masses.sum(), values.ravel()[order])
    for _ in range(_PILOT_PASSES):
        row = _at_scores(row, _scores_at(row, pilot, on_lines), scores.grid(points))
    return row


def _refined(
    rules: Iterator[Rule], on_lines: OnLines, tolerance: float, points: int, are_apart: AreApart
) -> tuple[Array, float]:
    """Each rule measures the probability below the quantiles of the one before, and so the error of those."""
    row = _first_row(next(rules), on_lines, points)
    change = 0.0
    error = 0.0
    if row[0] == row[-1]:
        return row, 0.0
    for number, rule in enumerate(rules):
        reached = _scores_at(row, rule, on_lines)
        gaps = np.pad(are_apart(row), 1, constant_values=True)
        is_distinct = gaps[1:] & gaps[:-1]  # not part of an atom
        least = change / _MOST_GAIN
        change = float(np.abs(special.ndtr(reached) - scores.grid_cdf(points))[is_distinct].max(initial=0))
        row = _at_scores(row, reached, scores.grid(points))
        error = max(change, least) / rule.least_gain + _SEGMENT_ERROR
        if number and error <= tolerance:
            break
    return row, error


def _scores_at(row: Array, rule: Rule, on_lines: OnLines) -> Array:
    """The score of each value of an increasing row."""
    masses = np.diff(scores.grid_cdf(_SEGMENTS + 1))
    middle = row[len(row) // 2]
    tails = row[[len(row) // 4, -1 - len(row) // 4]]
    scale = tails[1] - tails[0] or row[-1] - row[0] or 1.0

    def tamed(values: Array) -> Array:
        """A line that grows exponentially far out would make its polynomials swing."""
        return np.arcsinh((values - middle) / scale)

    def deposited(first: int) -> Array:
        some = slice(first, first + _LINES_AT_ONCE)
        out = np.zeros(len(row) + 1)
        values = tamed(on_lines(rule.offsets[:, some], rule.points))
        lines = values @ _refiner(rule.points)
        # Interpolation may overshoot where a line has a kink, as at a bound.
        _deposit(np.clip(lines, values.min(), values.max(), out=lines), rule.weights[some], masses, tamed(row), out)
        return out

    found = np.sum(in_threads(deposited, range(0, len(rule.weights), _LINES_AT_ONCE)), axis=0)
    below = np.cumsum(found)[:-1] / found.sum()
    above = np.cumsum(found[::-1])[-2::-1] / found.sum()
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
    base, other = cached_scores(2 * dimension, _SHARE_DRAWS, seed).reshape(2, dimension, -1)
    at_base = quantity(base)
    at_other = quantity(other)
    effects = []
    for group in groups:
        mixed = base.copy()
        mixed[group] = other[group]
        change = quantity(mixed) - at_base
        effects.append(max((np.mean((at_other - at_other.mean()) * change) + np.mean(change**2) / 2) / 2, 0.0))
    return np.array(effects), float(np.var(np.append(at_base, at_other)))
