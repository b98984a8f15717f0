"""The result of a sum of components."""

import dataclasses
import math

import numpy as np

from srgm_models.models.additive import AdditiveModel
from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, concerning

from ..results.result import Result
from .assembly import continuous_result, poisson_result
from .distributions import SharedSolve, Spread, shares_its_equation, simulate
from .measures import closure_for
from .process import APPROXIMATE, is_approximate, solve_process
from .request import Request


def solve_additive(request: Request, model: AdditiveModel) -> Result:
    # Each term moves the total by its share of the spread, so their errors add in squares (Cauchy–Schwarz).
    # The other half of the tolerance is for the convolutions.
    share = request.solver.tolerance / (2 * math.sqrt(len(model.components)))
    parts, courses, shared = {}, [], _shared_solve(request, model, share)
    for component in model.components:
        with concerning(f'component "{component.name}"'):
            parts[component.name], course = solve_process(
                request, component, request.solver.model_copy(update={"tolerance": share}), shared
            )
        courses.append(course)
    course = sum(courses[1:], courses[0])
    ceiling = np.sum([part.ceiling for part in parts.values()], axis=0)
    known = sum(part.known_faults for part in parts.values())
    stds = np.array([part.std for part in parts.values()])
    if all(component.is_poisson for component in model.components):
        total = poisson_result(request, course, ceiling, known)
    elif model.coupling == "independent":
        spread = _independent(request, model, list(parts.values()))
        total = continuous_result(request, course, np.hypot.reduce(stds), ceiling, known, spread)
    else:
        std, spread = _shared(request, model, list(parts.values()))
        total = continuous_result(request, course, std, ceiling, known, spread)
    notes = [f'Component "{name}": {text}' for name, part in parts.items() for text in part.warnings]
    resolved = max((part.resolved_probability or 0 for part in parts.values()), default=0) or None
    return dataclasses.replace(
        total, components=parts, resolved_probability=resolved, warnings=(*total.warnings, *notes)
    )


def _shared_solve(request: Request, model: AdditiveModel, tolerance: float) -> SharedSolve | None:
    alike = list(filter(shares_its_equation, model.components))
    if len(alike) < 2 or request.solver.mesh != "moving":
        return None
    try:
        equations = [closure_for(part, request.time, request.missions).equation(request.time) for part in alike]
    except ComputationError:  # it is raised again, with the component's name
        return None
    return SharedSolve.of(equations, tolerance, request.points)


def _independent(request: Request, model: AdditiveModel, parts: list[Result]) -> Spread:
    from . import sums

    continuous = [part for part in parts if part.distribution == "continuous"]
    rows, error = continuous[0].remaining[:, ::-1], math.hypot(*(part.error_estimate for part in parts))
    for part in continuous[1:]:
        rows, added = sums.add_independent(rows, part.remaining[:, ::-1], request.solver.tolerance / (4 * len(parts)))
        error += added
    if counted := [part for part in parts if part.distribution == "poisson"]:
        rows, added = sums.subtract_poisson(rows, np.maximum(sum(p.mean - p.known_faults for p in counted), 0))
        rows += np.sum([part.ceiling - part.known_faults for part in counted], axis=0)[:, None]
        error += added
    method = "convolution of independent components"
    if any(map(is_approximate, model.components, parts)):
        method = f"{APPROXIMATE}; {method}"
    return Spread(rows[:, ::-1], method, error, error <= request.solver.tolerance)


def _shared(request: Request, model: AdditiveModel, parts: list[Result]) -> tuple[Array | None, Spread]:
    """The total's standard deviation, unless its paths give it, and its distribution."""
    if not model.moves_in_step:
        reason = "shared noise adds quantiles only if Gaussian, with constant efficiencies and sigmas in step"
        return None, simulate(model.components, request.time, request.solver, request.points, reason)
    # Lognormal terms with one normal score: their covariance is E·E′·(exp(s·s′) − 1).
    left = np.array([part.ceiling - part.mean for part in parts])
    widths = np.array([c.efficiency_at(request.time) * np.sqrt(c.variance(request.time)) for c in model.components])
    variance = sum(
        mine * (left * np.expm1(width * widths)).sum(axis=0) for mine, width in zip(left, widths, strict=True)
    )
    error = max(part.error_estimate for part in parts)
    remaining = np.sum([part.remaining for part in parts], axis=0)
    spread = Spread(remaining, "sum of the components' quantiles", error, error <= request.solver.tolerance)
    return np.sqrt(variance), spread
