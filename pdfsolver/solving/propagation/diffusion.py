"""Any dynamics with white noise: the count is Markov, and its Fokker–Planck equation is exact."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from srgm_models.closure.langevin import Langevin
from srgm_models.models.dynamics import Dynamics
from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, EscapeError

from ...case.schema import Solver
from ...fv.quantile_rows import solve_for_quantiles
from ...fv.refinement import Quantiles
from .nonlinear import NonlinearScheme, Solved, mean_over, tamed
from .one_hump import one_hump
from .request import Request

_CURVE_TIMES = 20


class FokkerPlanck:
    """U and D for white noise that is read as Stratonovich, as `solve` takes them."""

    def __init__(self, langevin: Langevin) -> None:
        self.langevin = langevin

    def drift(self, y: Array, time: Any) -> Array:
        # The mean moves with the drift plus g·g′/2, and the equation's form takes twice as much away again.
        amplitude, slope = self.langevin.amplitude_and_slope(y, time)
        return self.langevin.drift(y, time) - amplitude * slope / 2

    def diffusivity(self, y: Array, time: Any) -> Array:
        return self.langevin.amplitude(y, time) ** 2 / 2 + 0 * y


class DiffusionScheme(NonlinearScheme):
    @staticmethod
    def suits(dynamics: Dynamics, solver: Solver) -> bool:
        return dynamics.noise.kind == "white" and not dynamics.jump_rate

    def solve(self, langevin: Langevin, time: Array, request: Request) -> Solved:
        solver = request.solver
        mesh = solver.mesh if "mesh" in solver.model_fields_set else None
        if mesh != "fixed" and (found := one_hump(self.dynamics, langevin, time, request)):
            return Solved(_with_speed(found, langevin, time), "finite volumes on a moving mesh")
        equation = FokkerPlanck(langevin)
        between = partial(
            solve_for_quantiles,
            equation.drift,
            equation.diffusivity,
            langevin.initial,
            time,
            start=langevin.start,
            breaks=langevin.breaks,
            tolerance=solver.tolerance,
            points=request.points,
        )
        walls = [-np.inf, langevin.wall]
        while True:
            try:
                found, used = between(walls=(walls[0], walls[1]), mesh=mesh if np.isinf(walls).all() else None)
                break
            except EscapeError as error:
                curve = langevin.curve(np.linspace(langevin.start, langevin.end, _CURVE_TIMES))
                side = int(error.side > 0)
                far = langevin.variable.bounds(curve)[side]
                if walls[side] == far:
                    raise ComputationError("the noise takes the count to its bound too fast to be followed") from error
                walls[side] = far
        changed = f'solver.mesh = "{mesh}" was not used: that mesh has no walls, and these paths stick or escape.'
        warnings = (changed,) if mesh not in (None, used) else ()
        return Solved(_with_speed(found, langevin, time), f"finite volumes on a {used} mesh", warnings)


def _with_speed(found: Quantiles, langevin: Langevin, time: Array) -> Quantiles:
    column = time[:, None]
    speed = mean_over(found.rows, langevin.count_speed(np.minimum(tamed(found.rows), langevin.wall), column, 0.0))
    survival = 1.0 if found.absorbed is None else 1 - found.absorbed.sum(axis=1)
    return replace(found, speed=speed * survival)
