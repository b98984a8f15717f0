"""A grid as named columns: finding the header, and reading numbers and dates with errors that name the row."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NoReturn

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, suggestion
from . import cells as spelling
from . import vocabulary
from .grids import Cell, Grid, Row
from .options import ReadOptions

_HEADER_SEARCH = 60  # rows
_SAMPLE = 200  # cells, from which a column's type is judged
_TOTAL_ROW = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # its position, from 1, where the file has no header
    meaning: vocabulary.Meaning

    def __str__(self) -> str:
        return f'"{self.name}"'


class Columns:
    """The table in a grid. `notes` gathers every decision that is made in reading it."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.options, self.notes, self.separator = options, list(grid.notes), grid.separator
        header, first = _find_header(grid.rows)
        self.has_header = header is not None
        self.rows = self._data_rows(grid.rows, header, first)
        width = max(len(row.cells) for row in self.rows)
        names = [str(cell) for cell in header.cells] if header else []
        if header and grid.separator and width > header.width:
            names = self._shift_for_row_names(names)
        self.all: list[Column] = []
        self.blank: list[Column] = []
        nameless = vocabulary.Meaning("other" if header else "")
        for index in range(max(width, len(names))):
            name = names[index] if index < len(names) else ""
            column = Column(index, name or str(index + 1), vocabulary.meaning(name) if name else nameless)
            if not any(cell != "" for cell in self.cells(column)):
                self.blank.append(column)
            elif self._numbers_the_failures(column):
                self.all.append(Column(index, name, vocabulary.Meaning("id")))
            else:
                self.all.append(column)
        self.used: set[Column] = set()
        self._table_marks: set[str] | None = None

    def _numbers_the_failures(self, column: Column) -> bool:
        """Such as "Failure number": 1, 2, 3 and so on."""
        if column.meaning.role != "count" or column.meaning.cumulative is not None or len(self.rows) < 3:
            return False
        is_singular = re.fullmatch(r"(failure|bug|defect|error|fault.)\W*_?(number|num|no|nr)?\.?", column.name.lower())
        in_order = (spelling.number(cell, ".") == n for n, cell in enumerate(self.cells(column), start=1))
        return bool(is_singular) and not column.name.endswith("s") and all(in_order)

    def _data_rows(self, rows: list[Row], header: Row | None, first: int) -> list[Row]:
        skipped = {"above the table": [row.number for row in rows[:first] if row is not header]}
        kept = []
        for row in rows[first:]:
            label = next(str(cell) for cell in row.cells if cell != "")
            if row.is_comment:
                skipped.setdefault("a comment", []).append(row.number)
            elif header and row.cells == header.cells:
                skipped.setdefault("the header again", []).append(row.number)
            elif row is rows[-1] and _TOTAL_ROW.fullmatch(label):
                skipped["a total"] = [row.number]
            else:
                kept.append(row)
        for reason, numbers in skipped.items():
            self._note_skipped(numbers, reason)
        if not kept:
            raise InputError("has no rows of data")
        return kept

    def _note_skipped(self, numbers: list[int], reason: str) -> None:
        if numbers:
            listed = ", ".join(map(str, numbers[:8])) + (f" and {len(numbers) - 8} more" if len(numbers) > 8 else "")
            self.notes.append(f"Left out row{'s' * (len(numbers) > 1)} {listed}: {reason}.")

    def _shift_for_row_names(self, names: list[str]) -> list[str]:
        """R writes row names without a name above them. Any other surplus cell is a mistake."""
        if all(len(row.cells) == len(names) + 1 and row.cells[0] == str(n) for n, row in enumerate(self.rows, 1)):
            return ["", *names]
        for row in self.rows:
            if any(map(spelling.is_number, row.cells[len(names) :])):
                raise InputError(
                    f"row {row.number}: has {len(row.cells)} cells, but the header has {len(names)}; "
                    "is there a separator inside a value?"
                )
        return names

    def with_role(self, *roles: str) -> list[Column]:
        return [column for column in self.all if column.meaning.role in roles and column not in self.used]

    def named(self, name: str | None, flag: str) -> Column | None:
        """The column that a flag names, by its name or its position."""
        if name is None:
            return None
        for matches in (lambda c: c.name.casefold() == name.strip().casefold(), lambda c: str(c.index + 1) == name):
            if found := [column for column in self.all if matches(column)]:
                self.used.add(found[0])
                return found[0]
        raise InputError(f'{flag}: there is no column "{name}"; {suggestion(name, [c.name for c in self.all])}')

    def cells(self, column: Column) -> list[Cell]:
        return [row.cells[column.index] if column.index < len(row.cells) else "" for row in self.rows]

    def _mostly(self, column: Column, test: Callable[[Cell], bool]) -> bool:
        sample = [cell for cell in self.cells(column) if cell != ""][:_SAMPLE]
        return 2 * sum(map(test, sample)) > len(sample)

    def holds_numbers(self, column: Column) -> bool:
        return self._mostly(column, spelling.is_number)

    def holds_dates(self, column: Column) -> bool:
        return self._mostly(column, lambda cell: any(_readings(column, cell)))

    def keep_rows_with(self, columns: list[Column]) -> None:
        """Drop rows that are blank in all these columns: notes beside or below the table."""
        filled = [any(cell != "" for cell in row) for row in zip(*map(self.cells, columns), strict=True)]
        blank = [row.number for row, keep in zip(self.rows, filled, strict=True) if not keep]
        self._note_skipped(blank, "blank in the columns that are read")
        self.rows = [row for row, keep in zip(self.rows, filled, strict=True) if keep]

    def fail(self, position: int, column: Column, problem: str) -> NoReturn:
        raise InputError(f"row {self.rows[position].number}, column {column}: {problem}")

    def numbers(self, column: Column, whole: bool = False) -> Array:
        """The column's values, none of them negative."""
        cells = self.cells(column)
        mark = self._decimal_mark(column, cells, whole)
        values = np.empty(len(cells))
        for position, cell in enumerate(cells):
            value = spelling.number(cell, mark)
            if value is None or not abs(value) < 1e100:
                blank = "is blank; write 0 if that is meant"
                self.fail(position, column, blank if cell == "" else f'"{cell!s:.40}" is not a number')
            if value < 0:
                self.fail(position, column, f"{value:g} is negative")
            if whole and abs(value - round(value)) > 1e-9:
                self.fail(position, column, f"{value:g} is not a whole number of faults")
            values[position] = round(value) if whole else value
        return values

    def _decimal_mark(self, column: Column, cells: list[Cell], whole: bool) -> str:
        if self.options.decimal:
            return "." if self.options.decimal == "point" else ","
        marks = spelling.decimal_marks(cells)
        doubtful = [position for position, cell in enumerate(cells) if spelling.reads_either_way(cell)]
        if not marks and doubtful:
            if self._table_marks is None:
                self._table_marks = spelling.decimal_marks(cell for row in self.rows for cell in row.cells)
            written = "," if "," in str(cells[doubtful[0]]) else "."
            other = "." if written == "," else ","
            # Thousands separators leave the numbers below 1000 bare.
            bare = [spelling.number(cell, ".") or 0 for cell in cells if not spelling.reads_either_way(cell)]
            could_be_grouped = bool(bare) and max(bare) < 1000 and len(doubtful) > 1
            if len(self._table_marks) == 1:
                marks = self._table_marks
            elif self.separator == "," or (written == "." and self.separator != ";" and not could_be_grouped):
                marks = {"."}
            elif whole:
                marks = {written if all(str(cell).endswith("000") for cell in cells) else other}
            else:
                self.fail(
                    doubtful[0],
                    column,
                    f'"{cells[doubtful[0]]}" could have a decimal mark or a thousands separator; '
                    "pass --decimal point or --decimal comma",
                )
        if marks == {","} and (note := "Commas in numbers are decimal marks.") not in self.notes:
            self.notes.append(note)
        return "," if marks == {","} else "."

    def dates(self, column: Column) -> list[date]:
        cells = self.cells(column)
        readings = [_readings(column, cell) for cell in cells]
        for position, pair in enumerate(readings):
            if not any(pair):
                self.fail(
                    position, column, f'"{cells[position]!s:.40}" is not a date' if cells[position] else "is blank"
                )
        day_first = self.options.day_first
        doubtful = next((position for position, (one, other) in enumerate(readings) if one != other), None)
        if doubtful is not None and day_first is None:
            evidence = next((pair for pair in readings if not all(pair)), None)
            if evidence is None and not spelling.is_dotted_date(cells[doubtful]):
                self.fail(
                    doubtful,
                    column,
                    f'"{cells[doubtful]}" could have the day or the month first; pass --day-first or --month-first',
                )
            day_first = evidence is None or evidence[0] is not None
        order = "day" if day_first else "month"
        if doubtful is not None:
            self.notes.append(f"Dates have the {order} first.")
        dates = []
        for position, pair in enumerate(readings):
            if (day := pair[0 if day_first else 1]) is None:
                self.fail(position, column, f'"{cells[position]}" is not a date with the {order} first')
            dates.append(day)
        return dates


def _readings(column: Column, cell: Cell) -> tuple[date | None, date | None]:
    readings = spelling.date_readings(cell)
    if not any(readings) and column.meaning.role == "date":
        day = spelling.date_from_number(spelling.number(cell, "."))
        return day, day
    return readings


def _find_header(rows: list[Row]) -> tuple[Row | None, int]:
    """The header, if there is one, and the position of the first row of data."""
    if not rows:
        raise InputError("is empty")
    filled = [[cell for cell in row.cells if cell != ""] for row in rows[: 4 * _HEADER_SEARCH]]
    has_value = [any(spelling.is_number(c) or any(spelling.date_readings(c)) for c in cells) for cells in filled]
    widths = Counter(len(cells) for cells, valued in zip(filled, has_value, strict=True) if valued)
    if not widths:
        raise InputError("has no rows with numbers or dates")
    least = min(2, widths.most_common(1)[0][0])
    best, best_names, first_data = None, 0, None
    for position, cells in enumerate(filled[:_HEADER_SEARCH]):
        if has_value[position] and not rows[position].is_comment:
            if best is not None:
                return rows[best], best + 1
            if first_data is None and len(cells) >= least:
                first_data = position
        # Text far down among rows of data is a mistake in them, not a header that makes a title of them.
        elif len(cells) >= least and (first_data is None or sum(has_value[:position]) <= 4):
            names = vocabulary.known_names(cells)
            if names >= max(best_names, 1):
                best, best_names = position, names
    if first_data is None:
        raise InputError(f"has no table in its first {_HEADER_SEARCH} rows")
    above = first_data - 1
    if above >= 0 and len(filled[above]) >= least and not has_value[above] and not rows[above].is_comment:
        return rows[above], first_data
    return None, first_data
