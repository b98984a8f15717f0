"""What a forecast assumes before it has seen the data. `make bench ARGS=priors` derives the figures."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..data.failure_data import FailureData
from ..support.errors import InputError

_USUAL_COUNT, _LEAST_COUNT, _MOST_COUNT = 100, 10, 1000  # the priors change with the count only in this range
_STEEPEST = 5  # a c beyond any posterior, for the bounds of b
_LEVEL_DECADES = (-9, 3)  # of the share of the faults that a span finds


def size_of(count: float) -> float:
    return min(max(count, _LEAST_COUNT), _MOST_COUNT) / _USUAL_COUNT


class Belief(NamedTuple):
    """A log-normal prior, whose median is multiplied by the count found, over 100, to the power `slope`."""

    median: float
    spread: float
    slope: float = 0.0

    def table(self, count: float, unit: float = 1.0) -> dict[str, Any]:
        median = float(f"{self.median * size_of(count) ** self.slope * unit:.4g}")
        return {"kind": "log-normal", "median": median, "spread": round(self.spread, 3)}


@dataclass(frozen=True)
class Priors:
    """Times are in spans of the data, and the faults left in units of those found."""

    left: Belief
    c: Belief
    sigma: Belief
    tau: Belief
    burst: Belief

    def tables(self, data: FailureData) -> dict[str, Any]:
        """The [model] and [uncertain] tables of the case that forecasts these data."""
        found = data.total
        if found == 0:
            raise InputError("has no faults yet, so there is nothing to forecast from")
        decades = -_STEEPEST * math.log10(data.end)
        low, high = _LEVEL_DECADES[0] + min(math.floor(decades), 0), _LEVEL_DECADES[1] + max(math.ceil(decades), 0)
        return {
            "model": {"rate": {"kind": "generalized-goel-okumoto"}, "noise": {"kind": "positive"}},
            "uncertain": {
                "model.faults": self.left.table(found, found) | {"shift": found + 1},
                "model.rate.b": {
                    "kind": "log-uniform",
                    "low": float(f"1e{max(low, -300)}"),
                    "high": float(f"1e{min(high, 300)}"),
                },
                "model.rate.c": self.c.table(found),
                "model.noise.sigma": self.sigma.table(found),
                "model.noise.tau": self.tau.table(found, data.end),
                "model.noise.burst": self.burst.table(found, data.end),
            },
        }


DEFAULT_PRIORS = Priors(
    left=Belief(2.66, 2.2, -0.29),
    c=Belief(0.921, 0.14, -0.01),
    sigma=Belief(1.08, 0.39, -0.03),
    tau=Belief(0.323, 0.74, -0.09),
    burst=Belief(0.00993, 1.29, -0.04),
)
