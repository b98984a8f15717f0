"""Solve, refine where the solution was rough, and solve again, until a solve of higher order agrees."""

import functools
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel
from srgm_models.support.errors import ComputationError

from .checking import Discrepancy, discrepancy, element_moments
from .meshing import Refiner, first_mesh
from .problem import Problem
from .steps import (
    MOST_ABOVE,
    MOST_BELOW,
    MOST_BESIDE,
    MOST_WITHIN,
    NOTE_ROWS,
    ROUGHNESS,
    WORK_LEFT,
    Record,
    constant_steps,
    take_notes,
    varying_steps,
)
from .volumes import REFLECTING, System, basis_of, positions

_WORK = 2.2e7  # solves of one element, in all: two or three seconds
_FIRST_SHARE = 0.1  # of that, for a mesh that may be too coarse to be stable
_MOST_ELEMENTS = 4000
_MOST_VALUES = 40_000_000  # in the states that one solve stores
_MOST_ROUNDS = 30
_POINTS = 8  # in an element
_FEW_POINTS = 5  # for a loose tolerance
_LOOSE = 1e-4  # the tolerance from which it is loose
_EXTRA_POINTS = 3  # in the solve that checks
_STEP_SHARE = 0.05  # a step's error, as a share of the tolerance
_TIGHTEST_STEP = 2e-14  # the least that it is held to
_ROUGH_STEP = 1e-5  # and what it may be while the mesh is only scouted
_TIGHTENING = 6  # of the target, after a check has failed
_SMALL_MESH = 150  # elements
_ALL_OVER = 0.2  # the least roughness of each of those once a check has failed, as a share of the target
_CHECK_STEP_GAIN = 5  # of the finer solve's steps
_STALLED_FROM = 200  # once the target is this much tighter than the tolerance, a check must halve the error
_SCOUTING_FROM = 100  # times the rough step: a mesh that rough only shows where to refine, so its steps may be loose
_WORK_AHEAD = 4  # what one more round needs, in rough solves
_WORK_GROWTH = 20  # what its own rough solve may take, likewise
_PASSAGE_MARGIN = 3  # a slope in time gains less from the finer solve than the CDF does
_UNSEEN = 10  # times the finer solve's last terms: the error at a singularity, where both solves err alike
_START_WEIGHT = 1e-2  # of the initial CDF's roughness, part of which never fades
_OVERFLOWED = 1e300  # the roughness of an element whose solution is not finite
_OUTWARD = np.array([1.0, -1.0])
_WORK_FOR_A_TIME = 1e4  # on top, since varying coefficients take a step to each output
_CHECKED = -np.cos(np.linspace(0, np.pi, 25))  # where in each element the two solves are compared


class Run(NamedTuple):
    """One solve on one mesh."""

    states: Array  # (time, node, element)
    wall_rates: Array
    notes: Array
    tables: list[Array]  # for each panel, what `element_moments` makes of the coefficients that were used
    is_finished: bool
    work: float


class Polynomials(NamedTuple):
    """A solution: the CDF's Legendre series (time, term, element)."""

    edges: Array
    series: Array
    sunk: Array  # (time): what a sink has taken
    passage_density: Array  # (time, 2)
    error_estimate: float
    passage_error: float = 0.0
    turned: float = 0.0  # the error at walls that only stand in for an open side, and in the layers of singular ones
    margins: Array | None = None  # (time, 2): see `Solution`


def march(problem: Problem, edges: Array, points: int, tolerance: float, work: float) -> Run:
    basis = basis_of(points)
    time = problem.time
    first = int(problem.shows_start)
    x = positions(edges, basis.nodes)
    system = System.on(edges, basis, problem.kappa, np.array([problem.low, problem.high]), problem.has_sink)
    state = np.zeros(system.ramp.shape)
    state[: len(x)] = problem.start.cdf(x)
    states = np.zeros((first + len(time), *state.shape))
    rates = np.zeros((first + len(time), 2))
    states[:first] = state
    holds = [bool(layer.cut and kappa == REFLECTING) for layer, kappa in zip(problem.layers, problem.kappa, strict=True)]
    state[0, 0] = state[0, 0] if holds[0] else 0
    state[len(x) - 1, -1] = state[len(x) - 1, -1] if holds[1] else 1
    notes = np.zeros((NOTE_ROWS, x.shape[1]))
    control = np.array([time[-1], work])
    tables = []
    record = Record(time, states[first:], rates[first:], notes, control, tolerance)
    take_notes(system, state, state, 0.0, notes)
    notes[ROUGHNESS] *= bool(problem.start.width) * (1.0 if first else _START_WEIGHT)
    notes[MOST_WITHIN:] *= bool(problem.start.width)
    for panel, (begin, stop) in enumerate(pairwise(problem.panels.tolist())):
        series = problem.series(x[1:-1], panel)
        tables.append(element_moments(points) @ series)
        control[WORK_LEFT] -= series.size / 4
        if not (constant_steps if len(series) == 1 else varying_steps)(system, series, begin, stop, state, record):
            return Run(states, rates, notes, tables, False, work - control[WORK_LEFT])
    return Run(states, rates, notes, tables, True, work - control[WORK_LEFT])


@functools.cache
def _to_checked(points: int) -> Array:
    return legendre.legvander(_CHECKED, points + 1) @ basis_of(points).to_series


@kernel
def _compare(fine: Array, to_fine: Array, rough: Array, to_rough: Array, to_series: Array, local: Array) -> float:
    """The largest distance of two solves, in the CDF or in the integral of the density. `local` gets its sources."""
    error = 0.0
    for row in range(len(fine)):
        variation = sunk = 0.0
        share = 1 / max(fine[row, len(to_series) - 1, -1], 1.0)  # growth is judged relatively
        for e in range(len(local)):
            own = before = last = next_to_last = 0.0
            for place in range(len(to_fine)):
                change = 0.0
                for j in range(to_fine.shape[1]):
                    change += to_fine[place, j] * fine[row, j, e]
                for j in range(to_rough.shape[1]):
                    change -= to_rough[place, j] * rough[row, j, e]
                change *= share
                own += abs(change - before) / 2 if place else 0.0
                before = change
                error = max(error, abs(change))
            for j in range(len(to_series)):
                last += to_series[-1, j] * fine[row, j, e]
                next_to_last += to_series[-2, j] * fine[row, j, e]
            unseen = _UNSEEN * share * (abs(last) + abs(next_to_last))
            local[e] = max(local[e], own, unseen)
            error = max(error, unseen)
            variation = variation + own
            sunk += fine[row, -1, e] - rough[row, -1, e] if fine.shape[1] > len(to_series) else 0.0
        error = max(error, variation, share * abs(sunk)) if math.isfinite(variation) else 1.0
    return min(error, 1.0)


def _judged(problem: Problem, edges: Array, rough: Run, fine: Run) -> tuple[Polynomials, Array]:
    """The finer solve with its error; and how much of the two solves' difference arises in each element."""
    nodes = fine.states.shape[1] - problem.has_sink
    local = np.zeros(len(edges) - 1)
    to_series = basis_of(nodes - 2).to_series
    to_fine = _to_checked(nodes - 2)
    to_rough = _to_checked(nodes - 2 - _EXTRA_POINTS)
    error = _compare(fine.states, to_fine, rough.states, to_rough, to_series, local)
    turned = float(sum(fine.notes[MOST_BESIDE, side] for side in (0, -1) if problem.is_artificial[side]))
    turned += problem.layers[0].doubt * fine.notes[MOST_BELOW, 0] + problem.layers[1].doubt * fine.notes[MOST_ABOVE, -1]
    outward = (problem.kappa > 0) * _OUTWARD
    passage_error = _PASSAGE_MARGIN * float(np.abs((fine.wall_rates - rough.wall_rates) * outward).max())
    series = to_series @ fine.states[:, :nodes]
    sunk = fine.states[:, nodes:].sum(axis=(1, 2))
    error = max(error, turned) + problem.start.error
    leaving = np.maximum(fine.wall_rates * outward, 0)
    return Polynomials(edges, series, sunk, leaving, error, passage_error, turned), local


def _refinement_weights(local: Array) -> Array:
    """From 0 to 1. An error may arise far from where it shows, as on a barrier; a small mesh is refined all over."""
    return np.maximum(local / (local.max() or 1), _ALL_OVER * (len(local) + 1 < _SMALL_MESH))


class _Refinement:
    """The mesh as it is refined, the work that is left, and the best answer so far."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.refiner = Refiner()
        self.edges = first_mesh(problem)
        self.points = _FEW_POINTS if problem.tolerance >= _LOOSE else _POINTS
        self.most_edges = min(_MOST_ELEMENTS, _MOST_VALUES // (len(problem.time) * len(_CHECKED)))
        self.target = problem.tolerance  # of the roughness; it tightens whenever a check fails
        self.work = _WORK + _WORK_FOR_A_TIME * len(problem.time)
        self.allowed = _FIRST_SHARE * self.work
        self.is_scouting = False
        self.best: tuple[Polynomials, Run] | None = None

    def round(self, is_last: bool) -> bool:
        """Solve roughly; check that if the mesh seems fine enough; and refine. Returns whether to go on."""
        step_tolerance = max(_STEP_SHARE * self.target, _TIGHTEST_STEP, _ROUGH_STEP * self.is_scouting)
        rough = self._solved(self.points, step_tolerance, min(self.allowed, self.work))
        roughness = np.fmin(rough.notes[ROUGHNESS], _OVERFLOWED)
        finer = self._refined(roughness) if roughness.max() > self.target else self.edges
        growth = len(finer) / len(self.edges)
        is_last |= len(finer) > self.most_edges or self.work < _WORK_AHEAD * rough.work * growth
        if not rough.is_finished:
            self.allowed *= 2
        elif is_last or (growth == 1 and not self.is_scouting):
            if (weights := self._checked(rough, step_tolerance)) is None:
                return False
            roughness = np.maximum(roughness, self.target * weights)
            self.target /= _TIGHTENING
            finer = self._refined(roughness)
        self.edges = finer
        self.allowed = max(self.allowed, _WORK_GROWTH * rough.work * rough.is_finished)
        self.is_scouting = self.problem.tolerance < _ROUGH_STEP < roughness.max() / _SCOUTING_FROM
        return self.work > 0 and len(finer) <= self.most_edges and not (is_last and rough.is_finished)

    def _solved(self, points: int, step_tolerance: float, work: float) -> Run:
        run = march(self.problem, self.edges, points, step_tolerance, work)
        self.work -= run.work
        return run

    def _refined(self, roughness: Array) -> Array:
        return self.refiner.refined(self.edges, roughness, self.target, self.points)

    def _checked(self, rough: Run, step_tolerance: float) -> Array | float | None:
        """Against a solve of higher order. Returns each element's weights; or None, if there is no more to gain."""
        tighter = max(step_tolerance / _CHECK_STEP_GAIN, _TIGHTEST_STEP)
        fine = self._solved(self.points + _EXTRA_POINTS, tighter, self.work + 2 * rough.work)
        if not fine.is_finished:
            return 0.0
        found, local = _judged(self.problem, self.edges, rough, fine)
        before = np.inf if self.best is None else self.best[0].error_estimate
        self.best = (found, fine) if found.error_estimate < before else self.best
        tolerance = self.problem.tolerance
        is_stalled = found.error_estimate > before / 2 and self.target < tolerance / _STALLED_FROM
        is_limited_by_domain = found.turned > _TIGHTENING * max(tolerance, local.max())
        return (
            None
            if found.error_estimate <= tolerance or is_stalled or is_limited_by_domain
            else _refinement_weights(local)
        )


def solve_adaptively(problem: Problem) -> tuple[Polynomials, Discrepancy]:
    """The best answer within the work allowed, and what the user's own functions say of it."""
    refinement = _Refinement(problem)
    for rounds_left in range(_MOST_ROUNDS, 0, -1):
        if not refinement.round(is_last=rounds_left == 1):
            break
    if refinement.best is None:
        raise ComputationError(
            "the fixed mesh cannot follow this density in time: it is too narrow for how far it travels, "
            "or the coefficients are too rough; loosen the tolerance, or start from a point without a domain"
        )
    found, fine = refinement.best
    apart = discrepancy(problem, found.edges, fine.tables, fine.notes)
    return found._replace(error_estimate=max(found.error_estimate, apart.error)), apart
