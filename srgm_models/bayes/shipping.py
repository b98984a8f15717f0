"""What a project's earlier versions say about the step at shipping. `make bench ARGS=shipping` chooses the priors.

Each earlier version shows one step: its rate of reports after it shipped, over that before. A normal regression of
the steps' logarithms on those of the rates before gives the project's own step, and how much of a rate carries over.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from ..data.failure_data import FailureData
from ..parts.base import Amount, NonNegative, Number, Part, Size, Text
from .priors import LogNormals

_MOST_STEPS = 24  # older ones have faded to nothing
_WEEKS_BEFORE = 12  # longer than those after, since testing is seldom even
_WEEKS_AFTER = 6
_LEAST_BEFORE = 5  # faults; a version with fewer was hardly tested on its own
_HALF_FAULT = 0.5  # so that a count of 0 has a logarithm
_FADING = 0.8  # the weight of each version, against that of the next
# Standard deviations, the first two of the step's logarithm.
_BETWEEN_PROJECTS = 0.5
_BETWEEN_VERSIONS = 0.5
_CARRY_SPREAD = 0.15

CountBy = Callable[[float], Any]


class StepPriors(NamedTuple):
    lift: float  # on the factor's logarithm: without a step, the model expects less than the rate that was just seen
    carry: float
    # The step explains a part of what is otherwise taken for noise, and for a rate that rises.
    calm: float  # off the logarithm of sigma
    flat: float  # off that of c


STEP_PRIORS = StepPriors(lift=0.45, carry=0.9, calm=0.3, flat=0.2)


def _length_before(age: float, week: float) -> float:
    return min(max(age, week), _WEEKS_BEFORE * week)


def rate_before(count_by: CountBy, time: float, origin: float, week: float) -> Any:
    """Of the reports in the last weeks before the time, in a record that begins at the origin."""
    length = _length_before(time - origin, week)
    return (count_by(time) - count_by(time - length) + _HALF_FAULT) / length


class ObservedStep(Part):
    """One earlier version's reports in the weeks before it shipped, and in those after."""

    name: Text
    known_at: Number = 0.0  # when those had passed, on the present version's clock
    before: Amount
    length_before: Size
    after: Amount
    length_after: Size

    @classmethod
    def of(cls, name: str, count_by: CountBy, shipped: float, end: float, week: float, offset: float) -> Self | None:
        """Times count from the version's first report, and `offset` turns them into the present version's.

        None if it shows no step.
        """
        watched = shipped + _WEEKS_AFTER * week
        if watched > end * (1 + 1e-9) or count_by(shipped) < _LEAST_BEFORE:
            return None
        length = _length_before(shipped, week)
        table = {
            "before": count_by(shipped) - count_by(shipped - length),
            "length_before": length,
            "after": count_by(watched) - count_by(shipped),
            "length_after": _WEEKS_AFTER * week,
            "known_at": min(watched, end) + offset,
        }
        return cls.from_table({"name": name} | {key: float(value) for key, value in table.items()})


class ShipRecord(Part):
    """When this version ships, if that is known; and the steps of the earlier ones, the latest last."""

    time: NonNegative | None = None
    steps: Annotated[tuple[ObservedStep, ...], Field(max_length=10_000)] = ()

    def as_of(self, time: float) -> Self | None:
        """With the steps that were known by the time. None if nothing then was."""
        steps = tuple(step for step in self.steps if step.known_at <= time + 1e-9 * abs(time))
        return self.model_copy(update={"steps": steps}) if steps or self.time is not None else None

    def learnt(self, data: FailureData, priors: StepPriors) -> "LearntStep":
        shipped_for = 0.0 if self.time is None else max(data.end - self.time, 0)
        unseen = math.exp(-shipped_for / (_WEEKS_AFTER * data.week))
        lift = unseen * priors.lift
        steps = self.steps[-_MOST_STEPS:]
        if not steps:
            return LearntStep(self.time, unseen, priors, _Normal(lift, _BETWEEN_PROJECTS))
        counts = np.array([(step.before, step.after) for step in steps]) + _HALF_FAULT
        before, after = np.log(counts / [(step.length_before, step.length_after) for step in steps]).T
        weights = _FADING ** np.arange(len(steps))[::-1] / (_BETWEEN_VERSIONS**2 + (1 / counts).sum(axis=1))
        usual = np.average(before, weights=weights)
        busyness = before - usual  # centred, so that the two coefficients are independent

        precision = weights.sum() + _BETWEEN_PROJECTS**-2
        log_factor = _Normal(lift + weights @ (after - before) / precision, precision**-0.5)
        precision = weights @ busyness**2 + _CARRY_SPREAD**-2
        carry = _Normal((weights @ (busyness * after) + priors.carry * _CARRY_SPREAD**-2) / precision, precision**-0.5)
        return LearntStep(self.time, unseen, priors, log_factor, carry, math.exp(usual), len(steps))


class _Normal(NamedTuple):
    mean: float
    std: float


class LearntStep(NamedTuple):
    """What is believed of a version's step before its own reports show it."""

    time: float | None
    unseen: float  # 1 until it ships; in the weeks after that, its own reports take over from what is assumed here
    priors: StepPriors
    log_factor: _Normal
    carry: _Normal | None = None  # without an earlier version there is no usual rate to be drawn towards
    usual_rate: float = 1.0
    precedents: int = 0

    def model(self, rate: float) -> dict[str, Any]:
        """The table `model.shipping` of a case, for this rate before the step."""
        table = {"time": self.time, "precedents": self.precedents}
        return table | ({"rate_before": rate, "usual_rate": _rounded(self.usual_rate)} if self.carry else {})

    def uncertain(self) -> dict[str, Any]:
        """For a case's [uncertain] table. A record that begins after the step has no use for them."""
        if self.time == 0:
            return {}
        median = _rounded(math.exp(self.log_factor.mean))
        spread = _rounded(self.log_factor.std)
        tables = {"model.shipping.factor": {"kind": "log-normal", "median": median, "spread": spread}}
        if self.carry:
            mean, std = map(_rounded, self.carry)
            tables["model.shipping.carry"] = {"kind": "normal", "mean": mean, "std": std}
        return tables

    def moved(self, general: LogNormals) -> LogNormals:
        """The other priors. Where reports step up, users reach faults that testing did not, so more are left."""
        if self.time == 0:
            return general
        left = self.unseen * max(self.log_factor.mean, 0)
        return general._replace(centre=general.centre + [left, -self.priors.flat, -self.priors.calm, 0, 0])


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
