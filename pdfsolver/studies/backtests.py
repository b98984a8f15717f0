"""Backtests: forecasts, and decisions to release, made from earlier moments of the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from srgm_models.bayes import backtesting
from srgm_models.bayes.backtesting import LEVELS, Backtest, Outcome, Trial
from srgm_models.bayes.closing_hazard import ClosingRecord
from srgm_models.bayes.decisions import Decision, rows_to_ask
from srgm_models.bayes.future_backlog import can_give_backlog
from srgm_models.data.failure_data import FailureData
from srgm_models.data.options import ReadOptions
from srgm_models.data.reading import DataSource
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.io.progress import Progress
from srgm_models.support.options import split
from srgm_models.support.public import public

from ..case.forecast_case import forecast_case, shipping_now
from ..case.knowledge import Knowledge, read_beside
from ..case.lengths import in_units, unit_warnings
from ..case.options import ForecastOptions, KnowledgeOptions
from ..case.release_table import MissionOptions, ReleaseTargets
from ..results.result import Result
from ..solving.dispatch import solve_case
from ..solving.predictive.conditioned import further_faults, sampler_of
from .parallel import completed

_MOST_COMPONENTS = 12  # the largest, which are also forecast alone


def _forecast(seen: FailureData, trial: Trial, knowledge: Knowledge) -> Result:
    output = {"times": [trial.target], "confidence": LEVELS.tolist(), "mission_times": []}
    return solve_case(forecast_case(seen, output, trial.seed, knowledge))


def _without_each(knowledge: Knowledge) -> dict[str, dict[str, Any]]:
    """The forecasters that show what each thing that is known is worth."""
    others: dict[str, dict[str, Any]] = {"without history": {"history": ()}} if knowledge.history else {}
    if knowledge.one_release:
        name = "without history or --one-release" if knowledge.history else "without --one-release"
        others[name] = {"history": (), "one_release": False}
    others |= {"without the ship dates": {"shipping": None}} if knowledge.shipping else {}
    others |= {"without the plan": {"plan": None}} if knowledge.plan else {}
    return others | ({"without the change-points": {"change_points": ()}} if knowledge.change_points else {})


class _Replay(NamedTuple):
    quantiles: Array  # (forecaster, level) of the count at the target
    parts: dict[str, Array]  # each component's, in the total and alone
    rank: float  # of the outcome
    backlog: Array | None  # of the open bugs: ours, and the random walk's


def _replay(task: tuple[Trial, Knowledge, list[dict[str, Any]], float]) -> _Replay:
    trial, knowledge, without, observed = task
    has_backlog = knowledge.backlog or can_give_backlog(ClosingRecord.of(trial.seen))
    own = _forecast(trial.seen, trial, replace(knowledge, backlog=has_backlog))
    plain = replace(knowledge, by_component=False, backlog=False)
    others = [_forecast(trial.seen, trial, replace(plain, **less)).threshold[0] for less in without]
    parts = {
        name: np.vstack([part.threshold, _forecast(trial.seen.component(name), trial, Knowledge()).threshold])
        for name, part in list(own.components.items())[:_MOST_COMPONENTS]
        if part.known_faults
    }
    rank = backtesting.rank(own.faults[0], own.cdf[0], observed)
    backlog = own.backlog and np.vstack([own.backlog.threshold, backtesting.random_walk(trial.seen, trial.target)])
    return _Replay(np.array([own.threshold[0], *backtesting.baselines(trial), *others]), parts, rank, backlog)


def first_yes(task: tuple[FailureData, str, Knowledge, ReleaseTargets, float, int]) -> Decision:
    """Ask after each row from the given time on, until the answer is yes."""
    data, name, knowledge, targets, since, seed = task
    mission = targets.mission_time or data.usual_interval
    most = targets.at_most or 0
    for time in rows_to_ask(data, since, mission):
        seen = data.until(time)
        case = forecast_case(seen, None, seed, replace(knowledge.as_of(seen), by_component=False))
        sampler = sampler_of(shipping_now(case))
        (knots,) = further_faults(sampler, np.array([time + mission]), case.settled_solver.tolerance, True).knots
        if knots.cdf_at(np.floor([most]))[0] >= targets.confidence:
            return Decision.of(data, name, float(time), most, mission)
    return Decision(name)


class BacktestOptions(MissionOptions, ForecastOptions, total=False):
    pass


@public(BacktestOptions, origins="--origin")
def backtest(
    data: DataSource | Sequence[DataSource],
    *,
    origins: Sequence[float] | None = None,
    horizon: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[BacktestOptions],
) -> Backtest:
    """Forecast from earlier moments of the data, and score the forecasts beside two baselines.

    Args:
        data: one set of data, or a list of them; each as for `forecast`.
        origins: where forecasts are made, as shares of each set's span; by default 0.4, 0.6 and 0.8.
        horizon: how far each looks ahead, as a share of the span; by default 0.2.
        seed: of the forecasts.
        workers: how many processes to use; by default one for each core.
        scheduler: the address of a dask.distributed scheduler to use instead.
        progress: called with the number of trials done and the number in all.
        **options: those of `forecast`. Each thing known is also scored by leaving it out; any `plan` stands for
            the effort that really came. With `at_most` and `mission_time`, the decision to release is replayed too.

    Returns:
        The record, with each forecaster's `scores`.

    Examples:
        >>> weekly = {"week": range(1, 11), "faults": [16, 12, 9, 8, 5, 4, 2, 2, 3, 1]}
        >>> record = backtest(weekly, origins=[0.6], workers=1)
        >>> record.outcomes[0].observed, list(record.scores)
        (58.0, ['pdfsolver', 'plug-in', 'naive'])
    """
    reading, known, goal = split(options, ReadOptions, KnowledgeOptions)
    if goal and goal.get("at_most") is None:
        raise InputError("a backtest of decisions needs a target that the data can show: --at-most N --mission 4w")
    if known.get("plan") is not None:
        known["plan"] = 0  # no effort beyond that in the data
    sets = []
    targets = []
    sources: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    for number, source in enumerate(sources, start=1):
        one = read_beside(source, reading | known)
        with concerning(one.source or None):
            knowledge = Knowledge.about(one, reading | known)
            targets.append(ReleaseTargets.from_table(in_units(goal, one.time_unit)))
        one = replace(one, warnings=(*one.warnings, *unit_warnings(goal, one)))
        sets.append((one, Path(one.source).name or f"data {number}", knowledge))
    shares = backtesting.ORIGINS if origins is None else origins
    record = replayed(sets, shares, horizon, seed, workers, scheduler, progress)
    if goal:
        since = min(origins) if origins else backtesting.FIRST_DECISION
        tasks = [(*known, own, since * known[0].end, seed) for known, own in zip(sets, targets, strict=True)]
        decisions = dict(completed(first_yes, tasks, workers, scheduler))
        record = replace(record, decisions=[decisions[index] for index in range(len(tasks))])
    return record


def replayed(
    sets: Sequence[tuple[FailureData, str, Knowledge]],
    origins: Sequence[float],
    horizon: float | None,
    seed: int,
    workers: int | None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """The forecasts of named sets of data, each from what was known at its origins."""
    without = {name: less for _, _, knowledge in sets for name, less in _without_each(knowledge).items()}
    tasks = []
    outcomes = []
    wholes = []
    warnings = []
    for data, name, knowledge in sets:
        trials = backtesting.plan_trials(data, name, origins, backtesting.HORIZON if horizon is None else horizon, seed)
        doubts = [doubt.message for doubt in (*data.doubts, *knowledge.doubts)]
        warnings += [f"{name}: {warning}" for warning in (*doubts, *data.warnings, *knowledge.warnings)]
        if missing := len(origins) - len(trials):
            warnings.append(f"{name}: {missing} of the origins have no faults before them, or no row to predict.")
        if any(release.calendar is None or data.calendar is None for release in knowledge.history):
            warnings.append(
                f"{name}: history without dates is taken to have been known in full before these data began."
            )
        for trial, outcome in trials:
            tasks.append((trial, knowledge.as_of(trial.seen), list(without.values()), outcome.observed))
        outcomes += [outcome for _, outcome in trials]
        wholes += [data] * len(trials)
    if not tasks:
        raise InputError(" ".join(["There is nothing to backtest.", *warnings]))
    done = {}
    for index, replay in completed(_replay, tasks, workers, scheduler):
        done[index] = replay
        if progress:
            progress(len(done), len(tasks))
    found = [done[index] for index in range(len(tasks))]
    parts = []
    backlog = []
    for whole, data, replay in zip(outcomes, wholes, found, strict=True):
        times = np.array([whole.origin, whole.target, data.end])
        for name, own in replay.parts.items():
            parts.append((Outcome(name, *times[:2], *data.component(name).count_at(times)), own))
        if replay.backlog is not None and data.closings is not None:
            known, observed, _ = data.closings.open_at(times)
            most = max(data.closings.open_at(data.time).max(), 1)
            backlog.append((whole._replace(known=known, observed=observed, final=most), replay.backlog))
    quantiles = np.array([replay.quantiles for replay in found])
    ranks = [replay.rank for replay in found]
    forecasters = (*backtesting.FORECASTERS, *without)
    quiet = [backtesting.is_quiet(task[0].seen) for task in tasks]
    return Backtest(outcomes, quantiles, tuple(warnings), forecasters, parts, quiet=quiet, ranks=ranks, backlog=backlog)
