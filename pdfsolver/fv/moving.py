"""The moving mesh, refined until the tolerance is met.

Each level doubles the cells and tightens the time steps. Romberg extrapolation of the levels removes the
errors of order h², h⁴ and h⁶, and the change from one extrapolation to the next is the error estimate.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from srgm_models.arrays import Array
from srgm_models.errors import ComputationError, InputError

from . import scores
from .coefficients import Source, values_at
from .refinement import Level, Refinement
from .stepper import march

COARSEST_CELLS = 28
MAX_CELLS = 3584
_ROMBERG_LEVELS = 4
_RELIABLE_SCORE = 6.25  # the end faces are only first order, and their error fades within this margin
_START_FRACTION = 1e-6  # of the first time of interest, at which the point becomes a narrow Gaussian
_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(2)


@dataclass(frozen=True)
class Quantiles:
    """A solution as its quantiles (time, point) at `scores.grid`."""

    rows: Array
    error_estimate: float
    converged: bool
    levels: list[Level]


def solve_moving(
    source: Source, initial: float, times: Array, breaks: Array, tolerance: float, points: int, study: int = 0
) -> Quantiles:
    """Solve from a point at time 0 to increasing positive `times`.

    `points` is 113, 225 or 449. With `study`, at least that many levels are solved, and their rows kept.
    """
    start, mean, spread = _narrow_gaussian(source, initial, min(times[0], breaks.min(initial=np.inf)))
    refinement = Refinement(tolerance, study)
    recent: list[Array] = []
    cells = COARSEST_CELLS
    while cells <= MAX_CELLS and not refinement.finished:
        state = np.full(cells + 1, spread * 2 * scores.LIMIT / cells)
        state[0] = mean - spread * scores.LIMIT
        step_tolerance = refinement.step_tolerance(cells / COARSEST_CELLS)
        rows, steps = march(
            source, True, _mesh(cells), state, start, times, breaks, step_tolerance, min(cells + 1, points)
        )
        if len(rows) < len(times):  # the faces tangled; a finer mesh may hold
            recent.clear()
            refinement.failed()
        else:
            recent = [*recent[1 - _ROMBERG_LEVELS :], rows]
            level = Level(cells, steps, rows if study else None)
            refinement.add(level, *(_extrapolate(recent, points) if len(recent) > 1 else (None, np.inf, np.inf)))
        cells *= 2
    if refinement.best is None:
        raise ComputationError(
            "the moving mesh could not follow the density: it is too wide, or not one smooth hump"
        )
    return Quantiles(refinement.best, refinement.error_estimate, refinement.converged, refinement.levels)


@functools.cache
def _mesh(cells: int) -> Array:
    score = scores.grid(cells + 1)
    weight = np.maximum(scores.normal_density(score), scores.TAIL_WEIGHT)
    return np.stack([score, weight * (score[1] - score[0])])


def _narrow_gaussian(source: Source, point: float, first: float) -> tuple[float, float, float]:
    """A time so early that the coefficients are even across the density, and its mean and spread then."""
    start = _START_FRACTION * first
    for _ in range(60):
        times = start * (_ABSCISSAE + 1) / 2
        variance = start * sum(values_at(source, time, np.array([point]))[1][0] for time in times)
        if not variance > 0:
            raise InputError('the diffusivity is 0 at the initial point; use mesh="fixed" with a domain')
        reach = max(scores.LIMIT * math.sqrt(variance), 1e-9 * abs(point))
        around = np.array([point - reach, point, point + reach])
        try:
            drift, diffusivity = sum(np.array(values_at(source, time, around)) for time in times) / 2
        except InputError:  # the Gaussian reaches past the coefficients' domain
            start /= 100
            continue
        shift = (drift[1] + (diffusivity[2] - diffusivity[0]) / (2 * reach)) * start
        uneven = max(abs(diffusivity[0] - diffusivity[1]), abs(diffusivity[2] - diffusivity[1]))
        if uneven < 0.05 * diffusivity[1] and abs(drift[2] - drift[0]) * start < 1e-4 * reach:
            return start, point + shift, math.sqrt(variance)
        start /= 10
    raise ComputationError('the coefficients are not smooth at the initial point; use mesh="fixed"')


def _extrapolate(levels: list[Array], points: int) -> tuple[Array | None, float, float]:
    """The extrapolated rows, their error in the CDF, and that error with the tails weighted up."""
    in_log = scores.straighter_in_log(levels[-1])
    for rows in levels[:-1]:
        in_log &= rows[:, :1] > 0
    best = change = np.zeros(1)
    for rows, weight, change_weight in zip(levels, *_romberg_weights(len(levels)), strict=True):
        straight = scores.resample(scores.straighten(rows, in_log), points)
        best, change = best + weight * straight, change + change_weight * straight
    slope = scores.slopes(best)
    if not (slope.min() > 0 and (best[:, 1:] > best[:, :-1]).all()):
        return None, np.inf, np.inf
    # Later interpolation is 2⁸ times better than that from every other point; a margin of 4 is kept.
    interpolation = np.abs(scores.resample(best[:, ::2], points) - best) / 64
    rounding = 2 * np.finfo(float).eps * (np.abs(best) + in_log)
    score_error = ((np.abs(change) + interpolation + rounding) / slope).max(axis=0)
    score = scores.grid(points)
    error = float((score_error * scores.normal_density(score)).max())
    in_tails = scores.TAIL_WEIGHT * score_error[np.abs(score) <= _RELIABLE_SCORE].max()
    return scores.restore(best, in_log), error, max(error, float(in_tails))


@functools.cache
def _romberg_weights(count: int) -> tuple[Array, Array]:
    """The weights of the levels in the extrapolation, and in its change from the one without the finest."""

    def to_zero(levels: int) -> Array:
        return np.linalg.inv(np.vander(0.25 ** np.arange(levels), increasing=True))[0]

    return to_zero(count), to_zero(count) - np.append(to_zero(count - 1), 0)
