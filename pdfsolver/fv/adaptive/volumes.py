"""Spectral finite volumes, and the one linear solve that every time step is made of.

Each element is cut at its Gauss points, and the mass between two of them changes by the fluxes there. So the CDF F
obeys ∂F/∂t = D·F″ − U·F′ at those points; it is a polynomial in each element, and F and F′ are continuous.
This is de Boor and Swartz's collocation (SIAM J. Numer. Anal. 10, 1973). With p points its order is p + 2.
It adds no diffusion, and oscillates on a mesh that is too coarse, which is how that is noticed.

A state is F (node, element), at both ends and the Gauss points. Loops run over elements innermost, to vectorise.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array
from srgm_models.support.jit import kernel

REFLECTING, ABSORBING, PERIODIC = 0, 1, 2
_LEFT, _RIGHT = 0, 1
_BELOW, _ABOVE, _PIVOT, _CARRIED = 0, 1, 2, 3  # rows of the system that joins the elements


class Basis(NamedTuple):
    """On (−1, 1)."""

    nodes: Array
    first: Array  # from the values at the nodes to the derivative there
    second: Array
    to_series: Array  # and to the Legendre series


@functools.cache
def basis_of(points: int) -> Basis:
    nodes = np.concatenate([[-1], legendre.leggauss(points)[0], [1]])
    to_series = np.linalg.inv(legendre.legvander(nodes, points + 1))
    first, second = (legendre.legval(nodes, legendre.legder(to_series, order)).T.copy() for order in (1, 2))
    return Basis(nodes, first, second, to_series)


def positions(edges: Array, nodes: Array) -> Array:
    """(node, element). Each is measured from the nearer edge, to keep its digits beside a wall."""
    half, node = (edges[1:] - edges[:-1]) / 2, nodes[:, None]
    return np.where(node < 0, edges[:-1] + half * (1 + node), edges[1:] - half * (1 - node))


class System(NamedTuple):
    """I − step·L, factorised, on one mesh."""

    basis: Basis
    scale: Array  # 2 over each element's width
    walls: Array
    factors: Array  # (point, point, element)
    ramp: Array  # each element's response to a 1 at its right end
    source: Array  # and to a 1 at every point
    joints: Array
    slopes: Array  # room for those at each element's two ends
    turn: Array  # the whole mesh's response to a 1 at every point, with which periodic walls are joined

    @classmethod
    def on(cls, edges: Array, basis: Basis, walls: Array) -> "System":
        nodes, count = len(basis.nodes), len(edges) - 1
        ramp, source, turn = np.zeros((3, nodes, count))
        factors, joints = np.empty((nodes - 2, nodes - 2, count)), np.zeros((4, count + 1))
        return cls(
            basis, 2 / (edges[1:] - edges[:-1]), walls, factors, ramp, source, joints, np.empty((2, count)), turn
        )


@kernel
def _substitute(factors: Array, values: Array) -> None:
    points, count = factors.shape[1:]
    for i in range(points):
        for j in range(i):
            for e in range(count):
                values[i + 1, e] -= factors[i, j, e] * values[j + 1, e]
    for i in range(points - 1, -1, -1):
        for j in range(i + 1, points):
            for e in range(count):
                values[i + 1, e] -= factors[i, j, e] * values[j + 1, e]
        for e in range(count):
            values[i + 1, e] *= factors[i, i, e]


@kernel
def _end_slopes(first: Array, scale: Array, values: Array, slopes: Array) -> None:
    for side in range(2):
        for e in range(len(scale)):
            slopes[side, e] = 0.0
        for j in range(len(first)):
            weight = first[side * (len(first) - 1), j]
            for e in range(len(scale)):
                slopes[side, e] += weight * scale[e] * values[j, e]


@kernel
def _join(system: System, values: Array, low: float, high: float) -> None:
    """From each element's own solution between ends of 0, to that with a continuous slope."""
    joints, slopes, ramp, source = system.joints, system.slopes, system.ramp, system.source
    nodes, count = values.shape
    _end_slopes(system.basis.first, system.scale, values, slopes)
    carried = slopes[_LEFT, 0] if system.walls[0] == ABSORBING else low
    for e in range(count):
        joints[_CARRIED, e] = carried * joints[_PIVOT, e]
        ahead = slopes[_LEFT, e + 1] if e + 1 < count else 0.0
        carried = ahead - slopes[_RIGHT, e] + joints[_BELOW, e + 1] * joints[_CARRIED, e]
    right = carried * joints[_PIVOT, count] if system.walls[1] == ABSORBING else high
    for e in range(count - 1, -1, -1):
        values[nodes - 1, e] = right
        right = joints[_CARRIED, e] + joints[_ABOVE, e] * joints[_PIVOT, e] * right
        values[0, e] = right
    for i in range(1, nodes - 1):
        for e in range(count):
            values[i, e] += values[0, e] * (1 - source[i, e]) + (values[nodes - 1, e] - values[0, e]) * ramp[i, e]


@kernel
def _factorise_elements(system: System, step: float, drift: Array, diffusivity: Array) -> None:
    factors, scale, first, second = system.factors, system.scale, system.basis.first, system.basis.second
    ramp, source = system.ramp, system.source
    points, count = drift.shape
    for i in range(points):
        for j in range(points + 1):
            bend, slope, own = step * second[i + 1, j + 1], step * first[i + 1, j + 1], 1.0 * (i == j)
            row = factors[i, j] if j < points else ramp[i + 1]
            sign = -1.0 if j < points else 1.0
            for e in range(count):
                row[e] = own + sign * scale[e] * (bend * scale[e] * diffusivity[i, e] - slope * drift[i, e])
        for e in range(count):
            source[i + 1, e], ramp[points + 1, e] = 1.0, 1.0
    for k in range(points):
        for e in range(count):
            factors[k, k, e] = 1 / factors[k, k, e]
        for i in range(k + 1, points):
            for e in range(count):
                factors[i, k, e] *= factors[k, k, e]
            for j in range(k + 1, points):
                for e in range(count):
                    factors[i, j, e] -= factors[i, k, e] * factors[k, j, e]
    _substitute(factors, ramp)
    _substitute(factors, source)


@kernel
def factorise(system: System, step: float, drift: Array, diffusivity: Array) -> None:
    """The joints' row sums are carried apart, as by Grassmann, Taksar and Heyman (Oper. Res. 33, 1985).

    So nothing small is a difference of large numbers, and a leak of 1e-15 over a barrier keeps its digits.
    """
    _factorise_elements(system, step, drift, diffusivity)
    joints, slopes, count = system.joints, system.slopes, len(system.scale)
    _end_slopes(system.basis.first, system.scale, system.ramp, slopes)
    for e in range(count):
        joints[_ABOVE, e], joints[_BELOW, e + 1] = slopes[_LEFT, e], slopes[_RIGHT, e]
    _end_slopes(system.basis.first, system.scale, system.source, slopes)
    row_sum = slopes[_LEFT, 0]
    if system.walls[0] != ABSORBING:
        row_sum, joints[_ABOVE, 0] = 1.0, 0.0
    for e in range(count):
        joints[_PIVOT, e] = 1 / (row_sum + joints[_ABOVE, e])
        joints[_BELOW, e + 1] += slopes[_RIGHT, e]
        ahead = slopes[_LEFT, e + 1] if e + 1 < count else 0.0
        row_sum = ahead - slopes[_RIGHT, e] + joints[_BELOW, e + 1] * row_sum * joints[_PIVOT, e]
    joints[_PIVOT, count] = 1 / row_sum
    if system.walls[0] == PERIODIC:
        for i in range(len(system.turn)):
            for e in range(count):
                system.turn[i, e] = system.source[i, e]
        _join(system, system.turn, 0.0, 0.0)


@kernel
def _kink_at_walls(system: System, values: Array) -> float:
    first, last, kink = system.basis.first, values.shape[1] - 1, 0.0
    for j in range(len(first)):
        kink += first[0, j] * system.scale[0] * values[j, 0] - first[-1, j] * system.scale[last] * values[j, last]
    return kink


@kernel
def solve_in_place(system: System, state: Array) -> None:
    """One implicit Euler step."""
    low, high = state[0, 0], state[-1, -1]
    for e in range(state.shape[1]):
        state[0, e] = state[-1, e] = 0.0
    _substitute(system.factors, state)
    _join(system, state, low, high)
    if system.walls[0] == PERIODIC:
        share = _kink_at_walls(system, state) / _kink_at_walls(system, system.turn)
        for i in range(len(state)):
            for e in range(state.shape[1]):
                state[i, e] -= share * system.turn[i, e]
