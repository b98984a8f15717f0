"""From a case to the solver of its family of models."""

from typing import Any

import numpy as np

from srgm_models.models.additive import AdditiveModel
from srgm_models.models.any_model import Model
from srgm_models.models.bivariate import BivariateModel
from srgm_models.models.process import FaultProcess
from srgm_models.parts.efficiency import FunctionEfficiency

from ..case.schema import Case
from ..results.result import Result
from . import measures
from .additive import solve_additive
from .bivariate import solve_bivariate
from .describing import described
from .process import solve_process
from .request import Request


@np.errstate(all="ignore")  # collapsed and exploding models pass through inf; results are checked instead
def solve_case(case: Case) -> Result:
    """The result of a case that has a model. Any [sweep] is ignored."""
    model = case.started_model
    assert model is not None
    request = Request.of(case)
    if isinstance(model, BivariateModel):
        result = solve_bivariate(request, model)
    elif isinstance(model, AdditiveModel):
        result = solve_additive(request, model)
    else:
        result, _ = solve_process(request, model, case.solver)
    horizon = request.time[-1] + (0 if result.surface else request.missions.max(initial=0))
    warnings = measures.effort_warnings(model, horizon)
    if (storable := _storable(case.model, horizon)) is not case.model:
        warnings.append("The stored case holds a table in place of the efficiency function.")
        case = case.model_copy(update={"model": storable})
    return described(result, case, warnings, effort=measures.effort_of(model, request.time))


def _storable(model: Model | None, horizon: float) -> Any:
    if isinstance(model, AdditiveModel):
        parts = tuple(_storable(component, horizon) for component in model.components)
        if any(new is not old for new, old in zip(parts, model.components, strict=True)):
            return model.model_copy(update={"components": parts})
    elif isinstance(model, FaultProcess) and isinstance(model.efficiency, FunctionEfficiency):
        return model.model_copy(update={"efficiency": model.efficiency.tabulated(horizon or 1.0)})
    return model
