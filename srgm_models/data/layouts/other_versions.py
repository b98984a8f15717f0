"""What an export says of the versions beside the chosen one: their faults, and when they shipped."""

from dataclasses import replace
from datetime import date

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ..columns import Column
from ..daily_counts import DailyCounts
from ..failure_data import FailureData
from ..spelling import trackers
from .ledger import Ledger
from .tally import Tally
from .versions import release_key, version_key

_LEAST_HISTORY = 5  # faults in an earlier release
_MOST_HISTORY = 12  # releases


def _rows_by_version(ledger: Ledger, tally: Tally, among: Array) -> dict[str, list[int]]:
    """The faults that were known by the record's end. Beside a family of versions, the others are families too."""
    if ledger.release is None:
        return {}
    key = release_key(ledger.columns.options.get("release") or "")
    usable = among & ledger.meets_where & ledger.is_fault & (ledger.filed <= tally.last.toordinal())
    names: dict[str, str] = {}
    rows: dict[str, dict[int, None]] = {}
    for position in np.flatnonzero(usable).tolist():
        for version in ledger.release.versions[position]:
            name = names.setdefault(own := key(version), version if own == version_key(version) else own)
            rows.setdefault(name, {})[position] = None
    return {name: list(own) for name, own in rows.items()}


def reports_by_version(ledger: Ledger, tally: Tally) -> dict[str, Array]:
    return {name: np.sort(ledger.filed[own]) for name, own in _rows_by_version(ledger, tally, ledger.every_row).items()}


def earlier_releases(ledger: Ledger, tally: Tally) -> dict[str, FailureData]:
    """The latest other versions whose reports began before the chosen one's, each on its own clock."""
    if ledger.release is None:
        return {}
    days = ledger.filed
    chosen = ledger.is_counted
    rows = _rows_by_version(ledger, tally, ~chosen)
    began = {name: int(days[own].min()) for name, own in rows.items() if len(own) >= _LEAST_HISTORY}
    names = sorted((name for name in began if began[name] < days[chosen].min()), key=lambda name: began[name])
    key = release_key(ledger.columns.options.get("release") or "")
    shared = set.intersection(*(set(map(key, ledger.release.versions[row])) for row in np.flatnonzero(chosen)))
    found = {}
    for name in names[-_MOST_HISTORY:]:
        if key(name) not in shared:
            own_tally = replace(tally, first=date.fromordinal(began[name]))
            own = np.isin(np.arange(len(chosen)), rows[name])
            daily = DailyCounts(own_tally.first, own_tally.by_day(own))
            found[name] = replace(own_tally.counted(own), release=name, daily=daily)
    return found


def ship_dates(ledger: Ledger, tally: Tally) -> dict[str, date]:
    """A date that has passed while the version is still unreleased was only a plan, and is left out."""
    columns = ledger.columns
    found = {name: day for name, (day, is_out) in columns.grid.ship_dates.items() if is_out or day >= tally.last}
    for column in columns.all if ledger.release else ():
        if trackers.is_ship_date(column.name) and column != columns.dated_by and columns.holds_dates(column):
            found |= _in_column(ledger, column)
    if found and ledger.release:
        columns.notes.append(f"The file has the ship dates of {len(found):,} version{'s' * (len(found) > 1)}.")
    return found


def _in_column(ledger: Ledger, column: Column) -> dict[str, date]:
    """From the rows that name one version. If those disagree, the column dates something else, such as the fix."""
    assert ledger.release is not None
    columns = ledger.columns
    versions = ledger.release.versions
    texts = columns.texts(column)
    rows = [row for row, text in enumerate(texts) if len(versions[row]) == 1 and not trackers.is_nothing(text)]
    try:
        pairs = set(zip((versions[row][0] for row in rows), columns.dates(column, rows), strict=True))
    except InputError as error:
        columns.warnings.append(f"No ship dates were read: {error}.")
        return {}
    if len(dict(pairs)) < len(pairs):
        columns.warnings.append(f"Column {column} is not taken for ship dates, since it gives one version several.")
        return {}
    columns.used.add(column)
    return dict(sorted(pairs))
