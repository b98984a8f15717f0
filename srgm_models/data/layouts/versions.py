"""Which rows belong to the release that was asked for, and which others may concern it."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ..columns import Columns
from ..spelling import trackers
from .selection import Values, matching, value_key, values_in

_PREFIX = re.compile(r"^(v|ver|version|rel|release)[\s.:_-]*(?=\d)")
_FAMILY = re.compile(r"[^\d.*]*\d+(\.\d+)*")  # a version up to the end of its numbers
_NUMBERED = re.compile(r"\d\.\d")
_PATCH_ZERO = re.compile(r"(?<=\d\.\d)(\d*)(\.0)+$")


def version_key(value: str) -> str:
    """The same for "2.0", "v2.0" and "Release 2.0"."""
    return _PREFIX.sub("", value_key(value))


def _family_depth(release: str) -> int:
    """How many parts of their names the members of a family share: 2 for "2.1.*"; 0 if this is no family."""
    return version_key(release).count(".") if release.strip().endswith(".*") else 0


def release_key(release: str) -> Callable[[str], str]:
    """The key under which each version counts beside this release. Beside "2.1.*", that of 2.0.3 is "2.0.*"."""
    if not (depth := _family_depth(release)):
        return version_key

    def family(value: str) -> str:
        found = _FAMILY.match(key := version_key(value))
        parts = found[0].split(".") if found else []
        return ".".join([*(parts + ["0"] * depth)[:depth], "*"]) if found else key

    return family


def versions_of(columns: Columns) -> list[Values]:
    """For each row, the versions that have its fault."""
    for field in ("version", "target"):
        if found := columns.with_field(field):
            found = [column for column in found if column.name == found[0].name]
            columns.used.update(found)
            caveat = ", since no column says which version has the fault" * (field == "target")
            columns.notes.append(f"--release goes by {found[0]}{caveat}.")
            return values_in(columns, found)
    raise InputError("no column holds versions; name yours with --where COLUMN=VERSION", key="--release")


def of_release(columns: Columns, versions: list[Values]) -> Array:
    name = columns.take("release") or ""
    if "*" in name and not any(name in own for own in versions):
        stem = version_key(name).removesuffix(".*")
        if not (_family_depth(name) and _FAMILY.fullmatch(stem)):
            raise InputError(f'a family of versions is written like "2.1.*", not "{name}"', key="--release")
    return matching(columns, versions, [name], "--release", release_key(name))


class Release(NamedTuple):
    """Each array says of every row whether it is so."""

    versions: list[Values]
    is_own: Array  # it names the release as having its fault
    is_candidates: Array  # or a candidate for it, such as 2.0-rc1
    is_to_be_fixed: Array  # in the release, or in a candidate
    is_blank: Array  # it names no version as having its fault
    has_no_version: Array  # nor one in which it is to be fixed

    @property
    def may_hold_up(self) -> Array:
        return self.is_own | self.is_candidates | self.is_to_be_fixed | self.has_no_version


def read_release(columns: Columns) -> Release | None:
    """None if no release was asked for."""
    if (name := columns.take("release")) is None:
        return None
    versions = versions_of(columns)
    targets = values_in(columns, columns.with_field("target"))
    key = release_key(name)
    stem = _PATCH_ZERO.sub(r"\1", version_key(name).removesuffix(".*"))
    # Its name, followed by anything but a further number: 2.0-rc1 and 2.0.0, but not 2.0.1.
    candidate = re.compile(rf"(?<![\w.]){re.escape(stem)}(\.0)*(?!\.?\d)")

    def is_candidate(value: str) -> bool:
        return key(value) == key(name) or bool(candidate.search(version_key(value)))

    def is_version(value: str) -> bool:
        """Beside numbered releases, "Backlog" and "Sprint 9" are none."""
        return not trackers.is_no_version(value) and (bool(_NUMBERED.search(value)) or not _NUMBERED.search(name))

    is_blank = ~_with_any(versions, is_version)
    return Release(
        versions,
        is_own=of_release(columns, versions),
        is_candidates=_with_any(versions, is_candidate),
        is_to_be_fixed=_with_any(targets, is_candidate),
        is_blank=is_blank,
        has_no_version=is_blank & ~_with_any(targets, is_version),
    )


def mixes_versions(columns: Columns, chosen: Array) -> bool:
    """Whether the chosen rows name versions, but have none in common."""
    rows = values_in(columns, columns.with_field("version") or columns.with_field("target"))
    distinct = {rows[position] for position in np.flatnonzero(chosen)}
    named = [{version_key(value) for value in values if not trackers.is_no_version(value)} for values in distinct]
    return any(named) and not set.intersection(*filter(None, named))


def _with_any(rows: list[Values], test: Callable[[str], bool]) -> Array:
    known = {values: any(map(test, values)) for values in set(rows)}
    return np.array([known[values] for values in rows], dtype=bool)
