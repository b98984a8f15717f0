"""JSON and JSON Lines, as trackers' APIs give them: pages of records, each of which becomes a row."""

import json
import re
from collections.abc import Iterator
from datetime import date
from typing import Any

from ...support.errors import InputError
from ..spelling.dates import from_number, readings
from ..spelling.trackers import field_of
from .envelopes import DEEPEST, OPENED_KEYS, envelope_of
from .grid import LONGEST_CELL, Cell, Grid, frame_grid, record_grid
from .pages import Page

_SPACE = re.compile(r"[\s,]*")
_START = re.compile(r'\s*(\[\s*)*(\{\s*["}]|\]\s*$)')
# Lines above the JSON: a code fence, a comment, or the headers of the response.
_PREAMBLE = re.compile(r"(?:[ \t]*(?:(?:```|//|#|HTTP/|[\w-]+: ).*)?\n){1,40}")
_CLOSING_FENCE = re.compile(r"\n```\s*$")
_SHIP_DATE = "releaseDate"  # of a version, in Jira and YouTrack
_FLAG_KEYS = ("statusCategory", "is_closed", "isResolved")  # inside a status, they say whether it is a closed one
_NAME_KEYS = ("name", "title", "value", "displayName", "login", "username", "text", "message", "nodes")
_ERROR_KEYS = {"message", "errorMessages", "warningMessages", "error", "errors", "error_description", "code", "status"}
_ERROR_KEYS |= {"documentation", "documentation_url", "data"}


def json_in(text: str) -> str | None:
    """The JSON that the text is, without what was pasted around it; None if it is something else."""
    preamble = _PREAMBLE.match(text, 0, 10_000)
    begin = preamble.end() if preamble else 0
    if not _START.match(text[begin : begin + 10_000]):
        return None
    # The lines stay, so that an error names the right one.
    return "\n" * text.count("\n", 0, begin) + _CLOSING_FENCE.sub("", text[begin:]) if begin else text


def json_grid(text: str, encoding: str) -> Grid:
    notes = [f"Read as JSON in {encoding}; each record is a row."]
    pages = list[Page]()
    first = next(_values(text), None)
    if isinstance(first, dict) and first and all(_is_column(value) for value in first.values()):
        return Grid(frame_grid(first).rows, notes, has_header=True)
    del first
    ship_dates = dict[str, tuple[date, bool]]()
    has_ship_dates = f'"{_SHIP_DATE}"' in text

    def records() -> Iterator[dict[str, Cell]]:
        count = 0
        for value in _values(text):
            begin = count + 1
            envelope, items = envelope_of(value) or ({}, [value])
            for record in _records(items):
                count += 1
                ship_dates.update(_ship_dates(record) if has_ship_dates else ())
                yield dict(_flattened(record))
            if envelope:
                pages.append(Page.of(envelope, range(begin, count + 1)))
            if isinstance(value, dict) and not envelope and (error := _error_in(value)):
                raise InputError(
                    f"holds a tracker's error instead of {'the rest of ' * (count > 1)}its reports: {error}"
                )

    grid = record_grid(records(), notes, pages)
    if len(grid.rows) < 2:
        raise InputError("is JSON, but holds no records")
    grid.ship_dates = ship_dates
    return grid


def _ship_dates(value: Any, depth: int = 0) -> Iterator[tuple[str, tuple[date, bool]]]:
    """Of the versions that a record names, at any depth: each one's date, and whether it is released."""
    if isinstance(value, dict) and "name" in value and (when := value.get(_SHIP_DATE)):
        day = from_number(when) if isinstance(when, int | float) else readings(str(when)).year
        yield from [(str(_cell(value)), (day, value.get("released") is not False))] if day else ()
    elif isinstance(value, dict | list) and depth < DEEPEST:
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _ship_dates(inner, depth + 1)


def _error_in(value: dict[str, Any]) -> Cell:
    """What a tracker answers in place of a page, as when too many were asked for."""
    said = sorted(value.keys() & {"message", "errorMessages", "error", "errors"}) if value.keys() <= _ERROR_KEYS else []
    return ", ".join(filter(None, (str(_cell(value[key])) for key in said)))


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _values(text: str) -> Iterator[Any]:
    """Each value outside any list. Pages may follow one another, and only one record is held at a time."""
    decoder = json.JSONDecoder(strict=False)
    at = 0
    depth = 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        if text[at] in "[]":
            depth = depth + (1 if text[at] == "[" else -1)
            at = at + 1
            continue
        try:
            value, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON: {error}") from error
        yield value
    if depth:
        raise InputError("is not valid JSON: a list is never closed; was the export cut short?")


def _records(items: list[Any], depth: int = 0) -> Iterator[dict[str, Any]]:
    """The items themselves, or what they hold if they are pages."""
    for item in items:
        if isinstance(item, list) and depth < DEEPEST:
            yield from _records(item, depth + 1)
        elif isinstance(item, dict):
            page = envelope_of(item) if depth < DEEPEST else None
            yield from [item] if page is None else _records(page.records, depth + 1)


def _flattened(record: dict[str, Any]) -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, str):
            yield key, value[:LONGEST_CELL].strip()
        elif key in OPENED_KEYS and isinstance(value, dict):
            yield from _flattened(value)
        elif isinstance(value, list) and key.replace("_", "").lower() in ("customfields", "fields"):
            for field in value:
                if isinstance(field, dict):
                    yield str(_cell(field.get("field") or field.get("name"))), _cell(field.get("value"))
                    yield from _flags(field.get("value"))
        else:
            yield key, _cell(value)
            yield from _flags(value) if field_of(key) == "status" else ()


def _flags(status: Any) -> Iterator[tuple[str, Cell]]:
    for key in _FLAG_KEYS if isinstance(status, dict) else ():
        if key in status:
            flag = status[key]
            # A category's key is the same in every language.
            yield key, _cell(flag.get("key", flag) if isinstance(flag, dict) else flag)


def _cell(value: Any, depth: int = 0) -> Cell:
    """A nested record stands for its name, so that its own dates and numbers are not taken for the row's."""
    if value is None or depth > DEEPEST:
        return ""
    if isinstance(value, dict):
        key = next((key for key in _NAME_KEYS if key in value), None)
        return _cell(value[key], depth + 1) if key else "yes"
    if isinstance(value, list):
        return ", ".join(filter(None, (str(_cell(item, depth + 1)) for item in value)))[:LONGEST_CELL]
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value)[:LONGEST_CELL].strip()
