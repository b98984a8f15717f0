"""The mean of the exposure to come, and its variance to first order in sigma, for each draw of a posterior."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from srgm_models.bayes.posterior import Posterior
from srgm_models.parts.noise import interval_average
from srgm_models.support.arrays import Array

MOST_SHAPE = 1e6  # of the bursts' gamma variable, which is then as good as 1
TINY = 1e-300


class Noise(NamedTuple):
    """Its normal distribution at one time, in its own sigmas."""

    mean: Array
    variance: Array


class Spread(NamedTuple):
    deviation: Array  # of the exposure's logarithm, before bursts
    pointwise: Array  # the variance that this would have if nothing averaged out
    shape: Array  # of the gamma variable, of mean 1, by which bursts multiply the exposure


class ExposureMoments(NamedTuple):
    """Sums over the steps since some start, each step weighted by its mean exposure."""

    start: Noise
    length: Any
    mean: Array
    variance: Array  # of the weighted noise, had it begun in its stationary state
    with_end: Array  # its covariance with the noise at the end of the steps
    with_start: Array
    pointwise: Array  # the noise's own variance
    squares: Array  # of the rate
    memory: Array  # the correlation of the noise at the end with that at the start

    @classmethod
    def starting(cls, noise: Noise) -> Self:
        zeros = np.zeros_like(noise.mean)
        return cls(noise, 0.0, zeros, zeros, zeros, zeros, zeros, zeros, zeros + 1)

    @classmethod
    def stacked(cls, rows: "Sequence[ExposureMoments]") -> Self:
        """With arrays (row, draw). All have the same start."""
        _, lengths, *sums = zip(*rows, strict=True)
        return cls(rows[0].start, np.array(lengths)[:, None], *map(np.array, sums))

    def after(self, length: Any, decay: Array, sigma: Array, tau: Array) -> "ExposureMoments":
        kept, lagged, averaged = interval_average(length / tau)
        recalled = self.memory * lagged
        known = (1 - self.start.variance) * recalled * self.memory * (1 + kept) / 2
        weight = np.maximum(decay, 0) * np.exp(sigma * (self.start.mean * recalled - sigma * known / 2))
        load = weight * sigma
        return ExposureMoments(
            self.start,
            self.length + length,
            self.mean + weight,
            self.variance + load * (load * averaged + 2 * lagged * self.with_end),
            kept * self.with_end + load * lagged,
            self.with_start + load * recalled,
            self.pointwise + load * sigma * (1 - known),
            self.squares + weight * weight / length,
            self.memory * kept,
        )

    @property
    def end(self) -> Noise:
        return Noise(self.memory * self.start.mean, 1 - self.memory**2 * (1 - self.start.variance))

    def covariance_with_end(self) -> Array:
        """Of the exposure's logarithm."""
        return (self.with_end - (1 - self.start.variance) * self.with_start * self.memory) / (self.mean + TINY)

    def spread(self, burst: Array) -> Spread:
        """Bursts multiply the exposure by an independent gamma variable (Lukacs), and weight its moments unevenly."""
        mean, shape = self.mean + TINY, np.minimum((self.length + TINY) / burst, MOST_SHAPE)
        variance = np.maximum(
            self.variance / mean / mean - (1 - self.start.variance) * (self.with_start / mean) ** 2, 0
        )
        pointwise = self.pointwise / mean
        uneven = np.log1p(np.maximum(self.length * self.squares / mean / mean - 1, 0) / (shape + 1))
        deviation = np.sqrt(variance + np.maximum(pointwise - variance, 0) / (shape + 1) + uneven)
        return Spread(deviation, pointwise + uneven, shape)


def moments_at(posterior: Posterior, edges: Array, time: Array) -> Iterator[ExposureMoments]:
    """From the data's end to each increasing time, by steps between the edges."""
    moments = ExposureMoments.starting(Noise(posterior.noise, posterior.noise_variance))
    step, decay = 0, posterior.decay(edges[:1])[0]

    def until(end: float) -> tuple[ExposureMoments, Array]:
        reached = posterior.decay(np.array([end]))[0]
        sigma = posterior.sigma_at(np.array([(edges[step] + end) / 2]))[0]
        return moments.after(end - edges[step], reached - decay, sigma, posterior.tau), reached

    for end, edge in zip(time, np.searchsorted(edges, time), strict=True):
        while step < edge - 1:
            (moments, decay), step = until(edges[step + 1]), step + 1
        yield until(end)[0] if end > edges[step] else moments
