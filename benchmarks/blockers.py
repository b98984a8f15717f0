"""The backtest of the date by which blocking bugs are closed, and the choice of the priors for their delay."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pdfsolver
from srgm_models.bayes.closing_hazard import BLOCKER_PRIORS, CLOSING_PRIORS, ClosingRecord
from srgm_models.support.arrays import Array

from .projects import in_parallel
from .timing import print_table

LEVELS = np.array([0.1, 0.5, 0.9])
CANDIDATES = [
    CLOSING_PRIORS._replace(likeness=likeness, ageing=ageing)
    for likeness, ageing in itertools.product((0.5, 0.75, 1.0), (0.35, 0.5, 0.65, 1.0))
]
_BLOCKING = ("blocker", "1")  # the highest priority of each tracker
_FEWEST = 10  # blockers in a project
_SHARES = np.linspace(0.1, 0.9, 41)  # of a project's life, at the origins
_SEEN_DAYS = 182  # as in the testing of one release
_WATCHED_DAYS = 91
_DRAWS = 1024
_WAITS = np.append(0, np.geomspace(1, 5000, 120))  # in days


class Trial(NamedTuple):
    project: str
    seen: Any  # the export as it stood
    day: Any
    last_closed: float  # days until today's blockers were all closed, like the next two; infinite if never
    none_open: float  # until the first week's end without any blocker, new ones included
    watched: float


def _trials(name: str, bugs: Any, exported: Any) -> list[Trial]:
    bugs = bugs.assign(
        priority=bugs.priority.astype(str).str.lower().isin(_BLOCKING).map({True: "top", False: "other"})
    )
    first = bugs.created.min()
    found = []
    for share in _SHARES if (bugs.priority == "top").sum() >= _FEWEST else ():
        day = first + np.timedelta64(round(share * (exported - first).days), "D")
        own = bugs[bugs.created > day - np.timedelta64(_SEEN_DAYS, "D")]
        top = own[own.priority == "top"]
        created, closed = ((dates - day).dt.days.fillna(np.inf).to_numpy() for dates in (top.created, top.resolved))
        watched = (exported - day).days
        if (is_open := (created <= 0) & (closed > 0)).any() and watched >= _WATCHED_DAYS:
            clear = (wait for wait in range(7, watched, 7) if not ((created <= wait) & (closed > wait)).any())
            seen = own[own.created <= day].assign(resolved=own.resolved.where(own.resolved <= day))
            found.append(Trial(name, seen, day, closed[is_open].max(), next(clear, np.inf), watched))
    return found


def _waits(trial: Trial) -> Array:
    """Quantiles in days: of the last closing for each candidate; and then of the first yes that `release` foresees."""
    since = (trial.day - np.timedelta64(_SEEN_DAYS - 1, "D")).date()
    reading = {"start": since, "end": trial.day.date(), "blocking": {"priority": "top"}, "trust_file": True}
    data = pdfsolver.read_data(trial.seen[["created", "resolved", "priority"]], **reading)
    record = ClosingRecord.of(data)
    assert record is not None
    found = []
    for priors in CANDIDATES:
        delay = record.drawn_delays(_DRAWS, _WAITS[-1], np.random.default_rng(0), priors)
        closed = np.ones((len(_WAITS), _DRAWS))
        for age, count in zip(record.open_ages, record.open_counts, strict=True):
            log_open = delay.log_open(age + _WAITS / 7)
            closed *= (-np.expm1(log_open - log_open[0])) ** count
        found.append(np.interp(LEVELS, closed.mean(axis=1), _WAITS))
    likely = pdfsolver.release(data, open_at_most=0).likely_release
    assert likely is not None
    return np.array([*found, [np.inf if time is None else 7 * (time - data.end) for time in likely.time]])


def _losses(truth: Array, quantiles: Array, watched: Array) -> Array:
    """The pinball loss of ln(1 + weeks). Nothing is known past the export, so both are cut off there."""
    miss = np.log1p(np.minimum(truth, watched) / 7)[:, None] - np.log1p(np.minimum(quantiles, watched[:, None]) / 7)
    return (miss * (LEVELS - (miss < 0))).mean(axis=1)


def _row(label: str, truth: Array, quantiles: Array, watched: Array) -> list[object]:
    is_told = (truth < watched)[:, None] | (quantiles < watched[:, None])
    held = ((truth[:, None] <= quantiles + 1e-6) & is_told).sum(axis=0) / is_told.sum(axis=0)
    return [label, len(truth), *(f"{100 * share:.0f} %" for share in held), _losses(truth, quantiles, watched).mean()]


def main(shared: Path) -> None:
    import pandas

    trials = []
    for project in pandas.read_csv(shared / "data/backlogs.csv").itertuples():
        bugs = pandas.read_csv(shared / f"data/backlogs/{project.name}.csv", parse_dates=["created", "resolved"])
        trials += _trials(project.name, bugs, pandas.Timestamp(project.export_date))
    found = np.array(in_parallel(_waits, trials))
    name = np.array([trial.project for trial in trials])
    last_closed, none_open, watched = np.transpose([trial[3:] for trial in trials])
    loss = np.array([_losses(last_closed, found[:, number], watched) for number in range(len(CANDIDATES))])
    left_out = [loss[:, name != own].sum(axis=1).argmin() for own in name]
    print(
        f"\n{len(set(name))} projects. Best on all: {CANDIDATES[loss.sum(axis=1).argmin()]}; shipped: {BLOCKER_PRIORS}"
    )
    chosen = {
        "the priors of ordinary bugs": CANDIDATES.index(CLOSING_PRIORS),
        "shipped": CANDIDATES.index(BLOCKER_PRIORS),
        "left out": left_out,
    }
    rows = [
        _row(f"last of today's closed, {label}", last_closed, found[np.arange(len(trials)), which], watched)
        for label, which in chosen.items()
    ]
    rows.append(_row("first week with none open, shipped", none_open, found[:, -1], watched))
    print_table(["date", "trials", "by the 10 % date", "by the median", "by the 90 % date", "loss"], rows)
