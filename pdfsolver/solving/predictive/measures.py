"""The mean, the intensity, the reliability and its growth rate, given data, at the very times that are asked for.

Each draw of the posterior takes one value of the exposure up to a time, and one of the exposure in a mission begun
then, from its own Sobol' point. The two are joined through the noise at that time, as normal scores. The counts are
averaged out exactly. All is smooth in the time, so that a growth rate is a plain difference.
"""

from collections.abc import Mapping
from functools import cached_property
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

    @cached_property
    def _log_unfound(self) -> Array:
        """For one fault (draw, node), with the bursts averaged out."""
        shape = self.spread.shape[:, None]
        return -shape * np.log1p(np.exp(self.quantiles[:, _NODES]) / shape)

    def found(self) -> float:
        return float((self.draws.weights * self.draws.left) @ -np.expm1(self._log_unfound) @ _WEIGHTS)

    def slope_to(self, other: "_Moment") -> float:
        """Of the mean count."""
        change = np.exp(self._log_unfound) * -np.expm1(other._log_unfound - self._log_unfound)
        return max(
            float((self.draws.weights * self.draws.left) @ np.nan_to_num(change) @ _WEIGHTS) / (other.time - self.time),
            0.0,
        )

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
        shape = slopes.get(at, LOG_NORMAL)
        moment, other = _Moment(draws, scores, at, so_far, shape), _Moment(draws, scores, near, nearly, shape)
        reliability[row] = reliabilities(moment)
        growth[row] = (reliabilities(other) - reliability[row]) / (near - at)
        if in_use:
            both = at * np.array([1, 1 + _INSTANT])
            decay, sigma = np.diff(draws.decay(both, at), axis=0)[0], draws.sigma_at(both[1:])[0]
            other = _Moment(draws, scores, both[1], so_far.after(both[1] - at, decay, sigma, draws.tau), shape)
        mean[row], intensity[row] = moment.found(), moment.slope_to(other)
    mean += draws.data.total
    found = {"mean": mean, "intensity": intensity, "reliability": reliability, "growth_rate": growth}
    return found | mtbfs(time, mean, intensity)
