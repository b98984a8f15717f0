"""The futures of a conditioned case, at the times at which the release question may be asked again."""

from functools import cached_property
from typing import Any

import numpy as np

from srgm_models.bayes.cautions import is_unbounded
from srgm_models.bayes.posterior import Posterior
from srgm_models.bayes.predictive_paths import PredictivePaths
from srgm_models.bayes.preposterior import Memory
from srgm_models.data.failure_data import FailureData
from srgm_models.models.planned import has_plan
from srgm_models.parts.effort_clock import ClockedRate
from srgm_models.support.arrays import Array

from ..case.forecast_case import shipping_now
from ..case.observed import Observed
from ..case.release_table import ReleaseTargets
from ..case.renewal import RenewedPriors
from ..case.schema import Case
from ..results.counts import Knots
from ..solving.predictive.conditioned import FIRST_DRAWS, check_reach, further_faults, sampler_of
from .open_outlook import OpenOutlook

SPANS_SEARCHED = 5
FUTURES = 8192
_QUICK = (1024, 4096)  # draws and futures
_EVERY_ROW = 26  # so many rows ahead are all asked at
_GROWTH = 1.2  # the ratio between the later ones
_MOST_ROWS = 150  # of the data, beyond which several rows are taken as one
_HEAVIEST = 30.0  # of a future's weight, over that of its like


class Outlook:
    """`time` begins with the data's end. Arrays are (time, future). A `quick` one has fewer draws, and one time."""

    def __init__(self, case: Case, targets: ReleaseTargets, renewal: RenewedPriors | None, quick: bool = False) -> None:
        self.shipping = case.shipping
        self.deadline = targets.deadline
        self.takes_step = bool(case.shipping and not case.shipping.lies_before(case.start_time))  # at its release
        if case.shipping and self.takes_step:  # testing goes on until the answer is yes, whatever date was planned
            if self.deadline is None and case.shipping.time != case.start_time:
                self.deadline = case.shipping.time
            case = case.with_shipping(case.shipping.model_copy(update={"time": None}))
        self.case = case
        self.targets = targets
        self.renewal = renewal
        self.sampler = sampler_of(shipping_now(case))
        self.size = _QUICK if quick else (FIRST_DRAWS, FUTURES)
        self.data = data = self.sampler.likelihood.data
        self.model = case.uncertain_model.model
        self.has_plan = has_plan(self.model)
        self.use_differs = self.has_plan or self.takes_step  # a mission then branches off from the futures
        self.mission = targets.mission_time or data.usual_interval
        self.life = targets.life or data.end
        check_reach(data.end, data.end + max(self.mission, self.life), "--mission and --life")
        self.step = data.usual_interval * max(round(data.end / data.usual_interval / _MOST_ROWS), 1)
        last = max(round(SPANS_SEARCHED * data.end / self.step), 1)
        sparse = _EVERY_ROW * _GROWTH ** np.arange(np.log(last) / np.log(_GROWTH))
        rows = np.unique(np.minimum(np.append(np.arange(1, _EVERY_ROW), sparse).round(), last))
        self.time = np.append(data.end, data.last_whole_row + self.step * rows[: 0 if quick else None])

    @cached_property
    def futures(self) -> PredictivePaths:
        lengths = [self.mission] * self.targets.counts_in_mission + [self.life] * bool(self.targets.costs)
        followed = np.unique(np.add.outer(self.time, [0] if self.use_differs else [0, *lengths]))
        followed = followed[np.diff(followed, prepend=0) > 1e-9 * self.step]
        draws, paths = self.size
        posterior = self.sampler.posterior(draws)
        in_testing = posterior.under(self.model) if self.takes_step else posterior
        return PredictivePaths(in_testing, followed, paths, self.sampler.seed)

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
        if self.use_differs:
            return self.futures.found_after_release(length, self._rows(self.time))
        return self.futures.left[self._rows(self.time)] - self.futures.left[self._rows(self.time + length)]

    @cached_property
    def new(self) -> Array:
        """The faults since the data's end."""
        return self.futures.left[0] - self.futures.left[self._rows(self.time)]

    def found_in_mission(self) -> Array:
        assert self.targets.counts_in_mission, "a target that asks for this must set counts_in_mission"
        return self.found_after(self.mission)

    def no_failure_in_mission(self, among: Array | None = None) -> Array:
        return self.futures.no_failure(self.mission, self._rows(self.time), self.use_differs, among)

    def intensity(self) -> Array:
        return self.futures.intensity(self._rows(self.time), self.use_differs)

    def faults_left(self) -> Array:
        return self.futures.left[self._rows(self.time)]

    @cached_property
    def _open(self) -> OpenOutlook:
        return OpenOutlook(self.case, self.futures.draws, self.time, self.new)

    def open_bugs(self) -> Array:
        return self._open.bugs

    def pace_of_closing(self, bugs: float) -> str:
        return self._open.pace_of_closing(bugs)

    @cached_property
    def next_faults(self) -> tuple[float, Posterior, Knots]:
        """The mission, or else a fifth of the span; and the solver's faults in so long after a release today."""
        data = self.data
        tolerance = self.case.settled_solver.tolerance
        fifth = data.usual_interval * max(round(data.end / 5 / data.usual_interval), 1)
        ahead = self.mission if self.targets.mission_time else fifth
        found = further_faults(self.sampler, np.array([data.end + ahead]), tolerance, released=True)
        return ahead, found.posterior, found.knots[0]

    def chance_of_at_most(self, faults: float) -> float:
        return float(self.next_faults[2].cdf_at(np.floor([faults]))[0])

    def chance_of_left_at_most(self, faults: float) -> float:
        posterior = self.next_faults[1]
        return float(posterior.weights @ (posterior.left <= faults))

    def chance_of_no_end(self) -> float:
        posterior = self.next_faults[1]
        return float(posterior.weights @ is_unbounded(posterior))

    def chance_after(self, time: float, new: float) -> float:
        """That of the hardest target, in a quick forecast made at the time, after so many faults spread evenly."""
        data = self.data
        grouped = self.data.weighed.as_grouped()
        edges = np.linspace(data.end, time, min(max(round((time - data.end) / self.step), 1), _MOST_ROWS) + 1)
        rows = edges[1:]
        tested = np.cumsum(np.diff(self._clock(edges)) * (np.diff(self.model.exposure(edges)) > 0))
        added = data.total + np.round(new * tested / (tested[-1] or np.inf))
        later = FailureData("grouped", np.append(grouped.time, rows), np.append(grouped.cumulative_faults, added), time)
        quick = self.on(later, quick=True)
        return min(float(target.holds(quick).mean()) for target in self.targets.foretold)

    def on(self, data: FailureData, quick: bool = False) -> "Outlook":
        """The same question about other counts on the same clock, with the priors that those would be given."""
        table: dict[str, Any] = self.case.to_table()
        table |= {"data": Observed.of(data, condition=True), "output": {"times": [2 * data.end]}, "correction": None}
        if self.renewal is not None:
            table["uncertain"] |= self.renewal.tables(data)
        targets = self.targets.model_copy(update={"costs": None, "mission_time": self.mission})
        return Outlook(Case.from_table(table), targets, None, quick)

    def chance_now(self) -> float:
        """That of the hardest target."""
        return min(target.chance_now(self) for target in self.targets.chosen)

    def chance_today(self) -> float:
        """That of the hardest target that cannot be seen on the day."""
        return min(target.chance_now(self) for target in self.targets.foretold)

    def weights_at(self, row: int, shown: Array) -> Array:
        """The default priors are set by the data, so a later forecast has others. These weights make up for that.

        Only futures that have `shown` the same (feature, future) are weighed against each other, so that all count.
        """
        if self.renewal is None:
            return np.ones(FUTURES)
        log_weights = self._log_ratio(self.futures.count_by, self.time[row])
        if not (possible := np.isfinite(log_weights)).any():
            return np.ones(FUTURES)
        design = np.vstack([np.ones(FUTURES), shown])
        known = design * possible
        log_weights = np.where(possible, log_weights, 0)
        usual = np.linalg.lstsq(known @ design.T, known @ log_weights, rcond=1e-10)[0] @ design
        return np.exp(np.minimum(log_weights - usual, np.log(_HEAVIEST))) * possible

    @cached_property
    def _log_ratio(self) -> Any:
        assert self.renewal is not None
        keys = [parameter.key for parameter in self.sampler.likelihood.uncertain.parameters]
        return self.renewal.log_ratios(dict(zip(keys, self.futures.draws.values, strict=True)))
