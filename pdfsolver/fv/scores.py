"""Distributions held as their quantiles at evenly spaced normal scores, one row for each time.

A row is a smooth function of the score, so local polynomials of high degree interpolate it well: in the
quantile itself, or in its logarithm where that is straighter.
"""

import functools
import math

import numpy as np
from scipy import special

from srgm_models.arrays import Array
from srgm_models.jit import kernel

LIMIT = 7.0  # the outermost score; a mass of 1.3e-12 lies beyond it on each side
STENCIL = 8
TAIL_WEIGHT = 1e-3  # the least weight of an error in the score, which gives the tails relative accuracy

_OFFSETS = np.arange(STENCIL) - (STENCIL - 1) / 2
_TO_POWERS = np.linalg.inv(np.vander(_OFFSETS, increasing=True))


@functools.cache
def grid(points: int) -> Array:
    scores = np.linspace(-LIMIT, LIMIT, points)
    scores.flags.writeable = False
    return scores


def normal_density(score: Array) -> Array:
    return np.exp(-score * score / 2) / math.sqrt(2 * math.pi)


def _stencils(points: int, at: Array, derivative: bool = False) -> tuple[Array, Array]:
    """The columns and weights (at, STENCIL) that interpolate a row, or its slope."""
    per_score = (points - 1) / (2 * LIMIT)
    position = (at + LIMIT) * per_score
    first = np.clip(position.astype(int) - (STENCIL // 2 - 1), 0, points - STENCIL)
    powers = np.vander(position - first - (STENCIL - 1) / 2, STENCIL, increasing=True)
    if derivative:
        weights = per_score * (powers[:, :-1] * np.arange(1, STENCIL)) @ _TO_POWERS[1:]
    else:
        weights = powers @ _TO_POWERS
    return first[:, None] + np.arange(STENCIL), weights


@functools.lru_cache(maxsize=32)
def _matrix(points: int, new_points: int, derivative: bool) -> Array:
    columns, weights = _stencils(points, grid(new_points), derivative)
    matrix = np.zeros((points, new_points))
    matrix[columns, np.arange(new_points)[:, None]] = weights
    return matrix


def resample(rows: Array, points: int) -> Array:
    if rows.shape[1] == points:
        return rows
    middle = rows[:, rows.shape[1] // 2, None]  # taken out, since the weights sum to 1 only to rounding
    return middle + (rows - middle) @ _matrix(rows.shape[1], points, False)


def slopes(rows: Array) -> Array:
    """The derivative by the score."""
    points = rows.shape[1]
    return (rows - rows[:, points // 2, None]) @ _matrix(points, points, True)


def straighter_in_log(rows: Array) -> Array:
    """Which rows are better interpolated in their logarithm, as a column."""
    with np.errstate(all="ignore"):
        ends = rows[:, [0, 1, -2, -1]]
        gaps, log_gaps = ends[:, 1::2] - ends[:, ::2], np.log(ends[:, 1::2] / ends[:, ::2])
        bend, log_bend = np.log(gaps[:, 0] / gaps[:, 1]), np.log(log_gaps[:, 0] / log_gaps[:, 1])
    return ((ends.min(axis=1) > 0) & (np.abs(log_bend) < np.abs(bend)))[:, None]


def straighten(rows: Array, in_log: Array) -> Array:
    return np.log(rows, out=rows.copy(), where=in_log)


def restore(rows: Array, in_log: Array) -> Array:
    return np.exp(rows, out=rows.copy(), where=in_log)


def densities(rows: Array) -> Array:
    """The PDF at the quantiles; 0 for a row that is a single point."""
    in_log = straighter_in_log(rows)
    stretch = np.abs(slopes(straighten(rows, in_log))) * np.where(in_log, rows, 1.0)
    density = normal_density(grid(rows.shape[1]))
    return np.divide(density, stretch, out=np.zeros_like(rows), where=stretch > 1e-305)


def quantiles(rows: Array, probability: Array) -> Array:
    """Quantiles (time, probability); beyond the outermost score, the end gap is continued."""
    points = rows.shape[1]
    wanted = special.ndtri(probability)
    inside = np.clip(wanted, -LIMIT, LIMIT)
    columns, weights = _stencils(points, inside)
    in_log = straighter_in_log(rows)
    nearby = straighten(rows[:, columns], in_log[:, :, None])
    position = (inside + LIMIT) * (points - 1) / (2 * LIMIT)
    below = np.minimum(position.astype(int), points - 2) - columns[:, 0]
    low, high = (nearby[:, np.arange(len(wanted)), below + side] for side in (0, 1))
    values = low + ((nearby - low[:, :, None]) * weights).sum(axis=2)
    values = np.clip(values, np.minimum(low, high), np.maximum(low, high))  # monotone, even on a rough row
    return restore(values + (wanted - inside) * (high - low) * (points - 1) / (2 * LIMIT), in_log)


@kernel
def invert(row: Array, target: float) -> float:
    """The fractional index at which an increasing row reaches `target`; ±inf outside the row."""
    if not row[0] <= target < row[-1]:
        return math.inf if target >= row[-1] else -math.inf
    below, above = 0, len(row) - 1
    while above - below > 1:
        middle = (below + above) // 2
        if row[middle] <= target:
            below = middle
        else:
            above = middle
    first = min(max(below - (STENCIL // 2 - 1), 0), len(row) - STENCIL)
    fraction = 0.0
    for node in range(first, first + STENCIL):
        weight = 1.0
        for other in range(first, first + STENCIL):
            if other != node:
                weight *= (target - row[other]) / (row[node] - row[other])
        fraction += weight * (node - below)
    return below + (fraction if 0 <= fraction <= 1 else (target - row[below]) / (row[above] - row[below]))


@kernel
def _invert_rows(rows: Array, targets: Array) -> None:
    for time in range(len(rows)):
        for column in range(targets.shape[1]):
            targets[time, column] = invert(rows[time], targets[time, column])


def scores_of(rows: Array, values: Array) -> Array:
    """The score at which each increasing row reaches its `values` (time, any); ±inf outside the row."""
    in_log = straighter_in_log(rows)
    with np.errstate(all="ignore"):
        found = straighten(values, in_log)
    _invert_rows(straighten(rows, in_log), found)
    return found * (2 * LIMIT / (rows.shape[1] - 1)) - LIMIT
