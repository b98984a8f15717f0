"""The backtest at real ship dates, and the choice of the priors for the step at shipping."""

import itertools
import runpy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pdfsolver
from pdfsolver.case.forecast_case import DefaultPriors, forecast_case
from pdfsolver.case.knowledge import Knowledge
from pdfsolver.solving.dispatch import solve_case
from srgm_models.bayes import backtesting
from srgm_models.bayes.backtesting import LEVELS, pinball
from srgm_models.bayes.shipping import STEP_PRIORS, StepPriors
from srgm_models.support.arrays import Array

from .projects import in_parallel
from .timing import print_table

_CHOICES = StepPriors(lift=(0.25, 0.35, 0.45), carry=(0.6, 0.75, 0.9), calm=(0.0, 0.3), flat=(0.0, 0.2))
CANDIDATES = [StepPriors(*values) for values in itertools.product(*_CHOICES)]
WEEKS = (4, 13)
_LATER_WEEKS = (4, 13, 26, 52)  # after shipping, from which forecasts are made too
_BIAS_PRICE = 1.0  # in naive's loss, of the share above the median being off by 1


class Trial(NamedTuple):
    project: int
    seen: Any  # the export as it stood
    version: str
    day: Any
    came: Array  # (reach)
    scale: Array
    naive: Array  # (reach, level)

    def data(self) -> pdfsolver.FailureData:
        return pdfsolver.read_data(self.seen[["created", "version"]], release=self.version, end=self.day.date())

    def dates(self) -> dict[str, Any]:
        return {name: day.date() for name, day in self.seen.dropna().groupby("version").shipped.first().items()}


def _trial(protocol: dict[str, Any], project: int, bugs: Any, version: str, day: Any) -> Trial:
    seen = bugs[bugs.created <= day]
    seen = seen.assign(shipped=seen.shipped.where(seen.shipped <= day))
    days = protocol["days_after"](bugs, version, day)
    came = np.array([((days > 0) & (days <= 7 * weeks)).sum() for weeks in WEEKS])
    scale = ((abs(days) <= protocol["QUARTER"]).sum() + 1) * 7 * np.array(WEEKS) / (2 * protocol["QUARTER"])
    return Trial(project, seen, version, day, came, scale, np.array(protocol["naive"](seen, version, day, WEEKS)))


def _forecasts(task: tuple[Trial, list[tuple[str, StepPriors]]]) -> Array:
    """(setting, reach, level and then rank). A setting is which dates are known, and the priors."""
    trial, settings = task
    data = trial.data()
    assert data.calendar is not None
    times = [data.calendar.time_of((trial.day + np.timedelta64(weeks, "W")).date()) for weeks in WEEKS]
    output = {"times": times, "confidence": LEVELS.tolist(), "mission_times": []}
    known = Knowledge.about(data, {"shipped": trial.dates()})
    assert known.shipping is not None
    records = {"all": known.shipping, "own": known.shipping.model_copy(update={"steps": ()}), "none": None}
    defaults = DefaultPriors.of(data, known)
    found = []
    for dates, priors in settings:
        result = solve_case(forecast_case(data, output, 0, replace(known, shipping=records[dates]), defaults, priors))
        ranks = [backtesting.rank(*row) for row in zip(result.faults, result.cdf, data.total + trial.came, strict=True)]
        found.append(np.column_stack([result.threshold - data.total, ranks]))
    return np.array(found)


def _scores(trials: list[Trial], quantiles: Array) -> Array:
    """For quantiles (trial, reach, level): (thresholds held, counts above the median, loss over naive's; reach)."""
    came, scale, naive = (np.array([getattr(trial, name) for trial in trials]) for name in ("came", "scale", "naive"))
    ours, base = (
        (pinball(came[..., None] - own) / scale).sum(axis=0) for own in (quantiles[..., : len(LEVELS)], naive)
    )
    return np.array([(came <= quantiles[..., 6]).mean(axis=0), (came > quantiles[..., 3]).mean(axis=0), ours / base])


def _row(label: str, trials: list[Trial], found: Array) -> list[object]:
    held, above, loss = _scores(trials, found)
    shares = ("; ".join(f"{100 * share:.0f} %" for share in own) for own in (held, above))
    figures = ("; ".join(f"{value:.3f}" for value in own) for own in (found[..., -1].mean(axis=0), loss))
    return [label, len(trials), *shares, *figures]


def _best(trials: list[Trial], found: Array, used: Array) -> int:
    """The candidate with the least loss. A median that is too low hardly shows in that, so it is priced too."""
    some = list(itertools.compress(trials, used))
    scores = [_scores(some, own) for own in np.swapaxes(found[used], 0, 1)]
    return int(np.argmin([loss.mean() + _BIAS_PRICE * np.abs(above - 0.5).mean() for _, above, loss in scores]))


_HEADER = ["trials", "95 % threshold holds: 4 weeks; 13", "above the median", "mean rank", "loss ÷ naive's"]


def _at_ship_dates(trials: list[Trial]) -> None:
    settings = [("none", STEP_PRIORS), ("own", STEP_PRIORS), ("all", STEP_PRIORS)]
    found = np.array(in_parallel(_forecasts, [(one, settings + [("all", c) for c in CANDIDATES]) for one in trials]))
    tried = found[:, len(settings) :]
    project = np.array([trial.project for trial in trials])
    without = {own: _best(trials, tried, project != own) for own in {-1, *project.tolist()}}
    print(f"\nBest on all projects: {CANDIDATES[without[-1]]}; shipped: {STEP_PRIORS}")
    labels = ("no date", "this version's date alone", "all dates, shipped")
    rows = [_row(label, trials, found[:, number]) for number, label in enumerate(labels)]
    rows.append(_row("all dates, left out", trials, tried[np.arange(len(trials)), [without[own] for own in project]]))
    print_table(["at the ship date, with", *_HEADER], rows)


def _after_shipping(trials: list[Trial]) -> None:
    found = np.array(in_parallel(_forecasts, [(one, [("none", STEP_PRIORS), ("all", STEP_PRIORS)]) for one in trials]))
    is_quiet = np.array([backtesting.is_quiet(trial.data()) for trial in trials])
    rows = [
        _row(f"{kind}, {label}", list(itertools.compress(trials, used)), found[used, number])
        for kind, used in (("busy", ~is_quiet), ("quiet", is_quiet))
        for number, label in enumerate(("no date", "all dates"))
    ]
    print_table(["after shipping", *_HEADER], rows)


def main(shared: Path) -> None:
    protocol = runpy.run_path(str(shared / "reference/shipping_trials.py"))
    at_date = []
    later = []
    for project, bugs in enumerate(protocol["projects"]()):
        for _, version, day, _ in protocol["trials"](bugs):
            at_date.append(_trial(protocol, project, bugs, version, day))
            days = [day + np.timedelta64(weeks, "W") for weeks in _LATER_WEEKS]
            watched = [day for day in days if (bugs.created.max() - day).days >= protocol["QUARTER"]]
            later += [_trial(protocol, project, bugs, version, day) for day in watched]
    _at_ship_dates(at_date)
    _after_shipping(later)
