"""Singular walls, at which the diffusivity vanishes or a coefficient has a pole. No polynomial fits the CDF there.

So the mesh ends at a small distance, the cut. In the layer beyond it the coefficients follow power laws of the
distance y: D ∝ y^a, and U/D = p/y, with U counted inwards. The layer is crossed so quickly that it is always steady.
Its capacity and its resistance are then Feller's speed and scale measures (Ann. Math. 55, 1952):

- Without a flux the density is y^p, so the layer holds cut·f/(p + 1). If p ≤ −1, it keeps all that enters.
- The flux into an absorbing wall is f·D·(1 − a − p)/cut. If that is not positive, the wall cannot be reached.
"""

import math
from typing import NamedTuple

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel, part

RATIO = 2**-0.5  # from each sampled distance to the next
_NEAREST = 1e-100  # of the start's distance
_RESOLVED = 1e-9  # of the wall's own place: nearer to it, a distance has too few digits
_ROUNDED = 1e-13  # of the start's distance: what ends nearer than this is ended by rounding
_SPARE_DIGITS = 1e7  # times that distance, a function has enough of them
_PROBE = 1e-10  # of the start's distance, where a wall is judged
REGULAR = 1e-6  # the largest powers of a wall that needs no layer
_PLAINLY_SINGULAR = 0.1  # and the least that always need one
_FALLING = 1.05 * RATIO
_WIDEST = 1e-3  # of a layer, over the start's distance
_SHARE = 1e-3  # of the tolerance, that a layer may cost
FURTHER_CHANGE = 10  # of the powers within the layer, over that from one sample to the next
STEEPEST_LAYER = 100.0  # a higher power leaves a layer as empty
_NO_DIFFUSION = 1e-200  # stands in for a diffusivity of 0


class Layer(NamedTuple):
    cut: float = 0.0  # 0 for a regular wall
    doubt: float = 0.0  # the error in probability, for each unit of mass that comes so near


@part
def _powers(near: float, far: float, inward: float, at_near: float, at_far: float) -> tuple[float, float]:
    """p and a, from U at the nearer of two distances and D at both."""
    at_near = max(at_near, _NO_DIFFUSION)
    return near * inward / at_near, math.log(max(at_far, _NO_DIFFUSION) / at_near) / math.log(far / near)


@kernel
def layer_law(
    kappa: float, cut: float, near: float, far: float, inward: float, at_near: float, at_far: float
) -> tuple[float, float]:
    """The flux into the layer is κ·(f − release·mass), where the mass is all beyond the cut. Returns both factors."""
    p, a = _powers(near, far, inward, at_near, at_far)
    through = max(at_near * (1 - a) - near * inward, 0.0) * (cut / near) ** a / cut
    if kappa == math.inf or (kappa > 0 and p < -REGULAR):
        return through, 0.0
    if kappa > 0 and p <= REGULAR:
        return 1 / (1 / through + 1 / kappa), 0.0
    return max(through, at_near / near, abs(inward)), max(p + 1, 0.0) / cut


@kernel
def probes(wall: float, distance: float) -> Array:
    """Three falling distances from a wall that show whether it is singular, for a start at that distance."""
    near = max(_PROBE * distance, _RESOLVED * abs(wall))
    return np.array([near / RATIO**2, near / RATIO, near])


@part
def _lasts(near: float, far: float) -> bool:
    """Whether a power stays as the wall is approached. At a regular wall it falls with the distance."""
    return abs(near) > REGULAR and (abs(near) > _PLAINLY_SINGULAR or abs(near) > _FALLING * abs(far))


@kernel
def is_singular(distances: Array, inward: Array, diffusivity: Array) -> bool:
    """From the coefficients (time, distance) at the `probes`."""
    for time in range(len(inward)):
        own = diffusivity[time]
        far_p, far_a = _powers(distances[1], distances[0], inward[time, 1], own[1], own[0])
        p, a = _powers(distances[2], distances[1], inward[time, 2], own[2], own[1])
        if _lasts(p, far_p) or _lasts(a, far_a):
            return True
    return False


@kernel
def approach(wall: float, distance: float) -> Array:
    """The falling distances at which a singular wall's coefficients are sampled."""
    nearest = min(max(_NEAREST * distance, _RESOLVED * abs(wall)), _WIDEST * distance)
    distances = np.empty(int(math.log(nearest / distance) / math.log(RATIO)) + 3)
    for i in range(len(distances)):
        distances[i] = distance * RATIO**i
    return distances


@kernel
def chosen_layer(
    distances: Array, inward: Array, diffusivity: Array, absorbs: bool, first_time: float, tolerance: float
) -> tuple[int, float]:
    """The first sample at which a layer would do, or else the last; and its doubt."""
    doubt = 1.0
    for i in range(1, len(distances) - 1):
        depth = math.log(distances[0] / distances[i])
        doubt = foreseen = 0.0
        for time in range(len(inward)):
            own = diffusivity[time]
            p, a = _powers(distances[i], distances[i - 1], inward[time, i], own[i], own[i - 1])
            next_p, next_a = _powers(distances[i + 1], distances[i], inward[time, i + 1], own[i + 1], own[i])
            change = FURTHER_CHANGE * depth * (abs(next_p - p) + abs(next_a - a)) / (1 + abs(p))
            power = 1 - a - p if absorbs else p + 1
            share = math.exp(-abs(power) * depth)  # of the whole resistance, or of the whole capacity
            speed = own[i] / distances[i] + abs(inward[time, i])
            lag = distances[i] / speed / first_time if speed > 0 else 0.0
            foreseen = max(foreseen, change * share + lag)
            doubt = max(doubt, change * (1.0 if power > 0 and not absorbs else share) + lag)
        if foreseen <= _SHARE * tolerance and distances[i] <= _WIDEST * distances[0]:
            return i, min(doubt, 1.0)
    return len(distances) - 2, min(doubt, 1.0)


@kernel
def resolved_samples(distances: Array, inward: Array, diffusivity: Array) -> int:
    """How many have their digits. A function such as 1 − exp(−y) loses them, and then stops changing or ends."""
    for i in range(1, len(distances)):
        for time in range(len(inward)):
            is_stuck = diffusivity[time, i] == diffusivity[time, i - 1] and inward[time, i] == inward[time, i - 1]
            is_usable = 0 < diffusivity[time, i] < math.inf and abs(inward[time, i]) < math.inf
            if (is_stuck or not is_usable) and distances[i] < _ROUNDED * distances[0] and diffusivity[time, 0] > 0:
                return i - int(math.log(_SPARE_DIGITS) / math.log(distances[i - 1] / distances[i]))
    return len(distances)
