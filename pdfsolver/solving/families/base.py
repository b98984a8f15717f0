"""What each family of noise must be able to do for one process."""

from abc import ABC, abstractmethod
from dataclasses import replace

from srgm_models.models.process import FaultProcess
from srgm_models.support.arrays import Array

from ...case.schema import Solver
from ...results.result import Result
from ..assembly import continuous_result
from ..continuous import ContinuousCount
from ..measures import Course, closure_for, process_course
from ..request import Request


class Family(ABC):
    """A process whose parameters are known."""

    refines_steps = False  # in a study of convergence, the error is that of the steps in time, not of the cells

    def __init__(self, process: FaultProcess) -> None:
        self.process = process

    @abstractmethod
    def solve(self, request: Request, solver: Solver) -> tuple[Result, Course]:
        """`solver` is the request's own, or has a component's share of its tolerance."""

    def course(self, time: Array, missions: Array, solver: Solver) -> Course:
        return process_course(self.process, closure_for(self.process, time, missions), time, missions)[0]

    def on_single_meshes(self, time: Array, solver: Solver, levels: int) -> ContinuousCount | None:
        """The solution with at least so many of its levels kept; None if no equation is solved."""
        return None

    def last_useful_time(self, end: float) -> float:
        """Up to the end: the time after which the model says nothing any more."""
        return end

    def _result(self, request: Request, solver: Solver, course: Course, std: Array, count: ContinuousCount) -> Result:
        if solver is not request.solver and count.error_estimate <= request.solver.tolerance:
            count = replace(count, converged=True)  # a component's share is judged in the total
        ceiling, known = self.process.ceiling(request.time), self.process.start.faults
        return continuous_result(request, course, std, ceiling, known, count)
