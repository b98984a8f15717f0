"""The mean of the exposure to come, and its variance to first order in sigma, for each draw of a posterior."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from srgm_models.bayes.posterior import Posterior
from srgm_models.support.arrays import Array
from srgm_models.support.jit import inlined, kernel
from srgm_models.support.lanes import LANES, Lanes, block_type, lane
from srgm_models.support.vector_math import exp, expm1, log1p

MOST_SHAPE = 1e6  # of the bursts' gamma variable, which is then as good as 1
TINY = 1e-300
_SHORTEST_STEP, _SHORT_IN_TAU = 1e-18, 1e-5  # the first relative to the time
_BLOCK = block_type("""
    tau burst noise noise_variance decay sigma
    mean variance with_end with_start pointwise squares memory
    deviation unaveraged shape score exposure
""")


class ExposureMoments(Lanes):
    """Of the exposure since a start, at which the noise, in its own sigmas, is normal with `noise_variance`.

    Attributes:
        mean: of the exposure. The next five are sums over its steps, each weighted by its own mean.
        variance: of the weighted noise, had it begun in its stationary state.
        with_end: its covariance with the noise at the end.
        with_start: and with that at the start.
        pointwise: the noise's own variance.
        squares: of the rate.
        memory: the correlation of the noise at the end with that at the start.
        deviation: of the exposure's logarithm, before bursts.
        unaveraged: the variance that this would have if nothing averaged out.
        shape: of the gamma variable, of mean 1, by which bursts multiply the exposure.
    """

    def __init__(self, draws: Posterior) -> None:
        super().__init__(_BLOCK, len(draws.weights))
        self.draws, self.length = draws, 0.0
        self["tau"], self["burst"], self["memory"] = draws.tau, draws.burst, 1.0
        self["noise"], self["noise_variance"] = draws.noise, draws.noise_variance

    def extend(self, edges: Array, in_use: bool = False, anew: bool = False) -> Self:
        """By steps between the edges. At the first, `in_use` ends a plan of testing, and `anew` makes the start."""
        lengths = np.maximum(edges[1:] - edges[:-1], _SHORTEST_STEP * edges[0])
        decay = self.draws.decay(edges, edges[0] if in_use else None)
        self.length = sum(lengths.tolist(), 0.0 if anew else self.length)
        _extend(self.blocks, anew, lengths, self.length, decay, self.draws.sigma_at(edges[:-1] + lengths / 2))
        return self


@kernel
def _extend(blocks: Any, anew: bool, lengths: Array, total: float, decay: Array, sigma: Array) -> None:
    for number in range(len(blocks)):
        block = blocks[number]
        for i in range(LANES if anew else 0):
            b = lane(block, i)
            b.noise, b.noise_variance = b.memory * b.noise, 1 - b.memory * b.memory * (1 - b.noise_variance)
            b.mean = b.variance = b.with_end = b.with_start = b.pointwise = b.squares = 0.0
            b.memory = 1.0
        for step in range(len(lengths)):
            for i in range(min(LANES, decay.shape[1] - number * LANES)):
                b, draw = lane(block, i), number * LANES + i
                b.decay, b.sigma = decay[step + 1, draw] - decay[step, draw], sigma[step, draw]
            _add_step(block, lengths[step])
        _sum_up(block, total)


@inlined
def _add_step(block: Any, length: float) -> None:
    for i in range(LANES):
        b = lane(block, i)
        in_tau = length / b.tau
        lost = -expm1(-in_tau)
        lagged = lost / in_tau  # the correlation of the step's average with either end; then that average's variance
        averaged = 1 - in_tau / 3 if in_tau < _SHORT_IN_TAU else 2 * (1 - lagged) / in_tau
        recalled = b.memory * lagged
        known = (1 - b.noise_variance) * recalled * b.memory * (1 - lost / 2)
        weight = (0.0 if b.decay < 0 else b.decay) * exp(b.sigma * (b.noise * recalled - b.sigma * known / 2))
        load = weight * b.sigma
        b.mean += weight
        b.variance += load * (load * averaged + 2 * lagged * b.with_end)
        b.with_end = (1 - lost) * b.with_end + load * lagged
        b.with_start += load * recalled
        b.pointwise += load * b.sigma * (1 - known)
        b.squares += weight * weight / length
        b.memory *= 1 - lost


@inlined
def _sum_up(block: Any, length: float) -> None:
    """Bursts multiply the exposure by an independent gamma variable (Lukacs), and weight its moments unevenly."""
    for i in range(LANES):
        b = lane(block, i)
        share, b.shape = 1 / (b.mean + TINY), min((length + TINY) / b.burst, MOST_SHAPE)
        variance = max(b.variance * share * share - (1 - b.noise_variance) * (b.with_start * share) ** 2, 0.0)
        uneven = log1p(max(length * b.squares * share * share - 1, 0.0) / (b.shape + 1))
        b.deviation = math.sqrt(variance + max(b.pointwise * share - variance, 0.0) / (b.shape + 1) + uneven)
        b.unaveraged = b.pointwise * share + uneven


def moments_before(posterior: Posterior, edges: Array, time: Array) -> Iterator[tuple[ExposureMoments, float]]:
    """From the data's end, by steps between the edges, to the last edge before each increasing time; and that edge."""
    moments, reached = ExposureMoments(posterior), 0
    for edge in np.searchsorted(edges, time) - 1:
        if edge > reached:
            moments, reached = moments.extend(edges[reached : edge + 1]), edge
        yield moments.copy(), edges[reached]
