"""Which mesh solves an equation, and the change to the other when it fails."""

import contextlib
from dataclasses import replace

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from .adaptive.problem import Problem
from .adaptive.sampling import TERMS, TO_SERIES, panel_times
from .adaptive.solving import solve_adaptively
from .adaptive.volumes import ABSORBING
from .coefficients import Functions, Source, Table
from .moving import MAX_CELLS, solve_moving
from .solution import Solution, from_polynomials, from_quantiles

_POINTS = 449  # quantiles kept of a solution on the moving mesh
_TRIAL_CELLS, _TRIAL_STEPS = 448, 2500  # beyond these the moving mesh is not the one for the job
_EXACT = 1e-11  # relative distance from a polynomial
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
        source, problem.start.middle, problem.time, problem.panels[1:-1], problem.tolerance, _POINTS, 0, *limits
    )
    solution = from_quantiles(time, found)
    # It knows no walls, so it may step past the place where the equation ends.
    below, within = solution.cdf_at([problem.low, problem.high]).T
    error = max(found.error_estimate, below.max(), 1 - within.min())
    return replace(solution, error_estimate=error, converged=found.converged and error <= problem.tolerance)


def _vouched_for(moving: Solution, problem: Problem, fixed: Solution | None) -> Solution:
    """The moving mesh cannot see a kink, or mass that leaks away, so its own estimate is not enough."""
    if fixed is not None and fixed.converged:
        places = np.append(moving.x[:: 1 + len(moving.x) // 8, ::4], fixed.x[0, ::4])
        error = float(np.abs(moving.cdf_at(places) - fixed.cdf_at(places)).max()) - fixed.error_estimate
    else:
        _, (drift, _), rough = problem.scan
        error = float(len(rough) > 0 or ((drift[:, :-1] < 0) & (drift[:, 1:] >= 0)).any() and _is_long(problem))
    error = max(error, moving.error_estimate)
    return replace(moving, error_estimate=error, converged=moving.converged and error <= problem.tolerance)


def _is_long(problem: Problem) -> bool:
    """Whether there is time for a leak that the farthest quantiles do not show."""
    x, (drift, _), _ = problem.scan
    return bool(np.abs(np.diff(drift) / np.diff(x)).max() * problem.time[-1] > 1e3)


def on_open_line(source: Functions, problem: Problem, time: Array, mesh: str | None) -> Solution:
    """From a point, without walls. `mesh` is "moving", or None for the better one."""
    table, answers, failure = _as_table(problem), [], None
    if table is not None:
        if mesh == "moving":
            return _moving(table, problem, time, False)
        with contextlib.suppress(ComputationError, InputError):
            answers.append(_moving(table, problem, time, True))
        if answers and answers[0].converged:
            return answers[0]
    fixed = None
    try:
        fixed = on_fixed_mesh(problem, time)
    except ComputationError as error:
        failure = error
    if mesh == "moving":
        return _vouched_for(_moving(source, problem, time, True), problem, fixed)
    answers += [fixed] if fixed else []
    if table is None and not (fixed and fixed.converged):
        with contextlib.suppress(ComputationError, InputError):
            answers.append(_vouched_for(_moving(source, problem, time, True), problem, None))
    if not answers:
        raise failure or AssertionError
    return min(answers, key=lambda answer: answer.error_estimate)
