"""A model whose parameters are known, to the solver of its family."""

from srgm_models.models.additive import AdditiveModel
from srgm_models.models.any_model import Model
from srgm_models.models.bivariate import BivariateModel
from srgm_models.support.arrays import Array

from ...case.schema import Solver
from ...results.result import Result
from ..measures import Course, bivariate_course
from ..request import Request
from .additive import solve_additive
from .bivariate import solve_bivariate
from .process import family_of


def solve_known(request: Request, model: Model) -> Result:
    if isinstance(model, BivariateModel):
        return solve_bivariate(request, model)
    if isinstance(model, AdditiveModel):
        return solve_additive(request, model)
    return family_of(model).solve(request, request.solver)[0]


def known_course(model: Model, time: Array, missions: Array, solver: Solver) -> Course:
    if isinstance(model, BivariateModel):
        return bivariate_course(model, time, missions)
    courses = [family_of(process).course(time, missions, solver) for process in model.processes]
    return sum(courses[1:], courses[0])
