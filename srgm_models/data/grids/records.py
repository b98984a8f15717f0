"""JSON and JSON Lines, as trackers' APIs give them: pages of records, each of which becomes a row."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...support.errors import InputError
from .grid import LONGEST_CELL, MAX_COLUMNS, Cell, Grid, Row, frame_grid, limited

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
_OPENED_KEYS = ("fields", "node", "_links")  # their content belongs to the record itself
_NAME_KEYS = ("name", "title", "value", "displayName", "login", "username", "text", "nodes")
_DEEPEST = 6


def is_json(text: str) -> bool:
    return bool(_START.match(text[:10_000]))


def json_grid(text: str, encoding: str) -> Grid:
    names: dict[str, int] = {}
    notes = [f"Read as JSON in {encoding}; each record is a row."]

    def rows() -> Iterator[Row]:
        records = (record for value in _values(text) for record in _records(value))
        for number, record in enumerate(records, start=1):
            flat = dict(_flattened(record))
            for name in flat:
                if name not in names and len(names) < MAX_COLUMNS:
                    names[name] = len(names)
            yield Row(number, [flat.get(name, "") for name in names])

    first = next(_values(text), None)
    if isinstance(first, dict) and first and all(_is_column(value) for value in first.values()):
        return Grid(frame_grid(first).rows, notes, has_header=True)
    body = limited(rows())
    if not body:
        raise InputError("is JSON, but holds no records")
    if len(body) == 1 and (said := names.keys() & {"message", "errorMessages", "error"}) and len(names) < 5:
        raise InputError(f"holds a tracker's error instead of its reports: {body[0].cells[names[min(said)]]}")
    return Grid([Row(0, list(names), width=len(names)), *body], notes, has_header=True)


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


def _records(value: Any, depth: int = 0) -> Iterator[dict[str, Any]]:
    """The value itself, or what it holds if it is a page."""
    if isinstance(value, list):
        for item in value:
            yield from _records(item, depth + 1)
    elif isinstance(value, dict):
        page = _page(value, depth)
        yield from [value] if page is None else _records(page, depth + 1)


def _page(value: dict[str, Any], depth: int) -> list[Any] | None:
    if depth > _DEEPEST or value.keys() & {
        "title",
        "summary",
        "subject",
        "fields",
        "created",
        "createdAt",
        "created_at",
    }:
        return None
    for key in _PAGE_KEYS:
        if isinstance(items := value.get(key), list) and all(isinstance(item, dict) for item in items):
            return items
    inner = [item for key, item in value.items() if isinstance(item, dict) and (key in _PAGE_KEYS or len(value) == 1)]
    return next((page for item in inner if (page := _page(item, depth + 1)) is not None), None)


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
