"""Rates on a clock that testing drives: by its effort, with diminishing returns, or by the working week."""

import math
import operator
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from ..support.arrays import Array
from .base import Column, NonNegative, Positive, TimeColumn
from .effort import EffortPlan
from .rates import Rate

_SAME_PACE = 1e-11  # a cumulative table gives equal paces only to rounding
_LEAST_SATURATION = 1e-8  # below it the plain power is nearer than the formula's rounding
_BLOCK = 2**15  # values worked on at once, so that they stay in the cache


class _Table(NamedTuple):
    begins: Array  # of the rows
    pace_of_row: Array  # an index into the speeds
    speeds: Array  # (distinct pace, …)
    before: Array  # U (row, …) at each beginning


class ClockedRate(Rate):
    """B = b·U^c, on a clock U that says how much has been tested."""

    can_be_fitted = False
    b: Positive
    c: Positive = 1.0
    _release: float | None = PrivateAttr(None)

    @abstractmethod
    def testing_clock(self, time: Array) -> tuple[Array, Array]:
        """U and its speed, while testing goes on."""

    @abstractmethod
    def speed_in_use(self, release: float) -> Any:
        """That of the clock after a release at this time."""

    def testing_breaks(self) -> Sequence[float]:
        return ()

    def released_at(self, time: float) -> Self:
        """The clock is one of testing. Use after a release goes on at the usual pace of the testing before it."""
        released = self.model_copy()
        released._release = time
        return released

    def clock(self, time: Array) -> tuple[Array, Array]:
        """U and its speed."""
        if (release := self._release) is None:
            return self.testing_clock(time)
        tested, speed = self.testing_clock(np.minimum(time, release))
        in_use = self.speed_in_use(release)
        return tested + in_use * np.maximum(time - release, 0), np.where(time > release, in_use, speed)

    def breaks(self) -> Sequence[float]:
        if (release := self._release) is None:
            return self.testing_breaks()
        return [*(time for time in self.testing_breaks() if time < release), release]

    def cumulative(self, time: Array) -> Array:
        return self.b * self.clock(time)[0] ** self.c

    def rate(self, time: Array) -> Array:
        clock, speed = self.clock(time)
        return np.where(speed > 0, self.b * self.c * np.maximum(clock, 1e-300) ** (self.c - 1) * speed, 0.0)


class WeeklyRate(ClockedRate):
    """The clock runs at the `pace` of each day of the week, from time 0 on; in a whole week it gains one `week`."""

    kind = "working-week"
    pace: Annotated[tuple[Positive, ...], Field(min_length=7, max_length=7)]
    week: Positive = 7.0  # in the unit of time

    def testing_clock(self, time: Array) -> tuple[Array, Array]:
        speeds, day = np.array(self.pace) / np.mean(self.pace), self.week / 7
        weeks, rest = np.divmod(time, self.week)
        readings = np.interp(rest, day * np.arange(8), day * np.append(0, speeds.cumsum()))
        return weeks * self.week + readings, speeds[(np.ceil(rest / day - 1e-9).astype(int) - 1) % 7]

    def speed_in_use(self, release: float) -> float:
        return 1.0


class EffortPower(ClockedRate):
    """B = b·U^c on a clock U that runs at about (pace of effort / usual_pace)^power, and at `idle` without effort.

    With a `saturation` s and a power under 1, a pace p gives the speed (1 − power + power·p^−s)^(−1/s). Near the usual
    pace that is still the power, but little effort counts in proportion, and no amount passes a limit.
    """

    kind = "effort-power"
    needs_effort = True
    power: NonNegative = 1.0
    saturation: NonNegative = 0.0
    idle: NonNegative = 0.0
    usual_pace: Positive = 1.0
    times: TimeColumn
    cumulative_effort: Column
    _last_table: Any = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        self.plan.check()
        return self

    @property
    def plan(self) -> EffortPlan:
        return EffortPlan.model_construct(times=self.times, cumulative_effort=self.cumulative_effort)

    def effort(self, time: Array) -> Array:
        return self.plan.effort(time)

    @property
    def table_end(self) -> float:
        return self.times[-1]

    @np.errstate(all="ignore")
    def _speed(self, pace: Array) -> Array:
        log_pace, power, saturation = np.log(pace / self.usual_pace), self.power, self.saturation
        log_speed = power * log_pace
        if np.any(saturates := (saturation > _LEAST_SATURATION) & (power < 1)):
            limited = -np.logaddexp(np.log1p(-power), np.log(power) - saturation * log_pace) / saturation
            log_speed = np.where(saturates, limited, log_speed)
        return np.where(pace > 0, np.exp(log_speed), 0) + self.idle

    def gain(self, factor: float) -> Array:
        """How many times as fast the clock runs at this multiple of the usual pace."""
        return self._speed(np.asarray(factor * self.usual_pace)) / (1 + self.idle)

    def _table(self) -> _Table:
        """It is kept, since with arrays of parameters it is large."""
        given = (self.power, self.saturation, self.idle, self.usual_pace, self.times, self.cumulative_effort)
        if self._last_table is None or not all(map(operator.is_, given, self._last_table[0])):
            begins, draws = np.union1d(0, self.times), np.broadcast(*given[:4]).shape
            shape, block = (-1, *[1] * len(draws)), max(_BLOCK // math.prod(draws), 1)
            paces, pace_of_row = np.unique(self.plan.pace(begins[1:]), return_inverse=True)
            speeds, before = np.empty((len(paces), *draws)), np.zeros((len(begins), *draws))
            for first in range(0, len(paces), block):
                speeds[first : first + block] = self._speed(paces[first : first + block].reshape(shape))
            lengths = np.diff(begins).reshape(shape)
            for first in range(0, len(pace_of_row), block):
                rows = slice(first, first + block)
                steps = speeds[pace_of_row[rows]] * lengths[rows]
                steps[0] += before[first]
                np.cumsum(steps, axis=0, out=before[1:][rows])
            self._last_table = given, _Table(begins, pace_of_row, speeds, before)
        return self._last_table[1]

    def testing_clock(self, time: Array) -> tuple[Array, Array]:
        begins, pace_of_row, speeds, before = self._table()
        row = np.clip(np.searchsorted(begins, time) - 1, 0, len(pace_of_row) - 1)
        draws = np.indices(speeds.shape[1:], sparse=True)
        speed = speeds[(pace_of_row[row], *draws)]
        return np.maximum(before[(row, *draws)] + speed * (time - begins[row]), 0), speed

    def speed_in_use(self, release: float) -> Array:
        return self._speed(np.asarray(self.plan.usual_pace(release)))

    def testing_breaks(self) -> Sequence[float]:
        """Where the pace changes, and where the table ends."""
        ends = np.setdiff1d(self.times, 0)
        paces = self.plan.pace(ends)
        return ends[~np.isclose(paces, np.append(paces[1:], np.nan), rtol=_SAME_PACE, atol=0)].tolist()
