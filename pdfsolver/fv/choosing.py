"""Which mesh solves an equation, and the change to the other when it fails."""

import contextlib
from dataclasses import replace
from functools import partial

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from . import scores
from .adaptive.problem import Problem
from .adaptive.sampling import TERMS, TO_SERIES, panel_times
from .adaptive.solving import solve_adaptively
from .adaptive.volumes import ABSORBING
from .coefficients import Functions, Source, Table
from .second_order.moving import MAX_CELLS, solve_moving
from .solution import Solution, from_polynomials, from_quantiles

_TRIAL_CELLS, _TRIAL_STEPS = 448, 2500  # beyond these the moving mesh is not the one for the job
_EXACT = 1e-11  # relative distance from a polynomial
_LONG_TIME, _FAR = 1e3, 1e3  # in the drift's shortest time scale, and in the density's first width
_UNSEEN_START = 0.01  # of the tolerance, at most 1e-6: what the Gaussian that stands in for the point may cost
_STRIDE = 4  # over the scan's places


def _as_table(problem: Problem) -> Table | None:
    """If U is linear and D quadratic in x. The density is then one hump, with no barrier to leak over."""
    x, values, rough = problem.scan
    if len(rough):
        return None
    start = problem.start.middle
    reach = min(start - problem.low, problem.high - start) / 2
    anchors = start + reach * np.array([-1, 0, 1])

    def powers(time: Array) -> Array:
        """(coefficient, time): u₀, u₁, d₀, d₁, d₂."""
        (u_low, u_mid, u_high), (d_low, d_mid, d_high) = problem.at(anchors, time).transpose(0, 2, 1)
        u1, slope, d2 = (
            (u_high - u_low) / (2 * reach),
            (d_high - d_low) / (2 * reach),
            ((d_high - d_mid) + (d_low - d_mid)) / (2 * reach**2),
        )
        return np.array([u_mid - u1 * start, u1, d_mid - start * (slope - d2 * start), slope - 2 * d2 * start, d2])

    time, x = panel_times(problem.panels)[:, TERMS // 3], x[::_STRIDE]
    time = time if problem.is_constant else np.append(time[:: 1 + len(time) // 16], problem.coefficients.some_times(5))
    values, (u0, u1, d0, d1, d2) = problem.at(x, time), powers(time)[:, :, None]
    sizes = np.abs(values) + np.abs(problem.at(anchors, time)).max(axis=2, keepdims=True)
    if not (np.abs(values - [u0 + u1 * x, d0 + (d1 + d2 * x) * x]) <= _EXACT * sizes).all():
        return None
    if problem.is_constant:
        return Table(problem.panels, np.ascontiguousarray(powers(time).T[:, :, None]))
    series = powers(panel_times(problem.panels).ravel()).reshape(5, -1, TERMS) @ TO_SERIES.T
    return Table(problem.panels, np.ascontiguousarray(series.transpose(1, 0, 2)))


def on_fixed_mesh(problem: Problem, time: Array) -> Solution:
    found = solve_adaptively(problem)
    return from_polynomials(time, found, problem.walls_at(problem.time), problem.walls == ABSORBING, problem.tolerance)


def _moving(source: Source, problem: Problem, time: Array, is_trial: bool) -> Solution:
    limits = (_TRIAL_CELLS, _TRIAL_STEPS) if is_trial else (MAX_CELLS, None)
    found = solve_moving(
        source, problem.start.middle, problem.time, problem.panels[1:-1], problem.tolerance, scores.FINEST, 0, *limits
    )
    solution = from_quantiles(time, found)
    # It knows no walls, so it may step past the place where the equation ends.
    below, within = solution.cdf_at([problem.low, problem.high]).T
    error = float(
        max(found.error_estimate, below.max(), 1 - within.min(), _UNSEEN_START * min(problem.tolerance, 1e-6))
    )
    return replace(solution, error_estimate=error, converged=found.converged and error <= problem.tolerance)


def _suits_moving_mesh(problem: Problem) -> bool:
    """It cannot see a kink, or a slow leak that its farthest quantiles do not show."""
    x, (drift, _), rough = problem.even_scan
    has_summit = ((drift[:, :-1] < 0) & (drift[:, 1:] >= 0)).any()
    is_long = np.abs(np.diff(drift)).max() / (x[1] - x[0]) * problem.time[-1] > _LONG_TIME
    return not (len(rough) or (has_summit and is_long))


def _travels_far(problem: Problem) -> bool:
    x, (drift, _), _ = problem.even_scan
    speed = np.abs(drift[:, np.abs(x - problem.start.middle).argmin()]).max()
    return bool(min(speed * problem.time[-1], problem.high - problem.low) > _FAR * problem.start_width)


def _checked(moving: Solution, problem: Problem, time: Array) -> Solution:
    """An answer of the moving mesh, with an estimate that includes its distance from the fixed one's."""
    error = float(not _suits_moving_mesh(problem))
    if error or not _travels_far(problem):
        with contextlib.suppress(ComputationError):
            if (fixed := on_fixed_mesh(problem, time)).converged:
                places = np.append(moving.x[:: 1 + len(moving.x) // 8, ::4], fixed.x[0, ::4])
                error = float(np.abs(moving.cdf_at(places) - fixed.cdf_at(places)).max()) - fixed.error_estimate
    error = max(error, moving.error_estimate)
    return replace(moving, error_estimate=error, converged=moving.converged and error <= problem.tolerance)


def on_open_line(source: Functions, problem: Problem, time: Array, mesh: str | None) -> Solution:
    """From a point, without walls. `mesh` is "moving", or None for the better one."""
    table = _as_table(problem)
    if mesh == "moving":
        return (
            _moving(table, problem, time, False)
            if table
            else _checked(_moving(source, problem, time, True), problem, time)
        )
    attempts = [partial(on_fixed_mesh, problem, time)]
    if table or _suits_moving_mesh(problem):
        is_first = bool(table) or _travels_far(problem)
        attempts.insert(0 if is_first else 1, partial(_moving, table or source, problem, time, True))
    answers, failures = [], []
    for attempt in attempts:
        try:
            answers.append(attempt())
        except (ComputationError, InputError) as error:
            failures.append(error)
        if answers and answers[-1].converged:
            return answers[-1]
    if not answers:
        raise failures[0]
    return min(answers, key=lambda answer: answer.error_estimate)
