"""The choices that settle how a data file is read. Each is a flag of the same name on the command line."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import Any, Literal, get_args, get_origin

import numpy as np

from ..support.arrays import Array, finite_vector
from ..support.calendar import Calendar
from ..support.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None means: decide from the file, and stop if it is ambiguous."""

    sheet: str | None = None
    encoding: str | None = None
    layout: Literal["counts", "failure-times", "gaps", "tracker"] | None = None
    time_column: str | None = None
    count_column: str | None = None
    effort_column: str | None = None
    component_column: Sequence[str] | None = None
    cumulative: bool | None = None
    cumulative_effort: bool | None = None
    interval_lengths: bool | None = None
    day_first: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    bin: Literal["day", "week", "month"] | None = None
    start: str | float | None = None
    end: str | float | None = None
    separator: str | None = None
    year_first: bool | None = None
    where: Mapping[str, Sequence[str]] | None = None
    release: str | None = None
    since: date | str | float | None = None
    until: date | str | float | None = None
    all_rows: bool | None = None
    trust_file: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.component_column, str):
            object.__setattr__(self, "component_column", [self.component_column])
        if self.release is not None:
            object.__setattr__(self, "release", str(self.release))
        if self.where is not None:
            if not isinstance(self.where, Mapping):
                raise InputError('where: must map columns to values, such as {"Priority": ["Blocker"]}')
            listed = {str(name): v if isinstance(v, list | tuple | set) else [v] for name, v in self.where.items()}
            if empty := [name for name, values in listed.items() if not values]:
                raise InputError(f"--where {empty[0]}: needs a value")
            object.__setattr__(self, "where", {name: [str(value) for value in v] for name, v in listed.items()})
        for option in fields(self):
            value, first = getattr(self, option.name), get_args(option.type)[0]
            if value is not None and get_origin(first) is Literal and value not in get_args(first):
                raise InputError(f'--{option.name}: must be one of {", ".join(get_args(first))}, not "{value}"')

    @property
    def date_order(self) -> str | None:
        return "year" if self.year_first else None if self.day_first is None else "day" if self.day_first else "month"


def split_reading(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that say how to read data, and the others."""
    names = {option.name for option in fields(ReadOptions)}
    return {k: v for k, v in keywords.items() if k in names}, {k: v for k, v in keywords.items() if k not in names}


def flag_date(value: object, flag: str) -> date | None:
    try:
        return None if value is None else datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InputError(f'{flag}: must be a date such as 2024-01-31, not "{value}"') from None


def flag_time(value: Any, flag: str, calendar: Calendar | None = None) -> float:
    """A number on the data's clock; or, if they have a calendar, a date, which stands for the end of its day."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if math.isfinite(float(value)):
            return float(value)
    if calendar is None:
        raise InputError(
            f'{flag}: must be a number in the unit of the time column, not "{value}"; these data have no dates'
        )
    day = flag_date(value, flag)
    assert day is not None
    return calendar.time_of(day)


def times_of(values: Any, flag: str, calendar: Calendar | None) -> Array:
    """One or more numbers or dates."""
    given = np.atleast_1d(values if isinstance(values, np.ndarray) else np.array(values, dtype=object))
    is_date = (isinstance(value, str | date | np.datetime64) for value in given.flat)
    return finite_vector(
        [flag_time(str(value), flag, calendar) for value in given.flat] if any(is_date) else values, flag
    )


def flag_number(value: Any, flag: str) -> float | None:
    return None if value is None else flag_time(value, flag)


def refuse_reading(reading: Mapping[str, Any], has_case: bool) -> None:
    """A choice of rows must not be passed over in silence."""
    if has_case and (
        chosen := [name for name in ("where", "release", "since", "until", "all_rows") if reading.get(name)]
    ):
        raise InputError(
            f"--{chosen[0].replace('_', '-')}: applies to a data file; for a case, put it in its [data] table"
        )
