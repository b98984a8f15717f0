"""Whether a finished solution is that of the user's own equation.

Two solves of different order show the error of the mesh and of the steps. But both take the same tables of the
coefficients, the same walls and the same short cuts, so they are blind to a fault in those. Here the user's functions
are called plainly, at fresh places and times, and the walls' speeds are found anew. The equation's weak form on each
element is set against the one that was solved, and the difference is weighed by the mass that it could move.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel

from .problem import Problem
from .steps import MOST_ABOVE, MOST_BELOW, MOST_WITHIN
from .volumes import DIFFUSIVITY, DRIFT, PERIODIC, SINK, Basis, positions

FRESH_TIMES = 48  # at which the coefficients are checked, over the whole time
_LEAST_IN_PANEL = 2  # of those
_PANEL_MARGIN = 0.01  # of a panel, kept clear at either end, where a coefficient may jump
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall evenly, and on no round number
_POINTS = 10  # on either side of a cut through each element
_CUTS = 16  # places of that cut, which moves from time to time
_FIRST_CUT = 0.3  # of an element
_CUT_RANGE = 0.4  # over which the cut moves from there
_STEP = 1e-3  # of a panel, for the walls' speeds
_STENCIL = np.array([0.0, -2, -1, 1, 2])
_SLOPE = np.array([0, 1, -8, 8, -1]) / 12  # the central difference of fourth order on that stencil
_MOST_TROUBLE_SPOTS = 3  # places of a discrepancy that the next attempt looks at


class Discrepancy(NamedTuple):
    error: float  # in probability
    places: Array  # where it is largest
    times: Array


@functools.cache
def element_moments(points: int) -> Array:
    """From values at so many Gauss points to their mean, and their mean times the place in (−1, 1)."""
    nodes, weights = legendre.leggauss(points)
    return np.array([weights, weights * nodes]) / 2


@functools.cache
def _fresh_rules() -> tuple[Array, Array]:
    """Shares of an element (rule, node), and the weights (rule, moment, node) of the same two means."""
    nodes, weights = legendre.leggauss(_POINTS)
    cut = _FIRST_CUT + _CUT_RANGE * (GOLDEN * np.arange(1, _CUTS + 1)[:, None] % 1)
    shares = np.hstack([cut * (nodes + 1) / 2, cut + (1 - cut) * (nodes + 1) / 2])
    weights = np.hstack([cut * weights, (1 - cut) * weights]) / 2
    return shares, np.stack([weights, weights * (2 * shares - 1)], axis=1)


def fresh_times(panels: Array, count: int = FRESH_TIMES) -> tuple[Array, Array]:
    """Some in each panel, and more in a long one: their panels, and their shares of those."""
    counts = np.maximum(np.round(count * np.diff(panels) / panels[-1]), _LEAST_IN_PANEL).astype(int)
    panel = np.repeat(np.arange(len(counts)), counts)
    turn = np.arange(len(panel))
    in_panel = turn - (np.cumsum(counts) - counts)[panel]
    jittered = in_panel + GOLDEN * (turn + 1) % 1
    return panel, _PANEL_MARGIN + (1 - 2 * _PANEL_MARGIN) * jittered / counts[panel]


def _own_values(problem: Problem, x: Array, time: Array, lengths: Array) -> Array:
    """(quantity, time, place) for places (time, place), as they are in the frame that the walls carry."""
    source = problem.source
    values = np.empty((len(problem.source.parts), *x.shape))
    if problem.walls_move:
        around = time[:, None] + _STEP * lengths[:, None] * _STENCIL
        walls = problem.walls_at(around.ravel()).reshape(2, len(time), -1)
        low, high = walls[..., :1]
        speeds = ((walls - walls[..., :1]) @ _SLOPE / (_STEP * lengths))[..., None]
        share = (x - problem.low) / (problem.high - problem.low)
        stretch = (high - low) / (problem.high - problem.low)
        x = low + share * (high - low)
    for row, when in enumerate(time.tolist()):
        for quantity, function in enumerate(source.parts):
            values[quantity, row] = function(x[row], source.clock(when))
    source.check(values, x, time)
    if problem.walls_move:
        values[DRIFT] = (values[DRIFT] - speeds[0] - share * (speeds[1] - speeds[0])) / stretch
        values[DIFFUSIVITY] /= stretch**2
    return values


@kernel
def _effects(own: Array, used: Array, edges: Array, lengths: Array, notes: Array, is_circle: bool, out: Array) -> None:
    """What the difference of two sets of moments (quantity, time, moment, element) can do to the CDF in so long.

    A wrong drift is a step in the potential, which shifts the lesser of the masses on its two sides. A wrong
    diffusivity changes the rise of the CDF across the element. Neither acts faster than it can carry mass.
    """
    count = len(edges) - 1
    domain = edges[-1] - edges[0]
    for row in range(len(lengths)):
        for e in range(count):
            width = edges[e + 1] - edges[e]
            within = notes[MOST_WITHIN, e]
            beyond = min(notes[MOST_BELOW, e], notes[MOST_ABOVE, e]) if 0 < e < count - 1 else within
            beyond = 1.0 if is_circle else beyond
            carried = abs(own[DRIFT, row, 0, e]) * width
            diffused = own[DIFFUSIVITY, row, 0, e]
            pace = carried + diffused + width * width / lengths[row]
            for quantity in range(len(own)):
                apart = abs(own[quantity, row, 0, e] - used[quantity, row, 0, e])
                apart += abs(own[quantity, row, 1, e] - used[quantity, row, 1, e])
                if quantity == DRIFT:
                    out[row, e] = apart * width / pace * beyond
                elif quantity == SINK:
                    passing = width * domain / (diffused + carried * domain / width)
                    out[row, e] += apart * min(lengths[row], passing) * beyond
                else:
                    out[row, e] += apart / pace * (within + beyond * carried / pace)


def discrepancy(problem: Problem, edges: Array, basis: Basis, notes: Array) -> Discrepancy:
    """Of the solve with that basis, whose `notes` say where the mass has been."""
    panels = problem.panels
    points = positions(edges, basis.nodes)[1:-1]
    tables = [element_moments(len(points)) @ problem.series(points, panel) for panel in range(len(panels) - 1)]
    quantities = len(problem.source.parts)
    shares, weights = _fresh_rules()
    if problem.is_constant:
        panel = np.zeros(1, int)
        lengths = panels[1:]
        time = GOLDEN * lengths
        used = tables[0].transpose(1, 0, 2, 3)
    else:
        panel, into = fresh_times(panels)
        lengths = np.diff(panels)[panel]
        time = panels[panel] + into * lengths
        terms = chebyshev.chebvander(2 * into - 1, max(map(len, tables)) - 1)
        at_times = [np.tensordot(terms[panel == own, : len(table)], table, 1) for own, table in enumerate(tables)]
        used = np.concatenate(at_times).transpose(1, 0, 2, 3)[:quantities]
    rule = np.arange(len(time)) % _CUTS
    x = edges[:-1] + shares[rule, :, None] * (edges[1:] - edges[:-1])
    own = weights[rule] @ _own_values(problem, x.reshape(len(time), -1), time, lengths).reshape(quantities, *x.shape)

    def effects(lasting: Array) -> Array:
        out = np.empty((len(time), len(edges) - 1))
        _effects(own, np.ascontiguousarray(used), edges, lasting, notes, problem.kappa[0] == PERIODIC, out)
        return out

    each = effects(lengths)
    if len(tables) > 1:  # each panel adds its worst; but a lasting difference counts only once
        in_turn = np.maximum.reduceat(each, np.searchsorted(panel, np.arange(len(tables)))).sum(axis=0)
        by_element = np.minimum(in_turn, effects(np.full(len(time), panels[-1])).max(axis=0))
    else:
        by_element = each.max(axis=0)
    if (error := min(float(by_element.sum()), 1.0)) <= problem.tolerance:
        return Discrepancy(error, time[:0], time[:0])
    blamed = np.argsort(-by_element)[:_MOST_TROUBLE_SPOTS]
    blamed = blamed[by_element[blamed] >= min(problem.tolerance / _MOST_TROUBLE_SPOTS, by_element.max())]
    rows = each[:, blamed].argmax(axis=0)
    return Discrepancy(error if error > 0 else 1.0, x[rows, 1::2, blamed].ravel(), np.unique(time[rows]))
