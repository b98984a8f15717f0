"""From whatever `release` or `report` is given, to a case and its targets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np

from srgm_models.bayes.closing_hazard import ClosingRecord
from srgm_models.bayes.future_backlog import backlog_doubts
from srgm_models.data.closings import Bug
from srgm_models.data.failure_data import Doubt, FailureData
from srgm_models.data.options import ReadOptions, checked, given_options, passed_over, times_of, unused_by_a_case
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.io.calendar import Calendar
from srgm_models.support.io.hdf5 import is_hdf5
from srgm_models.support.io.tables import moment
from srgm_models.support.options import options_of, split

from ..case.forecast_case import DefaultPriors, forecast_case, spelled_out
from ..case.knowledge import Knowledge, read_beside
from ..case.lengths import in_units, unit_warnings
from ..case.options import KnowledgeOptions
from ..case.reading import is_case, read_case, source_name, stored_case
from ..case.release_table import ReleaseTargets
from ..case.renewal import RenewedPriors
from ..case.schema import Case, Solver
from ..results.result import Result
from ..running import result_of
from ..solving.predictive.conditioned import further_faults, sampler_of
from .advice import Advice
from .answers import OpenBugs
from .from_data import advise_on_data, outlook_for
from .other_readings import doubts_from_guesses
from .outlook import Outlook
from .replay import replay
from .swept import advise_on_sweep
from .unused_options import lone_blocking, unused_beside_forecast, unused_in_release
from .verdict import chance_beside


def _with_flags_heeded(case: Case, targets: Mapping[str, Any], reading: Mapping[str, Any]) -> Case:
    """With the warnings that the flags call for in its data, and without the doubts that they drop."""
    if case.data is None:
        return case
    has_mission = case.release and case.release.mission_time and "mission_time" not in targets
    asked = {key: value for key, value in targets.items() if not (has_mission and key == "reliability")}
    warnings = (*case.data.warnings, *unit_warnings(asked, case.data.failure_data()))
    return case.model_copy(update={"data": case.data.trusted(reading).model_copy(update={"warnings": warnings})})


def _on_the_clock(targets: Mapping[str, Any], unit: str, calendar: Calendar | None) -> dict[str, Any]:
    """With lengths of time and the deadline as numbers."""
    found = in_units(targets, unit)
    if isinstance(found.get("deadline"), str | date | np.datetime64):
        found["deadline"] = float(times_of(found["deadline"], "--deadline", calendar)[0])
    return found


def _blocking(case: Case) -> str:
    return case.closings.blocking if case.closings else ""


def _open_bugs(record: ClosingRecord) -> OpenBugs:
    severe = None if record.severe is None else int(record.severe)
    lacks_open = record.missing_open is not None
    named = tuple(Bug(bug.id, bug.title, bug.status, bug.created) for bug in record.blocking_bugs)
    return OpenBugs(int(record.all_open), severe, int(record.open[-1]), record.blocking, lacks_open, named)


@dataclass(frozen=True)
class Question:
    case: Case
    targets: ReleaseTargets
    name: str | None  # of the source, for messages
    data: FailureData | None = None  # with what is known about them, if the source is data
    knowledge: Knowledge | None = None
    defaults: DefaultPriors | None = None
    unused: tuple[Doubt, ...] = ()  # one for each option that has no effect

    @classmethod
    def of(cls, source: Any, seed: int, keywords: Mapping[str, Any], shows_forecast: bool = False) -> Self:
        """The keywords are those of `release`."""
        name = source_name(source) or getattr(source, "source", None) or None
        if isinstance(source, Result) or (source_name(source) and is_hdf5(source)):
            source = stored_case(result_of(source).case)
        question = (cls._about_case if is_case(source) else cls._about_data)(source, name, seed, keywords)
        unused = [*question.unused, *unused_in_release(question.case, question.targets, keywords)]
        unused += lone_blocking(question.case, question.targets, keywords)
        unused += () if shows_forecast else unused_beside_forecast(question.targets, keywords)
        return replace(question, unused=tuple(unused))

    @classmethod
    def _about_data(cls, source: Any, name: str | None, seed: int, keywords: Mapping[str, Any]) -> Self:
        reading, known, targets = split(keywords, ReadOptions, KnowledgeOptions)
        data = read_beside(source, keywords)
        data = replace(data, warnings=(*data.warnings, *unit_warnings(targets, data)))
        with concerning(name):
            targets = _on_the_clock(targets, data.time_unit, data.calendar)
            knowledge = Knowledge.about(data, reading | known)
            defaults = DefaultPriors.of(data, knowledge)
            case = forecast_case(data, None, seed, knowledge, defaults)
            return cls(case, ReleaseTargets.from_table(targets), name, data, knowledge, defaults)

    @classmethod
    def _about_case(cls, source: Any, name: str | None, seed: int, keywords: Mapping[str, Any]) -> Self:
        reading, known, targets = split(keywords, ReadOptions, KnowledgeOptions)
        case = read_case(source)
        unused = unused_by_a_case(reading)
        with concerning(name):
            if given := given_options(known, KnowledgeOptions):
                flag = options_of(KnowledgeOptions)[given[0]].flags(given[0])
                raise InputError("applies to a data file; a case says what it knows itself", key=flag)
            case = _with_flags_heeded(case, targets, checked(reading))
            calendar = case.data.failure_data().calendar if case.data else None
            targets = _on_the_clock(targets, case.unit_of_time, calendar)
            stated = case.release.to_table() if case.release else {}
            if isinstance(targets.get("costs"), Mapping):
                targets["costs"] = stated.get("costs", {}) | dict(targets["costs"])
            case = spelled_out(case)
            if seed:
                case = case.model_copy(update={"solver": Solver.from_table(case.solver.to_table() | {"seed": seed})})
            return cls(case, ReleaseTargets.from_table(stated | targets), name, unused=unused)

    @cached_property
    def outlook(self) -> Outlook:
        """For a case that is conditioned on data."""
        return outlook_for(self.case, self.targets, RenewedPriors.of(self.case, self.defaults))

    def _advice_at(self, case: Case, targets: ReleaseTargets) -> Advice:
        return replace(self, case=case, targets=targets)._advice_on_one()

    def _advice_on_one(self) -> Advice:
        if not self.case.is_conditioned:
            from .from_model import advise_on_model

            return advise_on_model(self.case, self.targets)
        advice = advise_on_data(self.outlook, self.targets.asks_nothing)
        return replace(advice, doubts=tuple(doubts_from_guesses(self.outlook)) if advice.targets_hold else ())

    def _with_replay(self, advice: Advice) -> Advice:
        if self.data is None or self.knowledge is None:
            reason = "it needs the data file, and a case holds only what was known at its end"
        elif not advice.targets:
            reason = "it applies to targets"
        else:
            return replace(advice, replay=replay(self.data, self.knowledge, self.outlook))
        return replace(advice, doubts=(passed_over("--replay", reason), *advice.doubts))

    def advice(self, previous: Any = None, with_replay: bool = False) -> Advice:
        with concerning(self.name):
            if self.case.sweep:
                advice = advise_on_sweep(self.case, self.targets, self._advice_at)
            else:
                advice = self._advice_on_one()
        doubts = self.unused + advice.doubts
        if self.case.data is not None:
            data = self.case.data.failure_data()
            record = self.case.data.closings
            asks_for_open = self.targets.open_at_most is not None
            doubts = data.doubts + backlog_doubts(record if asks_for_open else None) + doubts
            warnings = tuple(dict.fromkeys(data.warnings + advice.warnings))
            advice = replace(advice, warnings=warnings, open_bugs=_open_bugs(record) if record else None)
        advice = replace(advice, doubts=doubts)
        if with_replay:
            advice = self._with_replay(advice)
        if previous is None:
            return advice
        with concerning("--previous"):
            return replace(advice, changes=self._changes(advice, previous))

    def _changes(self, advice: Advice, previous: Any) -> str:
        """Since an earlier forecast, asked the same question."""
        before = Question.of(previous, 0, {})
        if not (self.case.is_conditioned and before.case.is_conditioned):
            raise InputError(
                "compares two forecasts from data; give the result that `pdfsolver forecast` wrote last time"
            )
        before = replace(before, targets=self.outlook.targets.model_copy(update={"mission_time": self.outlook.mission}))
        then = before.outlook.data
        now = self.outlook.data
        if then.calendar != now.calendar or (then.time_unit and now.time_unit and then.time_unit != now.time_unit):
            raise InputError("counts time from another day, or in another unit; give both the same --start and --bin")
        if then.end >= now.end:
            raise InputError(f"its data end at time {then.end:g}, which is not before these, {now.end:g}")
        so_far = float(now.count_by(then.end))
        new = now.total - then.total
        old = before.advice()
        tolerance = before.case.settled_solver.tolerance
        (knots,) = further_faults(sampler_of(before.case), np.array([now.end]), tolerance).knots
        fewer, no_more = knots.cdf_at(np.maximum([new - 1, new], 0)) * [new > 0, new >= 0]
        verdict = (
            "more than expected" if fewer > 0.9 else "fewer than expected" if no_more < 0.1 else "much as expected"
        )
        text = f"Since {moment(then.end, now.time_unit, now.calendar)} the count has changed by {new:+,.0f}, {verdict}."
        if now.count_at(then.end) > then.total or np.ceil(so_far) < then.total - (now.total - so_far):
            text += f" Earlier rows have been revised: up to then there were {then.total:,.0f}, and now {so_far:,.0f}."
        if old.chance_now is None or advice.chance_now is None:
            return text
        moves = []
        # The chance that the verdict gives, which leaves out what can be seen on the day.
        if old.chance_foretold is not None and advice.chance_foretold is not None:
            was, now_is = (chance_beside(one.chance_foretold or 0, advice.confidence) for one in (old, advice))
            moves.append(f"The chance has gone from {was} to {now_is}.")
        if self.targets.open_at_most is not None and _blocking(before.case) != _blocking(self.case):
            moves.append("That forecast took other bugs to block the release, so its likely date is left out.")
        elif not advice.targets_hold:
            moves.append(f"The likely release has gone from {old.likely_date} to {advice.likely_date}.")
        return " ".join([text, *moves])
