"""The solver's front door, for equations of the user's own."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol

from numpy.typing import ArrayLike

from srgm_models.support.public import public

from .adaptive.initial import Density
from .adaptive.walls import End
from .batches import Batch, steady_states
from .coefficients import Coefficient
from .posing import WHOLE_LINE, Wall, solve_in_silence
from .solution import Solution

_MOST_NAMED = 5  # sets, in a warning


class Distribution(Protocol):
    """Such as `scipy.stats.norm(2, 0.3)`."""

    def cdf(self, x: Any, /) -> Any: ...


@public()
def solve(
    drift: Coefficient | str,
    diffusivity: Coefficient | str,
    initial: float | str | Density | tuple[ArrayLike, ArrayLike] | Distribution,
    times: ArrayLike,
    *,
    start: float = 0.0,
    tolerance: float = 1e-6,
    mesh: Literal["moving", "fixed"] | None = None,
    domain: tuple[End | str, End | str] | None = None,
    walls: Wall | tuple[Wall, Wall] = "reflecting",
    sink: Coefficient | str | None = None,
    breaks: ArrayLike = (),
    parameters: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
) -> Solution | Any:
    """Solve ∂f/∂t + ∂(U·f)/∂x = ∂(D·∂f/∂x)/∂x − k·f.

    The Itô equation dX = μ dt + s dW has D = s²/2 and U = μ − ∂D/∂x.

    Args:
        drift: U: a number, a formula in x and t such as "v - leak*x", or a function of x and t. A function may be
            written for an array x, or for one number. Formulas are far faster.
        diffusivity: D likewise, at least 0.
        initial: the point at which all mass starts, a density as a formula or a function of x, a pair of arrays
            (x, density) that is straight between its samples, or a frozen SciPy distribution. A density is
            normalised in the domain.
        times: increasing times, of which the first may be `start`.
        start: the time of the initial state.
        tolerance: the largest error in probability. If it is missed, `converged` is False and a warning is given.
        mesh: by default, the better one is chosen. "moving" suits one hump that starts from a point, and has no
            walls. "fixed" takes walls and any initial density.
        domain: where the walls stand. Each end is a number, ±inf for an open side, or a formula or function of t.
        walls: "reflecting" or "absorbing", for both walls or for the lower and the upper one; or "periodic".
            A number κ is a wall that takes the flux κ·f: 0 reflects, and infinity absorbs.
        sink: k, the rate at which mass is removed, given as the drift is. A negative one is growth.
        breaks: times at which the coefficients jump. Only a function with a pulse shorter than 1/2,000 of the time
            needs them.
        parameters: the values of the other names in the formulas. A list of such tables gives a list of solutions.

    Returns:
        The density and its CDF at each time, with an estimate of their error.

    Examples:
        >>> solution = solve(lambda x, t: -x, 1.0, 2.0, [1.0])
        >>> solution.quantile([0.05, 0.5, 0.95]).round(4)
        array([[-0.7937,  0.7358,  2.2653]])
        >>> sets = [{"v": 0.0}, {"v": 0.5}]
        >>> both = solve("v - x", 0.5, 0, [1], domain=(-1, 1), walls="absorbing", parameters=sets)
        >>> [solution.absorbed[0].round(4) for solution in both]
        [array([0.2366, 0.2366]), array([0.1247, 0.3931])]
    """
    options: dict[str, Any] = {"start": start, "tolerance": tolerance, "mesh": mesh}
    options |= {"domain": domain, "walls": walls, "sink": sink, "breaks": breaks}
    if parameters is None and not _has_formula(drift, diffusivity, initial, sink, domain):
        solutions = [solve_in_silence(drift, diffusivity, initial, times, **options)]
    else:
        solutions = Batch(drift, diffusivity, initial, times, parameters, options).solutions()
    advice = "leave out mesh=" if mesh == "moving" else "loosen it, or give a narrower domain"
    return _said(solutions, parameters, tolerance, advice)


@public()
def steady_state(
    drift: Coefficient | str,
    diffusivity: Coefficient | str,
    *,
    domain: tuple[float | str, float | str] = WHOLE_LINE,
    walls: Literal["reflecting", "periodic"] = "reflecting",
    tolerance: float = 1e-6,
    parameters: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
) -> Solution | Any:
    """Find the density that `solve` tends to.

    Args:
        drift: U, a number, a formula or a function of x and t, which is read at t = 0.
        diffusivity: D, likewise. The density lies where it is above 0.
        domain: where the walls stand; ±inf for an open side.
        walls: "reflecting" or "periodic".
        tolerance: the largest error in probability.
        parameters: as for `solve`.

    Returns:
        A solution at the one time inf.

    Examples:
        >>> steady_state(lambda x, t: -x, 1.0).quantile(0.975).round(4)
        array([[1.96]])
    """
    solutions = steady_states(drift, diffusivity, domain, walls, tolerance, parameters)
    return _said(solutions, parameters, tolerance, "loosen it, or give a narrower domain")


def _has_formula(*arguments: Any) -> bool:
    for own in arguments:
        if isinstance(own, str) or (isinstance(own, tuple | list) and any(isinstance(end, str) for end in own[:2])):
            return True
    return False


def _said(solutions: list[Solution], parameters: Any, tolerance: float, advice: str) -> Solution | list[Solution]:
    """Each warning is given once, however many sets it concerns."""
    is_one = not isinstance(parameters, list | tuple)
    for note in dict.fromkeys(note for solution in solutions for note in solution._notes):
        warnings.warn(note, UserWarning, stacklevel=4)
    if missed := [number for number, solution in enumerate(solutions, start=1) if not solution.converged]:
        error = max(solution.error_estimate for solution in solutions)
        named = ", ".join(map(str, missed[:_MOST_NAMED])) + ", …" * (len(missed) > _MOST_NAMED)
        where = "" if is_one else f" for {len(missed):,} of the sets of parameters ({named})"
        message = f"the tolerance {tolerance:g} was not met{where}; the CDF's error is about {error:.1e}"
        warnings.warn(f"{message}; {advice}", RuntimeWarning, stacklevel=4)
    return solutions[0] if is_one else solutions
