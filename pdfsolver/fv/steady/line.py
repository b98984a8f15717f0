"""The steady state between reflecting walls. No flux is left there, so the density is exp(∫U/D): a quadrature.

An open side is searched over 77 decades, so that no deeper well and no escape is missed. Where D is 0, or a
coefficient means nothing, the line falls into stretches; the answer is on the one stretch that can hold its mass.
Beside a wall at which U/D has a pole, the cells end at a thin layer, in which the density is a power of the distance.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from ..adaptive.layers import FURTHER_CHANGE, REGULAR, STEEPEST_LAYER, approach, resolved_samples
from ..adaptive.polynomials import Polynomials
from ..coefficients import Functions
from .cells import (
    BASIS,
    EVEN_CELLS,
    MOST_CELLS,
    MOST_ROUNDS,
    NEEDS_DIFFUSION,
    ROUNDING,
    SHARE,
    STEEPEST,
    Cells,
    Quadrature,
    can_split,
    checked,
    divided,
    last_terms,
    slope_and_diffusivity,
    touch_zero,
)

_OCTAVES = 128  # either side of 1, in which the density is looked for
_POLE = 0.01  # the doubt of a rise that is left in the narrowest cell
_SUMMINGS = 12  # at most; each gains fifteen digits
_NATURAL = 0.01  # of its largest value, to which D·f must have fallen where the equation itself ends
_LOG_FLOOR = -600  # of the density within a cell, which keeps it from underflow
_BEYOND_END = 10  # times the mass of the last cell: what may lie beyond it
_MOST_AT_END = 1e-3  # of the mass, in the last cell of a density that dies away
_GRADED_OCTAVES = 16  # of the first cells, beyond a layer


class _End(NamedTuple):
    """Where the cells end, at or before a wall."""

    place: float
    cut: float = 0.0  # the width of the layer
    power: float = 1.0  # of the distance from the wall, with which the CDF rises in it
    doubt: float = 0.0  # of that power


def _end_before(source: Functions, wall: float, inward: int, width: float) -> _End:
    if math.isinf(wall):
        return _End(wall)
    distances = approach(wall, width / 2 if width < math.inf else abs(wall) or 1.0)
    slope, diffusivity = slope_and_diffusivity(source, wall + inward * distances[None])
    cut = max(distances[resolved_samples(distances, slope, diffusivity) - 1], 2.0**-_OCTAVES)
    x = wall + inward * cut * np.array([1.0, 2.0])
    near, far = (x - wall) * slope_and_diffusivity(source, x)[0]
    if not abs(near) > REGULAR or not abs(far) < 1.9 * abs(near):  # without a pole, the second is twice the first
        return _End(wall)
    return _End(x[0], abs(x[0] - wall), min(near + 1, STEEPEST_LAYER), FURTHER_CHANGE * abs(far - near))


def _stretch(cells: Cells, ends: tuple[_End, _End], tolerance: float) -> Quadrature:
    half = cells.half
    rise = cells.rise
    top = int(np.abs(cells.slope).max(axis=0).argmin())
    for _ in range(_SUMMINGS):  # outwards from the summit, so that no digits are lost there
        base = np.concatenate([-np.cumsum(rise[-1, :top][::-1])[::-1], [0], np.cumsum(rise[-1, top:-1])])
        before, top = top, int((log_size := base + rise.max(axis=0) + np.log(half)).argmax())
        if top == before:
            break
    depth = log_size[top] - log_size
    density = np.exp(np.maximum(rise - rise.max(axis=0), _LOG_FLOOR) - depth)
    within = BASIS.integral @ density[1:-1]
    layers = np.zeros(2)
    for side, end in zip((0, -1), ends, strict=True):
        if end.cut and cells.edges[side] == end.place:
            layers[side] = density[side, side] / half[side] * end.cut / end.power if end.power > 0 else math.inf
    total = within[-1].sum() + layers.sum()
    cdf = (layers[0] + within + np.cumsum(within[-1]) - within[-1]) / total
    mass = within[-1] / total

    # An error of the rise shifts the lesser of the masses on either side, and may hide a summit there.
    depths = np.minimum(depth, -np.log(np.minimum(layers, 1))[:, None])
    lesser = np.maximum(np.minimum.accumulate(depths[0]), np.minimum.accumulate(depths[1, ::-1])[::-1])
    steepness = np.ptp(rise, axis=0)
    doubt = cells.doubt_beyond_rounding(steepness)
    unresolved = last_terms(within) / total
    shifted = np.minimum(doubt, 1) * np.exp(np.minimum(2 * doubt - lesser, 0))
    is_steep = (steepness > STEEPEST) & (depth - steepness * cells.turns < -math.log(SHARE * tolerance))
    is_rough = is_steep | (np.maximum(shifted, unresolved) > SHARE * tolerance)
    rounding = ROUNDING * float(steepness @ np.exp(-lesser))
    error = shifted.sum() + unresolved.max() + mass[is_steep].sum() + rounding
    holds = bool(np.isfinite(total))
    weighted = (cells.diffusivity * density[1:-1] / half).max(axis=0)
    for side, end in zip((0, -1), ends, strict=True):
        if cells.edges[side] != end.place:
            is_far = abs(cells.edges[side]) == 2.0**_OCTAVES
            error += _BEYOND_END * mass[side]
            holds &= bool(mass[side] < _MOST_AT_END and (is_far or weighted[side] < _NATURAL * weighted.max()))
            is_rough[side] = not is_far and (is_rough[side] or mass[side] > SHARE * tolerance)
        elif share := layers[side] / total:
            error += share * (1 - share) * min(end.doubt / end.power, 1)
    return Quadrature(cells.edges, cdf, is_rough & can_split(cells.edges), float(np.fmin(error, 1)), holds)


def _runs(cells: Cells, is_lost: Array) -> list[tuple[int, int]]:
    """Of the cells that are not lost, each as its first and the one after its last. A pole at 0 parts them too."""
    ends = np.flatnonzero(np.diff(is_lost, prepend=True, append=True)).tolist()
    zero = int(np.searchsorted(cells.edges, 0))
    beside = slice(zero - 1, zero + 1)
    if 0 < zero < len(is_lost) and not is_lost[beside].any() and cells.doubt[beside].max() > _POLE:
        ends = sorted([*ends, zero, zero])
    return list(zip(ends[::2], ends[1::2], strict=True))


def _refined(source: Functions, ends: tuple[_End, _End], tolerance: float, edges: Array) -> tuple[Array, Quadrature]:
    for _ in range(MOST_ROUNDS):
        cells = Cells.of(source, edges)
        is_nan = np.isnan(cells.slope)
        is_lost = is_nan.any(axis=0) | (~can_split(cells.edges) & (cells.doubt > _POLE))
        is_rough = is_lost & ~is_nan.all(axis=0)
        is_rough[1:] |= is_lost[1:] != is_lost[:-1]
        is_rough[:-1] |= is_lost[1:] != is_lost[:-1]
        is_rough &= can_split(cells.edges) & ~touch_zero(edges)
        cuts = _runs(cells, is_lost)
        stretches = [_stretch(cells.part(first, after), ends, tolerance) for first, after in cuts]
        for (first, after), stretch in zip(cuts, stretches, strict=True):
            is_rough[first:after] |= stretch.is_rough
        if not is_rough.any() or len(edges) > MOST_CELLS:
            break
        edges = divided(edges, 1 + 3 * is_rough)
    return edges, _the_one(stretches)


def _the_one(stretches: list[Quadrature]) -> Quadrature:
    holding = [stretch for stretch in stretches if stretch.holds_its_mass]
    if len(holding) == 1:
        return holding[0]
    if holding:
        raise InputError(
            f"no mass passes x = {holding[0].edges[-1]:.6g}, and either side of it has a steady state "
            "of its own; choose one with domain=(low, high)",
            key="domain",
        )
    if not stretches:
        raise InputError(NEEDS_DIFFUSION, key="diffusivity")
    raise ComputationError(
        "the density does not settle: it escapes to infinity, or gathers where the diffusivity is 0 or a coefficient "
        "is not defined; give a finite domain in which both are"
    )


def _first_edges(ends: tuple[_End, _End]) -> Array:
    """Octaves on either side of 0, since the unit of x is unknown, and before a layer; even cells between two walls."""
    low, high = (end.place for end in ends)
    octaves = 2.0 ** np.arange(-_OCTAVES, _OCTAVES + 1)
    even = np.linspace(low, high, EVEN_CELLS + 1) if math.isfinite(high - low) else [low, high]
    steps = 2.0 ** np.arange(_GRADED_OCTAVES) - 1
    edges = np.concatenate([-octaves, [0], octaves, even, low + ends[0].cut * steps, high - ends[1].cut * steps])
    return np.unique(edges[(edges >= low) & (edges <= high) & np.isfinite(edges)])


def stationary_cdf(source: Functions, low: float, high: float, tolerance: float) -> Polynomials:
    """Its `margins` hold the powers with which the CDF goes on to each wall."""
    ends = _end_before(source, low, 1, high - low), _end_before(source, high, -1, high - low)
    found = checked(source, partial(_refined, source, ends, tolerance), _first_edges(ends), tolerance)
    return found._replace(margins=np.array([[end.power for end in ends]]))
