"""One process without noise on its rate: a Poisson count about the mean curve."""

from ...case.schema import Solver
from ...results.result import Result
from ..assembly import poisson_result
from ..measures import Course
from ..request import Request
from .base import Family


class PoissonFamily(Family):
    def solve(self, request: Request, solver: Solver) -> tuple[Result, Course]:
        course, ceiling = self.course(request.time, request.missions, solver), self.process.ceiling(request.time)
        return poisson_result(request, course, ceiling, self.process.start.faults), course
