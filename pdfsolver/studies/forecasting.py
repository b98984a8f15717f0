"""Forecasts from failure data, as results like any other; and their backtests."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.data.failure_data import FailureData
from srgm_models.data.reading import read_data
from srgm_models.learning.futures import FUTURES, Futures, sample_quantiles
from srgm_models.support.arrays import Array, finite_vector, probabilities
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.progress import Progress

from ..case.schema import DEFAULT_CONFIDENCE, Case, Observed
from ..results import counts
from ..results.result import Result, mtbfs
from ..solving.describing import described

if TYPE_CHECKING:
    from srgm_models.learning.backtesting import Backtest

MAX_TIMES, MAX_MISSIONS = 500, 20
_DEFAULT_TIMES = 10


def _default_times(data: FailureData) -> Array:
    """Whole rows ahead, for about half the span seen."""
    row = data.usual_interval
    step = row * max(round(data.end / 2 / _DEFAULT_TIMES / row), 1)
    return data.end + step * np.arange(1, min(max(round(data.end / 2 / step), 1), _DEFAULT_TIMES) + 1)


def forecast(
    data: Any,
    at: ArrayLike | None = None,
    confidence: ArrayLike = DEFAULT_CONFIDENCE,
    *,
    mission_times: ArrayLike | None = None,
    seed: int = 0,
) -> Result:
    """The distribution of the cumulative count at future times, given all the data so far.

    Args:
        data: `FailureData`, or anything that `read_data` reads.
        at: times on the data's own clock; by default, up to half as far again as the data reach.
        confidence: of the thresholds.
        mission_times: lengths of missions, for the chance of no failure; by default one row's.
        seed: the same seed and data give the same forecast.
    """
    data = read_data(data)
    with concerning(data.source or None):
        time = _default_times(data) if at is None else np.unique(finite_vector(at, "--at"))
        if time[0] < data.end * (1 - 1e-12):
            raise InputError(
                f"--at: {time[0]:g} is before the end of the data, {data.end:g}; times count from the start"
            )
        missions = finite_vector(data.usual_interval if mission_times is None else mission_times, "--mission")
        table = {
            "title": Path(data.source).name.encode(errors="replace").decode()[:200],
            "time_unit": data.time_unit,
            "forecast": {"seed": seed},
            "output": {
                "times": np.maximum(time, data.end).tolist(),
                "confidence": probabilities(confidence, "--confidence").tolist(),
                "mission_times": missions.tolist(),
            },
            "data": Observed.of(data),
        }
        return forecast_case(Case.from_table(table))


@np.errstate(all="ignore")
def forecast_case(case: Case) -> Result:
    assert case.data is not None and case.forecast is not None
    time, confidence = np.array(case.output.times), np.array(case.output.confidence)
    missions = np.array(case.output.mission_times)
    if len(time) > MAX_TIMES or len(missions) > MAX_MISSIONS:
        raise InputError(f"output: a forecast takes at most {MAX_TIMES} times and {MAX_MISSIONS} mission times")
    data = case.data.failure_data()
    futures, now = Futures(data, case.forecast.seed), np.array([data.end])
    futures.check_reach(time[-1] + missions.max(initial=0), "the last time and its mission")

    samples = futures.counts(time)
    faults, mass, cdf = counts.sample_table(samples.T)
    mean, intensity = samples.mean(axis=1), futures.mean_slope(futures.expected, time)
    chances, growth = np.zeros((len(time) + 1, len(missions))), np.zeros((len(time), len(missions)))
    for column, mission in enumerate(missions):
        no_failure = functools.partial(futures.no_failure, mission=mission)
        chances[:, column] = no_failure(np.append(now, time)).mean(axis=1)
        growth[:, column] = futures.mean_slope(no_failure, time)
    result = Result(
        time=time,
        faults=faults,
        remaining=np.full_like(faults, np.nan),
        pdf=mass,
        cdf=cdf,
        confidence=confidence,
        threshold=counts.table_quantiles(faults, cdf, confidence),
        mean=mean,
        std=samples.std(axis=1),
        intensity=intensity,
        **mtbfs(time, mean, intensity),
        mission_time=missions,
        reliability=chances[1:],
        growth_rate=growth,
        ceiling=np.full(len(time), np.nan),
        probability_negative=np.zeros(len(time)),
        distribution="sampled-counts",
        method=f"Bayesian forecast from {FUTURES:,} simulated futures, seed {case.forecast.seed}",
        error_estimate=futures.sampling_error,
        simulated=True,
        known_faults=data.total,
        no_failure=chances[0],
        faults_left=sample_quantiles(futures.faults_left(now)[0], confidence),
        probability_unbounded=float(futures.endless.mean()),
    )
    return described(result, case, futures.warnings(time[-1]))


def backtest(
    data: Any,
    *,
    origins: Sequence[float] | None = None,
    horizon: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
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
    """
    from srgm_models.learning import backtesting

    from .parallel import completed

    origins = backtesting.ORIGINS if origins is None else origins
    planned, skipped = [], []
    for number, source in enumerate(data if isinstance(data, list | tuple) else [data], start=1):
        one = read_data(source)
        name = Path(one.source).name or f"data {number}"
        trials = backtesting.plan_trials(one, name, origins, backtesting.HORIZON if horizon is None else horizon, seed)
        if len(trials) < len(origins):
            skipped.append(
                f"{name}: {len(origins) - len(trials)} of the origins have no faults before them, or no row to predict."
            )
        planned += trials
    if not planned:
        raise InputError(" ".join(["There is nothing to backtest.", *skipped]))
    quantiles = np.empty((len(planned), len(backtesting.FORECASTERS), len(backtesting.LEVELS)))
    results = completed(backtesting.forecast_trial, [trial for trial, _ in planned], workers, scheduler)
    for done, (index, found) in enumerate(results, start=1):
        quantiles[index] = found
        if progress:
            progress(done, len(planned))
    return backtesting.Backtest([outcome for _, outcome in planned], quantiles, tuple(skipped))
