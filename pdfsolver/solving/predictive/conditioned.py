"""A case that learns from its data, and goes on from their end."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from srgm_models.bayes.cautions import cautions, is_unbounded
from srgm_models.bayes.posterior import Posterior, PosteriorSampler
from srgm_models.bayes.predictive_paths import PredictivePaths, steps_ahead
from srgm_models.parts.effort_clock import WeeklyRate
from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from ...case.schema import Case
from ...results import counts
from ...results.result import Result, mtbfs
from ..assembly import missed_tolerance
from ..request import Request
from .components import component_results
from .future_counts import CountMixer
from .future_exposure import future_exposures
from .parameters import before_and_after

MAX_TIMES, MAX_MISSIONS = 500, 20
MAX_SPANS_AHEAD = 100
FIRST_DRAWS = 4096
_FIRST_SOLVES, _GROWTH, _MOST_DRAWS, _MOST_SOLVES = 16, 4, 2**16, 256
_TABLE_SHARE = 0.02  # of the tolerance, left for the counts that a long table skips
_RESOLVED_TAIL = 2e-5
_FUTURES = 4096  # for the measures, which need the state at later times
_SLOPE_STEPS = 1  # on either side, over which a growth rate is taken


def sampler_of(case: Case) -> PosteriorSampler:
    assert case.data is not None
    return PosteriorSampler.of(case.uncertain_model, case.data.failure_data(case.time_unit), case.solver.seed)


def check_reach(end: float, time: float, name: str) -> None:
    if not time <= end * (1 + MAX_SPANS_AHEAD):
        raise InputError(
            f"{name}: time {time:g} must lie between the end of the data, {end:g}, "
            f"and {MAX_SPANS_AHEAD} times that far ahead"
        )


def further_faults(
    sampler: PosteriorSampler, time: Array, tolerance: float, released: bool = False
) -> tuple[Posterior, list[counts.Knots], float, str]:
    """The posterior, the distribution of the faults after the data by each increasing time, its error and method.

    With `released`, a plan of testing ends with the data.
    """

    def drawn(draws: int) -> Posterior:
        return sampler.posterior(draws).released_now() if released else sampler.posterior(draws)

    later = time[time > sampler.likelihood.data.end]
    draws, solves, posterior = FIRST_DRAWS, _FIRST_SOLVES, drawn(FIRST_DRAWS)
    while True:
        mixer, most = CountMixer(posterior), float(posterior.left.max())
        knots = [counts.Knots(np.zeros(1), np.ones(1), 0.0)] * (len(time) - len(later))
        errors = [(0.0, 0.0)]  # of the draws, and of the solves
        for exposure in future_exposures(posterior, later, solves) if later.size else ():
            if np.isnan(exposure.log_quantiles).any():
                raise ComputationError("the model's numbers overflow at these times; check its parameters")
            values, cdf, sampling = mixer.knots(exposure)
            knots.append(counts.Knots(values, cdf, most))
            errors.append((sampling, exposure.error))
        sampling, solving = max(errors, key=lambda pair: math.hypot(*pair))
        if (error := math.hypot(sampling, solving)) <= (1 - _TABLE_SHARE) * tolerance:
            break
        if solves < _MOST_SOLVES and (solving > sampling or draws == _MOST_DRAWS):
            solves *= _GROWTH
        elif draws < _MOST_DRAWS:
            draws *= _GROWTH
            posterior = drawn(draws)
        else:
            break
    method = "binomial counts"
    if posterior.batch.process.is_positive:
        method = f"finite volumes in exposure and noise for {solves} draws, with bursts and {method}"
    return posterior, knots, error, f"{method}, mixed over {draws:,} draws of the posterior, seed {sampler.seed}"


def _is_weekly(posterior: Posterior) -> bool:
    """Then the measures are those of the week's mean pace: software is no more reliable on a Sunday."""
    return isinstance(posterior.likelihood.uncertain.model.rate, WeeklyRate)


def solve_conditioned(
    request: Request, case: Case, made: tuple[PosteriorSampler, PredictivePaths] | None = None
) -> Result:
    """`made` are the case's sampler and futures that reach past its times, if a caller has them already."""
    time, missions, end = request.time, request.missions, case.start_time
    if len(time) > MAX_TIMES or len(missions) > MAX_MISSIONS:
        raise InputError(f"output: a forecast takes at most {MAX_TIMES} times and {MAX_MISSIONS} mission times")
    check_reach(end, time[-1] + missions.max(initial=0), "the last time and its mission")
    needed, sampler = np.union1d(time, end + missions), made[0] if made else sampler_of(case)
    posterior, knots, error, method = further_faults(sampler, needed, request.solver.tolerance)
    after_missions = [knots[row] for row in np.searchsorted(needed, end + missions)]
    if _is_weekly(posterior) and missions.size:
        lengths, order = np.unique(missions, return_inverse=True)
        in_use = further_faults(sampler, end + lengths, request.solver.tolerance, released=True)[1]
        after_missions = [in_use[row] for row in order]
    known = posterior.data.total
    further, mass, cdf, skipped = counts.smooth_table(
        [knots[row] for row in np.searchsorted(needed, time)], request.solver.tolerance, rising=True
    )
    no_failure = np.array([knots.cdf_at(np.zeros(1))[0] for knots in after_missions])
    mean = (further * mass).sum(axis=1)
    unbounded = is_unbounded(posterior)
    error = float(np.hypot(error, skipped))
    converged = error <= request.solver.tolerance
    before, after = before_and_after(posterior)
    total = Result(
        time=time,
        faults=known + further,
        remaining=np.full_like(further, np.nan),
        pdf=mass,
        cdf=cdf,
        confidence=request.confidence,
        threshold=known + counts.table_quantiles(further, cdf, request.confidence),
        mean=known + mean,
        std=np.sqrt(((further - mean[:, None]) ** 2 * mass).sum(axis=1)),
        mission_time=missions,
        **_measures(posterior, request, known + mean, no_failure, made[1] if made else None),
        ceiling=np.full(len(time), np.nan),
        probability_negative=np.zeros(len(time)),
        distribution="sampled-counts",
        method=method,
        error_estimate=error,
        converged=converged,
        resolved_probability=_RESOLVED_TAIL,
        known_faults=known,
        warnings=(*cautions(posterior, time[-1]), *([] if converged else [missed_tolerance(error, request)])),
        no_failure=no_failure,
        faults_left=posterior.quantiles(np.where(unbounded, np.inf, posterior.left), request.confidence),
        probability_unbounded=float(posterior.weights @ unbounded),
        prior=before,
        posterior=after,
    )
    if case.data and case.data.by_component:
        return replace(total, components=component_results(total, posterior.data, request.solver.seed))
    return total


def _measures(
    posterior: Posterior, request: Request, mean: Array, no_failure: Array, futures: PredictivePaths | None
) -> dict[str, Any]:
    """From futures on a grid that does not depend on the times asked for."""
    time, grid = request.time, steps_ahead(posterior, request.time[-1], _SLOPE_STEPS)
    if futures is not None:  # as far apart as those of the usual grid, so that slopes are as steady
        rows = np.unique(np.searchsorted(futures.time[:-1], grid))
    else:
        above = np.maximum(np.searchsorted(grid, time), 1)
        near = np.unique(np.clip(above[:, None] + np.arange(-1 - _SLOPE_STEPS, 1 + _SLOPE_STEPS), 0, len(grid) - 1))
        futures, rows = PredictivePaths(posterior, grid[near], _FUTURES, request.solver.seed), np.arange(len(near))
    grid = futures.time[rows]
    intensity = np.interp(time, grid, futures.intensity(rows, _is_weekly(posterior)).mean(axis=1))
    reliability, growth = np.zeros((2, len(time), len(request.missions)))
    for column, mission in enumerate(request.missions):
        chance = futures.no_failure(mission, rows, _is_weekly(posterior)).mean(axis=1)
        chance[grid == posterior.data.end] = no_failure[column]
        reliability[:, column] = np.interp(time, grid, chance)
        growth[:, column] = np.interp(time, grid, np.gradient(chance, grid))
    return {"intensity": intensity, "reliability": reliability, "growth_rate": growth, **mtbfs(time, mean, intensity)}
