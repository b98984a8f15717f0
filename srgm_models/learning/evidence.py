"""How likely a project's data are under each of many values of a model's uncertain parameters."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..data.failure_data import FailureData
from ..fitting.filtering import BINS, Bins, exposed_faults, filter_counts
from ..models.batch import ProcessBatch
from ..models.uncertain import UncertainModel, with_values
from ..parts.distributions import Distribution
from ..support.arrays import Array

_EXACT_BINS = 200  # without noise, the likelihood is cheap and needs no filter
_FINEST_BINS = 72  # where the rate changes from row to row, as with effort: pooled rows would hide what that does
_LEVEL_VARIANCE = 4.0  # of the logarithm, about the level that gives the count seen: where the filter looks for it
_FAR, _UNCUT = 30.0, 6.0  # scores: at which a prior is taken to end, and beyond which that does not matter
_WHOLE = 1e-9  # a ceiling this near under a whole number counts as that number
_LEAST_EXPOSURE, _LEAST_VARIANCE = 1e-300, 1e-20


class Weighed(NamedTuple):
    log_likelihood: Array  # −inf where the data are impossible
    values: Array  # (parameter, draw)
    noise: Array  # the mean and the variance of the noise at the data's end, in its own sigmas
    noise_variance: Array
    surprise: Array  # the mean square of the bins' standardised errors of prediction


def whole_faults(batch: ProcessBatch) -> Array:
    return np.floor(batch.ceiling + _WHOLE)


def _as_normal(prior: Distribution) -> tuple[float, float]:
    """A mean and a variance for the logarithm."""
    low, middle, high = np.log(prior.at(np.array([-1.0, 0, 1])))
    return middle, max(((high - low) / 2) ** 2, _LEAST_VARIANCE)


def _cut_normal(score: Array, low: Array, high: Array) -> tuple[Array, Any]:
    """The same quantiles of a standard normal that is cut off at both ends, and the logarithm of its mass."""
    if low.max() < -_UNCUT and high.min() > _UNCUT:
        return score, 0.0
    side = np.where(low + high > 0, -1, 1)  # the lower tail has the digits
    below, above = special.log_ndtr(np.sort([side * low, side * high], axis=0))
    inside = np.logaddexp(below + special.log_ndtr(-side * score), above + special.log_ndtr(side * score))
    return side * special.ndtri_exp(inside), above + np.log1p(-np.exp(below - above))


class Evidence:
    """A parameter that only multiplies the rate, the level, is left to the filter and drawn from what that finds.

    Its ridge with the other parameters is then no obstacle, however narrow. The others are `searched`.
    """

    def __init__(self, uncertain: UncertainModel, data: FailureData) -> None:
        has_varied = any(time < data.end for rate in uncertain.model.stages()[1] for time in rate.breaks())
        self.uncertain, self.data, self.bins = uncertain, data, Bins.of(data, _FINEST_BINS if has_varied else BINS)
        self.level = next(iter(uncertain.levels(data.end * np.array([0.1, 0.5, 1, 2, 1000]))), None)
        self.searched = [index for index in range(len(uncertain.parameters)) if index != self.level]

    def batch(self, values: Array) -> ProcessBatch:
        routes = (parameter.route for parameter in self.uncertain.parameters)
        return ProcessBatch(with_values(self.uncertain.model, dict(zip(routes, values, strict=True))))

    @np.errstate(all="ignore")
    def weigh(self, scores: Array, level_score: Array) -> Weighed:
        """At the normal scores (searched parameter, draw) of the priors."""
        parameters, bins, ones = self.uncertain.parameters, self.bins, np.ones(len(level_score))
        values = np.ones((len(parameters), len(level_score)))
        for index, score in zip(self.searched, scores, strict=True):
            values[index] = parameters[index].prior.at(score)
        batch = self.batch(values)
        left = whole_faults(batch) * ones - (np.cumsum(bins.counts) - bins.counts)[:, None]
        exposed, log_likelihood = exposed_faults(left, bins.counts)
        exposure = batch.efficiency * np.diff(batch.exposure(bins.edges[:, None]), axis=0)
        means = np.maximum(exposed * exposure, _LEAST_EXPOSURE)
        noise = batch.process.noise
        sigma = batch.sigma_at((bins.edges[1:] + bins.edges[:-1])[:, None] / 2) * ones
        burst = getattr(noise, "burst", None)
        centre, variance = self._level_guess(means, sigma[-1])
        filtered, state, surprise = filter_counts(
            bins,
            np.log(means) + centre,
            sigma,
            getattr(noise, "tau", 1.0),
            np.asarray(0.0 if burst is None else burst),
            variance,
        )
        mean, spread, log_ratio = state.noise, state.noise_variance, 0.0
        if self.level is not None:
            # The filter began from a guess at the level. What the data added to it now goes with the prior instead.
            prior = parameters[self.level].prior
            prior_mean, prior_variance = _as_normal(prior)
            own = np.maximum(1 / state.level_variance - 1 / variance, 0) + 1 / prior_variance
            level = (state.level / state.level_variance + (prior_mean - centre) / prior_variance) / own
            low, high = (
                (np.log(np.maximum(prior.at(np.array(end)), 0)) - centre - level) * np.sqrt(own)
                for end in (-_FAR, _FAR)
            )
            score, log_mass = _cut_normal(level_score, low, high)
            level += score / np.sqrt(own)
            values[self.level] = np.clip(np.exp(centre + level), *prior.at(np.array([-_FAR, _FAR])))
            log_ratio = prior.log_density(values[self.level]) + centre + level + log_mass + (score**2 - np.log(own)) / 2
            shift = (level - state.level) / state.level_variance
            filtered += (
                level**2 / variance - shift * (level - state.level) + np.log(variance / state.level_variance)
            ) / 2
            mean, spread = mean + state.covariance * shift, spread - state.covariance**2 / state.level_variance
        log_likelihood = (
            self._binomial(self.batch(values)) * ones if batch.process.is_poisson else log_likelihood + filtered
        )
        log_likelihood += log_ratio
        impossible = (left[-1] < bins.counts[-1]) | ((exposure <= 0) & (bins.counts[:, None] > 0)).any(axis=0)
        log_likelihood[impossible | ~np.isfinite(log_likelihood + mean + spread)] = -np.inf
        return Weighed(log_likelihood, values, mean, np.clip(spread, 0, 1), surprise)

    def _level_guess(self, means: Array, sigma: Array) -> tuple[Any, Any]:
        """A normal distribution of the level's logarithm that is wider than its posterior."""
        if self.level is None:
            return 0.0, 0.0
        prior_mean, prior_variance = _as_normal(self.uncertain.parameters[self.level].prior)
        fitting, doubt = np.log((self.data.total + 0.5) / means.sum(axis=0)) + sigma**2 / 4, _LEVEL_VARIANCE + sigma**2
        variance = 1 / (1 / prior_variance + 1 / doubt)
        return variance * (prior_mean / prior_variance + fitting / doubt), variance

    def _binomial(self, batch: ProcessBatch) -> Array:
        """Without noise, each fault is found at its own time, independently of the others."""
        bins = Bins.of(self.data, _EXACT_BINS)
        decay = batch.efficiency * batch.exposure(bins.edges[:, None])
        faults, busy = whole_faults(batch), bins.counts > 0
        chances = np.log(-np.expm1(-np.diff(decay, axis=0)[busy])) - decay[:-1][busy]
        left = faults - self.data.total
        return special.gammaln(faults + 1) - special.gammaln(left + 1) + bins.counts[busy] @ chances - left * decay[-1]
