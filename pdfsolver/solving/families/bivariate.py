"""The result of a bivariate model."""

import numpy as np

from srgm_models.models.bivariate import BivariateModel

from ...results.layout import MeanSurface
from ...results.result import Result
from .. import measures
from ..assembly import poisson_result
from ..request import Request

_SURFACE_POINTS = 61


def solve_bivariate(request: Request, model: BivariateModel) -> Result:
    end = request.time[-1] or model.plan.times[-1]
    time = np.linspace(0, end, _SURFACE_POINTS)
    effort = np.linspace(0, float(model.plan.effort(np.array(end))) or 1.0, _SURFACE_POINTS)
    if point := model.change_point:
        time, effort = (np.union1d(time, min(point.time, end)), np.union1d(effort, min(point.effort, effort[-1])))
    surface = MeanSurface(time, effort, model.mean(time[:, None], effort))
    course = measures.bivariate_course(model, request.time, request.missions)
    return poisson_result(request, course, np.full(len(request.time), model.faults), 0.0, surface=surface)
