"""Numbers and dates as people spell them."""

import contextlib
import functools
import re
import unicodedata
import warnings
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from .grids import Cell

_GROUPING = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand and more, or one and a bit?
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?:[ T,].*)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d{1,2})(?:[-/.月] ?(\d{1,2})[日.]?)?(?:[ T,].*)?")
_MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def _tidy(text: str) -> str:
    if text.isascii() and text.isdigit():
        return text
    text = unicodedata.normalize("NFKC", text[:100]).replace("−", "-")
    return _GROUPING.sub("", text.removeprefix("'").removeprefix('="').removesuffix('"').strip())


def number(cell: Cell, mark: str) -> float | None:
    """The cell's value with the given decimal mark, if it is a number."""
    if not isinstance(cell, str):
        return cell
    text = _tidy(cell)
    if len(cell) > 100 or not _NUMBER[mark].fullmatch(text):
        return None
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def is_number(cell: Cell) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def reads_either_way(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(_tidy(cell)))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            possible = [mark for mark in ".," if number(cell, mark) is not None]
            marks.update(possible if len(possible) == 1 else ())
    return marks


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def is_dotted_date(cell: Cell) -> bool:
    found = _NUMERIC_DATE.fullmatch(str(cell))
    return found is not None and found[2] == "."


@functools.lru_cache(maxsize=65_536)
def date_readings(cell: Cell) -> tuple[date | None, date | None]:
    """The date that the cell spells, if the day comes first and if the month does. Time of day is ignored."""
    if not isinstance(cell, str) or len(cell) > 60:
        return None, None
    cell = unicodedata.normalize("NFKC", cell)
    if found := _NUMERIC_DATE.fullmatch(cell):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        year += 0 if year > 99 else 2000 if year < 69 else 1900
        return _date(year, second, first), _date(year, first, second)
    day = None
    if (found := _YEAR_FIRST.fullmatch(cell)) and not is_number(cell):
        day = _date(int(found[1]), int(found[2]), int(found[3] or 1))
    elif re.fullmatch(r"\d{4}-?W\d\d(-?\d)?|\d{8}T.*", cell):
        with contextlib.suppress(ValueError):
            day = datetime.fromisoformat(cell).date()
    elif _MONTH_NAME.search(cell) and re.search(r"\d\d", cell):
        day = _named_month(cell)
    return day, day


def _named_month(text: str) -> date | None:
    from dateutil import parser

    # "Mar-24" is how spreadsheets show a month.
    text = re.sub(r"^([A-Za-z]{3})-(\d\d)$", r"1 \1 \2", text)
    with contextlib.suppress(ValueError, OverflowError, ArithmeticError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = parser.parse(text, default=datetime(4, 1, 1), ignoretz=True)
        return found.date() if found.year != 4 else None
    return None


def date_from_number(value: float | None) -> date | None:
    """A spreadsheet's serial day, 20240131, or Unix seconds: for columns whose name says they are dates."""
    if value is None:
        return None
    if 20_000 <= value < 80_000:
        return _SPREADSHEET_EPOCH + timedelta(days=int(value))
    if 19_000_000 < value < 22_000_000:
        return _date(int(value // 10_000), int(value // 100 % 100), int(value % 100))
    return date(1970, 1, 1) + timedelta(seconds=value) if 3e8 < value < 5e9 else None
