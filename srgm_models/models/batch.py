"""Many fault processes at once: one process of constant efficiency, some of whose parameters are arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..parts.efficiency import Efficiency
from ..parts.noise import Correlated
from ..parts.rates import Rate
from ..support.arrays import Array
from .process import FaultProcess


@dataclass(frozen=True)
class ProcessBatch:
    """The functions of `FaultProcess`. Times broadcast against the parameters."""

    process: FaultProcess

    @property
    def efficiency(self) -> Any:
        given = self.process.efficiency
        return given.constant() if isinstance(given, Efficiency) else given

    @property
    def ceiling(self) -> Any:
        return self.process.faults / self.efficiency

    @property
    def initial_remaining(self) -> Any:
        return np.maximum(self.ceiling - self.process.start.faults, 0)

    def _stages(self) -> Iterator[tuple[Any, Any, Rate, Any]]:
        """Each stage's beginning and end, with its rate and its sigma."""
        begin: Any = self.process.start.time
        rate, sigma = self.process.rate, self.process.noise.strength
        for point in self.process.change_points:
            end = np.maximum(point.time, begin)
            yield begin, end, rate, sigma
            begin, rate, sigma = end, point.rate_after(rate), sigma if point.sigma is None else point.sigma
        yield begin, np.inf, rate, sigma

    def exposure(self, time: Any) -> Array:
        """B(t), the integral of the rate from the start."""
        parts = []
        for begin, end, rate, _ in self._stages():
            parts.append(rate.cumulative(np.asarray(np.minimum(np.maximum(time, begin), end))))
            if np.count_nonzero(begin):
                parts.append(-rate.cumulative(np.asarray(begin)))
        return sum(parts[1:], parts[0])

    def sigma_at(self, time: Any) -> Array:
        """At a change-point, the sigma before it."""
        stages = self._stages()
        found = next(stages)[3] + np.zeros(np.shape(time))
        for begin, _, _, sigma in stages:
            found = np.where(time > begin, sigma, found)
        return found

    def variance(self, time: Any) -> Array:
        """V(t), for Gaussian noise."""
        noise = self.process.noise
        if not isinstance(noise, Correlated):
            stages = (sigma**2 * (np.clip(time, begin, end) - begin) for begin, end, _, sigma in self._stages())
            return sum(stages, np.zeros(()))
        # The integral is a sum over the jumps in sigma, the last of which is to 0 at the time itself.
        jumps, before = [], 0.0
        for begin, _, _, sigma in self._stages():
            if sigma is not before:
                jumps.append((np.minimum(begin, time), sigma - before))
            before = sigma
        pairs = combinations([*jumps, (time, -before)], 2)
        terms = (-size * other * noise.unit_variance(np.asarray(then - when)) for (when, size), (then, other) in pairs)
        return np.maximum(sum(terms, np.zeros(())), 0)
