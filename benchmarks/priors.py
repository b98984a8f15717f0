"""Derive the forecast's priors, and measure them on projects that had no say in them.

Each set minimises the pinball loss, plus a price on thresholds that fail, plus a pull towards round values.
Each project is then forecast with the priors that the same search finds without it.
"""

from pathlib import Path

from srgm_models.learning.priors import Belief, Priors

from . import projects
from .reweighting import Objective, Search, as_priors, as_vector, belief_design, belief_stiffness, leave_each_out
from .timing import print_table

WIDE = Priors(Belief(2.5, 2.5), Belief(0.95, 0.3), Belief(0.95, 0.55), Belief(0.33, 1.0), Belief(0.008, 1.7))
START = Priors(Belief(2, 2), Belief(1, 0.15), Belief(1, 0.4), Belief(0.3, 0.8), Belief(0.01, 1.3))
OBJECTIVE = Objective(early_misses=0.6, misses=0.0, faults_left=0.0, pull=0.003)


def main(shared: Path) -> None:
    origins = projects.read_origins(shared)
    search = Search(origins, WIDE)
    design = belief_design(origins)
    design.matrix[..., -1] = 0  # a stream of reports is not known to end, so a lull says nothing of the faults left
    found = leave_each_out(
        origins, lambda project: search.best(OBJECTIVE, design, as_vector(START), belief_stiffness(WIDE), project)
    )
    chosen = {project: as_priors(vector) for project, vector in found.items()}
    print(f"\n{chosen['']}")
    rows = []
    for label, left_out in projects.CHOICES.items():
        tasks = [(origin, {"priors": chosen[origin.series.project * left_out]}) for origin in origins]
        rows.append(
            [label, *projects.scores(origins, [q[:-1] for q in projects.in_parallel(projects.forecast, tasks)])]
        )
    print_table(["priors", *projects.HEADER], rows)
