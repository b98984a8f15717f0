"""The moving mesh, refined until the tolerance is met.

Each level doubles the cells and tightens the time steps. Romberg extrapolation of the levels removes the
errors of order h², h⁴ and h⁶, and the change from one extrapolation to the next is the error estimate.
One level is second order, and stable while its faces stay ordered; a step that would tangle them is retried.
It is a Lagrangian scheme in the mass coordinate, which docs/method.md derives.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel
from srgm_models.support.errors import ComputationError, InputError

from .. import scores
from ..coefficients import CoefficientSeries, Source, values_at
from ..refinement import Level, Quantiles, Refinement
from .stepper import Evolution, march

COARSEST_CELLS = 28
MAX_CELLS = 3584
TRIAL_LIMITS = (448, 2500)  # cells and steps: a density that needs more is not the one smooth hump that this mesh suits
LONG_TIME = 1e3  # in the drift's shortest time scale: so long that a leak may matter which no quantile shows
_ROMBERG_LEVELS = 4
_WIDE_VARIANCE = 4.0  # of ln x
_RELIABLE_SCORE = 6.25  # the end faces are only first order, and their error fades within this margin
_ROUNDING = 2 * float(np.finfo(float).eps)
_INTERPOLATION_GAIN = 64  # of all points over every other one: 2⁸ for the stencil, with a margin of 4

# The narrow Gaussian that stands in for the initial point.
_START_SHARE = 0.1  # times √accuracy, of the first time; its square is the share of the accuracy that it may use up
_START_ATTEMPTS = 60  # each earlier than the last
_EARLIER = 10  # by this factor
_LEAST_REACH = 1e-9  # relative to the point, so that differences of the coefficients stay above rounding
_MOST_UNEVEN = 0.05  # relative change of D across the Gaussian
_MOST_STRETCH = 1e-4  # relative widening by the drift's slope, which the Gaussian leaves out
_MISSED_WEIGHT = 0.01  # for that error, since it may use up the whole accuracy
_NODES = (-math.sqrt(1 / 3), math.sqrt(1 / 3))  # Gauss's


def solve_moving(
    evolution: Evolution, tolerance: float, points: int, study: int = 0, limits: tuple[int, int] = (MAX_CELLS, 0)
) -> Quantiles:
    """`points` is one of the sizes in `scores`; `limits` are the most cells, and the most steps if not the usual.

    With `study`, at least that many levels are solved, and their rows kept.
    """
    source, initial, times, breaks = evolution
    most_cells, most_steps = limits
    # Cells in x are dear once the density spreads over decades.
    on_log = on_log_axis(source) if isinstance(source, CoefficientSeries) and initial > 0 and not study else None
    if on_log and 2 * on_log.series[:, 2, 0] @ np.diff(np.minimum(on_log.edges, times[-1])) >= _WIDE_VARIANCE:
        found = solve_moving(Evolution(on_log, math.log(initial), times, breaks), tolerance, points, 0, limits)
        return replace(found, rows=np.exp(found.rows))
    refinement = Refinement(tolerance, study)
    first = min(times[0], breaks.min(initial=np.inf))
    start, mean, deviation = _narrow_gaussian(source, initial, first, refinement.step_tolerance(1))
    recent: list[Array] = []
    cells = COARSEST_CELLS
    while cells <= most_cells and not refinement.finished:
        state = np.full(cells + 1, deviation * 2 * scores.LIMIT / cells)
        state[0] = mean - deviation * scores.LIMIT
        step_tolerance = refinement.step_tolerance(cells / COARSEST_CELLS)
        columns = min(cells + 1, points)
        rows, steps = march(evolution, score_mesh(cells), state, start, step_tolerance, columns, most_steps)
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
            "the moving mesh could not follow the density: it is too wide, or not one smooth hump; use the fixed mesh"
        )
    return Quantiles(refinement.best, refinement.error_estimate, refinement.converged, refinement.levels)


def on_log_axis(table: CoefficientSeries) -> CoefficientSeries | None:
    """The same equation for ln x, if it has no scale of its own."""
    u0, u1, d0, d1, d2 = table.series.transpose(1, 0, 2)
    if u0.any() or d0.any() or d1.any():
        return None
    series = np.zeros_like(table.series)
    series[:, 0] = u1 + d2
    series[:, 2] = d2
    return CoefficientSeries(table.edges, series)


@functools.cache
def score_mesh(cells: int) -> Array:
    score = scores.grid(cells + 1)
    weight = np.maximum(scores.normal_density(score), scores.TAIL_WEIGHT)
    return np.stack([score, weight * (score[1] - score[0])])


def _narrow_gaussian(source: Source, point: float, first: float, accuracy: float) -> tuple[float, float, float]:
    """A time so early that the coefficients are even across the density, and its mean and spread then.

    What this leaves out has faded by (start / first)² at the first time of interest. Refinement cannot see
    it, so it is kept to a hundredth of the `accuracy`.
    """
    start = _START_SHARE * math.sqrt(accuracy) * first
    for _ in range(_START_ATTEMPTS):
        times = [start * (node + 1) / 2 for node in _NODES]
        variance = start * sum(values_at(source, time, np.array([point]))[1][0] for time in times)
        if not variance > 0:
            raise InputError("the diffusivity is 0 at the initial point; start from a density, with a domain")
        reach = max(scores.LIMIT * math.sqrt(variance), _LEAST_REACH * abs(point))
        around = np.array([point - reach, point, point + reach])
        try:
            drift, diffusivity = (np.add.reduce([values_at(source, time, around) for time in times]) / 2).tolist()
        except InputError:  # the Gaussian reaches past the coefficients' domain
            start /= _EARLIER**2
            continue
        shift = (drift[1] + (diffusivity[2] - diffusivity[0]) / (2 * reach)) * start
        uneven = max(abs(diffusivity[0] - diffusivity[1]), abs(diffusivity[2] - diffusivity[1]))
        stretch = abs(drift[2] - drift[0]) * start / (2 * reach)
        # A drift that is infinite at time 0 is not what two nodes make of it, and a third shows that.
        missed = abs(values_at(source, start / 2, around)[0][1] - drift[1]) * start
        widened = math.sqrt(variance * first / start)
        misplaced = (stretch * abs(shift) + _MISSED_WEIGHT * missed) / widened
        is_even = uneven < _MOST_UNEVEN * diffusivity[1] and stretch < _MOST_STRETCH
        if is_even and misplaced < _START_SHARE**2 * accuracy:
            return start, point + shift, math.sqrt(variance)
        start /= _EARLIER
    raise ComputationError('the coefficients are not smooth at the initial point; use mesh="fixed"')


def _extrapolate(levels: list[Array], points: int) -> tuple[Array | None, float, float]:
    """The extrapolated rows, their error in the CDF, and that error with the tails weighted up."""
    in_log = scores.straighter_in_log(levels[-1])
    for rows in levels[:-1]:
        in_log &= rows[:, :1] > 0
    # On the finest level's own points, where it needs no interpolation; only the answer goes to all of them.
    own_points = levels[-1].shape[1]
    best = change = np.zeros(1)
    for rows, weight, change_weight in zip(levels, *_romberg_weights(len(levels)), strict=True):
        straight = scores.resample(scores.straighten(rows, in_log), own_points)
        best = best + weight * straight
        change = change + change_weight * straight
    coarser = scores.resample(best[:, ::2], own_points)
    error, judged = _largest_errors(best, change, coarser, scores.slopes(best), in_log, score_mesh(own_points - 1)[0])
    best = scores.resample(best, points)
    if not (judged < np.inf and (best[:, 1:] > best[:, :-1]).all()):
        return None, np.inf, np.inf
    return scores.restore(best, in_log), error, judged


@kernel
def _largest_errors(
    best: Array, change: Array, coarser: Array, slope: Array, in_log: Array, score: Array
) -> tuple[float, float]:
    error = judged = 0.0
    for point in range(len(score)):
        worst = 0.0
        for time in range(len(best)):
            if not slope[time, point] > 0:
                return math.inf, math.inf
            interpolation = abs(coarser[time, point] - best[time, point]) / _INTERPOLATION_GAIN
            rounding = _ROUNDING * (abs(best[time, point]) + in_log[time, 0])
            worst = max(worst, (abs(change[time, point]) + interpolation + rounding) / slope[time, point])
        error = max(error, worst * math.exp(-(score[point] * score[point]) / 2) / math.sqrt(2 * math.pi))
        if abs(score[point]) <= _RELIABLE_SCORE:
            judged = max(judged, worst * scores.TAIL_WEIGHT)
    return error, max(error, judged)


@functools.cache
def _romberg_weights(count: int) -> tuple[Array, Array]:
    """The weights of the levels in the extrapolation, and in its change from the one without the finest."""

    def to_zero(levels: int) -> Array:
        return np.linalg.inv(np.vander(0.25 ** np.arange(levels), increasing=True))[0]

    return to_zero(count), to_zero(count) - np.append(to_zero(count - 1), 0)
