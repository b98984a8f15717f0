"""The cells of a steady state's quadrature, and its check by a second one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from srgm_models.support.arrays import Array, subdivided

from ..adaptive.polynomials import Polynomials
from ..adaptive.volumes import basis_of, positions
from ..coefficients import Functions
from ..user_formulas import PLACE

POINTS = 12  # in a cell
EVEN_CELLS = 64
SHARE = 1e-3  # of the tolerance, for each cell
STEEPEST = 4.0  # rise of the density's logarithm across a cell that holds mass
MOST_CELLS = 200_000
MOST_ROUNDS = 400
ROUNDING = 1e-15  # of a rise, relative
DOUBT_OF_ROUNDING = 1e-14  # a doubt below this share of the rise is only that
_NARROWEST = 4e-13  # of a cell, relative to its place
_SMALLEST = 1e-290  # of a cell at 0
_WIDE = 1e6  # times the bulk's place: in a wider range, only the bulk is searched for a formula's features
_CHECKS = 4
_CHECK_CELLS = 700  # across the bulk of the density
_CHECK_PIECES = 5  # of every cell
_STEEPEST_SLOPE = 1e250  # a larger U/D would overflow in a sum
_HALVINGS_AT_ZERO = 64  # of a cell beside 0, in one round
_EMPTY = 1e-12  # the most mass that trimming may drop
NEEDS_DIFFUSION = "a steady state needs it above 0, and a finite drift, between the walls"
BASIS = basis_of(POINTS)
TO_TERMS = np.linalg.inv(legendre.legvander(BASIS.nodes[1:-1], POINTS - 1))
TO_ENDS = legendre.legvander([-1, 1], POINTS - 1) @ TO_TERMS
_UNSEEN = 1 - BASIS.nodes[-2]  # of half a cell: from its last point to its edge


def can_split(edges: Array) -> Array:
    return np.diff(edges) > _NARROWEST * np.abs(edges[1:]) + 8 * _SMALLEST


def touch_zero(edges: Array) -> Array:
    return (edges[:-1] == 0) | (edges[1:] == 0)


def doubt_of(values: Array, edges: Array) -> Array:
    """Of the integral over each cell, from the values (point, cell).

    A jump beside an edge lies outside all points of either cell, and shows only in that the two disagree there.
    """
    lower, upper = TO_ENDS @ values
    jumps = np.pad(np.nan_to_num(np.abs(lower[1:] - upper[:-1])) * (edges[1:-1] != 0), 1)
    rough = np.abs(TO_TERMS[-2:] @ values).sum(axis=0) + _UNSEEN * (jumps[:-1] + jumps[1:])
    return rough * np.diff(edges) / 2


def last_terms(within: Array) -> Array:
    """Of each cell's series, from the masses (node, cell) below its nodes."""
    return np.abs(BASIS.to_series[-2:] @ within).sum(axis=0)


def slope_and_diffusivity(source: Functions, x: Array) -> tuple[Array, Array]:
    """The slope is U/D, and NaN where that means nothing."""
    drift, diffusivity = (part.where_defined(x.ravel(), 0.0).reshape(x.shape) for part in source.parts)
    slope = drift / diffusivity
    is_usable = (diffusivity > 0) & np.isfinite(diffusivity) & (np.abs(slope) < _STEEPEST_SLOPE)
    return np.where(is_usable, slope, np.nan), diffusivity


class Cells(NamedTuple):
    """The coefficients are (Gauss point, cell)."""

    edges: Array
    slope: Array
    diffusivity: Array

    @classmethod
    def of(cls, source: Functions, edges: Array) -> "Cells":
        slope, diffusivity = slope_and_diffusivity(source, positions(edges, BASIS.nodes[1:-1]).T)
        return cls(edges, slope.T, diffusivity.T)

    def part(self, first: int, after: int) -> "Cells":
        return Cells(self.edges[first : after + 1], self.slope[:, first:after], self.diffusivity[:, first:after])

    @property
    def half(self) -> Array:
        return np.diff(self.edges) / 2

    @property
    def rise(self) -> Array:
        """(node, cell): of the density's logarithm, from each cell's lower edge."""
        return BASIS.integral @ self.slope * self.half

    def doubt_beyond_rounding(self, steepness: Array) -> Array:
        doubt = self.doubt
        return np.where(doubt > DOUBT_OF_ROUNDING * steepness, doubt, 0)

    @property
    def doubt(self) -> Array:
        """Of the rise of the density's logarithm across each cell."""
        return doubt_of(self.slope, self.edges)

    @property
    def turns(self) -> Array:
        """Whether the slope changes its sign in a cell, so that a summit may stand between the points."""
        slopes = np.vstack([self.slope, TO_ENDS @ self.slope])
        return (slopes.max(axis=0) > 0) & (slopes.min(axis=0) < 0)


class Quadrature(NamedTuple):
    """The density on adjacent cells."""

    edges: Array
    cdf: Array  # (node, cell)
    is_rough: Array
    error: float
    holds_its_mass: bool = True

    def cdf_at(self, x: Array) -> Array:
        cell = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)
        within = np.clip(2 * (x - self.edges[cell]) / np.diff(self.edges)[cell] - 1, -1, 1)
        return legendre.legval(within, BASIS.to_series @ self.cdf[:, cell], tensor=False)


def divided(edges: Array, pieces: Array) -> Array:
    edges = subdivided(edges, pieces)
    beside = (edges[:-1] + edges[1:])[touch_zero(edges) & (np.repeat(pieces, pieces) > 1)]
    # A power law at 0 is approached quickly.
    graded = np.outer(beside, 2.0 ** -np.arange(1, _HALVINGS_AT_ZERO)).ravel()
    return np.union1d(edges, graded[np.abs(graded) > _SMALLEST])


def checked(
    source: Functions, refined: Callable[[Array], tuple[Array, Quadrature]], edges: Array, tolerance: float
) -> Polynomials:
    """By a second quadrature, on finer cells with other nodes; what that finds is followed up."""
    edges, found = refined(edges)
    for _ in range(_CHECKS):
        tails = np.searchsorted(found.cdf[-1], [SHARE * tolerance, 1 - SHARE * tolerance])
        bulk = found.edges[tails.clip(0, len(found.edges) - 2) + [0, 1]]
        pieces = np.where(can_split(edges) & ~touch_zero(edges), _CHECK_PIECES, 1)
        finer = np.union1d(divided(edges, pieces), np.linspace(bulk[0], bulk[1], _CHECK_CELLS)[1:-1])
        searched = (edges[0], edges[-1]) if max(-edges[0], edges[-1]) < _WIDE * np.abs(bulk).max() else bulk
        finer = np.union1d(finer, source.known_edges(PLACE, *searched))
        before = found
        edges, found = refined(finer)
        moved = float(np.abs(before.cdf_at(found.edges[1:]) - found.cdf[-1]).max())
        if moved <= tolerance or len(edges) * _CHECK_PIECES > MOST_CELLS:
            break
    return _trimmed(found, max(found.error, moved), tolerance)


def _trimmed(found: Quadrature, error: float, tolerance: float) -> Polynomials:
    """Without the empty cells at either end."""
    empty = min(SHARE * tolerance, _EMPTY)
    first, last = np.flatnonzero((found.cdf[-1] > empty) & (found.cdf[0] < 1 - empty))[[0, -1]]
    series = BASIS.to_series @ found.cdf[:, first : last + 1]
    return Polynomials(found.edges[first : last + 2], series[None], np.zeros(1), np.zeros((1, 2)), error + empty)
