"""Which tracker an export comes from, for what is known of its pages. The facts are in the table beside this file."""

import functools
import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple


class Paging(NamedTuple):
    tracker: str = ""
    marks: Sequence[Sequence[str]] = ()
    sizes: Sequence[int] = ()
    bytes: int = 0
    advice: str = "export all reports, open and closed, and join the pages"


@functools.cache
def _known() -> list[Paging]:
    table = tomllib.loads(Path(__file__).with_name("paging.toml").read_text("utf-8"))
    return [Paging(tracker, **facts) for tracker, facts in table.items()]


def paging_of(names: Collection[str]) -> Paging:
    """By the names of an export's columns."""
    return next((known for known in _known() if any(set(mark) <= set(names) for mark in known.marks)), Paging())
