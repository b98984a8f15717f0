"""A result with its open bugs, by the method that suits its case."""

from dataclasses import replace

from srgm_models.bayes.future_backlog import backlog_doubts
from srgm_models.bayes.posterior import PosteriorSampler

from ...case.schema import Case
from ...results.result import Result
from .poisson import poisson_backlog
from .simulated import FUTURES, backlog_given_data, backlog_on_paths


def with_backlog(case: Case, result: Result, sampler: PosteriorSampler | None) -> Result:
    """`sampler` is that of a case that learns from its data."""
    if sampler is not None:
        backlog = backlog_given_data(case, result, sampler.posterior(FUTURES))
        method = f"{result.method}; the open bugs from {FUTURES:,} simulated futures"
        return replace(result, backlog=backlog, method=method, doubts=result.doubts + backlog_doubts(case.closings))
    if case.uncertain or not case.uncertain_model.model.is_poisson:
        backlog = backlog_on_paths(case, result)
        warning = f"The open bugs come from simulated paths; their CDF is good to {backlog.error_estimate.max():.1g}."
        return replace(result, backlog=backlog, warnings=(*result.warnings, warning))
    backlog = poisson_backlog(case, result)
    if (error := backlog.error_estimate.max()) <= case.settled_solver.tolerance:
        return replace(result, backlog=backlog)
    warning = f"The tolerance was not met for the open bugs: their CDF's error is estimated at {error:.1e}."
    return replace(result, backlog=backlog, converged=False, warnings=(*result.warnings, warning))
