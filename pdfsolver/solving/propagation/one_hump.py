"""Formulas with white noise on the moving mesh, in compiled code, where they show that the density is one hump."""

import functools

import numpy as np

from srgm_models.closure.langevin import Langevin
from srgm_models.formulas.compiled import Code
from srgm_models.formulas.intervals import dependence
from srgm_models.formulas.parsing import parse
from srgm_models.models.dynamics import Dynamics
from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from ...fv.coefficients import WhiteNoise, values_at
from ...fv.moving.levels import LONG_TIME, TRIAL_LIMITS, solve_moving
from ...fv.moving.stepper import Evolution
from ...fv.refinement import Quantiles
from ...fv.user_formulas import PLACE, TIME, smooth_pieces
from .request import Request


@functools.cache
def _codes(formulas: tuple[str, ...]) -> tuple[Code, ...]:
    return tuple(
        Code.of(parse(text, (name, "c")), (name, "t"), ["c"]) for text, name in zip(formulas, "ymm", strict=True)
    )


def _pieces(source: WhiteNoise, variable: int, low: float, high: float) -> Array | None:
    """The edges of the stretches on which the model is smooth; None if it is singular, or cannot be seen into."""
    codes = source.model.drift, source.model.amplitude
    found = [smooth_pieces(code, source.values, variable, low, high) for code in codes]
    if not all(dependence(code)[1] and is_regular for code, (_, is_regular) in zip(codes, found, strict=True)):
        return None
    return np.union1d(found[0][0], found[1][0])


def one_hump(dynamics: Dynamics, langevin: Langevin, time: Array, request: Request) -> Quantiles | None:
    """None unless the tolerance is met, and the formulas are smooth wherever the density went."""
    if np.isfinite(langevin.wall) or not (compiled := dynamics.compiled()):
        return None
    variable = langevin.variable
    since = time - langevin.start
    values = np.array(compiled[1], dtype=float)
    source = WhiteNoise(compiled[0], values, _codes(variable.formulas), np.array([variable.ceiling]), langevin.start)
    if (breaks := _pieces(source, TIME, langevin.start, time[-1])) is None:
        return None
    evolution = Evolution(source, langevin.initial, since, breaks - langevin.start)
    try:
        found = solve_moving(evolution, request.solver.tolerance, request.points, limits=TRIAL_LIMITS)
    except (ComputationError, InputError):
        return None
    reached = variable.place(
        np.array([min(found.rows.min(), langevin.initial), max(found.rows.max(), langevin.initial)])
    )
    edges = _pieces(source, PLACE, *reached.faults)
    stiffness = np.abs(np.diff(values_at(source, since[-1], found.rows[-1])[0]) / np.diff(found.rows[-1])).max()
    is_sound = found.converged and edges is not None and not len(edges) and stiffness * since[-1] < LONG_TIME
    return found if is_sound else None
