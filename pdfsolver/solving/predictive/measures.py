"""The mean, the intensity, the reliability and its growth rate, given data, at the very times that are asked for.

Each draw of the posterior takes one value of the exposure up to a time, and one of the exposure in a mission begun
then, from its own Sobol' point. The two are joined through the noise at that time, as normal scores. The counts are
averaged out exactly. All is smooth in the time, so that a growth rate is a plain difference.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from srgm_models.bayes.posterior import Posterior
from srgm_models.bayes.predictive_paths import steps_ahead
from srgm_models.support.arrays import Array

from ...results.result import mtbfs
from .exposure_moments import TINY, ExposureMoments, Noise, moments_at
from .future_exposure import LOG_NORMAL, SCORES, exposure_quantiles

_INSTANT = 1e-6  # of a time: the interval just before it over which slopes are taken; at the data's end, just after
_NODES = slice(None, None, 3)  # of the scores, for the trapezoid rule
_WEIGHTS = special.softmax(-(SCORES[_NODES] ** 2) / 2)


def _at_scores(rows: Array, score: Array) -> Array:
    position = (score - SCORES[0]) / (SCORES[1] - SCORES[0])
    draw, below = np.arange(len(rows)), np.clip(position, 0, len(SCORES) - 2).astype(np.intp)
    return rows[draw, below] + (position - below) * (rows[draw, below + 1] - rows[draw, below])


def _joined(first: Array, second: Array, correlation: Array) -> Array:
    correlation = np.clip(correlation, -1, 1)
    return correlation * first + np.sqrt(1 - correlation**2) * second


class _Moment:
    """One time, as each draw may find it."""

    def __init__(self, draws: Posterior, scores: Array, time: float, so_far: ExposureMoments, slopes: Array) -> None:
        self.draws, self.scores, self.time, self.noise = draws, scores, time, so_far.end
        self.spread = so_far.spread(draws.burst)
        self.quantiles = exposure_quantiles(so_far, self.spread, slopes)
        self.with_noise = so_far.covariance_with_end() / (self.spread.deviation + TINY)  # of the exposure's score

    def mean_and_intensity(self, rate: Array, sigma: Array) -> tuple[float, float]:
        """By quadrature. The noise's factor on the rate goes into its weights, where it shifts the score (Girsanov)."""
        (mean, variance), shape, each = self.noise, self.spread.shape[:, None], self.draws.weights * self.draws.left
        log_unfound = -shape * np.log1p(np.exp(self.quantiles[:, _NODES]) / shape)
        tilted = _WEIGHTS * np.exp(np.outer(sigma * self.with_noise, SCORES[_NODES]))
        unfound = (tilted * np.exp(log_unfound)).sum(axis=1) / tilted.sum(axis=1)
        hazard = rate * np.exp(sigma * (mean - sigma * (1 - variance) / 2))
        wander = sigma * np.sqrt(variance)
        in_burst = self.draws.burst * hazard * np.exp(wander * (self.scores[0] + wander / 2)) + TINY
        once = np.log1p(in_burst) / in_burst  # a burst finds each fault at most once
        return float(each @ -np.expm1(log_unfound) @ _WEIGHTS), float(each @ (unfound * hazard * once))

    def reliability(self, edges: Array, slopes: Array, release: float | None) -> float:
        """Over a mission from the first of the edges to the last."""
        (mission,) = moments_at(self.draws, self.noise, edges, edges[-1:], release)
        spread = mission.spread(self.draws.burst)
        with_noise = mission.with_start / (mission.mean * spread.deviation + TINY)
        score = self.scores[1]
        before = _joined(score, self.scores[0], with_noise * self.with_noise)
        exposure = np.exp(_at_scores(exposure_quantiles(mission, spread, slopes), score)) + TINY
        bursts = np.sqrt(np.log1p(1 / self.spread.shape))
        unfound = np.exp(-np.exp(_at_scores(self.quantiles, before) + bursts * (self.scores[2] - bursts / 2)))
        each = np.where(unfound < 1, -np.log1p(unfound * np.expm1(-exposure)), exposure)
        expected = np.where(self.draws.left > 0, self.draws.left * each, 0)
        return float(self.draws.weights @ np.exp(-spread.shape * np.log1p(expected / spread.shape)))


def predictive_measures(
    draws: Posterior, time: Array, missions: Array, slopes: Mapping[float, Array], in_use: bool
) -> dict[str, Any]:
    """`slopes` give the exposure's shape at each time, and at the end of each mission begun at the data's end.

    With `in_use`, a plan of testing ends at each time. At a change-point, the rate is that before it.
    """
    end, scores = draws.data.end, special.ndtri(draws.spare)
    changes = draws.likelihood.uncertain.model.stages()[0]
    beside = np.where(time * (1 - _INSTANT) > end, time * (1 - _INSTANT), time * (1 + _INSTANT))
    start, edges = Noise(draws.noise, draws.noise_variance), steps_ahead(draws, max(time[-1], beside[-1]))
    into = [np.append(steps_ahead(draws, end + length, False)[:-1:2] - end, length) for length in missions]

    def reliabilities(moment: _Moment) -> Array:
        found, release = np.ones(len(missions)), moment.time if in_use else None
        for column in np.flatnonzero(missions):
            steps = moment.time + into[column]
            steps = np.union1d(steps, changes[(changes > steps[0]) & (changes < steps[-1])])
            found[column] = moment.reliability(steps, slopes[end + missions[column]], release)
        return found

    (mean, intensity), (reliability, growth) = np.empty((2, len(time))), np.empty((2, len(time), len(missions)))
    pairs = zip(moments_at(draws, start, edges, time), moments_at(draws, start, edges, beside), strict=True)
    for row, (at, near, (so_far, nearly)) in enumerate(zip(time, beside, pairs, strict=True)):
        shape, both = slopes.get(at, LOG_NORMAL), np.array([at, near])
        moment = _Moment(draws, scores, at, so_far, shape)
        rate = np.diff(draws.decay(both, both.min() if in_use else None), axis=0)[0] / (near - at)
        mean[row], intensity[row] = moment.mean_and_intensity(np.maximum(rate, 0), draws.sigma_at(both[1:])[0])
        reliability[row] = reliabilities(moment)
        growth[row] = (reliabilities(_Moment(draws, scores, near, nearly, shape)) - reliability[row]) / (near - at)
    mean += draws.data.total
    found = {"mean": mean, "intensity": intensity, "reliability": reliability, "growth_rate": growth}
    return found | mtbfs(time, mean, intensity)
