"""From a case to its result: with known parameters, uncertain ones, or ones that are learnt from data."""

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from srgm_models.data.failure_data import FailureData
from srgm_models.parts.endless import ENDLESS_COUNT
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError
from srgm_models.support.io.tables import chance, moment, percent

from ..case.schema import CONDITIONED_TOLERANCE, Case
from ..results.result import Result
from .cautions import effort_warnings
from .closed_forms import beside_closed_forms
from .describing import described
from .known.models import known_trajectory, solve_known
from .propagation.choosing import unused_solver_keys
from .propagation.request import Request
from .propagation.trajectory import MeanTrajectory

if TYPE_CHECKING:
    from srgm_models.bayes.posterior import PosteriorSampler


@np.errstate(all="ignore")  # collapsed and exploding models pass through inf; results are checked instead
def solve_case(case: Case, sampler: "PosteriorSampler | None" = None, measures_closure: bool = True) -> Result:
    """The result of a case. Any [sweep] is ignored. A caller that has the case's sampler may pass it."""
    if case.forecast is not None:  # what only some cases need is imported by them, since imports are most of a run
        from ..case.forecast_case import spelled_out

        case = spelled_out(case)
    model = case.started_model
    assert model is not None
    request = replace(Request.of(case), measures_closure=measures_closure)
    if case.is_conditioned:
        from .predictive.conditioned import sampler_of, solve_conditioned

        result = solve_conditioned(request, case, sampler := sampler or sampler_of(case))
    elif case.uncertain:
        from .mixtures.uncertain import solve_uncertain

        result = solve_uncertain(request, case.uncertain_model)
        model = case.uncertain_model.model
    else:
        result = solve_known(request, model)
    result = result if case.is_conditioned else beside_closed_forms(result, case.uncertain_model)
    horizon = request.time[-1] + (0 if result.surface else request.missions.max(initial=0))
    warnings = effort_warnings(model, horizon)
    warnings += model.cautions
    warnings += unused_solver_keys(model, case.solver)
    warnings += past_the_data(case, result)
    if model.never_runs_out:
        result = _without_ceiling(result)
        warnings.append(f"This model's {model.without_ceiling}, so it has no number of faults left.")
    if case.model and (storable := case.model.storable(horizon)) is not case.model:
        warnings.append(case.model.without_functions)
        case = case.model_copy(update={"model": storable})
    result = described(result, case, warnings, effort=model.effort(request.time))
    if case.correction is None:
        return result
    from .backlog.open_bugs import with_backlog

    return with_backlog(case, result, sampler)


def _without_ceiling(result: Result) -> Result:
    """The number that stood in for an infinite one is not shown."""
    parts = {name: _without_ceiling(part) for name, part in result.components.items()}
    ceiling, remaining = (np.where(own > ENDLESS_COUNT, np.inf, own) for own in (result.ceiling, result.remaining))
    return replace(result, ceiling=ceiling, remaining=remaining, components=parts)


def trajectory_of(case: Case, time: Array, missions: Array) -> MeanTrajectory:
    """The trajectory of the mean at increasing times, for a case that is not conditioned on data."""
    model = case.started_model
    assert model is not None
    if case.uncertain:
        from .mixtures.uncertain import mixture_of

        return mixture_of(case.uncertain_model, time, missions, case.settled_solver).trajectory()[0]
    return known_trajectory(model, time, missions, case.settled_solver)


def past_the_data(case: Case, result: Result | None = None) -> list[str]:
    """The warning for a case that looks past its data without learning from them."""
    if case.data is None or case.is_conditioned or case.output.times[-1] <= (data := case.data.failure_data()).end:
        return []
    taken = "does not learn from them" if case.uncertain else "takes its parameters as exact"
    return [
        f"This case looks past its data, but {taken}.{_against_a_forecast(case, data, result) if result else ''} "
        "To decide on the future, use `pdfsolver forecast`, or set condition = true in [data]."
    ]


def _against_a_forecast(case: Case, data: FailureData, result: Result) -> str:
    from ..case.forecast_case import forecast_case
    from .predictive.conditioned import check_reach, further_faults, sampler_of

    level = int(result.confidence.argmax())
    most = result.threshold[-1, level]
    with contextlib.suppress(InputError):  # the data allow no forecast, or none so far ahead
        check_reach(data.end, result.time[-1], "")
        sampler = sampler_of(forecast_case(data))
        (knots,) = further_faults(sampler, result.time[-1:], CONDITIONED_TOLERANCE).knots
        holds = float(knots.cdf_at(np.floor([most - data.total]))[0]) if most >= data.total else 0.0
        return (
            f" It gives {percent(result.confidence[level])} to no more than {most:,.1f} faults by "
            f"{moment(result.time[-1], case.time_unit, case.calendar)}; "
            f"a forecast from the same data gives that {chance(holds)}."
        )
    return ""
