"""When each report of a tracker's export was closed."""

from dataclasses import replace
from datetime import date

import numpy as np

from ...support.arrays import Array
from ...support.calendar import Calendar
from ...support.errors import InputError
from ..closings import Closings
from ..columns import Column, Columns
from ..options import conditions, spelled_conditions
from ..spelling import trackers
from .selection import NO, matching, values_in, where_columns

_EARLIEST = date(1971, 1, 1).toordinal()  # some trackers write a date before this for "never"
_SWEEP_COUNT, _SWEEP_SHARE, _SWEEP_RATIO = 15, 0.05, 5  # a mass closing: bugs, share of all, times a busy day's


def _closing_days(columns: Columns) -> tuple[list[Column], Array]:
    """The columns that date closings, and each row's earliest day in them; infinite where it has none."""
    name = columns.options.get("closed_column")
    every = [column for column in (*columns.all, *columns.blank) if column != columns.dated_by]
    found = [c for c in every if (c.name.casefold() == name.casefold() if name else trackers.is_closing(c.name))]
    days, used = np.full(len(columns.rows), np.inf), []
    for column in found or filter(None, [columns.named(name, "--closed-column")]):
        blank = {
            text for text in set(columns.texts(column)) if not text.strip("-–") or trackers.bare(text) in {*NO, "nat"}
        }
        rows = [row for row, text in enumerate(columns.texts(column)) if text not in blank]
        try:
            own = np.array([day.toordinal() for day in columns.dates(column, rows)], dtype=float)
        except InputError as error:
            if name:
                raise
            columns.notes += [f"No closings were read: {error}."] * columns.holds_dates(column)
            continue
        days[rows] = np.minimum(days[rows], np.where(own < _EARLIEST, np.inf, own))
        used.append(column)
    return used, days


def _states(columns: Columns) -> tuple[Array, Array]:
    """Which rows their status says are open, and which it or their resolution says are closed."""
    # Redmine lists a resolved report among the open ones, until it has a date of closing.
    is_redmine = any(column.name in ("closed_on", "#", "Tracker") for column in (*columns.all, *columns.blank))
    rows = list(
        zip(*(values_in(columns, columns.with_field(field)) for field in ("status", "resolution")), strict=True)
    )

    def state(statuses: tuple[str, ...], resolutions: tuple[str, ...]) -> str:
        said = next(filter(None, map(trackers.state_of, statuses)), "")
        said = said or next((own for own in map(trackers.state_of, resolutions) if own not in ("", "open")), "")
        return "" if said == "resolved" and is_redmine else said

    known = {row: state(*row) for row in set(rows)}
    states = np.array([known[row] for row in rows])
    return states == "open", (states == "closed") | (states == "resolved")


def _severe(columns: Columns) -> Array | None:
    """None if no column ranks the bugs."""
    ranking = [*columns.with_field("severity"), *columns.with_field("priority")]
    rows = values_in(columns, [*ranking, *columns.with_field("labels")])
    known = {values: any(map(trackers.is_severe, values)) for values in set(rows)}
    return np.array([known[values] for values in rows]) if ranking or any(known.values()) else None


def _blocking(columns: Columns) -> Array:
    blocks = np.ones(len(columns.rows), dtype=bool)
    for name, wanted in conditions(columns.options.get("blocking") or {}, "--blocking").items():
        found = where_columns(columns, name, "--blocking")
        columns.used.update(found)
        blocks &= matching(columns, values_in(columns, found), wanted, f"--blocking {name}")
    return blocks


def _mass_closings(days: Array) -> list[str]:
    distinct, counts = np.unique(days[np.isfinite(days)], return_counts=True)
    if not counts.size:
        return []
    busiest, usual = int(counts.argmax()), np.quantile(np.sort(np.append(counts, 0))[:-1], 0.9)
    if counts[busiest] < max(_SWEEP_COUNT, _SWEEP_SHARE * counts.sum(), _SWEEP_RATIO * usual):
        return []
    return [
        f"{counts[busiest]:,} bugs were closed on {date.fromordinal(int(distinct[busiest]))}, which looks like a mass "
        "closing. They may not have been mended, and such a day says little of how fast bugs are."
    ]


def _missing_open(found: Array, closed: Array) -> float:
    """How many of these closed bugs would still be open at the last closing, had each waited as any other did."""
    is_dated = np.isfinite(closed)
    delays, ages = np.sort((closed - found)[is_dated]), max(closed[is_dated].max(), found.max()) - found
    return float((1 - np.searchsorted(delays, ages, side="right") / len(delays)).sum())


def read_closings(columns: Columns, found: Array, chosen: Array, calendar: Calendar, last: date) -> Closings | None:
    """Of the chosen rows, which were found on these days. None if the export does not date closings."""
    options, (used, closed) = columns.options, _closing_days(columns)
    if not used:
        return None
    is_open, is_closed = _states(columns)
    closed = np.where(is_open, np.inf, np.maximum(closed, found))  # a bug that was reopened may keep its date
    is_undated = is_closed & np.isinf(closed)
    if is_undated.any() and np.isinf(closed).all():
        return None
    has_none_open = (is_undated | np.isfinite(closed)).all()
    missing = _missing_open(found, closed) if has_none_open else None
    columns.used.update(used)
    columns.warnings += _mass_closings(closed[chosen & (closed <= last.toordinal())])
    undated = int((is_undated & chosen).sum())
    columns.notes.append(
        f"{' or '.join(map(str, used))} says when each was closed"
        + (f"; {undated:,} closed without a date count as not open." if undated else ".")
    )
    # Unless the user has ended the record, what the export shows as closed is closed today.
    is_cut = options.get("until") is not None or options.get("end") is not None
    stays_open = (closed > last.toordinal()) & (is_cut | np.isinf(closed))
    closed = np.where(stays_open, np.inf, np.minimum(closed, last.toordinal()))
    days, position = np.unique([found[chosen], np.where(is_undated, found, closed)[chosen]], return_inverse=True)
    times = np.array([calendar.time_of(date.fromordinal(int(day))) if day < np.inf else day for day in days.tolist()])
    severe, (found_at, closed_at) = _severe(columns), times[position.reshape(2, -1)]
    ranked, blocks = None if severe is None else severe[chosen], _blocking(columns)[chosen]
    grain, blocking = calendar.time_of(calendar.first_day), spelled_conditions(options.get("blocking"))
    bugs = Closings(found_at, closed_at, np.ones(len(found_at)), ~is_undated[chosen], blocks, ranked, grain)
    return replace(bugs, blocking=blocking, missing_open=missing)
