"""The solver's front door, for equations of the user's own."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.support.arrays import finite_vector
from srgm_models.support.errors import InputError
from srgm_models.support.public import public

from .adaptive.circle import start_on_circle
from .adaptive.initial import Density, PointStart, start_of
from .adaptive.problem import PosedEquation, Problem, TroubleSpots
from .adaptive.volumes import ABSORBING, PERIODIC, REFLECTING
from .adaptive.walls import End, Walls
from .choosing import on_fixed_mesh, on_open_line, traced
from .coefficients import Coefficient, Functions
from .solution import Frame, Solution, from_polynomials
from .steady.circle import circling_cdf
from .steady.line import stationary_cdf
from .user_functions import UserFunction

Wall = Literal["reflecting", "absorbing", "periodic"] | float

MAX_TIMES = 50_000
_WALLS = {"reflecting": REFLECTING, "absorbing": ABSORBING, "periodic": PERIODIC}
_WHOLE_LINE = (-math.inf, math.inf)


class Distribution(Protocol):
    """Such as `scipy.stats.norm(2, 0.3)`."""

    def cdf(self, x: Any, /) -> Any: ...


@public()
def solve(
    drift: Coefficient,
    diffusivity: Coefficient,
    initial: float | Density | tuple[ArrayLike, ArrayLike] | Distribution,
    times: ArrayLike,
    *,
    start: float = 0.0,
    tolerance: float = 1e-6,
    mesh: Literal["moving", "fixed"] | None = None,
    domain: tuple[End, End] | None = None,
    walls: Wall | tuple[Wall, Wall] = "reflecting",
    sink: Coefficient | None = None,
    breaks: ArrayLike = (),
) -> Solution:
    """Solve ∂f/∂t + ∂(U·f)/∂x = ∂(D·∂f/∂x)/∂x − k·f.

    The Itô equation dX = μ dt + s dW has D = s²/2 and U = μ − ∂D/∂x.

    Args:
        drift: U, a number or a function of x and t. It may be written for an array x, or for one number.
        diffusivity: D likewise, at least 0.
        initial: the point at which all mass starts, a density f(x), a pair of arrays (x, density) that
            is straight between its samples, or a frozen SciPy distribution. A density is normalised in the domain.
        times: increasing times, of which the first may be `start`.
        start: the time of the initial state.
        tolerance: the largest error in probability. If it is missed, `converged` is False and a warning is given.
        mesh: by default, the better one is chosen. "moving" suits one hump that starts from a point, and has no
            walls. "fixed" takes walls and any initial density.
        domain: where the walls stand. Each end is a number, ±inf for an open side, or a function of t.
        walls: "reflecting" or "absorbing", for both walls or for the lower and the upper one; or "periodic".
            A number κ is a wall that takes the flux κ·f: 0 reflects, and infinity absorbs.
        sink: k, the rate at which mass is removed, as a number or a function of x and t. A negative one is growth.
        breaks: times at which the coefficients jump. Only a pulse shorter than 1/2,000 of the time needs them.

    Returns:
        The density and its CDF at each time, with an estimate of their error.

    Examples:
        >>> solution = solve(lambda x, t: -x, 1.0, 2.0, [1.0])
        >>> solution.quantile([0.05, 0.5, 0.95]).round(4)
        array([[-0.7937,  0.7358,  2.2653]])
    """
    options: dict[str, Any] = {"domain": domain, "walls": walls, "sink": sink, "breaks": breaks}
    solution = solve_in_silence(drift, diffusivity, initial, times, start, tolerance, mesh, **options)
    return _said(solution, tolerance, "leave out mesh=" if mesh == "moving" else "loosen it, or give a narrower domain")


def solve_in_silence(
    drift: Coefficient,
    diffusivity: Coefficient,
    initial: Any,
    times: ArrayLike,
    start: float,
    tolerance: float,
    mesh: str | None,
    *,
    domain: tuple[End, End] | None = None,
    walls: Wall | tuple[Wall, Wall] = "reflecting",
    sink: Coefficient | None = None,
    breaks: ArrayLike = (),
) -> Solution:
    """As `solve`, for a caller that says itself when the tolerance is missed."""
    start = float(finite_vector(start, "start")[0]) if start else 0.0
    time = finite_vector(times, "times")
    if not start <= time[0] or not start < time[-1] or (time[1:] <= time[:-1]).any() or len(time) > MAX_TIMES:
        raise InputError(
            f"must increase from the start ({start:g}) to after it, and be at most {MAX_TIMES:,}", key="times"
        )
    if mesh not in (None, "moving", "fixed"):
        raise InputError(f'must be "moving" or "fixed", not {mesh!r}', key="mesh")
    given = {"drift": drift, "diffusivity": diffusivity} | ({} if sink is None else {"sink": sink})
    source = Functions(tuple(UserFunction(*pair) for pair in given.items()), start, float(time[-1]))
    ends = _walls(source, tolerance, domain, walls)
    if domain is None and any(ends.kappa):
        raise InputError("a wall that absorbs needs domain=(low, high)", key="domain")
    jumps = np.unique(finite_vector(breaks, "breaks")) - start if np.size(breaks) else np.empty(0)
    with np.errstate(all="ignore"):  # the scans look where the coefficients may mean nothing
        if ends.kappa[0] == PERIODIC:
            state, notes = start_on_circle(initial, *ends.first(), tolerance)
        else:
            state, notes = start_of(initial, *ends.first(), tolerance), ()
        shows_start = bool(time[0] == start)
        is_free = domain is None and sink is None and isinstance(state, PointStart)
        if mesh == "moving" and not is_free:
            raise InputError(
                'the moving one starts from a point, and has no domain or sink; use mesh="fixed"', key="mesh"
            )
        later = time[shows_start:] - start
        if ends_early := (meeting := ends.meeting(later[-1])) < math.inf:
            later = np.append(later[later < meeting], meeting)
        equation = PosedEquation(ends, state, later, jumps[jumps > 0], tolerance, shows_start, ends_early)

        def solved(problem: Problem) -> Solution:
            return on_open_line(problem, time, mesh) if is_free and mesh != "fixed" else on_fixed_mesh(problem, time)

        solution = traced(solved, equation, TroubleSpots())
        return replace(solution, _notes=notes) if notes else solution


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
        drift: U, a number or a function of x and t, which is read at t = 0.
        diffusivity: D, likewise. The density lies where it is above 0.
        domain: where the walls stand; ±inf for an open side.
        walls: "reflecting" or "periodic".
        tolerance: the largest error in probability.

    Returns:
        A solution at the one time inf.

    Examples:
        >>> steady_state(lambda x, t: -x, 1.0).quantile(0.975).round(4)
        array([[1.96]])
    """
    source = Functions((UserFunction("drift", drift), UserFunction("diffusivity", diffusivity)), 0.0, 0.0)
    ends = _walls(source, tolerance, domain, walls)
    if max(ends.kappa) > 0 or ends.move:
        raise InputError("a steady state needs reflecting or periodic walls that stand still", key="walls")
    low, high = ends.first()
    with np.errstate(all="ignore"):
        found = (circling_cdf if ends.kappa[0] == PERIODIC else stationary_cdf)(source, low, high, tolerance)
        mesh_ends = found.edges[[0, -1], None]
        powers = np.ones((2, 1)) if found.margins is None else found.margins.T
        frame = Frame(mesh_ends, np.where(np.isinf([[low], [high]]), mesh_ends, [[low], [high]]), powers)
        solution = from_polynomials(np.array([np.inf]), found._replace(margins=None), frame, np.zeros(2), tolerance)
    return _said(solution, tolerance, "loosen it, or give a narrower domain")


def _kappa(wall: Any) -> float | None:
    if isinstance(wall, str):
        return _WALLS.get(wall)
    return float(wall) if isinstance(wall, Real) and not isinstance(wall, bool) and float(wall) >= 0 else None


def _walls(source: Functions, tolerance: float, domain: Any, walls: Any) -> Walls:
    if not 0 < tolerance < 1:
        raise InputError(f"must lie between 0 and 1, not {tolerance}", key="tolerance")
    both = walls if isinstance(walls, Sequence | np.ndarray) and not isinstance(walls, str) else (walls, walls)
    lower, upper = map(_kappa, both) if len(both) == 2 else (None, None)
    if lower is None or upper is None or (lower == PERIODIC) != (upper == PERIODIC):
        raise InputError(
            f'must be "reflecting", "absorbing" or a number of at least 0, a pair of these, or "periodic", '
            f"not {walls!r}",
            key="walls",
        )
    try:
        low, high = (end if callable(end) else float(end) for end in (_WHOLE_LINE if domain is None else domain))
    except (TypeError, ValueError):
        raise InputError(
            f"must be (low, high) with low < high, in one dimension, not {domain!r}", key="domain"
        ) from None
    if lower == PERIODIC and (callable(low) or callable(high) or math.isinf(high - low)):
        raise InputError("periodic walls need two finite ends that stand still", key="domain")
    return Walls((low, high), (lower, upper), source)


def _said(solution: Solution, tolerance: float, advice: str) -> Solution:
    for note in solution._notes:
        warnings.warn(note, UserWarning, stacklevel=4)
    if not solution.converged:
        message = f"the tolerance {tolerance:g} was not met; the CDF's error is about {solution.error_estimate:.1e}"
        warnings.warn(f"{message}; {advice}", RuntimeWarning, stacklevel=4)
    return solution
