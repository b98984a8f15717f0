"""A forecast is a case: the default model and priors, conditioned on the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from srgm_models.data.failure_data import FailureData
from srgm_models.learning import priors as defaults
from srgm_models.learning.effort_priors import EFFORT_PRIORS, EffortPriors, effort_rate
from srgm_models.learning.history import HISTORY_PULLS, History, Pulls
from srgm_models.learning.priors import LogNormals, Priors
from srgm_models.learning.standing import Clock, Standing
from srgm_models.parts.effort import EffortPlan
from srgm_models.parts.effort_clock import EffortPower, WeeklyRate
from srgm_models.parts.rates import GeneralizedGoelOkumoto
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError

from .knowledge import Knowledge, release_name
from .observed import EarlierRelease, Observed
from .schema import Case

_DEFAULT_TIMES = 10
_NOTHING_MORE = Knowledge()


@dataclass(frozen=True)
class Beliefs:
    """The default priors of one project, for its data as they stand or as they may come to stand."""

    priors: Priors
    history: History
    pulls: Pulls
    effort: EffortPriors
    clock: Clock | None

    @classmethod
    def of(
        cls,
        data: FailureData,
        knowledge: Knowledge,
        priors: Priors | None = None,
        pulls: Pulls = HISTORY_PULLS,
        effort: EffortPriors = EFFORT_PRIORS,
    ) -> Self:
        priors = priors or (defaults.ONE_RELEASE_PRIORS if knowledge.one_release else defaults.DEFAULT_PRIORS)
        priors.given(Standing.of(data))  # refuses data without a fault
        clock = Clock.of_working_week(data) if knowledge.plan is None else effort.clock(data, knowledge.plan)
        return cls(priors, History.of(knowledge.history, data, priors), pulls, effort, clock)

    def given(self, data: FailureData) -> LogNormals:
        return self.along(data.count_by, data.end)

    def along(self, count_by: Callable[[float], Any], end: float) -> LogNormals:
        """For a count at each time up to the end, which may be an array with one for each future."""
        standing = Standing.along(count_by, end, self.clock)
        return self.history.pulled(self.priors.given(standing), standing, self.pulls)


def default_times(data: FailureData) -> Array:
    """Whole rows ahead, for about half the span seen."""
    row = data.usual_interval
    step = row * max(round(data.end / 2 / _DEFAULT_TIMES / row), 1)
    return data.last_whole_row + step * np.arange(1, min(max(round(data.end / 2 / step), 1), _DEFAULT_TIMES) + 1)


def forecast_case(
    data: FailureData,
    output: Mapping[str, Any] | None = None,
    seed: int = 0,
    knowledge: Knowledge = _NOTHING_MORE,
    beliefs: Beliefs | None = None,
) -> Case:
    """`output` has the keys of a case's [output] that are not to have their defaults."""
    if seed < 0:
        raise InputError("--seed: must not be negative")
    beliefs = beliefs or Beliefs.of(data, knowledge)
    uncertain = beliefs.given(data).tables(data)
    model: dict[str, Any] = {"rate": {"kind": GeneralizedGoelOkumoto.kind}, "noise": {"kind": "positive"}}
    if knowledge.plan is not None:
        model["rate"] = effort_rate(data, knowledge.plan)
        uncertain |= beliefs.effort.tables(data)
    elif data.working_week and data.calendar:
        model["rate"] = {"kind": WeeklyRate.kind, **data.working_week.on(data.calendar)}
    model["change_points"] = [{"time": time} for time in knowledge.change_points]
    for number in range(1, len(knowledge.change_points) + 1):
        uncertain[f"model.change_points.{number}.factor"] = defaults.CHANGE_FACTOR
    history = [
        EarlierRelease.of(release, release_name(release, number), weight)
        for number, (release, weight) in enumerate(
            zip(knowledge.history, beliefs.history.weights, strict=True), start=1
        )
    ]
    return Case.from_table(
        {
            "title": Path(data.source).name.encode(errors="replace").decode()[:200],
            "time_unit": data.time_unit,
            "model": model,
            "uncertain": uncertain,
            "output": {"times": default_times(data).tolist(), "mission_times": [data.usual_interval], **(output or {})},
            "solver": {"seed": seed},
            "data": Observed.of(data, True, knowledge.by_component, knowledge.warnings, knowledge.doubts),
            "history": history,
        }
    )


def spelled_out(case: Case) -> Case:
    """The case itself; or, if it has a [forecast] table, the case that this stands for."""
    if case.forecast is None or case.data is None:
        return case
    data, settings = case.data.failure_data(case.time_unit), case.forecast
    knowledge = Knowledge.about(
        data,
        history=[release.failure_data() for release in case.history],
        one_release=settings.one_release,
        plan=settings.plan.to_table() if isinstance(settings.plan, EffortPlan) else settings.plan,
        change_points=settings.change_points,
        by_component=case.data.by_component,
    )
    solver = case.solver.model_copy(update={"seed": settings.seed or case.solver.seed})
    kept = {"title": case.title, "solver": solver} | ({"release": case.release} if case.release else {})
    return forecast_case(data, case.output.to_table(), knowledge=knowledge).model_copy(update=kept)


def beliefs_of(case: Case) -> Beliefs | None:
    """What the priors of a conditioned case come from, if they are still the defaults."""
    assert case.data is not None
    data, given = case.data.failure_data(), case.to_table().get("uncertain", {})
    history = [release.failure_data() for release in case.history]
    rate = getattr(case.model, "rate", None)
    plan = rate.plan if isinstance(rate, EffortPower) and data.cumulative_effort is not None else None
    for one_release in {bool(history), True} if data.total else ():
        beliefs = Beliefs.of(data, Knowledge(history, one_release, plan))
        if all(given.get(key) == table for key, table in beliefs.given(data).tables(data).items()):
            return beliefs
    return None
