"""One fault process with positive noise: the remaining faults are those at the start times exp(−γ·Y)."""

from dataclasses import replace

import numpy as np

from srgm_models.closure.positive import NoiseSchedule
from srgm_models.models.process import FaultProcess
from srgm_models.simulation.paths import sample_counts
from srgm_models.support.arrays import Array

from ...case.schema import Solver
from ...fv import scores
from ...fv.coloured.accumulation import Steps
from ...fv.coloured.levels import resolved_tail, solve_accumulation
from ...fv.refinement import Quantiles
from ...results.result import Result
from ..continuous import LEAST_REMAINING, ContinuousCount
from ..measures import Course, Missions
from ..request import Request
from .base import Family
from .sampled import MAX_SAMPLES, simulate

_MOST_SOLVED_TIMES = 400  # past it, the solution is interpolated in time
_KNOTS_PER_STEP, _MOST_CUTS = 4, 3
_SPLINE_GAIN = 16  # of a cubic spline through all knots over one through every other
_COURSE_PATHS = 50_000


def log_exposures(process: FaultProcess, time: Array, tolerance: float, points: int, study: int = 0) -> Quantiles:
    """The quantiles of ln(Y/B) at increasing times; 0 where there has been no noise."""
    later = time > process.start.time
    rows = np.zeros((len(time), points))
    if not later.any():
        return Quantiles(rows, 0.0, True, [])
    solve = _interpolated if later.sum() > _MOST_SOLVED_TIMES else _solved
    found = solve(process, time[later], tolerance, points, study)
    rows[later] = found.rows
    return replace(found, rows=rows)


def _solved(process: FaultProcess, time: Array, tolerance: float, points: int, study: int = 0) -> Quantiles:
    schedule = NoiseSchedule.of(process, time)
    found = solve_accumulation(
        lambda pieces: Steps(*(row[None] for row in schedule.steps(pieces))), schedule.outputs, tolerance, points, study
    )
    share = schedule.noisy_share()[:, None]
    if (share > 1 - 1e-12).all():
        return found
    levels = [
        level if level.rows is None else level._replace(rows=np.log1p(share * np.expm1(level.rows)))
        for level in found.levels
    ]
    return replace(found, rows=np.log1p(share * np.expm1(found.rows)), levels=levels)


def _interpolated(process: FaultProcess, time: Array, tolerance: float, points: int, study: int = 0) -> Quantiles:
    """Cubic splines in the logarithm of the time, begun anew at each jump."""
    from scipy.interpolate import CubicSpline

    edges = NoiseSchedule.of(process, time[[0, -1]]).edges
    edges = edges[edges >= time[0]]
    knots = _cut(edges)
    for _ in range(_MOST_CUTS):
        found = _solved(process, knots, tolerance / 2, scores.COARSE)
        cuts = np.unique(np.concatenate([[0, len(knots) - 1], np.flatnonzero(np.isin(knots, process.breaks()))]))
        rows, error, finer = np.empty((len(time), scores.COARSE)), 0.0, []
        for first, last in zip(cuts, cuts[1:], strict=False):
            x, distinct = np.unique(np.log(knots[first : last + 1] - process.start.time), return_index=True)
            y, inside = found.rows[first + distinct], (time >= knots[first]) & (time <= knots[last])
            rows[inside] = CubicSpline(x, y)(np.log(time[inside] - process.start.time)) if len(x) > 1 else y
            if len(x) > _KNOTS_PER_STEP:
                miss = scores.distance(y, CubicSpline(x[::2], y[::2])(x)) / _SPLINE_GAIN
                error = max(error, miss)
                finer += [_cut(knots[first : last + 1])] * (miss > tolerance / 2)
        if not finer:
            break
        knots = np.unique(np.concatenate([knots, *finer]))
    error += found.error_estimate
    return Quantiles(np.sort(scores.resample(rows, points), axis=1), error, error <= tolerance, found.levels)


def _cut(edges: Array) -> Array:
    return np.unique(np.linspace(edges[:-1], edges[1:], _KNOTS_PER_STEP + 1))


class PositiveFamily(Family):
    """With a varying efficiency there is no equation, and paths take its place."""

    refines_steps = True

    def solve(self, request: Request, solver: Solver) -> tuple[Result, Course]:
        process, time = self.process, request.time
        if process.constant_efficiency is not None:
            needed = Missions.of(process, time, request.missions)
            course, std, count = _solution(process, needed, solver.tolerance, request.points)
        else:
            reason = "with a varying efficiency, the exposure to positive noise no longer decides the count"
            count = simulate([process], time, solver, request.points, reason)
            assert count.sample_moments is not None
            course, std = self.course(time, request.missions, solver), count.sample_moments[1]
        return self._result(request, solver, course, std, count), course

    def course(self, time: Array, missions: Array, solver: Solver) -> Course:
        process, needed = self.process, Missions.of(self.process, time, missions)
        if process.constant_efficiency is not None:
            return _solution(process, needed, solver.tolerance, scores.COARSE)[0]
        paths = min(_COURSE_PATHS, MAX_SAMPLES // len(needed.time))
        mean = sample_counts([process], needed.time, paths, solver.seed).mean(axis=0)
        return needed.course(mean, process.ceiling(needed.time) - mean)

    def on_single_meshes(self, time: Array, solver: Solver, levels: int) -> ContinuousCount | None:
        if self.process.constant_efficiency is None:
            return None
        needed = Missions.of(self.process, time, np.empty(0))
        return _solution(self.process, needed, solver.tolerance, scores.FINEST, levels)[2]


def _solution(
    process: FaultProcess, missions: Missions, tolerance: float, points: int, study: int = 0
) -> tuple[Course, Array, ContinuousCount]:
    found = log_exposures(process, missions.time, tolerance, scores.COARSE, study)
    initial, efficiency = process.initial_remaining, process.constant_efficiency or 1.0
    decay = (efficiency * process.exposure(missions.time))[:, None]
    chances = scores.grid_masses(scores.COARSE)
    exposure = decay * np.exp(found.rows)
    gone, left = -np.expm1(-exposure), np.exp(-exposure)
    course = missions.course(process.start.faults + initial * gone @ chances, initial * left @ chances)

    asked = missions.asked
    smaller = np.where(decay[asked] < 1, gone[asked], left[asked])
    std = initial * np.sqrt((smaller - (smaller @ chances)[:, None]) ** 2 @ chances)

    def remaining_from(rows: Array) -> Array:
        remaining = initial * np.exp(-decay[asked] * np.exp(scores.resample(rows, points)))
        return np.where(remaining[:, :1] < LEAST_REMAINING, 0.0, np.maximum(remaining, LEAST_REMAINING))

    idle = len(missions.time) - int((missions.time > process.start.time).sum())
    levels = [
        level._replace(rows=remaining_from(np.pad(level.rows, ((idle, 0), (0, 0)))[asked]))
        for level in found.levels
        if level.rows is not None
    ]
    method = "a single point: nothing is random at these times"
    if found.levels:
        last = found.levels[-1]
        method = f"finite volumes in exposure and noise ({last.cells} cells), {last.steps} steps, extrapolated"
    remaining, tail = remaining_from(found.rows[asked]), resolved_tail(tolerance)
    count = ContinuousCount(remaining, method, found.error_estimate, found.converged, levels=levels, resolved=tail)
    return course, std, count
