"""A forecast is a case: the default model and priors, conditioned on the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from srgm_models.bayes.effort_priors import EFFORT_PRIORS, EffortPriors, effort_rate
from srgm_models.bayes.history import HISTORY_SHRINKAGE, History, Precedent, Shrinkage
from srgm_models.bayes.priors import CHANGE_FACTOR, DEFAULT_PRIORS, ONE_RELEASE_PRIORS, LogNormals, Priors
from srgm_models.bayes.shipping import STEP_PRIORS, StepPriors, rate_before
from srgm_models.bayes.traits import Clock, CountSummary
from srgm_models.data.failure_data import FailureData
from srgm_models.parts.rates import GeneralizedGoelOkumoto
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError

from .knowledge import Knowledge, release_name
from .observed import EarlierRelease, Observed, Renewal
from .schema import Case

_DEFAULT_TIMES = 10
_NOTHING_MORE = Knowledge()


@dataclass(frozen=True)
class DefaultPriors:
    """The default priors of one project, for its data as they stand or as they may come to stand."""

    priors: Priors
    history: History
    shrinkage: Shrinkage
    effort: EffortPriors
    clock: Clock | None
    origin: float  # of the watch, from which the priors count time

    @classmethod
    def of(
        cls,
        data: FailureData,
        knowledge: Knowledge,
        priors: Priors | None = None,
        shrinkage: Shrinkage = HISTORY_SHRINKAGE,
        effort: EffortPriors = EFFORT_PRIORS,
    ) -> Self:
        priors = priors or (ONE_RELEASE_PRIORS if knowledge.one_release else DEFAULT_PRIORS)
        priors.given(CountSummary.of(data))  # refuses data without a fault
        clock = Clock.of_working_week(data) if knowledge.plan is None else effort.clock(data, knowledge.plan)
        return cls(priors, History.of(knowledge.history, data, priors), shrinkage, effort, clock, data.origin)

    def given(self, data: FailureData) -> LogNormals:
        return self.along(data.weighed.count_by, data.end)

    def along(self, count_by: Callable[[float], Any], end: float) -> LogNormals:
        """For a count at each time up to the end, which may be an array with one for each future."""
        summary = CountSummary.along(lambda time: count_by(self.origin + time), end - self.origin, self.clock)
        return self.history.shrunk(self.priors.given(summary), summary, self.shrinkage)


def default_times(data: FailureData) -> Array:
    """Whole rows ahead, for about half the span seen."""
    row = data.usual_interval
    step = row * max(round(data.end / 2 / _DEFAULT_TIMES / row), 1)
    return data.last_whole_row + step * np.arange(1, min(max(round(data.end / 2 / step), 1), _DEFAULT_TIMES) + 1)


def _change_points(data: FailureData, knowledge: Knowledge, effort: EffortPriors) -> list[tuple[Any, Any]]:
    """Each one's table, and the prior of its factor. Effort that was never recorded changes as one of them."""
    changes: list[tuple[Any, Any]] = [({"time": time}, CHANGE_FACTOR) for time in knowledge.change_points]
    if (multiple := knowledge.effort_multiple) == 1:
        return changes
    just_after = np.nextafter(data.end, np.inf) if data.end in knowledge.change_points else data.end
    point = {"time": float(just_after), "name": "plan", "ends_at_release": True}
    changes.append((point, effort.gain(multiple)) if multiple else (point | {"factor": 0}, None))
    return sorted(changes, key=lambda change: change[0]["time"])


def _rate_before_shipping(data: FailureData, time: float | None, priors: Priors) -> float:
    """Before a date that is still to come, it is the rate that is likely by then."""
    if time is None or time <= data.end:
        return float(rate_before(data.weighed.count_by, time or data.end, data.origin, data.week))
    likely = Precedent.of(data.from_origin(), priors)
    return float(rate_before(likely.count_at, time - data.origin, 0.0, data.week))


def forecast_case(
    data: FailureData,
    output: Mapping[str, Any] | None = None,
    seed: int = 0,
    knowledge: Knowledge = _NOTHING_MORE,
    defaults: DefaultPriors | None = None,
    step_priors: StepPriors = STEP_PRIORS,
) -> Case:
    """`output` has the keys of a case's [output] that are not to have their defaults."""
    if seed < 0:
        raise InputError("must not be negative", key="--seed")
    defaults = defaults or DefaultPriors.of(data, knowledge)
    step = None if knowledge.shipping is None else knowledge.shipping.learnt(data, step_priors)
    priors = defaults.given(data)
    uncertain = (priors if step is None else step.moved(priors)).tables(data)
    model: dict[str, Any] = {"rate": {"kind": GeneralizedGoelOkumoto.kind}, "noise": {"kind": "positive"}}
    if knowledge.plan is not None:
        model["rate"] = effort_rate(data, knowledge.plan)
        uncertain |= defaults.effort.tables(data)
    elif weekly := data.weekly_rate():
        model["rate"] = {"kind": weekly.kind, "pace": weekly.pace, "week": weekly.week}
        model["rate"] |= {"start": weekly.start} if weekly.start else {}
    changes = _change_points(data, knowledge, defaults.effort)
    model["change_points"] = [point for point, _ in changes]
    for number, (point, prior) in enumerate(changes, start=1):
        uncertain |= {f"model.change_points.{point.get('name', number)}.factor": prior} if prior else {}
    if step is not None:
        model["shipping"] = step.model(_rate_before_shipping(data, step.time, defaults.priors))
        uncertain |= step.uncertain()
    numbered = enumerate(zip(knowledge.history, defaults.history.weights, strict=True), start=1)
    history = [EarlierRelease.of(one, release_name(one, number), weight) for number, (one, weight) in numbered]
    renewal: Renewal = "one-release" if knowledge.one_release else "default"
    table = {
        "title": Path(data.source).name.encode(errors="replace").decode()[:200],
        "time_unit": data.time_unit,
        "output": {"times": default_times(data).tolist(), "mission_times": [data.usual_interval], **(output or {})},
        "data": Observed.of(data, True, knowledge.by_component, knowledge.warnings, knowledge.doubts, renewal),
        "correction": {} if knowledge.backlog else None,
    }
    return Case.from_table(dict(table, model=model, uncertain=uncertain, solver={"seed": seed}, history=history))


def shipping_now(case: Case) -> Case:
    """The case as a release question puts it: a version that has not shipped does so at the end of the data."""
    if case.shipping is None or case.data is None or case.shipping.lies_before(case.start_time):
        return case
    data = case.data.failure_data(case.time_unit)
    rate = float(rate_before(data.weighed.count_by, data.end, data.origin, data.week))
    return case.with_shipping(case.shipping.model_copy(update={"time": data.end, "rate_before": rate}))


def spelled_out(case: Case) -> Case:
    """The case itself; or, if it has a [forecast] table, the case that this stands for."""
    if case.forecast is None or case.data is None:
        return case
    data = case.data.failure_data(case.time_unit)
    settings = case.forecast.to_table()
    history = [release.failure_data() for release in case.history]
    knowledge = Knowledge.about(data, settings | {"history": history, "by_component": case.data.by_component})
    solver = case.solver.model_copy(update={"seed": settings.get("seed") or case.solver.seed})
    kept = {"title": case.title, "solver": solver} | ({"release": case.release} if case.release else {})
    whole = forecast_case(data, case.output.to_table(), knowledge=knowledge)
    assert whole.data is not None
    held = whole.data.model_copy(update={"closings": case.data.closings}) if case.data.closings else whole.data
    return whole.model_copy(update=kept | {"data": held, "correction": case.correction or whole.correction})
