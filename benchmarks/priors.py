"""Derive the forecast's priors, and measure them on projects that had no say in them.

Each set minimises the pinball loss, plus a price on thresholds that fail, plus a pull towards round values.
Each project is then forecast with the priors that the same search finds without it.
"""

from pathlib import Path

from srgm_models.bayes.priors import LogNormalPrior, Priors
from srgm_models.bayes.traits import Traits

from . import projects
from .prior_search import Family, Objective, Search
from .timing import print_table

WIDE = Priors(
    LogNormalPrior(2.5, 2.4, Traits(youth=1.5)),
    LogNormalPrior(1.03, 0.3),
    LogNormalPrior(0.95, 0.55),
    LogNormalPrior(0.3, 1.0),
    LogNormalPrior(0.009, 1.5),
)
START = Priors(
    LogNormalPrior(2.5, 2),
    LogNormalPrior(1, 0.18),
    LogNormalPrior(1, 0.4),
    LogNormalPrior(0.3, 0.8),
    LogNormalPrior(0.01, 1.3),
)
FAMILY = Family(START, {"left": ["size", "youth", "opening"], "c": ["youth"], "sigma": ["recency"]})
OBJECTIVE = Objective(pull=0.006, early_misses=1.0)
FURTHER_SHARES = (0.15, 0.25, 0.3, 0.5, 0.7)  # mostly early, where thresholds fail most


def main(shared: Path) -> None:
    origins = projects.read_origins(shared)
    search = Search(origins + projects.further_origins(projects.read_series(shared).values(), FURTHER_SHARES), WIDE)
    design = FAMILY.design(search.origins)
    found = search.leave_each_out(OBJECTIVE, lambda _: design)
    chosen = {project: FAMILY.priors(vector) for project, vector in found.items()}
    print(f"\n{chosen['']}")
    rows = []
    for label, left_out in projects.CHOICES.items():
        tasks = [(origin, {"priors": chosen[origin.series.project * left_out]}) for origin in origins]
        rows.append(
            [label, *projects.scores(origins, [q[:-1] for q in projects.in_parallel(projects.forecast, tasks)])]
        )
    print_table(["priors", *projects.HEADER], rows)
