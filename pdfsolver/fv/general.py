"""The solver's front door, for equations of the user's own."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.support.arrays import finite_vector
from srgm_models.support.errors import ComputationError, InputError
from srgm_models.support.public import public

from .adaptive.initial import Density
from .adaptive.problem import End, Problem
from .adaptive.solving import solve_adaptively
from .adaptive.steady import settled
from .adaptive.volumes import ABSORBING, PERIODIC, REFLECTING
from .choosing import on_fixed_mesh, on_open_line
from .coefficients import Coefficient, Functions
from .solution import Solution, from_polynomials

Wall = Literal["reflecting", "absorbing", "periodic"]

MAX_TIMES = 10_000
_WALLS = {"reflecting": REFLECTING, "absorbing": ABSORBING, "periodic": PERIODIC}
_WHOLE_LINE = (-math.inf, math.inf)
_SETTLING = 1e12  # in the times that diffusion takes over a unit of length: how far open sides are searched


@public()
def solve(
    drift: Coefficient,
    diffusivity: Coefficient,
    initial: float | Density,
    times: ArrayLike,
    *,
    start: float = 0.0,
    tolerance: float = 1e-6,
    mesh: Literal["moving", "fixed"] | None = None,
    domain: tuple[End, End] | None = None,
    walls: Wall | tuple[Wall, Wall] = "reflecting",
    breaks: ArrayLike = (),
) -> Solution:
    """Solve ∂f/∂t + ∂(U·f)/∂x = ∂(D·∂f/∂x)/∂x.

    The Itô equation dX = μ dt + s dW has D = s²/2 and U = μ − ∂D/∂x.

    Args:
        drift: U(x, t), for an array x and one time t.
        diffusivity: D(x, t), at least 0.
        initial: the point at which all mass starts, or a density f(x), which is normalised.
        times: increasing times after `start`.
        start: the time of the initial state.
        tolerance: the largest error in probability. If it is missed, `converged` is False and a warning is given.
        mesh: by default, the better one is chosen. "moving" suits one hump that starts from a point, and has no
            walls. "fixed" takes walls and any initial density.
        domain: where the walls stand. Each end is a number, ±inf for an open side, or a function of t.
        walls: "reflecting" or "absorbing", for both walls or for the lower and the upper one; or "periodic".
        breaks: times at which the coefficients jump. Only a pulse shorter than 1/2,000 of the time needs them.

    Returns:
        The density and its CDF at each time, with an estimate of their error.

    Examples:
        >>> solution = solve(lambda x, t: -x, lambda x, t: 1.0, 2.0, [1.0])
        >>> solution.quantile([0.05, 0.5, 0.95]).round(4)
        array([[-0.7937,  0.7358,  2.2653]])
    """
    start = float(finite_vector(start, "start")[0])
    time = finite_vector(times, "times")
    if time[0] <= start or (time[1:] <= time[:-1]).any() or len(time) > MAX_TIMES:
        raise InputError(f"times: must increase, come after the start ({start:g}) and be at most {MAX_TIMES:,}")
    if mesh not in (None, "moving", "fixed"):
        raise InputError(f'mesh: must be "moving" or "fixed", not {mesh!r}')
    source, ends, kinds = _checked(drift, diffusivity, start, tolerance, domain, walls)
    jumps = np.unique(finite_vector(breaks, "breaks")) - start if np.size(breaks) else np.empty(0)
    state = initial if callable(initial) else float(finite_vector(initial, "initial")[0])
    if domain is None and (callable(state) or ABSORBING in kinds):
        raise InputError("domain: an initial density or an absorbing wall needs domain=(low, high)")
    if domain is not None and mesh == "moving":
        raise InputError('domain: the moving mesh has no walls; use mesh="fixed"')
    with np.errstate(all="ignore"):  # the scans look where the coefficients may mean nothing
        problem = Problem(source, state, time - start, jumps[jumps > 0], ends, kinds, tolerance)
        is_free = domain is None and mesh != "fixed"
        solution = on_open_line(source, problem, time, mesh) if is_free else on_fixed_mesh(problem, time)
    return _said(solution, tolerance, "leave out mesh=" if mesh == "moving" else "loosen it, or give a narrower domain")


@public()
def steady_state(
    drift: Coefficient,
    diffusivity: Coefficient,
    *,
    domain: tuple[float, float] = _WHOLE_LINE,
    walls: Literal["reflecting", "periodic"] = "reflecting",
    tolerance: float = 1e-6,
) -> Solution:
    """Find the density that `solve` tends to.

    Args:
        drift: U(x, t), which is read at t = 0.
        diffusivity: D(x, t), likewise. It must be above 0 between the walls.
        domain: where the walls stand; ±inf for an open side.
        walls: "reflecting" or "periodic".
        tolerance: the largest error in probability.

    Returns:
        A solution at the one time inf.

    Examples:
        >>> steady_state(lambda x, t: -x, lambda x, t: 1.0).quantile(0.975).round(4)
        array([[1.96]])
    """
    _, (low, high), kinds = _checked(drift, diffusivity, 0.0, tolerance, domain, walls)
    if ABSORBING in kinds or callable(low) or callable(high):
        raise InputError("walls: a steady state needs reflecting or periodic walls that stand still")
    source = Functions(lambda x, t: drift(x, 0.0), lambda x, t: diffusivity(x, 0.0), 0.0)
    inside = (low + high) / 2 if math.isfinite(high - low) else min(max(0.0, low + 1), high - 1)
    with np.errstate(all="ignore"):
        span = np.abs([_SETTLING / (float(np.max(diffusivity(np.array([inside]), 0.0))) or 1.0)])
        problem = Problem(source, inside, span, np.empty(0), (low, high), kinds, tolerance)
        found = solve_adaptively(problem, settled)
        if found.turned > tolerance:
            raise ComputationError("the density does not settle; give a finite domain")
        solution = from_polynomials(np.array([np.inf]), found, problem.walls_at(span), np.zeros(2, bool), tolerance)
    return _said(solution, tolerance, "loosen it, or give a narrower domain")


def _checked(
    drift: Any, diffusivity: Any, start: float, tolerance: float, domain: Any, walls: Any
) -> tuple[Functions, tuple[End, End], tuple[int, int]]:
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance: must lie between 0 and 1, not {tolerance}")
    for name, function in (("drift", drift), ("diffusivity", diffusivity)):
        if not callable(function):
            raise InputError(f"{name}: must be a function of x and t")
    both = (walls, walls) if isinstance(walls, str) else walls
    if (
        not isinstance(both, Sequence | np.ndarray)
        or len(both) != 2
        or not set(both) <= set(_WALLS)
        or (both[0] == "periodic") != (both[1] == "periodic")
    ):
        raise InputError(f'walls: must be "reflecting" or "absorbing", a pair of these, or "periodic", not {walls!r}')
    try:
        low, high = (end if callable(end) else float(end) for end in (_WHOLE_LINE if domain is None else domain))
    except (TypeError, ValueError):
        raise InputError(f"domain: must be (low, high) with low < high, not {domain!r}") from None
    if both[0] == "periodic" and (callable(low) or callable(high) or math.isinf(high - low)):
        raise InputError("domain: periodic walls need two finite ends that stand still")
    return Functions(drift, diffusivity, start), (low, high), (_WALLS[both[0]], _WALLS[both[1]])


def _said(solution: Solution, tolerance: float, advice: str) -> Solution:
    if not solution.converged:
        message = f"the tolerance {tolerance:g} was not met; the CDF's error is about {solution.error_estimate:.1e}"
        warnings.warn(f"{message}; {advice}", RuntimeWarning, stacklevel=4)
    return solution
