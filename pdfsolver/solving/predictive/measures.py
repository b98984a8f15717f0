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
from srgm_models.support.threads import in_threads

from ...results.result import mtbfs
from .exposure_moments import TINY, ExposureMoments, moments_at
from .future_exposure import LOG_NORMAL, SCORES, exposure_at, exposure_quantiles

_INSTANT = 1e-6  # of a time: the interval just before it over which slopes are taken; at the data's end, just after
_NODES = slice(None, None, 3)  # of the scores, for the trapezoid rule
_WEIGHTS = special.softmax(-(SCORES[_NODES] ** 2) / 2)
_TIMES_AT_ONCE = 5


def _going_on(draws: Posterior, moments: ExposureMoments, edges: Array, in_use: bool = False) -> ExposureMoments:
    """Each row of the moments, through its own row of the edges."""
    if in_use:
        decay = np.array([draws.decay(row, row[0]) for row in edges])
    else:
        decay = draws.decay(edges.ravel()).reshape(*edges.shape, -1)
    for step, length in enumerate(np.maximum(np.diff(edges), _INSTANT**3 * edges[:, :1]).T):
        sigma = draws.sigma_at(edges[:, step] + length / 2)
        moments = moments.after(length[:, None], decay[:, step + 1] - decay[:, step], sigma, draws.tau)
    return moments


class _Times:
    """Some times, as each draw may find them. Arrays are (time, draw)."""

    def __init__(self, draws: Posterior, time: Array, so_far: ExposureMoments, slopes: Array, in_use: bool) -> None:
        self.draws, self.time, self.so_far, self.slopes, self.in_use = draws, time, so_far, slopes, in_use
        self.spread = so_far.spread(draws.burst)

    def log_unfound(self) -> Array:
        """For one fault (time, draw, node), with the bursts averaged out."""
        shape = self.spread.shape[..., None]
        return -shape * np.log1p(np.exp(exposure_quantiles(self.so_far, self.spread, self.slopes, _NODES)) / shape)

    def going_on(self, moments: ExposureMoments, into: Array) -> ExposureMoments:
        """By steps that end so long after each time: (time, step)."""
        return _going_on(self.draws, moments, np.column_stack([self.time, self.time[:, None] + into]), self.in_use)

    def reliability(self, into: Array, slopes: Array, scores: Array) -> Array:
        """Over a mission whose steps end so long after each time."""
        changes = self.draws.likelihood.uncertain.model.stages()[0] - self.time[:, None]
        changes = changes[:, ((changes > 0) & (changes < into[-1])).any(axis=0)].clip(0, into[-1])
        steps = np.sort(np.hstack([np.tile(into, (len(self.time), 1)), changes]))
        mission = self.going_on(ExposureMoments.starting(self.so_far.end), steps)
        spread = mission.spread(self.draws.burst)
        together = mission.with_start * self.so_far.covariance_with_end()
        correlation = np.clip(together / (mission.mean * spread.deviation * self.spread.deviation + TINY), -1, 1)
        before = correlation * scores[1] + np.sqrt(1 - correlation**2) * scores[0]
        bursts = np.sqrt(np.log1p(1 / self.spread.shape))
        unfound = np.exp(
            -np.exp(exposure_at(self.so_far, self.spread, self.slopes, before) + bursts * (scores[2] - bursts / 2))
        )
        exposure = np.exp(exposure_at(mission, spread, slopes[None], scores[1:2]))
        each = np.where(unfound < 1, -np.log1p(unfound * np.expm1(-exposure)), exposure)
        expected = np.where(self.draws.left > 0, self.draws.left * each, 0)
        return np.exp(-spread.shape * np.log1p(expected / spread.shape)) @ self.draws.weights


def predictive_measures(
    draws: Posterior, time: Array, missions: Array, slopes: Mapping[float, Array], in_use: bool
) -> dict[str, Any]:
    """`slopes` give the exposure's shape at each time, and at the end of each mission begun at the data's end.

    With `in_use`, a plan of testing ends at each time. At a change-point, the rate is that before it.
    """
    end, scores, faults = draws.data.end, special.ndtri(draws.spare), draws.weights * draws.left
    beside = np.where(time * (1 - _INSTANT) > end, time * (1 - _INSTANT), time * (1 + _INSTANT))
    edges = steps_ahead(draws, max(time[-1], beside[-1]))
    into = [np.append(steps_ahead(draws, end + length, False)[2:-1:2] - end, length) for length in missions]

    begun = np.maximum(np.searchsorted(edges, np.minimum(time, beside)) - 1, 0)
    at_edges = list(moments_at(draws, edges, edges[: begun.max() + 1]))

    def measured(some: slice) -> Array:
        """The rows are the further faults, the intensity, and each mission's reliability and then its growth."""
        shapes, apart = np.array([slopes.get(at, LOG_NORMAL) for at in time[some]]), beside[some] - time[some]
        first, before = edges[begun[some]], ExposureMoments.stacked([at_edges[edge] for edge in begun[some]])
        at, near = (
            _Times(draws, own, _going_on(draws, before, np.column_stack([first, own])), shapes, in_use)
            for own in (time[some], beside[some])
        )
        chances = np.ones((2, len(missions), len(apart)))
        for column in np.flatnonzero(missions):
            chances[:, column] = [
                own.reliability(into[column], slopes[end + missions[column]], scores) for own in (at, near)
            ]
        growth = (chances[1] - chances[0]) / apart
        if in_use:
            apart = _INSTANT * at.time
            near = _Times(draws, at.time + apart, at.going_on(at.so_far, apart[:, None]), shapes, in_use)
        unfound = at.log_unfound()
        change = np.nan_to_num(np.exp(unfound) * -np.expm1(near.log_unfound() - unfound))
        found = -np.expm1(unfound) @ _WEIGHTS @ faults
        return np.vstack([found, np.maximum(change @ _WEIGHTS @ faults / apart, 0), chances[0], growth])

    shares = [slice(first, first + _TIMES_AT_ONCE) for first in range(0, len(time), _TIMES_AT_ONCE)]
    further, intensity, *chances = np.hstack(in_threads(measured, shares))
    (reliability, growth), mean = np.reshape(chances, (2, len(missions), len(time))), draws.data.total + further
    found = {"mean": mean, "intensity": intensity, "reliability": reliability.T.copy(), "growth_rate": growth.T.copy()}
    return found | mtbfs(time, mean, intensity)
