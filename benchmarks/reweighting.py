"""Forecasts under any log-normal priors, by reweighting futures that were simulated once under wide ones."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from srgm_models.learning.backtesting import LEVELS
from srgm_models.learning.futures import Futures
from srgm_models.learning.posterior import Learner
from srgm_models.learning.priors import Belief, Priors, Standing, log_size
from srgm_models.support.arrays import Array

from .projects import Origin, in_parallel, losses

FUTURES = 3000
_DRAWS = 2**14
_SOFTNESS = 0.06  # of a quantile's level, in its standard deviations, which makes the loss smooth in the weights
_SHARES = np.linspace(0, 1, 2001)
_PASSED = special.expit((_SHARES[:, None] - LEVELS) / (_SOFTNESS * np.sqrt(LEVELS * (1 - LEVELS))))
_PASSED = (_PASSED - _PASSED[0]) / (_PASSED[-1] - _PASSED[0])
# The pinball loss is an integral over counts, of a function of the CDF: one below the outcome, and one above.
_LOSS_BELOW, _LOSS_ABOVE = (LEVELS * _PASSED).mean(axis=1), ((1 - LEVELS) * (1 - _PASSED)).mean(axis=1)


def as_vector(priors: Priors) -> Array:
    """The logarithms of the medians and of the spreads, the slopes, and the recency."""
    median, spread, slope = np.array(priors[:-1]).T
    return np.concatenate([np.log(median), np.log(spread), slope, [priors.recency]])


def as_priors(vector: Array) -> Priors:
    rows = vector[:-1].reshape(3, -1).T.tolist()
    return Priors(
        *(Belief(float(f"{np.exp(m):.3g}"), round(float(np.exp(s)), 2), round(b, 2)) for m, s, b in rows),
        round(float(vector[-1]), 2),
    )


class Design(NamedTuple):
    """The logarithms of the priors' medians and spreads (origin, 2, belief), linear in a vector."""

    matrix: Array
    offset: Array | float = 0.0

    def at(self, vector: Array) -> Array:
        return self.offset + self.matrix @ vector


def belief_design(origins: list[Origin]) -> Design:
    """For `as_vector`."""
    counts, matrix = np.array([origin.seen.total for origin in origins]), np.zeros((len(origins), 2, 5, 16))
    matrix[:, 0, 0, 15] = [Standing.of(origin.seen).log_pace for origin in origins]
    matrix[:, 0, :, :5] = matrix[:, 1, :, 5:10] = np.eye(5)
    matrix[:, 0, :, 10:15] = log_size(counts)[:, None, None] * np.eye(5)
    return Design(matrix)


def belief_stiffness(wide: Priors) -> Array:
    """A median is measured by its wide spread; spreads and slopes are held more tightly."""
    spreads = np.array(wide[:-1])[:, 1]
    return np.concatenate([1 / spreads, np.full(5, 3.0), 4 / spreads, [1.0]]) ** 2


def _simulate(task: tuple[Origin, Priors]) -> tuple[Array, Array]:
    """Each future's parameters (belief, future) as logarithms in the priors' units, and its further faults.

    The last row of those is the faults left.
    """
    (origin, wide), data = task, task[0].seen
    posterior = Learner.of(wide.given(Standing.of(data)).model(data), data).posterior(_DRAWS)
    futures = Futures(posterior, origin.targets, FUTURES, pieces=2)
    faults, _, c, sigma, tau, burst = futures.draws.values
    logs = np.log([(faults - data.total - 1) / data.total, c, sigma, tau / data.end, burst / data.end])
    return logs, np.vstack([futures.counts - data.total, futures.draws.left])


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


class Objective(NamedTuple):
    """Prices, in units of the naive forecast's pinball loss."""

    early_misses: float  # of all early 95 % thresholds failing
    misses: float  # of all of them failing
    faults_left: float  # of the pinball loss of ln(1 + faults left), where those are known
    pull: float  # towards the start, for a unit of stiffness
    evaluations: int = 8  # stopping early is a pull, too


class Search:
    def __init__(self, origins: list[Origin], wide: Priors) -> None:
        logs, further = zip(*in_parallel(_simulate, [(origin, wide) for origin in origins]), strict=True)
        self.logs, counts = np.array(logs), np.array([origin.seen.total for origin in origins])
        self._simulated = (self._scores(belief_design(origins).at(as_vector(wide))) ** 2).sum(axis=1) / 2
        of_trial = np.repeat(np.arange(len(origins)), [len(origin.targets) for origin in origins])
        truth = np.concatenate([origin.observed - origin.seen.total for origin in origins])
        self.counts = Outcomes(np.vstack([rows[:-1] for rows in further]), truth, of_trial)
        known = np.flatnonzero([origin.series.is_finished for origin in origins])
        left = np.log1p([origins[index].series.data.total - counts[index] for index in known])
        self.left = Outcomes(np.log1p([further[index][-1] for index in known]), left, known)
        self.project, self.early, self.final = map(
            np.array, zip(*((o.series.project, o.is_early, o.final) for o in origins), strict=True)
        )
        self.naive = losses(origins, [origin.naive for origin in origins])

    def _scores(self, priors: Array) -> Array:
        return (self.logs - priors[:, 0, :, None]) * np.exp(-priors[:, 1, :, None])

    def weights(self, priors: Array) -> tuple[Array, Array]:
        """(origin, future), and the futures' scores under these priors."""
        scores = self._scores(priors)
        return special.softmax(self._simulated - np.einsum("obf,obf->of", scores, scores) / 2, axis=1), scores

    def best(self, prices: Objective, design: Design, start: Array, stiffness: Array, left_out: str = "") -> Array:
        trial = self.counts.origin
        used, used_left = self.project[trial] != left_out, self.project[self.left.origin] != left_out
        early = used & self.early[trial]
        of_misses = prices.early_misses * early / early.sum() + prices.misses * used / used.sum()

        def objective(vector: Array) -> tuple[float, Array]:
            priors = design.at(vector)
            weights, scores = self.weights(priors)
            ordered = self.counts.sorted_weights(weights)
            loss, by_loss = self.counts.pinball(ordered, used / self.final[trial] / self.naive[used].sum())
            missed, by_missed = self.counts.misses(ordered, of_misses)
            by_weight = self.counts.by_weight(by_loss + by_missed, weights.shape)
            if prices.faults_left:
                more, by_more = self.left.pinball(
                    self.left.sorted_weights(weights), prices.faults_left * used_left / used_left.sum()
                )
                loss, by_weight = loss + more, by_weight + self.left.by_weight(by_more, weights.shape)
            by_score = (weights * (by_weight - (weights * by_weight).sum(axis=1, keepdims=True)))[:, None] * scores
            by_priors = np.stack(
                [by_score.sum(axis=2) * np.exp(-priors[:, 1]), np.einsum("obf,obf->ob", by_score, scores)], axis=1
            )
            pull = prices.pull * stiffness * (vector - start)
            return loss + missed + pull @ (vector - start), np.tensordot(by_priors, design.matrix, 3) + 2 * pull

        return optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", options={"maxfun": prices.evaluations}
        ).x


def leave_each_out(origins: list[Origin], best: Callable[[str], Array]) -> dict[str, Array]:
    """The best vector without each project; under "", that with all of them."""
    names = ["", *sorted({origin.series.project for origin in origins})]
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # threads, to share the large simulations
        return dict(zip(names, pool.map(best, names), strict=True))
