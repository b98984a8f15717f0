"""Ship dates, matched to the data and their history."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from srgm_models.bayes.shipping import ObservedStep, ShipRecord
from srgm_models.data.failure_data import Doubt, FailureData
from srgm_models.data.layouts.versions import release_key
from srgm_models.data.options import flag_date, flag_time, passed_over
from srgm_models.data.ship_dates import THIS_VERSION, ShipDate
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError
from srgm_models.support.io.tables import printable

_FLAG = "--shipped"
_MOST_NAMED = 5


class KnownShipping(NamedTuple):
    record: ShipRecord | None
    warnings: list[str]
    doubts: list[Doubt]


def known_shipping(
    data: FailureData, name: str, history: Mapping[str, FailureData] | None, given: list[ShipDate]
) -> KnownShipping:
    """`name` is that of the data. Without a `history` of its own, the export's other versions are the earlier ones."""
    key = release_key(data.release)
    others = {key(other): other for other in (data.reports_by_version if history is None else history)}
    is_named = [one.name == THIS_VERSION or key(one.name) in (key(name), *others) for one in given]
    unknown = [one for one, known in zip(given, is_named, strict=True) if not known and not one.is_listed]
    if data.mixes_versions:
        reason = "these rows are of several versions, and --release has not chosen one"
        return KnownShipping(None, [], [passed_over(_FLAG, reason)] if given else [])
    if len(unknown) == 1 and not data.release:  # counts do not say what their version is called
        given = [*given, unknown.pop()._replace(name=THIS_VERSION)]
    exported = [ShipDate(other, day, True) for other, day in data.ship_dates.items()]
    dates = _by_version(exported, key, name, data) | _by_version(given, key, name, data)

    own = dates.pop(key(name), None)
    shipped = {others[other]: when for other, when in dates.items() if other in others}
    steps = [
        _in_export(other, when, data) if history is None else _in_history(other, when, history[other], data)
        for other, when in shipped.items()
    ]
    shown = sorted(filter(None, steps), key=lambda step: step.known_at)
    record = ShipRecord(time=None if own is None else _own_time(own, data), steps=tuple(shown)).as_of(data.end)
    return KnownShipping(record, *_misgivings(record, bool(given), unknown))


def _by_version(dates: list[ShipDate], key: Callable[[str], str], name: str, data: FailureData) -> dict[str, Any]:
    """A family has shipped once its first member has. A plan that has lapsed says nothing."""
    today = (data.calendar and data.calendar.date_of(data.end)) or date.min
    found: dict[str, dict[str, Any]] = {}
    for one in dates:
        if not (one.is_planned and one.when < today):
            members = found.setdefault(key(one.name or name), {})
            if str(members.setdefault(one.name, one.when)) != str(one.when):
                raise InputError(f'gives two dates for "{one.name or name}"', key=_FLAG)
    return {version: min(members.values(), key=str) for version, members in found.items()}


def _own_time(when: Any, data: FailureData) -> float:
    time = flag_time(when, _FLAG, data.calendar)
    if np.isclose(time, data.end, rtol=1e-9, atol=0):
        return data.end
    return time if time > data.origin else 0.0


def _count_by(days: Array, day_length: float, time: float) -> float:
    return float(np.searchsorted((days - days[0] + 1) * day_length, time + 1e-6 * day_length))


def _in_export(name: str, when: Any, data: FailureData) -> ObservedStep | None:
    days = data.reports_by_version[name]
    shipped = flag_date(when, _FLAG)
    today = data.calendar and data.calendar.date_of(data.end)
    assert shipped and today
    day = data.week / 7
    age, end = ((one.toordinal() - days[0] + 1) * day for one in (shipped, today))
    return ObservedStep.of(printable(name)[:200], partial(_count_by, days, day), age, end, data.week, data.end - end)


def _in_history(name: str, when: Any, release: FailureData, data: FailureData) -> ObservedStep | None:
    """History without dates was known in full before these data began."""
    offset = -release.end
    if release.calendar and data.calendar:
        offset = data.calendar.time_of(release.calendar.first_day) - release.calendar.time_of(
            release.calendar.first_day
        )
    shipped = flag_time(when, _FLAG, release.calendar)
    return ObservedStep.of(name, release.weighed.count_by, shipped, release.end, data.week, offset)


def _misgivings(record: ShipRecord | None, is_given: bool, unknown: list[ShipDate]) -> tuple[list[str], list[Doubt]]:
    names = ", ".join(f'"{one.name}"' for one in unknown[:_MOST_NAMED])
    if unknown and (record is None or record.time is None):  # one of them may be meant for this version
        return [], [passed_over(f"{_FLAG} for {names}", "no fault is of such a version")]
    if is_given and record is None:
        reason = "it has no date for this version, nor for an earlier one with faults both before and after its date"
        return [], [passed_over(_FLAG, reason)]
    return [f"{_FLAG} names {names}, but no fault is of such a version."] * bool(unknown), []
