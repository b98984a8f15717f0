"""Simulated futures of a project, given its data. They judge a forecast, and answer what needs whole paths."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..models.planned import released_at
from ..parts.noise import interval_average
from ..support.arrays import Array
from .posterior import Posterior
from .shipping import rate_before

_FIRST_STEP = 0.01  # in spans of the data
_STEP_GROWTH = 1.5  # from each step's end to the next
_STEP_IN_TAU = 0.2  # of the first step
_LEAST_STEP = 1e-6  # in spans
_MISSION_STEPS = 8  # at most; each is about as long as the noise's memory
_INSTANT = 1e-7  # in spans: the interval over which the rate is read
_MOST_BREAKS = 128
_POISSON_SHAPE = 1e12
_MOST_FAULTS = 2.0**62


def steps_ahead(posterior: Posterior, last: float, with_breaks: bool = True) -> Array:
    """Times from the data's end to `last` or past it. Nothing but their number depends on `last`.

    The first steps are short enough to follow the noise as it forgets where the data left it.
    """
    end = posterior.data.end
    first = float(np.clip(_STEP_IN_TAU * posterior.usual_tau, _LEAST_STEP * end, _FIRST_STEP * end))
    count = int(np.ceil(np.log(max((last - end) / first, 1)) / np.log(_STEP_GROWTH))) + 2
    edges = end + np.append(0, first * _STEP_GROWTH ** np.arange(count))
    edges = edges[: int(np.searchsorted(edges, last)) + 1 + (last <= end)]
    model = posterior.likelihood.uncertain.model
    model = released_at(model, end) if posterior.is_in_use else model
    breaks = model.breaks() if with_breaks else edges
    if with_breaks and (coming := breaks[breaks > end]).size > _MOST_BREAKS:
        # A step's exposure is exact across a change of pace; only its place within the step is lost.
        breaks = np.append(coming[:: -(-coming.size // _MOST_BREAKS)], model.stages()[0])
    return np.union1d(edges, breaks[(breaks > end) & (breaks < edges[-1])])


class _Step(NamedTuple):
    """What a step of some length does to the noise, and to the logarithm of the factor on the rate."""

    length: float
    sigma: Array
    kept: Array
    renewed: Array
    offset: Array
    by_noise: Array
    by_shocks: Array
    shape: Array  # of the bursts

    @classmethod
    def of(cls, draws: Posterior, length: float, sigma: Array) -> "_Step":
        kept, lagged, averaged = interval_average(length / draws.tau)
        shared = lagged * np.sqrt((1 - kept) / (1 + kept))
        by_shocks = sigma * np.array([shared, np.sqrt(np.maximum(averaged - lagged**2 - shared**2, 0))])
        shape = np.minimum(length / draws.burst * np.exp(sigma**2 * (averaged - 1)), _POISSON_SHAPE)
        log_mean = -(sigma**2) * averaged / 2
        return cls(length, sigma, kept, np.sqrt(1 - kept**2), log_mean, sigma * lagged, by_shocks, shape)


def _needed(edges: Array, time: Array, posterior: Posterior) -> Array:
    """An edge is spared where the times around it are as close as the edges are, unless the model changes there."""
    end = posterior.data.end
    changes = posterior.likelihood.uncertain.model.stages()[0]
    gaps = np.append(np.diff(time, prepend=end), np.inf)[np.searchsorted(time, edges)]
    return edges[(gaps > (_STEP_GROWTH - 1) * (edges - end)) | np.isin(edges, changes)]


class PredictivePaths:
    """Equally likely futures, followed through increasing times. Arrays are (time, future).

    Over a step, the noise's average is drawn exactly, and what it does within the step counts as more bursts.
    `pieces` cuts each step finer, which makes that exact too.
    """

    @np.errstate(all="ignore")
    def __init__(self, posterior: Posterior, time: Array, count: int, seed: int = 0, pieces: int = 1) -> None:
        self.draws = posterior.resampled(count)
        self.time = time
        self.seed = seed
        draws = self.draws
        generator = np.random.default_rng([seed, 0])
        edges = steps_ahead(posterior, time[-1])
        self._last = _Step.of(draws, edges[1] - edges[0], draws.sigma_at(edges[:1])[0])
        edges = np.linspace(edges[:-1], edges[1:], pieces, endpoint=False).ravel()
        edges = np.union1d(edges if pieces > 1 else _needed(np.sort(edges), time, posterior), time)
        edges = np.union1d(posterior.data.end, edges[edges <= time[-1]])
        noise = draws.noise + np.sqrt(draws.noise_variance) * generator.standard_normal(count)
        self._all_left = np.minimum(draws.left, _MOST_FAULTS)
        left = self._all_left.astype(np.int64)
        self.left, self.noise = np.empty((2, len(time), count))
        before = draws.decay(edges[:1])[0]
        for begin, end in zip(np.append(edges[0], edges[:-1]), edges, strict=True):
            if end > begin:
                after = draws.decay(np.array([end]))[0]
                factor, shape, noise = self._step(noise, begin, end, generator)
                exposure = (after - before) * factor * generator.standard_gamma(shape) / shape
                left = left - generator.binomial(left, -np.expm1(-np.fmax(exposure, 0)))
                before = after
            self.left[time == end] = left
            self.noise[time == end] = noise

    def _step(self, noise: Array, begin: float, end: float, generator: Any) -> tuple[Array, Array, Array]:
        """The factor on the rate over a step, the shape of its bursts, and the noise at its end."""
        sigma = self.draws.sigma_at(np.array([(begin + end) / 2]))[0]
        shocks = generator.standard_normal((2, len(noise)))
        if not (math.isclose(end - begin, self._last.length) and np.array_equal(sigma, self._last.sigma)):
            self._last = _Step.of(self.draws, end - begin, sigma)
        step = self._last
        log_factor = step.offset + step.by_noise * noise + step.by_shocks[0] * shocks[0] + step.by_shocks[1] * shocks[1]
        return np.exp(log_factor), step.shape, step.kept * noise + step.renewed * shocks[0]

    @property
    def counts(self) -> Array:
        """The cumulative count."""
        return self.draws.data.total + (self._all_left - self.left)

    def count_by(self, time: float) -> Array:
        """The cumulative count at any time, as if the faults came evenly between the times."""
        data = self.draws.data
        if time <= data.end:
            return data.weighed.count_by(time)
        later = min(int(np.searchsorted(self.time, time)), len(self.time) - 1)
        begin, before = (self.time[later - 1], self.left[later - 1]) if later else (data.end, self._all_left)
        into = (time - begin) / (self.time[later] - begin)
        return data.total + (self._all_left - before) + into * (before - self.left[later])

    def _step_at_release(self, time: float) -> Any:
        """The factor on the rate of a version that has not shipped, and ships at this time."""
        shipping = self.draws.batch.process.shipping
        if shipping is None or shipping.time is not None:
            return 1.0
        data = self.draws.data
        return shipping.step(rate_before(self.count_by, time, data.origin, data.week))

    def _decay_in_use(self, edges: Array) -> Array:
        """Over each interval, after a release at the first edge."""
        return np.diff(self.draws.decay(edges, edges[0]), axis=0) * self._step_at_release(edges[0])

    @np.errstate(all="ignore")
    def intensity(self, rows: Any = slice(None), released: bool = False) -> Array:
        """The faults per unit of time. With `released`, here and below, testing gives way to use at each time."""
        time = self.time[rows]
        instant = _INSTANT * self.draws.data.end
        sigma = self.draws.sigma_at(time + instant)
        if released:
            decay = np.vstack([self._decay_in_use(np.array([at, at + instant])) for at in time])
        else:
            decay = self.draws.decay(time + instant) - self.draws.decay(time)
        hazard = decay / instant * np.exp(sigma * (self.noise[rows] - sigma / 2))
        burst = np.maximum(self.draws.burst, instant / _POISSON_SHAPE)
        return self.left[rows] * np.log1p(burst * hazard) / burst  # a burst finds each fault at most once

    def _missions(self, length: float, rows: Any, released: bool) -> Iterator[tuple[Array, Array]]:
        """For a mission that branches off at each row: its steps' mean exposures, and the shapes of their bursts.

        All have the same shocks, so that the course over the rows is smooth, and they are drawn only once.
        """
        pieces = int(np.clip(np.ceil(2 * length / np.median(self.draws.tau)), 1, _MISSION_STEPS))
        kept, lagged, _ = interval_average(length / pieces / self.draws.tau)
        memory = lagged * kept ** np.arange(pieces)[:, None]
        last_sigma = np.empty(0)
        for time, noise in zip(self.time[rows], self.noise[rows], strict=True):
            edges = np.linspace(time, time + length, pieces + 1)
            if not np.array_equal(sigma := self.draws.sigma_at((edges[1:] + edges[:-1]) / 2), last_sigma):
                factor, shape = self._from_calm(edges)
                last_sigma = sigma
            decay = self._decay_in_use(edges) if released else np.diff(self.draws.decay(edges), axis=0)
            yield np.fmax(decay, 0) * factor * np.exp(sigma * memory * noise), shape

    def _from_calm(self, edges: Array) -> tuple[Array, Array]:
        """Each step's factor and shape, if the noise began at 0."""
        generator = np.random.default_rng([self.seed, 1])
        noise = np.zeros(self.left.shape[1])
        factor, shape = np.empty((2, len(edges) - 1, len(noise)))
        for step, (begin, end) in enumerate(pairwise(edges)):
            factor[step], shape[step], noise = self._step(noise, begin, end, generator)
        return factor, shape

    @np.errstate(all="ignore")
    def no_failure(
        self, mission: float, rows: Any = slice(None), released: bool = False, among: Array | None = None
    ) -> Array:
        """The chance of no failure in a mission begun at each time, given what the noise then does.

        `among` are the faults that count, if not all that are left.
        """
        faults = self.left[rows] if among is None else among
        found = np.zeros_like(faults)
        for out, left, (mean, shape) in zip(found, faults, self._missions(mission, rows, released), strict=True):
            out -= np.where(mean > 0, shape * np.log1p(left * mean / shape), 0).sum(axis=0)
        return np.exp(found)

    @np.errstate(all="ignore")
    def found_after_release(self, length: float, rows: Any) -> Array:
        """The faults in so long a use, if testing ends at each time."""
        found = np.zeros_like(self.left[rows])
        generator = np.random.default_rng([self.seed, 2])
        last_shape = None
        for out, left, (mean, shape) in zip(found, self.left[rows], self._missions(length, rows, True), strict=True):
            if shape is not last_shape:
                bursts = generator.standard_gamma(shape) / shape
                last_shape = shape
            out[:] = generator.binomial(left.astype(np.int64), -np.expm1(-np.fmax((mean * bursts).sum(axis=0), 0)))
        return found


def sample_quantiles(samples: Array, probability: Array | float) -> Array:
    """The least values that the given share of the futures do not exceed, along the last axis."""
    rank = np.maximum(np.ceil(np.asarray(probability) * samples.shape[-1] - 1e-9).astype(int) - 1, 0)
    return (np.sort(samples) if rank.ndim else np.partition(samples, rank))[..., rank]
