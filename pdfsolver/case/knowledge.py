"""What a team may know beside its counts: its earlier releases, its test plan, its changes and its components."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from srgm_models.data.failure_data import FailureData
from srgm_models.data.options import times_of
from srgm_models.data.plans import read_plan
from srgm_models.data.reading import read_data
from srgm_models.parts.effort import EffortPlan
from srgm_models.support.arrays import finite_vector
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.tables import printable

MAX_HISTORY, MAX_CHANGE_POINTS = 50, 8
_OF_ONE_FILE = ("release", "since", "until", "start", "end", "sheet")  # flags of reading that history does not share
_OTHER_UNIT = 20  # times the length of a row, from which unnamed units are taken to differ
_LATE_START = 1.5  # rows after the data's end
_PLAN_REACH = 1000  # spans, for a steady plan


@dataclass(frozen=True)
class Knowledge:
    """Checked against one set of data."""

    history: Sequence[FailureData] = ()
    one_release: bool = False
    plan: EffortPlan | None = None  # the effort spent, and then that to come
    change_points: Sequence[float] = ()
    by_component: bool = False

    @classmethod
    def about(
        cls,
        data: FailureData,
        reading: Mapping[str, Any] | None = None,
        *,
        history: Any = None,
        one_release: bool = False,
        plan: Any = None,
        change_points: Any = (),
        by_component: bool = False,
    ) -> Self:
        """From the keywords of `forecast`. `reading` is how the data were read, which files of history share."""
        earlier = (
            list(data.earlier_releases.values()) if history is None else _read_history(history, data, reading or {})
        )
        changes = (
            np.unique(times_of(change_points, "--change-point", data.calendar)).tolist()
            if np.size(change_points)
            else []
        )
        if len(changes) > MAX_CHANGE_POINTS or any(time <= 0 for time in changes):
            raise InputError(f"--change-point: must be at most {MAX_CHANGE_POINTS} times, after time 0")
        if by_component and not data.components:
            raise InputError("--by-component: the data have no components; see --component-column")
        with concerning("--plan"):
            effort = None if plan is None else _whole_plan(plan, data)
        return cls(earlier, bool(one_release or earlier or data.release), effort, changes, by_component)

    def as_of(self, seen: FailureData) -> Self:
        """What was known when the data had got this far. Other releases are cut at the same day."""
        today = seen.calendar and seen.calendar.date_of(seen.end)
        history = []
        for release in self.history:
            age = release.calendar.time_of(today) if today and release.calendar else np.inf
            history += [release.until(age)] if release.count_at(age) > 0 else []
        has_effort = seen.cumulative_effort is not None and seen.cumulative_effort.any()
        return replace(self, history=history, plan=self.plan if has_effort else None)


def split_knowledge(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords of `Knowledge.about`, and the others."""
    names = {field.name for field in fields(Knowledge)}
    return {k: v for k, v in keywords.items() if k in names}, {k: v for k, v in keywords.items() if k not in names}


def release_name(data: FailureData, number: int) -> str:
    return printable(data.release or Path(data.source).stem)[:200] or f"release {number}"


def _read_history(sources: Any, data: FailureData, reading: Mapping[str, Any]) -> list[FailureData]:
    sources = sources if isinstance(sources, list | tuple) else [sources]
    if len(sources) > MAX_HISTORY:
        raise InputError(f"--history: takes at most {MAX_HISTORY} releases")
    shared = {name: value for name, value in reading.items() if name not in _OF_ONE_FILE}
    shared |= {"bin": data.time_unit.removesuffix("s")} if data.counted else {}
    found = []
    for number, source in enumerate(sources, start=1):
        with concerning("--history"):
            release = source if isinstance(source, FailureData) else read_data(source, **shared)
            _check_unit(release, data, release_name(release, number))
        found += [release] * (release.total > 0)
    return found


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


def _whole_plan(plan: Any, data: FailureData) -> EffortPlan:
    if data.cumulative_effort is None or not data.cumulative_effort.any():
        raise InputError(
            "needs the effort spent so far; name its column with --effort-column, and if it never falls, "
            "pass --cumulative-effort or --effort-per-interval"
        )
    spent, past = float(data.cumulative_effort[-1]), data.without_ties()
    if isinstance(plan, Real) and not isinstance(plan, bool):
        if not 0 <= float(plan) < 1e50:
            raise InputError(f"the effort for each row must be a number of at least 0, not {plan}")
        times = data.end * np.array([_PLAN_REACH])
        effort = spent + float(plan) * (times - data.end) / data.usual_interval
    elif isinstance(plan, str | os.PathLike):
        times, effort = read_plan(plan, data)
    elif isinstance(plan, Mapping) and set(plan) == {"times", "cumulative_effort"}:
        times, effort = (
            times_of(plan["times"], "times", data.calendar),
            finite_vector(plan["cumulative_effort"], "cumulative_effort"),
        )
    else:
        raise InputError('must be a file, the effort for each row, or {"times": [...], "cumulative_effort": [...]}')
    if len(times) != len(effort) or (np.diff(times) <= 0).any():
        raise InputError("needs increasing times, and one value of the effort for each")
    ahead = times > data.end * (1 + 1e-12)
    if not ahead.any():
        raise InputError(f"ends at time {times[-1]:g}, but must reach past the end of the data, {data.end:g}")
    if len(times) > 1 and times[0] > data.end + _LATE_START * data.usual_interval:
        raise InputError(
            f"starts too late, at time {times[0]:g}: the data end at {data.end:g}, with an effort of {spent:g} so far; "
            "begin the plan there"
        )
    if (falls := np.flatnonzero(np.diff(effort[ahead], prepend=spent) < -1e-9 * spent)).size:
        raise InputError(
            f"the cumulative effort falls at time {times[ahead][falls[0]]:g}; so far, {spent:g} has been spent"
        )
    assert past.cumulative_effort is not None
    whole = np.maximum.accumulate(np.append(past.cumulative_effort, effort[ahead]))
    return EffortPlan.from_table(
        {"times": np.append(past.time, times[ahead]).tolist(), "cumulative_effort": whole.tolist()}
    )
