"""A grid of cells, its limits, and the grid of a data frame."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from ...support.errors import InputError
from ..spelling.numbers import Cell
from .pages import Page

MAX_FILE_BYTES = 2**30
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5000
MAX_CELLS = 100_000_000
LONGEST_CELL = 500  # characters; the rest of a description says nothing about counts
_CELLS_BETWEEN_CHECKS = 50_000
_SPARE_BYTES = 2**26
_BYTES_TO_READ_A_ROW = 300


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[Cell]
    is_comment: bool = False
    width: int = 0  # with the blank cells at its end, which `cells` leaves out


@dataclass
class Grid:
    rows: list[Row]  # those that are not blank
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    sheet: str | None = None
    has_header: bool = False  # known to be the first row
    warnings: list[str] = field(default_factory=list)
    # What the file says beside its table, against which the reading is checked.
    pages: list[Page] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    is_unfinished: bool = False  # its last line has no end
    size: int = 0  # of a text, in bytes
    taken: tuple[str, ...] = ()  # the options that had their effect in making it
    ship_dates: dict[str, tuple[date, bool]] = field(default_factory=dict)  # and whether each version is released

    @property
    def states_its_size(self) -> bool:
        """Whether its pages give their total, or say which is the last."""
        return any(page.total is not None or page.has_next is False for page in self.pages)


def record_grid(records: Iterable[Mapping[str, Cell]], notes: list[str], pages: list[Page]) -> Grid:
    """A row for each record, under a header of all their keys. `pages` may grow while the records are read."""
    names: dict[str, int] = {}

    def rows() -> Iterator[Row]:
        for number, record in enumerate(records, start=1):
            for name in record:
                if name not in names and len(names) < MAX_COLUMNS:
                    names[name] = len(names)
            yield Row(number, [record.get(name, "") for name in names])

    body = limited(rows())
    return Grid([Row(0, list(names), width=len(names)), *body], notes, has_header=True, pages=pages)


def frame_grid(frame: Any) -> Grid:
    """From a pandas or polars data frame, or a mapping of names to columns."""
    if hasattr(frame, "reset_index") and (frame.index.name or frame.index.dtype.kind in "MO"):
        frame = frame.reset_index(allow_duplicates=True)
    try:
        named = list(frame.items()) if hasattr(frame, "items") else [(name, frame[name]) for name in frame.columns]
        table = [[str(name) for name, _ in named], *zip(*(column for _, column in named), strict=True)]
    except (TypeError, ValueError) as error:
        raise InputError(f"the columns must be sequences of one length ({error})") from error
    return Grid(limited(Row(number, [cell_of(value) for value in row]) for number, row in enumerate(table)))


def cell_of(value: Any) -> Cell:
    if isinstance(value, str | bool) or not hasattr(value, "__float__") or "datetime" in type(value).__name__:
        text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        text = text[:LONGEST_CELL].strip().strip("\u200b\ufeff")
        return "" if not isinstance(value, str) and text in ("None", "NaT", "<NA>") else text
    return "" if math.isnan(value) else float(value)


def limited(rows: Iterator[Row]) -> list[Row]:
    kept: list[Row] = []
    cells = 0
    next_check = _CELLS_BETWEEN_CHECKS
    for row in rows:
        width = len(row.cells)
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            kept.append(Row(row.number, row.cells, row.is_comment, width))
            cells += len(row.cells)
        if cells >= next_check:
            _check_memory(len(kept))
            next_check = cells + _CELLS_BETWEEN_CHECKS
        if len(kept) > MAX_ROWS + 1 or len(row.cells) > MAX_COLUMNS or cells > MAX_CELLS:
            raise InputError(
                f"row {row.number}: is past the limits of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
                f"and {MAX_CELLS:,} cells"
            )
    return kept


def _check_memory(rows: int) -> None:
    """Raise a MemoryError while there is still room to handle one: with the last bytes gone, CPython can spin."""
    try:
        bytes(_SPARE_BYTES + rows * _BYTES_TO_READ_A_ROW)  # mapped, but never touched
    except MemoryError:
        raise MemoryError(f"reading stopped after {rows:,} rows") from None
