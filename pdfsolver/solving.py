"""From a model to its result."""

import dataclasses
import math
from typing import Any

import numpy as np

from srgm_models import analytic
from srgm_models.additive import AdditiveModel
from srgm_models.any_model import Model
from srgm_models.arrays import Array
from srgm_models.bivariate import BivariateModel
from srgm_models.efficiency import FunctionEfficiency
from srgm_models.errors import ComputationError, concerning
from srgm_models.noise import Correlated
from srgm_models.process import FaultProcess

from . import counts, measures
from .case import Case, Solver
from .distributions import Spread, grid_points, share_below, simulate, solve_process
from .fv import scores
from .measures import Course
from .results import Analytic, MeanSurface, Result

_APPROXIMATE = "LED closure (approximate)"
_SURFACE_POINTS = 61
_TRUSTED_MEMORY = 0.1  # σ·τ, up to which the closure for a varying efficiency has stayed within about 0.002


@np.errstate(all="ignore")  # collapsed and exploding models pass through inf; results are checked instead
def solve_case(case: Case) -> Result:
    """The result of a case that has a model. Any [sweep] is ignored."""
    model = case.started_model
    assert model is not None
    solve = _Solve(case)
    if isinstance(model, BivariateModel):
        result = solve.bivariate(model)
    elif isinstance(model, AdditiveModel):
        result = solve.additive(model)
    else:
        result, _ = solve.process(model, case.solver)
    horizon = solve.time[-1] + (0 if result.surface else solve.missions.max(initial=0))
    warnings = measures.effort_warnings(model, horizon)
    if (storable := _storable(case.model, horizon)) is not case.model:
        warnings.append("The stored case holds a table in place of the efficiency function.")
        case = case.model_copy(update={"model": storable})
    return result._described(case, warnings, effort=measures.effort_of(model, solve.time))


def _storable(model: Model | None, horizon: float) -> Any:
    if isinstance(model, AdditiveModel):
        parts = tuple(_storable(component, horizon) for component in model.components)
        if any(new is not old for new, old in zip(parts, model.components, strict=True)):
            return model.model_copy(update={"components": parts})
    elif isinstance(model, FaultProcess) and isinstance(model.efficiency, FunctionEfficiency):
        return model.model_copy(update={"efficiency": model.efficiency.tabulated(horizon or 1.0)})
    return model


class _Solve:
    """The output that a case asks for, for each family of models."""

    def __init__(self, case: Case) -> None:
        self.solver = case.solver
        self.time = np.array(case.output.times)
        self.confidence = np.array(case.output.confidence)
        self.missions = np.array(case.output.mission_times)
        self.points = grid_points(case.distribution_count)

    def process(self, process: FaultProcess, solver: Solver) -> tuple[Result, Course]:
        closure = measures.closure_for(process, self.time, self.missions)
        course, std = measures.process_course(process, closure, self.time, self.missions)
        ceiling, known = process.ceiling(self.time), process.start.faults
        if process.is_poisson:
            return self._poisson(course, ceiling, known), course
        spread = solve_process(process, closure, self.time, solver, self.points)
        if solver is not self.solver and spread.error_estimate <= self.solver.tolerance:
            spread = dataclasses.replace(spread, converged=True)  # a component's share is judged in the total
        noise, exact = process.noise, None
        if analytic.has_closed_form(process):
            pdf, cdf = analytic.distribution(process, self.time, spread.remaining)
            is_point = spread.remaining[:, 0] == spread.remaining[:, -1]
            pdf[is_point | (spread.remaining[:, -1] == 0)], cdf[is_point] = 0, scores.grid_cdf(self.points)
            exact = Analytic(pdf, cdf)
        elif isinstance(noise, Correlated) and spread.sample_moments is None:
            memory = process.stages()[2].max() * min(noise.tau, self.time[-1] - process.start.time)
            spread = dataclasses.replace(spread, method=f"{_APPROXIMATE}; {spread.method}")
            if memory > _TRUSTED_MEMORY:
                caution = (
                    f"With a varying efficiency the closure is an approximation, and sigma·tau = {memory:.2g} is "
                    "large for it. The error estimate leaves that out; measure it with `pdfsolver compare`."
                )
                spread = dataclasses.replace(spread, warnings=(caution,))
        return self._continuous(course, std, ceiling, known, spread, analytic=exact), course

    def bivariate(self, model: BivariateModel) -> Result:
        end = self.time[-1] or model.plan.times[-1]
        time = np.linspace(0, end, _SURFACE_POINTS)
        effort = np.linspace(0, float(model.plan.effort(np.array(end))) or 1.0, _SURFACE_POINTS)
        if point := model.change_point:
            time, effort = (np.union1d(time, min(point.time, end)), np.union1d(effort, min(point.effort, effort[-1])))
        surface = MeanSurface(time, effort, model.mean(time[:, None], effort))
        course = measures.bivariate_course(model, self.time, self.missions)
        return self._poisson(course, np.full(len(self.time), model.faults), 0.0, surface=surface)

    def additive(self, model: AdditiveModel) -> Result:
        # Each term moves the total by its share of the spread, so their errors add in squares (Cauchy–Schwarz).
        # The other half of the tolerance is for the convolutions.
        share = self.solver.tolerance / (2 * math.sqrt(len(model.components)))
        parts, courses = {}, []
        for component in model.components:
            with concerning(f'component "{component.name}"'):
                parts[component.name], course = self.process(
                    component, self.solver.model_copy(update={"tolerance": share})
                )
            courses.append(course)
        course = sum(courses[1:], courses[0])
        ceiling = np.sum([part.ceiling for part in parts.values()], axis=0)
        known = sum(part.known_faults for part in parts.values())
        stds = np.array([part.std for part in parts.values()])
        if all(component.is_poisson for component in model.components):
            total = self._poisson(course, ceiling, known)
        elif model.coupling == "independent":
            spread = self._independent(list(parts.values()))
            total = self._continuous(course, np.hypot.reduce(stds), ceiling, known, spread)
        else:
            std, spread = self._shared(model, list(parts.values()))
            total = self._continuous(course, std, ceiling, known, spread)
        notes = [f'Component "{name}": {text}' for name, part in parts.items() for text in part.warnings]
        return dataclasses.replace(total, components=parts, warnings=(*total.warnings, *notes))

    def _independent(self, parts: list[Result]) -> Spread:
        from . import sums

        continuous = [part for part in parts if part.distribution == "continuous"]
        rows, error = continuous[0].remaining[:, ::-1], math.hypot(*(part.error_estimate for part in parts))
        for part in continuous[1:]:
            rows, added = sums.add_independent(rows, part.remaining[:, ::-1], self.solver.tolerance / (4 * len(parts)))
            error += added
        if counted := [part for part in parts if part.distribution == "poisson"]:
            rows, added = sums.subtract_poisson(rows, np.maximum(sum(p.mean - p.known_faults for p in counted), 0))
            rows += np.sum([part.ceiling - part.known_faults for part in counted], axis=0)[:, None]
            error += added
        method = "convolution of independent components"
        if any(part.method.startswith(_APPROXIMATE) for part in parts):
            method = f"{_APPROXIMATE}; {method}"
        return Spread(rows[:, ::-1], method, error, error <= self.solver.tolerance)

    def _shared(self, model: AdditiveModel, parts: list[Result]) -> tuple[Array | None, Spread]:
        """The total's standard deviation, unless its paths give it, and its distribution."""
        if not model.moves_in_step:
            reason = "shared noise adds quantiles only if efficiencies are constant and the sigmas keep their ratios"
            return None, simulate(model.components, self.time, self.solver, self.points, reason)
        # Lognormal terms with one normal score: their covariance is E·E′·(exp(s·s′) − 1).
        left = np.array([part.ceiling - part.mean for part in parts])
        widths = np.array([c.efficiency_at(self.time) * np.sqrt(c.variance(self.time)) for c in model.components])
        variance = sum(
            mine * (left * np.expm1(width * widths)).sum(axis=0) for mine, width in zip(left, widths, strict=True)
        )
        error = max(part.error_estimate for part in parts)
        remaining = np.sum([part.remaining for part in parts], axis=0)
        spread = Spread(remaining, "sum of the components' quantiles", error, error <= self.solver.tolerance)
        return np.sqrt(variance), spread

    def _poisson(self, course: Course, ceiling: Array, known: float, **fields: Any) -> Result:
        expected = np.maximum(course.mean - known, 0)
        if not expected.max() < 2**50:
            raise ComputationError(f"the mean count reaches {expected.max():.3g}, which is too large to count")
        faults, mass, cdf = counts.poisson_table(expected)
        faults += known
        result = self._result(
            course,
            faults=faults,
            remaining=ceiling[:, None] - faults,
            pdf=mass,
            cdf=cdf,
            threshold=known + counts.poisson_quantiles(expected, self.confidence),
            std=np.sqrt(expected),
            ceiling=ceiling,
            probability_negative=np.zeros(len(self.time)),
            distribution="poisson",
            method="exact Poisson distribution",
            error_estimate=0.0,
            known_faults=known,
            **fields,
        )
        return dataclasses.replace(
            result, warnings=tuple(measures.physical_warnings(result, result.probability_negative))
        )

    def _continuous(
        self, course: Course, std: Array | None, ceiling: Array, known: float, spread: Spread, **fields: Any
    ) -> Result:
        remaining = spread.remaining
        if not np.isfinite(remaining).all():
            raise ComputationError("the model's numbers overflow at these times; check its parameters")
        if spread.sample_moments is not None:
            course, std = dataclasses.replace(course, mean=spread.sample_moments[0]), spread.sample_moments[1]
        negative = 1 - share_below(remaining, ceiling)
        result = self._result(
            course,
            faults=ceiling[:, None] - remaining,
            remaining=remaining,
            pdf=scores.densities(remaining),
            cdf=np.broadcast_to(scores.grid_cdf(self.points), remaining.shape),
            threshold=ceiling[:, None] - scores.quantiles(remaining, self.confidence),
            std=std,
            ceiling=ceiling,
            probability_negative=negative,
            distribution="continuous",
            method=spread.method,
            error_estimate=spread.error_estimate,
            converged=spread.converged,
            known_faults=known,
            clamped_mass=spread.clamped_mass,
            **fields,
        )
        warnings = list(spread.warnings)
        if not spread.converged:
            where = "" if spread.error_estimate > self.solver.tolerance else " in the far tails"
            warnings.append(
                f"The tolerance was not met{where}: the CDF's error is estimated at {spread.error_estimate:.1e}, "
                f"and {self.solver.tolerance:g} was asked for."
            )
        below_known = 1 - share_below(remaining, (ceiling - known) * (1 + 1e-12)) if known else negative
        return dataclasses.replace(result, warnings=(*warnings, *measures.physical_warnings(result, below_known)))

    def _result(self, course: Course, **fields: Any) -> Result:
        axes: dict[str, Any] = {"time": self.time, "confidence": self.confidence, "mission_time": self.missions}
        return Result(**axes, **course.measures(self.time), **fields)
