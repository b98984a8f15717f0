"""A case with uncertain parameters: the mixture of its results over their distributions."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from srgm_models.models.additive import AdditiveModel
from srgm_models.models.uncertain import UncertainModel
from srgm_models.parts.endless import ENDLESS_COUNT
from srgm_models.support.arrays import Array
from srgm_models.support.errors import concerning
from srgm_models.support.numerics.sobol import even_scores

from ...case.schema import Solver
from ...fv import scores
from ...results import counts
from ...results.layout import VarianceShares
from ...results.result import Result
from ..assembly import assembled, component_warnings, counted_result, prior_quantiles
from ..known.models import solve_known
from ..propagation.closure_error import APPROXIMATE, NOTABLE_ERROR
from ..propagation.distribution import LEAST_REMAINING, ContinuousCount
from ..propagation.request import Request
from ..propagation.trajectory import MeanTrajectory, Missions, Reliability
from .far_moments import Unsettled, moment_warnings, unsettled_moments
from .preintegration import RESOLVED_TAIL, mixed_quantiles, variance_shares
from .terms import Counts, Term, term_of

NOISE = "noise"
_LEAST_MIXING_SHARE = 0.5  # of the tolerance, however much of it the solves have used
_MOST_DRAWS = 2**14  # for the moments
_LEAST_DRAWS = 2**10
_DRAWS_BY_TIMES = 2**20
_POISSON_RESOLUTION = 1.0  # of the tolerance
_CROWDED = 1e-3  # of the largest count: a least one below this shows a prior that crowds towards 0
_LOWEST_SCORE = -9.0
_POSITIVE_COST = 4  # of a draw's moments with positive noise, in those of any other


class Scale(NamedTuple):
    """An increasing function of what is mixed, on which its quantiles are smoother; and its inverse."""

    of: Callable[[Counts], Array]
    back: Callable[[Array], Array]


def _log(faults: Array) -> Array:
    return np.log(np.maximum(faults, LEAST_REMAINING))


def _logarithmic_above(known: float, knee: float) -> Scale:
    """Straight within the knee of the known count, below which Gaussian noise may take a few paths."""
    return Scale(lambda count: np.arcsinh((count.found - known) / knee), lambda scaled: known + knee * np.sinh(scaled))


def _log_odds_between(low: float, high: float) -> Scale:
    """For a mean that may crowd towards either end."""
    return Scale(
        lambda count: special.logit((count.found - low) / (high - low)),
        lambda log_odds: low + (high - low) * special.expit(log_odds),
    )


def _unless_collapsed(remaining: Array) -> Array:
    return remaining * (remaining[-1] > 2 * LEAST_REMAINING)


class Mixture:
    """A sum of terms. Its scores are those of the parameters, and then those of the terms' noises."""

    def __init__(self, uncertain: UncertainModel, time: Array, missions: Array, solver: Solver) -> None:
        self.uncertain = uncertain
        self.solver = solver
        model = uncertain.model
        self.count = len(uncertain.parameters)
        self.missions = Missions.of(model, time, missions)
        self.is_shared = isinstance(model, AdditiveModel) and model.coupling == "shared"
        parts = uncertain.components()
        if self.is_shared and not all(uncertain.at(at).moves_in_step for at in even_scores(self.count, 2, 0).T):
            parts = [(uncertain, list(range(self.count)))]
        share = solver.model_copy(update={"tolerance": solver.tolerance / math.sqrt(len(parts))})
        self.terms: list[tuple[Term, list[int]]] = [
            (term_of(part, self.missions.time, share), own) for part, own in parts
        ]
        self.dimension = self.count + self._noise_scores()
        self.error = math.hypot(*(term.error for term, _ in self.terms))
        # An uncertain start is known to be no lower than this.
        lowest = uncertain.at(np.full(self.count, _LOWEST_SCORE))
        self.known = max(sum(float(process.start.faults) for process in lowest.processes), 0.0)

    def _noise_scores(self) -> int:
        return 1 if self.is_shared else len(self.terms)

    def value(self, at: Array, row: int) -> Counts:
        """The count at the scores (dimension, …)."""
        found = remaining = np.zeros(at.shape[1:])
        for number in range(len(self.terms)):
            part = self._term_value(number, at, row)
            found = found + part.found
            remaining = remaining + part.remaining
        return Counts(found, remaining)

    def _term_value(self, number: int, at: Array, row: int) -> Counts:
        term, own = self.terms[number]
        noise = at[self.count + number * (not self.is_shared)]
        part = term.value(at[own], noise, row)
        process = self.uncertain.model.processes[number]
        if not process.is_poisson:
            return part
        known = process.start.faults
        expected, chance = np.broadcast_arrays(np.maximum(part.found - known, 0), special.ndtr(noise))
        count = known + counts.poisson_quantiles(expected.ravel(), chance.reshape(-1, 1)).reshape(chance.shape)
        return Counts(count, part.remaining + part.found - count)

    def moments(self, at: Array, row: int) -> tuple[Counts, Array]:
        """The mean and the variance over the noises, taken as independent, at the parameters' scores."""
        found, remaining, variance = np.zeros((3, at.shape[1]))
        for term, own in self.terms:
            means, within = term.moments(at[own], row)
            found = found + means.found
            remaining = remaining + means.remaining
            variance = variance + within
        return Counts(found, remaining), variance

    def trajectory(self) -> tuple[MeanTrajectory, Array, Unsettled]:
        """The mean's trajectory, the standard deviation, and where those two are not to be relied on."""
        rows = len(self.missions.time)
        asked = self.missions.asked
        cost = _POSITIVE_COST if "positive" in self.uncertain.model.noise_families else 1
        draws = int(np.clip(2 ** math.floor(math.log2(_DRAWS_BY_TIMES / rows / cost)), _LEAST_DRAWS, _MOST_DRAWS))
        at = even_scores(self.count, draws, self.solver.seed)
        mean, remaining, variance = np.zeros((3, rows))
        averaged = []
        for needed, own in map(self.missions.only, range(len(asked))):
            counts, within = zip(*(self.moments(at, row) for row in needed), strict=True)
            found, left = np.array(counts).swapaxes(0, 1)
            mean[needed] = found.mean(axis=1)
            remaining[needed] = left.mean(axis=1)
            variance[needed] = np.mean(within, axis=1) + found.var(axis=1)
            each = own.trajectory(found, left)
            averaged.append(np.mean(Reliability.of(each.failures[0], each.failures_slope[0]), axis=-1))
        trajectory = self.missions.trajectory(mean, remaining)
        std = np.sqrt(variance[asked])
        unsettled = unsettled_moments(self.moments, self.count, asked, trajectory.mean, std)
        intensity = np.where(unsettled.mean, np.nan, trajectory.intensity)
        reliability = Reliability(*np.swapaxes(averaged, 0, 1))
        return dataclasses.replace(trajectory, intensity=intensity, averaged=reliability), std, unsettled

    def quantiles(self, row: int, points: int, of_remaining: bool) -> tuple[Array, float]:
        """Increasing quantiles of the count or of the faults remaining, and their error."""
        scale = self._scale(row, of_remaining)

        def are_apart(quantiles: Array) -> Array:
            return np.diff(scale.back(quantiles)) > self._resolution if self._resolution else np.diff(quantiles) > 0

        accuracy = (self._mixing_tolerance, points, self.solver.seed, are_apart)
        found, error = mixed_quantiles(lambda at: scale.of(self.value(at, row)), self.dimension, *accuracy)
        return scale.back(found), error

    def _scale(self, row: int, of_remaining: bool) -> Scale:
        """The faults remaining, and with positive noise those found too, span orders of magnitude."""
        probe = self.value(5 * np.hstack([np.eye(self.dimension), -np.eye(self.dimension)]), row)
        model = self.uncertain.model
        known = self.known
        has_known_start = not any("start" in parameter.route for parameter in self.uncertain.parameters)
        only_rises = model.noise_families <= {"positive"} and probe.found.min() > known and has_known_start
        if not of_remaining:
            if only_rises:
                return Scale(lambda count: _log(count.found - known), lambda logs: known + np.exp(logs))
            least, most = np.sort(probe.found - known)[[0, -1]]
            ceiling = probe.found + probe.remaining
            if self._resolution and np.ptp(ceiling) < self._resolution and ceiling[0] < ENDLESS_COUNT:
                return _log_odds_between(known - self._resolution, ceiling[0] + self._resolution)
            if 0 <= least < _CROWDED * most:
                return _logarithmic_above(known, max(least, self._resolution, LEAST_REMAINING))
            return Scale(lambda count: count.found, lambda found: found)
        may_overshoot = any(not process.has_constant_efficiency for process in model.processes)
        if probe.remaining.min() < 0 or may_overshoot or model.is_poisson or "poisson" in model.noise_families:
            return Scale(lambda count: count.remaining, lambda remaining: remaining)
        if only_rises:
            initial = probe.found[0] + probe.remaining[0] - known
            return Scale(
                lambda count: _log(count.remaining) - _log(count.found - known),
                lambda log_odds: _unless_collapsed(initial * special.expit(log_odds)),
            )
        return Scale(lambda count: _log(count.remaining), lambda logs: _unless_collapsed(np.exp(logs)))

    @property
    def _mixing_tolerance(self) -> float:
        """What the solves have left. Their errors and the mixing's are independent, and add in squares."""
        tolerance = self.solver.tolerance
        return tolerance * math.sqrt(max(1 - (self.error / tolerance) ** 2, _LEAST_MIXING_SHARE**2))

    @property
    def _resolution(self) -> float:
        """The distance within which it does not matter where a quantile lies."""
        return 0.0

    def shares(self, row: int) -> Array:
        """Of the count's variance: that of each parameter, and last that of the noise."""
        effects = self._effects(row)
        return effects / effects.sum() if effects.sum() > 0 else np.full(len(effects), np.nan)

    def _effects(self, row: int) -> Array:
        groups = [[index] for index in range(self.count)] + [list(range(self.count, self.dimension))]
        effects, variance = variance_shares(
            lambda at: self.value(at, row).found, groups, self.dimension, self.solver.seed
        )
        return effects * (variance / effects.sum()) if effects.any() else effects

    def _table(self, points: int, of_remaining: bool) -> tuple[Array, float, str]:
        """The quantiles at each time that was asked for, their error, and how they were found."""
        found, errors = zip(*(self.quantiles(row, points, of_remaining) for row in self.missions.asked), strict=True)
        method = f"mixed over {self.count} uncertain parameter{'s' * (self.count != 1)}"
        return np.array(found), math.hypot(max(errors), self.error), method

    def result(self, request: Request, trajectory: MeanTrajectory, std: Array, ceiling: Array) -> Result:
        has_ceiling = bool(np.isfinite(ceiling).all())
        quantiles, error, method = self._table(request.points, has_ceiling)
        if self.is_shared:
            masses = scores.grid_masses(request.points)
            std = np.sqrt((quantiles - (quantiles @ masses)[:, None]) ** 2 @ masses)
        notes = tuple(dict.fromkeys(note for term, _ in self.terms for note in term.warnings))
        method = f"finite volumes, {method}"
        closure_error = None
        if any(term.is_approximate for term, _ in self.terms):
            method = f"{APPROXIMATE}; {method}"
            closure_error = (
                solve_known(request, self.uncertain.model).closure_error if request.measures_closure else None
            )
        if closure_error is not None and not closure_error <= max(NOTABLE_ERROR, request.solver.tolerance):
            notes += (
                f"With the parameters at their medians, the LED closure is off by about {closure_error:.2g} in "
                "probability; the error estimate leaves that out.",
            )
        remaining = quantiles[:, ::-1] if has_ceiling else -quantiles
        count = ContinuousCount(
            remaining=remaining,
            trajectory=trajectory,
            std=std,
            ceiling=ceiling,
            known=self.known,
            method=method,
            closure_error=closure_error,
            error_estimate=error,
            converged=error <= request.solver.tolerance,
            warnings=notes,
        )
        return assembled(count, request)

    def margin_of_remaining(self, row: int, most: float, confidence: float) -> float:
        """At least 0 if no more faults than `most` are left, with the confidence."""
        left = self.quantiles(row, scores.FINE, True)[0]
        return float(most - scores.quantiles(left[None], np.array([confidence]))[0, 0]) / (most + 1)


class PoissonMixture(Mixture):
    """All terms are Poisson, so what is mixed is the mean of one Poisson count."""

    def __init__(self, uncertain: UncertainModel, time: Array, missions: Array, solver: Solver) -> None:
        super().__init__(uncertain, time, missions, solver)
        self.error += counts.SKIPPED_SHARE * solver.tolerance

    def _noise_scores(self) -> int:
        return 0

    @property
    def _resolution(self) -> float:
        """A Poisson CDF moves by less than its mean does, however much mass is crowded at 0 or at the ceiling."""
        return _POISSON_RESOLUTION * self.solver.tolerance

    def _term_value(self, number: int, at: Array, row: int) -> Counts:
        term, own = self.terms[number]
        return term.value(at[own], at[0], row)

    def _effects(self, row: int) -> Array:
        means = self.value(even_scores(self.dimension, _LEAST_DRAWS, self.solver.seed), row).found
        return np.append(super()._effects(row)[:-1], max(means.mean() - self.known, 0))

    def result(self, request: Request, trajectory: MeanTrajectory, std: Array, ceiling: Array) -> Result:
        quantiles, error, method = self._table(scores.FINEST, False)
        knots = [counts.poisson_mixture(np.maximum(means - self.known, 0)) for means in quantiles]
        method = f"Poisson distribution, {method}"
        return counted_result(request, trajectory, ceiling, self.known, knots, error, std=std, method=method)

    def margin_of_remaining(self, row: int, most: float, confidence: float) -> float:
        left = np.maximum(self.quantiles(row, scores.FINE, True)[0], 0)
        return float(special.pdtr(np.floor(most), left) @ scores.grid_masses(scores.FINE) - confidence)

    def chance_of_at_most(self, most: float) -> Array:
        """Of so many failures in the one mission after each time."""
        at = even_scores(self.count, _LEAST_DRAWS, self.solver.seed)

        def mean(row: int) -> Array:
            return self.moments(at, row)[0].found

        expected = (np.maximum(mean(end) - mean(begin), 0) for begin, end in self.missions.at)
        return np.array([special.pdtr(np.floor(most), own).mean() for own in expected])


def mixture_of(uncertain: UncertainModel, time: Array, missions: Array, solver: Solver) -> Mixture:
    return (PoissonMixture if uncertain.model.is_poisson else Mixture)(uncertain, time, missions, solver)


def _has_one_ceiling(uncertain: UncertainModel, time: Array) -> bool:
    usual = uncertain.model.ceiling(time)
    moved = (uncertain.at(score).ceiling(time) for score in np.eye(len(uncertain.parameters)))
    return bool(np.isfinite(usual).all()) and all(np.array_equal(ceiling, usual) for ceiling in moved)


def solve_uncertain(request: Request, uncertain: UncertainModel) -> Result:
    mixture = mixture_of(uncertain, request.time, request.missions, request.solver)
    model = uncertain.model
    rows = mixture.missions.asked
    trajectory, std, unsettled = mixture.trajectory()
    # Where the ceiling itself is uncertain, the count is held instead of the faults remaining.
    has_ceiling = _has_one_ceiling(uncertain, request.time)
    ceiling = trajectory.mean + trajectory.remaining if has_ceiling else np.full(len(rows), np.nan)
    result = mixture.result(request, trajectory, std, ceiling)

    parts = {}
    for part, _ in uncertain.components() if isinstance(model, AdditiveModel) else ():
        with concerning(f'component "{part.model.name}"'):
            parts[part.model.name] = (
                solve_uncertain(request, part) if part.parameters else solve_known(request, part.model)
            )
    prior = prior_quantiles(uncertain)
    warnings = [*result.warnings, *moment_warnings(uncertain, request.time, unsettled), *component_warnings(parts)]
    return dataclasses.replace(
        result,
        mean=np.where(unsettled.mean, np.nan, result.mean),
        mtbf_cumulative=np.where(unsettled.mean, np.nan, result.mtbf_cumulative),
        std=np.where(unsettled.std, np.nan, result.std),
        components=parts,
        warnings=tuple(warnings),
        resolved_probability=RESOLVED_TAIL,
        prior=prior,
        spread=VarianceShares(np.append(prior.name, NOISE), np.array([mixture.shares(row) for row in rows])),
    )
