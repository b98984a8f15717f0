"""The distribution of the time at which the count first reaches a number."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import PchipInterpolator

from srgm_models.closure.langevin import Langevin
from srgm_models.models.dynamics import Dynamics
from srgm_models.parts.noise import White
from srgm_models.simulation.whole_models import sample_model, sample_paths
from srgm_models.support.arrays import Array, finite_vector, probabilities, subdivided
from srgm_models.support.errors import EscapeError, InputError, concerning
from srgm_models.support.io.calendar import Calendar
from srgm_models.support.io.hdf5 import is_hdf5
from srgm_models.support.io.tables import Table, Tabular, chance, moment, percent, plain, time_label
from srgm_models.support.public import public

from ..case.forecast_case import spelled_out
from ..case.reading import CaseLike, read_case, source_name, stored_case
from ..case.schema import Case
from ..fv import scores
from ..fv.posing import solve_in_silence
from ..results.loading import load_result
from ..results.result import Result
from ..results.sweep_result import SweepResult
from ..solving.dispatch import solve_case
from ..solving.propagation.diffusion import FokkerPlanck
from ..solving.propagation.nonlinear import first_random_time
from ..solving.propagation.sampled import sampling_bound

_FIRST_TIMES = 12
_MOST_TIMES = 480
_MOST_PIECES = 8
_ROUNDS = 14
_STEP = 0.01  # in the CDF's angle, from one time to the next
_ROUGH_STEP = 0.04  # the same, where the CDF is sampled
_JUMP = 1e-9  # of the time since the start: what rises within so little is a jump
_PATHS = 40_000


@dataclass(frozen=True, repr=False, eq=False)
class Reaching(Tabular):
    """What `time_to_reach` returns: the distribution of a first-passage time.

    Attributes:
        count: the number to reach.
        time: increasing times.
        cdf: the chance that the count has been reached by each.
        method: how that was found.
        error_estimate: of `cdf`.
        confidence: the probabilities at which the table shows the time.
        time_unit: such as "weeks", if it is known.
        calendar: turns times into dates, if the data had any.
        warnings: what else to know before relying on the answer.
    """

    count: float
    time: Array
    cdf: Array
    method: str
    error_estimate: float
    confidence: Array
    time_unit: str = ""
    calendar: Calendar | None = None
    warnings: tuple[str, ...] = ()

    def quantile(self, probability: ArrayLike) -> Array:
        """Infinite where it lies beyond the last time."""
        curve = PchipInterpolator(self.time, self.cdf)
        roots = (curve.solve(p, extrapolate=False) for p in probabilities(probability, "probability"))
        return np.array([self.time[0] if self.cdf[0] == 1 else found.min(initial=np.inf) for found in roots])

    def summary(self) -> list[str]:
        last = moment(self.time[-1], self.time_unit, self.calendar)
        (median,) = self.quantile(0.5)
        lines = [f"The chance that the count reaches {self.count:g} by {last} is {chance(self.cdf[-1])}."]
        if np.isfinite(median):
            lines.append(
                f"As likely as not, it does so by {moment(float(f'{median:.4g}'), self.time_unit, self.calendar)}."
            )
        return lines

    def tables(self) -> list[Table]:
        times = [time if np.isfinite(time) else "later" for time in self.quantile(self.confidence)]
        columns = {"confidence": list(map(percent, self.confidence)), time_label(self.time_unit): times}
        return [Table.of_columns("reaching", f"When the count first reaches {self.count:g}", columns)]

    def to_dict(self) -> dict[str, Any]:
        fields = self._fields("count time cdf method error_estimate confidence warnings")
        return plain(fields | {"quantile": self.quantile(self.confidence)})


@public(count="--reach")
def time_to_reach(source: Result | CaseLike, count: float, confidence: ArrayLike | None = None) -> Reaching:
    """Find the distribution of the time at which the count first reaches a number.

    Args:
        source: a case, or a result or its file. The search ends at the case's last output time.
        count: the number of faults.
        confidence: the probabilities at which to show the time; by default the case's own.

    Returns:
        The chance of having reached the count by each time, and its quantiles.

    Examples:
        >>> found = time_to_reach(pdfsolver.copy_example("poisson")[0], 60)
        >>> bool(found.quantile(0.1) < found.quantile(0.9))
        True
    """
    name = source_name(source)
    given = load_result(name) if name and is_hdf5(name) else source
    case = spelled_out(stored_case(given.case) if isinstance(given, Result | SweepResult) else read_case(given))
    with concerning(name):
        (count,) = finite_vector(count, "--reach").tolist()
        model = case.uncertain_model.model
        data = case.data.failure_data() if case.data else None
        start = data.end if data and case.is_conditioned else case.start_time
        last = case.output.times[-1]
        if case.sweep or last <= start:
            raise InputError("needs one case, with an output time after its start", key="--reach")
        find = functools.partial(_on_paths, case, count)
        step = _ROUGH_STEP
        if all(p.is_poisson or (p.is_positive and p.has_constant_efficiency) for p in model.processes):
            find = functools.partial(_never_falling, case, count)
            step = _ROUGH_STEP if case.is_conditioned else _STEP
        elif isinstance(model, Dynamics) and isinstance(model.noise, White) and not (case.uncertain or model.jump_rate):
            find = functools.partial(_at_a_wall, model, count, case.settled_solver.tolerance)
            step = _STEP
        time, (cdf, method, error, cautions) = _on_fitting_times(find, start, last, step)
        cautions = (*(doubt.message for doubt in (data.doubts if data else ())), *cautions)
        levels = probabilities(case.output.confidence if confidence is None else confidence, "confidence")
        return Reaching(count, time, cdf, method, error, levels, case.time_unit, case.calendar, cautions)


_Found = tuple[Array, str, float, tuple[str, ...]]


def _on_fitting_times(find: Callable[[Array], _Found], start: float, last: float, step: float) -> tuple[Array, _Found]:
    """Times are added wherever the CDF rises fast, however far off the last is. The error covers what lies between."""
    time = np.linspace(start, last, 1 + _FIRST_TIMES)
    for round_ in range(_ROUNDS):
        cdf, method, error, cautions = find(time)
        cdf = np.maximum.accumulate(np.clip(cdf, 0, 1))
        is_jump = np.diff(time) < _JUMP * (time[1:] - start)
        rise = np.diff(np.arcsin(np.sqrt(cdf)) + step * np.log(np.clip(cdf, step**3, 1) / np.clip(1 - cdf, step**3, 1)))
        pieces = np.clip(np.ceil(rise / step / 1.5) * ~is_jump, 1, _MOST_PIECES).astype(int)
        if pieces.max() == 1 or pieces.sum() > _MOST_TIMES or round_ == _ROUNDS - 1:
            break
        time = subdivided(time, pieces)
    # With every other time left out, the curve between them is at least four times as far out.
    halved = PchipInterpolator(np.append(time[:-1:2], last), np.append(cdf[:-1:2], cdf[-1]))(time[1:-1])
    between = np.abs(halved - cdf[1:-1])[~(is_jump[1:] | is_jump[:-1])].max(initial=0) / 4
    return time, (cdf, method, error + float(between), cautions)


def _never_falling(case: Case, count: float, time: Array) -> _Found:
    """Then it has reached the number if it stands there or above."""
    output = case.output.model_copy(update={"times": tuple(time.tolist()), "mission_times": ()})
    result = solve_case(case.model_copy(update={"output": output, "correction": None}))
    if result.distribution == "continuous":
        cdf = special.ndtr(-scores.scores_of(result.faults, np.full((len(time), 1), count)))[:, 0]
        cdf = np.where(result.faults[:, 0] >= count, 1.0, np.where(result.faults[:, -1] < count, 0.0, cdf))
    elif result.distribution == "poisson":
        needed = math.ceil(count - result.known_faults)
        cdf = special.gammainc(needed, np.maximum(result.mean - result.known_faults, 0)) if needed > 0 else time * 0 + 1
    else:
        cdf = 1 - (result.cdf * (result.faults < count)).max(axis=1)
    return cdf, result.method, result.error_estimate, result.warnings


@np.errstate(all="ignore")
def _at_a_wall(process: Dynamics, count: float, tolerance: float, time: Array) -> _Found:
    """With white noise the count is Markov, so this is what an absorbing wall takes from its own equation."""
    method = "finite volumes with an absorbing wall"
    first = process.start.faults
    if count <= first:
        return np.ones(len(time)), method, 0.0, ()
    if first_random_time(process) == math.inf:
        reached = sample_model(process, time, 1, np.random.default_rng(0))[0] >= count
        return 1.0 * reached, "the noise-free path", 0.0, ()
    langevin = Langevin(process, float(time[-1]))
    equation = FokkerPlanck(langevin)
    # A path that sticks at the ceiling has reached that, and never gets farther.
    reached = float(langevin.variable.of(np.array(count)))
    if reached == math.inf or reached > langevin.wall:
        return np.zeros(len(time)), method, 0.0, ()
    farthest = langevin.variable.bounds(np.array([reached]))[0]
    between = functools.partial(
        solve_in_silence, equation.drift, equation.diffusivity, langevin.initial, time[1:], time[0], tolerance, None
    )
    walls: dict[str, Any] = {"walls": "absorbing", "breaks": process.breaks()}
    try:
        found = between(domain=(-math.inf, reached), **walls)
    except EscapeError:
        found = between(domain=(farthest, reached), **walls)
    return np.append(0, found.absorbed[:, 1]), method, found.error_estimate, found.warnings


def _on_paths(case: Case, count: float, time: Array) -> _Found:
    paths, independent = sample_paths(case.uncertain_model, time, _PATHS, np.random.default_rng(case.solver.seed))
    caution = f"This comes from simulated paths, seen at {len(time)} times; a brief visit between two is missed."
    cdf = (np.maximum.accumulate(paths, axis=1) >= count).mean(axis=0)
    return cdf, f"{_PATHS:,} simulated paths", sampling_bound(independent, 1), (caution,)
