"""The backtest on public projects: its series, its trials and its scores."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import pdfsolver
from pdfsolver.case.forecast_case import forecast_case
from pdfsolver.solving.dispatch import solve_case
from pdfsolver.studies.parallel import completed
from srgm_models.learning import backtesting
from srgm_models.support.arrays import Array

HEADER = ["trials", "90 % interval holds", "95 % threshold holds", "early", "far", "loss ÷ naive's"]
_EARLY_SHARE = 0.2


@dataclass(frozen=True)
class Series:
    name: str
    kind: str  # test-phase, release or stream
    project: str
    number: int  # of a release in its project; 0 if it has none
    start: np.datetime64  # NaT if unknown
    data: pdfsolver.FailureData  # a release's runs on to the end of its source


@dataclass(frozen=True)
class Origin:
    """One moment of a series from which forecasts are made, with a row for each target."""

    series: Series
    seen: pdfsolver.FailureData
    is_early: bool
    targets: Array
    is_far: Array
    observed: Array
    final: float
    naive: Array  # (target, level)
    released: Array


def read_series(shared: Path) -> dict[str, Series]:
    with (shared / "data/projects.csv").open() as file:
        return {
            row["name"]: Series(
                row["name"],
                row["kind"],
                row["project"],
                int(row["release"] or 0),
                np.datetime64(row["start"] or "NaT"),
                pdfsolver.read_data(shared / f"data/projects/{row['name']}.csv", cumulative=False),
            )
            for row in csv.DictReader(file)
        }


def read_origins(shared: Path) -> list[Origin]:
    series, grouped = read_series(shared), dict[tuple[str, str], list[dict[str, str]]]()
    with (shared / "reference/project_trials.csv").open() as file:
        for row in csv.DictReader(file):
            grouped.setdefault((row["name"], row["origin_share"]), []).append(row)
    return [
        Origin(
            series[name],
            (data := series[name].data).until(data.time[int(rows[0]["rows_seen"]) - 1]),
            float(share) <= _EARLY_SHARE,
            data.time[[int(row["target_row"]) - 1 for row in rows]],
            np.array([row["reach"] == "far" for row in rows]),
            np.array([float(row["observed"]) for row in rows]),
            float(rows[0]["final"]),
            *(np.array([row[key].split() for row in rows], dtype=float) for key in ("naive", "released")),
        )
        for (name, share), rows in grouped.items()
    ]


def in_parallel(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    found = dict(completed(function, tasks, None, None))
    return [found[index] for index in range(len(tasks))]


def forecast(task: tuple[Origin, dict[str, Any]]) -> Array:
    """The solver's quantiles (target, level), with these keywords of `forecast_case`."""
    origin, keywords = task
    times, rows = np.unique(origin.targets, return_inverse=True)
    output = {"times": times.tolist(), "confidence": backtesting.LEVELS.tolist(), "mission_times": []}
    return solve_case(forecast_case(origin.seen, output, **keywords)).threshold[rows]


def losses(origins: list[Origin], quantiles: list[Array]) -> Array:
    """The pinball loss of each trial."""
    miss = np.concatenate([(o.observed[:, None] - q) / o.final for o, q in zip(origins, quantiles, strict=True)])
    return np.maximum(backtesting.LEVELS * miss, (backtesting.LEVELS - 1) * miss).mean(axis=1)


def scores(origins: list[Origin], quantiles: list[Array]) -> list[object]:
    """A row under HEADER."""
    observed, stacked = np.concatenate([origin.observed for origin in origins]), np.vstack(quantiles)
    early = np.concatenate([np.full(len(origin.targets), origin.is_early) for origin in origins])
    held, far = observed <= stacked[:, -1], np.concatenate([origin.is_far for origin in origins])
    shares = (held & (observed >= stacked[:, 0]), held, held[early], held[far])
    ratio = losses(origins, quantiles).sum() / losses(origins, [origin.naive for origin in origins]).sum()
    return [len(held), *(f"{100 * share.mean():.1f} %" for share in shares), f"{ratio:.3f}"]
