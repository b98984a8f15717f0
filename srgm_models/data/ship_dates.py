"""When versions shipped, or will, as the user gives it: by name, or in a file."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ..support.errors import InputError, concerning
from ..support.io.files import PathLike
from .columns import Column, Columns
from .grids.files import file_grids
from .grids.grid import frame_grid
from .options import Moment, checked
from .spelling import trackers
from .spelling.dates import readings
from .spelling.numbers import number

ShipSource = Mapping[str, Moment] | Moment | PathLike
THIS_VERSION = ""  # the name of a date that was given alone

_SHARED_FLAGS = ("encoding", "separator", "day_first", "year_first")
_NAMES = ("name", "tag", "tagname", "milestone", "title")


class ShipDate(NamedTuple):
    name: str
    when: Any  # a date, or a time on the version's own clock
    is_listed: bool = False  # in a table, which may well hold versions that are of no concern
    is_planned: bool = False  # the tracker says that the version is not yet released


def given_ship_dates(given: ShipSource | Sequence[ShipSource], reading: Mapping[str, Any]) -> list[ShipDate]:
    """From `--shipped`. A file is read as the data were."""
    if isinstance(given, list | tuple):
        return [one for item in given for one in given_ship_dates(item, reading)]
    options = checked({name: reading.get(name) for name in _SHARED_FLAGS})
    if hasattr(given, "columns"):
        return _from_table(Columns(frame_grid(given), options))
    if hasattr(given, "items"):
        return [ShipDate(str(name), when) for name, when in given.items() if when is not None and when == when]
    if isinstance(given, os.PathLike) or (isinstance(given, str) and not _is_spelled_out(given)):
        with concerning(given):
            return _from_table(Columns(file_grids(given, options)[0], options))
    if isinstance(given, str):
        name, _, when = given.rpartition("=")
        return [ShipDate(name.strip(), when.strip())]
    if isinstance(given, bool) or not isinstance(given, date | int | float | np.datetime64):
        raise InputError('must be a file, or map versions to dates, such as {"2.0": "2024-03-01"}')
    return [ShipDate(THIS_VERSION, given)]


def _is_spelled_out(text: str) -> bool:
    """As NAME=DATE or as a date alone, and not the name of a file."""
    return not os.path.isfile(text) and ("=" in text or any(readings(text)) or number(text, ".") is not None)


def _from_table(columns: Columns) -> list[ShipDate]:
    if listed := columns.grid.ship_dates:
        return [ShipDate(name, day, True, not is_released) for name, (day, is_released) in listed.items()]
    name = _name_column(columns)
    when = _date_column(columns, name)
    rows = [row for row, text in enumerate(columns.texts(when)) if not trackers.is_nothing(text)]
    names = columns.texts(name)
    flags = [column for column in columns.all if trackers.bare(column.name) == "released" and column != when]
    said = columns.texts(flags[0]) if flags else [""] * len(names)
    return [
        ShipDate(names[row], day, True, said[row].casefold() in ("false", "no"))
        for row, day in zip(rows, columns.dates(when, rows), strict=True)
    ]


def _name_column(columns: Columns) -> Column:
    undated = [column for column in columns.all if not columns.holds_dates(column)]
    named = [c for c in undated if c.field in ("version", "target") or trackers.bare(c.name) in _NAMES]
    return (named or undated or columns.all)[0]


def _date_column(columns: Columns, name: Column) -> Column:
    dated = [column for column in columns.all if column != name and columns.holds_dates(column)]
    found = [column for column in dated if trackers.is_ship_date(column.name)] or dated
    if not found:
        raise InputError("needs a column of versions and one of dates")
    if len(found) > 1:
        raise InputError(f'has dates in columns {", ".join(map(str, found))}; call the right one "shipped"')
    return found[0]
