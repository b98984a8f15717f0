"""A distribution and the course of its mean, put together as a result."""

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from srgm_models.models.uncertain import UncertainModel
from srgm_models.support.arrays import Array
from srgm_models.support.errors import OVERFLOW, ComputationError

from ..fv import scores
from ..results import counts
from ..results.layout import SHOWN_PROBABILITY, ParameterQuantiles
from ..results.result import Result
from . import measures
from .continuous import ContinuousCount, share_below
from .measures import Course
from .request import Request


def count_fields(table: tuple[Array, ...], known: float, ceiling: Array, confidence: Array) -> dict[str, Any]:
    """A result's fields from a table of further faults: the counts, their masses and their CDF."""
    further, mass, cdf = table
    faults, threshold = known + further, known + counts.table_quantiles(further, cdf, confidence)
    found = {"faults": faults, "remaining": ceiling[:, None] - faults, "pdf": mass, "cdf": cdf, "threshold": threshold}
    return found | {"ceiling": ceiling, "known_faults": known, "probability_negative": np.zeros(len(cdf))}


def poisson_result(request: Request, course: Course, ceiling: Array, known: float, **fields: Any) -> Result:
    expected = np.maximum(course.mean - known, 0)
    if not expected.max() < 2**50:
        raise ComputationError(f"the mean count reaches {expected.max():.3g}, which is too large to count")
    fields |= count_fields(counts.poisson_table(expected), known, ceiling, request.confidence)
    fields |= {"threshold": known + counts.poisson_quantiles(expected, request.confidence), "std": np.sqrt(expected)}
    method = "exact Poisson distribution"
    result = _result(request, course, distribution="poisson", method=method, error_estimate=0.0, **fields)
    return dataclasses.replace(result, warnings=tuple(measures.physical_warnings(result, result.probability_negative)))


def counted_result(
    request: Request, course: Course, ceiling: Array, known: float, knots: list[counts.Knots], error: float, **more: Any
) -> Result:
    """For a count that is the `known` one plus what the knots describe. `error` allows for the usual skipping."""
    further, mass, cdf, skipped = counts.smooth_table(knots, request.solver.tolerance)
    error += max(skipped - counts.SKIPPED_SHARE * request.solver.tolerance, 0)
    fields = more | count_fields((further, mass, cdf), known, ceiling, request.confidence)
    if not (converged := error <= request.solver.tolerance):
        fields["warnings"] = (missed_tolerance(error, request),)
    return _result(request, course, distribution="sampled-counts", error_estimate=error, converged=converged, **fields)


def continuous_result(
    request: Request,
    course: Course,
    std: Array | None,
    ceiling: Array,
    known: float,
    count: ContinuousCount,
    **fields: Any,
) -> Result:
    remaining = count.remaining
    if not np.isfinite(remaining).all():
        raise ComputationError(OVERFLOW)
    if count.sample_moments is not None:
        course, std = dataclasses.replace(course, mean=count.sample_moments[0]), count.sample_moments[1]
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
        method=count.method,
        error_estimate=count.error_estimate,
        converged=count.converged,
        simulated=count.sample_moments is not None,
        resolved_probability=count.resolved,
        known_faults=known,
        clamped_mass=count.clamped_mass,
        **fields,
    )
    warnings = list(count.warnings)
    if not count.converged:
        warnings.append(missed_tolerance(count.error_estimate, request))
    below_known = 1 - share_below(remaining, (ceiling - known) * (1 + 1e-12)) if known else negative
    warnings += measures.physical_warnings(result, below_known)
    return dataclasses.replace(result, warnings=tuple(warnings)) if warnings else result


def missed_tolerance(error: float, request: Request) -> str:
    where = "" if error > request.solver.tolerance else " in the far tails"
    return (
        f"The tolerance was not met{where}: the CDF's error is estimated at {error:.1e}, "
        f"and {request.solver.tolerance:g} was asked for."
    )


def component_warnings(parts: dict[str, Result]) -> list[str]:
    return [f'Component "{name}": {text}' for name, part in parts.items() for text in part.warnings]


def prior_quantiles(uncertain: UncertainModel) -> ParameterQuantiles:
    names = np.array([parameter.key for parameter in uncertain.parameters], dtype=object)
    values = [parameter.prior.at(special.ndtri(SHOWN_PROBABILITY)) for parameter in uncertain.parameters]
    return ParameterQuantiles(names, SHOWN_PROBABILITY, np.reshape(values, (len(names), len(SHOWN_PROBABILITY))))


def _result(request: Request, course: Course, **fields: Any) -> Result:
    axes: dict[str, Any] = {"time": request.time, "confidence": request.confidence, "mission_time": request.missions}
    return Result(**axes, **course.measures(request.time), **fields)
