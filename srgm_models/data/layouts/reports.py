"""A tracker's export: a dated row for each report, counted by day, week or month."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ...parts.base import MAX_COMPONENTS, MAX_TABLE_ROWS
from ...support.arrays import Array
from ...support.calendar import Calendar
from ...support.errors import InputError
from ..columns import Column, Columns
from ..failure_data import FailureData
from ..options import flag_date
from ..working_week import WorkingWeek, learn_working_week
from .closing_dates import read_closings
from .selection import BLANK, Values, Verdicts, chosen_by_where, found_values, of_release, version_key, versions_of

_MOST_DAYS_FOR = {"day": 60, "week": 730}  # beyond these spans, the default is the next coarser bin
_MOST_COMPONENT_VALUES = 50 * MAX_TABLE_ROWS
# A bulk import: so many reports on one day, such a share of all, and so many times a busy day's.
_BULK_COUNT, _BULK_SHARE, _BULK_RATIO, _BULK_OTHER_DAYS = 10, 0.05, 5, 5
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$")
_LEAST_HISTORY, _MOST_HISTORY = 5, 12  # faults in an earlier release, and releases


@dataclass(frozen=True)
class _Tally:
    """Rows as day numbers with weights, and how they are binned."""

    days: Array
    weights: Array
    unit: str
    last: date

    def counted(self, chosen: Array, first: date, parts: dict[str, Array] | None = None) -> FailureData:
        calendar = Calendar(first.replace(day=1) if self.unit == "month" else first, f"{self.unit}s")
        end = calendar.time_of(self.last)
        if end > MAX_TABLE_ROWS:
            raise InputError(
                f"the dates run from {first} to {self.last}, past the limit of {MAX_TABLE_ROWS:,} {self.unit}s"
            )
        time = np.append(np.arange(1, np.ceil(end)), end)
        distinct, position = np.unique(self.days[chosen], return_inverse=True)
        bins = np.searchsorted(time, [calendar.time_of(date.fromordinal(day)) for day in distinct.tolist()])[position]

        def running(rows: Array | slice) -> Array:
            return np.bincount(bins[rows], self.weights[chosen][rows], len(time)).cumsum()

        components = {name: running(rows[chosen]) for name, rows in (parts or {}).items()}
        total = running(slice(None))
        return FailureData("grouped", time, total, end, None, components, calendar.unit, calendar=calendar)

    def working_week(self, chosen: Array, first: date) -> WorkingWeek | None:
        """A month has about as many days off as any other."""
        days = np.bincount(self.days[chosen] - first.toordinal(), self.weights[chosen], (self.last - first).days + 1)
        return None if self.unit == "month" else learn_working_week(days, first)


def read_reports(columns: Columns, when: Column, weights: Array | None = None) -> FailureData:
    """Count the rows that are faults. With `weights`, each row stands for so many."""
    options = columns.options
    if weights is None:
        columns.drop_notes(when)
    days = np.array([day.toordinal() for day in columns.dates(when)])
    since, until = flag_date(options.get("since"), "--since"), flag_date(options.get("until"), "--until")
    start, end = flag_date(options.get("start"), "--start"), flag_date(options.get("end"), "--end")
    steps = {"by --where": chosen_by_where(columns) if weights is None else np.ones(len(days), dtype=bool)}
    versions = versions_of(columns) if options.get("release") is not None and weights is None else []
    if versions:
        steps["of other versions"] = of_release(columns, versions)
    in_time = days <= (until or date.max).toordinal()
    steps["outside --since and --until"] = in_time & (days >= (since or date.min).toordinal())

    chosen, left_out = np.ones(len(days), dtype=bool), []
    for reason, kept in steps.items():
        left_out += [f"{int((chosen & ~kept).sum()):,} {reason}"] * bool((chosen & ~kept).any())
        chosen &= kept
    is_fault, unknown = np.ones(len(days), dtype=bool), ""
    if weights is None and not options.get("all_rows"):
        verdicts = Verdicts(columns)
        is_fault, unknown = verdicts.reason == "", verdicts.unknown(chosen)
        left_out += verdicts.left_out(chosen)
        columns.warnings += _unlabelled(columns, verdicts, chosen)
    hint = " (--all-rows counts them)" * bool((chosen & ~is_fault).any())
    chosen &= is_fault
    if not chosen.any():
        raise InputError(f"none of its {len(days):,} rows is a fault to count; left out: {', '.join(left_out)}{hint}")

    # Any report shows that the tracker was still in use, so a quiet spell at the end is not lost.
    first = start or since or date.fromordinal(days[chosen].min())
    last = min(end or date.fromordinal(days.max()), until or date.max)
    if (outside := np.flatnonzero(chosen & ((days < first.toordinal()) | (days > last.toordinal())))).size:
        problem = (
            f"{date.fromordinal(days[outside[0]])} lies outside --start and --end; --since and --until leave rows out"
        )
        columns.fail(int(outside[0]), when, problem)
    span = (last - first).days + 1
    suited = next((unit for unit, most in _MOST_DAYS_FOR.items() if span <= most), "month")
    unit: str = options.get("bin") or suited
    tally = _Tally(days, np.ones(len(days)) if weights is None else weights, unit, last)
    data = tally.counted(chosen, first, _components(columns, chosen, span))

    data = replace(data, is_unit_chosen=options.get("bin") is None, working_week=tally.working_week(chosen, first))
    assert data.calendar is not None
    each = "Each row is one report," if weights is None else "The counts are"
    partial = f"; the last {unit} is partial, and counts for {data.end % 1:.2f} of one" if data.end % 1 else ""
    period = f"from {data.calendar.first_day} (--start) to {last} (--end)"
    columns.notes.append(f"{each} dated by {when}, and counted by {unit} (--bin) {period}{partial}.")
    counted = ""
    if left_out:
        counted = f"Counted {int(chosen.sum()):,} of {len(days):,} rows; left out {', '.join(left_out)}{hint}."
        columns.notes.append(counted)
    if _OFFSET.search(str(columns.sample(when)[0])):
        columns.notes.append("Dates are taken as written, in the file's own time zone.")
    if unknown:
        columns.notes.append(f"Kept as faults, though not understood: {unknown}; --where chooses among them.")
    if weights is not None:
        return replace(data, counted=counted or "Counted all rows.")
    columns.warnings += _bulk_imports(days[chosen])
    earlier = _earlier_releases(tally, versions, steps["by --where"] & is_fault & (days <= last.toordinal()), chosen)
    return replace(
        data,
        closings=read_closings(columns, days, chosen, data.calendar, last),
        counted=counted or f"Counted all {len(days):,} rows.",
        found=found_values(columns),
        release=options.get("release") or "",
        earlier_releases=earlier,
    )


def _unlabelled(columns: Columns, verdicts: Verdicts, chosen: Array) -> list[str]:
    if not verdicts.marks_faults or not (count := verdicts.unlabelled(chosen)):
        return []
    column = [*columns.with_field("type"), *columns.with_field("labels")][0]
    return [
        f"{count:,} of the {int((chosen & (verdicts.reason == '')).sum()):,} rows counted have no type or label that "
        f'says they are faults, while others do. To leave them out, choose the faults with --where "{column.name}=…".'
    ]


def _earlier_releases(tally: _Tally, versions: list[Values], usable: Array, chosen: Array) -> dict[str, FailureData]:
    """The latest other versions whose reports began before the chosen one's, each on its own clock."""
    rows: dict[str, list[int]] = {}
    for position in np.flatnonzero(usable & ~chosen).tolist() if versions else ():
        for version in versions[position]:
            rows.setdefault(version, []).append(position)
    began = {name: int(tally.days[own].min()) for name, own in rows.items() if len(own) >= _LEAST_HISTORY}
    names = sorted((name for name in began if began[name] < tally.days[chosen].min()), key=lambda name: began[name])
    shared = set.intersection(*(set(versions[i]) for i in np.flatnonzero(chosen))) if versions else set()
    shared_keys, found = set(map(version_key, shared)), {}
    for name in names[-_MOST_HISTORY:]:
        if version_key(name) not in shared_keys:
            own = tally.counted(np.isin(np.arange(len(chosen)), rows[name]), date.fromordinal(began[name]))
            found[name] = replace(own, release=name)
    return found


def _bulk_imports(days: Array) -> list[str]:
    distinct, counts = np.unique(days, return_counts=True)
    busiest = int(counts.argmax())
    others = np.delete(counts, busiest)
    is_alone = not others.size and counts[0] >= _BULK_COUNT
    is_sudden = len(others) >= _BULK_OTHER_DAYS or np.ptp(days) > _MOST_DAYS_FOR["day"]
    usual = np.quantile(others, 0.9) if is_sudden else np.inf
    if not is_alone and counts[busiest] < max(_BULK_COUNT, _BULK_SHARE * len(days), _BULK_RATIO * usual):
        return []
    day, after = date.fromordinal(distinct[busiest]), date.fromordinal(min(distinct[busiest] + 1, date.max.toordinal()))
    return [
        f"{counts[busiest]:,} of the {len(days):,} reports are dated {day}, which looks like a bulk import. If so, "
        f"that is not when they were found; --since {after} begins after it."
    ]


def _components(columns: Columns, chosen: Array, span: int) -> dict[str, Array]:
    """Each component's rows. Names that differ only in how they were typed are one, in its commonest spelling."""
    named = columns.options.get("component_column")
    if named and len(named) > 1:
        raise InputError("--component-column: a tracker's export is split by one column")
    column = (
        columns.named(named[0], "--component-column") if named else next(iter(columns.with_field("component")), None)
    )
    if column is None:
        return {}
    typed = [text[:200] or BLANK for text in columns.texts(column)]
    usual, merged, notes = dict[str, str](), {}, []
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
