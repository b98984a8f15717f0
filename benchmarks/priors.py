"""Derive the forecast's default priors, and measure them on projects that had no say in them.

The priors minimise the pinball loss, plus a price on early thresholds that fail, plus a pull towards round
values. Each project is then forecast with the priors that the same search finds without it.
"""

from pathlib import Path

import numpy as np
from scipy import optimize

from srgm_models.learning.priors import Belief, Priors
from srgm_models.support.arrays import Array

from . import projects
from .projects import in_parallel
from .reweighting import Outcomes, Reweighter, as_priors, as_vector, simulate
from .timing import print_table

WIDE = Priors(Belief(2.5, 2.5), Belief(0.95, 0.3), Belief(0.95, 0.55), Belief(0.33, 1.0), Belief(0.008, 1.7))
START = Priors(Belief(2, 2), Belief(1, 0.15), Belief(1, 0.4), Belief(0.3, 0.8), Belief(0.01, 1.3))
_PRICE_OF_MISSES = 0.6  # of all early thresholds failing, in units of the naive forecast's loss
_PULL = 0.003  # for a median moved by its wide spread; spreads and slopes are held more tightly
_STIFFNESS = np.array([np.exp(-as_vector(WIDE)[1]), np.full(5, 3.0), 4 * np.exp(-as_vector(WIDE)[1])]) ** 2
_EVALUATIONS = 8


def _simulate(origin: projects.Origin) -> tuple[Array, Array]:
    return simulate(origin.seen, origin.targets, WIDE)


class Search:
    def __init__(self, origins: list[projects.Origin]) -> None:
        self.origins = origins
        logs, further = zip(*in_parallel(_simulate, origins), strict=True)
        self.reweighter = Reweighter.of(list(logs), [origin.seen.total for origin in origins], WIDE)
        of_trial = np.repeat(np.arange(len(origins)), [len(origin.targets) for origin in origins])
        truth = np.concatenate([origin.observed - origin.seen.total for origin in origins])
        self.outcomes = Outcomes(np.vstack([rows[:-1] for rows in further]), truth, of_trial)
        self.project, self.early, self.final = (
            np.array(values)[of_trial]
            for values in zip(*((o.series.project, o.is_early, o.final) for o in origins), strict=True)
        )
        self.naive = projects.losses(origins, [origin.naive for origin in origins])

    def best(self, left_out: str = "") -> Array:
        used, start = self.project != left_out, as_vector(START)

        def objective(flat: Array) -> tuple[float, Array]:
            vector = flat.reshape(start.shape)
            weights, scores = self.reweighter.weights(vector)
            ordered = self.outcomes.sorted_weights(weights)
            loss, by_loss = self.outcomes.pinball(ordered, used / self.final / self.naive[used].sum())
            missed, by_missed = self.outcomes.misses(
                ordered, _PRICE_OF_MISSES * (used & self.early) / (used & self.early).sum()
            )
            gradient = self.reweighter.gradient(
                vector, weights, scores, self.outcomes.by_weight(by_loss + by_missed, weights.shape)
            )
            pull = _PULL * _STIFFNESS * (vector - start)
            return loss + missed + (pull * (vector - start)).sum(), (gradient + 2 * pull).ravel()

        found = optimize.minimize(
            objective, start.ravel(), jac=True, method="L-BFGS-B", options={"maxfun": _EVALUATIONS}
        )
        return found.x.reshape(start.shape)


_search: Search  # forked workers inherit it


def _best_without(project: str) -> Priors:
    return as_priors(_search.best(project))


def main(shared: Path) -> None:
    global _search
    origins = projects.read_origins(shared)
    _search = Search(origins)
    names = ["", *sorted({origin.series.project for origin in origins})]
    chosen = dict(zip(names, in_parallel(_best_without, names), strict=True))
    print(f"\n{chosen['']}")
    rows = []
    for label, pick in (
        ("chosen on all projects", lambda name: ""),
        ("chosen with the project left out", lambda name: name),
    ):
        tasks = [(origin, {"priors": chosen[pick(origin.series.project)]}) for origin in origins]
        rows.append([label, *projects.scores(origins, in_parallel(projects.forecast, tasks))])
    print_table(["priors", *projects.HEADER], rows)
