"""What a case asks of the solver."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from srgm_models.support.arrays import Array

from ..case.schema import Case, Solver
from .continuous import grid_points


@dataclass(frozen=True)
class Request:
    solver: Solver
    time: Array
    confidence: Array
    missions: Array
    points: int  # of each stored distribution

    @classmethod
    def of(cls, case: Case) -> Self:
        output = case.output
        time, confidence, missions = map(np.array, (output.times, output.confidence, output.mission_times))
        return cls(case.settled_solver, time, confidence, missions, grid_points(case.distribution_count))
