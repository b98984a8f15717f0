"""The result of one fault process."""

import dataclasses

from srgm_models.judges import analytic
from srgm_models.models.process import FaultProcess
from srgm_models.parts.noise import Correlated
from srgm_models.support.arrays import Array

from ..case.schema import Solver
from ..fv import scores
from ..results.layout import Analytic
from ..results.result import Result
from . import measures
from .assembly import continuous_result, poisson_result
from .distributions import SharedSolve, spread_of
from .measures import Course
from .positive import positive_course, solve_positive
from .request import Request

APPROXIMATE = "LED closure (approximate)"
_TRUSTED_MEMORY = 0.1  # σ·τ, up to which the closure for a varying efficiency has stayed within about 0.002


def is_approximate(process: FaultProcess, result: Result) -> bool:
    """Whether the result rests on the closure where that is not exact."""
    return process.constant_efficiency is None and isinstance(process.noise, Correlated) and not result.simulated


def course_of_process(process: FaultProcess, time: Array, missions: Array, solver: Solver) -> Course:
    if process.is_positive:
        return positive_course(process, time, missions, solver)
    return measures.process_course(process, measures.closure_for(process, time, missions), time, missions)[0]


def solve_process(
    request: Request, process: FaultProcess, solver: Solver, shared: SharedSolve | None = None
) -> tuple[Result, Course]:
    ceiling, known = process.ceiling(request.time), process.start.faults
    if process.is_positive:
        course, std, spread = solve_positive(process, request.time, request.missions, solver, request.points)
    else:
        closure = measures.closure_for(process, request.time, request.missions)
        course, std = measures.process_course(process, closure, request.time, request.missions)
        if process.is_poisson:
            return poisson_result(request, course, ceiling, known), course
        spread = spread_of(process, closure, request.time, solver, request.points, shared=shared)
    if solver is not request.solver and spread.error_estimate <= request.solver.tolerance:
        spread = dataclasses.replace(spread, converged=True)  # a component's share is judged in the total
    noise, exact = process.noise, None
    if analytic.has_closed_form(process):
        pdf, cdf = analytic.distribution(process, request.time, spread.remaining)
        is_point = spread.remaining[:, 0] == spread.remaining[:, -1]
        pdf[is_point | (spread.remaining[:, -1] == 0)], cdf[is_point] = 0, scores.grid_cdf(request.points)
        exact = Analytic(pdf, cdf)
    elif isinstance(noise, Correlated) and spread.sample_moments is None:
        memory = process.stages()[2].max() * min(noise.tau, request.time[-1] - process.start.time)
        spread = dataclasses.replace(spread, method=f"{APPROXIMATE}; {spread.method}")
        if memory > _TRUSTED_MEMORY:
            caution = (
                f"With a varying efficiency the closure is an approximation, and sigma·tau = {memory:.2g} is "
                "large for it. The error estimate leaves that out; measure it with `pdfsolver compare`."
            )
            spread = dataclasses.replace(spread, warnings=(caution,))
    return continuous_result(request, course, std, ceiling, known, spread, analytic=exact), course
