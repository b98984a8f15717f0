"""Derive the priors for one release and the pulls of its history, and measure them with each project left out."""

from pathlib import Path

import numpy as np

from pdfsolver.case.knowledge import Knowledge
from srgm_models.learning.history import History, Pulls
from srgm_models.learning.priors import Belief, Priors, Standing
from srgm_models.support.arrays import Array

from . import projects
from .reweighting import (
    Design,
    Objective,
    Search,
    as_priors,
    as_vector,
    belief_design,
    belief_stiffness,
    leave_each_out,
)
from .timing import print_table

WIDE = Priors(Belief(1.2, 2.0), Belief(1.3, 0.4), Belief(0.9, 0.55), Belief(0.25, 1.0), Belief(0.008, 1.6), 1.0)
START = Priors(Belief(1, 1.2), Belief(1.3, 0.3), Belief(1, 0.4), Belief(0.25, 0.8), Belief(0.01, 1.3), 1.0)
START_PULLS = Pulls(0.5, 0.25, 0.0, 0.5, 0.5, 0.5, 0.5, -0.2)
OBJECTIVE = Objective(early_misses=0.0, misses=1.5, faults_left=9.0, pull=0.004, evaluations=14)
_PULL_STIFFNESS = 2.0


def _lessons(task: tuple[projects.Origin, Priors]) -> Array:
    origin, priors = task
    standing = Standing.of(origin.seen)
    return History.of(origin.history, origin.seen, priors).lessons(priors.given(standing), standing)


def pull_design(lessons: Array, general: Design, vector: Array) -> Design:
    """On top of the priors for any release."""
    by_pull = np.zeros((len(lessons), 2, 5, len(Pulls._fields)))
    for pull, (row, belief) in enumerate([(0, 0)] * 3 + [(0, 1), (0, 2), (0, 3), (0, 4), (1, 0)]):
        by_pull[:, row, belief, pull] = lessons[:, pull]
    return Design(by_pull, general.at(vector))


def main(shared: Path) -> None:
    origins = [origin for origin in projects.read_origins(shared) if origin.series.number]
    search, design = Search(origins, WIDE), belief_design(origins)
    general = leave_each_out(
        origins, lambda project: search.best(OBJECTIVE, design, as_vector(START), belief_stiffness(WIDE), project)
    )
    priors = {project: as_priors(vector) for project, vector in general.items()}
    # Learnt under the round priors, so that no project has a say in another's lessons.
    lessons = np.array(projects.in_parallel(_lessons, [(origin, START) for origin in origins]))

    def best_pulls(project: str) -> Array:
        own = lessons.copy()
        for row, origin in zip(own, origins, strict=True):
            at = Standing.of(origin.seen)
            row[[0, 1, 3, 4, 5, 6]] += (
                row[2] * (START.given(at).centre - priors[project].given(at).centre)[[0, 0, 1, 2, 3, 4]]
            )
        stiffness = np.full(len(START_PULLS), _PULL_STIFFNESS)
        return search.best(
            OBJECTIVE, pull_design(own, design, general[project]), np.array(START_PULLS), stiffness, project
        )

    pulls = {project: Pulls(*found.round(2).tolist()) for project, found in leave_each_out(origins, best_pulls).items()}
    print(f"\n{priors['']}\n{pulls['']}")
    has_history = [bool(origin.history) for origin in origins]
    plain = projects.in_parallel(projects.forecast, [(origin, {}) for origin in origins])
    rows, left = [], []
    for label, left_out in projects.CHOICES.items():
        for name, with_history in (("one release", False), ("history", True)):
            tasks = [
                (
                    o,
                    {
                        "priors": priors[key],
                        "pulls": pulls[key],
                        "knowledge": Knowledge(o.history * with_history, True),
                    },
                )
                for o in origins
                for key in [o.series.project * left_out]
            ]
            found = projects.in_parallel(projects.forecast, tasks)
            chosen = [[x for x, has in zip(row, has_history, strict=True) if has] for row in (origins, found, plain)]
            rows.append([f"{name}, {label}", *projects.beside_plain(*chosen)])
            left.append([f"{name}, {label}", *projects.faults_left_scores(origins, found)])
    left.append(["plain", *projects.faults_left_scores(origins, plain)])
    print_table(["trials that have history", *projects.BESIDE_PLAIN], rows)
    print_table(["faults left", *projects.LEFT_HEADER], left)
