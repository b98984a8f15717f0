"""Models whose faults never run out. Their B(t) is the mean count itself."""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Array
from .base import Positive
from .rates import Axis, Rate

# They are the fault process with a = 1 in the limit γ → 0, in which (1 − exp(−γB))/γ is B. This γ is that to rounding.
NO_EFFICIENCY = 1e-40
ENDLESS_COUNT = 0.1 / NO_EFFICIENCY  # a ceiling above this stands for none


class Endless(Rate):
    """`a` only scales the count, so a fit finds it in closed form."""

    a: Positive


class MusaOkumoto(Endless):
    """The logarithmic Poisson model: B = a·ln(1 + b·t)."""

    kind = "musa-okumoto"
    axes = (Axis(-20, 40, -3, 6),)
    b: Positive

    def cumulative(self, time: Array) -> Array:
        return self.a * np.log1p(self.b * time)

    def rate(self, time: Array) -> Array:
        return self.a * self.b / (1 + self.b * time)

    @classmethod
    def from_search(cls, point: Sequence[Array], span: float) -> dict[str, Array]:
        return {"b": np.exp(point[0]) / span}


class CrowAmsaa(Endless):
    """The power law, whose cumulative MTBF follows Duane's line: B = a·t^c."""

    kind = "crow-amsaa"
    axes = (Axis(-5, 3.4, -1.5, 1.5),)
    c: Positive

    def cumulative(self, time: Array) -> Array:
        return self.a * time**self.c

    def rate(self, time: Array) -> Array:
        return self.a * self.c * time ** (self.c - 1)

    @classmethod
    def from_search(cls, point: Sequence[Array], span: float) -> dict[str, Array]:
        return {"c": np.exp(point[0])}
