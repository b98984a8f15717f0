"""The fault process dm/dt = (b(t) + ξ(t))·(a − γ(t)·m), made from a rate, a noise and an efficiency."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..closure import Closure, closure_of
from ..parts import effort_clock, lifetimes  # noqa: F401  (they register their rates)
from ..parts.base import Faults, KeyProblem, NonNegative, Part, Text
from ..parts.efficiency import Efficiency, FunctionEfficiency
from ..parts.endless import NO_EFFICIENCY, Endless
from ..parts.hazards import is_endless
from ..parts.rates import Rate, Scaled
from ..support.arrays import Array
from .dynamics import Dynamics
from .shipping import Shipping
from .stages import MAX_CHANGE_POINTS, Stages, check_changes

AnyRate = Annotated[Rate, BeforeValidator(Rate.choose)]


def _efficiency(value: Any) -> float | Efficiency:
    if isinstance(value, Mapping | Efficiency):
        return Efficiency.choose(value)
    if callable(value):
        return FunctionEfficiency(function=value)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value <= 1:  # type: ignore[operator]
        raise ValueError(f"must be a number in (0, 1] or a table with a kind, not {value!r:.40}")
    return float(value)


def _names_endless_rate(rate: Any) -> bool:
    if not isinstance(rate, Mapping):
        return is_endless(rate)
    kind = Rate.registry.get(Rate.own_name(str(rate.get("kind"))), Rate)
    return issubclass(kind, Endless) or _names_endless_rate(rate.get("baseline"))


class ChangePoint(Part):
    """From `time` on, another rate or noise strength holds. What is left out carries over."""

    time: Annotated[NonNegative, Field(gt=0)]
    name: Text | None = None  # by which a dotted key may call it
    rate: AnyRate | None = None
    sigma: NonNegative | None = None
    factor: NonNegative | None = None  # on the rate, whether that is new or carried over
    ends_at_release: Annotated[bool, Field(strict=True)] = False  # the factor is one of testing, and not of use

    def rate_after(self, before: Rate) -> Rate:
        rate = self.rate or before
        return rate if self.factor is None else Scaled.model_construct(None, base=rate, factor=self.factor)


class FaultProcess(Dynamics):
    """One fault process. Its functions of time take arrays, and count from the start."""

    faults: Faults
    efficiency: Annotated[float | Efficiency, PlainValidator(_efficiency)] = 1.0
    rate: AnyRate
    change_points: Annotated[tuple[ChangePoint, ...], Field(max_length=MAX_CHANGE_POINTS)] = ()
    shipping: Shipping | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in_an_endless_model(cls, table: Any) -> Any:
        if not (isinstance(table, Mapping) and _names_endless_rate(table.get("rate"))):
            return table
        for key in ("faults", "efficiency"):
            if key in table and table.get("efficiency") != NO_EFFICIENCY:
                raise KeyProblem(key, "does not apply to this rate, whose faults never run out; remove it")
        return {**table, "faults": 1.0, "efficiency": NO_EFFICIENCY}

    def to_table(self) -> dict[str, Any]:
        table = super().to_table()
        left_out = ("faults", "efficiency") if self.is_endless else ()
        # The noise and the start are inherited fields, but people write them after the rate.
        keys = sorted(table, key=lambda key: {"noise": 1, "change_points": 2, "shipping": 3, "start": 4}.get(key, 0))
        return {key: table[key] for key in keys if key not in left_out}

    @property
    def is_endless(self) -> bool:
        """Whether it has no ceiling. `faults` and `efficiency` then mean nothing."""
        return is_endless(self.rate)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.is_endless and not self.is_poisson:
            raise KeyProblem("noise", "must be poisson for a rate whose faults never run out")
        if any(point.rate and is_endless(point.rate) != self.is_endless for point in self.change_points):
            raise KeyProblem("change_points", "cannot mix rates whose faults run out with those whose faults do not")
        check_changes(self.change_points, self.is_poisson)
        if self.start.faults > 0 and self.initial_remaining < 0:
            ceiling = self.start.faults + self.initial_remaining
            raise KeyProblem("start.faults", f"must not exceed the ceiling, faults/efficiency = {ceiling:g}")
        self.check_whole_start()
        return self

    def storable(self, horizon: float) -> Self:
        if not isinstance(self.efficiency, FunctionEfficiency):
            return self
        return self.model_copy(update={"efficiency": self.efficiency.tabulated(horizon or 1.0)})

    @property
    def constant_efficiency(self) -> float | None:
        return self.efficiency.constant() if isinstance(self.efficiency, Efficiency) else self.efficiency

    @property
    def initial_remaining(self) -> float:
        return float(self.ceiling(np.array([self.start.time]))[0]) - self.start.faults

    def efficiency_at(self, time: Array) -> Array:
        if isinstance(self.efficiency, Efficiency):
            return self.efficiency.at(time)
        return np.full(np.shape(time), self.efficiency)

    def ceiling(self, time: Array) -> Array:
        """The count at which no fault is left: a/γ."""
        return self.faults / self.efficiency_at(time)

    def drift(self, count: Array, time: Array) -> Array:
        return self.rate_at(time) * self.amplitude(count, time)

    def amplitude(self, count: Array, time: Array) -> Array:
        return self.faults - self.efficiency_at(time) * count

    def drift_slope(self, count: Array, time: Array) -> Array:
        return self.rate_at(time) * self.amplitude_slope(count, time)

    def amplitude_slope(self, count: Array, time: Array) -> Array:
        return -self.efficiency_at(time) + 0 * count

    def closure(self, first: float, horizon: float) -> Closure:
        return closure_of(self, first, horizon)

    def as_linear(self) -> Self:
        return self

    @property
    def _stages(self) -> Stages:
        changes: Sequence[Any] = self.change_points
        if self.shipping is not None and self.shipping.time is not None:
            changes = sorted([*changes, self.shipping], key=lambda change: np.median(change.time))
        return Stages.of(self.start.time, self.rate, self.noise.strength, changes)

    def stages(self) -> tuple[Array, list[Rate], Array]:
        """When each stage between change-points begins, with its rate and its sigma."""
        begins, _, rates, sigmas = zip(*self._stages.stages, strict=True)
        return np.array(begins), list(rates), np.array(sigmas)

    def stage_starts(self) -> Array:
        return self.stages()[0]

    def breaks(self) -> Array:
        """The times after the start at which a coefficient may jump."""
        begins, rates, _ = self.stages()
        kinks = self.efficiency.breaks() if isinstance(self.efficiency, Efficiency) else ()
        times = np.unique(np.concatenate([begins, kinks, *(rate.breaks() for rate in rates)]))
        return times[times > self.start.time]

    def exposure(self, time: Array) -> Array:
        """B(t), the integral of the rate."""
        return self._stages.exposure(time)

    def rate_at(self, time: Array) -> Array:
        """b(t); at a change-point, the rate before it."""
        return self._stages.rate_at(time)

    def sigma_at(self, time: Array) -> Array:
        return self._stages.sigma_at(time)

    def variance(self, time: Array) -> Array:
        """V(t), the variance of the noise's integral."""
        return self._stages.variance(self.noise, time)

    def diffusivity(self, time: Array) -> Array:
        """K(t), half the derivative of V."""
        return self._stages.diffusivity(self.noise, time)

    def effort(self, time: Array) -> Array | None:
        total = np.zeros(np.shape(time))
        for number, stage in enumerate(self._stages.stages):
            from_time_0 = stage if number else stage._replace(begin=0.0)  # effort was spent before the start, too
            if (effort := stage.rate.effort(from_time_0.within(time))) is None:
                return None
            total += effort - stage.rate.effort(np.array(from_time_0.begin))
        return total

    def table_ends(self) -> set[float]:
        return {self._stages.stages[-1].rate.table_end}
