"""Where to put a wall on an open side: beyond all that the density reaches at any time, over barriers too.

The chance of getting to y by the time T is at most exp(λT)·u(start)/u(y) for any λ, where (D·u′)′ + U·u′ = λ·u.
That is integrated outwards, with the largest drift and diffusivity that each place ever has.
Where a sink is negative, the bound is raised by the most that mass can grow on its way.
"""

import math

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel
from srgm_models.support.errors import ComputationError, EscapeError, InputError

from ..coefficients import unusable
from ..user_functions import OUT_OF_DOMAIN
from .layers import Layer, chosen_layer, resolved_samples
from .sampling import Coefficients

RATES = 4.0 ** np.arange(6)  # λT
MARGIN = 1e-4  # of the tolerance, that may reach a wall
_ESCAPE_MARGIN = 0.3  # or on its way to infinity; the estimate counts what gathers beside the wall
_CHUNK = 2.0 ** (np.arange(385) / 32)  # distances grow by 2 % a step
_NEAREST = 1e-9  # of the distance that the start's own coefficients would cover
_NEAREST_OF_START = 1e-3  # and of the start's distance from 0, so that the search does not step over 0
_CHUNKS = 40  # before the density counts as escaping
_BESIDE_ZERO = 1e-100  # where a boundary at 0 is judged
_WITHIN_STEP = 0.98  # of a chunk's first distance: the step before it
_LEAST_DIFFUSIVITY = 1e-290  # keeps a division finite
_ZOOMS = 4  # on the place where the functions stop making sense
_ZOOM_POINTS = 8193  # in each, for one time
_ZOOM_POINTS_IN_TIME = 1025  # and for several
_DEAD_NOISE = 1e-5  # of the start's diffusivity: with less, no mass passes that place
_ROUND_EDGE = 1e-13  # an edge so near a round number is that number
_VANISHING = 1e-9  # of the diffusivity, or of one over the drift, at a natural boundary
_OVERFLOWING = 1e100  # an outward drift that ends there has not left its domain, but the range of numbers
_SPARE_SAMPLES = 6  # so that a whole element before a layer is as good as empty
_ESCAPES = "the density escapes to infinity; give a finite domain, with an absorbing wall on that side"


@kernel
def first_unreached(
    steps: Array, drift: Array, diffusivity: Array, growth: Array, span: float, state: Array, needed: float
) -> int:
    """`state` carries D·u′/u and ln u for each λ, and the fastest growth. A step is exact for frozen coefficients."""
    for i in range(len(steps)):
        state[2, 0] = max(state[2, 0], growth[i])
        spreading = max(diffusivity[i], _LEAST_DIFFUSIVITY)
        for k in range(len(RATES)):
            product = spreading * RATES[k] / span
            root = math.sqrt(drift[i] * drift[i] + 4 * product)
            rising = 2 * product / (drift[i] + root) if drift[i] > 0 else (root - drift[i]) / 2
            falling = -product / rising
            share = (state[0, k] - falling) / root
            rest = (1 - share) * math.exp(-root * steps[i] / spreading)
            state[0, k] = (share * rising + rest * falling) / (share + rest)
            state[1, k] += rising * steps[i] / spreading + math.log(share + rest)
            if state[1, k] - RATES[k] > needed + state[2, 0] * span:
                return i
    return -1


def _tried(coefficients: Coefficients, x: Array, time: Array) -> Array:
    """NaN where the functions refuse."""
    try:
        return coefficients.unchecked(x, time)
    except InputError:
        raise
    except OUT_OF_DOMAIN:
        if len(x) > 1 and np.isfinite(first := _tried(coefficients, x[: len(x) // 2], time)).all():
            return np.concatenate([first, _tried(coefficients, x[len(x) // 2 :], time)], axis=2)
        rest = np.full((len(coefficients.source.parts), len(time), len(x)), np.nan)
        if len(x) > 1:
            rest[:, :, : len(x) // 2] = first
        return rest


def _is_natural(beside: Array, at_start: Array, side: int) -> bool:
    """Whether no mass passes a place: the noise dies there and the drift does not go on, or the drift repels."""
    drift, diffusivity = beside[:2]
    usual_drift, usual = np.abs(at_start).max(axis=(1, 2))
    outward = (side * drift).max()
    dies = diffusivity.max() <= _VANISHING * usual and outward <= _VANISHING * usual_drift
    return bool(dies or outward * _VANISHING < -(usual_drift + usual))


def _edge_of_domain(coefficients: Coefficients, inside: float, outside: float, time: Array, at_start: Array) -> float:
    if not math.isfinite(outside - inside):
        raise ComputationError("the density reaches numbers that are too large to compute with")
    for _ in range(_ZOOMS):
        x = np.linspace(inside, outside, _ZOOM_POINTS if len(time) == 1 else _ZOOM_POINTS_IN_TIME)
        first = max(int(unusable(_tried(coefficients, x, time)).any(axis=(0, 1)).argmax()), 1)
        inside = x[first - 1]
        outside = x[first]
    beside = coefficients.unchecked(np.array([inside]), time)[:2]
    side = int(np.sign(outside - inside))
    if (side * beside[0]).max() > _OVERFLOWING:
        raise EscapeError(_ESCAPES, side)
    is_noisy = beside[1].max() > _DEAD_NOISE * at_start[1].max()
    if is_noisy and not _is_natural(beside, at_start, side):
        coefficients.at(np.array([outside]), time)  # names the fault: the density gets there
    rounded = float(f"{inside:.10f}")
    return rounded if abs(rounded - inside) < _ROUND_EDGE else float(inside)


def wall_beyond(
    coefficients: Coefficients, start: float, side: int, time: Array, tolerance: float
) -> tuple[float, bool]:
    """A wall below (side −1) or above (1), and whether it is the equation's own, beyond which it means nothing."""
    try:
        return _wall_within(coefficients, start, side, time, MARGIN * tolerance)
    except EscapeError:  # so little may escape that it does not matter
        return _wall_within(coefficients, start, side, time, _ESCAPE_MARGIN * tolerance)


def _wall_within(coefficients: Coefficients, start: float, side: int, time: Array, chance: float) -> tuple[float, bool]:
    span = coefficients.span
    at_start = coefficients.at(np.array([start]), time)[:2]
    drift, diffusivity = np.abs(at_start).max(axis=(1, 2))
    nearest = _NEAREST * (math.sqrt(diffusivity * span) + drift * span or abs(start) or 1.0)
    nearest = min(nearest, _NEAREST_OF_START * abs(start) or nearest)
    state = np.zeros((3, len(RATES)))
    needed = -math.log(chance)
    for chunk in range(_CHUNKS):
        distance = nearest * _CHUNK[-1] ** chunk * _CHUNK
        x = start + side * (distance[1:] + distance[:-1]) / 2
        values = _tried(coefficients, x, time)
        usable = int(np.append(unusable(values).any(axis=(0, 1)), True).argmax())
        before_zero = int(np.searchsorted(side * x, 0)) if side * start < 0 else len(x)
        stops_at_zero = False
        if before_zero <= min(usable, len(x) - 1) and side * start + distance[0] * _WITHIN_STEP < 0:
            beside = _tried(coefficients, np.array([-side * _BESIDE_ZERO]), time)
            stops_at_zero = _is_natural(beside, at_start, side)
        count = before_zero if stops_at_zero else usable
        outward = (side * values[0, :, :count]).max(axis=0)
        spreading = values[1, :, :count].max(axis=0)
        growth = (-values[2:, :, :count]).max(axis=(0, 1), initial=0)
        last = first_unreached(np.diff(distance)[:count], outward, spreading, growth, span, state, needed)
        if last >= 0 and (last + 2 < count or count == len(x)):
            return float(x[min(last + 2, count - 1)]), False
        if stops_at_zero:
            return 0.0, True
        if usable < len(x):
            return _edge_of_domain(coefficients, x[usable - 1] if usable else start, x[usable], time, at_start), True
    raise EscapeError(_ESCAPES, side)


def layer_before(
    distances: Array, inward: Array, diffusivity: Array, is_empty: Array, absorbs: bool, time: Array, tolerance: float
) -> Layer:
    """At a singular wall: as thin as it must be, but no thinner than the density ever comes near.

    The coefficients are (time, distance), and `is_empty` marks the distances that the start does not reach.
    """
    usable = int(np.append(unusable(np.array([inward, diffusivity])).any(axis=(0, 1)), True).argmax())
    usable = min(usable, resolved_samples(distances, inward, diffusivity))
    if usable < 3:
        return Layer()
    last, doubt = chosen_layer(distances[:usable], inward, diffusivity, absorbs, time[0], tolerance)
    first = int(np.append(is_empty, True).argmax())
    way = slice(first + 1, max(last, first + 1))
    steps = (distances[:-1] - distances[1:])[first : way.stop - 1]
    state = np.zeros((3, len(RATES)))
    # Each step takes the coefficients that are the more favourable to the wall, of those at its two ends.
    outward, spreading = (
        np.maximum(own[first : way.stop - 1], own[way]) for own in (-inward.min(0), diffusivity.max(0))
    )
    unreached = first_unreached(steps, outward, spreading, 0 * steps, time[-1], state, -math.log(MARGIN * tolerance))
    if unreached < 0 or first + unreached + _SPARE_SAMPLES >= last:
        return Layer(float(distances[last]), doubt)
    return Layer(float(distances[first + unreached + _SPARE_SAMPLES]), 1.0)
