"""What a forecast assumes before it has seen the data. `make bench ARGS=priors` derives the figures."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..data.failure_data import FailureData
from ..models.process import FaultProcess
from ..models.uncertain import Parameter, UncertainModel
from ..parts.distributions import Distribution
from ..support.arrays import Array
from ..support.errors import InputError

_USUAL_COUNT, _LEAST_COUNT, _MOST_COUNT = 100, 10, 1000  # the priors change with the count only in this range
_STEEPEST = 5  # a c beyond any posterior, for the bounds of b
_LEVEL_DECADES = (-9, 3)  # of the share of the faults that a span finds
RECENT, _HALF_FAULT = 0.25, 0.5
KEYS = ("model.faults", "model.rate.c", "model.noise.sigma", "model.noise.tau", "model.noise.burst")

# Not derived, for lack of data: a wide guess at a change's factor on the rate, and at how little effort may count.
CHANGE_FACTOR = {"kind": "log-normal", "median": 1.0, "spread": 1.0}
EFFORT_POWER = {"kind": "triangular", "low": 0.0, "mode": 0.5, "high": 1.0}
IDLE_PACE = {"kind": "log-normal", "median": 0.1, "spread": 1.0}


def log_size(count: Any) -> Array:
    return np.log(np.clip(count, _LEAST_COUNT, _MOST_COUNT) / _USUAL_COUNT)


class Standing(NamedTuple):
    """All that the priors take from the data. The counts may be arrays."""

    end: float
    found: Any
    recent: Any  # in the last `RECENT` of the time

    @classmethod
    def of(cls, data: FailureData) -> "Standing":
        before = np.interp((1 - RECENT) * data.end, np.append(0, data.time), np.append(0, data.cumulative_faults))
        return cls(data.end, data.total, data.total - float(before))

    @property
    def log_pace(self) -> Array:
        """Of the recent rate over the mean rate, where that is below 1."""
        return np.minimum(np.log((self.recent + _HALF_FAULT) / (RECENT * self.found + _HALF_FAULT)), 0)


class Belief(NamedTuple):
    """A log-normal prior, whose median is multiplied by the count found, over 100, to the power `slope`."""

    median: float
    spread: float
    slope: float = 0.0


class LogNormals(NamedTuple):
    """The priors of `KEYS` for one project, as the logarithms of their medians and their spreads: (5, …).

    That of the faults is of those still to be found, less one.
    """

    centre: Array
    spread: Array

    def tables(self, data: FailureData) -> dict[str, dict[str, Any]]:
        """The [uncertain] table of the case that forecasts these data."""
        faults, *others = (
            {"kind": "log-normal", "median": float(f"{math.exp(centre):.4g}"), "spread": round(float(spread), 3)}
            for centre, spread in zip(*self, strict=True)
        )
        decades = -_STEEPEST * math.log10(data.end)
        low, high = _LEVEL_DECADES[0] + min(math.floor(decades), 0), _LEVEL_DECADES[1] + max(math.ceil(decades), 0)
        level = {"kind": "log-uniform", "low": float(f"1e{max(low, -300)}"), "high": float(f"1e{min(high, 300)}")}
        return {
            KEYS[0]: faults | {"shift": data.total + 1},
            "model.rate.b": level,
            **dict(zip(KEYS[1:], others, strict=True)),
        }

    def model(self, data: FailureData) -> UncertainModel:
        """The same without a case."""
        rate, noise = {"kind": "generalized-goel-okumoto", "b": 1, "c": 1}, {"kind": "positive", "sigma": 1, "tau": 1}
        parameters = [
            Parameter(key, tuple(key.split(".")[1:]), Distribution.choose(table))
            for key, table in self.tables(data).items()
        ]
        return UncertainModel.of(FaultProcess.from_table({"faults": 1, "rate": rate, "noise": noise}), parameters)


class Priors(NamedTuple):
    """Times are in spans of the data, and the faults left in units of those found."""

    left: Belief
    c: Belief
    sigma: Belief
    tau: Belief
    burst: Belief
    recency: float = 0.0  # the faults left go with `Standing.log_pace` to this power

    def given(self, standing: Standing) -> LogNormals:
        end, count, _ = standing
        if np.any(count == 0):
            raise InputError("has no faults yet, so there is nothing to forecast from")
        units = np.broadcast_arrays(
            np.log(count) + self.recency * standing.log_pace, 0.0, 0.0, math.log(end), math.log(end)
        )
        centre = [
            math.log(median) + slope * log_size(count) + unit
            for (median, _, slope), unit in zip(self[:-1], units, strict=True)
        ]
        return LogNormals(np.array(centre), np.array([belief.spread + 0 * units[0] for belief in self[:-1]]))


DEFAULT_PRIORS = Priors(
    left=Belief(2.66, 2.2, -0.29),
    c=Belief(0.921, 0.14, -0.01),
    sigma=Belief(1.08, 0.39, -0.03),
    tau=Belief(0.323, 0.74, -0.09),
    burst=Belief(0.00993, 1.29, -0.04),
)
ONE_RELEASE_PRIORS = Priors(  # from `make bench ARGS=release_priors`
    left=Belief(0.893, 1.39, -0.46),
    c=Belief(1.49, 0.21, -0.01),
    sigma=Belief(1.18, 0.36, -0.26),
    tau=Belief(0.212, 0.75, 0.04),
    burst=Belief(0.00746, 2.2, 0.16),
    recency=0.88,
)
