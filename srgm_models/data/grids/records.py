"""JSON and JSON Lines, as trackers' APIs give them: pages of records, each of which becomes a row."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...support.errors import InputError
from .grid import LONGEST_CELL, Cell, Grid, frame_grid, record_grid
from .pages import Page

_SPACE = re.compile(r"[\s,]*")
_START = re.compile(r'\s*(\[\s*)*(\{\s*["}]|\]\s*$)')
_PAGE_KEYS = (
    "issues",
    "bugs",
    "items",
    "value",
    "values",
    "nodes",
    "edges",
    "data",
    "results",
    "records",
    "tickets",
    "workItems",
)
_RECORD_KEYS = {"title", "summary", "subject", "fields", "created", "createdAt", "created_at"}
_OPENED_KEYS = ("fields", "node", "_links")  # their content belongs to the record itself
_NAME_KEYS = ("name", "title", "value", "displayName", "login", "username", "text", "message", "nodes")
_ERROR_KEYS = {"message", "errorMessages", "warningMessages", "error", "errors", "error_description", "code", "status"}
_ERROR_KEYS |= {"documentation", "documentation_url", "data"}
_DEEPEST = 6


def is_json(text: str) -> bool:
    return bool(_START.match(text[:10_000]))


def json_grid(text: str, encoding: str) -> Grid:
    notes, pages = [f"Read as JSON in {encoding}; each record is a row."], list[Page]()
    first = next(_values(text), None)
    if isinstance(first, dict) and first and all(_is_column(value) for value in first.values()):
        return Grid(frame_grid(first).rows, notes, has_header=True)
    del first

    def records() -> Iterator[dict[str, Cell]]:
        count = 0
        for value in _values(text):
            begin = count + 1
            envelope, items = _page(value) or ({}, [value])
            for record in _records(items):
                count += 1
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
    return grid


def _error_in(value: dict[str, Any]) -> Cell:
    """What a tracker answers in place of a page, as when too many were asked for."""
    said = sorted(value.keys() & {"message", "errorMessages", "error", "errors"}) if value.keys() <= _ERROR_KEYS else []
    return ", ".join(filter(None, (str(_cell(value[key])) for key in said)))


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _values(text: str) -> Iterator[Any]:
    """Each value outside any list. Pages may follow one another, and only one record is held at a time."""
    decoder, at, depth = json.JSONDecoder(strict=False), 0, 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        if text[at] in "[]":
            depth, at = depth + (1 if text[at] == "[" else -1), at + 1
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
        if isinstance(item, list) and depth < _DEEPEST:
            yield from _records(item, depth + 1)
        elif isinstance(item, dict):
            page = _page(item, depth + 1)
            yield from [item] if page is None else _records(page[1], depth + 1)


def _page(value: Any, depth: int = 0) -> tuple[dict[str, Any], list[Any]] | None:
    """All that stands around a page's records, and the records; None if the value is no page."""
    if not isinstance(value, dict) or depth > _DEEPEST or value.keys() & _RECORD_KEYS:
        return None
    for key in _PAGE_KEYS:
        if isinstance(items := value.get(key), list) and all(isinstance(item, dict) for item in items):
            return value, items
    inner = (_page(item, depth + 1) for key, item in value.items() if key in _PAGE_KEYS or len(value) == 1)
    return next(((value | envelope, items) for envelope, items in filter(None, inner)), None)


def _flattened(record: dict[str, Any]) -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, str):
            yield key, value[:LONGEST_CELL].strip()
        elif key in _OPENED_KEYS and isinstance(value, dict):
            yield from _flattened(value)
        elif isinstance(value, list) and key.replace("_", "").lower() in ("customfields", "fields"):
            for field in value:
                if isinstance(field, dict):
                    yield str(_cell(field.get("field") or field.get("name"))), _cell(field.get("value"))
        else:
            yield key, _cell(value)


def _cell(value: Any, depth: int = 0) -> Cell:
    """A nested record stands for its name, so that its own dates and numbers are not taken for the row's."""
    if value is None or depth > _DEEPEST:
        return ""
    if isinstance(value, dict):
        key = next((key for key in _NAME_KEYS if key in value), None)
        return _cell(value[key], depth + 1) if key else "yes"
    if isinstance(value, list):
        return ", ".join(filter(None, (str(_cell(item, depth + 1)) for item in value)))[:LONGEST_CELL]
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value)[:LONGEST_CELL].strip()
