"""Choose the priors for how faults follow the effort, and measure a plan's worth with each project left out.

Only two projects of the backtest have effort, so eleven more have a say. They are scored apart.
"""

from pathlib import Path

import numpy as np

import pdfsolver
from srgm_models.bayes.effort_priors import EffortPriors
from srgm_models.parts.distributions import LogNormal, Normal

from . import musa, projects
from .timing import print_table

# Each leaves both 0 (effort does not matter) and 1 (the papers' proportional effort) within the reach of good data.
_POWERS = [Normal(mean=mean, std=round((1 - mean) / 3, 2), low=0) for mean in (0.2, 0.3, 0.4, 0.5)]
# Past 2 the loss hardly falls, and more effort would be worth next to nothing before the data have spoken.
_SATURATIONS = [None, *(LogNormal(median=median, spread=1) for median in (0.5, 1.0, 2.0))]
CANDIDATES = [EffortPriors(power, saturation) for saturation in _SATURATIONS for power in _POWERS]
_PULL = 0.03  # of the loss, on the squared distance from a square root: the projects are few
_OTHER_SETS = {"papers/ohba.csv": None, "formats/csfrat_covariates.csv": "E"}  # and their columns of effort
_FURTHER_SHARES = (0.3, 0.5, 0.7)


def _unscored_origins(shared: Path) -> list[projects.Origin]:
    listed = [series for series in projects.read_series(shared).values() if series.data.cumulative_effort is not None]
    others = [
        projects.Series(name, "test-phase", name, 0, np.datetime64("NaT"), data, len(data.time))
        for name, column in _OTHER_SETS.items()
        for data in [pdfsolver.read_data(shared / "data" / name, effort_column=column)]
    ] + musa.read_series()
    between = projects.further_origins(listed + others, _FURTHER_SHARES)
    return between + projects.further_origins(others, projects.SCORED_SHARES)


def main(shared: Path) -> None:
    scored = [origin for origin in projects.read_origins(shared) if origin.seen.cumulative_effort is not None]
    origins = scored + _unscored_origins(shared)
    tasks = [(o, {"knowledge": projects.real_plan(o), "effort": effort}) for effort in CANDIDATES for o in origins]
    every = projects.in_parallel(projects.forecast, tasks)
    found = [every[first : first + len(origins)] for first in range(0, len(every), len(origins))]
    plain = projects.in_parallel(projects.forecast, [(origin, {}) for origin in origins])
    losses = np.array([projects.losses(origins, [q[:-1] for q in forecasts]) for forecasts in found])
    project = np.concatenate([[origin.series.project] * len(origin.targets) for origin in origins])
    pull = 1 + _PULL * np.log([effort.power.centre / 0.5 for effort in CANDIDATES]) ** 2
    names = ["", *np.unique(project).tolist()]
    best = {name: int((pull * losses[:, project != name].sum(axis=1)).argmin()) for name in names}
    print(f"\n{CANDIDATES[best['']]}")

    def row(numbers: list[int], left_out: bool) -> list[object]:
        planned = [found[best[origins[n].series.project * left_out]][n] for n in numbers]
        return projects.beside_plain([origins[n] for n in numbers], planned, [plain[n] for n in numbers])

    rows = [[label, *row(list(range(len(scored))), left_out)] for label, left_out in projects.CHOICES.items()]
    for family in dict.fromkeys(name.split("-sys")[0] for name in names[1:]):
        own = [number for number, origin in enumerate(origins) if origin.series.project.startswith(family)]
        rows.append([f"{family}, left out, from every origin", *row(own, True)])
    print_table(["the real effort as the plan", *projects.BESIDE_PLAIN], rows)
    on_all = losses.sum(axis=1) / projects.losses(origins, [q[:-1] for q in plain]).sum()
    print_table(
        ["saturation", *(f"power {power.mean}" for power in _POWERS)],
        [
            [saturation.median if saturation else "none", *(f"{ratio:.3f}" for ratio in ratios)]
            for saturation, ratios in zip(_SATURATIONS, on_all.reshape(len(_SATURATIONS), -1), strict=True)
        ],
    )
