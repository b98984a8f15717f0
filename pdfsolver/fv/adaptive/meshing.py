"""The first mesh, from what the coefficients foretell, and its refinement where the solution was rough."""

import math

import numpy as np

from srgm_models.support.arrays import Array

from .problem import Problem

_LEAST_ELEMENTS = 4
_GRADING = 2.0  # an element may be this many times as wide as a feature, plus its distance from it
_LAYER = 3.0  # the width of a wall's layer, in D/U
_MOST_WELLS = 24
_LONG_TIME = 50  # crossings of the domain, after which a leak over a barrier may matter
_BARRIER_PECLET, _DEEPEST_BARRIER, _MOST_ON_BARRIERS = 5.0, 100.0, 400
_MOST_PIECES = 4
_POLLUTED, _WORST_SHARE = 1e-3, 0.02  # above this roughness, elements far below the worst only echo it
_WALL_RATIO = 1 / 3
_NARROWEST = 2e-12  # of an element, relative to its place


def _features(problem: Problem) -> tuple[list[float], list[float]]:
    """Places and widths: of the start, of layers at the walls, and of wells."""
    x, (drift, diffusivity, *_), _ = problem.scan
    places, widths = [problem.start.middle], [problem.start_width]
    for index, sign, wall in ((0, -1, problem.low), (-1, 1, problem.high)):
        outward = sign * drift[:, index]
        if outward.max() > 0 and not problem.is_artificial[index]:
            places.append(wall)
            widths.append(_LAYER * float(diffusivity[outward.argmax(), index] / outward.max()))
    wells = np.flatnonzero((drift[0, :-1] > 0) & (drift[0, 1:] <= 0))[:_MOST_WELLS]
    for well in wells if problem.is_constant else ():
        stiffness = (drift[0, well] - drift[0, well + 1]) / (x[well + 1] - x[well])
        places.append(x[well])
        widths.append(math.sqrt(diffusivity[0, well] / stiffness))
    return places, [width or math.inf for width in widths]


def first_mesh(problem: Problem) -> Array:
    low, high = problem.low, problem.high
    fixed = [problem.start.low, problem.start.high, *np.clip(problem.attention.places, low, high)]
    edges = np.unique(np.concatenate([[low, high], fixed, problem.scan[2], problem.start.rough]))
    is_apart = np.diff(edges, prepend=-np.inf) > _NARROWEST * np.abs(edges)
    edges = np.append(edges[is_apart][:-1], high)
    places, widths = (np.array(values)[:, None] for values in _features(problem))
    widths = np.maximum(widths, 1e3 * _NARROWEST * np.abs(places))
    while True:
        distance = np.maximum(np.maximum(edges[:-1] - places, places - edges[1:]), 0)
        allowed = np.minimum(_GRADING * (widths + distance).min(axis=0), 1.01 * (high - low) / _LEAST_ELEMENTS)
        if not (too_wide := edges[1:] - edges[:-1] > allowed).any():
            return _with_barriers(problem, edges)
        edges = np.sort(np.append(edges, (edges[1:] + edges[:-1])[too_wide] / 2))


def _with_barriers(problem: Problem, edges: Array) -> Array:
    """The little that lies on a barrier sets the leak over it, so there the density's logarithm must be resolved."""
    x, (drift, diffusivity, *_), _ = problem.scan
    if np.abs(drift[0]).max() * problem.time[-1] < _LONG_TIME * (problem.high - problem.low):
        return edges
    has_summit = ((drift[:, :-1] < 0) & (drift[:, 1:] >= 0)).any()
    if not (has_summit or problem.kappa.max() > 0) or not diffusivity[0].min() > 0:
        return edges
    rise = drift[0] / diffusivity[0] * np.gradient(x)
    height = np.cumsum(rise)
    climbed = np.interp(edges, x, np.cumsum(np.abs(rise) * (height > height.max() - _DEEPEST_BARRIER)))
    pieces = np.ceil(np.diff(climbed) / max(_BARRIER_PECLET, climbed[-1] / _MOST_ON_BARRIERS))
    return _divided(edges, np.maximum(pieces, 1).astype(int))


def _divided(edges: Array, pieces: Array) -> Array:
    whole = np.append(0, np.cumsum(pieces))
    return np.interp(np.arange(whole[-1] + 1), whole, edges)


class Refiner:
    """Remembers how often each wall's element was too rough: a singular wall is approached ever faster."""

    def __init__(self) -> None:
        self._failures = [0, 0]

    def refined(self, edges: Array, roughness: Array, target: float, order: int) -> Array:
        worst = roughness.max()
        least = max(target, _WORST_SHARE * min(worst, 1) * (worst > _POLLUTED))
        wanted = np.clip(np.ceil((2 * roughness / target) ** (1 / order)), 2, _MOST_PIECES)
        can_split = np.diff(edges) > _MOST_PIECES * _NARROWEST * np.abs(edges[1:]) + 1e-140
        pieces, graded = np.where((roughness > least) & can_split, wanted, 1).astype(int), []
        for side, inner in ((0, 1), (-1, -2)):
            self._failures[side] += pieces[side] > 1
            if pieces[side] > 1 and self._failures[side] > 1:
                offsets = (edges[inner] - edges[side]) * _WALL_RATIO ** np.arange(1, 2 ** min(self._failures[side], 5))
                graded.append(edges[side] + offsets[np.abs(offsets) > _NARROWEST * abs(edges[side]) + 1e-140])
                pieces[side] = 1
        return np.unique(np.concatenate([_divided(edges, pieces), *graded]))
