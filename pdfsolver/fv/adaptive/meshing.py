"""The first mesh, from what the coefficients foretell, and its refinement where the solution was rough."""

import math

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel, part

from .setting import Outlook, Setting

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
_WALL_RATIO = 1 / 3  # of neighbouring elements, towards a wall at which the solution is not smooth
_MOST_WALL_DOUBLINGS = 5  # of the number of such elements that one round adds
_NARROWEST = 2e-12  # of an element, relative to its place
_NARROWEST_AT_ZERO = 1e-140  # so that its square does not underflow
_NARROWEST_FEATURE = 1e3 * _NARROWEST  # leaves room to refine within it
_ROUNDING_SLACK = 1.01  # so that rounding does not halve an element of just the allowed width


@part
def _feature(features: Array, count: int, place: float, width: float) -> int:
    features[count, 0] = place
    features[count, 1] = max(width if width > 0 else math.inf, _NARROWEST_FEATURE * abs(place))
    return count + 1


@part
def _find_features(setting: Setting, outlook: Outlook, features: Array) -> int:
    """Places and widths: of the start, of layers at the walls, and of wells. Returns their number."""
    x, drift, diffusivity, start_middle, start_width = outlook
    count = _feature(features, np.int64(0), start_middle, start_width)
    for side in range(2):
        outward = 0.0
        width = math.inf
        for when in range(len(drift)):
            if (2 * side - 1) * drift[when, -side] > outward and not setting.is_artificial[side]:
                outward = abs(drift[when, -side])
                width = _LAYER * diffusivity[when, -side] / outward
        count = _feature(features, count, setting.walls[side], width)
        if setting.cuts[side]:
            features[count - 1, 1] = 0.0
    for i in range(len(x) - 1 if len(drift) == 1 else 0):
        if drift[0, i] > 0 >= drift[0, i + 1] and count < len(features):
            stiffness = (drift[0, i] - drift[0, i + 1]) / (x[i + 1] - x[i])
            count = _feature(features, count, x[i], math.sqrt(diffusivity[0, i] / stiffness))
    return count


@part
def _may_leak(setting: Setting, outlook: Outlook) -> bool:
    """Whether the time is long, and there is a summit or a wall that takes mass."""
    drift = outlook.drift
    fastest = 0.0
    has_way_out = max(setting.kappa[0], setting.kappa[1]) > 0
    for i in range(drift.shape[1]):
        if not outlook.diffusivity[0, i] > 0:
            return False
        fastest = max(fastest, abs(drift[0, i]))
        for when in range(len(drift) if i else 0):
            has_way_out |= drift[when, i - 1] < 0 <= drift[when, i]
    return has_way_out and fastest * setting.time[-1] >= _LONG_TIME * (setting.walls[1] - setting.walls[0])


@part
def _find_climb(outlook: Outlook, climbed: Array) -> None:
    """The rises and falls of the density's logarithm up to each sample, where mass may come."""
    x = outlook.x
    summit = -math.inf
    for _ in range(2):  # the first pass finds the summit
        height = climbed[0] = 0.0
        for i in range(1, len(x)):
            rise = outlook.drift[0, i] / outlook.diffusivity[0, i] * (x[i] - x[i - 1])
            height += rise
            summit = max(summit, height)
            climbed[i] = climbed[i - 1] + abs(rise) * (height > summit - _DEEPEST_BARRIER)


@part
def _interpolated(place: float, x: Array, values: Array) -> float:
    below = 0
    above = len(x) - 1
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if x[middle] <= place else (below, middle)
    share = min(max((place - x[below]) / (x[above] - x[below]), 0.0), 1.0)
    return values[below] + share * (values[above] - values[below])


@kernel
def first_mesh(setting: Setting, outlook: Outlook, kinks: Array) -> Array:
    """Each of the rising `kinks` becomes an edge. What lies on a barrier sets the leak, so it is resolved."""
    low = setting.walls[0] + setting.cuts[0]
    high = setting.walls[1] - setting.cuts[1]
    features = np.empty((_MOST_WELLS + 3, 2))
    count = _find_features(setting, outlook, features)
    climbed = np.zeros(len(outlook.x))
    if _may_leak(setting, outlook):
        _find_climb(outlook, climbed)
    steepest = max(_BARRIER_PECLET, climbed[-1] / _MOST_ON_BARRIERS)
    scale = outlook.start_width * setting.is_spread
    ahead = [high]
    for kink in kinks[::-1]:
        if min(ahead[-1] - kink, kink - low) > _NARROWEST * (abs(kink) + scale):
            ahead.append(kink)
    edges = [low]
    while len(ahead):  # each element is halved until it is narrow enough for its distance from every feature
        begin = edges[-1]
        end = ahead[-1]
        allowed = _ROUNDING_SLACK * (high - low) / _LEAST_ELEMENTS
        for i in range(count):
            allowed = min(allowed, _GRADING * (features[i, 1] + max(begin - features[i, 0], features[i, 0] - end, 0.0)))
        if end - begin > allowed and begin < (begin + end) / 2 < end:
            ahead.append((begin + end) / 2)
            continue
        climb = _interpolated(end, outlook.x, climbed) - _interpolated(begin, outlook.x, climbed)
        pieces = math.ceil(climb / steepest)
        for piece in range(1, pieces):
            edges.append(begin + (end - begin) * piece / pieces)
        edges.append(ahead.pop())
    return np.array(edges)


@kernel
def refined(edges: Array, roughness: Array, target: float, order: int, wall_failures: Array) -> Array:
    """`wall_failures` count how often each wall's element was too rough: it is then approached ever faster."""
    worst = 0.0
    for own in roughness:
        worst = max(worst, own)
    least = max(target, _WORST_SHARE * min(worst, 1.0) * (worst > _POLLUTED))
    finer = [edges[0]]
    for e in range(len(roughness)):
        width = edges[e + 1] - edges[e]
        narrowest = _NARROWEST * abs(edges[e + 1]) + _NARROWEST_AT_ZERO
        if roughness[e] > least and width > _MOST_PIECES * narrowest:
            side = int(e > 0)
            is_at_wall = e == side * (len(roughness) - 1)
            wall_failures[side] += is_at_wall
            if is_at_wall and wall_failures[side] > 1:
                count = 2 ** min(wall_failures[side], _MOST_WALL_DOUBLINGS)
                for step in range(1, count):
                    offset = width * _WALL_RATIO ** float(step if side else count - step)
                    if offset > _NARROWEST * abs(edges[-side]) + _NARROWEST_AT_ZERO:
                        finer.append(edges[-side] + (1 - 2 * side) * offset)
            else:
                pieces = math.ceil(min(max((2 * roughness[e] / target) ** (1 / order), 2.0), _MOST_PIECES))
                for piece in range(1, pieces):
                    finer.append(edges[e] + width * piece / pieces)
        finer.append(edges[e + 1])
    return np.array(finer)
