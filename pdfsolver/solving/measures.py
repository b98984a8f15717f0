"""Reliability measures from a model's mean, and the warnings that go with them."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from srgm_models.closure import Closure, closure_of
from srgm_models.closure.equation import Moments
from srgm_models.models.any_model import Model
from srgm_models.models.bivariate import BivariateModel
from srgm_models.models.process import FaultProcess
from srgm_models.support.arrays import Array

from ..results.result import Result, mtbfs

NOTABLE_PROBABILITY = 0.01  # of an impossible count, from which on it is worth a warning
_DIFFERENCE, _LEAST_DIFFERENCE = 1e-5, 1e-11  # steps of slopes, relative to the time since the start and since 0


class Reliability(NamedTuple):
    chance: Array
    growth: Array

    @classmethod
    def of(cls, failures: Array, slope: Array) -> "Reliability":
        """The papers' formula, for known parameters."""
        chance = np.exp(-np.maximum(failures, 0))
        return cls(chance, np.where((chance == 0) | (failures < -1e-12), 0.0, -chance * slope))


@dataclass(frozen=True)
class Course:
    """The mean's course: at each time, and over missions (time, mission) that begin then."""

    mean: Array
    remaining: Array
    intensity: Array
    failures: Array  # expected in the mission
    failures_slope: Array  # their derivative by the mission's start
    averaged: "Reliability | None" = None  # with uncertain parameters, the mean over them

    def __add__(self, other: "Course") -> "Course":
        names = ("mean", "remaining", "intensity", "failures", "failures_slope")
        return Course(*(getattr(self, name) + getattr(other, name) for name in names))

    @property
    def reliability(self) -> Array:
        return np.where(self.failures >= -1e-12, self._reliability.chance, np.nan)

    @functools.cached_property
    def _reliability(self) -> Reliability:
        return self.averaged or Reliability.of(self.failures, self.failures_slope)

    def measures(self, time: Array) -> dict[str, Any]:
        """Result fields. Where the mean falls, neither an MTBF nor a probability exists."""
        reliability, growth = self.reliability, self._reliability.growth
        found = {"mean": self.mean, "intensity": self.intensity, "reliability": reliability}
        found["growth_rate"] = np.where(np.isnan(reliability), np.nan, growth)
        return found | mtbfs(time, self.mean, self.intensity)


@dataclass(frozen=True)
class Missions:
    """The times at which a mean must be known, if its course is to come from differences."""

    time: Array  # distinct and increasing
    at: Array  # the positions in it (time, 1 + mission) of each time asked for, and of its missions' ends
    beside: Array  # of a time just before each of those; at the start, just after

    @classmethod
    def of(cls, model: Model, time: Array, missions: Array) -> "Missions":
        start = model.start_time
        jumps = np.unique(np.concatenate([[start], *(process.breaks() for process in model.processes)]))
        ends = time[:, None] + np.append(0, missions)
        step = np.minimum(_DIFFERENCE * (ends - start), ends - jumps[np.maximum(np.searchsorted(jumps, ends) - 1, 0)])
        step = np.maximum(step, _LEAST_DIFFERENCE * ends)
        beside = np.where(ends - step > start, ends - step, ends + np.maximum(step, _DIFFERENCE**2 * (ends.max() or 1)))
        needed, positions = np.unique([ends, beside], return_inverse=True)
        return cls(needed, *positions.reshape(2, *ends.shape))

    @property
    def asked(self) -> Array:
        return self.at[:, 0]

    def only(self, row: int) -> tuple[Array, "Missions"]:
        """The positions of the times that one of those asked for needs, and its missions on those alone."""
        needed, positions = np.unique([self.at[row], self.beside[row]], return_inverse=True)
        return needed, Missions(self.time[needed], *positions.reshape(2, 1, -1))

    def course(self, mean: Array, remaining: Array) -> Course:
        """From the mean count and the mean faults remaining at `time`. Both may have a further axis, of draws."""
        ceiling = mean + remaining
        is_level = np.ptp(ceiling, axis=0) <= 1e-12 * np.abs(ceiling).max(axis=0)

        def rise(first: Array, last: Array) -> Array:
            is_late = is_level & (np.abs(remaining[first]) < np.abs(mean[first]))
            return np.where(is_late, remaining[first] - remaining[last], mean[last] - mean[first])

        slope = (rise(self.beside, self.at).T / (self.time[self.at] - self.time[self.beside]).T).T + 0.0
        failures = rise(self.at[:, :1], self.at[:, 1:])
        return Course(mean[self.asked], remaining[self.asked], slope[:, 0], failures, slope[:, 1:] - slope[:, :1])


def closure_for(process: FaultProcess, time: Array, missions: Array) -> Closure:
    start = process.start.time
    horizon = max(time[-1] + missions.max(initial=0), start + 1e-6 * (1 + start))
    return closure_of(process, time[time > start].min(initial=horizon), horizon)


def process_course(process: FaultProcess, closure: Closure, time: Array, missions: Array) -> tuple[Course, Array]:
    """The course of a process, and its standard deviation."""
    ends = time[:, None] + np.append(0, missions)
    return course_of_moments(closure.moments(ends.ravel()), process.ceiling(ends))


def course_of_moments(moments: Moments, ceiling: Array) -> tuple[Course, Array]:
    """From those at each time and at its missions' ends: (time, 1 + mission)."""
    mean, std, remaining, intensity = (values.reshape(ceiling.shape) for values in moments)
    # The difference is taken in whichever is the smaller number, and so has more digits after the point.
    failures = mean[:, 1:] - mean[:, :1]
    late = np.abs(remaining[:, :1]) < np.abs(mean[:, :1])
    if late.any():
        failures = np.where(late, (ceiling[:, 1:] - ceiling[:, :1]) + remaining[:, :1] - remaining[:, 1:], failures)
    course = Course(mean[:, 0], remaining[:, 0], intensity[:, 0], failures, intensity[:, 1:] - intensity[:, :1])
    return course, std[:, 0]


def bivariate_course(model: BivariateModel, time: Array, missions: Array) -> Course:
    """Along the plan. A mission spends no further effort, and slopes are taken from the past."""

    def failures(start: Array) -> Array:
        return model.operational_failures(start[:, None], model.plan.effort(start)[:, None], missions)

    def slope(function: Any) -> Array:
        step = np.where(time > 0, 1e-5 * time, -1e-8 * model.plan.times[-1])
        rise = 3 * function(time) - 4 * function(time - step) + function(time - 2 * step)
        return (rise.T / (2 * step)).T

    mean = model.planned_mean(time)
    return Course(mean, model.faults - mean, np.maximum(slope(model.planned_mean), 0), failures(time), slope(failures))


def effort_warnings(model: Model, last_time: float) -> list[str]:
    ends = sorted(end for end in model.table_ends() if end < last_time)
    return [f"The effort table ends at time {end:g}; effort is taken to go on at its last pace." for end in ends]


class Outcome(NamedTuple):
    """The fields of a result that can be unphysical."""

    time: Array
    threshold: Array
    known_faults: float
    mean: Array
    intensity: Array
    reliability: Array
    surface: Any = None
    clamped_mass: Array | None = None


def physical_warnings(result: Result | Outcome, below_known: Array) -> list[str]:
    """Where the model gives weight to what cannot happen."""
    found = []
    worst = int(below_known.argmax())
    if below_known[worst] >= NOTABLE_PROBABILITY or result.threshold.min() < result.known_faults - 1e-6:
        bound = f"below the known {result.known_faults:g}" if result.known_faults else "negative"
        found.append(
            f"The model is unphysical at time {result.time[worst]:g}: with probability {below_known[worst]:.2g} "
            f"the count is {bound}, since the noise outweighs the rate. The distribution is not truncated."
        )
    falling = (result.intensity < 0) | (result.mean < result.known_faults - 1e-6)
    if result.surface is None:
        falling |= np.isnan(result.reliability).any(axis=1)
    elif np.isnan(result.reliability).any():
        found.append("The model defines no reliability for a mission that runs across the change-point.")
    if falling.any():
        found.append(
            f"The model is unphysical around time {result.time[falling][0]:g}: its mean count falls. "
            "MTBF and reliability are undefined where it does."
        )
    if result.clamped_mass is not None and result.clamped_mass.max() > 1e-6:
        found.append(
            f"The closure's diffusivity is negative near the ceiling, and was set to 0 where a probability of up "
            f"to {result.clamped_mass.max():.2g} lies. Check the result with `pdfsolver compare`."
        )
    return found
