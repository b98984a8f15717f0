"""The distribution of the exposure still to come, for each draw of a posterior.

Its mean, and its spread to first order in sigma, are found for every draw. The two-dimensional PDF equation is
solved for a few draws that span the posterior. What it adds to a log-normal shape is small and smooth, and goes
to the other draws by regression on how much of the noise averages out.

Bursts multiply the exposure by an independent gamma variable (Lukacs' theorem), and weight its moments unevenly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from srgm_models.bayes.posterior import Posterior
from srgm_models.bayes.predictive_paths import steps_ahead
from srgm_models.parts.noise import interval_average
from srgm_models.support.arrays import Array

from ...fv import scores
from ...fv.coloured.accumulation import Resolution, Steps, linear_deviation, log_quantiles

SCORES = np.linspace(-4.5, 4.5, 19)
MOST_SHAPE = 1e6  # of the bursts' gamma variable, which is then as good as 1
_RESOLUTION = Resolution(fineness=0.8, reach=5.0, trusted=4.0)
_MESH_ERROR = 5e-4  # in probability, at that resolution and with these steps
_STEPS_IN_TAU, _MOST_PIECES = 3, 16  # the latter of a step; far ahead, fewer fall in tau
_RIDGE = 1e-5
_TINY = 1e-300


class Exposure(NamedTuple):
    """At one time, for each draw."""

    log_quantiles: Array  # (draw, score) at SCORES, before bursts
    shape: Array  # of the gamma variable, of mean 1, by which bursts multiply it
    error: float  # in probability


class _Sums(NamedTuple):
    """Sums over the steps so far, each step weighted by its mean exposure."""

    weight: Array
    variance: Array  # of the weighted noise, had it begun in its stationary state
    with_noise: Array  # its covariance with the noise now
    with_start: Array  # and with the noise at the data's end
    pointwise: Array  # the noise's own variance
    squares: Array  # of the rate
    memory: Array  # the correlation of the noise now with that at the data's end

    def after(self, posterior: Posterior, length: float, decay: Array, sigma: Array) -> "_Sums":
        kept, lagged, averaged = interval_average(length / posterior.tau)
        recalled = self.memory * lagged
        known = (1 - posterior.noise_variance) * recalled * self.memory * (1 + kept) / 2
        weight = np.maximum(decay, 0) * np.exp(sigma * (posterior.noise * recalled - sigma * known / 2))
        load = weight * sigma
        return _Sums(
            self.weight + weight,
            self.variance + load * (load * averaged + 2 * lagged * self.with_noise),
            kept * self.with_noise + load * lagged,
            self.with_start + load * recalled,
            self.pointwise + load * sigma * (1 - known),
            self.squares + weight * weight / length,
            self.memory * kept,
        )


def _features(deviation: Array, pointwise: Array) -> Array:
    """(…, feature). All are 0 where none of the noise averages out, since the exposure is then log-normal."""
    averaged_out = np.clip(1 - deviation**2 / (pointwise + _TINY), 0, 1)
    strength = pointwise / (1 + pointwise / 4)
    return averaged_out[..., None] * np.stack([deviation, strength, strength * deviation, strength**2], axis=-1)


def _solved_shapes(draws: Posterior, edges: Array, wanted: Array) -> tuple[Array, Array]:
    """At the `wanted` edges: the features (draw, edge, feature), and the quantiles' offsets from log-normal ones."""
    lengths = np.diff(edges)
    pieces = np.clip(np.ceil(_STEPS_IN_TAU * lengths / np.quantile(draws.tau, 0.25)), 1, _MOST_PIECES).astype(int)
    last = np.cumsum(pieces) - 1
    cuts = np.interp(np.arange(last[-1] + 2), np.append(0, last + 1), edges)
    middle = (cuts[1:] + cuts[:-1]) / 2
    memory = np.exp((edges[0] - middle[:, None]) / draws.tau)
    variance = np.maximum(1 - (1 - draws.noise_variance) * memory**2, _TINY)
    sigma = draws.sigma_at(middle)
    weight = np.maximum(np.diff(draws.decay(cuts), axis=0), 0)
    weight *= np.exp(sigma * (draws.noise * memory - sigma * (1 - variance) / 2))
    kept = np.exp(-np.diff(middle)[:, None] / draws.tau) * np.sqrt(variance[:-1] / variance[1:])
    steps = Steps(weight.T, (sigma * np.sqrt(variance)).T, np.vstack([np.ones(len(draws.tau)), np.minimum(kept, 1)]).T)

    outputs = last[wanted - 1]
    rows = log_quantiles(steps, outputs, _RESOLUTION, SCORES)
    deviation = linear_deviation(steps)[:, outputs]
    pointwise = np.cumsum(steps.weight * steps.sigma**2, axis=1) / (np.cumsum(steps.weight, axis=1) + _TINY)
    column = deviation[..., None]
    offsets = np.divide(rows, column, out=np.zeros_like(rows) + SCORES, where=column > 1e-9) - SCORES + column / 2
    return _features(deviation, pointwise[:, outputs]), offsets


def future_exposures(posterior: Posterior, time: Array, solves: int) -> Iterator[Exposure]:
    """For increasing times after the data's end. Each is the same whichever others are asked for."""
    edges = steps_ahead(posterior, time[-1])
    later = np.searchsorted(edges, time)
    solved = np.unique(np.concatenate([later, np.maximum(later - 1, 1)]))
    is_noisy = posterior.batch.process.is_positive
    if is_noisy:
        sigma = posterior.sigma_at(edges[:1])[0]
        features, offsets = _solved_shapes(
            posterior.resampled(solves, np.argsort(sigma**2 / posterior.tau)), edges, solved
        )

    zeros = np.zeros_like(posterior.weights)
    sums, step = _Sums(zeros, zeros, zeros, zeros, zeros, zeros, zeros + 1), 0
    decay = posterior.decay(edges[:1])[0]

    def until(end: float) -> tuple[_Sums, Array]:
        reached, sigma = posterior.decay(np.array([end]))[0], posterior.sigma_at(np.array([(edges[step] + end) / 2]))[0]
        return sums.after(posterior, end - edges[step], reached - decay, sigma), reached

    for end, edge in zip(time, later, strict=True):
        while step < edge - 1:
            (sums, decay), step = until(edges[step + 1]), step + 1
        total, length = until(end)[0], end - edges[0]
        weight = total.weight + _TINY
        variance = total.variance / weight / weight - (1 - posterior.noise_variance) * (total.with_start / weight) ** 2
        variance, pointwise = np.maximum(variance, 0), total.pointwise / weight
        shape = np.minimum(length / posterior.burst, MOST_SHAPE)
        uneven = np.log1p(np.maximum(length * total.squares / weight / weight - 1, 0) / (shape + 1))
        deviation = np.sqrt(variance + np.maximum(pointwise - variance, 0) / (shape + 1) + uneven)
        standard, error = SCORES - deviation[:, None] / 2, 0.0
        if is_noisy:
            near = np.isin(solved, [edge - 1, edge])
            design, known = features[:, near].reshape(-1, features.shape[2]), offsets[:, near].reshape(-1, len(SCORES))
            slopes = np.linalg.solve(design.T @ design + _RIDGE * np.eye(design.shape[1]), design.T @ known)
            standard += _features(deviation, pointwise + uneven) @ slopes
            misfit = (design @ slopes - known).std(axis=0) * scores.normal_density(SCORES)
            error = _MESH_ERROR + 2 * float(misfit.max()) / np.sqrt(solves)
        yield Exposure(np.log(weight)[:, None] + deviation[:, None] * standard, shape, error)
