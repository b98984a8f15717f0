"""Answers as tables and sentences, which the terminal, CSV files, notebooks and reports all show."""

import csv
import html
import io
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggestion
from .calendar import Calendar
from .lengths import in_whole_units

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_COUNTED_UNITS = ("second", "minute", "hour", "day", "week", "month", "year")


def printable(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def plain(value: Any) -> Any:
    """A value fit for strict JSON: lists for arrays, and None for what is not a finite number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def percent(probability: float) -> str:
    return f"{100 * probability:.13g} %"


def chance(probability: float) -> str:
    """A probability in round figures, which never claim certainty."""
    return "under 1 %" if probability < 0.01 else "over 99 %" if probability > 0.99 else f"{100 * probability:.0f} %"


def headline_level(confidence: Array) -> int:
    """The index of the confidence to quote where there is room for only one."""
    return int(np.argmin(np.abs(confidence - 0.95)))


def _figures(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 1e4 <= value < 1e12 else f"{value:.{digits}g}"


def round_figure(value: float, digits: int) -> str:
    """Such as "12,000", for an amount of which only so many digits are known."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def time_label(unit: str) -> str:
    return f"time ({unit})" if unit else "time"


def dates_of(calendar: Calendar | None, times: Iterable[float | None], key: str = "date") -> dict[str, Any]:
    """The times as dates, for JSON; nothing without a calendar."""
    return {key: calendar.texts(times)} if calendar else {}


def moment(time: float, unit: str, calendar: Calendar | None = None) -> str:
    """Such as "week 20", or "2024-05-19 (week 20)"."""
    if calendar and (day := calendar.date_of(time)):
        return f"{day} ({moment(float(f'{time:.3g}') if time < 100 else round(time), unit)})"
    name = unit.removesuffix("s")
    return f"{name} {_figures(time, 5)}" if name in _COUNTED_UNITS else f"time {_figures(time, 5)} {unit}".rstrip()


def duration(length: float, unit: str) -> str:
    """Such as "4 weeks"."""
    length, unit = in_whole_units(length, unit)
    name = unit.removesuffix("s")
    plural = "" if length == 1 else "s"
    return f"{_figures(length, 4)} " + (name + plural if name in _COUNTED_UNITS else unit or f"time unit{plural}")


def cell_text(value: Any, digits: int | None = None) -> str:
    if digits and isinstance(value, float) and math.isfinite(value):
        value = float(round(value)) if abs(value) >= 10**digits else float(f"{value:.{digits}g}")
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value + 0.0:.{6 if abs(value) >= 100 else 5}g}"
    return printable(value)


_LONG_TABLE = 10_000


@dataclass(frozen=True)
class _Rows(Sequence[Any]):
    """The rows of long columns, made only as they are asked for."""

    columns: list[Any]

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, index: Any) -> Any:
        cells = tuple(column[index] for column in self.columns)
        return list(zip(*cells, strict=True)) if isinstance(index, slice) else cells


@dataclass(frozen=True)
class Table:
    name: str  # fit for a file name
    title: str
    header: Sequence[str]
    rows: Any  # a 2-D array, or a list of lists
    digits: int | None = None  # that are known, in all but the first column; files get all that there are
    is_list: bool = False  # its rows are no series, so a choice of them would mislead

    @classmethod
    def of_columns(cls, name: str, title: str, columns: Mapping[str, Any]) -> Self:
        """From named columns; those that are None are left out."""
        present = {key: column for key, column in columns.items() if column is not None}
        is_long = len(next(iter(present.values()))) > _LONG_TABLE
        rows = _Rows(list(present.values())) if is_long else list(zip(*present.values(), strict=True))
        return cls(name, title, list(present), rows)

    def dated(self, calendar: Calendar | None, column: int = 0) -> Self:
        """With the dates of a column of times beside it."""
        if calendar is None:
            return self
        days = calendar.texts(row[column] if isinstance(row[column], float) else None for row in self.rows)
        rows = [[*row[: column + 1], day, *row[column + 1 :]] for row, day in zip(self.rows, days, strict=True)]
        return replace(self, header=[*self.header[: column + 1], "date", *self.header[column + 1 :]], rows=rows)

    def shown(self, most: int = 25) -> tuple[list[list[str]], str]:
        """At most so many evenly chosen rows as text, and a note if some are left out."""
        count = len(self.rows)
        most = max(most, count) if self.is_list else most
        chosen = range(count - 1, -1, -max(math.ceil(count / most), 1))[::-1]
        note = f"{len(chosen)} of {count:,} rows" if count > most else ""
        rows = [self.rows[row] for row in chosen]
        return [[cell_text(value, index and self.digits) for index, value in enumerate(row)] for row in rows], note

    def text_columns(self) -> list[bool]:
        return [any(isinstance(row[i], str) for row in self.rows[:50]) for i in range(len(self.header))]

    def to_csv(self) -> str:
        """All rows, at full precision. Text that a spreadsheet would run as a formula gets an apostrophe."""
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        for row in (self.header, *self.rows):
            cells = [printable(value) if isinstance(value, str) else plain(value) for value in row]
            writer.writerow(f"'{c}" if isinstance(c, str) and re.match(r"\s*[=+\-@]", c) else c for c in cells)
        return out.getvalue()

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` of all rows, at full precision."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas; run: pip install pandas") from error
        return pandas.DataFrame([list(row) for row in self.rows], columns=list(self.header))

    def to_html(self, most: int = 25) -> str:
        rows, note = self.shown(most)
        styles = [' style="text-align:left"' if is_text else "" for is_text in self.text_columns()]

        def line(tag: str, cells: Sequence[str]) -> str:
            pairs = zip(styles, cells, strict=True)
            return "<tr>" + "".join(f"<{tag}{style}>{html.escape(cell)}</{tag}>" for style, cell in pairs) + "</tr>"

        caption = html.escape(printable(self.title) + (f" ({note})" if note else ""))
        head = line("th", [printable(name) for name in self.header])
        body = "".join(line("td", row) for row in rows)
        return f"<table><caption>{caption}</caption><thead>{head}</thead><tbody>{body}</tbody></table>"

    _repr_html_ = to_html


class Tabular(ABC):
    """An answer that can show itself."""

    @abstractmethod
    def summary(self) -> list[str]:
        """The answer in plain words."""

    def paragraphs(self) -> list[list[str]]:
        """The same lines, in the groups that a reader should see."""
        return [self.summary()]

    @abstractmethod
    def tables(self) -> list[Table]: ...

    def full_tables(self) -> list[Table]:
        """The tables to export, where they hold more than those shown."""
        return self.tables()

    def to_pandas(self, table: str | None = None) -> Any:
        """The answer's first table, or the one of this name, as a `pandas.DataFrame`."""
        tables = {one.name: one for one in self.full_tables()}
        if not tables:
            raise InputError("this answer has no table; to_dict() has all of it")
        if table is not None and table not in tables:
            raise InputError(f'there is none named "{table}"; {suggestion(table, tables)}', key="table")
        return tables[table or next(iter(tables))].to_pandas()

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

    def _fields(self, names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names.split()}

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {printable(' '.join(self.summary()))}>"

    def _repr_html_(self) -> str:
        lines = self.summary() + [f"Warning: {warning}" for warning in getattr(self, "warnings", ())]
        paragraphs = "".join(f"<p>{html.escape(printable(line))}</p>" for line in lines)
        # The classes keep a notebook from reading dollar signs in users' names as mathematics.
        tables = "".join(table.to_html() for table in self.tables())
        return f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs}{tables}</div>'
