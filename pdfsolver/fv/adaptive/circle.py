"""Starts on a circle. What lies beyond the seam, where the domain's ends meet, comes in at the other end."""

import math

import numpy as np

from srgm_models.support.arrays import Array

from .initial import DensityStart, PointStart, Start, start_of

_MOST_TURNS = 400  # either side of the median; what lies farther is spread evenly
_BEYOND = np.array([1e-3, 1e-2, 1e-1])  # of the circle
_NOTABLE = 1e-6  # of the mean density
_CUT_AT_SEAM = (
    "The initial density is not periodic, and goes on beyond the ends of the circle. That part was left out; "
    "to have it wrapped round, give a SciPy distribution or a pair (x, density)."
)


class WrappedStart:
    """A start on the line, summed over its windings."""

    def __init__(self, on_line: Start, low: float, high: float) -> None:
        self._on_line = on_line
        self.low = low
        self.high = high
        length = high - low
        first, middle, last = (math.floor((x - low) / length) for x in (on_line.low, on_line.middle, on_line.high))
        self._turns = length * np.arange(max(first, middle - _MOST_TURNS), min(last, middle + _MOST_TURNS) + 1)
        within = self._on_line.cdf(self._turns[:, None] + [low, high])
        self._before = within[:, 0].sum()
        self._evenly = 1 - float(np.diff(within).sum())
        # A falling tail is uneven by no more than its first turn holds.
        self.error = on_line.error + float(np.diff(within[[0, -1]]).sum()) * (len(self._turns) <= last - first)
        features = np.concatenate([on_line.rough, [on_line.low, on_line.high] * (len(self._turns) < 4)])
        self.rough = low + (features - low) % length
        self.middle = on_line.middle - middle * length
        self.width = min(on_line.width, length)

    def cdf(self, x: Array) -> Array:
        wrapped = sum(self._on_line.cdf(x + turn) for turn in self._turns) - self._before
        return wrapped + self._evenly * (x - self.low) / (self.high - self.low)


def start_on_circle(initial: object, low: float, high: float, tolerance: float) -> tuple[Start, tuple[str, ...]]:
    """And any warning. A function may as well be periodic, or be meant to end at the seam, so it is not wrapped."""
    if callable(initial) and not hasattr(initial, "ppf"):
        start = DensityStart(initial, low, high)
        return start, (_CUT_AT_SEAM,) * _goes_on(start)
    on_line = start_of(initial, -math.inf, math.inf, tolerance)
    if low <= on_line.low and on_line.high <= high:
        return on_line, ()
    if isinstance(on_line, PointStart):
        return PointStart(low + (on_line.middle - low) % (high - low)), ()
    return WrappedStart(on_line, low, high), ()


def _goes_on(start: DensityStart) -> bool:
    length = start.high - start.low
    outside = np.append(start.low - length * _BEYOND, start.high + length * _BEYOND)
    beyond, within = (start.density_anywhere(x) for x in (outside, start.low + (outside - start.low) % length))
    least = _NOTABLE / length
    return bool(((beyond > least) & (np.abs(beyond - within) > least + _NOTABLE * within)).any())
