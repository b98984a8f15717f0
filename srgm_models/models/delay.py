"""The wait of a bug until it is closed, as a hazard that is constant within each class of ages."""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy import special

from ..support.arrays import Array
from ..support.numerics.bisection import bisected

_FIRST_AGES = np.append(0, np.geomspace(1e-9, 1, 700))  # as shares of the oldest
_LARGEST_FALL = 1e-3  # of the chance to be open, within one class of a tabulated delay
_LEAST_LOG = -1e6  # of that chance
_NARROWEST = 1e-8  # of the oldest age: the integral over a shorter interval would be lost in rounding


class Delay:
    """Arrays are (age, draw). The classes lie between the `edges`, the last of which no age asked for may pass."""

    def __init__(self, edges: Array, hazard: Array) -> None:
        self.edges = edges
        self.hazard = hazard
        widths = np.diff(edges)[:, None]
        zeros = np.zeros_like(hazard[:1])
        self._log_open = -np.vstack([zeros, np.cumsum(hazard * widths, axis=0)])
        within = np.exp(self._log_open[:-1]) * widths * special.exprel(-hazard * widths)
        self._beyond = np.vstack([np.cumsum(within[::-1], axis=0)[::-1], zeros])

    @classmethod
    def tabulated(cls, log_open: Callable[[Array], Array], oldest: float) -> Self:
        """One draw, for the logarithm of any chance to be open at an age. Classes are narrow where it falls fast."""

        def bounded(ages: Array) -> Array:
            return np.fmax(log_open(ages), _LEAST_LOG)

        edges = bisected(oldest * _FIRST_AGES, lambda ages: -np.diff(np.exp(bounded(ages))) > _LARGEST_FALL)
        return cls(edges, np.maximum(-np.diff(bounded(edges)) / np.diff(edges), 0)[:, None])

    def usual(self) -> "Delay":
        """One draw, with the mean hazards."""
        return Delay(self.edges, self.hazard.mean(axis=1, keepdims=True))

    def faster(self, speed: float) -> "Delay":
        return self if speed == 1 else Delay(self.edges, speed * self.hazard)

    def _class_of(self, age: Array) -> Array:
        return np.clip(np.searchsorted(self.edges, age, side="right") - 1, 0, len(self.hazard) - 1)

    def log_open(self, age: Array) -> Array:
        """The logarithm of the chance that a bug is still open."""
        own = self._class_of(age)
        return self._log_open[own] - self.hazard[own] * (age - self.edges[own])[:, None]

    def _open_beyond(self, age: Array) -> Array:
        """The integral of that chance from each age on. Summed from the far end, it keeps the digits of a thin tail."""
        own = self._class_of(age)
        rest = (self.edges[own + 1] - age)[:, None]
        return self._beyond[own + 1] + np.exp(self.log_open(age)) * rest * special.exprel(-self.hazard[own] * rest)

    def open_between(self, youngest: Array, oldest: Array) -> Array:
        """The chance to be open, for a bug whose age lies anywhere in an interval."""
        width = np.maximum(oldest - youngest, _NARROWEST * self.edges[-1])
        return np.clip((self._open_beyond(youngest) - self._open_beyond(youngest + width)) / width[:, None], 0, 1)

    def open_at(self, time: float, edges: Array) -> Array:
        """The same at a time, for the bugs that were found between each two of some increasing earlier times."""
        width = np.diff(edges)[:, None]
        if width.min(initial=np.inf) < _NARROWEST * self.edges[-1]:
            return self.open_between(time - edges[1:], time - edges[:-1])
        return np.clip(np.diff(self._open_beyond(time - edges), axis=0) / width, 0, 1)
