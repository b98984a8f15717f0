"""Choose the prior for the power of the effort, and measure a plan's worth with each project left out.

Only two projects of the backtest have effort, so two more sets of data have a say, though they are not scored.
"""

import math
from pathlib import Path

import numpy as np

import pdfsolver
from srgm_models.learning.priors import Belief

from . import projects
from .timing import print_table

# Each leaves a power of 1, the papers' proportional effort, just within the reach of good data.
CANDIDATES = [Belief(median, round(-math.log(median) / 2.7, 2)) for median in (0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6)]
_PULL = 0.03  # of the loss, on the squared distance from a square root: four projects are few
_OTHER_SETS = {"papers/ohba.csv": None, "formats/csfrat_covariates.csv": "E"}  # and their columns of effort
_FURTHER_SHARES = (0.3, 0.5, 0.7)


def _unscored_origins(shared: Path) -> list[projects.Origin]:
    listed = [series for series in projects.read_series(shared).values() if series.data.cumulative_effort is not None]
    others = [
        projects.Series(name, "test-phase", name, 0, np.datetime64("NaT"), data, len(data.time))
        for name, column in _OTHER_SETS.items()
        for data in [pdfsolver.read_data(shared / "data" / name, effort_column=column)]
    ]
    between = projects.further_origins(listed + others, _FURTHER_SHARES)
    return between + projects.further_origins(others, projects.SCORED_SHARES)


def main(shared: Path) -> None:
    scored = [origin for origin in projects.read_origins(shared) if origin.seen.cumulative_effort is not None]
    origins = scored + _unscored_origins(shared)
    tasks = [(o, {"knowledge": projects.real_plan(o), "power": power}) for power in CANDIDATES for o in origins]
    every = projects.in_parallel(projects.forecast, tasks)
    found = [every[first : first + len(origins)] for first in range(0, len(every), len(origins))]
    plain = projects.in_parallel(projects.forecast, [(origin, {}) for origin in origins])
    losses = np.array([projects.losses(origins, [q[:-1] for q in forecasts]) for forecasts in found])
    project = np.concatenate([[origin.series.project] * len(origin.targets) for origin in origins])
    pull = 1 + _PULL * np.log([power.median / 0.5 for power in CANDIDATES]) ** 2
    names = ["", *np.unique(project).tolist()]
    best = {name: int((pull * losses[:, project != name].sum(axis=1)).argmin()) for name in names}
    print(f"\n{CANDIDATES[best['']]}")

    def row(numbers: list[int], left_out: bool) -> list[object]:
        planned = [found[best[origins[n].series.project * left_out]][n] for n in numbers]
        return projects.beside_plain([origins[n] for n in numbers], planned, [plain[n] for n in numbers])

    rows = [[label, *row(list(range(len(scored))), left_out)] for label, left_out in projects.CHOICES.items()]
    for name in names[1:]:
        own = [number for number, origin in enumerate(origins) if origin.series.project == name]
        rows.append([f"{name}, left out, from every origin", *row(own, True)])
    print_table(["the real effort as the plan", *projects.BESIDE_PLAIN], rows)
