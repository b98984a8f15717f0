"""A table of the effort to come: a row for each period, by time or by date."""

from datetime import date
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ..columns import Column, Columns
from ..failure_data import FailureData
from ..options import flag_time
from ..spelling.vocabulary import effort_unit
from .periods import BEGINNING, ENDING

_ALIKE = 1.15  # of two periods' lengths, such as those of months
_SKIPPING = 1.5  # periods between two rows, from which one has been left out


class PlannedEffort(NamedTuple):
    """On the clocks of the data."""

    begin: float  # of the first row
    times: Array
    cumulative_effort: Array


class _Periods(NamedTuple):
    begins: Array
    ends: Array
    length: float  # the usual one


def first_begin(ends: Array, data: FailureData) -> float:
    """Where nothing else says when the first row begins. A single row lasts from the data's end."""
    return float(ends[0] - data.usual_interval if len(ends) > 1 else min(ends[0], data.end))


def read_planned_effort(columns: Columns, data: FailureData) -> PlannedEffort:
    assert data.cumulative_effort is not None
    when = _time_column(columns, data)
    column = _effort_column(columns, when)
    if (theirs := effort_unit(column.name)) and data.effort_unit not in ("", theirs):
        raise InputError(f"counts effort in {theirs}, but the data in {data.effort_unit}; give both in one unit")
    columns.keep_rows_with([when, column])
    (labels, are_begins), values = _labels(columns, when, data), columns.numbers(column)
    spent, distinct = float(data.cumulative_effort[-1]), np.unique(labels)
    periods = _periods(distinct, are_begins, data)
    if _is_cumulative(columns, column, values[labels > data.end], spent):
        if len(distinct) < len(labels):
            raise InputError(f"column {when}: a time repeats, but the effort is cumulative")
        begin = periods.begins[0] if are_begins else first_begin(distinct, data)
        return PlannedEffort(begin, periods.ends, values[np.argsort(labels)])

    if not data.has_even_rows:  # as in these data, a row lasts until the next
        edges = np.append(periods.begins, periods.ends[-1]) if are_begins else np.append(periods.begins[0], distinct)
        periods = _Periods(edges[:-1], edges[1:], periods.length)
    gaps = np.flatnonzero((periods.begins[1:] > periods.ends[:-1]) & (periods.begins[1:] > data.end))
    if gaps.size and _ALIKE * periods.length > data.usual_interval:
        columns.warnings.append(
            f"The plan has no row for the time from {periods.ends[gaps[0]]:g} to {periods.begins[gaps[0] + 1]:g}. "
            "Such gaps are taken to have no effort."
        )
    running = np.append(0, np.bincount(np.searchsorted(distinct, labels), values).cumsum())
    times, order = np.unique(np.append(periods.ends, periods.begins), return_index=True)
    effort = np.append(running[1:], running[:-1])[order]
    return PlannedEffort(periods.begins[0], times[1:], spent + effort[1:] - np.interp(data.end, times, effort))


def _time_column(columns: Columns, data: FailureData) -> Column:
    dated = list(filter(columns.holds_dates, columns.all))
    timed = [column for column in columns.with_role("time") if column not in dated]
    timed.sort(key=lambda column: (column.meaning.unit != data.time_unit, column.meaning.unit == "hours"))
    dated.sort(key=lambda column: not ENDING.search(column.name))
    return [*(dated + timed if data.calendar else timed + dated), columns.all[0]][0]


def _effort_column(columns: Columns, when: Column) -> Column:
    numeric = [column for column in columns.all if column != when and columns.holds_numbers(column)]
    as_in_data = (columns.options.effort_column or "").strip().casefold()
    for found in (
        [column for column in numeric if column.name.casefold() == as_in_data],
        [column for column in numeric if column.meaning.role == "effort"],
        [column for column in numeric if column.meaning.role == "work" or effort_unit(column.name) == "hours"],
        [column for column in numeric if column.meaning.role not in ("time", "id")],
        numeric,
    ):
        if len(found) > 1:
            raise InputError(f'has effort in columns {", ".join(map(str, found))}; keep one, or name it "effort"')
        if found:
            return found[0]
    raise InputError('needs a column of times and one of effort, such as "week,effort" or "week,cumulative_effort"')


def _labels(columns: Columns, when: Column, data: FailureData) -> tuple[Array, bool]:
    """Each row's time on the data's clock, and whether that is when it begins."""
    if not columns.holds_dates(when):
        if (theirs := when.meaning.unit) and data.time_unit not in ("", theirs):
            raise InputError(f"counts time in {theirs}, but the data in {data.time_unit}; give both in one unit")
        return columns.numbers(when), False
    days = columns.dates(when)
    ends = np.array([flag_time(day, f"column {when}", data.calendar) for day in days])
    eves = [date.fromordinal(max(day.toordinal() - 1, 1)) for day in days]
    begins = np.array([flag_time(day, f"column {when}", data.calendar) for day in eves])
    if ENDING.search(when.name) or set(days) & set(eves):  # rows of one day begin and end with it
        return ends, False
    rows = (begins - data.last_whole_row) / data.usual_interval
    follows_on = np.isclose(begins, data.end).any() or (
        np.allclose(rows, rows.round()) and ends[0] - begins[0] < data.usual_interval / 2
    )
    are_begins = bool(BEGINNING.search(when.name) or all(day.day == 1 for day in days) or follows_on)
    return (begins if are_begins else ends), are_begins


def _periods(labels: Array, are_begins: bool, data: FailureData) -> _Periods:
    """Where most rows are evenly spaced, each lasts one such period, and some periods may have no row."""
    steps = np.diff(labels)
    shortest = steps[steps < _ALIKE * steps.min(initial=np.inf)]
    length = float(np.median(shortest)) if steps.size else data.usual_interval
    is_even = 2 * len(shortest) >= len(steps) > 0 and (len(shortest) > 1 or length < _ALIKE * data.usual_interval)
    skips = is_even & (steps > _SKIPPING * length)
    if are_begins:
        return _Periods(
            labels, np.append(np.where(skips, labels[:-1] + length, labels[1:]), labels[-1] + length), length
        )
    first = labels[0] - length if is_even else min(first_begin(labels, data), labels[0] - 1e-9 * length)
    return _Periods(np.append(first, np.where(skips, labels[1:] - length, labels[:-1])), labels, length)


def _is_cumulative(columns: Columns, column: Column, ahead: Array, spent: float) -> bool:
    if column.meaning.cumulative is not None or not ahead.size or (ahead < spent).any():
        return bool(column.meaning.cumulative)
    if columns.options.cumulative_effort is None:
        raise InputError(
            f"column {column} is above all the effort spent so far, so it may or may not be cumulative; "
            'name it "cumulative effort" or "effort per row"'
        )
    return columns.options.cumulative_effort
