"""Any equation from a point, solved for its quantiles at the normal scores, as the moving mesh gives them."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import special

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError

from . import scores
from .coefficients import Coefficient, CoefficientSeries, CoefficientSurface, values_at
from .moving.levels import on_log_axis
from .moving.stepper import Evolution
from .refinement import Quantiles, resolved_tail
from .solution import Solution, at_one_time
from .tails import continued, is_resolved

_SOLVER_SHARE = 0.5  # of the tolerance; the rest is for interpolating between quantiles, and for the tails
_NO_WALLS = (-math.inf, math.inf)
_WIDEST_TAIL = 0.01  # of what survives: with less of that resolved, its shape is not known


def solve_for_quantiles(
    drift: Coefficient,
    diffusivity: Coefficient,
    initial: float,
    times: Array,
    *,
    start: float,
    breaks: Array,
    tolerance: float,
    mesh: Literal["moving", "fixed"] | None,
    points: int,
    walls: tuple[float, float] = _NO_WALLS,
) -> tuple[Quantiles, str]:
    """For increasing times after the start. Any walls absorb. Also returns the mesh that was used."""
    from .posing import solve_in_silence  # the adaptive mesh takes a while to import, and most cases do without

    own_share = _SOLVER_SHARE * tolerance
    options: dict[str, Any] = {} if walls == _NO_WALLS else {"domain": walls, "walls": "absorbing"}
    solution = solve_in_silence(drift, diffusivity, initial, times, start, own_share, mesh, breaks=breaks, **options)
    tail = resolved_tail(tolerance)
    absorbed = np.clip(solution.absorbed, 0, 1)
    if solution.mesh == "moving":
        rows = scores.resample(solution.x, points)
    elif options:
        rows = np.vstack(
            [_of_survivors(at_one_time(solution, row), points, tail, walls[1]) for row in range(len(times))]
        )
    else:
        rows = _inverted(solution, points, tail)
    cdf = absorbed[:, :1] + solution.survival[:, None] * _cdf(rows, solution.x)
    error = solution.error_estimate + float(np.abs(cdf - solution.cdf).max())
    return Quantiles(rows, error, error <= tolerance, [], tail, absorbed if options else None), solution.mesh


def solve_series_on_fixed_mesh(evolution: Evolution, tolerance: float, points: int) -> Quantiles:
    source, initial, times, breaks = evolution
    assert isinstance(source, CoefficientSeries | CoefficientSurface)
    if isinstance(source, CoefficientSeries) and initial > 0 and (on_log := on_log_axis(source)):
        found = solve_series_on_fixed_mesh(Evolution(on_log, math.log(initial), times, breaks), tolerance, points)
        return replace(found, rows=np.exp(found.rows))
    drift, diffusivity = (partial(_coefficient, source, which) for which in (0, 1))
    options: dict[str, Any] = {"start": 0.0, "breaks": breaks, "tolerance": tolerance, "points": points}
    return solve_for_quantiles(drift, diffusivity, initial, times, mesh="fixed", **options)[0]


def _coefficient(source: CoefficientSeries | CoefficientSurface, which: int, x: Array, time: float) -> Array:
    is_constant = source.series.shape == (1, 5, 1)  # the scans see whether the time is used, and then step faster
    return values_at(source, 0.0 if is_constant else float(time), np.asarray(x, dtype=float))[which]


def _cdf(rows: Array, x: Array) -> Array:
    return special.ndtr(scores.scores_of(rows, x))


def _of_survivors(solution: Solution, points: int, tail: float, wall: float) -> Array:
    """At its one time."""
    survival = float(solution.survival[0])
    if tail > _WIDEST_TAIL * survival:
        return np.full((1, points), solution.x[0, solution.pdf[0].argmax()])
    rows = _inverted(solution, points, tail / survival, float(solution.absorbed[0, 0]), survival)
    inner = rows[:, is_resolved(points, -special.ndtri(tail / survival))]
    if inner[0, -1] < wall < math.inf:  # towards a wall, it is the distance from it that shrinks steadily
        beyond = (points - inner.shape[1]) // 2
        rows[:, -beyond:] = wall - np.exp(continued(np.log(wall - inner), points)[:, -beyond:])
    return rows


def _inverted(solution: Solution, points: int, tail: float, below: float = 0.0, survival: float = 1.0) -> Array:
    """A fixed mesh knows the CDF only to an absolute error, so beyond the tail the rows are continued."""
    inner = solution.quantile(below + survival * scores.grid_cdf(points)[is_resolved(points, -special.ndtri(tail))])
    if not (np.diff(inner) > 0).all():
        raise ComputationError("the fixed mesh cannot resolve this density: it is too narrow, or a part of it sticks")
    return continued(inner, points)
