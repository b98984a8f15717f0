"""What a forecast assumes of how faults follow the effort. `make bench ARGS=plan_priors` derives the figures."""

from typing import Any, NamedTuple

import numpy as np

from ..data.failure_data import FailureData
from ..parts.distributions import Distribution, LogNormal, Normal
from ..parts.effort import EffortPlan
from ..parts.effort_clock import EffortPower
from ..support.numerics.sobol import even_scores
from .traits import Clock

_GAIN_DRAWS = 1024
_IDLE_PACE = LogNormal(median=0.1, spread=1)  # not derived, for lack of data


def effort_rate(data: FailureData, plan: EffortPlan) -> dict[str, Any]:
    """The table of the rate, without what is learnt."""
    pace = float(f"{plan.usual_pace(data.end):.4g}")
    return {"kind": EffortPower.kind, "usual_pace": pace, **plan.to_table()}


class EffortPriors(NamedTuple):
    power: Distribution
    saturation: Distribution | None

    def _beliefs(self) -> dict[str, Distribution]:
        return {name: belief for name, belief in self._asdict().items() if belief is not None}

    def clock(self, data: FailureData, plan: EffortPlan) -> Clock:
        """At the medians."""
        medians = {name: belief.centre for name, belief in self._beliefs().items()}
        return Clock.of(EffortPower.choose(effort_rate(data, plan) | medians | {"b": 1}), np.array(plan.times))

    def gain(self, multiple: float) -> dict[str, Any]:
        """The prior of the factor on the rate at this multiple of the effort, for data that cannot teach it."""
        beliefs = self._beliefs()
        scores = even_scores(len(beliefs), _GAIN_DRAWS, 0)
        values = {name: belief.at(score) for (name, belief), score in zip(beliefs.items(), scores, strict=True)}
        logs = np.log(EffortPower.model_construct(None, **values).gain(multiple))
        return {
            "kind": "log-normal",
            "median": float(f"{np.exp(logs.mean()):.3g}"),
            "spread": float(f"{logs.std():.2g}"),
        }

    def tables(self, data: FailureData) -> dict[str, dict[str, Any]]:
        """For the [uncertain] table of the case that forecasts these data."""
        assert data.cumulative_effort is not None
        beliefs = self._beliefs()
        if np.diff(data.cumulative_faults, prepend=0)[np.diff(data.cumulative_effort, prepend=0) == 0].any():
            beliefs["idle"] = _IDLE_PACE
        return {f"model.rate.{name}": belief.to_table() for name, belief in beliefs.items()}


EFFORT_PRIORS = EffortPriors(power=Normal(mean=0.4, std=0.2, low=0), saturation=LogNormal(median=2, spread=1))
