"""What the data say about the failure rate, with all of its uncertainty. docs/forecasting.md has the model.

Time is in units of the span seen. The log of the rate is a level, plus a generalized Goel–Okumoto trend,
plus exponentially correlated noise. Counts are Poisson about it, in bursts. Given the five parameters, a
Gaussian filter tracks the level and the noise and yields the likelihood; the parameters are then drawn by
adaptive importance sampling.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..data.failure_data import FailureData
from ..support.arrays import Array

BINS = 24
_BIN_GRADING = 1.3  # bins are finer near the present, which matters most
_PILOT_DRAWS, _PILOT_ROUNDS, _PILOT_SIZE = 2500, 10, 150
_DRAWS = 10_000
_FROM_PRIOR = 0.15  # of the draws, which bounds the weights
_LEVEL_VARIANCE = 4.0  # of the log of the expected count, about the count seen: all but flat
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum() * np.exp(_NODES**2 / 2)


class Parameters(NamedTuple):
    exposure: Array  # B at the end of the data; 0 if the faults never run out
    shape: Array  # c
    sigma: Array  # of the noise on the log of the rate
    tau: Array
    burst: Array  # a count over a time Δ has the variance mean + mean²·burst/Δ

    def log_shares(self, edges: Array) -> Array:
        """The log of the trend's integral (interval, draw), as a share of that over the span seen."""
        exposure = np.maximum(self.exposure, 1e-200)
        reached = exposure * edges[:, None] ** self.shape
        return np.log(-np.expm1(-np.diff(reached, axis=0))) - reached[:-1] - np.log(-np.expm1(-exposure))


@dataclass(frozen=True)
class Prior:
    """Independent lognormals, in the order of `Parameters`, and two beliefs about the trend."""

    medians: tuple[float, ...] = (1.2, 1.0, 0.7, 0.15, 0.01)
    log_spreads: tuple[float, ...] = (1.0, 0.4, 0.35, 0.8, 1.5)
    endless: float = 0.1  # the chance that the rate is level, or falls too slowly to run out of faults
    rising: float = 0.2  # the weight of a trend that is still rising, against 1 for any other

    def parameters(self, normals: Array, endless: Array) -> tuple[Parameters, Array]:
        """The parameters at standard normal scores (draw, 5), and the weight that their trend gets."""
        exposure, shape, *noise = (np.array(self.medians) * np.exp(normals * self.log_spreads)).T
        exposure, shape = (np.where(endless, 0.0, exposure), np.where(endless, np.minimum(shape, 1 / shape), shape))
        return Parameters(exposure, shape, *noise), np.where(shape - 1 > exposure * shape, self.rising, 1.0)


@dataclass(frozen=True)
class Posterior:
    """Equally weighted draws."""

    parameters: Parameters
    level: Array  # the log of the count that the trend expects in the span seen
    noise: Array  # at `noise_time`
    noise_time: float
    effective_draws: float


def sample_posterior(data: FailureData, prior: Prior, size: int, generator: np.random.Generator) -> Posterior:
    edges, counts = _binned(data)
    centre, root, endless_share = np.zeros(5), np.eye(5), 0.5

    def draw(number: int) -> tuple[Array, Array, Parameters, Array, Array]:
        normals = generator.standard_normal((number, 5))
        from_prior = int(_FROM_PRIOR * number)
        normals[from_prior:] = centre + normals[from_prior:] @ root.T
        endless = generator.random(number) < endless_share
        log_prior = -(normals**2).sum(axis=1) / 2
        log_fitted = -(((normals - centre) @ np.linalg.inv(root).T) ** 2).sum(axis=1) / 2 - np.log(np.diag(root)).sum()
        log_proposal = np.logaddexp(np.log(_FROM_PRIOR) + log_prior, np.log(1 - _FROM_PRIOR) + log_fitted)
        parameters, weight = prior.parameters(normals, endless)
        weight *= np.where(endless, prior.endless / endless_share, (1 - prior.endless) / (1 - endless_share))
        log_likelihood, state = _filter(parameters, edges, counts)
        log_weights = log_likelihood + np.log(weight) + log_prior - log_proposal
        return normals, endless, parameters, np.where(np.isfinite(log_weights), log_weights, -np.inf), state

    for _ in range(_PILOT_ROUNDS):
        normals, endless, _, log_weights, _ = draw(_PILOT_DRAWS)
        power = 1.0
        while _normalised(power * log_weights)[1] < _PILOT_SIZE and power > 1e-12:
            power *= 0.7  # flatten the weights until enough draws share them
        weights, _ = _normalised(power * log_weights)
        centre = weights @ normals
        root = np.linalg.cholesky(1.4 * np.cov(normals.T, aweights=weights) + 1e-10 * np.eye(5))
        endless_share = float(np.clip(weights @ endless, 0.05, 0.9))
        if power == 1:
            break

    _, _, parameters, log_weights, state = draw(_DRAWS)
    weights, effective = _normalised(log_weights)
    chosen = np.searchsorted(np.cumsum(weights)[:-1], (generator.random() + np.arange(size)) / size)
    level_mean, noise_mean, level_variance, covariance, noise_variance = state[:, chosen]
    shocks = generator.standard_normal((2, size))
    own_variance = np.maximum(noise_variance - covariance**2 / level_variance, 0)
    return Posterior(
        Parameters(*(values[chosen] for values in parameters)),
        level_mean + np.sqrt(level_variance) * shocks[0],
        noise_mean + covariance / np.sqrt(level_variance) * shocks[0] + np.sqrt(own_variance) * shocks[1],
        (edges[-2] + edges[-1]) / 2,
        effective,
    )


def _normalised(log_weights: Array) -> tuple[Array, float]:
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights, float(1 / (weights**2).sum())


def _binned(data: FailureData) -> tuple[Array, Array]:
    ends = data.end * (1 - np.linspace(1, 0, BINS + 1)[1:] ** _BIN_GRADING)
    if data.kind == "grouped":  # the nearest ends of rows
        ends = np.unique(data.time[np.searchsorted((data.time[1:] + data.time[:-1]) / 2, ends)])
    return np.append(0, ends / data.end), np.diff(data.count_at(ends), prepend=0)


def _filter(parameters: Parameters, edges: Array, counts: Array) -> tuple[Array, Array]:
    """The log-likelihood, and the means, variances and covariance of the level and the noise at the end."""
    log_shares, stationary = parameters.log_shares(edges), parameters.sigma**2
    log_likelihood, noise, covariance = np.zeros((3, len(stationary)))
    level = np.full_like(noise, np.log(counts.sum() + 0.5))
    level_variance, noise_variance = np.full_like(noise, _LEVEL_VARIANCE), stationary
    gaps = np.diff((edges[1:] + edges[:-1]) / 2, prepend=0)
    for count, length, gap, log_share in zip(counts, np.diff(edges), gaps, log_shares, strict=True):
        kept = np.exp(-gap / parameters.tau)
        noise, covariance = noise * kept, covariance * kept
        noise_variance = stationary + (noise_variance - stationary) * kept * kept

        shape = length / parameters.burst
        with_level, with_noise = level_variance + covariance, covariance + noise_variance
        variance = with_level + with_noise
        evidence, shift, narrowed = _observe(count, shape, level + noise + log_share - np.log(shape), variance)
        log_likelihood += evidence
        level, noise = level + with_level * shift / variance, noise + with_noise * shift / variance
        gain = (variance - narrowed) / variance**2
        level_variance = level_variance - gain * with_level**2
        covariance = covariance - gain * with_level * with_noise
        noise_variance = noise_variance - gain * with_noise**2
    return log_likelihood, np.array([level, noise, level_variance, covariance, noise_variance])


def _observe(count: float, shape: Array, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
    """A negative binomial count whose log-odds are normal: its log-probability, and their new moments.

    Gauss–Hermite quadrature about the mode. Returns the shift of the mean, and the new variance.
    """
    precision, trials = 1 / variance, count + shape
    mode = np.minimum(np.log((count + 0.5) / shape), mean + variance * count)
    if count:
        own = 1 / (1 / (count + 0.5) + 1 / shape)
        mode = (mean * precision + own * mode) / (precision + own)
    else:
        mode = np.minimum(mean, mode + 1)
    for _ in range(4):
        chance = 1 / (1 + np.exp(-mode))
        curvature = trials * chance * (1 - chance) + precision
        mode += np.clip((count - trials * chance - (mode - mean) * precision) / curvature, -2, 2)
    width = 1 / np.sqrt(curvature)
    points = mode + width * _NODES[:, None]
    log_density = count * points - trials * np.log1p(np.exp(points)) - (points - mean) ** 2 * (precision / 2)
    peak = log_density.max(axis=0)
    masses = _WEIGHTS[:, None] * np.exp(log_density - peak)
    total = masses.sum(axis=0)
    first, second = np.einsum("mk,kd->md", [_NODES, _NODES**2], masses) / total
    evidence = peak + np.log(total * width * np.sqrt(precision)) + special.gammaln(trials) - special.gammaln(shape)
    return evidence, mode + width * first - mean, width**2 * (second - first**2)
