"""Simulated futures of a project's failure rate and fault count, given its data."""

from collections.abc import Callable

import numpy as np

from ..data.failure_data import FailureData
from ..fitting.trend import laplace_trend
from ..support.arrays import Array
from ..support.errors import InputError
from .posterior import Prior, sample_posterior

FUTURES = 12_000
MAX_SPANS_AHEAD = 100
FEW_FAULTS, FEW_ROWS = 10, 5
_FEW_DRAWS = 200
_LARGEST_COUNT = 1e14
_DEFAULT_PRIOR = Prior()
# Cells over which the rate is even, in spans after the data's end: 50 to the span at first, then ever wider.
_EDGES = 1 + np.append(np.arange(15) / 50, np.geomspace(0.3, 10 * MAX_SPANS_AHEAD, 64))


class Futures:
    """Equally likely futures. Methods take the data's own times, and return arrays (time, future)."""

    @np.errstate(all="ignore")
    def __init__(self, data: FailureData, seed: int = 0, prior: Prior = _DEFAULT_PRIOR) -> None:
        if data.total == 0:
            raise InputError("has no faults yet, so there is nothing to forecast from")
        if (data.cumulative_faults % 1).any():
            raise InputError("a forecast needs whole numbers of faults")
        if seed < 0:
            raise InputError("--seed: must not be negative")
        self.data, self.seed = data, seed
        generator = np.random.default_rng([seed, 0])
        self.posterior = posterior = sample_posterior(data, prior, FUTURES, generator)
        parameters = posterior.parameters
        self._burst = parameters.burst

        log_counts = parameters.log_shares(_EDGES) + posterior.level
        noise = posterior.noise
        gaps = np.diff((_EDGES[1:] + _EDGES[:-1]) / 2, prepend=posterior.noise_time)
        for row, gap in zip(log_counts, gaps, strict=True):
            kept = np.exp(-gap / parameters.tau)
            noise = kept * noise + parameters.sigma * np.sqrt(1 - kept**2) * generator.standard_normal(FUTURES)
            row += noise
        self._rates = np.minimum(np.nan_to_num(np.exp(log_counts)), _LARGEST_COUNT) / np.diff(_EDGES)[:, None]
        self._expected = self._accumulated(self._rates)
        # Faults come in bursts, so quiet spells are likelier than the rate alone suggests.
        self._burst_rates = np.log1p(self._burst * self._rates) / self._burst
        self._bursts = self._accumulated(self._burst_rates)
        self.endless = parameters.exposure * (_EDGES[-1] ** parameters.shape - 1) < 5

    @staticmethod
    def _accumulated(rates: Array) -> Array:
        return np.vstack([np.zeros(FUTURES), np.cumsum(rates * np.diff(_EDGES)[:, None], axis=0)])

    def check_reach(self, time: float, name: str) -> None:
        if not self.data.end * (1 - 1e-12) <= time <= self.data.end * (1 + MAX_SPANS_AHEAD):
            raise InputError(
                f"{name}: time {time:g} must lie between the end of the data, {self.data.end:g}, "
                f"and {MAX_SPANS_AHEAD} times that far ahead"
            )

    def _locate(self, time: Array) -> tuple[Array, Array]:
        scaled = np.maximum(time / self.data.end, 1)
        cell = np.clip(np.searchsorted(_EDGES, scaled, side="right") - 1, 0, len(_EDGES) - 2)
        return cell, (scaled - _EDGES[cell])[:, None]

    def rate(self, time: Array) -> Array:
        """The failure intensity."""
        return self._rates[self._locate(time)[0]] / self.data.end

    def expected(self, time: Array) -> Array:
        """The further faults to be expected by each time."""
        cell, into = self._locate(time)
        return self._expected[cell] + into * self._rates[cell]

    def no_failure(self, time: Array, mission: float) -> Array:
        """The chance of no failure in a mission begun at each time."""
        (first, begun), (last, ended) = self._locate(time), self._locate(time + mission)
        before = self._bursts[first] + begun * self._burst_rates[first]
        return np.exp(np.minimum(before - self._bursts[last] - ended * self._burst_rates[last], 0))

    def mean_slope(self, function: Callable[[Array], Array], time: Array) -> Array:
        """The derivative of a function's mean over the futures, taken across two cells on either side."""
        width = 2 * np.interp(time / self.data.end, _EDGES[:-1], np.diff(_EDGES)) * self.data.end
        before, after = np.maximum(time - width, self.data.end), time + width
        return (function(after).mean(axis=1) - function(before).mean(axis=1)) / (after - before)

    def counts(self, time: Array) -> Array:
        """The cumulative count at increasing times."""
        generator = np.random.default_rng([self.seed, 1])
        scaled = np.maximum(time / self.data.end, 1)
        grid = np.union1d(_EDGES[scaled[-1] > _EDGES], np.append(1, scaled))
        found = np.zeros((len(grid), FUTURES))
        for row, (cell, length) in enumerate(
            zip(self._locate(grid * self.data.end * (1 + 1e-14))[0], np.diff(grid), strict=False)
        ):
            mean = self._rates[cell] * self._burst * generator.standard_gamma(length / self._burst)
            found[row + 1] = found[row] + generator.poisson(np.minimum(mean, _LARGEST_COUNT))
        return self.data.total + found[np.searchsorted(grid, scaled)]

    def faults_left(self, time: Array) -> Array:
        """The faults still to be found after each of some increasing times; infinite if they never run out."""
        counts = self.counts(np.append(time, self.data.end * _EDGES[-1]))
        return np.where(self.endless, np.inf, counts[-1] - counts[:-1])

    @property
    def sampling_error(self) -> float:
        """Twice the largest standard error of a probability."""
        return float(np.sqrt(1 / self.posterior.effective_draws + 1 / FUTURES))

    def warnings(self, horizon: float) -> list[str]:
        data, found = self.data, []
        if data.total < FEW_FAULTS or len(data.time) < FEW_ROWS:
            found.append(
                f"With only {data.total:.0f} fault{'s' * (data.total != 1)} in {len(data.time)} "
                f"row{'s' * (len(data.time) != 1)}, the forecast rests largely on its priors."
            )
        if (trend := laplace_trend(data)).verdict != "growth":
            found.append(f"{trend.summary()[0]} Any fall in the forecast rate is assumed, not seen.")
        quiet = 1 - data.time[np.searchsorted(data.cumulative_faults, data.total)] / data.end
        if quiet > 1 / 3:
            found.append(
                f"No fault was found in the last {100 * quiet:.0f} % of the time. "
                "The forecast holds only if testing went on as before."
            )
        if horizon > 2 * data.end * (1 + 1e-9):
            found.append("This looks further ahead than the data reach back, where the method has no measured record.")
        if self.posterior.effective_draws < _FEW_DRAWS:
            found.append(
                f"The data are unusual for the model: only {self.posterior.effective_draws:.0f} "
                "effective draws support the forecast, so its tails are rough."
            )
        return found


def sample_quantiles(samples: Array, probability: Array | float) -> Array:
    """The least values that the given share of the futures do not exceed, along the last axis."""
    rank = np.ceil(np.asarray(probability) * samples.shape[-1] - 1e-9).astype(int) - 1
    return np.sort(samples, axis=-1)[..., np.maximum(rank, 0)]
