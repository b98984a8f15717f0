"""A project's record of faults found."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..parts.base import MAX_TABLE_ROWS
from ..parts.effort_clock import WeeklyRate
from ..support.arrays import Array, finite_vector
from ..support.errors import InputError
from ..support.io.calendar import Calendar
from ..support.io.lengths import SECONDS
from ..support.io.tables import Table, Tabular, dates_of, moment, plain, time_label
from ..support.public import public
from .closings import Closings
from .daily_counts import DailyCounts
from .guesses import Doubt as Doubt
from .guesses import Guess
from .working_week import WorkingWeek, learn_working_week

MAX_FAULTS = 1e12
_MOST_LISTED = 40  # values of one column, in a table
_MOST_COMPONENT_COLUMNS = 8  # beyond so many, components are listed
_WIDEST_NAMES = 50  # or beyond so many letters in all their names


@dataclass(frozen=True, repr=False, eq=False)
class FailureData(Tabular):
    """What `read_data` returns: a project's record of the faults found, from time 0 to `end`.

    Attributes:
        kind: "grouped" for counts in intervals, or "failure-times".
        time: the end of each interval, or the time of each failure.
        cumulative_faults: the count by each time.
        end: of the observation.
        cumulative_effort: the testing effort by each time, if it is known.
        components: each component's cumulative count, by name.
        time_unit: such as "weeks", if it is known.
        source: the file that was read.
        notes: how it was read.
        warnings: what else to know about it.
        doubts: signs that its faults were undercounted.
        calendar: turns times into dates, if the data had any.
        is_unit_chosen: whether the reader chose the unit, which may then change as the file grows.
        working_week: the `pace` of each day, if some find far fewer faults.
        other_columns: further columns of numbers, which may be covariates.
        effort_unit: if its column names one.
        counted: from a tracker's export, like the rest: which rows are faults, in one line.
        found: the number of rows of each version, severity and type.
        release: the version that was chosen.
        earlier_releases: the data of the versions before it, by name.
        mixes_versions: whether the rows are of several versions, of which none was chosen.
        reports_by_version: the days on which each other version's faults were filed, as rising ordinals.
        ship_dates: when the export says that versions shipped, or will.
        closings: when the bugs were closed, if the file says.
        cumulative_closed: the bugs closed by each time, or None.
        guesses: where the file could fairly be read another way. `release` tries each before it says yes.
        daily: the faults of each day, for dated bugs.
        read_with: the options with which the file was read.

    Examples:
        >>> FailureData.from_counts([16, 12, 9], time_unit="weeks").total
        37.0
    """

    kind: Literal["grouped", "failure-times"]
    time: Array
    cumulative_faults: Array
    end: float
    cumulative_effort: Array | None = None
    components: dict[str, Array] = field(default_factory=dict)
    time_unit: str = ""
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    calendar: Calendar | None = None
    counted: str = ""
    found: dict[str, dict[str, int]] = field(default_factory=dict)
    release: str = ""
    earlier_releases: dict[str, "FailureData"] = field(default_factory=dict)
    other_columns: dict[str, Array] = field(default_factory=dict)
    effort_unit: str = ""
    doubts: tuple[Doubt, ...] = ()
    is_unit_chosen: bool = False
    working_week: WorkingWeek | None = None
    closings: Closings | None = None
    guesses: tuple[Guess, ...] = ()
    daily: DailyCounts | None = None
    read_with: Mapping[str, Any] = field(default_factory=dict)
    mixes_versions: bool = False
    reports_by_version: dict[str, Array] = field(default_factory=dict)
    ship_dates: dict[str, date] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.time) > MAX_TABLE_ROWS:
            raise InputError(f"has more than the limit of {MAX_TABLE_ROWS:,} rows")
        series = {"time": self.time, "cumulative_faults": self.cumulative_faults, **self.components}
        if self.cumulative_effort is not None:
            series["cumulative_effort"] = self.cumulative_effort
        for name, values in series.items():
            if len(values) != len(self.time):
                raise InputError(f"has {len(values)} values for {len(self.time)} times", key=name)
            steps = np.diff(values, prepend=0)
            wrong = ~(steps > 0 if values is self.time and self.kind == "grouped" else steps >= 0)
            if wrong.any():
                raise InputError(f"must rise from 0, but does not at item {wrong.argmax() + 1}", key=name)
        if not (self.time[-1] <= self.end and 1e-100 < self.end < 1e100):
            raise InputError(f"must be positive and not before the last row, {self.time[-1]:g}", key="end")
        if self.kind == "grouped" and self.end != self.time[-1]:
            raise InputError("grouped data end with their last row; add a row with no faults", key="end")
        if self.total > MAX_FAULTS:
            raise InputError(f"has more than the limit of {MAX_FAULTS:g} faults")

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        time: ArrayLike | None = None,
        *,
        cumulative: bool = False,
        effort: ArrayLike | None = None,
        time_unit: str = "",
    ) -> Self:
        """Faults and effort in intervals that end at `time` (by default 1, 2, …), or their running totals."""

        def total(values: ArrayLike, name: str) -> Array:
            return finite_vector(values, name) if cumulative else finite_vector(values, name).cumsum()

        faults = total(counts, "counts")
        ends = np.arange(1.0, len(faults) + 1) if time is None else finite_vector(time, "time")
        spent = None if effort is None else total(effort, "effort")
        return cls("grouped", ends, faults, float(ends[-1]), spent, time_unit=time_unit)

    @classmethod
    def from_failure_times(cls, times: ArrayLike, end: float | None = None, *, time_unit: str = "") -> Self:
        """The time of each failure; `end` adds a failure-free tail."""
        time = finite_vector(times, "times")
        last = float(time[-1] if end is None else end)
        return cls("failure-times", time, np.arange(1.0, len(time) + 1), last, time_unit=time_unit)

    @classmethod
    def from_gaps(cls, gaps: ArrayLike, tail: float = 0.0, *, time_unit: str = "") -> Self:
        """The times between failures, and the failure-free time after the last."""
        time = finite_vector(gaps, "gaps").cumsum()
        return cls.from_failure_times(time, time[-1] + tail, time_unit=time_unit)

    @property
    def total(self) -> float:
        return float(self.cumulative_faults[-1])

    @property
    def cumulative_closed(self) -> Array | None:
        return self.closings.closed_by(self.time) if self.closings and self.closings.are_dated else None

    @cached_property
    def weighed(self) -> Self:
        """The rows that a forecast learns from. For dated bugs they depend on the span alone, and not on --bin."""
        if self.daily is None or self.calendar is None:
            return self
        time, faults = self.daily.in_suited_rows(self.calendar)
        if np.array_equal(time, self.time):
            return self
        return replace(self, time=time, end=float(time[-1]), cumulative_faults=faults, components={}, daily=None)

    @property
    def origin(self) -> float:
        """When the watch began. That is after time 0 only for a short record that is counted by calendar month."""
        even = self.daily.even_clock(self.calendar) if self.daily and self.calendar else None
        return even.origin if even else 0.0

    def from_origin(self) -> Self:
        """The rows that a forecast learns from, on a clock that begins with the watch."""
        return self.weighed.since(self.origin) if self.origin else self.weighed

    @property
    def usual_interval(self) -> float:
        """A row's typical length; for failure times, a round hundredth of the span."""
        if self.kind == "grouped":
            return float(f"{np.median(np.diff(self.time, prepend=0)):.3g}")
        return float(f"{self.end / 100:.1g}")

    @property
    def week(self) -> float:
        """In the data's unit; one row where that is not known."""
        unit = self.calendar.unit if self.calendar else self.time_unit
        return SECONDS["weeks"] / SECONDS[unit] if unit in SECONDS else self.usual_interval

    @property
    def has_even_rows(self) -> bool:
        """The last may be partial."""
        return bool(np.allclose(np.diff(self.time[:-1], prepend=0), self.usual_interval, rtol=0.15))

    @property
    def last_whole_row(self) -> float:
        """The end, unless a tracker's last day, week or month is partial."""
        return float(np.floor(self.end + 1e-9)) if self.counted and self.usual_interval == 1 else self.end

    def count_at(self, time: ArrayLike) -> Array:
        """The count at the last row up to each time."""
        return np.append(0, self.cumulative_faults)[np.searchsorted(self.time, time, side="right")]

    def count_by(self, time: ArrayLike) -> Array:
        """The same, with each row's faults spread evenly over its interval."""
        return np.interp(np.asarray(time), np.append(0, self.time), np.append(0, self.cumulative_faults))

    @public(time="--until")
    def until(self, time: float) -> Self:
        """What was known at `time`."""
        rows = int(np.searchsorted(self.time, time, side="right"))
        if rows == 0:
            raise InputError(f"has no rows up to time {time:g}")
        end = float(self.time[rows - 1] if self.kind == "grouped" else min(time, self.end))
        if end >= self.end:
            return self
        closings = self.closings and self.closings.until(end)
        guesses = tuple(guess.until(end) for guess in self.guesses)
        last_day = self.calendar and self.calendar.date_of(end)
        daily = self.daily.until(last_day) if self.daily and last_day else None
        return self._select(slice(rows), end=end, closings=closings, guesses=guesses, daily=daily).with_working_week()

    @public(time="--since")
    def since(self, time: float, is_day: bool = False) -> Self:
        """What came after `time`, on a clock that starts then; counts start with the row that holds it.

        With `is_day`, the time is the end of a day that belongs to the record.
        """
        first = int(np.searchsorted(self.time, time, side="left" if is_day else "right"))
        if first == len(self.time):
            raise InputError(f"there are no rows after time {time:g}", key="--since")
        origin = max(time, 0) if self.kind == "failure-times" else np.append(0, self.time)[first]

        def after(values: Array) -> Array:
            return values[first:] - np.append(0, values)[first]

        last_day = self.calendar and self.calendar.date_of(origin)
        return replace(
            self,
            time=self.time[first:] - origin,
            end=float(self.end - origin),
            cumulative_faults=after(self.cumulative_faults),
            cumulative_effort=None if self.cumulative_effort is None else after(self.cumulative_effort),
            components={name: after(values) for name, values in self.components.items()},
            other_columns={name: values[first:] for name, values in self.other_columns.items()},
            calendar=Calendar(last_day + timedelta(days=1), self.time_unit) if last_day else None,
            closings=self.closings and self.closings.since(origin),
            daily=self.daily.since(last_day + timedelta(days=1)) if self.daily and last_day else None,
            guesses=tuple(guess.since(origin) for guess in self.guesses),
            notes=(*self.notes, f"Time counts from {origin:g} on the file's clock (--since)."),
        ).with_working_week()

    def with_working_week(self) -> Self:
        """With the one that its own rows show, if they are by the day."""
        if self.daily and self.calendar:
            return replace(self, working_week=self.daily.working_week(self.calendar.unit.removesuffix("s")))
        if self.calendar is None or self.calendar.unit != "days" or self.kind != "grouped":
            return replace(self, working_week=None)
        if self.end > MAX_TABLE_ROWS or np.diff(self.time, prepend=0).min() > 1:
            return replace(self, working_week=None)
        days = np.diff(self.count_at(np.arange(np.floor(self.end) + 1)))
        return replace(self, working_week=learn_working_week(days, self.calendar.first_day))

    def working_time(self, time: ArrayLike) -> Array:
        """Time as the working week makes it run. It keeps step with the calendar from one week to the next."""
        time = np.asarray(time, dtype=float)
        return time if (rate := self.weekly_rate()) is None else rate.clock(time)[0]

    def weekly_rate(self) -> WeeklyRate | None:
        """A rate whose clock begins with the record and follows its working week. None if plain time does so."""
        even = self.daily.even_clock(self.calendar) if self.daily and self.calendar else None
        if self.calendar is None or (self.working_week is None and even is None):
            return None
        first_day = self.daily.first if self.daily else self.calendar.first_day
        pace = self.working_week.since(first_day) if self.working_week else (1.0,) * 7
        week = 7 * even.day if even else 7.0 if self.calendar.unit == "days" else 1.0
        return WeeklyRate.model_construct(None, b=1.0, c=1.0, pace=pace, week=week, start=self.origin)

    def without_ties(self) -> Self:
        """One row for each distinct time."""
        return self._select(np.append(np.diff(self.time) > 0, True))

    def as_grouped(self) -> Self:
        """Failure times as counts in the intervals that end at them, and a last interval for the tail."""
        if self.kind == "grouped":
            return self
        ends = np.union1d(self.time[self.time > 0], self.end)
        last_rows = np.searchsorted(self.time, ends, side="right") - 1
        return self._select(last_rows, kind="grouped", time=ends)

    def component(self, name: str) -> Self:
        faults = self.components[name]
        return replace(self, cumulative_faults=faults, components={}, closings=None, guesses=(), daily=None)

    def _select(self, rows: Any, **changes: Any) -> Self:
        selected: dict[str, Any] = {
            "time": self.time[rows],
            "cumulative_faults": self.cumulative_faults[rows],
            "cumulative_effort": None if self.cumulative_effort is None else self.cumulative_effort[rows],
            "components": {name: values[rows] for name, values in self.components.items()},
            "other_columns": {name: values[rows] for name, values in self.other_columns.items()},
        }
        return replace(self, **selected | changes)

    def summary(self) -> list[str]:
        form = f"in {len(self.time):,} intervals" if self.kind == "grouped" else "as failure times"
        return [
            *(f"Doubt: {doubt.message}" for doubt in self.doubts),
            f"{self.total:,.0f} faults {form}, observed up to {moment(self.end, self.time_unit, self.calendar)}.",
            *self.notes,
            *([self.working_week.summary()] if self.working_week else []),
        ]

    def tables(self) -> list[Table]:
        is_wide = len(self.components) > _MOST_COMPONENT_COLUMNS or len("".join(self.components)) > _WIDEST_NAMES
        if not is_wide:
            return self.full_tables()
        rows = Counter({name: values[-1] for name, values in self.components.items()}).most_common()
        title = "Faults by component" + f", the {_MOST_LISTED} largest of {len(rows):,}" * (len(rows) > _MOST_LISTED)
        listed = Table("components", title, ["component", "faults"], rows[:_MOST_LISTED], is_list=True)
        return [*replace(self, components={}).full_tables(), listed]

    def full_tables(self) -> list[Table]:
        columns: Mapping[str, Any] = {
            time_label(self.time_unit): self.time,
            "faults": np.diff(self.cumulative_faults, prepend=0),
            "cumulative faults": self.cumulative_faults,
            "cumulative closed": self.cumulative_closed,
            "cumulative effort": self.cumulative_effort,
        } | {f"of {name}": values for name, values in self.components.items()}
        tables = [Table.of_columns("data", "The data as read", columns).dated(self.calendar)]
        if self.found:
            listed = {name: islice(counts.items(), _MOST_LISTED) for name, counts in self.found.items()}
            rows = [[name, *pair] for name, pairs in listed.items() for pair in pairs]
            title = "What --where and --release can choose from"
            tables.append(Table("found", title, ["column", "value", "rows"], rows, is_list=True))
        return tables

    def to_dict(self) -> dict[str, Any]:
        names = "kind time cumulative_faults cumulative_closed end cumulative_effort components time_unit notes found"
        values = self._fields(names) | dates_of(self.calendar, self.time)
        week = self.working_week and self.working_week.to_dict()
        doubts = [doubt._asdict() for doubt in self.doubts]
        guesses = [{"about": guess.about, "message": guess.message} for guess in self.guesses]
        return plain(values | {"doubts": doubts, "guesses": guesses, "working_week": week})
