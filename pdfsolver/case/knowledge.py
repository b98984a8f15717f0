"""What a team may know beside its counts: its earlier releases, its plan, its ship dates and its changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from srgm_models.bayes.shipping import ShipRecord
from srgm_models.data.columns import MissingColumnError
from srgm_models.data.failure_data import Doubt, FailureData
from srgm_models.data.options import ReadOptions, reading_flag, times_of, trusts
from srgm_models.data.plans import has_effort, multiple_in, whole_plan
from srgm_models.data.reading import DataSource, read_data
from srgm_models.data.ship_dates import given_ship_dates
from srgm_models.parts.effort import EffortPlan
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.io.tables import printable
from srgm_models.support.options import split

from .shipping import KnownShipping, known_shipping

MAX_HISTORY = 50
MAX_CHANGE_POINTS = 8
# Flags of reading that history does not share.
_OF_ONE_FILE = ("release", "since", "until", "start", "end", "sheet", "blocking", "closed_column")
_OF_A_PLAN = ("encoding", "separator", "decimal", "day_first", "year_first", "effort_column", "cumulative_effort")
_UNUSED_IN_HISTORY = {"--effort-column": "effort_column", "--component-column": "component_column"}  # it may lack them
_MOST_EFFORT = 100  # times the recent
_TELLING_ROWS = 5  # fewer may agree by chance
_OTHER_UNIT = 20  # times the length of a row, from which unnamed units are taken to differ


@dataclass(frozen=True)
class Knowledge:
    """Checked against one set of data."""

    history: Sequence[FailureData] = ()
    one_release: bool = False
    plan: EffortPlan | None = None  # the effort spent, and then that to come
    change_points: Sequence[float] = ()
    by_component: bool = False
    warnings: Sequence[str] = ()
    doubts: Sequence[Doubt] = ()  # about the history, which lowers the forecast if it is undercounted, or a date
    backlog: bool = False
    shipping: ShipRecord | None = None
    effort_multiple: float = 1.0  # in place of a plan, where no effort was recorded

    @classmethod
    def about(cls, data: FailureData, options: Mapping[str, Any]) -> Self:
        """From `ForecastOptions`. Files of history are read as the data were."""
        reading, _ = split(options, ReadOptions)
        history = options.get("history")
        plan = options.get("plan")
        change_points = options.get("change_points", ())
        by_component = bool(options.get("by_component"))
        earlier = list(data.earlier_releases.values()) if history is None else _read_history(history, data, reading)
        changes: list[float] = []
        if np.size(change_points):
            changes = np.unique(times_of(change_points, "--change-point", data.calendar)).tolist()
        if len(changes) > MAX_CHANGE_POINTS or any(time <= 0 for time in changes):
            raise InputError(f"must be at most {MAX_CHANGE_POINTS} times, after time 0", key="--change-point")
        if by_component and not data.components:
            raise InputError("the data have no components; see --component-column", key="--by-component")
        multiple = None if has_effort(data) else multiple_in(plan)
        with concerning("--plan"):
            if (multiple_in(plan) or 0) > _MOST_EFFORT:
                raise InputError(f"must be at most {_MOST_EFFORT}x, not {plan}")
            effort, warnings = (None, []) if plan is None or multiple is not None else whole_plan(plan, data, reading)
        shipping = _shipping(data, None if history is None else earlier, options, reading)
        warnings += shipping.warnings
        warnings += [
            f"The history {release_name(release, number)} has the very counts of these data. If it is the same "
            "release, they count twice; give only earlier ones."
            for number, release in enumerate(earlier, start=1)
            if _is_same_record(release, data)
        ]
        doubts = [
            doubt._replace(message=f"Of the history {release_name(release, number)}: {doubt.message}")
            for number, release in enumerate(earlier, start=1)
            for doubt in release.doubts
            if doubt.about != "option" and not trusts(reading, doubt.about)
        ]
        return cls(
            history=earlier,
            one_release=bool(options.get("one_release") or earlier or data.release),
            plan=effort,
            change_points=changes,
            by_component=by_component,
            warnings=warnings,
            doubts=doubts + shipping.doubts,
            backlog=bool(options.get("backlog")),
            shipping=shipping.record,
            effort_multiple=1.0 if multiple is None else multiple,
        )

    def as_of(self, seen: FailureData) -> Self:
        """What was known when the data had got this far. Other releases are cut at the same day."""
        history = _known_with(seen, self.history)
        shipping = self.shipping and self.shipping.as_of(seen.end)
        return replace(self, history=history, plan=self.plan if has_effort(seen) else None, shipping=shipping)


def _shipping(
    data: FailureData, history: Sequence[FailureData] | None, options: Mapping[str, Any], reading: Mapping[str, Any]
) -> KnownShipping:
    """A case that has read its files holds the record itself."""
    if options.get("shipping") is not None:
        return KnownShipping(ShipRecord.from_table(options["shipping"]), [], [])
    named = None if history is None else {release_name(one, number): one for number, one in enumerate(history, start=1)}
    with concerning("--shipped"):
        given = [] if options.get("shipped") is None else given_ship_dates(options["shipped"], reading)
        return known_shipping(data, release_name(data, 0), named, given)


def read_beside(source: DataSource, options: Mapping[str, Any]) -> FailureData:
    """The data of a forecast. An option of reading that they do not need may be meant for its history or its plan."""
    reading, _ = split(options, ReadOptions)
    data = read_data(source, **reading)
    plan = options.get("plan")
    shared = set(_OF_A_PLAN if _is_file(plan) and multiple_in(plan) is None else ())
    history = options.get("history")
    if any(map(_is_file, history if isinstance(history, list | tuple) else [history])):
        shared |= reading.keys() - _OF_ONE_FILE
    meant = tuple(f"{reading_flag(name, reading[name])} " for name in shared & reading.keys())
    doubts = tuple(doubt for doubt in data.doubts if not (doubt.about == "option" and doubt.message.startswith(meant)))
    return data if doubts == data.doubts else replace(data, doubts=doubts)


def _is_file(source: Any) -> bool:
    """Or a data frame: anything that is yet to be read."""
    return source is not None and not isinstance(source, FailureData | Real | EffortPlan)


def release_name(data: FailureData, number: int) -> str:
    return printable(data.release or Path(data.source).stem)[:200] or f"release {number}"


def _read_history(sources: Any, data: FailureData, reading: Mapping[str, Any]) -> list[FailureData]:
    sources = sources if isinstance(sources, list | tuple) else [sources]
    if len(sources) > MAX_HISTORY:
        raise InputError(f"takes at most {MAX_HISTORY} releases", key="--history")
    shared = {name: value for name, value in reading.items() if name not in _OF_ONE_FILE}
    shared |= {"bin": data.time_unit.removesuffix("s")} if data.counted else {}
    found = []
    for number, source in enumerate(sources, start=1):
        with concerning("--history"):
            release = source if isinstance(source, FailureData) else _read_release(source, shared)
            _check_unit(release, data, release_name(release, number))
        found += [release] * (release.total > 0)
    return found if reading.get("until") is None else _known_with(data, found)


def _read_release(source: Any, reading: Mapping[str, Any]) -> FailureData:
    try:
        return read_data(source, **reading)
    except MissingColumnError as error:
        if error.key not in _UNUSED_IN_HISTORY:
            raise
        return _read_release(source, {**reading, _UNUSED_IN_HISTORY[error.key]: None})


def _known_with(data: FailureData, releases: Sequence[FailureData]) -> list[FailureData]:
    """Those that have dates are cut at the data's last day."""
    today = data.calendar and data.calendar.date_of(data.end)
    known = []
    for release in releases:
        age = release.calendar.time_of(today) if today and release.calendar else np.inf
        known += [release.until(age)] if release.count_at(age) > 0 else []
    return known


def _is_same_record(one: FailureData, other: FailureData) -> bool:
    rows = min(len(one.time), len(other.time))
    pairs = ((one.time, other.time), (one.cumulative_faults, other.cumulative_faults))
    return rows >= _TELLING_ROWS and all(np.array_equal(ours[:rows], theirs[:rows]) for ours, theirs in pairs)


def _check_unit(release: FailureData, data: FailureData, name: str) -> None:
    theirs, ours = (one.time_unit.casefold().removesuffix("s") for one in (release, data))
    if theirs and ours and theirs != ours:
        raise InputError(
            f"{name} counts time in {release.time_unit}, but the data in {data.time_unit}; give both in one unit"
        )
    is_comparable = release.kind == data.kind == "grouped" and not (theirs and ours)
    if is_comparable and not 1 / _OTHER_UNIT < release.usual_interval / data.usual_interval < _OTHER_UNIT:
        raise InputError(
            f"{name} has rows of {release.usual_interval:g} and the data of {data.usual_interval:g}, so they seem to "
            "count time in different units; give both in one unit, and name it in their headers"
        )
