"""Which sheet of a workbook holds the failure data."""

import re

from ..support.errors import InputError
from .columns import Columns
from .grids.grid import Grid
from .layouts import row_kinds
from .options import ReadOptions
from .spelling.vocabulary import is_fault_word, known_names

_OTHER_MATTER = re.compile(
    r"\b(cover|revisions?|(document|version|change) (history|control|log)|changelog|instructions?|read ?me|legend|"
    r"lookups?|glossary|test ?(cases?|scripts?|plan)|requirements?|plan)\b",
    re.IGNORECASE,
)


def chosen_sheet(grids: list[Grid], options: ReadOptions) -> Grid:
    """The first that plainly holds failure data, or else the first with a table.

    A table with a mistake is not passed over, since another sheet's answer would hide the mistake.
    """
    if len(grids) == 1:
        return grids[0]
    tables = [grid for grid in sorted(grids, key=is_other_matter) if _is_table(grid, options)]
    plain = (grid for grid in tables if not is_other_matter(grid) and is_plainly_data(grid, options))
    return next(plain, None) or next(iter(tables), None) or next((g for g in grids[::-1] if g.rows), grids[0])


def is_other_matter(grid: Grid) -> bool:
    """Whether the sheet's name says that it is about something else than the faults."""
    name = (grid.sheet or "").replace("_", " ")
    return bool(_OTHER_MATTER.search(name)) and not any(map(is_fault_word, name.split()))


def _is_table(grid: Grid, options: ReadOptions) -> bool:
    try:
        columns = Columns(grid, options)
    except InputError:
        return any(known_names(row.cells) > 1 for row in grid.rows[:10])
    return len(columns.rows) > 2 or bool(columns.with_role("count", "gap", "failure-time"))


def is_plainly_data(grid: Grid, options: ReadOptions) -> bool:
    """Unlike a list of revisions, which has only dates and text, or a summary by status, which has no clock."""
    try:
        columns = Columns(grid, options)
    except InputError:
        return any(known_names(row.cells) > 1 for row in grid.rows[:10])
    has_failures = columns.with_role("gap", "failure-time") or columns.with_field("created")
    if has_failures or row_kinds.describes_reports(columns):
        return True
    has_clock = columns.with_role("time", "date", "effort") or any(map(columns.holds_dates, columns.all))
    counts = columns.with_role("count", "part") or [c for c in columns.with_role("") if not c.field]
    if not has_clock:
        return all(map(columns.holds_numbers, columns.all))
    return any(columns.holds_whole_numbers(c) and not _names_the_rows(c.name) for c in counts)


def _names_the_rows(name: str) -> bool:
    return bool(re.match(r"(rev|ver|s\W*l?\W*no)", name, re.IGNORECASE))
