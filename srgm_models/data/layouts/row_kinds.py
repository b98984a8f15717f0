"""What a row is: one report, one failure or one interval. Values decide as much as names do."""

import re
from itertools import pairwise

import numpy as np

from ...support.errors import InputError
from ..columns import Column, Columns
from ..spelling import trackers
from ..spelling.numbers import number
from ..spelling.vocabulary import state_counted

_OF_ONE_REPORT = re.compile(
    r"(issue|bug|defect|incident|ticket|problem|anomaly|error|fault|failure)[\W_]*(number|num|no|nr)?\.?", re.IGNORECASE
)
_DESCRIBING = ("summary", "type", "status", "resolution", "labels", "priority", "severity", "detail", "address")
_MOSTLY = 0.9  # overlapping pages repeat a few identifiers, and a moved report is out of order


def _values(columns: Columns, column: Column) -> list[float]:
    return [value for cell in columns.cells(column) if (value := number(cell, ".")) is not None]


def describes_reports(columns: Columns) -> bool:
    """Whether the rows have what only single reports have: a title, or an identifier with a state or the like."""
    fields = {column.field for column in columns.all if not columns.holds_numbers(column)} & set(_DESCRIBING)
    has_id = any(column.field == "id" or is_identifier(columns, column, True) for column in columns.all)
    return has_id and ("summary" in fields or len(fields) > 1)


def is_identifier(columns: Columns, column: Column, is_described: bool) -> bool:
    """A column such as "Issue Number", whose distinct values name the rows and count nothing."""
    if not (found := _OF_ONE_REPORT.fullmatch(column.name)) or not columns.holds_numbers(column):
        return False
    values = _values(columns, column)
    if len(set(values)) <= _MOSTLY * _distinct_reports(columns, column) or any(value % 1 for value in values):
        return False
    if is_described or (not found[2] and found[1].lower() not in ("error", "fault", "failure")):
        return True
    # Without a word on what the rows are, only numbers in order beside uneven dates are no counts.
    rises = np.diff(values) > 0
    return bool(len(values) > 2 and max(rises.mean(), 1 - rises.mean()) >= _MOSTLY and not _has_even_dates(columns))


def _distinct_reports(columns: Columns, column: Column) -> int:
    """That have a value in the column. A report may have a row for each of its versions, all with one date."""
    dated = columns.with_field("created") if columns.with_field("version") else []
    marks = zip(*map(columns.cells, [column, *dated]), strict=True)
    return len({mark for mark in marks if mark[0] != ""}) if dated else len(_values(columns, column))


def is_distinct(columns: Columns, column: Column) -> bool:
    cells = [cell for cell in columns.cells(column) if cell != ""]
    return len(set(cells)) > _MOSTLY * len(cells)


def _has_even_dates(columns: Columns) -> bool:
    for column in filter(columns.holds_dates, columns.all):
        days = sorted(columns.written_dates(column))
        gaps = [(later - day).days for day, later in pairwise(days)]
        return min(gaps) > 0 and max(gaps) - min(gaps) <= 3 * (min(gaps) >= 28)
    return True


def count_columns(columns: Columns) -> list[Column]:
    """The columns that really count faults."""
    if describes_reports(columns) and any(
        column.field in ("created", "later") or column.meaning.is_opening for column in columns.all
    ):
        return []
    found = [c for c in columns.with_role("count") if columns.holds_numbers(c) and not columns.holds_dates(c)]
    has_dates = any(map(columns.holds_dates, columns.all))
    is_described = describes_reports(columns)
    may_have_ids = has_dates or is_described
    return [column for column in found if not (may_have_ids and is_identifier(columns, column, is_described))]


def failure_column(columns: Columns) -> tuple[Column, bool | None] | None:
    """If each row is one failure: the column of its time, and whether that holds gaps (None: see its values)."""
    counts = (_values(columns, column) for column in count_columns(columns))
    if not columns.with_role("indicator") and not all(c in ([1] * len(c), list(range(1, len(c) + 1))) for c in counts):
        return None
    is_dated = any(map(columns.holds_dates, columns.all))
    is_numbered = any(_values(columns, c) == list(range(1, len(columns.rows) + 1)) for c in columns.with_role("id"))
    for role in ("failure-time", "gap"):
        for column in columns.with_role(role):
            if columns.holds_dates(column) or (column.meaning.is_mean and not is_numbered):
                continue
            if is_dated:  # beside dates, a duration is the failures' clock only if it behaves like one
                values = _values(columns, column)
                if len(values) < _MOSTLY * len(columns.rows) or (role != "gap" and (np.diff(values) < 0).any()):
                    continue
            return column, None if column.meaning.may_be_gap else role == "gap"
    return None


def backlog_column(columns: Columns) -> Column | None:
    """One that counts the bugs that are open."""
    named = (column for column in columns.all if state_counted(column.name) == "open")
    return next((c for c in named if columns.holds_whole_numbers(c) and not columns.holds_dates(c)), None)


def lists_reports(columns: Columns) -> bool:
    """For a table with dates: whether each row is one report, rather than a period with its counts."""
    if count_columns(columns):
        return False
    if describes_reports(columns):
        return True
    if backlog_column(columns):
        return False
    dated = [column for column in columns.all if columns.holds_dates(column)]
    others = [column for column in columns.all if column not in dated]
    # Beside identifiers or text, a name such as "bug severity" is no component's count.
    if len(dated) > 1 or any(c.meaning.role == "id" or not columns.holds_numbers(c) for c in others):
        return True
    if any(column.meaning.role == "part" for column in others):
        return False
    all_numbers = all(column.meaning.role in ("", "effort", "work") and not column.field for column in others)
    return not (others and all_numbers and dated and len(set(columns.cells(dated[0]))) == len(columns.rows))


def _is_of_a_later_event(column: Column) -> bool:
    return column.field == "later" or column.meaning.is_later or trackers.is_ship_date(column.name)


def report_date(columns: Columns) -> Column:
    """The column that says when each report was filed."""
    # A name that says so settles it, even if the dates under it cannot be read: no other may stand in.
    for column in columns.with_field("created"):
        if columns.holds_dates(column) or not columns.holds_numbers(column):
            return column
    dated = [column for column in columns.all if columns.holds_dates(column)]
    later = [column for column in dated if _is_of_a_later_event(column)]
    usable = [column for column in dated if column not in later]
    opening = [column for column in usable if column.meaning.is_opening]
    unreadable = [c for c in columns.with_role("date") if c not in dated and not columns.holds_numbers(c)]
    opening = opening or [column for column in unreadable if column.meaning.is_opening]
    if blank := [column for column in columns.blank if column.field == "created" and not opening]:
        raise InputError(f"column {blank[0]} has no dates; name another with --time-column")
    found = opening or usable or unreadable[:1]
    if len(found) > 1:
        raise InputError(
            f"has dates in columns {', '.join(map(str, found))}; name the one of the report itself with --time-column"
        )
    if not found:
        others = f": {', '.join(map(str, later))} may be of a later change" if later else ""
        raise InputError(
            f"lists reports, but not the date on which each was filed{others}. Export that column too"
            + ", or name one of these with --time-column" * bool(later)
        )
    if not opening and found[0].meaning.role not in ("date", "time", "failure-time") and columns.has_header:
        columns.warnings.append(
            f"Column {found[0]} is taken for the date of the report, since it has the only dates that could be."
        )
    return found[0]
