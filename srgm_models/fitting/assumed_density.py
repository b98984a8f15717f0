"""The likelihood of counts under positive noise, for many sets of parameters at once.

The data fix the faults left in each bin, so only two things are hidden: the noise, and a factor on the whole
rate (the level). A Gaussian filter tracks the logarithms of both. Each count is negative binomial given them,
and is absorbed by matching two moments (assumed-density filtering).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..data.failure_data import FailureData
from ..parts.noise import interval_average
from ..support.arrays import Array
from ..support.quadrature import gauss_hermite

BINS = 24
_BIN_GRADING = 1.3  # bins are finer near the present, which matters most
_POISSON_SHAPE = 1e9  # a negative binomial of this shape is Poisson, and its log-gammas still keep five digits
_LEAST_VARIANCE = 1e-14
_NEWTON_STEPS, _LONGEST_NEWTON_STEP = 3, 2.0
_NODES, _WEIGHTS = gauss_hermite(5)
_MOMENT_WEIGHTS = _WEIGHTS * np.exp(_NODES**2 / 2) * _NODES ** np.arange(3)[:, None]


class Bins(NamedTuple):
    edges: Array
    counts: Array

    @classmethod
    def of(cls, data: FailureData, most: int = BINS) -> "Bins":
        """The rows themselves if they are few, and otherwise runs of them."""
        ends = data.end * (1 - np.linspace(1, 0, most + 1)[1:] ** _BIN_GRADING)
        if data.kind == "grouped":
            nearest = np.searchsorted((data.time[1:] + data.time[:-1]) / 2, ends)
            ends = data.time if len(data.time) <= most else np.unique(data.time[nearest])
        return cls(np.append(0, ends), np.diff(data.count_at(ends), prepend=0))


class State(NamedTuple):
    """The normal distribution of the level's logarithm and of the noise, the latter in its own sigmas."""

    level: Array
    noise: Array
    level_variance: Array
    covariance: Array
    noise_variance: Array


def exposed_faults(left: Array, counts: Array) -> tuple[Array, Array]:
    """The faults that stand to be found during each bin, given those `left` (bin, draw) at its start.

    A count k of R faults is binomial in the exposure y. That is taken as Poisson with the mean y × these faults,
    which has its peak in the same place. Also returns the log of the factor between the two at their peaks.
    """
    found = counts[:, None]
    peak = -np.log1p(-found / (left + 1))
    exposed = np.where(found > 0, found / peak - 1, left)
    at_peak = found * np.log(-np.expm1(-peak) / (peak * exposed)) + peak * (exposed - left + found)
    arrangements = special.gammaln(left[0] + 1) - special.gammaln(left[0] - counts.sum() + 1)
    return exposed, arrangements + at_peak[counts > 0].sum(axis=0)


def filter_counts(
    bins: Bins, log_means: Array, sigma: Array, tau: Any, burst: Any, level_variance: Any
) -> tuple[Array, State, Array]:
    """For each draw: the counts' log-probability, the state at their end, and how far they strayed from it.

    The last is the mean square of the standardised errors of prediction, on a logarithmic scale.

    `log_means` and `sigma` are (bin, draw). The level's logarithm starts with the mean 0.
    """
    lengths = np.diff(bins.edges)[:, None]
    kept, lagged, averaged = interval_average(lengths / tau)
    variance = sigma**2
    # What the noise does within a bin is not followed, and looks like more bursts.
    shapes = np.minimum(lengths / burst * np.exp(variance * (averaged - 1)), _POISSON_SHAPE)
    log_odds = log_means - variance * averaged / 2 - np.log(shapes)
    loads, fresh = sigma * lagged, variance * (averaged - lagged**2) + _LEAST_VARIANCE

    log_likelihood, level, noise, covariance, surprise = np.zeros((5, log_means.shape[1]))
    noise_variance = np.ones_like(noise)
    for count, shape, offset, load, own, keep in zip(bins.counts, shapes, log_odds, loads, fresh, kept, strict=True):
        with_level, with_start = level_variance + load * covariance, covariance + load * noise_variance
        total_variance = with_level + load * with_start + own
        with_noise = keep * with_start + load * (1 - keep)
        predicted = offset + level + load * noise
        evidence, shift, narrowed = _observe(count, shape, predicted, total_variance)
        expected = shape * np.exp(predicted) + 0.5
        surprise += np.log((count + 0.5) / expected) ** 2 / (total_variance + 1 / expected + 1 / shape + 1 / shape**2)
        log_likelihood += evidence
        shift /= total_variance
        gain = (total_variance - narrowed) / total_variance**2
        level, noise = level + with_level * shift, keep * noise + with_noise * shift
        level_variance = level_variance - gain * with_level**2
        covariance = keep * covariance - gain * with_level * with_noise
        noise_variance = 1 + keep**2 * (noise_variance - 1) - gain * with_noise**2
    log_likelihood -= special.gammaln(bins.counts + 1).sum()
    return log_likelihood, State(level, noise, level_variance, covariance, noise_variance), surprise / len(lengths)


def _observe(count: float, shape: Array, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
    """A negative binomial count whose log-odds are normal: its log-probability, and their new moments.

    Gauss–Hermite quadrature about the mode. Returns the shift of the mean, and the new variance.
    """
    precision, trials = 1 / variance, count + shape
    mode = np.log((count + 0.5) / shape)
    if count:
        own = 1 / (1 / (count + 0.5) + 1 / shape)
        mode = (mean * precision + own * np.minimum(mode, mean + variance * count)) / (precision + own)
    else:
        mode = np.clip(mode + 1, mean - variance * shape * special.expit(mean), mean)
    for _ in range(_NEWTON_STEPS):
        chance = 1 / (1 + np.exp(-mode))
        expected = trials * chance
        curvature = expected * (1 - chance) + precision
        step = (count - expected - (mode - mean) * precision) / curvature
        mode += np.minimum(np.maximum(step, -_LONGEST_NEWTON_STEP), _LONGEST_NEWTON_STEP)
    width = 1 / np.sqrt(curvature)
    points = mode + width * _NODES[:, None]
    log_density = count * points - trials * np.log1p(np.exp(points)) - (points - mean) ** 2 * (precision / 2)
    peak = log_density.max(axis=0)
    total, first, second = _MOMENT_WEIGHTS @ np.exp(log_density - peak)
    first, second = first / total, second / total
    evidence = peak + np.log(total * width * np.sqrt(precision))
    if count:
        evidence += special.gammaln(trials) - special.gammaln(shape)
    return evidence, mode + width * first - mean, width**2 * (second - first**2)
