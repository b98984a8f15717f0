"""What a result takes from its case."""

from dataclasses import replace
from typing import Any

import numpy as np

from srgm_models.parts.effort_clock import WeeklyRate
from srgm_models.support.arrays import Array

from ..case.schema import Case
from ..results.layout import EarlierReleases, Observations, ObservedClosings
from ..results.result import Result

_RECENT_SHARE = 0.1  # of the span of the data


def _earlier_releases(case: Case) -> EarlierReleases | None:
    if not case.history:
        return None
    age, faults = np.full((2, len(case.history), max(len(release.times) for release in case.history)), np.nan)
    for row, release in enumerate(case.history):
        age[row, : len(release.times)] = release.times
        faults[row, : len(release.times)] = release.cumulative_faults
    weights = np.array([np.nan if release.weight is None else release.weight for release in case.history])
    return EarlierReleases(np.array([release.name for release in case.history], dtype=object), weights, age, faults)


def _closings(case: Case) -> ObservedClosings | None:
    if case.data is None or (record := case.data.closings) is None or not record.are_dated:
        return None
    return ObservedClosings(*map(np.array, (case.data.times, record.cumulative_closed, record.open)))


def _working_week(case: Case) -> Array | None:
    """From Monday on, if the case's rate follows one."""
    rate = getattr(case.model, "rate", None)
    if not isinstance(rate, WeeklyRate) or case.calendar is None or min(rate.pace) == max(rate.pace):
        return None
    first_day = case.data.daily.first_day if case.data and case.data.daily else case.calendar.first_day
    return np.roll(rate.pace, first_day.weekday())


def recent_silences(case: Case) -> list[str]:
    """A forecast has no target by which to tell whether a silence matters, so it warns of one that is recent."""
    guesses = case.data.guesses if case.data and case.is_conditioned else ()
    recently = (1 - _RECENT_SHARE) * case.start_time
    return [guess.message for guess in guesses if guess.about == "stale" and max(guess.times, default=0) > recently]


def described(result: Result, case: Case, warnings: list[str], **fields: Any) -> Result:
    """The result with its case, the case's labels and data, and further warnings."""
    data = case.data
    warnings = [*(data.warnings if data else ()), *recent_silences(case), *result.warnings, *warnings]
    return replace(
        result,
        case=case.to_toml,  # type: ignore[arg-type]
        title=case.title,
        time_unit=case.time_unit,
        observed=Observations(np.array(data.times), np.array(data.cumulative_faults)) if data else None,
        closings=_closings(case),
        doubts=data.failure_data().doubts if data else (),
        working_week=_working_week(case),
        history=_earlier_releases(case),
        first_day=data.calendar.first_day.isoformat() if data and data.calendar else None,
        calendar_unit=data.calendar.unit if data and data.calendar else None,
        warnings=(*warnings, *result.confidence_warnings(result.confidence)),
        **fields,
    )
