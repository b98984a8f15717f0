"""The density that an equation settles to."""

import functools

import numpy as np
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError

from .problem import Problem
from .solving import Run
from .steps import note_roughness
from .volumes import PERIODIC, System, basis_of, factorise, positions, solve_in_place

_LONG_STEP, _LONG_STEPS = 1e20, 3  # in the times that diffusion takes to cross the domain


@functools.cache
def _integrals(points: int) -> Array:
    """From values at the Gauss points to the integral from −1 to each node."""
    nodes = basis_of(points).nodes
    series = legendre.legint(np.linalg.inv(legendre.legvander(nodes[1:-1], points - 1)), lbnd=-1)
    return legendre.legval(nodes, series).T


def _integral(values: Array, edges: Array) -> Array:
    within = _integrals(len(values)) @ values * np.diff(edges) / 2
    before = np.append(0, np.cumsum(within[-1, :-1]))
    return within + before


def settled(problem: Problem, edges: Array, points: int, tolerance: float, work: float) -> Run:
    """Between reflecting walls no flux is left, so f ∝ exp(∫U/D). Around a circle, a few endless steps find it."""
    basis = basis_of(points)
    x, system = positions(edges, basis.nodes), System.on(edges, basis, problem.walls)
    drift, diffusivity = problem.series(x[1:-1], 0)[0]
    if not diffusivity.min() > 0:
        raise InputError("diffusivity: a steady state needs it above 0 between the walls")
    if problem.walls[0] == PERIODIC:
        state = (x - edges[0]) / (edges[-1] - edges[0])
        factorise(system, _LONG_STEP * (edges[-1] - edges[0]) ** 2 / diffusivity.min(), drift, diffusivity)
        for _ in range(_LONG_STEPS):
            solve_in_place(system, state)
    else:
        height = _integral(drift / diffusivity, edges)[1:-1]
        state = _integral(np.exp(height - height.max()), edges)
        state /= state[-1, -1]
    roughness = np.zeros(len(edges) - 1)
    note_roughness(system, state, diffusivity, 0.0, roughness)
    return Run(state[None], np.zeros((1, 2)), roughness, True, 100 * state.shape[1])
