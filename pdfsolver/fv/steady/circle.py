"""The steady state on a circle, where a current may go on.

With Φ = ∫U/D, the density at x is in proportion to the integral of exp(Φ(x) − Φ(y))/D(y) over one turn ahead of x.
All its terms are positive, and are summed as logarithms, so wells of any depth get their right weights.
"""

import math
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array, subdivided
from srgm_models.support.compilation.jit import kernel
from srgm_models.support.errors import InputError

from ..adaptive.polynomials import Polynomials
from ..coefficients import Functions
from .cells import (
    BASIS,
    DOUBT_OF_ROUNDING,
    EVEN_CELLS,
    MOST_CELLS,
    MOST_ROUNDS,
    NEEDS_DIFFUSION,
    ROUNDING,
    SHARE,
    STEEPEST,
    TO_ENDS,
    TO_TERMS,
    Cells,
    Quadrature,
    can_split,
    checked,
    doubt_of,
    last_terms,
)

_SWIFT = 30.0  # from this rise over half a cell, the density of a current is a polynomial and no exponential
_DERIVATIVE = legendre.legval(BASIS.nodes[1:-1], legendre.legder(TO_TERMS)).T
_TINY = 1e-300


def _swift_density(cells: Cells, is_swift: Array) -> Array:
    """(node, cell): the polynomial that solves U·f − D·f′ = 1."""
    half = cells.half[is_swift]
    systems = np.eye(len(_DERIVATIVE)) * (cells.slope[:, is_swift] * half).T[:, :, None] - _DERIVATIVE
    inner = np.linalg.solve(systems, (half / cells.diffusivity[:, is_swift]).T[:, :, None])[:, :, 0].T
    lower, upper = TO_ENDS @ inner
    return np.maximum(np.vstack([lower, inner, upper]), _TINY)


@kernel
def _one_turn_ahead(own: Array, rises: Array, log_current: float) -> Array:
    """At each cell's upper edge: the logarithm of the integral, from each cell's own part at its lower edge."""
    at_upper_edge = np.empty(len(own))
    carried = -math.inf
    for weight in (0.0, log_current):  # the first turn finds the value at the seam
        for cell in range(len(own) - 1, -1, -1):
            at_upper_edge[cell] = carried
            carried = np.logaddexp(own[cell] + weight, carried - rises[cell])
    return at_upper_edge


def _with_current_upwards(cells: Cells, tolerance: float) -> Quadrature:
    half = cells.half
    rise = cells.rise
    log_current = float(np.log(-np.expm1(-max(rise[-1].sum(), 0))))
    steepness = np.ptp(rise, axis=0)
    is_swift = cells.slope.min(axis=0) * half > _SWIFT
    is_steep = (steepness > STEEPEST) & ~is_swift

    # The part of the integral that lies in x's own cell. A steep cell gets a bound, which says whether it matters.
    resistance = BASIS.integral @ (np.exp(rise.min(axis=0) - rise[1:-1]) / cells.diffusivity) * half
    ahead = np.where(is_steep, 2 * half / cells.diffusivity.min(axis=0), resistance[-1] - resistance)
    own = rise - rise.min(axis=0) + np.log(np.maximum(ahead, _TINY))
    own[:, is_swift] = np.log(_swift_density(cells, is_swift))
    at_upper_edge = _one_turn_ahead(own[0], rise[-1], log_current)
    log_density = np.logaddexp(own + log_current, np.where(is_swift, -math.inf, at_upper_edge + rise - rise[-1]))

    top = (np.maximum(log_density.max(axis=0), at_upper_edge) + np.log(half)).max()
    density = np.exp(log_density + np.log(half) - top)
    within = BASIS.integral @ density[1:-1]
    # Where a swift cell's polynomial does not meet the next cell, a thin exponential holds the difference.
    excess = is_swift * np.abs(np.exp(at_upper_edge + np.log(half) - top) - density[-1]) / (cells.slope[-1] * half)
    unplaced = np.where(is_steep, 2 * density.max(axis=0), np.nan_to_num(excess))
    total = within[-1].sum() + unplaced.sum()
    held = rise.max(axis=0) - rise[-1] + np.log(2 * half)
    behind = _one_turn_ahead(held[::-1].copy(), rise[-1, ::-1].copy(), log_current)[::-1]
    as_barrier = np.minimum(np.exp(own[0] + behind - top) / total + within[-1] / total, 1)

    doubt = np.minimum(cells.doubt_beyond_rounding(steepness), 1)
    uneven = doubt_of(1 / cells.diffusivity, cells.edges) * cells.diffusivity.min(axis=0) / (2 * half)
    unresolved = last_terms(within) / total
    errors = doubt + unplaced / total + as_barrier * np.where(is_steep, 1, uneven * (uneven > DOUBT_OF_ROUNDING))
    is_rough = (np.maximum(errors, unresolved) > SHARE * tolerance) | (is_steep & cells.turns)
    error = errors.sum() + unresolved.max() + ROUNDING * np.ptp(at_upper_edge)
    cdf = (within + np.cumsum(within[-1]) - within[-1]) / within[-1].sum()
    return Quadrature(cells.edges, cdf, is_rough & can_split(cells.edges), float(np.fmin(error, 1)))


def _on_circle(cells: Cells, tolerance: float) -> Quadrature:
    if np.isnan(cells.slope).any():
        raise InputError(NEEDS_DIFFUSION, key="diffusivity")
    if BASIS.integral[-1] @ cells.slope @ np.diff(cells.edges) >= 0:
        return _with_current_upwards(cells, tolerance)
    mirrored = Cells(-cells.edges[::-1], -np.flip(cells.slope), np.flip(cells.diffusivity))
    found = _with_current_upwards(mirrored, tolerance)
    return Quadrature(cells.edges, 1 - np.flip(found.cdf), found.is_rough[::-1], found.error)


def _refined(source: Functions, tolerance: float, edges: Array) -> tuple[Array, Quadrature]:
    for _ in range(MOST_ROUNDS):
        found = _on_circle(Cells.of(source, edges), tolerance)
        if not found.is_rough.any() or len(edges) > MOST_CELLS:
            break
        edges = subdivided(edges, 1 + 3 * found.is_rough)
    return found.edges, found


def circling_cdf(source: Functions, low: float, high: float, tolerance: float) -> Polynomials:
    return checked(source, partial(_refined, source, tolerance), np.linspace(low, high, EVEN_CELLS + 1), tolerance)
