"""The backtest of open bugs on public trackers, and the choice of the priors for closing."""

import itertools
import runpy
from pathlib import Path
from typing import Any

import numpy as np

import pdfsolver
from pdfsolver.case.forecast_case import forecast_case
from pdfsolver.solving.backlog.simulated import FUTURES
from pdfsolver.solving.predictive.conditioned import sampler_of
from srgm_models.bayes.backtesting import LEVELS, pinball
from srgm_models.bayes.closing_hazard import CLOSING_PRIORS, ClosingPriors, ClosingRecord
from srgm_models.bayes.future_backlog import FutureBacklog
from srgm_models.bayes.predictive_paths import PredictivePaths, steps_ahead
from srgm_models.models.correction import Correction
from srgm_models.support.arrays import Array

from .projects import in_parallel
from .timing import print_table, timed

CANDIDATES = [
    ClosingPriors(*values) for values in itertools.product((13, 26, 52), (0.2, 0.35), (0.15, 0.3), (0.5, 1.0))
]


def _quantiles(task: tuple[Any, Any, int]) -> Array:
    """(candidate, level); and last those of `forecast` itself, with the priors that are shipped."""
    seen, day, weeks = task
    data = pdfsolver.read_data(seen[["created", "resolved"]], end=day.date(), trust_file=True)
    assert data.calendar is not None
    target = data.calendar.time_of((day + np.timedelta64(weeks, "W")).date())
    posterior = sampler_of(forecast_case(data)).posterior(FUTURES)
    time = np.append((edges := steps_ahead(posterior, target))[edges < target], target)
    counts = PredictivePaths(posterior, time, FUTURES).counts
    found = []
    for priors in CANDIDATES:
        generator = np.random.default_rng(0)
        backlog = FutureBacklog.of(
            posterior, ClosingRecord.of(data, priors), Correction(), target, FUTURES, generator, priors
        )
        found.append(backlog.open_at(time[-1:], time, np.diff(counts, axis=0), generator)[0])
    shipped = pdfsolver.forecast(data, target, LEVELS, backlog=True).backlog
    assert shipped is not None
    return np.vstack([np.quantile(found, LEVELS, axis=1, method="inverted_cdf").T, shipped.threshold])


def _cost() -> None:
    rows = []
    for bugs in (10, 100_000):
        generator = np.random.default_rng(0)
        first = np.datetime64("2024-01-01")
        found = generator.exponential(150, bugs).astype(int) % 365
        closed = found + generator.pareto(1, bugs).clip(0, 999).astype(int) * 9
        dates = {"created": first + found, "closed": np.where(closed < 364, (first + closed).astype(str), "")}
        data = pdfsolver.read_data(dates, bin="week", trust_file=True)
        plain = pdfsolver.read_data({"created": dates["created"]}, bin="week")
        pdfsolver.forecast(data, backlog=True)
        without = timed(lambda plain=plain: pdfsolver.forecast(plain), 2)[1]
        rows.append([f"{bugs:,}", timed(lambda data=data: pdfsolver.forecast(data, backlog=True), 2)[1] / without])
    print_table(["bugs", "time with a backlog ÷ without"], rows)


def main(shared: Path) -> None:
    import pandas

    _cost()
    protocol = runpy.run_path(str(shared / "reference/backlog_trials.py"))
    facts = []
    tasks = []
    for project in pandas.read_csv(shared / "data/backlogs.csv").itertuples():
        bugs = pandas.read_csv(shared / f"data/backlogs/{project.name}.csv", parse_dates=["created", "resolved"])
        for which, seen, day, weeks, truth in protocol["trials"](bugs, project.export_date):
            facts.append((project.name, which, truth, protocol["random_walk"](seen, day, weeks)))
            tasks.append((seen, day, weeks))
    name, kind, truth, walk = map(np.array, zip(*facts, strict=True))
    quantiles = np.array(in_parallel(_quantiles, tasks))
    width = np.ptp(walk, axis=1) + 1
    loss = pinball(truth[:, None, None] - quantiles) / width[:, None]
    base = pinball(truth[:, None] - walk) / width
    left_out = np.array([loss[name != own, :-1].sum(axis=0).argmin() for own in name])
    print(f"\nBest on all projects: {CANDIDATES[loss[:, :-1].sum(axis=0).argmin()]}; shipped: {CLOSING_PRIORS}")
    rows = []
    for (label, chosen), which in itertools.product({"shipped": -1, "left out": left_out}.items(), ("all", "severe")):
        own = (np.arange(len(name)), chosen)
        used = kind == which
        held = truth <= quantiles[own][:, -1]
        above = truth >= quantiles[own][:, 0]
        shares = (f"{100 * share[used].mean():.1f} %" for share in (held & above, held))
        rows.append([label, which, used.sum(), *shares, loss[own][used].sum() / base[used].sum()])
    print_table(
        ["priors", "bugs", "trials", "90 % interval holds", "95 % threshold holds", "loss ÷ random walk's"], rows
    )
