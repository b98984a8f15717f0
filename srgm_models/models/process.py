"""The fault process dm/dt = (b(t) + ξ(t))·(a − γ(t)·m), made from a rate, a noise and an efficiency."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..parts import effort_clock, lifetimes  # noqa: F401  (they register their rates)
from ..parts.base import Faults, KeyProblem, NonNegative, Part
from ..parts.efficiency import Efficiency, FunctionEfficiency
from ..parts.endless import NO_EFFICIENCY, Endless
from ..parts.hazards import is_endless
from ..parts.noise import Correlated, Noise
from ..parts.rates import Rate, Scaled
from ..support.arrays import Array
from .base import CountModel

MAX_CHANGE_POINTS = 1000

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
    rate: AnyRate | None = None
    sigma: NonNegative | None = None
    factor: NonNegative | None = None  # on the rate, whether that is new or carried over

    def rate_after(self, before: Rate) -> Rate:
        rate = self.rate or before
        return rate if self.factor is None else Scaled.model_construct(None, base=rate, factor=self.factor)


class Start(Part):
    """A known count from which the process begins."""

    time: NonNegative = 0.0
    faults: NonNegative = 0.0


class FaultProcess(CountModel):
    """One fault process. Its functions of time take arrays, and count from the start."""

    faults: Faults
    efficiency: Annotated[float | Efficiency, PlainValidator(_efficiency)] = 1.0
    rate: AnyRate
    noise: Annotated[Noise, BeforeValidator(Noise.choose)]
    change_points: Annotated[tuple[ChangePoint, ...], Field(max_length=MAX_CHANGE_POINTS)] = ()
    start: Start = Start.model_construct()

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
        return {key: table[key] for key in table if not (self.is_endless and key in ("faults", "efficiency"))}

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
        for number, point in enumerate(self.change_points, start=1):
            if number > 1 and point.time <= self.change_points[number - 2].time:
                raise KeyProblem(f"change_points[{number}].time", "must come after the change-point before")
            if self.is_poisson and point.sigma is not None:
                raise KeyProblem(f"change_points[{number}].sigma", "Poisson noise has no sigma")
        if self.start.faults > 0 and self.initial_remaining < 0:
            ceiling = self.start.faults + self.initial_remaining
            raise KeyProblem("start.faults", f"must not exceed the ceiling, faults/efficiency = {ceiling:g}")
        if self.is_poisson and self.start.faults % 1:
            raise KeyProblem("start.faults", "must be a whole number for Poisson noise")
        return self

    @property
    def processes(self) -> tuple["FaultProcess", ...]:
        return (self,)

    def storable(self, horizon: float) -> Self:
        if not isinstance(self.efficiency, FunctionEfficiency):
            return self
        return self.model_copy(update={"efficiency": self.efficiency.tabulated(horizon or 1.0)})

    @property
    def is_positive(self) -> bool:
        return self.noise.family == "positive"

    @property
    def is_gaussian(self) -> bool:
        """Whether the noise adds to the rate itself, which is what `variance` and the closure describe."""
        return self.noise.family == "gaussian"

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

    def stages(self) -> tuple[Array, list[Rate], Array]:
        """When each stage between change-points begins, with its rate and its sigma."""
        stages = [(self.start.time, self.rate, self.noise.strength)]
        for point in self.change_points:
            _, rate, sigma = stages.pop() if point.time <= self.start.time else stages[-1]
            sigma = sigma if point.sigma is None else point.sigma
            stages.append((max(point.time, self.start.time), point.rate_after(rate), sigma))
        begins, rates, sigmas = zip(*stages, strict=True)
        return np.array(begins), list(rates), np.array(sigmas)

    def breaks(self) -> Array:
        """The times after the start at which a coefficient may jump."""
        begins, rates, _ = self.stages()
        kinks = self.efficiency.breaks() if isinstance(self.efficiency, Efficiency) else ()
        times = np.unique(np.concatenate([begins, kinks, *(rate.breaks() for rate in rates)]))
        return times[times > self.start.time]

    def exposure(self, time: Array) -> Array:
        """B(t), the integral of the rate."""
        begins, rates, _ = self.stages()
        if len(rates) == 1:
            return rates[0].cumulative(time) - rates[0].cumulative(begins)[0]
        offsets = [-rates[0].cumulative(begins[:1])[0]]
        for before, after, begin in zip(rates, rates[1:], begins[1:, None], strict=False):
            offsets.append(offsets[-1] + (before.cumulative(begin) - after.cumulative(begin))[0])
        return _by_stage(begins, time, lambda stage, t: offsets[stage] + rates[stage].cumulative(t))

    def rate_at(self, time: Array) -> Array:
        """b(t); at a change-point, the rate before it."""
        begins, rates, _ = self.stages()
        with np.errstate(divide="ignore"):  # some rates are infinite at time 0
            return _by_stage(begins, time, lambda stage, t: rates[stage].rate(t))

    def sigma_at(self, time: Array) -> Array:
        begins, _, sigmas = self.stages()
        return sigmas[_stage_of(begins, time)]

    def variance(self, time: Array) -> Array:
        """V(t), the variance of the noise's integral."""
        begins, _, sigmas = self.stages()
        noise = self.noise
        if not isinstance(noise, Correlated):
            if len(begins) == 1:
                return sigmas[0] ** 2 * (time - begins[0])
            stage = _stage_of(begins, time)
            before = np.concatenate([[0], np.cumsum(sigmas[:-1] ** 2 * np.diff(begins))])
            return before[stage] + sigmas[stage] ** 2 * (time - begins[stage])
        # The noise is sigma(t) times one stationary process, so V is a sum over pairs of jumps in sigma.
        jumps = np.diff(sigmas, prepend=0)
        before = -np.cumsum(jumps * _over_jumps(noise.unit_variance, begins, jumps, begins))
        stage = _stage_of(begins, time)
        since = _over_jumps(noise.unit_variance, begins, jumps, time)
        return np.maximum(before[stage] + sigmas[stage] * since, 0)

    def diffusivity(self, time: Array) -> Array:
        """K(t), half the derivative of V."""
        if not isinstance(self.noise, Correlated):
            return self.sigma_at(time) ** 2 / 2
        begins, _, sigmas = self.stages()
        jumps = np.diff(sigmas, prepend=0)
        return self.sigma_at(time) * _over_jumps(self.noise.unit_diffusivity, begins, jumps, time)


def _stage_of(begins: Array, time: Array) -> Array:
    return np.searchsorted(begins[1:], time)


def _by_stage(begins: Array, time: Array, function: Callable[[int, Array], Array]) -> Array:
    if len(begins) == 1:
        return function(0, time)
    stages = _stage_of(begins, time)
    values = np.empty(np.shape(time))
    for stage in np.unique(stages):
        values[stages == stage] = function(stage, time[stages == stage])
    return values


def _over_jumps(function: Callable[[Array], Array], begins: Array, jumps: Array, time: Array) -> Array:
    total = np.zeros(np.shape(time))
    for begin, jump in zip(begins[jumps != 0], jumps[jumps != 0], strict=True):
        total += jump * function(np.maximum(time - begin, 0))
    return total
