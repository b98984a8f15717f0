"""What a project's data say about a model's uncertain parameters, and about the state of its noise."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from ..data.failure_data import FailureData
from ..models.batch import ProcessBatch
from ..models.planned import has_plan, released_at
from ..models.process import FaultProcess
from ..models.uncertain import UncertainModel
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.numerics.sobol import even_shares
from .importance_sampling import Proposal, adapt, normalised
from .likelihood import Likelihood, whole_faults

REPLICATES = 8  # runs of draws, each evenly spread on its own, whose differences show the sampling error
SPARE_SHARES = 3
_NEGLIGIBLE_WEIGHT = 1e-12
_MOST_SKEW = 1.0
# For each unit of sigma, and half as much where tau is well over so many rows. See `make bench ARGS=filtering`.
_FILTER_ERROR = 0.005
_SLOW_NOISE = 8


@dataclass(frozen=True)
class Posterior:
    """Weighted draws. Every array has the draw as its last axis."""

    likelihood: Likelihood
    values: Array  # (parameter, draw)
    weights: Array
    noise: Array  # the mean and the variance of the noise at the data's end, in its own sigmas
    noise_variance: Array
    replicate: Array
    spare: Array  # further coordinates of the draws' Sobol' points, for whatever else is random
    effective_draws: float
    surprise: float
    is_in_use: bool = False  # from the data's end on

    @property
    def data(self) -> FailureData:
        return self.likelihood.data

    @cached_property
    def batch(self) -> ProcessBatch:
        batch = self.likelihood.batch(self.values)
        return ProcessBatch(released_at(batch.process, self.data.end)) if self.is_in_use else batch

    def _each(self, value: Any) -> Array:
        return np.broadcast_to(np.asarray(value, dtype=float), self.weights.shape)

    @cached_property
    def left(self) -> Array:
        """The faults still to be found."""
        return self._each(whole_faults(self.batch) - self.data.total)

    @cached_property
    def tau(self) -> Array:
        return self._each(getattr(self.batch.process.noise, "tau", self.data.end))

    @cached_property
    def usual_tau(self) -> float:
        return float(np.exp(self.weights @ np.log(self.tau)))

    @property
    def burst(self) -> Array:
        return self._each(self.batch.process.noise.burstiness)

    def sigma_at(self, time: Array) -> Array:
        """(time, draw)."""
        return self.batch.process.sigma_at(time[:, None]) * np.ones_like(self.weights)

    @property
    def filter_error(self) -> float:
        """In probability: a bound on what the filter and the exposure's moments leave out."""
        before, end = self.likelihood.bins.edges[-2:]
        share = 1 - np.exp(_SLOW_NOISE * (before - end) / self.tau) / 2
        return _FILTER_ERROR * float(self.weights @ (share * self.sigma_at(np.array([end]))[0]))

    def decay(self, time: Array, release: float | None = None) -> Array:
        """γ·B (time, draw), from time 0. A release ends any plan of testing."""
        batch = self.batch if release is None else ProcessBatch(released_at(self.batch.process, release))
        return batch.process.exposure(time[:, None]) * self._each(batch.efficiency)

    def released_now(self) -> Self:
        """The same draws, but in use from the data's end on, whatever testing was planned."""
        return replace(self, is_in_use=True) if has_plan(self.likelihood.uncertain.model) else self

    def under(self, model: FaultProcess) -> Self:
        """The same draws for a model that differs only after the data's end."""
        return replace(self, likelihood=Likelihood(replace(self.likelihood.uncertain, model=model), self.data))

    def select(self, draws: Array) -> Self:
        """These draws, with equal weights."""
        names = ("values", "noise", "noise_variance", "replicate", "spare")
        chosen: dict[str, Any] = {name: getattr(self, name)[..., draws] for name in names}
        return replace(self, weights=np.full(len(draws), 1 / len(draws)), **chosen)

    def resampled(self, count: int, order: Array | None = None) -> Self:
        """Equally likely draws, spread evenly over the given order."""
        order = np.arange(len(self.weights)) if order is None else order
        places = np.searchsorted(np.cumsum(self.weights[order])[:-1], (np.arange(count) + 0.5) / count)
        return self.select(order[places])

    def quantiles(self, values: Array, probability: Array) -> Array:
        """Of one value for each draw."""
        order = np.argsort(values)
        return values[order[np.searchsorted(np.cumsum(self.weights[order])[:-1], probability - 1e-12)]]


@dataclass(frozen=True)
class PosteriorSampler:
    """Draws from the posterior of one model on one set of data, as many as are asked for."""

    likelihood: Likelihood
    proposal: Proposal
    seed: int
    _drawn: dict[int, Posterior] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, uncertain: UncertainModel, data: FailureData, seed: int = 0) -> Self:
        if (data.cumulative_faults % 1).any():
            raise InputError("a forecast needs whole numbers of faults")
        likelihood = Likelihood(uncertain, data)
        proposal = adapt(lambda *scores: likelihood.weigh(*scores).log_likelihood, len(likelihood.searched), seed)
        if proposal is None:
            raise InputError(_why_impossible(likelihood))
        return cls(likelihood, proposal, seed)

    def posterior(self, draws: int) -> Posterior:
        """`draws` is a power of 2. They are drawn once."""
        if draws not in self._drawn:
            self._drawn[draws] = self._draw(draws)
        return self._drawn[draws]

    def coarser(self) -> Self:
        """On half as many bins, to show what pooling does."""
        own = self.likelihood
        return replace(self, likelihood=Likelihood(own.uncertain, own.data, len(own.bins.counts) // 2), _drawn={})

    def _draw(self, draws: int) -> Posterior:
        searched = len(self.likelihood.searched)
        shares = even_shares(searched + 2 + SPARE_SHARES, draws, (self.seed, draws))
        normals = special.ndtri(shares[: searched + 1])
        scores, log_ratio = self.proposal.draw(normals[1:])
        found = self.likelihood.weigh(scores, normals[0])
        if not np.isfinite(found.log_likelihood).any():
            raise InputError(_why_impossible(self.likelihood))
        weights, effective = normalised(found.log_likelihood + log_ratio)
        kept = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT)
        values = found.values[:, kept]
        weights = weights[kept]
        spare = shares[searched + 1 : -1, kept]
        noise = _as_normals(found.noise[kept], found.noise_variance[kept], found.noise_third[kept], shares[-1, kept])
        replicate = kept * REPLICATES // draws
        surprise = float(weights @ found.surprise[kept])
        return Posterior(self.likelihood, values, weights, *noise, replicate, spare, effective, surprise)


def _as_normals(mean: Array, variance: Array, third: Array, share: Array) -> tuple[Array, Array]:
    """A skewed distribution as a mixture of normal ones: the mean and the variance of the one at each share."""
    deviation = np.sqrt(variance)
    score = special.ndtri(share)
    skew = np.clip(np.nan_to_num(third / np.maximum(deviation, 1e-50) ** 3), -_MOST_SKEW, _MOST_SKEW)
    bend = np.cbrt(skew / 104)  # 4·bend·score + bend·(score² − 1) has the third cumulant 104·bend³
    return mean + deviation * bend * (4 * score + score**2 - 1), variance * (1 - 18 * bend**2)


@np.errstate(all="ignore")
def _why_impossible(likelihood: Likelihood) -> str:
    uncertain = likelihood.uncertain
    found = likelihood.data.total
    highest = [6.0 * ((p.route == ("faults",)) - (p.route == ("efficiency",))) for p in uncertain.parameters]
    ceiling = float(whole_faults(ProcessBatch(uncertain.at(np.array(highest)))))
    edges, counts = likelihood.bins
    idle = (np.diff(uncertain.model.exposure(edges)) <= 0) & (counts > 0)
    if ceiling < found:
        reason = (
            f"{found:,.0f} faults have been found, but model.faults (over the efficiency) allows no more than "
            f"{ceiling:,.0f}; raise it, or give it a wider distribution in [uncertain]"
        )
    elif idle.any():
        begin, end = edges[idle.argmax() :][:2]
        reason = f"faults were found between the times {begin:g} and {end:g}, where model.rate is 0"
    else:
        reason = "they have no chance under any of the values in [uncertain]; widen its distributions"
    return f"the data contradict the case: {reason}"
