"""Solve, refine where the solution was rough, and solve again, until a solve of higher order agrees."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError

from .meshing import Refiner, first_mesh
from .problem import Problem
from .steps import WORK_LEFT, Record, constant_steps, note_roughness, varying_steps
from .volumes import ABSORBING, System, basis_of, positions

_WORK = 2.2e7  # solves of one element, in all: two or three seconds
_FIRST_SHARE = 0.1  # of that, for a mesh that may be too coarse to be stable
_MOST_ELEMENTS, _MOST_VALUES, _MOST_ROUNDS = 4000, 40_000_000, 30
_POINTS, _FEW_POINTS, _LOOSE, _EXTRA_POINTS = 8, 5, 1e-4, 3  # in an element: by the tolerance, and in the check
_STEP_SHARE, _TIGHTEST_STEP, _ROUGH_STEP = 0.05, 2e-14, 1e-5  # a step's error, of the tolerance; and its bounds
_TIGHTENING = 6
_SMALL_MESH, _ALL_OVER = 150, 0.2  # elements; and the least roughness of each, of the target, once a check has failed
_CHECK_STEP_GAIN = 5  # of the finer solve's steps
_STALLED_FROM = 200  # once the target is this much tighter than the tolerance, a check must halve the error
_SCOUTING_FROM = 100  # times the rough step: a mesh that rough only shows where to refine, so its steps may be loose
_WORK_AHEAD, _WORK_GROWTH = 4, 20  # in rough solves: what one more round needs, and what its rough solve may take
_PASSAGE_MARGIN = 3  # a slope in time gains less from the finer solve than the CDF does
_UNSEEN = 10  # times the finer solve's last terms: the error at a singularity, where both solves err alike
_START_WEIGHT = 1e-2  # of the initial CDF's roughness, part of which never fades
_CHECKED = -np.cos(np.linspace(0, np.pi, 25))  # where in each element the two solves are compared


class Run(NamedTuple):
    """One solve on one mesh."""

    states: Array  # (time, node, element)
    wall_rates: Array
    roughness: Array
    is_finished: bool
    work: float


class Polynomials(NamedTuple):
    """A solution: the CDF's Legendre series (time, term, element)."""

    edges: Array
    series: Array
    passage_density: Array  # (time, 2)
    error_estimate: float
    passage_error: float
    turned: float  # the mass beside a wall that only stands in for an open side


Runner = Callable[[Problem, Array, int, float, float], Run]


def march(problem: Problem, edges: Array, points: int, tolerance: float, work: float) -> Run:
    basis, time = basis_of(points), problem.time
    x, system = positions(edges, basis.nodes), System.on(edges, basis, problem.walls)
    state = problem.start.cdf(x)
    state[0, 0], state[-1, -1] = 0, 1
    states, rates, control = np.zeros((len(time), *x.shape)), np.zeros((len(time), 2)), np.array([time[-1], work])
    record = Record(time, states, rates, np.zeros(x.shape[1]), control, tolerance)
    if problem.start.width:
        note_roughness(system, _START_WEIGHT * state, state, 0.0, record.roughness)
    for panel, (begin, stop) in enumerate(zip(problem.panels[:-1].tolist(), problem.panels[1:].tolist(), strict=True)):
        series = problem.series(x[1:-1], panel)
        control[WORK_LEFT] -= series.size / 4
        if not (constant_steps if len(series) == 1 else varying_steps)(system, series, begin, stop, state, record):
            return Run(states, rates, record.roughness, False, work - control[WORK_LEFT])
    return Run(states, rates, record.roughness, True, work - control[WORK_LEFT])


@functools.cache
def _to_checked(points: int) -> Array:
    return legendre.legvander(_CHECKED, points + 1) @ basis_of(points).to_series


def _judged(problem: Problem, edges: Array, rough: Run, fine: Run) -> tuple[Polynomials, Array]:
    """The finer solve with its error; and how much of the two solves' difference arises in each element."""
    points = fine.states.shape[1] - 2
    series, cdf = basis_of(points).to_series @ fine.states, _to_checked(points) @ fine.states
    change = cdf - _to_checked(points - _EXTRA_POINTS) @ rough.states
    local = np.abs(change[:, 1:] - change[:, :-1]).sum(axis=1) / 2
    unseen = _UNSEEN * np.abs(series[:, -2:]).sum(axis=1).max(axis=0)
    beside = (cdf[:, 2, 0].max() - cdf[:, 0, 0].min(), cdf[:, -1, -1].max() - cdf[:, -3, -1].min())
    turned = sum(mass for mass, is_artificial in zip(beside, problem.is_artificial, strict=True) if is_artificial)
    error = max(np.abs(change).max(), local.sum(axis=1).max(), unseen.max(), turned) + problem.start.error
    is_absorbing = problem.walls == ABSORBING
    passage = np.maximum(fine.wall_rates * [1, -1], 0) * is_absorbing
    passage_error = _PASSAGE_MARGIN * float((np.abs(fine.wall_rates - rough.wall_rates) * is_absorbing).max())
    found = Polynomials(edges, series, passage, min(float(np.nan_to_num(error, nan=1.0)), 1.0), passage_error, turned)
    return found, np.maximum(local.max(axis=0), unseen)


def _blamed(local: Array) -> Array:
    """From 0 to 1. An error may arise far from where it shows, as on a barrier; a small mesh is refined all over."""
    return np.maximum(local / (local.max() or 1), _ALL_OVER * (len(local) + 1 < _SMALL_MESH))


class _Refinement:
    """The mesh as it is refined, the work that is left, and the best answer so far."""

    def __init__(self, problem: Problem, run: Runner) -> None:
        self.problem, self.run, self.refiner, self.edges = problem, run, Refiner(), first_mesh(problem)
        self.points = _FEW_POINTS if problem.tolerance >= _LOOSE else _POINTS
        self.most_edges = min(_MOST_ELEMENTS, _MOST_VALUES // (len(problem.time) * len(_CHECKED)))
        self.target = problem.tolerance  # of the roughness; it tightens whenever a check fails
        self.work, self.allowed, self.is_scouting = _WORK, _FIRST_SHARE * _WORK, False
        self.best: Polynomials | None = None

    def round(self, is_last: bool) -> bool:
        """Solve roughly; check that if the mesh seems fine enough; and refine. Returns whether to go on."""
        step_tolerance = max(_STEP_SHARE * self.target, _TIGHTEST_STEP, _ROUGH_STEP * self.is_scouting)
        rough = self._solved(self.points, step_tolerance, min(self.allowed, self.work))
        roughness = np.nan_to_num(rough.roughness, nan=1.0)
        finer = self._refined(roughness) if roughness.max() > self.target else self.edges
        growth = len(finer) / len(self.edges)
        is_last |= len(finer) > self.most_edges or self.work < _WORK_AHEAD * rough.work * growth
        if not rough.is_finished:
            self.allowed *= 2
        elif is_last or (growth == 1 and not self.is_scouting):
            if (blame := self._checked(rough, step_tolerance)) is None:
                return False
            roughness = np.maximum(roughness, self.target * blame)
            self.target /= _TIGHTENING
            finer = self._refined(roughness)
        self.edges, self.allowed = finer, max(self.allowed, _WORK_GROWTH * rough.work * rough.is_finished)
        self.is_scouting = self.problem.tolerance < _ROUGH_STEP < roughness.max() / _SCOUTING_FROM
        return self.work > 0 and len(finer) <= self.most_edges and not (is_last and rough.is_finished)

    def _solved(self, points: int, step_tolerance: float, work: float) -> Run:
        run = self.run(self.problem, self.edges, points, step_tolerance, work)
        self.work -= run.work
        return run

    def _refined(self, roughness: Array) -> Array:
        return self.refiner.refined(self.edges, roughness, self.target, self.points)

    def _checked(self, rough: Run, step_tolerance: float) -> Array | float | None:
        """Against a solve of higher order. Returns each element's blame; or None, if there is no more to gain."""
        tighter = max(step_tolerance / _CHECK_STEP_GAIN, _TIGHTEST_STEP)
        fine = self._solved(self.points + _EXTRA_POINTS, tighter, self.work + 2 * rough.work)
        if not fine.is_finished:
            return 0.0
        found, local = _judged(self.problem, self.edges, rough, fine)
        before = np.inf if self.best is None else self.best.error_estimate
        self.best, tolerance = found if found.error_estimate < before else self.best, self.problem.tolerance
        is_stalled = found.error_estimate > before / 2 and self.target < tolerance / _STALLED_FROM
        is_limited_by_domain = found.turned > _TIGHTENING * tolerance
        return None if found.error_estimate <= tolerance or is_stalled or is_limited_by_domain else _blamed(local)


def solve_adaptively(problem: Problem, run: Runner = march) -> Polynomials:
    """The best answer within the work allowed."""
    refinement = _Refinement(problem, run)
    for rounds_left in range(_MOST_ROUNDS, 0, -1):
        if not refinement.round(is_last=rounds_left == 1):
            break
    if refinement.best is None:
        raise ComputationError(
            "the fixed mesh cannot follow this density in time: it is too narrow for how far it travels, "
            "or the coefficients are too rough; loosen the tolerance, or start from a point without a domain"
        )
    return refinement.best
