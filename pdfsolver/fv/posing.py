"""From a user's numbers and functions to a solution. Nothing here warns: the solution holds what must be said."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.support.arrays import Array, finite_vector
from srgm_models.support.errors import InputError

from .adaptive.circle import start_on_circle
from .adaptive.initial import PointStart, start_of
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
WHOLE_LINE = (-math.inf, math.inf)
_WALLS = {"reflecting": REFLECTING, "absorbing": ABSORBING, "periodic": PERIODIC}


def checked_times(times: ArrayLike, start: float, breaks: ArrayLike) -> tuple[float, Array, Array]:
    """The start, the times, and the breaks as they count from the start."""
    start = float(finite_vector(start, "start")[0]) if start else 0.0
    time = finite_vector(times, "times")
    if not start <= time[0] or not start < time[-1] or (time[1:] <= time[:-1]).any() or len(time) > MAX_TIMES:
        raise InputError(
            f"must increase from the start ({start:g}) to after it, and be at most {MAX_TIMES:,}", key="times"
        )
    if isinstance(breaks, tuple) and not breaks or not np.size(breaks):
        return start, time, time[:0]
    jumps = np.unique(finite_vector(breaks, "breaks")) - start
    return start, time, jumps[jumps > 0]


def posed_equation(
    drift: Coefficient,
    diffusivity: Coefficient,
    initial: Any,
    times: ArrayLike,
    start: float,
    tolerance: float,
    *,
    domain: tuple[End, End] | None = None,
    walls: Wall | tuple[Wall, Wall] = "reflecting",
    sink: Coefficient | None = None,
    breaks: ArrayLike = (),
) -> tuple[PosedEquation, Array, tuple[str, ...]]:
    """With the times on the user's clock, and any warnings."""
    start, time, jumps = checked_times(times, start, breaks)
    given = {"drift": drift, "diffusivity": diffusivity} | ({} if sink is None else {"sink": sink})
    source = Functions(tuple(UserFunction(*pair) for pair in given.items()), start, float(time[-1]))
    ends = _walls(source, tolerance, domain, walls)
    if domain is None and any(ends.kappa):
        raise InputError("a wall that absorbs needs domain=(low, high)", key="domain")
    if ends.kappa[0] == PERIODIC:
        state, notes = start_on_circle(initial, *ends.first(), tolerance)
    else:
        state = start_of(initial, *ends.first(), tolerance)
        notes = ()
    shows_start = bool(time[0] == start)
    later = time[shows_start:] - start
    if ends_early := (meeting := ends.meeting(later[-1])) < math.inf:
        later = np.append(later[later < meeting], meeting)
    return PosedEquation(ends, state, later, jumps, tolerance, shows_start, ends_early), time, notes


@np.errstate(all="ignore")  # the scans look where the coefficients may mean nothing
def solve_in_silence(
    drift: Any,
    diffusivity: Any,
    initial: Any,
    times: ArrayLike,
    start: float,
    tolerance: float,
    mesh: str | None,
    **options: Any,
) -> Solution:
    """As `solve`, for a caller that says itself when the tolerance is missed."""
    if mesh not in (None, "moving", "fixed"):
        raise InputError(f'must be "moving" or "fixed", not {mesh!r}', key="mesh")
    equation, time, notes = posed_equation(drift, diffusivity, initial, times, start, tolerance, **options)
    is_free = options.get("domain") is None and options.get("sink") is None and isinstance(equation.start, PointStart)
    if mesh == "moving" and not is_free:
        raise InputError('the moving one starts from a point, and has no domain or sink; use mesh="fixed"', key="mesh")

    def solved(problem: Problem) -> Solution:
        return on_open_line(problem, time, mesh) if is_free and mesh != "fixed" else on_fixed_mesh(problem, time)

    solution = traced(solved, equation, TroubleSpots())
    return replace(solution, _notes=notes) if notes else solution


@np.errstate(all="ignore")
def settled_in_silence(
    drift: Coefficient, diffusivity: Coefficient, domain: Any, walls: Any, tolerance: float
) -> Solution:
    """As `steady_state`, likewise."""
    source = Functions((UserFunction("drift", drift), UserFunction("diffusivity", diffusivity)), 0.0, 0.0)
    ends = _walls(source, tolerance, domain, walls)
    if max(ends.kappa) > 0 or ends.move:
        raise InputError("a steady state needs reflecting or periodic walls that stand still", key="walls")
    low, high = ends.first()
    found = (circling_cdf if ends.kappa[0] == PERIODIC else stationary_cdf)(source, low, high, tolerance)
    mesh_ends = found.edges[[0, -1], None]
    powers = np.ones((2, 1)) if found.margins is None else found.margins.T
    frame = Frame(mesh_ends, np.where(np.isinf([[low], [high]]), mesh_ends, [[low], [high]]), powers)
    return from_polynomials(np.array([np.inf]), found._replace(margins=None), frame, np.zeros(2), tolerance)


def _kappa(wall: Any) -> float | None:
    if isinstance(wall, str):
        return _WALLS.get(wall)
    return float(wall) if isinstance(wall, Real) and not isinstance(wall, bool) and float(wall) >= 0 else None


def checked_kappa(walls: Any) -> tuple[float, float]:
    both = walls if not isinstance(walls, str) and isinstance(walls, Sequence | np.ndarray) else (walls, walls)
    lower, upper = map(_kappa, both) if len(both) == 2 else (None, None)
    if lower is None or upper is None or (lower == PERIODIC) != (upper == PERIODIC):
        raise InputError(
            f'must be "reflecting", "absorbing" or a number of at least 0, a pair of these, or "periodic", '
            f"not {walls!r}",
            key="walls",
        )
    return lower, upper


def ends_of(domain: Any, as_end: Callable[[Any], Any]) -> tuple[Any, Any]:
    try:
        low, high = map(as_end, WHOLE_LINE if domain is None else domain)
    except (TypeError, ValueError):
        raise InputError(
            f"must be (low, high) with low < high, in one dimension, not {domain!r}", key="domain"
        ) from None
    return low, high


def _walls(source: Functions, tolerance: float, domain: Any, walls: Any) -> Walls:
    if not 0 < tolerance < 1:
        raise InputError(f"must lie between 0 and 1, not {tolerance}", key="tolerance")
    lower, upper = checked_kappa(walls)
    low, high = ends_of(domain, lambda end: end if callable(end) else float(end))
    if lower == PERIODIC and (callable(low) or callable(high) or math.isinf(high - low)):
        raise InputError("periodic walls need two finite ends that stand still", key="domain")
    return Walls((low, high), (lower, upper), source)
