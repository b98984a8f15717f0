"""The first mesh, from what the coefficients foretell, and its refinement where the solution was rough."""

import math
from itertools import pairwise

import numpy as np

from srgm_models.support.arrays import Array, subdivided

from .problem import Problem

_LEAST_ELEMENTS = 4
_GRADING = 2.0  # an element may be this many times as wide as a feature, plus its distance from it
_LAYER = 3.0  # the width of a wall's layer, in D/U
_MOST_WELLS = 24  # that the first mesh is graded towards
_LONG_TIME = 50  # crossings of the domain, after which a leak over a barrier may matter
_BARRIER_PECLET = 5.0  # the rise of the density's logarithm across an element on a barrier
_DEEPEST_BARRIER = 100.0  # in that logarithm; nothing leaks over a higher one
_MOST_ON_BARRIERS = 400  # elements
_MOST_PIECES = 4  # into which one round splits an element
_POLLUTED = 1e-3  # above this roughness, elements far below the worst only echo it
_WORST_SHARE = 0.02  # of the worst: what counts as far below
_WALL_RATIO = 1 / 3  # of neighbouring elements, towards a singular wall
_MOST_WALL_DOUBLINGS = 5  # of the number of such elements that one round adds
_NARROWEST = 2e-12  # of an element, relative to its place
_NARROWEST_AT_ZERO = 1e-140  # so that its square does not underflow
_NARROWEST_FEATURE = 1e3 * _NARROWEST  # leaves room to refine within it
_ROUNDING_SLACK = 1.01  # so that rounding does not halve an element of just the allowed width


def _features(problem: Problem) -> list[tuple[float, float]]:
    """Places and widths: of the start, of layers at the walls, and of wells."""
    x, (drift, diffusivity, *_), _ = problem.scan
    found = [(problem.start.middle, problem.start_width)]
    for index, sign, wall in ((0, -1, problem.low), (-1, 1, problem.high)):
        when = (outward := sign * drift[:, index]).argmax()
        if outward[when] > 0 and not (problem.is_artificial[index] or problem.layers[index].cut):
            found.append((wall, _LAYER * (diffusivity[when, index] / outward[when])))
    rises = drift[0] > 0
    for well in (rises[:-1] > rises[1:]).nonzero()[0][:_MOST_WELLS] if problem.is_constant else ():
        stiffness = (drift[0, well] - drift[0, well + 1]) / (x[well + 1] - x[well])
        found.append((x[well], math.sqrt(diffusivity[0, well] / stiffness)))
    return [(float(place), float(max(width or math.inf, _NARROWEST_FEATURE * abs(place)))) for place, width in found]


def first_mesh(problem: Problem) -> Array:
    low = problem.low + problem.layers[0].cut
    high = problem.high - problem.layers[1].cut
    start = problem.start
    kinks = np.concatenate([problem.trouble_spots.places, problem.scan[2], start.rough, [start.low, start.high]])
    fixed = sorted({low, high, *kinks.clip(low, high).tolist()})
    apart = [low]
    apart += [edge for before, edge in pairwise(fixed) if edge - before > _NARROWEST * (abs(edge) + start.width)]
    edges = [apart[0]]
    ahead = [high, *apart[-2:0:-1]]
    features = _features(problem)
    features += [(wall, 0.0) for wall, layer in zip((problem.low, problem.high), problem.layers, strict=True) if layer.cut]
    while ahead:  # each element is halved until it is narrow enough for its distance from every feature
        begin = edges[-1]
        end = ahead[-1]
        allowed = _GRADING * min(width + max(begin - place, place - end, 0) for place, width in features)
        if end - begin > min(allowed, _ROUNDING_SLACK * (high - low) / _LEAST_ELEMENTS):
            ahead.append((begin + end) / 2)
        else:
            edges.append(ahead.pop())
    return _with_barriers(problem, np.array(edges, dtype=float))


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
    return subdivided(edges, np.maximum(pieces, 1).astype(int))


class Refiner:
    """Remembers how often each wall's element was too rough: a singular wall is approached ever faster."""

    def __init__(self) -> None:
        self._failures = [0, 0]

    def refined(self, edges: Array, roughness: Array, target: float, order: int) -> Array:
        worst = roughness.max()
        least = max(target, _WORST_SHARE * min(worst, 1) * (worst > _POLLUTED))
        wanted = np.ceil((2 * roughness / target) ** (1 / order)).clip(2, _MOST_PIECES)
        can_split = edges[1:] - edges[:-1] > _MOST_PIECES * _NARROWEST * np.abs(edges[1:]) + _NARROWEST_AT_ZERO
        pieces = np.where((roughness > least) & can_split, wanted, 1).astype(int)
        graded = []
        for side, inner in ((0, 1), (-1, -2)):
            self._failures[side] += pieces[side] > 1
            if pieces[side] > 1 and self._failures[side] > 1:
                count = 2 ** min(self._failures[side], _MOST_WALL_DOUBLINGS)
                offsets = (edges[inner] - edges[side]) * _WALL_RATIO ** np.arange(1, count)
                graded.append(
                    edges[side] + offsets[np.abs(offsets) > _NARROWEST * abs(edges[side]) + _NARROWEST_AT_ZERO]
                )
                pieces[side] = 1
        return np.unique(np.concatenate([subdivided(edges, pieces), *graded])) if graded else subdivided(edges, pieces)
