"""One solve on one mesh, and its comparison with another of higher order."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel, part

from .polynomials import Polynomials
from .setting import Setting, Solvable
from .steps import (
    MOST_ABOVE,
    MOST_BELOW,
    MOST_BESIDE,
    MOST_WITHIN,
    NOTE_ROWS,
    ROUGHNESS,
    WORK_LEFT,
    Record,
    take_notes,
)
from .volumes import REFLECTING, Basis, System, basis_of, positions, system_on

_POINTS = 8  # in an element
_FEW_POINTS = 5  # for a loose tolerance
_LOOSE = 1e-4  # the tolerance from which it is loose
_EXTRA_POINTS = 3  # in the solve that checks
_PASSAGE_MARGIN = 3  # a slope in time gains less from the finer solve than the CDF does
_UNSEEN = 10  # times the finer solve's last terms: the error at a singularity, where both solves err alike
_START_WEIGHT = 1e-2  # of the initial CDF's roughness, part of which never fades
_CHECKED = -np.cos(np.linspace(0, np.pi, 25))  # where in each element the two solves are compared


class Orders(NamedTuple):
    """Of the rough solve and the fine one, with the matrices from their nodes to the places where they are compared."""

    rough: Basis
    fine: Basis
    to_rough: Array
    to_fine: Array


@functools.cache
def _orders(points: int) -> Orders:
    bases = basis_of(points), basis_of(points + _EXTRA_POINTS)
    return Orders(*bases, *(legendre.legvander(_CHECKED, len(own.nodes) - 1) @ own.to_series for own in bases))


def orders_for(tolerance: float) -> Orders:
    return _orders(_FEW_POINTS if tolerance >= _LOOSE else _POINTS)


class Run(NamedTuple):
    states: Array  # (time, node, element)
    wall_rates: Array
    notes: Array
    is_finished: bool
    work: float


@kernel
def _begun(setting: Setting, system: System, cdf: Array, work: float) -> tuple[Array, Run]:
    """The first state, and room for the rest."""
    nodes, count = cdf.shape
    state = np.zeros(system.ramp.shape)
    rows = setting.shows_start + len(setting.time)
    run = Run(np.zeros((rows, len(state), count)), np.zeros((rows, 2)), np.zeros((NOTE_ROWS, count)), False, work)
    for i in range(nodes):
        for e in range(count):
            state[i, e] = run.states[0, i, e] = cdf[i, e]
    for side in range(2):
        if not (setting.cuts[side] and setting.kappa[side] == REFLECTING):  # only such a layer holds mass of its own
            state[side * (nodes - 1), -side] = side
    take_notes(system, state, state, 0.0, run.notes)
    for e in range(count):
        run.notes[ROUGHNESS, e] *= setting.is_spread * (1.0 if setting.shows_start else _START_WEIGHT)
        for row in range(MOST_WITHIN, NOTE_ROWS):
            run.notes[row, e] *= setting.is_spread
    return state, run


@register_jitable
def march(problem: Solvable, edges: Array, basis: Basis, tolerance: float, work: float) -> Run:
    setting = problem.setting
    x = positions(edges, basis.nodes)
    system = system_on(edges, x, basis, setting.kappa, setting.walls, setting.has_sink)
    state, run = _begun(setting, system, problem.start_cdf(edges, x, basis.integral), work)
    control = np.array([setting.time[-1], work])
    first = int(setting.shows_start)
    states = run.states[first:]
    record = Record(setting.time, states, run.wall_rates[first:], run.notes, control, tolerance, setting.head_start)
    is_finished = True
    for panel in range(len(setting.panels) - 1):
        is_finished = is_finished and problem.advance(system, x[1:-1], panel, state, record)
    return Run(run.states, run.wall_rates, run.notes, is_finished, work - control[WORK_LEFT])


@part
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


@kernel
def judged(setting: Setting, orders: Orders, edges: Array, rough: Run, fine: Run) -> tuple[Polynomials, Array]:
    """The finer solve with its error; and how much of the two solves' difference arises in each element."""
    to_series = orders.fine.to_series
    times, rows, count = fine.states.shape
    local = np.zeros(count)
    error = _compare(fine.states, orders.to_fine, rough.states, orders.to_rough, to_series, local)
    series = np.zeros((times, len(to_series), count))
    sunk = np.zeros(times)
    leaving = np.zeros((times, 2))
    turned = passage_error = 0.0
    for side in range(2):
        turned += setting.is_artificial[side] * fine.notes[MOST_BESIDE, -side]
        turned += setting.layer_doubts[side] * fine.notes[MOST_ABOVE if side else MOST_BELOW, -side]
        for row in range(times if setting.kappa[side] > 0 else 0):
            leaving[row, side] = max((1 - 2 * side) * fine.wall_rates[row, side], 0.0)
            apart = abs(fine.wall_rates[row, side] - rough.wall_rates[row, side])
            passage_error = max(passage_error, _PASSAGE_MARGIN * apart)
    for row in range(times):
        for term in range(len(to_series)):
            for j in range(len(to_series)):
                for e in range(count):
                    series[row, term, e] += to_series[term, j] * fine.states[row, j, e]
        for e in range(count if rows > len(to_series) else 0):
            sunk[row] += fine.states[row, -1, e]
    error = max(error, turned) + setting.start_error
    return Polynomials(edges, series, sunk, leaving, error, passage_error, turned, None), local
