"""The futures of a conditioned case, at the times at which the release question may be asked again."""

from functools import cached_property
from typing import Any

import numpy as np

from srgm_models.data.failure_data import FailureData
from srgm_models.learning.futures import Futures
from srgm_models.learning.next_answers import Memory
from srgm_models.learning.priors import KEYS, LogNormals
from srgm_models.models.planned import planned_rates
from srgm_models.parts.effort_clock import ClockedRate
from srgm_models.support.arrays import Array

from ..case.forecast_case import Beliefs
from ..case.observed import Observed
from ..case.schema import Case
from ..case.targets import ReleaseTargets
from ..solving.conditioned import FIRST_DRAWS, check_reach, learner_of

SPANS_SEARCHED = 5
FUTURES = 6144
TARGETS = ("at_most", "reliability", "mtbf", "remaining")
_QUICK = (1024, 4096)  # draws and futures
_EVERY_ROW, _GROWTH = 26, 1.2  # so many rows ahead are all asked at; then ever fewer
_MOST_ROWS = 150  # of the data, beyond which several rows are taken as one
_HEAVIEST = 30.0  # of a future's weight, over that of its like


class Outlook:
    """`time` begins with the data's end. Arrays are (time, future). A `quick` one has few futures and one time."""

    def __init__(self, case: Case, targets: ReleaseTargets, beliefs: Beliefs | None, quick: bool = False) -> None:
        self.case, self.targets, self.beliefs = case, targets, beliefs
        self.learner, self.size = learner_of(case), _QUICK if quick else (FIRST_DRAWS, FUTURES)
        self.data = data = self.learner.evidence.data
        self.model = self.learner.evidence.uncertain.model
        self.has_plan = bool(planned_rates(self.model))  # the futures then follow it, but a mission does not
        self.mission, self.life = targets.mission_time or data.usual_interval, targets.life or data.end
        check_reach(data.end, data.end + max(self.mission, self.life), "--mission and --life")
        self.step = data.usual_interval * max(round(data.end / data.usual_interval / _MOST_ROWS), 1)
        last = max(round(SPANS_SEARCHED * data.end / self.step), 1)
        sparse = _EVERY_ROW * _GROWTH ** np.arange(np.log(last) / np.log(_GROWTH))
        rows = np.unique(np.minimum(np.append(np.arange(1, _EVERY_ROW), sparse).round(), last))
        self.time = np.append(data.end, data.last_whole_row + self.step * rows[: 0 if quick else None])

    @cached_property
    def futures(self) -> Futures:
        lengths = [self.mission] * (self.targets.at_most is not None) + [self.life] * bool(self.targets.costs)
        followed = np.unique(np.add.outer(self.time, [0] if self.has_plan else [0, *lengths]))
        followed = followed[np.diff(followed, prepend=0) > 1e-9 * self.step]
        draws, paths = self.size
        return Futures(self.learner.posterior(draws), followed, paths, self.learner.seed)

    def _clock(self, time: Array) -> Array:
        """Time as a plan, or the working week, makes it run."""
        return self.model.rate.clock(time)[0] if isinstance(self.model.rate, ClockedRate) else time

    @cached_property
    def memory(self) -> Memory:
        return Memory(self.data, self._clock)

    def _rows(self, time: Array) -> Array:
        return np.searchsorted(self.futures.time, time - 1e-9 * self.step)

    def found_after(self, length: float) -> Array:
        """The faults in so long after a release at each time."""
        if self.has_plan:
            return self.futures.found_after_release(length, self._rows(self.time))
        return self.futures.left[self._rows(self.time)] - self.futures.left[self._rows(self.time + length)]

    @cached_property
    def new(self) -> Array:
        """The faults since the data's end."""
        return self.futures.left[0] - self.futures.left[self._rows(self.time)]

    def holds(self, target: str) -> Array:
        wanted, rows = getattr(self.targets, target), self._rows(self.time)
        if target == "at_most":
            return self.found_after(self.mission) <= wanted
        if target == "reliability":
            return self.futures.no_failure(self.mission, rows, self.has_plan) >= wanted
        if target == "mtbf":
            return self.futures.intensity(rows, self.has_plan) * wanted <= 1
        return self.futures.left[rows] <= wanted

    def chance_after(self, time: float, new: float) -> float:
        """That of the hardest target, in a quick forecast made at the time, after so many faults spread evenly."""
        data, grouped = self.data, self.data.as_grouped()
        edges = np.linspace(data.end, time, min(max(round((time - data.end) / self.step), 1), _MOST_ROWS) + 1)
        rows, tested = edges[1:], np.cumsum(np.diff(self._clock(edges)) * (np.diff(self.model.exposure(edges)) > 0))
        added = data.total + np.round(new * tested / (tested[-1] or np.inf))
        later = FailureData("grouped", np.append(grouped.time, rows), np.append(grouped.cumulative_faults, added), time)
        table: dict[str, Any] = self.case.to_table() | {
            "data": Observed.of(later, condition=True),
            "output": {"times": [2 * time]},
        }
        if self.beliefs is not None:
            table["uncertain"] |= self.beliefs.given(later).tables(later)
        targets = self.targets.model_copy(update={"costs": None, "mission_time": self.mission})
        quick = Outlook(Case.from_table(table), targets, None, quick=True)
        return min(float(quick.holds(name).mean()) for name in TARGETS if getattr(self.targets, name) is not None)

    def weights_at(self, row: int, shown: Array) -> Array:
        """The default priors are set by the data, so a later forecast has others. These weights make up for that.

        Only futures that have `shown` the same (feature, future) are weighed against each other, so that all count.
        """
        if self.beliefs is None:
            return np.ones(FUTURES)
        then = self.beliefs.along(self._count_by, self.time[row])
        log_weights = self._log_prior(then, self.data.total + self.new[row]) - self._log_prior_now
        if not (possible := np.isfinite(log_weights)).any():
            return np.ones(FUTURES)
        design = np.vstack([np.ones(FUTURES), shown])
        known = design[:, possible]
        usual = np.linalg.lstsq(known @ known.T, known @ log_weights[possible], rcond=1e-10)[0] @ design
        return np.exp(np.minimum(log_weights - usual, np.log(_HEAVIEST)))

    def _count_by(self, time: float) -> Array:
        if time <= self.data.end:
            return self.data.count_by(time)
        later = int(np.searchsorted(self.time, time))
        into = (time - self.time[later - 1]) / (self.time[later] - self.time[later - 1])
        return self.data.total + (1 - into) * self.new[later - 1] + into * self.new[later]

    @cached_property
    def _values(self) -> tuple[Array, Array]:
        """Each future's faults, and the logarithms of its other parameters that have default priors."""
        keys = [parameter.key for parameter in self.learner.evidence.uncertain.parameters]
        values = self.futures.draws.values[[keys.index(key) for key in KEYS]]
        return values[0], np.log(values[1:])

    def _log_prior(self, priors: LogNormals, found: Array | float) -> Array:
        faults, others = self._values
        beyond = np.log(np.maximum(faults - found - 1, 1e-300))
        centre, spread = (np.reshape(values, (len(KEYS), -1)) for values in priors)
        density = -(((np.vstack([beyond, others]) - centre) / spread) ** 2).sum(axis=0) / 2 - beyond
        return np.where(faults > found + 1, density, -np.inf)

    @cached_property
    def _log_prior_now(self) -> Array:
        assert self.beliefs is not None
        return self._log_prior(self.beliefs.given(self.data), self.data.total)
