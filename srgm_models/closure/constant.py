"""Constant efficiency, for which the closure is exact.

In the shrinking frame U = −γ²K·x and D = γ²K·x². Both carry the factor K, so the equation is integrated
on the clock s = γ²V. That also serves where K is negative and the clock runs backwards, as with cosine noise.
"""

from dataclasses import dataclass

import numpy as np

from ..models.process import FaultProcess
from ..support.arrays import Array
from ..support.errors import ComputationError
from .equation import LEAST_SPREAD, Equation, Moments

MAX_SPREAD = 10.0  # of ln(remaining): 60 orders of magnitude; from about 12 the lowest face turns unstable
_SERIES = np.array([0, -1 / 2, 0, 0, 1 / 2]).reshape(1, 5, 1)
_WIDE_CLOCK = 25.0  # beyond it the mesh is costly, and is spared where nothing is left to resolve
_LOG_NEGLIGIBLE_SHARE = -40.0  # of the faults: below the rounding of the count


def has_collapsed(decay: Array, clock: Array) -> Array:
    """Whether a wide distribution lies on the ceiling all the same, given γB and γ²V."""
    # Chernoff's bound, from the moment ODEs: x exceeds exp(8√s) with a probability below 1e-13.
    return (clock > _WIDE_CLOCK) & (8 * np.sqrt(clock) - decay < _LOG_NEGLIGIBLE_SHARE)


@dataclass(frozen=True)
class ConstantClosure:
    process: FaultProcess
    efficiency: float
    is_well_posed = True

    def equation(self, time: Array) -> Equation:
        decay = self.efficiency * self.process.exposure(time)
        clock = self.efficiency**2 * self.process.variance(time)
        scale = self.process.initial_remaining * np.exp(-decay)
        is_point = has_collapsed(decay, clock) | (clock < LEAST_SPREAD**2) | (scale == 0)
        clock = np.where(is_point, 0.0, clock)
        if (too_wide := ~(clock <= MAX_SPREAD**2)).any():
            raise ComputationError(
                f"at time {time[too_wide][0]:g} the noise spreads the remaining faults over too many orders of "
                f"magnitude (γ√V = {np.sqrt(clock[too_wide][0]):.3g}, limit {MAX_SPREAD:g}); "
                "lower sigma, or ask for earlier times"
            )
        edges = np.array([0, clock.max() + 1])
        return Equation(1.0, edges, _SERIES, np.empty(0), clock, np.zeros_like(scale), scale)

    def moments(self, time: Array) -> Moments:
        process, efficiency = self.process, self.efficiency
        clock = efficiency**2 * process.variance(time)
        exponent = clock / 2 - efficiency * process.exposure(time)
        initial = process.initial_remaining
        remaining = initial * np.exp(exponent)
        return Moments(
            mean=process.start.faults - initial * np.expm1(exponent),
            std=initial * np.exp(exponent + clock / 2) * np.sqrt(-np.expm1(-clock)),
            remaining=remaining,
            intensity=efficiency * (process.rate_at(time) - efficiency * process.diffusivity(time)) * remaining,
        )
