"""Tables of counts with several rows for each period: one for each subsystem, say, or for each severity."""

from typing import NamedTuple

import numpy as np

from ...parts.base import MAX_COMPONENTS
from ...support.arrays import Array
from ...support.errors import InputError
from ..columns import Column, Columns
from ..side_rows import TOTAL
from .selection import BLANK

_MOST_CELLS = 10_000_000  # groups × periods


class Groups(NamedTuple):
    """The rows that have the same labels are one group."""

    labels: list[Column]
    names: list[tuple[str, ...]]
    of_row: Array

    @classmethod
    def of(cls, columns: Columns, labels: list[Column]) -> "Groups":
        numbers: dict[tuple[str, ...], int] = {}
        texts = zip(*map(columns.texts, labels), strict=True) if labels else [()] * len(columns.rows)
        of_row = np.array([numbers.setdefault(names, len(numbers)) for names in texts])
        return cls(labels, list(numbers), of_row)

    def table(self, period: Array, values: Array) -> Array:
        """(group, period); NaN where there is no row."""
        if len(self.names) * (period.max() + 1) > _MOST_CELLS:
            raise InputError(f"has too many different values in {', '.join(map(str, self.labels))}")
        table = np.full((len(self.names), period.max() + 1), np.nan)
        table[self.of_row, period] = 0
        np.add.at(table, (self.of_row, period), values)
        return table

    def components(self, running: Array) -> dict[str, Array]:
        """By the first label."""
        found: dict[str, Array] = {}
        for names, values in zip(self.names, running, strict=True) if self.labels else ():
            name = names[0][:200] or BLANK
            found[name] = found.get(name, 0) + values
        return dict(sorted(found.items())) if len(found) <= MAX_COMPONENTS else {}


def label_columns(columns: Columns, when: Column, named: list[Column]) -> list[Column]:
    """The columns of text whose values come again and again; first the one that names the components."""
    texts = [c for c in columns.all if c != when and not columns.holds_numbers(c) and not columns.holds_dates(c)]
    labels = [column for column in texts if 2 * len(set(columns.cells(column))) <= len(columns.rows)]
    return list(dict.fromkeys([*named, *(column for column in labels if column.field == "component"), *labels]))


def drop_subtotals(columns: Columns, labels: list[Column]) -> None:
    """Rows labelled as a total would count their period twice."""
    is_total = np.zeros(len(columns.rows), dtype=bool)
    for column in labels:
        is_total |= [bool(TOTAL.fullmatch(text)) for text in columns.texts(column)]
    if not is_total.all():
        columns.set_aside(is_total.tolist(), "a subtotal")
