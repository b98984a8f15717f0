"""From a file or a data frame to failure data: which layout a table has, and which column is what."""

import dataclasses
import os
from typing import Any

from ..support.errors import InputError, concerning
from .columns import Column, Columns
from .failure_data import FailureData
from .grids.files import file_grids
from .grids.grid import Grid, frame_grid
from .layouts import row_kinds
from .layouts.counts import read_counts
from .layouts.failure_times import read_failure_times
from .layouts.reports import read_reports
from .layouts.selection import chosen_by_where, of_release, versions_of
from .options import ReadOptions, flag_time
from .spelling.numbers import number
from .spelling.vocabulary import known_names


def read_data(source: Any, **options: Any) -> FailureData:
    """Read failure data from a CSV, TSV, JSON or plain-text file, a workbook, a data frame or a mapping of columns.

    The keywords are the command line's flags (`sheet="J1"`, `cumulative=True`, `bin="week"`, …), and choose
    rows (`where={"Priority": ["Blocker"]}`, `release="2.1"`, `since=`, `until=`, `all_rows=True`) or settle what
    a file leaves open. The result's `notes` say how it was read.
    """
    chosen = ReadOptions(**options)
    if isinstance(source, FailureData):
        if (chosen.where and not source.source) or chosen.release not in (None, source.release):
            raise InputError("where and release choose among a file's rows; give them to read_data with the file")
        return _in_window(source, chosen)
    if not isinstance(source, str | os.PathLike):
        if not (hasattr(source, "items") or hasattr(source, "columns")):
            raise InputError("give arrays to FailureData.from_counts, from_failure_times or from_gaps")
        return _read_grid(frame_grid(source), chosen)
    with concerning(source):
        grids = file_grids(source, chosen)
        # Notes and charts may come first in a workbook; a sheet that is a table with a mistake is not passed over.
        grid = next((grid for grid in grids[:-1] if _is_table(grid, chosen)), None)
        grid = grid or next((grid for grid in grids[::-1] if grid.rows), grids[0])
        with concerning(f'sheet "{grid.sheet}"' if grid.sheet else None):
            return dataclasses.replace(_read_grid(grid, chosen), source=str(source))


def _is_table(grid: Grid, options: ReadOptions) -> bool:
    try:
        columns = Columns(grid, options)
    except InputError:
        return any(known_names(row.cells) > 1 for row in grid.rows[:10])
    return len(columns.rows) > 2 or bool(columns.with_role("count", "gap", "failure-time"))


def _read_grid(grid: Grid, options: ReadOptions) -> FailureData:
    columns = Columns(grid, options)
    data = _read_layout(columns)
    if unused := list(dict.fromkeys(str(column) for column in columns.all if column not in columns.used)):
        more = f" and {len(unused) - 12} more" if len(unused) > 12 else ""
        columns.notes.append(f"Not used: column{'s' * (len(unused) > 1)} {', '.join(unused[:12])}{more}.")
    data = dataclasses.replace(data, notes=tuple(columns.notes), warnings=tuple(columns.warnings))
    return data if data.counted else _in_window(data, options)


def _in_window(data: FailureData, options: ReadOptions) -> FailureData:
    """Reports are cut by their own dates, and have their window already."""
    if options.until is not None:
        data = data.until(flag_time(options.until, "--until", data.calendar))
    if options.since is not None:
        data = data.since(flag_time(options.since, "--since", data.calendar), is_day=not _is_number(options.since))
    return data


def _is_number(value: object) -> bool:
    return number(str(value), ".") is not None


def _read_layout(columns: Columns) -> FailureData:
    """First what a row is, and only then what each column means."""
    options, layout = columns.options, columns.options.layout
    named_time = columns.named(options.time_column, "--time-column")
    named_count = columns.named(options.count_column, "--count-column")
    is_dated = columns.holds_dates(named_time) if named_time else any(map(columns.holds_dates, columns.all))
    is_dated |= not named_time and any(column.meaning.is_opening for column in columns.with_role("date"))
    failures = (
        None if named_time or named_count or options.cumulative is not None else row_kinds.failure_column(columns)
    )
    if layout is None and not named_count and not failures:
        is_described = row_kinds.describes_reports(columns) and not row_kinds.count_columns(columns)
        has_no_clock = not named_time and not columns.with_role("time", "failure-time", "gap")
        if (is_described and has_no_clock) or (
            is_dated and options.cumulative is None and row_kinds.lists_reports(columns)
        ):
            layout = "tracker"
    if layout == "tracker":
        when = named_time or row_kinds.report_date(columns)
        columns.used.add(when)
        return read_reports(columns, when)

    _choose_rows(columns)
    if named_count and row_kinds.is_identifier(columns, named_count, row_kinds.describes_reports(columns)):
        columns.warnings.append(
            f"Column {named_count} looks like an identifier, but is added up as --count-column asks."
        )
    if layout in ("failure-times", "gaps"):
        roles = ("gap",) * (layout == "gaps") + ("failure-time", "time", "work", "")
        candidates = [columns.with_role(role)[-1:] for role in roles]
        column = named_time or next((found[0] for found in candidates if found), columns.all[-1])
        return read_failure_times(columns, column, layout == "gaps")
    if layout is None and failures:
        return read_failure_times(columns, *failures)
    return _read_intervals(columns, named_time, named_count)


def _choose_rows(columns: Columns) -> None:
    """--where and --release, for rows that are no reports."""
    chosen = chosen_by_where(columns)
    if columns.options.release is not None:
        chosen &= of_release(columns, versions_of(columns))
    if not chosen.any():
        raise InputError("--where: no row has all of these values")
    if not chosen.all():
        columns.notes.append(f"Chose {chosen.sum():,} of {len(chosen):,} rows.")
        columns.rows = [row for row, kept in zip(columns.rows, chosen, strict=True) if kept]


def _read_intervals(columns: Columns, named_time: Column | None, named_count: Column | None) -> FailureData:
    options = columns.options
    layout = options.layout or ("counts" if options.cumulative is not None or named_count else None)
    counts = [named_count] if named_count else row_kinds.count_columns(columns)
    if not counts and (blank := [c for c in columns.blank if c.meaning.role == "count"]):
        raise InputError(f"column {blank[0]} has no values")
    when = named_time or _time_column(columns, bool(counts))
    columns.used.update([when] if when else [])
    if layout is None and when and columns.with_role("indicator"):
        return read_failure_times(columns, when, options.interval_lengths is not False)

    parts = [columns.named(name, "--component-column") for name in options.component_column or ()]
    if options.effort_column != "none":
        columns.named(options.effort_column, "--effort-column")  # takes it, so that it is not added up as a component
    totals = _total_columns(counts)
    found = [part for part in parts if part]
    if not totals and not found:
        found = [c for c in columns.with_role("part") or columns.with_role("") if columns.holds_numbers(c)]
        if not columns.has_header and len(found) + (when is not None) != 2 and not (layout and len(found) == 1):
            raise InputError(
                "has no header to say what its columns are; add one, or pass --layout counts, failure-times "
                "or gaps, with --time-column and --count-column by position"
            )
        if len(found) == 1:
            totals, found = found, []
    is_lone_time = when is not None and layout is None and when.name.lower() in ("t", "time", "times")
    if not totals and not is_lone_time and row_kinds.describes_reports(columns):
        row_kinds.report_date(columns)  # raises, if there is none
        raise InputError("lists single reports, and has no counts; leave out --cumulative, --per-interval and --layout")
    if totals or found:
        return read_counts(columns, when, totals, found)
    if unreadable := [c for c in columns.with_role("count", "part") if not columns.holds_numbers(c)]:
        columns.numbers(unreadable[0])  # raises, naming the row
    if when and is_lone_time and not columns.with_role("effort"):
        return read_failure_times(columns, when, None)
    raise InputError(
        f"has no column of faults or failure times among {', '.join(map(str, columns.all[:12]))}; "
        "name it with --count-column, or with --time-column and --layout"
    )


def _time_column(columns: Columns, counted: bool) -> Column | None:
    dated = [c for c in columns.all if c not in columns.used and c.meaning.role != "other" and columns.holds_dates(c)]
    timed = [column for column in columns.with_role("time") if column not in dated]
    timed.sort(key=lambda column: (column.meaning.cumulative is False, column.meaning.unit == "hours"))
    if timed and (counted or not dated):
        return timed[0]
    opening = [column for column in dated if column.meaning.is_opening] or dated
    if len(opening) > 1 and not counted:
        raise InputError(f"has dates in columns {', '.join(map(str, opening))}; choose one with --time-column")
    if opening:
        return opening[0]
    for column in columns.with_role("date")[:1]:
        if not columns.holds_numbers(column):
            columns.dates(column)  # raises, naming the row
        return column
    if failure_times := columns.with_role("failure-time"):
        return failure_times[0]
    first = columns.all[0]
    is_unknown = first.meaning.role in ("", "id", "work") and first not in columns.used and columns.holds_numbers(first)
    if is_unknown and len(columns.all) > 1:
        return first
    return next(iter(columns.with_role("effort")), None)


def _total_columns(counts: list[Column]) -> list[Column]:
    """One column of counts, or one of counts per interval and then one of their running total."""
    found = sorted(counts, key=lambda column: (bool(column.meaning.cumulative), column.meaning.is_total))
    if len(found) < 2:
        return found
    if (
        len(found) == 2
        and not found[0].meaning.cumulative
        and (found[1].meaning.cumulative or found[1].meaning.is_total)
    ):
        return found
    raise InputError(f"has counts in columns {', '.join(map(str, found))}; choose one with --count-column")
