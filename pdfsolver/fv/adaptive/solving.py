"""Solve, refine where the solution was rough, and solve again, until a solve of higher order agrees.

The loop is written once. It runs as Python around the kernels for a user's functions, and is compiled for formulas.
"""

import numpy as np
from numba.extending import register_jitable

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel

from .marching import Orders, judged, march
from .meshing import refined
from .polynomials import Polynomials
from .setting import Solvable
from .steps import ROUGHNESS

_WORK = 2.2e7  # solves of one element, in all: two or three seconds
_WORK_FOR_A_TIME = 1e4  # on top, since varying coefficients take a step to each output
_FIRST_SHARE = 0.1  # of that, for a mesh that may be too coarse to be stable
_MOST_ELEMENTS = 4000
_MOST_VALUES = 1_600_000  # elements times outputs, in the states that one solve stores
_MOST_ROUNDS = 30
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
_OVERFLOWED = 1e300  # the roughness of an element whose solution is not finite


@kernel
def _largest(values: Array) -> float:
    """Any that has overflowed is made a number."""
    largest = 0.0
    for i in range(len(values)):
        values[i] = values[i] if values[i] < _OVERFLOWED else _OVERFLOWED
        largest = max(largest, values[i])
    return largest


@kernel
def _blame(roughness: Array, local: Array, target: float) -> None:
    """After a failed check. An error may arise far from where it shows, so a small mesh is refined all over."""
    worst = _largest(local) or 1.0
    for e in range(len(local)):
        roughness[e] = max(roughness[e], target * local[e] / worst, target * _ALL_OVER * (len(local) + 1 < _SMALL_MESH))


@register_jitable
def _gains_no_more(found: Polynomials, local: Array, before: float, target: float, tolerance: float) -> bool:
    is_stalled = found.error_estimate > before / 2 and target < tolerance / _STALLED_FROM
    is_limited_by_domain = found.turned > _TIGHTENING * max(tolerance, _largest(local))
    return found.error_estimate <= tolerance or is_stalled or is_limited_by_domain


@register_jitable
def best_within_work(problem: Solvable, edges: Array, orders: Orders) -> list[tuple[Polynomials, Array]]:
    """The best answer, with its notes of where the mass has been. The list is empty if no solve could be finished."""
    tolerance = problem.setting.tolerance
    target = tolerance  # of the roughness; it tightens whenever a check fails
    points = len(orders.rough.nodes) - 2
    most_edges = min(_MOST_ELEMENTS, _MOST_VALUES // len(problem.setting.time))
    work = _WORK + _WORK_FOR_A_TIME * len(problem.setting.time)
    allowed = _FIRST_SHARE * work
    wall_failures = np.zeros(2, np.int64)
    is_scouting = False
    least_error = np.inf
    best = []
    for rounds_left in range(_MOST_ROUNDS, 0, -1):
        step_tolerance = max(_STEP_SHARE * target, _TIGHTEST_STEP, _ROUGH_STEP * is_scouting)
        rough = march(problem, edges, orders.rough, step_tolerance, min(allowed, work))
        work -= rough.work
        roughness = rough.notes[ROUGHNESS]
        finer = refined(edges, roughness, target, points, wall_failures) if _largest(roughness) > target else edges
        growth = len(finer) / len(edges)
        is_last = rounds_left == 1 or len(finer) > most_edges or work < _WORK_AHEAD * rough.work * growth
        if rough.is_finished and (is_last or (growth == 1 and not is_scouting)):
            tighter = max(step_tolerance / _CHECK_STEP_GAIN, _TIGHTEST_STEP)
            fine = march(problem, edges, orders.fine, tighter, work + 2 * rough.work)
            work -= fine.work
            if fine.is_finished:
                found, local = judged(problem.setting, orders, edges, rough, fine)
                if found.error_estimate < least_error:
                    best.append((found, fine.notes))
                if is_last or _gains_no_more(found, local, least_error, target, tolerance):
                    break
                least_error = min(least_error, found.error_estimate)
                _blame(roughness, local, target)
            target /= _TIGHTENING
            finer = refined(edges, roughness, target, points, wall_failures)
        if work <= 0 or len(finer) > most_edges or (is_last and rough.is_finished):
            break
        edges = finer
        allowed = max(allowed, _WORK_GROWTH * rough.work) if rough.is_finished else 2 * allowed
        is_scouting = tolerance < _ROUGH_STEP < _largest(roughness) / _SCOUTING_FROM
    return best[-1:]
