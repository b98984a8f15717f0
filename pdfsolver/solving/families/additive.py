"""The result of a sum of components."""

import dataclasses
import math

import numpy as np

from srgm_models.models.additive import AdditiveModel
from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, concerning

from ...results.result import Result
from ..assembly import component_warnings, continuous_result, poisson_result
from ..continuous import ContinuousCount
from ..measures import closure_for
from ..request import Request
from .gaussian import APPROXIMATE, GaussianFamily, SharedSolve, is_approximate, shares_its_equation
from .process import family_of
from .sampled import simulate


def solve_additive(request: Request, model: AdditiveModel) -> Result:
    # Each term moves the total by its share of the spread, so their errors add in squares (Cauchy–Schwarz).
    # The other half of the tolerance is for the convolutions.
    share = request.solver.tolerance / (2 * math.sqrt(len(model.components)))
    parts, courses, shared = {}, [], _shared_solve(request, model, share)
    solver = request.solver.model_copy(update={"tolerance": share})
    for component in model.components:
        with concerning(f'component "{component.name}"'):
            if shares_its_equation(component):
                parts[component.name], course = GaussianFamily(component).solve(request, solver, shared)
            else:
                parts[component.name], course = family_of(component).solve(request, solver)
        courses.append(course)
    course = sum(courses[1:], courses[0])
    ceiling = np.sum([part.ceiling for part in parts.values()], axis=0)
    known = sum(part.known_faults for part in parts.values())
    stds = np.array([part.std for part in parts.values()])
    if model.is_poisson:
        total = poisson_result(request, course, ceiling, known)
    elif model.coupling == "independent":
        count = _independent(request, model, list(parts.values()))
        total = continuous_result(request, course, np.hypot.reduce(stds), ceiling, known, count)
    else:
        std, count = _shared(request, model, list(parts.values()))
        total = continuous_result(request, course, std, ceiling, known, count)
    resolved = max((part.resolved_probability or 0 for part in parts.values()), default=0) or None
    warnings = (*total.warnings, *component_warnings(parts))
    return dataclasses.replace(total, components=parts, resolved_probability=resolved, warnings=warnings)


def _shared_solve(request: Request, model: AdditiveModel, tolerance: float) -> SharedSolve | None:
    alike = list(filter(shares_its_equation, model.components))
    if len(alike) < 2 or request.solver.mesh != "moving":
        return None
    try:
        equations = [closure_for(part, request.time, request.missions).equation(request.time) for part in alike]
    except ComputationError:  # it is raised again, with the component's name
        return None
    return SharedSolve.of(equations, tolerance, request.points)


def _independent(request: Request, model: AdditiveModel, parts: list[Result]) -> ContinuousCount:
    from . import convolution

    continuous = [part for part in parts if part.distribution == "continuous"]
    rows, error = continuous[0].remaining[:, ::-1], math.hypot(*(part.error_estimate for part in parts))
    for part in continuous[1:]:
        allowed = request.solver.tolerance / (4 * len(parts))
        rows, added = convolution.add_independent(rows, part.remaining[:, ::-1], allowed)
        error += added
    if counted := [part for part in parts if part.distribution == "poisson"]:
        rows, added = convolution.subtract_poisson(rows, np.maximum(sum(p.mean - p.known_faults for p in counted), 0))
        rows += np.sum([part.ceiling - part.known_faults for part in counted], axis=0)[:, None]
        error += added
    method = "convolution of independent components"
    if any(map(is_approximate, model.components, (part.simulated for part in parts))):
        method = f"{APPROXIMATE}; {method}"
    return ContinuousCount(rows[:, ::-1], method, error, error <= request.solver.tolerance)


def _shared(request: Request, model: AdditiveModel, parts: list[Result]) -> tuple[Array | None, ContinuousCount]:
    """The total's standard deviation, unless its paths give it, and its distribution."""
    if not model.moves_in_step:
        reason = "shared noise adds quantiles only if Gaussian, with constant efficiencies and sigmas in step"
        return None, simulate(model.components, request.time, request.solver, request.points, reason)
    # Lognormal terms with one normal score: their covariance is E·E′·(exp(s·s′) − 1).
    left = np.array([part.ceiling - part.mean for part in parts])
    widths = np.array([c.efficiency_at(request.time) * np.sqrt(c.variance(request.time)) for c in model.components])
    pairs = zip(left, widths, strict=True)
    variance = sum(mine * (left * np.expm1(width * widths)).sum(axis=0) for mine, width in pairs)
    error = max(part.error_estimate for part in parts)
    remaining = np.sum([part.remaining for part in parts], axis=0)
    count = ContinuousCount(remaining, "sum of the components' quantiles", error, error <= request.solver.tolerance)
    return np.sqrt(variance), count
