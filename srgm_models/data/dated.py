"""Calendar dates as times: rows that each stand for a period, and trackers' exports of one row for each bug."""

import calendar
import unicodedata
from collections import Counter
from datetime import date, timedelta

import numpy as np

from ..parts.base import MAX_COMPONENTS, MAX_TABLE_ROWS
from ..support.arrays import Array
from ..support.errors import InputError
from .columns import Column, Columns
from .failure_data import FailureData

_MOST_DAYS_FOR = {"day": 60, "week": 730}  # beyond these spans, the default is the next coarser bin


def _month_number(day: date) -> int:
    return 12 * day.year + day.month


def _days_in_month(day: date) -> int:
    return calendar.monthrange(day.year, day.month)[1]


def period_ends(dates: list[date], columns: Columns) -> tuple[Array, str]:
    """Times for increasing dates that each label one period, and their unit."""
    days = np.array([(day - dates[0]).days for day in dates], dtype=float)
    months = np.array([_month_number(day) - _month_number(dates[0]) for day in dates], dtype=float)
    on_one_day = len({day.day for day in dates}) == 1 or all(day.day == _days_in_month(day) for day in dates)
    if on_one_day and len(dates) > 1:
        elapsed, unit = months, "months"
    elif not (days % 7).any():
        elapsed, unit = days / 7, "weeks"
    else:
        elapsed, unit = days, "days"
    first = float(np.round(np.median(np.diff(elapsed)))) if len(dates) > 1 else 1.0
    columns.notes.append(f"Time is in {unit}; the first row, {dates[0]}, ends at {first:g}.")
    return elapsed + first, unit


def _flag_date(value: object, flag: str, default: date) -> date:
    try:
        return default if value is None else date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f'{flag}: must be a date such as 2024-01-31, not "{value}"') from None


def read_tracker(columns: Columns, when: Column, weights: Array | None = None) -> FailureData:
    """Count the rows, or add their `weights`, by day, week or month."""
    options, dates = columns.options, columns.dates(when)
    first, last = (_flag_date(options.start, "--start", min(dates)), _flag_date(options.end, "--end", max(dates)))
    for position, day in enumerate(dates):
        if not first <= day <= last:
            columns.fail(position, when, f"{day} lies outside --start and --end")
    span = (last - first + timedelta(days=1)).days
    suited = next((unit for unit, most in _MOST_DAYS_FOR.items() if span <= most), "month")
    unit = options.bin or suited
    if unit == "month":
        bins = np.array([_month_number(day) - _month_number(first) for day in dates])
        end = _month_number(last) - _month_number(first) + last.day / _days_in_month(last)
        first = first.replace(day=1)
    else:
        length = 7 if unit == "week" else 1
        bins, end = np.array([(day - first).days // length for day in dates]), span / length
    if end > MAX_TABLE_ROWS:
        raise InputError(f"the dates run from {first} to {last}, past the limit of {MAX_TABLE_ROWS:,} {unit}s")
    time = np.append(np.arange(1, np.ceil(end)), end)
    each = "Each row is one fault" if weights is None else "The counts are"
    columns.notes.append(
        f"{each} dated by {when}, and counted by {unit} (--bin) from {first} (--start) to {last} (--end)"
        + (f"; the last {unit} is partial." if end % 1 else ".")
    )
    weights = np.ones(len(dates)) if weights is None else weights

    def running(chosen: Array | slice) -> Array:
        return np.bincount(bins[chosen], weights[chosen], len(time)).cumsum()

    components = {}
    if (split := _component_column(columns)) is not None:
        names = _component_names(columns, split)
        distinct = sorted(set(names.tolist()))
        if len(distinct) > MAX_COMPONENTS or len(distinct) * len(time) > 50 * MAX_TABLE_ROWS:
            raise InputError(f"column {split}: has {len(distinct):,} components, which is past the limit")
        components = {name: running(names == name) for name in distinct}
        columns.notes.append(f"Column {split} splits them into {len(distinct)} components.")
    return FailureData("grouped", time, running(slice(None)), end, components=components, time_unit=f"{unit}s")


def _component_names(columns: Columns, column: Column) -> Array:
    """Each row's component. Names that differ only in how they were typed are one, in its commonest spelling."""
    typed = [(cell[:200] or "(none)") if isinstance(cell, str) else f"{cell:g}" for cell in columns.cells(column)]
    usual: dict[str, str] = {}
    merged = {}
    for name, _ in Counter(typed).most_common():
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        merged[name] = usual.setdefault(key, name)
        if merged[name] != name:
            columns.notes.append(f'The component "{name}" is taken to be "{merged[name]}".')
    return np.array([merged[name] for name in typed])


def _component_column(columns: Columns) -> Column | None:
    if named := columns.options.component_column:
        if len(named) > 1:
            raise InputError("--component-column: a tracker's export is split by one column")
        return columns.named(named[0], "--component-column")
    found = columns.with_role("component")[:1]
    columns.used.update(found)
    return found[0] if found else None
