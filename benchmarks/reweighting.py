"""Forecasts under any log-normal priors, by reweighting futures that were simulated once under wide ones."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy import special

import pdfsolver
from pdfsolver.case.forecast_case import forecast_case
from pdfsolver.solving.conditioned import learner_of
from srgm_models.learning.backtesting import LEVELS
from srgm_models.learning.futures import Futures
from srgm_models.learning.priors import Belief, Priors, size_of
from srgm_models.support.arrays import Array

FUTURES = 3000
_DRAWS = 2**14
_SOFTNESS = 0.06  # of a quantile's level, in its standard deviations, which makes the loss smooth in the weights
_SHARES = np.linspace(0, 1, 2001)
_PASSED = special.expit((_SHARES[:, None] - LEVELS) / (_SOFTNESS * np.sqrt(LEVELS * (1 - LEVELS))))
_PASSED = (_PASSED - _PASSED[0]) / (_PASSED[-1] - _PASSED[0])
# The pinball loss is an integral over counts, of a function of the CDF: one below the outcome, and one above.
_LOSS_BELOW, _LOSS_ABOVE = (LEVELS * _PASSED).mean(axis=1), ((1 - LEVELS) * (1 - _PASSED)).mean(axis=1)


def as_vector(priors: Priors) -> Array:
    """(3, belief): the logarithms of the medians and of the spreads, and the slopes."""
    median, spread, slope = np.array(astuple(priors)).T
    return np.array([np.log(median), np.log(spread), slope])


def as_priors(vector: Array) -> Priors:
    rounded = [(float(f"{np.exp(m):.3g}"), round(float(np.exp(s)), 2), round(float(b), 2)) for m, s, b in vector.T]
    return Priors(*(Belief(*values) for values in rounded))


def simulate(data: pdfsolver.FailureData, targets: Array, wide: Priors) -> tuple[Array, Array]:
    """Each future's parameters (belief, future) as logarithms in the priors' units, and its further faults.

    The last row of those is the faults left.
    """
    futures = Futures(learner_of(forecast_case(data, priors=wide)).posterior(_DRAWS), targets, FUTURES, pieces=2)
    faults, _, c, sigma, tau, burst = futures.draws.values
    logs = np.log([(faults - data.total - 1) / data.total, c, sigma, tau / data.end, burst / data.end])
    return logs, np.vstack([futures.counts - data.total, futures.draws.left])


@dataclass
class Reweighter:
    logs: Array  # (origin, belief, future)
    sizes: Array  # (origin): the logarithm of the count found, as the priors' slopes take it
    wide: Priors

    @classmethod
    def of(cls, logs: list[Array], counts: list[float], wide: Priors) -> "Reweighter":
        return cls(np.array(logs), np.log([size_of(count) for count in counts]), wide)

    def __post_init__(self) -> None:
        self._simulated = (self._scores(as_vector(self.wide)) ** 2).sum(axis=1) / 2

    def _scores(self, vector: Array) -> Array:
        return (self.logs - (vector[0] + self.sizes[:, None] * vector[2])[:, :, None]) * np.exp(-vector[1])[:, None]

    def weights(self, vector: Array) -> tuple[Array, Array]:
        """(origin, future), and the scores that `gradient` needs."""
        scores = self._scores(vector)
        return special.softmax(self._simulated - np.einsum("obf,obf->of", scores, scores) / 2, axis=1), scores

    def gradient(self, vector: Array, weights: Array, scores: Array, by_weight: Array) -> Array:
        """Of a function of the weights, from its derivative by them."""
        pull = weights * (by_weight - (weights * by_weight).sum(axis=1, keepdims=True))
        by_median = np.einsum("of,obf->ob", pull, scores) * np.exp(-vector[1])
        return np.array(
            [by_median.sum(axis=0), np.einsum("of,obf,obf->b", pull, scores, scores), self.sizes @ by_median]
        )


class Outcomes:
    """Trials: the further faults of each future (trial, future), the true ones, and each trial's origin."""

    def __init__(self, further: Array, truth: Array, origin: Array) -> None:
        self.origin, self.truth = origin, truth
        self._order = np.argsort(further, axis=1)
        self.sorted = np.take_along_axis(further, self._order, axis=1)
        gaps = np.diff(self.sorted, append=self.sorted[:, -1:])
        self._below = np.clip(truth[:, None] - self.sorted, 0, gaps)
        self._above = gaps - self._below
        self._flat = (self._order + origin[:, None] * further.shape[1]).ravel()

    def sorted_weights(self, weights: Array) -> Array:
        return weights.ravel()[self._flat].reshape(self.sorted.shape)

    def by_weight(self, by_sorted: Array, shape: tuple[int, ...]) -> Array:
        return np.bincount(self._flat, by_sorted.ravel(), shape[0] * shape[1]).reshape(shape)

    def quantiles(self, weights: Array, levels: Array = LEVELS) -> Array:
        cdf = np.cumsum(self.sorted_weights(weights), axis=1)
        return np.array([row[np.searchsorted(below[:-1], levels)] for row, below in zip(self.sorted, cdf, strict=True)])

    def pinball(self, sorted_weights: Array, importance: Array) -> tuple[float, Array]:
        """The weighted sum of the smoothed losses, and its derivative by the sorted weights."""
        at = (np.cumsum(sorted_weights, axis=1) * (len(_SHARES) - 1) + 0.5).astype(np.intp)
        loss = (self._below * _LOSS_BELOW[at] + self._above * _LOSS_ABOVE[at]).sum(axis=1)
        slope = (
            self._below * np.gradient(_LOSS_BELOW, _SHARES)[at] + self._above * np.gradient(_LOSS_ABOVE, _SHARES)[at]
        )
        return float(importance @ loss), importance[:, None] * np.cumsum(slope[:, ::-1], axis=1)[:, ::-1]

    def misses(self, sorted_weights: Array, importance: Array) -> tuple[float, Array]:
        """The same for a smoothed count of the 95 % thresholds that fail."""
        reaches = self.sorted >= self.truth[:, None]
        chance = (sorted_weights * reaches).sum(axis=1) + 1e-4
        missed = 1 / (1 + (chance / 0.05) ** 2.5)
        return float(importance @ missed), (-2.5 * importance * missed * (1 - missed) / chance)[:, None] * reaches
