"""The working variable y, in which an equation is solved.

Paths often approach a ceiling, or 0, and never get there. In the logarithm of their distance from it, the count keeps
its digits however near they come, no step can pass it, and the density stays one plain hump.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..support.arrays import Array

NEAREST = 1e-8  # share of the ceiling: nearer to it, rounding spoils a formula, and its limit is taken
_FAR = 1e9  # times the noise-free count: a path that gets so far has escaped
_FAR_JUMP = 1e4  # times the faults left before it
_INSIDE = 1 - 1e-15
_LEAST_LOG = -200.0


class Place(NamedTuple):
    faults: Array  # the count at which the model is asked
    stretch: Any  # the count's derivative by y
    bend: Any  # its second derivative, over the first


class Count:
    """y is the count itself. Paths stick at `wall`, if that is finite."""

    ceiling = np.inf
    formulas = ("y", "1", "0")  # `place` for compiled code: the count m in y, and the other two in m; c is the ceiling

    def __init__(self, wall: float = np.inf) -> None:
        self.wall = wall

    @property
    def ends_at_ceiling(self) -> bool:
        """Whether a path that passes its upper bound has stuck. If not, it has escaped."""
        return self.wall < np.inf

    def of(self, count: Array) -> Array:
        return count

    def below(self, level: Any, y: Array) -> Array:
        """How far the count lies below the ceiling, or below 0 if there is none."""
        return level - y

    def stretch(self, y: Array) -> Any:
        return 1.0

    def place(self, y: Array) -> Place:
        return Place(y if self.wall == np.inf else np.minimum(y, _INSIDE * self.wall), 1.0, 0.0)

    def after_jump(self, y: Array, before: Array, after: Array) -> Array:
        """From the counts on either side of it."""
        return self.of(after)

    def bounds(self, curve: Array) -> tuple[float, float]:
        """Past these a path has escaped, or stuck."""
        far = _FAR * max(np.abs(curve).max(), 1.0)
        return -far, min(far, self.wall)


class AboveZero(Count):
    """y = ln m."""

    formulas = (f"exp(max(y, {_LEAST_LOG}))", "m", "1")

    def of(self, count: Array) -> Array:
        return np.log(count)

    def below(self, level: Any, y: Array) -> Array:
        return level - np.exp(y)

    def stretch(self, y: Array) -> Array:
        return np.exp(y)

    def place(self, y: Array) -> Place:
        count = np.exp(np.maximum(y, _LEAST_LOG))
        return Place(count, count, 1.0)

    def bounds(self, curve: Array) -> tuple[float, float]:
        return -np.inf, float(max(curve.max(), 0) + np.log(_FAR))


class BelowCeiling(Count):
    """y = −ln(1 − m/c)."""

    ends_at_ceiling = True
    formulas = (f"-c*expm1(max(-y, {np.log(NEAREST)}))", "c - m", "-1")

    def __init__(self, ceiling: float) -> None:
        super().__init__()
        self.ceiling = ceiling

    def of(self, count: Array) -> Array:
        return -np.log1p(-np.minimum(count / self.ceiling, 1))

    def below(self, level: Any, y: Array) -> Array:
        return self.ceiling * np.exp(-y)

    def stretch(self, y: Array) -> Array:
        return self.ceiling * np.exp(-y)

    def place(self, y: Array) -> Place:
        count = -self.ceiling * np.expm1(np.maximum(-y, np.log(NEAREST)))
        return Place(count, self.ceiling - count, -1.0)  # rounded as the model's own formulas will round it

    def after_jump(self, y: Array, before: Array, after: Array) -> Array:
        # Beside the ceiling, a jump either scales the few faults left, or takes no notice of them.
        scales = self.ceiling - after < _FAR_JUMP * (self.ceiling - before)
        return self.of(after) + np.where(scales, np.maximum(y + np.log(NEAREST), 0), 0)

    def bounds(self, curve: Array) -> tuple[float, float]:
        return -float(np.log(_FAR)), np.inf


class BetweenBoth(BelowCeiling):
    """y = ln(m / (c − m))."""

    formulas = (f"c/(1 + exp(min(max(-y, {np.log(NEAREST)}), {-_LEAST_LOG})))", "m/c*(c - m)", "1 - 2*m/c")

    def of(self, count: Array) -> Array:
        return special.logit(np.minimum(count / self.ceiling, 1))

    def below(self, level: Any, y: Array) -> Array:
        return self.ceiling * special.expit(-y)

    def stretch(self, y: Array) -> Array:
        return self.ceiling * special.expit(-y) * special.expit(y)

    def place(self, y: Array) -> Place:
        share = 1 / (1 + np.exp(np.minimum(np.maximum(-y, np.log(NEAREST)), -_LEAST_LOG)))
        count = self.ceiling * share
        return Place(count, share * (self.ceiling - count), 1 - 2 * share)

    def bounds(self, curve: Array) -> tuple[float, float]:
        return -np.inf, np.inf
