"""How much the forecast's record owes to its choice of priors: each set is scored with the others' best."""

import itertools
from pathlib import Path

import numpy as np

import pdfsolver
from pdfsolver.studies.parallel import completed
from srgm_models.learning import backtesting
from srgm_models.learning.futures import Futures, sample_quantiles
from srgm_models.learning.posterior import Prior
from srgm_models.support.arrays import Array

from .timing import print_table

# Medians and log-spreads: of the exposure and the shape, and of sigma and tau.
_TRENDS = (((1.0, 1.0), (0.7, 0.35)), ((1.2, 1.0), (1.0, 0.4)), ((2.0, 1.0), (1.0, 0.4)))
_NOISES = (((0.7, 0.15), (0.35, 0.8)), ((0.6, 0.3), (0.5, 1.0)), ((0.4, 0.3), (0.5, 1.0)))
CANDIDATES = [
    Prior((*trend[0], *noise[0], 0.01), (*trend[1], *noise[1], 1.5), endless, rising)
    for trend, noise, endless, rising in itertools.product(_TRENDS, _NOISES, (0.1, 0.25), (0.2, 1.0))
]


def _quantiles(trial: backtesting.Trial) -> Array:
    target = np.array([trial.target])
    return np.array(
        [sample_quantiles(Futures(trial.seen, 0, p).counts(target)[0], backtesting.LEVELS) for p in CANDIDATES]
    )


def main(files: list[Path]) -> None:
    corpus = [data for data in map(pdfsolver.read_data, files) if data.total > 1]
    planned = [
        p for d in corpus for p in backtesting.plan_trials(d, d.source, backtesting.ORIGINS, backtesting.HORIZON, 0)
    ]
    trials, outcomes = zip(*planned, strict=True)
    found = dict(completed(_quantiles, trials, None, None))
    quantiles = np.array([found[index] for index in range(len(trials))])
    losses = np.array([backtesting.pinball_loss(quantiles[:, i], outcomes) for i in range(len(CANDIDATES))])
    names = np.array([outcome.name for outcome in outcomes])
    chosen = [losses[:, names != name].mean(axis=1).argmin() for name in names]
    choices = {
        "the default": quantiles[:, CANDIDATES.index(Prior())],
        "the best on the other sets": quantiles[np.arange(len(trials)), chosen],
        "the best on all sets": quantiles[:, losses.mean(axis=1).argmin()],
        "the worst on all sets": quantiles[:, losses.mean(axis=1).argmax()],
    }
    scores = {name: backtesting.score(values, outcomes) for name, values in choices.items()}
    print_table(
        [f"prior, of {len(CANDIDATES)}", "90 % interval holds", "95 % threshold holds", "pinball loss"],
        [
            [n, f"{s['interval_90_holds']:.0%}", f"{s['threshold_95_holds']:.0%}", s["pinball_loss"]]
            for n, s in scores.items()
        ],
    )
