"""From a file or a data frame to failure data: which layout a table has, and which column is what."""

import dataclasses
import os
from typing import Any

from ..support.errors import InputError, concerning
from .cells import number
from .columns import Column, Columns
from .counts import read_counts
from .dated import read_tracker
from .failure_data import FailureData
from .failure_times import read_failure_times
from .grids import Grid, file_grids, frame_grid
from .options import ReadOptions
from .vocabulary import known_names

_IDENTIFIERS = ("bug", "issue", "defect", "incident")  # in the singular, beside a date, these number the bugs


def read_data(source: Any, **options: Any) -> FailureData:
    """Read failure data from a CSV, TSV or plain-text file, a workbook, a data frame or a mapping of columns.

    The keywords are the command line's flags (`sheet="J1"`, `cumulative=True`, `bin="week"`, …), and are
    needed only where a file is ambiguous. The result's `notes` say how it was read.
    """
    if isinstance(source, FailureData):
        return source
    chosen = ReadOptions(**options)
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
    if unused := [str(column) for column in columns.all if column not in columns.used]:
        more = f" and {len(unused) - 12} more" if len(unused) > 12 else ""
        columns.notes.append(f"Not used: column{'s' * (len(unused) > 1)} {', '.join(unused[:12])}{more}.")
    return dataclasses.replace(data, notes=tuple(columns.notes))


def _read_layout(columns: Columns) -> FailureData:
    options, layout = columns.options, columns.options.layout
    named_time = columns.named(options.time_column, "--time-column")
    named_count = columns.named(options.count_column, "--count-column")
    if options.cumulative is not None or named_count:
        layout = layout or "counts"
    counted = named_count or any(map(columns.holds_numbers, columns.with_role("count")))

    if layout in ("failure-times", "gaps"):
        roles = ("gap", "time", "") if layout == "gaps" else ("failure-time", "time", "")
        candidates = [columns.with_role(role)[-1:] for role in roles]
        column = named_time or next((found[0] for found in candidates if found), columns.all[-1])
        return read_failure_times(columns, column, layout == "gaps")
    if layout is None and not named_time and (columns.with_role("indicator") or _one_fault_a_row(columns)):
        for role, are_gaps in (("failure-time", False), ("gap", True)):
            if found := [column for column in columns.with_role(role) if not columns.holds_dates(column)]:
                return read_failure_times(columns, found[0], are_gaps)

    if not counted and layout != "tracker" and (blank := [c for c in columns.blank if c.meaning.role == "count"]):
        raise InputError(f"column {blank[0]} has no values")
    when = named_time or _time_column(columns, bool(counted))
    columns.used.update([when] if when else [])
    is_dated = when is not None and columns.holds_dates(when)
    if layout == "tracker" or (layout is None and when and is_dated and _lists_bugs(columns, when)):
        if when is None:
            raise InputError("has no column of dates; name it with --time-column")
        return read_tracker(columns, when)
    if layout is None and when and columns.with_role("indicator"):
        return read_failure_times(columns, when, options.interval_lengths is not False)

    parts = [columns.named(name, "--component-column") for name in options.component_column or ()]
    totals = [named_count] if named_count else _total_columns(columns)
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
    if totals or found:
        return read_counts(columns, when, totals, found)
    if unreadable := columns.with_role("count", "part"):
        columns.numbers(unreadable[0])  # raises, naming the row
    if when and layout is None and when.name.lower() in ("t", "time", "times") and not columns.with_role("effort"):
        return read_failure_times(columns, when, None)
    raise InputError(
        f"has no column of faults or failure times among {', '.join(map(str, columns.all[:12]))}; "
        "name it with --count-column, or with --time-column and --layout"
    )


def _one_fault_a_row(columns: Columns) -> bool:
    """Whether the columns of counts, if there are any, say no more than that."""
    counts = [columns.cells(column) for column in columns.with_role("count") if columns.holds_numbers(column)]
    values = ([number(cell, ".") for cell in cells] for cells in counts)
    return all(column in ([1] * len(column), list(range(1, len(column) + 1))) for column in values)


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
    is_unknown = first.meaning.role in ("", "id") and first not in columns.used and columns.holds_numbers(first)
    if is_unknown and len(columns.all) > 1:
        return first
    return next(iter(columns.with_role("effort")), None)


def _lists_bugs(columns: Columns, when: Column) -> bool:
    """Whether each dated row is one bug, rather than a period with its counts."""
    # Beside identifiers or text, a name such as "bug severity" is no component's count.
    describes = any(c.meaning.role == "id" or not columns.holds_numbers(c) for c in columns.all if c != when)
    for column in filter(columns.holds_numbers, columns.with_role("count", *([] if describes else ["part"]))):
        cells = columns.cells(column)
        if not (column.name.lower() in _IDENTIFIERS and len(set(cells)) == len(cells)):
            return False
    others = [column for column in columns.all if column != when]
    all_numbers = all(column.meaning.role in ("", "effort") and columns.holds_numbers(column) for column in others)
    return not (others and all_numbers and len(set(columns.cells(when))) == len(columns.rows))


def _total_columns(columns: Columns) -> list[Column]:
    """One column of counts, or one of counts per interval and then one of their running total."""
    found = [column for column in columns.with_role("count") if columns.holds_numbers(column)]
    found.sort(key=lambda column: (bool(column.meaning.cumulative), column.meaning.is_total))
    if len(found) < 2:
        return found
    if (
        len(found) == 2
        and not found[0].meaning.cumulative
        and (found[1].meaning.cumulative or found[1].meaning.is_total)
    ):
        return found
    raise InputError(f"has counts in columns {', '.join(map(str, found))}; choose one with --count-column")
