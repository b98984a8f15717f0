"""A test plan, in any form, as the effort that the data have spent and then that to come."""

import os
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..parts.effort import EffortPlan
from ..support.arrays import Array, finite_vector
from ..support.errors import InputError, concerning
from .columns import Columns
from .failure_data import FailureData
from .grids.files import file_grids
from .grids.grid import frame_grid
from .layouts.planned_effort import PlannedEffort, first_begin, read_planned_effort
from .options import checked, times_of

MULTIPLE = r"^ *(\d+\.?\d*|\.\d+) *[xX×] *$"  # of the recent effort, such as "2x"

_SHARED_FLAGS = ("encoding", "separator", "decimal", "day_first", "year_first", "effort_column", "cumulative_effort")
_REACH = 1000  # spans, for a steady plan
_LATE = 0.5  # rows after the data's end
_FINER = 0.75  # of a row's length, against another's
_MANY_IDLE = 0.2  # of the data's rows, as with weekends
_FAR_PACE = 4.0  # times the usual pace, or a share of it
_RECENT = 0.25  # of the span


def multiple_in(plan: Any) -> float | None:
    """2 for "2x"; None for any other plan."""
    found = re.fullmatch(MULTIPLE, plan) if isinstance(plan, str) else None
    return float(found[1]) if found else None


def has_effort(data: FailureData) -> bool:
    return data.cumulative_effort is not None and bool(data.cumulative_effort.any())


def _recent_pace(spent: EffortPlan, end: float) -> float:
    """Over the last quarter of the span; or, if nothing was tested then, the usual one."""
    before, now = spent.effort(end * np.array([1 - _RECENT, 1]))
    return float(now - before) / (_RECENT * end) or spent.usual_pace(end)


def whole_plan(plan: Any, data: FailureData, reading: Mapping[str, Any]) -> tuple[EffortPlan, list[str]]:
    """And what is doubtful about it. `reading` is how the data were read."""
    past = data.without_ties()
    if past.cumulative_effort is None or not has_effort(past):
        names = ", ".join(f'"{name}"' for name in data.other_columns)
        raise InputError(
            f"needs the effort spent so far; name its column with --effort-column{names and f' (they have {names})'}, "
            "and if it never falls, pass --cumulative-effort or --effort-per-interval. A multiple such as 2x needs none"
        )
    spent = EffortPlan.from_table({"times": past.time.tolist(), "cumulative_effort": past.cumulative_effort.tolist()})
    if (multiple := multiple_in(plan)) is not None:
        plan = multiple * _recent_pace(spent, data.end) * data.usual_interval
    if isinstance(plan, Real) and not isinstance(plan, bool):
        if not 0 <= float(plan) < 1e50:
            raise InputError(f"the effort for each row must be a number of at least 0, not {plan}")
        times = data.end * np.array([1, _REACH])
        warnings = list[str]()
        effort = spent.cumulative_effort[-1] + float(plan) * (times - data.end) / data.usual_interval
    else:
        planned, warnings = _read(plan, data, reading)
        times, effort = _in_rows_of(data, *_going_on(planned, data, spent.cumulative_effort[-1]))
        warnings += _mismatches(planned, data, spent)
    every_time = [*spent.times, *times[1:].tolist()]
    every_effort = [*spent.cumulative_effort, *effort[1:].tolist()]
    whole = EffortPlan.from_table({"times": every_time, "cumulative_effort": every_effort})
    return whole, warnings + _unlike_pace(times, effort, spent)


def _read(plan: Any, data: FailureData, reading: Mapping[str, Any]) -> tuple[PlannedEffort, list[str]]:
    if isinstance(plan, Mapping) and set(plan) == {"times", "cumulative_effort"}:
        times = times_of(plan["times"], "times", data.calendar)
        effort = finite_vector(plan["cumulative_effort"], "cumulative_effort")
        if len(times) != len(effort) or (np.diff(times) <= 0).any():
            raise InputError("needs increasing times, and one value of the effort for each")
        return PlannedEffort(first_begin(times, data), times, effort), []
    is_file = isinstance(plan, str | os.PathLike)
    if not (is_file or hasattr(plan, "items") or hasattr(plan, "columns")):
        raise InputError(
            'must be a file, a data frame, the effort for each row, a multiple such as "2x", '
            'or {"times": [...], "cumulative_effort": [...]}'
        )
    options = checked({name: reading.get(name) for name in _SHARED_FLAGS})
    with concerning(plan if is_file else None):
        grids = file_grids(plan, options) if is_file else [frame_grid(plan)]
        columns = Columns(next((grid for grid in grids if "plan" in (grid.sheet or "").casefold()), grids[0]), options)
        return read_planned_effort(columns, data), columns.warnings


def _going_on(planned: PlannedEffort, data: FailureData, spent: float) -> tuple[Array, Array]:
    """Times and the cumulative effort, beginning with the data's end."""
    begin, times, effort = planned
    ahead = times > data.end * (1 + 1e-12)
    if not ahead.any():
        raise InputError(
            f"ends at time {times[-1]:g}, but must reach past the end of the data, {data.end:g}; "
            "its times go on from theirs"
        )
    if begin > data.end + _LATE * data.usual_interval:
        raise InputError(
            f"starts too late, with the row that ends at time {times[0]:g}: the data end at {data.end:g}, "
            f"with an effort of {spent:g} so far; begin the plan there"
        )
    if (falls := np.flatnonzero(np.diff(effort[ahead], prepend=spent) < -1e-9 * spent)).size:
        raise InputError(
            f"the cumulative effort falls at time {times[ahead][falls[0]]:g}; so far, {spent:g} has been spent"
        )
    return np.append(data.end, times[ahead]), np.maximum.accumulate(np.append(spent, effort[ahead]))


def _in_rows_of(data: FailureData, times: Array, effort: Array) -> tuple[Array, Array]:
    """A finer plan is added up to rows like the data's: what they teach of effort holds for such rows only."""
    shortest = np.diff(data.time[:-1], prepend=0).min(initial=data.usual_interval)
    row = data.usual_interval
    if len(times) < 3 or np.median(np.diff(times)) > _FINER * shortest:
        return times, effort
    ends = data.end + row * np.arange(np.ceil((times[-1] - data.end) / row - 1e-9) + 1)
    pooled = np.interp(ends, times, effort)
    pooled[-1] += pooled[-2] - np.interp(times[-1] - row, times, effort)  # the last row ends as the one before did
    return ends, np.maximum.accumulate(pooled)


def _mismatches(planned: PlannedEffort, data: FailureData, spent: EffortPlan) -> list[str]:
    found = []
    _, times, effort = planned
    so_far = spent.cumulative_effort[-1]
    expected = float(np.interp(data.end, times, effort))
    if times[0] <= data.end and abs(expected - so_far) > spent.usual_pace(data.end) * data.usual_interval / 2:
        found.append(
            f"The plan has an effort of {expected:g} by the end of the data, but they have {so_far:g}. "
            "Its next row takes up the difference; to avoid that, give the effort for each row."
        )
    lengths = np.diff(times[times > data.end])
    is_coarser = lengths.size and _FINER * np.median(lengths) > data.usual_interval
    if is_coarser and (np.diff(spent.cumulative_effort, prepend=0) == 0).mean() > _MANY_IDLE:
        found.append(
            "Many rows of the data have no effort, but the plan's longer rows are spread evenly, which finds more. "
            "Give it in rows like theirs."
        )
    return found


def _unlike_pace(times: Array, effort: Array, spent: EffortPlan) -> list[str]:
    worked = np.diff(times)[np.diff(effort) > 0].sum()
    seen = spent.pace(np.array(spent.times))
    if not worked:
        return []
    pace = (effort[-1] - effort[0]) / worked
    usual = spent.usual_pace(times[0])
    least = min(usual / _FAR_PACE, seen[seen > 0].min())
    most = max(usual * _FAR_PACE, seen.max())
    if np.isclose(pace, np.clip(pace, least, most), atol=0):
        return []
    return [
        f"The plan's effort is {pace / usual:.2g} times the usual, and beyond any in the data, so its effect is "
        "largely assumed. Check that both count effort in one unit."
    ]
