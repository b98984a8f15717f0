"""Forecasts from failure data, as results like any other; and their backtests."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.data.options import times_of
from srgm_models.data.reading import read_data
from srgm_models.support.arrays import Array, finite_vector, probabilities
from srgm_models.support.atomic import write_file
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.files import PathLike
from srgm_models.support.progress import Progress
from srgm_models.support.tables import moment

from ..case.forecast_case import forecast_case
from ..case.schema import DEFAULT_CONFIDENCE
from ..case.writing import commented_forecast
from ..results.result import Result
from ..solving.dispatch import solve_case

if TYPE_CHECKING:
    from srgm_models.learning.backtesting import Backtest, Trial


def forecast(
    data: Any,
    at: Any = None,
    confidence: ArrayLike = DEFAULT_CONFIDENCE,
    *,
    mission_times: ArrayLike | None = None,
    seed: int = 0,
    write_case: PathLike | None = None,
    **reading: Any,
) -> Result:
    """The distribution of the cumulative count at future times, given all the data so far.

    Args:
        data: `FailureData`, or anything that `read_data` reads.
        at: times on the data's own clock, or dates; by default, up to half as far again as the data reach.
        confidence: of the thresholds.
        mission_times: lengths of missions, for the chance of no failure; by default one row's.
        seed: the same seed and data give the same forecast.
        write_case: where to write the case that gives this forecast, with comments, to edit and run.
        reading: keywords of `read_data`, such as `where` and `release`.
    """
    data = read_data(data, **reading)
    with concerning(data.source or None):
        output: dict[str, Any] = {"confidence": probabilities(confidence, "--confidence").tolist()}
        if at is not None:
            time = np.unique(times_of(at, "--at", data.calendar))
            if time[0] < data.end * (1 - 1e-12):
                raise InputError(
                    f"--at: {moment(time[0], data.time_unit, data.calendar)} is before the end of the data, "
                    f"{moment(data.end, data.time_unit, data.calendar)}; times count from the start"
                )
            output["times"] = np.unique(np.maximum(time, data.end)).tolist()
        if mission_times is not None:
            output["mission_times"] = finite_vector(mission_times, "--mission").tolist()
        case = forecast_case(data, output, seed)
        result = solve_case(case)
    if write_case is not None:
        write_file(write_case, commented_forecast(case))
    return result


def _trial_quantiles(trial: "Trial") -> Array:
    """The quantiles (forecaster, level) of the count at the target."""
    from srgm_models.learning import backtesting

    output = {"times": [trial.target], "confidence": backtesting.LEVELS.tolist(), "mission_times": []}
    own = solve_case(forecast_case(trial.seen, output, trial.seed)).threshold[0]
    return np.array([own, *backtesting.baselines(trial)])


def backtest(
    data: Any,
    *,
    origins: Sequence[float] | None = None,
    horizon: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> "Backtest":
    """Forecast from earlier moments of the data, and score the forecasts beside two baselines.

    Args:
        data: one set of data, or a list of them; each as for `forecast`.
        origins: where forecasts are made, as shares of each set's span; by default 0.4, 0.6 and 0.8.
        horizon: how far each looks ahead, as a share of the span; by default 0.2.
        seed: of the forecasts.
        workers: how many processes to use; by default one for each core.
        scheduler: the address of a dask.distributed scheduler to use instead.
        progress: called with the number of trials done and the number in all.
        reading: keywords of `read_data`.
    """
    from srgm_models.learning import backtesting

    from .parallel import completed

    origins = backtesting.ORIGINS if origins is None else origins
    planned, skipped = [], []
    for number, source in enumerate(data if isinstance(data, list | tuple) else [data], start=1):
        one = read_data(source, **reading)
        name = Path(one.source).name or f"data {number}"
        skipped += [f"{name}: {warning}" for warning in one.warnings]
        trials = backtesting.plan_trials(one, name, origins, backtesting.HORIZON if horizon is None else horizon, seed)
        if len(trials) < len(origins):
            skipped.append(
                f"{name}: {len(origins) - len(trials)} of the origins have no faults before them, or no row to predict."
            )
        planned += trials
    if not planned:
        raise InputError(" ".join(["There is nothing to backtest.", *skipped]))
    quantiles = np.empty((len(planned), len(backtesting.FORECASTERS), len(backtesting.LEVELS)))
    results = completed(_trial_quantiles, [trial for trial, _ in planned], workers, scheduler)
    for done, (index, found) in enumerate(results, start=1):
        quantiles[index] = found
        if progress:
            progress(done, len(planned))
    return backtesting.Backtest([outcome for _, outcome in planned], quantiles, tuple(skipped))
