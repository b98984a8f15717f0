"""One process with Gaussian noise on its rate: the PDF equation of the LED closure, or paths where that has none."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srgm_models.closure import Closure, Equation
from srgm_models.closure.constant import has_collapsed
from srgm_models.models.process import FaultProcess
from srgm_models.parts.noise import Correlated
from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError

from ...case.schema import Solver
from ...fv import scores
from ...fv.coefficients import Table
from ...fv.refinement import Quantiles
from ...fv.second_order.moving import solve_moving
from ...fv.second_order.stepper import Evolution
from ...results.result import Result
from ..continuous import LEAST_REMAINING, ContinuousCount, share_below
from ..measures import Course, closure_for, process_course
from ..request import Request
from .base import Family
from .sampled import simulate

APPROXIMATE = "LED closure (approximate)"
_TRUSTED_MEMORY = 0.1  # σ·τ, up to which the closure for a varying efficiency has stayed within about 0.002
_TOO_WIDE = 8.0  # γ√V at which the model says nothing any more


def shares_its_equation(process: FaultProcess) -> bool:
    """With constant efficiency, all Gaussian noises give the same equation, on the clock γ²V."""
    return process.is_gaussian and process.constant_efficiency is not None


class SharedSolve(NamedTuple):
    """That one equation, solved once for the clock times of many processes."""

    clock: Array
    found: Quantiles

    @classmethod
    def of(cls, equations: Sequence[Equation], tolerance: float, points: int) -> "SharedSolve | None":
        """None if it misses the tolerance: alone, some of them may yet meet it."""
        clock = np.unique(np.concatenate([[0], *(equation.clock for equation in equations)]))[1:]
        if not clock.size:
            return None
        table = Table(np.array([0, clock[-1] + 1]), np.ascontiguousarray(equations[0].series))
        try:
            found = solve_moving(Evolution(table, equations[0].initial, clock), tolerance, points)
        except ComputationError:
            return None
        return cls(clock, found) if found.converged else None

    def rows_at(self, clock: Array) -> Array:
        return self.found.rows[np.searchsorted(self.clock, clock)]


def remaining_of(equation: Equation, rows: Array | None, points: int) -> Array:
    """From the solver's rows at each time whose clock is not 0."""
    x = np.full((len(equation.clock), points if rows is None else rows.shape[1]), equation.initial)
    if rows is not None:
        x[equation.clock > 0] = rows[:, ::-1]
    x *= equation.scale[:, None]
    x += equation.origin[:, None]
    x[(np.abs(x[:, -1]) < LEAST_REMAINING) & (np.abs(x[:, 0]) < 1e-30)] = 0
    return x


def is_approximate(process: FaultProcess, is_simulated: bool) -> bool:
    """Whether the result rests on the closure where that is not exact."""
    return process.constant_efficiency is None and isinstance(process.noise, Correlated) and not is_simulated


class GaussianFamily(Family):
    def solve(self, request: Request, solver: Solver, shared: SharedSolve | None = None) -> tuple[Result, Course]:
        closure = closure_for(self.process, request.time, request.missions)
        course, std = process_course(self.process, closure, request.time, request.missions)
        count = self.count(closure, request.time, solver, request.points, shared=shared)
        if is_approximate(self.process, count.sample_moments is not None):
            count = replace(count, method=f"{APPROXIMATE}; {count.method}", warnings=self._cautions(request.time[-1]))
        return self._result(request, solver, course, std, count), course

    def _cautions(self, end: float) -> tuple[str, ...]:
        process = self.process
        memory = process.stages()[2].max() * min(dict(process.noise)["tau"], end - process.start.time)
        caution = (
            f"With a varying efficiency the closure is an approximation, and sigma·tau = {memory:.2g} is "
            "large for it. The error estimate leaves that out; measure it with `pdfsolver compare`."
        )
        return (caution,) if memory > _TRUSTED_MEMORY else ()

    def count(
        self,
        closure: Closure,
        time: Array,
        solver: Solver,
        points: int,
        study: int = 0,
        shared: SharedSolve | None = None,
    ) -> ContinuousCount:
        """Solve the PDF equation, or simulate where it has no solution."""
        if not closure.is_well_posed:
            reason = f"{self.process.noise.kind} noise with a varying efficiency makes the PDF equation ill-posed"
            return simulate([self.process], time, solver, points, reason)
        try:
            return _solve_equation(closure, time, solver, points, study, shared)
        except ComputationError as error:
            if self.process.constant_efficiency is not None:
                raise
            return simulate([self.process], time, solver, points, str(error))

    def on_single_meshes(self, time: Array, solver: Solver, levels: int) -> ContinuousCount | None:
        closure = closure_for(self.process, time, np.empty(0))
        return self.count(closure, time, solver, scores.FINEST, levels) if closure.is_well_posed else None

    def last_useful_time(self, end: float) -> float:
        process = self.process
        time = process.start.time + (end - process.start.time) * np.geomspace(1e-18, 1, 2000)
        efficiency = process.efficiency_at(time)
        clock = efficiency**2 * process.variance(time)
        too_wide = (clock > _TOO_WIDE**2) & ~has_collapsed(efficiency * process.exposure(time), clock)
        return float(time[too_wide.argmax()]) if too_wide.any() else end


def _solve_equation(
    closure: Closure, time: Array, solver: Solver, points: int, study: int, shared: SharedSolve | None
) -> ContinuousCount:
    equation = closure.equation(time)
    is_random = equation.clock > 0

    def remaining_from(rows: Array | None) -> Array:
        return remaining_of(equation, None if rows is None else rows[row_of], points)

    if not is_random.any():
        return ContinuousCount(remaining_from(None), "a single point: nothing is random at these times")
    clock = np.array(sorted(set(equation.clock[is_random].tolist())))
    row_of = clock.searchsorted(equation.clock[is_random])
    table = Table(equation.edges, np.ascontiguousarray(equation.series))
    evolution = Evolution(table, equation.initial, clock, equation.breaks)
    if shared is not None:
        found = replace(shared.found, rows=shared.rows_at(clock))
    elif solver.mesh == "moving":
        found = solve_moving(evolution, solver.tolerance, points, study)
    else:
        from ...fv.second_order import fixed

        grid = fixed.enclosing_grid(evolution)
        found = fixed.as_quantiles(fixed.solve_fixed(evolution, solver.tolerance, grid, study=study), grid, points)

    remaining = remaining_from(found.rows)
    clamped_mass = None
    if equation.clamped is not None:
        clamped_mass = np.abs(share_below(remaining, equation.clamped) - share_below(remaining, 0 * time))
    cells = f"{found.levels[0].cells} to {found.levels[-1].cells} cells"
    return ContinuousCount(
        remaining,
        f"finite volumes on a {solver.mesh} mesh, {cells}, extrapolated",
        found.error_estimate,
        found.converged,
        clamped_mass=clamped_mass,
        levels=[level._replace(rows=remaining_from(level.rows)) for level in found.levels if study],
    )
