"""Which mesh solves an equation, and the change to the other when it fails."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from . import scores
from .adaptive.checking import GOLDEN, Discrepancy, discrepancy, fresh_times
from .adaptive.following import carried_point, following, is_carried
from .adaptive.marching import orders_for
from .adaptive.polynomials import Polynomials
from .adaptive.problem import PosedEquation, Problem, TroubleSpots
from .adaptive.sampling import FULL_WEIGHT, NO_STAND_IN, TERMS, TO_SERIES, DependsOnTime, panel_times
from .adaptive.scanning import midpoints
from .adaptive.solving import best_within_work
from .coefficients import CoefficientSeries, Source, values_at
from .moving.levels import LONG_TIME, MAX_CELLS, TRIAL_LIMITS, solve_moving
from .moving.stepper import Evolution
from .passage import with_small_densities
from .solution import Frame, Solution, from_polynomials, from_quantiles

_EXACT = 1e-11  # relative distance from a polynomial
_FAR = 1e3  # in the density's first width
_UNSEEN_START = 0.01  # of the tolerance: what the Gaussian that stands in for the point may cost
_LOOSEST_START = 1e-6  # the tolerance to which that Gaussian is held, however loose the solve's
_POWERS = 5  # u₀, u₁, d₀, d₁, d₂
_SAMPLED_PANELS = 16  # about so many are tried for the form of the coefficients
_OTHER_TIMES = 5  # and so many times beside them
_COMPARED_TIMES = 8  # about so many lend their places to the comparison of the two meshes
_STRIDE = 4  # over the scan's places
_FRESH_PLACES = 256  # at which the series are checked
_AGREED = 1e-8  # how closely
_ATTEMPTS = 4  # each with more caution, or with the trouble spots of the last

Found = TypeVar("Found")


def _as_table(problem: Problem) -> CoefficientSeries | None:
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
        u1 = (u_high - u_low) / (2 * reach)
        slope = (d_high - d_low) / (2 * reach)
        d2 = ((d_high - d_mid) + (d_low - d_mid)) / (2 * reach**2)
        return np.array([u_mid - u1 * start, u1, d_mid - start * (slope - d2 * start), slope - 2 * d2 * start, d2])

    time = panel_times(problem.panels)[:, TERMS // 3]
    x = x[::_STRIDE]
    if not problem.is_constant:
        time = np.append(time[:: 1 + len(time) // _SAMPLED_PANELS], problem.coefficients.some_times(_OTHER_TIMES))
    values = problem.at(x, time)
    u0, u1, d0, d1, d2 = powers(time)[:, :, None]
    sizes = np.abs(values) + np.abs(problem.at(anchors, time)).max(axis=2, keepdims=True)
    if not (np.abs(values - [u0 + u1 * x, d0 + (d1 + d2 * x) * x]) <= _EXACT * sizes).all():
        return None
    if problem.is_constant:
        series = powers(time)[:, :, None]
    else:
        series = powers(panel_times(problem.panels).ravel()).reshape(_POWERS, -1, TERMS) @ TO_SERIES.T
    table = CoefficientSeries(problem.panels, np.ascontiguousarray(series.transpose(1, 0, 2)))
    return table if _agrees(table, problem, sizes.max(axis=1).mean(axis=1)) else None


def _agrees(table: CoefficientSeries, problem: Problem, sizes: Array) -> bool:
    """With the user's own functions, called plainly at fresh places and times."""
    panel, into = fresh_times(problem.panels, 1) if problem.is_constant else fresh_times(problem.panels)
    lengths = np.diff(problem.panels)[panel]
    x = midpoints(problem.low, problem.high, _FRESH_PLACES)
    for turn, (time, length) in enumerate(zip(problem.panels[panel] + into * lengths, lengths, strict=True), start=1):
        places = x + (GOLDEN * turn % 1 - 0.5) * (x[1] - x[0])
        own, used = (np.array(values_at(source, time, places)) for source in (problem.source, table))
        weight = min(FULL_WEIGHT * length / problem.time[-1], 1)
        if (np.abs(own - used) * weight > _AGREED * (np.abs(own) + sizes[:, None])).any():
            return False
    return True


def traced(work: Callable[[Problem], Found], equation: PosedEquation, trouble_spots: TroubleSpots) -> Found:
    """The work is done again if a function turns out to use t after all."""
    try:
        return work(Problem(equation, trouble_spots))
    except DependsOnTime:
        return work(Problem(equation, trouble_spots._replace(caution=NO_STAND_IN)))


def _solved_and_checked(problem: Problem) -> tuple[Polynomials, Discrepancy]:
    """The best answer within the work allowed, and what the user's own functions say of it."""
    orders = orders_for(problem.tolerance)
    for found, notes in best_within_work(problem, problem.first_edges(), orders):
        apart = discrepancy(problem, found.edges, orders.fine, notes)
        return found._replace(error_estimate=max(found.error_estimate, apart.error)), apart
    raise ComputationError(
        "the fixed mesh cannot follow this density in time: it is too narrow for how far it travels, "
        "or the coefficients are too rough; loosen the tolerance, or start from a point without a domain"
    )


def checked_polynomials(problem: Problem) -> tuple[Problem, Polynomials]:
    """Where the user's functions do not bear a solution out, the scans look again, and it is solved anew."""
    answers = []
    while True:
        try:
            found, apart = _solved_and_checked(problem)
            answers.append((problem, found))
            if not len(apart.places) or len(answers) == _ATTEMPTS or apart.error < found.error_estimate:
                break
            places, times, caution = problem.trouble_spots
            trouble_spots = TroubleSpots(np.append(places, apart.places), np.append(times, apart.times), caution + 1)
            problem = Problem(problem.equation, trouble_spots)
        except ComputationError:
            if not answers:
                raise
            break
    return min(answers, key=lambda answer: answer[1].error_estimate)


def _best_of(attempts: Sequence[Callable[[], Solution | None]]) -> Solution:
    """The first that converges, or else the most accurate. One that does not apply gives None."""
    answers: list[Solution] = []
    failures = []
    for attempt in attempts:
        try:
            answers += filter(None, [attempt()])
        except (ComputationError, InputError) as error:
            failures.append(error)
        if answers and answers[-1].converged:
            return answers[-1]
    if not answers:
        raise failures[0]
    return min(answers, key=lambda answer: answer.error_estimate)


def _between_walls(problem: Problem, time: Array, real: Problem | None = None) -> Solution:
    """`real` is the user's own problem, if these walls only follow its density."""
    problem, found = checked_polynomials(problem)
    since = problem.output_time
    walls = problem.walls_at(since)
    ends = problem.carried_to(found.edges[[0, -1]], walls).T if problem.walls_move else found.edges[[0, -1], None]
    ends = np.where([[layer.cut > 0] for layer in problem.layers], ends, walls)
    if real is not None:
        walls = np.where(np.array(real.is_open)[:, None], walls, real.walls_at(since))
    frame = Frame(ends, walls, problem.layer_powers(since).T)
    if problem.equation.ends_early:
        found, frame = _after_meeting(found, frame, problem.kappa > 0, len(time))
    solution = from_polynomials(time, found, frame, problem.kappa, problem.tolerance)
    return solution if real is not None else with_small_densities(solution, problem, found)


def _following(problem: Problem, time: Array) -> Solution | None:
    if point := carried_point(problem):
        found, ends = point
        return from_polynomials(time, found, Frame.of(ends), np.zeros(2), problem.tolerance)
    equation = following(problem)
    return equation and _between_walls(Problem(equation, problem.trouble_spots), time, problem)


def on_fixed_mesh(problem: Problem, time: Array) -> Solution:
    """`time` is on the user's clock, and goes on past the problem's own where its walls meet."""
    if problem.equation.ends_early or not is_carried(problem):
        return _between_walls(problem, time)
    return _best_of([partial(_following, problem, time), partial(_between_walls, problem, time)])


def _after_meeting(found: Polynomials, frame: Frame, absorbs: Array, count: int) -> tuple[Polynomials, Frame]:
    """The last row stands for all later times, with what little was left given to the walls."""
    rows = np.minimum(np.arange(count), len(found.series) - 1)
    is_late = rows == len(found.series) - 1
    series = found.series[rows]
    passage = found.passage_density[rows]
    below = series[-1, ::2, 0].sum() - series[-1, 1::2, 0].sum()
    left = abs(series[-1, :, -1].sum() - below)
    series[is_late] = 0
    passage[is_late] = 0
    series[is_late, 0] = below + left * absorbs[0] / absorbs.sum()
    found = found._replace(series=series, sunk=found.sunk[rows], passage_density=passage)
    return found._replace(error_estimate=found.error_estimate + left), Frame(*(own[:, rows] for own in frame))


def _moving(source: Source, problem: Problem, time: Array, is_trial: bool) -> Solution:
    limits = TRIAL_LIMITS if is_trial else (MAX_CELLS, 0)
    evolution = Evolution(source, problem.start.middle, problem.time, problem.panels[1:-1])
    found = solve_moving(evolution, problem.tolerance, scores.FINEST, limits=limits)
    if problem.shows_start:
        found = replace(found, rows=np.vstack([np.full(found.rows.shape[1], problem.start.middle), found.rows]))
    solution = from_quantiles(time, found)
    # It knows no walls, so it may step past the place where the equation ends.
    below, within = solution.cdf_at([problem.low, problem.high])[problem.shows_start :].T
    unseen = _UNSEEN_START * min(problem.tolerance, _LOOSEST_START)
    error = float(max(found.error_estimate, below.max(), 1 - within.min(), unseen))
    return replace(solution, error_estimate=error, converged=found.converged and error <= problem.tolerance)


def _suits_moving_mesh(problem: Problem) -> bool:
    """It cannot see a kink, or a slow leak that its farthest quantiles do not show."""
    x, (drift, *_), rough = problem.even_scan
    has_summit = ((drift[:, :-1] < 0) & (drift[:, 1:] >= 0)).any()
    is_long = np.abs(np.diff(drift)).max() / (x[1] - x[0]) * problem.time[-1] > LONG_TIME
    return not (len(rough) or (has_summit and is_long))


def _travels_far(problem: Problem) -> bool:
    x, (drift, *_), _ = problem.even_scan
    speed = np.abs(drift[:, np.abs(x - problem.start.middle).argmin()]).max()
    return bool(min(speed * problem.time[-1], problem.high - problem.low) > _FAR * problem.start_width)


def _checked(moving: Solution, problem: Problem, time: Array) -> Solution:
    """An answer of the moving mesh, with an estimate that includes its distance from the fixed one's."""
    error = float(not _suits_moving_mesh(problem))
    if error or not _travels_far(problem):
        with contextlib.suppress(ComputationError):
            if (fixed := on_fixed_mesh(problem, time)).converged:
                places = np.append(moving.x[:: 1 + len(moving.x) // _COMPARED_TIMES, ::_STRIDE], fixed.x[0, ::_STRIDE])
                error = float(np.abs(moving.cdf_at(places) - fixed.cdf_at(places)).max()) - fixed.error_estimate
    error = max(error, moving.error_estimate)
    return replace(moving, error_estimate=error, converged=moving.converged and error <= problem.tolerance)


def on_open_line(problem: Problem, time: Array, mesh: str | None) -> Solution:
    """From a point, without walls. `mesh` is "moving", or None for the better one."""
    source = problem.source
    table = _as_table(problem)
    if mesh == "moving":
        moving = _moving(table or source, problem, time, is_trial=not table)
        return moving if table else _checked(moving, problem, time)
    attempts = [partial(on_fixed_mesh, problem, time)]
    if table or _suits_moving_mesh(problem):
        is_first = bool(table) or _travels_far(problem)
        attempts.insert(0 if is_first else 1, partial(_moving, table or source, problem, time, True))
    return _best_of(attempts)
