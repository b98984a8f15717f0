"""Spectral finite volumes, and the one linear solve that every time step is made of.

Each element is cut at its Gauss points, and the mass between two of them changes by the fluxes there. So the CDF F
obeys ∂F/∂t = D·F″ − U·F′ at those points; it is a polynomial in each element, and F and F′ are continuous.
This is de Boor and Swartz's collocation (SIAM J. Numer. Anal. 10, 1973). With p points its order is p + 2.
It adds no diffusion, and oscillates on a mesh that is too coarse, which is how that is noticed.

A state is F (node, element), at both ends and the Gauss points. Loops run over elements innermost, to vectorise.
With a sink it has one more row: the mass that this has taken in each element.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel, part, stage

from .layers import layer_law

REFLECTING = 0.0  # as a value of κ, where a wall takes the flux κ·f
ABSORBING = math.inf
PERIODIC = -1.0  # no κ, but a mark
DRIFT = 0
DIFFUSIVITY = 1
SINK = 2
KAPPA_FACTOR = 3
_LEFT = 0
_RIGHT = 1
_BELOW = 0  # the rows of the system that joins the elements
_ABOVE = 1
_PIVOT = 2
_CARRIED = 3
_WALL_ROWS = 7
KAPPA = 0  # the rows of `System.walls`
CUT = 1  # the width of a layer
NEAR = 2  # from the wall to the first Gauss point
FAR = 3  # and to the last of that element
_HOLD = 4  # 1/(step·κ)
_RELEASE = 5  # see `layer_law`
_LAYER_SINK = 6  # step·k in the layer


class Basis(NamedTuple):
    """On (−1, 1)."""

    nodes: Array
    first: Array  # from the values at the nodes to the derivative there
    second: Array
    to_series: Array  # and to the Legendre series
    integral: Array  # from the values at the Gauss points to the integral from −1 to each node


@functools.cache
def basis_of(points: int) -> Basis:
    nodes = np.concatenate([[-1], legendre.leggauss(points)[0], [1]])
    to_series = np.linalg.inv(legendre.legvander(nodes, points + 1))
    first, second = (legendre.legval(nodes, legendre.legder(to_series, order)).T.copy() for order in (1, 2))
    integrals = legendre.legint(np.linalg.inv(legendre.legvander(nodes[1:-1], points - 1)), lbnd=-1)
    return Basis(nodes, first, second, to_series, legendre.legval(nodes, integrals).T.copy())


@kernel
def positions(edges: Array, nodes: Array) -> Array:
    """(node, element). Each is measured from the nearer edge, to keep its digits beside a wall."""
    x = np.empty((len(nodes), len(edges) - 1))
    for i in range(len(nodes)):
        for e in range(len(edges) - 1):
            half = (edges[e + 1] - edges[e]) / 2
            x[i, e] = edges[e] + half * (1 + nodes[i]) if nodes[i] < 0 else edges[e + 1] - half * (1 - nodes[i])
    return x


class System(NamedTuple):
    """I − step·L, factorised, on one mesh."""

    basis: Basis
    scale: Array  # 2 over each element's width
    walls: Array  # (row, side)
    factors: Array  # (point, point, element)
    ramp: Array  # each element's response to a 1 at its right end
    source: Array  # and to a 1 at every point
    joints: Array
    taken: Array  # (node, element): from F there to what a sink takes in the step; no rows without one
    slopes: Array  # room for those at each element's two ends
    turn: Array  # the whole mesh's response to a 1 at every point, with which periodic walls are joined


@kernel
def system_on(edges: Array, x: Array, basis: Basis, kappa: Array, ends: Array, has_sink: bool) -> System:
    """`x` are the mesh's nodes. Where it stops short of the domain's `ends`, a layer lies between."""
    nodes, count = x.shape
    scale = np.empty(count)
    for e in range(count):
        scale[e] = 2 / (edges[e + 1] - edges[e])
    walls = np.zeros((_WALL_ROWS, 2))
    for side in range(2):
        walls[KAPPA, side] = kappa[side]
        walls[CUT, side] = abs(x[-side, -side] - ends[side])
        walls[NEAR, side] = abs(x[1 - 3 * side, -side] - ends[side])
        walls[FAR, side] = abs(x[3 * side - 2, -side] - ends[side])
    rows = nodes + has_sink
    return System(
        basis=basis,
        scale=scale,
        walls=walls,
        factors=np.empty((nodes - 2, nodes - 2, count)),
        ramp=np.zeros((rows, count)),
        source=np.zeros((rows, count)),
        joints=np.zeros((4, count + 1)),
        taken=np.empty((nodes * has_sink, count)),
        slopes=np.empty((2, count)),
        turn=np.zeros((rows, count)),
    )


@part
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


@part
def _end_slopes(first: Array, scale: Array, values: Array, slopes: Array) -> None:
    for side in range(2):
        for e in range(len(scale)):
            slopes[side, e] = 0.0
        for j in range(len(first)):
            weight = first[side * (len(first) - 1), j]
            for e in range(len(scale)):
                slopes[side, e] += weight * scale[e] * values[j, e]


@part
def _hold_right_end(system: System, values: Array) -> None:
    """With a sink, elements are joined in F plus what it takes below. This makes that 0 at each right end."""
    for e in range(values.shape[1]):
        taken = 0.0
        for j in range(len(system.taken)):
            taken += system.taken[j, e] * values[j, e]
        for j in range(len(system.taken)):
            values[j, e] -= taken * system.ramp[j, e]


@part
def _join(system: System, values: Array, low: float, high: float, above: float) -> None:
    """From each element's own solution between ends of 0, to that with a continuous slope.

    F was `low` and `high` at the mesh's ends, and the mass `above` lay beyond the upper one.
    """
    joints = system.joints
    slopes = system.slopes
    ramp = system.ramp
    source = system.source
    holds = system.walls[_HOLD]
    sinks = system.walls[_LAYER_SINK]
    nodes = len(system.basis.nodes)
    count = len(system.scale)
    ends = system.joints[_CARRIED]
    _end_slopes(system.basis.first, system.scale, values, slopes)
    carried = slopes[_LEFT, 0] + holds[_LEFT] * low if holds[_LEFT] < math.inf else low
    for e in range(count):
        ends[e] = carried * joints[_PIVOT, e]
        ahead = slopes[_LEFT, e + 1] if e + 1 < count else 0.0
        carried = ahead - slopes[_RIGHT, e] + joints[_BELOW, e + 1] * ends[e]
    carried += system.walls[_RELEASE, _RIGHT] * (high + above)
    ends[count] = (carried + holds[_RIGHT] * high) * joints[_PIVOT, count] if holds[_RIGHT] < math.inf else high
    for e in range(count - 1, -1, -1):
        ends[e] += joints[_ABOVE, e] * joints[_PIVOT, e] * ends[e + 1]
    for i in range(nodes):
        for e in range(count):
            values[i, e] += ends[e] * (1 - source[i, e]) + (ends[e + 1] - ends[e]) * ramp[i, e]
    below = ends[0] * sinks[_LEFT] / (1 + sinks[_LEFT])
    if len(system.taken):
        values[nodes, 0] += below
        values[nodes, count - 1] += (high + above - ends[count]) * sinks[_RIGHT] / (1 + sinks[_RIGHT])
    for e in range(count):
        if len(system.taken):
            taken = ends[e + 1] - values[nodes - 1, e]
            for i in range(nodes):
                values[i, e] -= below
            values[nodes, e] += taken
            below += taken
        values[nodes - 1, e] = ends[e + 1] - below


@stage
def _add_sink(system: System, step: float, sink: Array) -> None:
    """It takes the integral of k·F′ from the element's left end to each node."""
    first = system.basis.first
    integral = system.basis.integral
    points = len(sink)
    for i in range(points + 1):
        for j in range(points + 2):
            for e in range(sink.shape[1]):
                taken = 0.0
                for m in range(points):
                    taken += step * integral[i + 1, m] * first[m + 1, j] * sink[m, e]
                if i == points:
                    system.taken[j, e] = taken
                elif j > points:
                    system.ramp[i + 1, e] -= taken
                elif j:
                    system.factors[i, j - 1, e] += taken


@stage
def _factorise_elements(system: System, step: float, values: Array) -> None:
    factors = system.factors
    scale = system.scale
    first = system.basis.first
    second = system.basis.second
    ramp = system.ramp
    source = system.source
    drift = values[DRIFT]
    diffusivity = values[DIFFUSIVITY]
    points, count = drift.shape
    for i in range(points):
        for j in range(points + 1):
            bend = step * second[i + 1, j + 1]
            slope = step * first[i + 1, j + 1]
            own = 1.0 * (i == j)
            row = factors[i, j] if j < points else ramp[i + 1]
            sign = -1.0 if j < points else 1.0
            for e in range(count):
                row[e] = own + sign * scale[e] * (bend * scale[e] * diffusivity[i, e] - slope * drift[i, e])
        for e in range(count):
            source[i + 1, e] = 1.0
            source[points + 1, e] = 0.0
            ramp[points + 1, e] = 1.0
    if len(system.taken):
        _add_sink(system, step, values[SINK])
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
    if len(system.taken):
        for e in range(count):
            rise = 1.0
            for j in range(points + 2):
                rise += system.taken[j, e] * ramp[j, e]
            for j in range(points + 2):
                ramp[j, e] /= rise
        _hold_right_end(system, source)


@stage
def _set_walls(system: System, step: float, values: Array) -> None:
    walls = system.walls
    for side in range(2):
        kappa = walls[KAPPA, side] * (values[KAPPA_FACTOR, 0, 0] if len(values) > KAPPA_FACTOR else 1.0)
        if walls[CUT, side] > 0:
            near = values[:, -side, -side]
            inward = (1 - 2 * side) * near[DRIFT]
            at_far = values[DIFFUSIVITY, side - 1, -side]
            distances = walls[CUT, side], walls[NEAR, side], walls[FAR, side]
            is_held = len(system.taken) > 0 and kappa == REFLECTING  # what a wall has absorbed meets no sink
            walls[_LAYER_SINK, side] = step * near[SINK] if is_held else 0.0
            kappa, release = layer_law(kappa, *distances, inward, near[DIFFUSIVITY], at_far)
            walls[_RELEASE, side] = release / (1 + walls[_LAYER_SINK, side]) if kappa > 0 else 0.0
        walls[_HOLD, side] = 1 / (step * kappa) if kappa > 0 else math.inf


@part
def factorise(system: System, step: float, values: Array) -> None:
    """`values` are (quantity, point, element). The joints' row sums are carried apart, as by Grassmann, Taksar and
    Heyman (Oper. Res. 33, 1985). So nothing small is a difference of large numbers, and a leak of 1e-15 over a
    barrier keeps its digits.
    """
    _factorise_elements(system, step, values)
    joints = system.joints
    slopes = system.slopes
    holds = system.walls[_HOLD]
    releases = system.walls[_RELEASE]
    count = len(system.scale)
    _set_walls(system, step, values)
    _end_slopes(system.basis.first, system.scale, system.ramp, slopes)
    for e in range(count):
        joints[_ABOVE, e] = slopes[_LEFT, e]
        joints[_BELOW, e + 1] = slopes[_RIGHT, e]
    _end_slopes(system.basis.first, system.scale, system.source, slopes)
    row_sum = slopes[_LEFT, 0] + holds[_LEFT] + releases[_LEFT]
    if holds[_LEFT] == math.inf:
        row_sum = 1.0
        joints[_ABOVE, 0] = 0.0
    for e in range(count):
        joints[_PIVOT, e] = 1 / (row_sum + joints[_ABOVE, e])
        joints[_BELOW, e + 1] += slopes[_RIGHT, e]
        ahead = slopes[_LEFT, e + 1] if e + 1 < count else holds[_RIGHT] + releases[_RIGHT]
        row_sum = ahead - slopes[_RIGHT, e] + joints[_BELOW, e + 1] * row_sum * joints[_PIVOT, e]
    joints[_PIVOT, count] = 1 / row_sum
    if system.walls[KAPPA, _LEFT] == PERIODIC:
        for i in range(len(system.turn)):
            for e in range(count):
                system.turn[i, e] = system.source[i, e]
        _join(system, system.turn, 0.0, 0.0, 0.0)


@part
def _kink_at_walls(system: System, values: Array) -> float:
    first = system.basis.first
    last = values.shape[1] - 1
    kink = 0.0
    for j in range(len(first)):
        kink += first[0, j] * system.scale[0] * values[j, 0] - first[-1, j] * system.scale[last] * values[j, last]
    return kink


@part
def below_upper_wall(system: System, state: Array) -> float:
    """All that the upper wall has not taken."""
    total = state[len(system.basis.nodes) - 1, -1]
    for e in range(state.shape[1] if len(system.taken) else 0):
        total += state[-1, e]
    return total


@part
def solve_in_place(system: System, state: Array) -> None:
    """One implicit Euler step."""
    last = len(system.basis.nodes) - 1
    low = state[0, 0]
    high = state[last, -1]
    above = 1 - below_upper_wall(system, state)
    for e in range(state.shape[1]):
        state[0, e] = state[last, e] = 0.0
    _substitute(system.factors, state)
    if len(system.taken):
        _hold_right_end(system, state)
    _join(system, state, low, high, above)
    if system.walls[KAPPA, _LEFT] == PERIODIC:
        share = _kink_at_walls(system, state) / _kink_at_walls(system, system.turn)
        for i in range(len(state)):
            for e in range(state.shape[1]):
                state[i, e] -= share * system.turn[i, e]
