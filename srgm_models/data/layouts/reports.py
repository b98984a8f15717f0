"""A tracker's export: a dated row for each report, counted by day, week or month."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

import numpy as np

from ...parts.base import MAX_COMPONENTS, MAX_TABLE_ROWS
from ...support.arrays import Array
from ...support.errors import InputError
from ..columns import Column, Columns
from ..daily_counts import DailyCounts
from ..failure_data import FailureData
from ..guesses import Doubt, Guess
from ..silence import unwritten_tail
from .blockers import Blockers
from .closed_reports import read_closings
from .fault_guesses import FaultGuesses
from .ledger import Ledger
from .missing_rows import cap_guesses, hidden_closed_reports, silence_guesses
from .other_versions import earlier_releases, reports_by_version, ship_dates
from .selection import BLANK, found_values
from .tally import Tally, Window
from .unusual_days import import_warnings
from .versions import mixes_versions

_MOST_COMPONENT_VALUES = 50 * MAX_TABLE_ROWS
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$")


def read_reports(columns: Columns, when: Column) -> FailureData:
    """Count the rows that are faults, and keep what was guessed on the way."""
    columns.drop_notes(when)
    ledger = Ledger(columns, when)
    rows = len(columns.rows)
    is_counted = ledger.is_counted
    if not is_counted.any():
        raise InputError(f"none of its {rows:,} rows is a fault to count; left out: {ledger.left_out()}")
    tally = Tally.of(columns, when, ledger.filed, np.ones(rows), is_counted)
    data = _binned(columns, when, tally, is_counted, "Each row is one report,", ledger.left_out())
    _note_what_was_kept(ledger)
    columns.warnings += import_warnings(ledger.filed[is_counted])

    blockers = Blockers(ledger, tally)
    closings = read_closings(blockers)
    columns.warnings += blockers.warnings()
    of_faults = FaultGuesses(ledger, tally)
    columns.guesses += [*silence_guesses(blockers, of_faults.most_faults), *cap_guesses(ledger), *of_faults.guesses]
    columns.guesses += blockers.guesses() if closings else []
    hidden = hidden_closed_reports(ledger)
    columns.guesses += [hidden] if isinstance(hidden, Guess) else []
    return replace(
        data,
        daily=DailyCounts(tally.first, tally.by_day(is_counted)),
        closings=closings,
        counted=data.counted or f"Counted all {rows:,} rows.",
        doubts=(hidden,) if isinstance(hidden, Doubt) else (),
        found=found_values(columns),
        release=columns.options.get("release") or "",
        earlier_releases=earlier_releases(ledger, tally),
        mixes_versions=ledger.release is None and mixes_versions(columns, is_counted),
        reports_by_version=reports_by_version(ledger, tally),
        ship_dates=ship_dates(ledger, tally),
    )


def read_dated_counts(columns: Columns, when: Column, counts: Array) -> FailureData:
    """Each row stands for so many faults on its day."""
    days = np.array([day.toordinal() for day in columns.dates(when)], dtype=float)
    chosen = Window.of(columns).holds(days)
    left_out = "" if chosen.all() else f"{int((~chosen).sum()):,} outside --since and --until"
    if not chosen.any():
        raise InputError(f"none of its {len(days):,} rows is a fault to count; left out: {left_out}")
    tally = Tally.of(columns, when, days, counts, chosen)
    data = _binned(columns, when, tally, chosen, "The counts are", left_out)
    if days.max() < tally.last.toordinal():
        columns.guesses += unwritten_tail(tally.times_of(days[chosen]), counts[chosen].cumsum(), data.end)
    working_week = None if tally.unit == "month" else data.working_week
    return replace(data, counted=data.counted or "Counted all rows.", working_week=working_week)


def _binned(columns: Columns, when: Column, tally: Tally, chosen: Array, each: str, left_out: str) -> FailureData:
    """The data, with notes on how they were dated and which were left out."""
    data = tally.counted(chosen, _components(columns, chosen, (tally.last - tally.first).days + 1))
    partial = f"; the last {tally.unit} is partial, and counts for {data.end % 1:.2f} of one" if data.end % 1 else ""
    period = f"from {tally.calendar.first_day} (--start) to {tally.last} (--end)"
    columns.notes.append(f"{each} dated by {when}, and counted by {tally.unit} (--bin) {period}{partial}.")
    counted = ""
    if left_out:
        counted = f"Counted {int(chosen.sum()):,} of {len(chosen):,} rows; left out {left_out}."
        columns.notes.append(counted)
    if _OFFSET.search(str(columns.sample(when)[0])):
        columns.notes.append("Dates are taken as written, in the file's own time zone.")
    is_unit_chosen = columns.options.get("bin") is None
    return replace(data, counted=counted, is_unit_chosen=is_unit_chosen, working_week=tally.working_week(chosen))


def _note_what_was_kept(ledger: Ledger) -> None:
    columns = ledger.columns
    verdicts = ledger.verdicts
    if verdicts is None:
        return
    if unknown := verdicts.unknown(ledger.is_asked_for):
        columns.notes.append(f"Kept as faults, though not understood: {unknown}; --where chooses among them.")
    if verdicts.marks_faults and (count := verdicts.unlabelled(ledger.is_asked_for)):
        column = [*columns.with_field("type"), *columns.with_field("labels")][0]
        columns.warnings.append(
            f"{count:,} of the {int(ledger.is_counted.sum()):,} rows counted have no type or label that says they are "
            f'faults, while others do. To leave them out, choose the faults with --where "{column.name}=…".'
        )


def _components(columns: Columns, chosen: Array, span: int) -> dict[str, Array]:
    """Each component's rows. Names that differ only in how they were typed are one, in its commonest spelling."""
    named = columns.take("component_column")
    if named and len(named) > 1:
        raise InputError("a tracker's export is split by one column", key="--component-column")
    column = (
        columns.named(named[0], "--component-column") if named else next(iter(columns.with_field("component")), None)
    )
    if column is None:
        return {}
    typed = [text[:200] or BLANK for text in columns.texts(column)]
    usual = dict[str, str]()
    merged = {}
    notes = []
    for name, _ in Counter(name for name, counts in zip(typed, chosen, strict=True) if counts).most_common():
        merged[name] = usual.setdefault(
            " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split()), name
        )
        notes += [f'The component "{name}" is taken to be "{merged[name]}".'] * (merged[name] != name)
    if len(usual) > MAX_COMPONENTS or len(usual) * min(span, MAX_TABLE_ROWS) > _MOST_COMPONENT_VALUES:
        if named:
            raise InputError(f"column {column}: has {len(usual):,} components, which is past the limit")
        return {}
    columns.used.add(column)
    columns.notes += [*notes, f"Column {column} splits them into {len(usual)} component{'s' * (len(usual) > 1)}."]
    numbers = {name: number for number, name in enumerate(sorted(usual.values()))}
    of_row = np.array([numbers.get(merged.get(name, ""), -1) for name in typed])
    return {name: of_row == number for name, number in numbers.items()}
