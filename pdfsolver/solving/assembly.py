"""A distribution and the course of its mean, put together as a result."""

import dataclasses
from typing import Any

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError

from ..fv import scores
from ..results import counts
from ..results.result import Result
from . import measures
from .distributions import Spread, share_below
from .measures import Course
from .request import Request


def poisson_result(request: Request, course: Course, ceiling: Array, known: float, **fields: Any) -> Result:
    expected = np.maximum(course.mean - known, 0)
    if not expected.max() < 2**50:
        raise ComputationError(f"the mean count reaches {expected.max():.3g}, which is too large to count")
    faults, mass, cdf = counts.poisson_table(expected)
    faults += known
    result = _result(
        request,
        course,
        faults=faults,
        remaining=ceiling[:, None] - faults,
        pdf=mass,
        cdf=cdf,
        threshold=known + counts.poisson_quantiles(expected, request.confidence),
        std=np.sqrt(expected),
        ceiling=ceiling,
        probability_negative=np.zeros(len(request.time)),
        distribution="poisson",
        method="exact Poisson distribution",
        error_estimate=0.0,
        known_faults=known,
        **fields,
    )
    return dataclasses.replace(result, warnings=tuple(measures.physical_warnings(result, result.probability_negative)))


def continuous_result(
    request: Request, course: Course, std: Array | None, ceiling: Array, known: float, spread: Spread, **fields: Any
) -> Result:
    remaining = spread.remaining
    if not np.isfinite(remaining).all():
        raise ComputationError("the model's numbers overflow at these times; check its parameters")
    if spread.sample_moments is not None:
        course, std = dataclasses.replace(course, mean=spread.sample_moments[0]), spread.sample_moments[1]
    negative = 1 - share_below(remaining, ceiling)
    result = _result(
        request,
        course,
        faults=ceiling[:, None] - remaining,
        remaining=remaining,
        pdf=scores.densities(remaining),
        cdf=np.broadcast_to(scores.grid_cdf(request.points), remaining.shape),
        threshold=ceiling[:, None] - scores.quantiles(remaining, request.confidence),
        std=std,
        ceiling=ceiling,
        probability_negative=negative,
        distribution="continuous",
        method=spread.method,
        error_estimate=spread.error_estimate,
        converged=spread.converged,
        simulated=spread.sample_moments is not None,
        known_faults=known,
        clamped_mass=spread.clamped_mass,
        **fields,
    )
    warnings = list(spread.warnings)
    if not spread.converged:
        where = "" if spread.error_estimate > request.solver.tolerance else " in the far tails"
        warnings.append(
            f"The tolerance was not met{where}: the CDF's error is estimated at {spread.error_estimate:.1e}, "
            f"and {request.solver.tolerance:g} was asked for."
        )
    below_known = 1 - share_below(remaining, (ceiling - known) * (1 + 1e-12)) if known else negative
    return dataclasses.replace(result, warnings=(*warnings, *measures.physical_warnings(result, below_known)))


def _result(request: Request, course: Course, **fields: Any) -> Result:
    axes: dict[str, Any] = {"time": request.time, "confidence": request.confidence, "mission_time": request.missions}
    return Result(**axes, **course.measures(request.time), **fields)
