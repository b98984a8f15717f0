"""Which rows of a table count: those that the user chose, and of a tracker's reports, only the new faults."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, suggestion
from ..columns import Column, Columns
from ..spelling import trackers
from ..spelling.paging import paging_of

Values = tuple[str, ...]  # all that one row has in the columns of one field

BLANK = "(none)"
_MANY_VALUED = ("labels", "version", "target", "component")
_LISTED = ("version", "target", "severity", "priority", "type", "labels", "resolution")
_ADDRESS = re.compile(r"/(?:(pulls?|merge_requests|pull-requests)|issues|work_items)/(\d+)/?$")
_TIME_OF_DAY = re.compile(r"\d:\d\d|^\d{10}")
NO = frozenset(("", "0", "false", "no", "none", "null", "nan", "na", "0000000"))
_REASONS = {
    "repeated": ("repeated row", "repeated rows"),
    "pull_request": ("pull request", "pull requests"),
    "other": ("of another type", "of other types"),
    "duplicate": ("duplicate", "duplicates"),
    "invalid": ("invalid", "invalid"),
    "irreproducible": ("irreproducible", "irreproducible"),
}
_NEAR = 0.75  # the likeness from which a value that is not there is taken for a slip


def values_in(columns: Columns, chosen: Sequence[Column]) -> list[Values]:
    """For each row. A cell of a field such as labels may list several."""
    splits = any(column.field in _MANY_VALUED for column in chosen)
    known: dict[Values, Values] = {}

    def values(texts: Values) -> Values:
        if texts not in known:
            parts = (part.strip(" []'\"") for text in texts for part in re.split("[,;\n]", text)) if splits else texts
            known[texts] = tuple(dict.fromkeys(filter(None, parts)))
        return known[texts]

    rows = zip(*map(columns.texts, chosen), strict=True)
    return list(map(values, rows)) if chosen else [()] * len(columns.rows)


def _key(value: str) -> str:
    return " ".join(value.casefold().split())


def version_key(value: str) -> str:
    return re.sub(r"^v(?=\d)", "", _key(value))


def _listing(counts: Counter[str], most: int = 6) -> str:
    return ", ".join(f"{name[:40]} {count:,}" for name, count in counts.most_common(most)) + ", …" * (
        len(counts) > most
    )


def matching(
    columns: Columns, rows: list[Values], wanted: Iterable[str], flag: str, key: Callable[[str], str] = _key
) -> Array:
    """Which rows have one of the values. One that no row has is an error if it looks like a slip."""
    present = {key(value): value for values in set(rows) for value in values or (BLANK,)}
    keys = {key(value) or BLANK: value for value in wanted}
    for missing in [name for name in keys if name not in present]:
        problem = f'{flag}: no row has "{keys[missing]}"; {suggestion(keys[missing], sorted(present.values())[:200])}'
        near = difflib.get_close_matches(missing, present, cutoff=_NEAR)
        is_slip = any(re.sub(r"\d", "", name) != re.sub(r"\d", "", missing) for name in near)
        if is_slip or not keys.keys() & present.keys():
            raise InputError(problem)
        columns.warnings.append(problem)
    verdicts = {values: any(key(value) in keys for value in values or (BLANK,)) for values in set(rows)}
    return np.array([verdicts[values] for values in rows], dtype=bool)


def where_columns(columns: Columns, name: str, flag: str = "--where") -> list[Column]:
    """All columns of that name; or else those that hold the field which the name means in some tracker."""
    every = [*columns.all, *columns.blank]
    found = [column for column in every if _key(column.name) == _key(name)]
    field = trackers.field_of(name)
    found = found or [column for column in every if field and column.field == field]
    if not found:
        raise InputError(f'{flag}: there is no column "{name}"; {suggestion(name, [c.name for c in columns.all])}')
    return found


def chosen_by_where(columns: Columns) -> Array:
    chosen = np.ones(len(columns.rows), dtype=bool)
    for name, wanted in columns.where.items():
        found = where_columns(columns, name)
        columns.used.update(found)
        chosen &= matching(columns, values_in(columns, found), wanted, f"--where {name}")
    return chosen


def found_values(columns: Columns) -> dict[str, dict[str, int]]:
    """What there is to choose from, by the name of its column."""
    found = {}
    for field in _LISTED:
        for name in dict.fromkeys(column.name for column in columns.with_field(field)):
            rows = values_in(columns, [column for column in columns.with_field(field) if column.name == name])
            found[name] = dict(Counter(value for values in rows for value in values or (BLANK,)).most_common())
    return found


class Verdicts:
    """Why each report is no new fault, or "" if it is one. What is not understood is kept."""

    def __init__(self, columns: Columns) -> None:
        # A column that the user chooses by is theirs to judge.
        own = {column for name in columns.where for column in where_columns(columns, name)}
        fields = ("type", "labels", "severity", "resolution", "status", "pull_request", "duplicate_of")
        judged = [[c for c in columns.with_field(field) if c not in own or field == "labels"] for field in fields]
        of_labels = [name for name in columns.where if where_columns(columns, name)[0].field == "labels"]
        self._chosen_labels = {_key(value) for name in of_labels for value in columns.where[name]}
        self._type_is_chosen = any(column.field == "type" for column in own)
        columns.used.update(column for chosen in judged for column in chosen)
        rows = list(zip(*(values_in(columns, chosen) for chosen in judged), strict=True))
        self._kinds = {trackers.kind_of(value) for row in set(rows) for value in row[0] + row[1]} & {"defect", "other"}
        self.marks_faults = "defect" in self._kinds
        verdicts = {row: self._judge(*row) for row in set(rows)}
        self.reason = np.array([verdicts[row][0] for row in rows], dtype=object)
        self.detail = np.array([verdicts[row][1] for row in rows], dtype=object)  # the other type, or the unknown value
        self.reason[_pull_requests(columns)] = "pull_request"
        self.reason[_repeated(columns)] = "repeated"

    def _judge(self, *row: Values) -> tuple[str, str]:
        types, labels, severities, resolutions, statuses, requests, originals = row
        kinds = {trackers.kind_of(value): value for value in types}
        if "pull_request" in kinds or not NO.issuperset(map(trackers.bare, requests)):
            return "pull_request", ""
        is_chosen = self._type_is_chosen or any(_key(label) in self._chosen_labels for label in labels)
        labels = tuple(label for label in labels if _key(label) not in self._chosen_labels)
        unknown = kinds.get("", "")
        if not is_chosen and not kinds.keys() - {"any"}:
            kinds = {trackers.kind_of(value): value for value in labels}
            unknown = BLANK if (self._kinds or labels or types) and not kinds.keys() & self._kinds else ""
        if "other" in kinds and "defect" not in kinds:
            return "other", kinds["other"]
        if wishes := [value for value in severities if trackers.kind_of(value) == "other"]:
            return "other", wishes[0]
        outcomes = {trackers.outcome_of(value) for value in (*resolutions, *statuses, *labels)}
        outcomes |= set() if NO.issuperset(map(trackers.bare, originals)) else {"duplicate"}
        for reason in ("duplicate", "invalid", "irreproducible"):
            if reason in outcomes:
                return reason, ""
        return "", unknown or next(
            (value for value in resolutions if not trackers.outcome_of(value) and value.strip("- ")), ""
        )

    def left_out(self, among: Array) -> list[str]:
        """Such as "4 duplicates", for these rows."""
        counts, parts = Counter(self.reason[among].tolist()), []
        for reason, words in _REASONS.items():
            if counts[reason]:
                kinds = Counter(self.detail[among & (self.reason == reason)].tolist())
                parts.append(
                    f"{counts[reason]:,} {words[counts[reason] > 1]}" + f" ({_listing(kinds)})" * (reason == "other")
                )
        return parts

    def unlabelled(self, among: Array) -> int:
        """How many of these rows were kept though nothing says that they are faults."""
        return int((among & (self.reason == "") & (self.detail == BLANK)).sum())

    def unknown(self, among: Array) -> str:
        """The values among these rows that were kept though they are not understood."""
        counts = Counter(filter(None, self.detail[among & (self.reason == "")].tolist()))
        return _listing(
            Counter({"no known type or label" if name == BLANK else f'"{name}"': n for name, n in counts.items()}), 12
        )


def _pull_requests(columns: Columns) -> Array:
    """By each row's own address. A link that somebody typed, such as Bugzilla's "url", is not in every row."""
    for column in columns.with_field("address"):
        found = [_ADDRESS.search(text) for text in columns.texts(column)]
        if all(found) and paging_of([other.name for other in columns.all]).tracker != "Bugzilla":
            return np.array([bool(address and address[1]) for address in found])
    return np.zeros(len(columns.rows), dtype=bool)


def _repeated(columns: Columns) -> Array:
    """Rows that have come before, as where the pages of an export overlap."""
    repeated, seen = np.zeros(len(columns.rows), dtype=bool), dict[Values, int]()
    for position, mark in enumerate(zip(*map(columns.texts, _marks_of_a_report(columns)), strict=True)):
        repeated[position] = bool(mark[0]) and seen.setdefault(mark, position) != position
    return repeated


def _marks_of_a_report(columns: Columns) -> list[Column]:
    """The columns that tell one report from another, its identifier first."""
    names, titles, created = map(columns.with_field, ("id", "summary", "created"))
    if not names:
        return []
    if titles or (created and _TIME_OF_DAY.search(str(columns.sample(created[0])[0]))):
        return names + titles + created
    # With days alone, two rows are one report if they agree in everything, and no number has two dates.
    days = set(zip(*map(columns.texts, [names[0], columns.dated_by or names[0]]), strict=True))
    is_identifier = len(days) == len(dict(days)) and all(re.search(r"\d", name) for name, _ in days)
    return names + columns.all if is_identifier else []


def versions_of(columns: Columns) -> list[Values]:
    for field in ("version", "target"):
        if found := columns.with_field(field):
            found = [column for column in found if column.name == found[0].name]
            columns.used.update(found)
            caveat = ", since no column says which version has the fault" * (field == "target")
            columns.notes.append(f"--release goes by {found[0]}{caveat}.")
            return values_in(columns, found)
    raise InputError("--release: no column holds versions; name yours with --where COLUMN=VERSION")


def of_release(columns: Columns, versions: list[Values]) -> Array:
    return matching(columns, versions, [columns.options.get("release") or ""], "--release", version_key)
