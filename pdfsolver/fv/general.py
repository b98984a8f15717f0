"""The solver's front door, for equations of the user's own."""

import math
import warnings
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from srgm_models.support.arrays import Array, finite_vector, probabilities
from srgm_models.support.errors import InputError

from . import scores
from .coefficients import Coefficient, Functions
from .fixed import Density, Grid, Masses, Wall, enclosing_grid, solve_fixed
from .moving import solve_moving

MAX_TIMES = 10_000
_POINTS = 449  # quantiles kept of a solution on the moving mesh
_BISECTIONS = 50  # narrow a cell down to rounding


@dataclass(frozen=True)
class Solution:
    """The density and its integral at the points `x`; all three have the shape (time, point)."""

    time: Array
    x: Array
    pdf: Array
    cdf: Array  # includes what the lower wall has absorbed
    absorbed: Array  # (time, 2): the mass that the lower and the upper wall have absorbed
    mesh: str
    error_estimate: float  # of the CDF, at its worst
    converged: bool

    def cdf_at(self, x: ArrayLike) -> Array:
        """The CDF (time, x) at any points."""
        points = finite_vector(x, "x")
        if self.mesh == "moving":
            return special.ndtr(scores.scores_of(self.x, np.tile(points, (len(self.time), 1))))
        faces = self.x[0]
        inside = CubicHermiteSpline(faces, self.cdf, self.pdf, axis=1)(np.clip(points, faces[0], faces[-1]))
        return np.where(points < faces[0], 0.0, np.where(points > faces[-1], 1.0, np.clip(inside, 0, 1)))

    def quantile(self, probability: ArrayLike) -> Array:
        """The quantiles (time, probability). Absorbed mass lies on its wall."""
        wanted = probabilities(probability, "probability")
        if self.mesh == "moving":
            return scores.quantiles(self.x, wanted)
        found = np.empty((len(self.time), len(wanted)))
        for out, faces, cdf, pdf in zip(found, self.x, self.cdf, self.pdf, strict=True):
            spline = CubicHermiteSpline(faces, cdf, pdf)
            cell = np.clip(np.searchsorted(cdf, wanted), 1, len(faces) - 1)
            low, high = faces[cell - 1], faces[cell]
            for _ in range(_BISECTIONS):
                out[:] = (low + high) / 2
                short = spline(out) < wanted
                low, high = np.where(short, out, low), np.where(short, high, out)
        return found


def solve(
    drift: Coefficient,
    diffusivity: Coefficient,
    initial: float | Density,
    times: ArrayLike,
    *,
    start: float = 0.0,
    tolerance: float = 1e-6,
    mesh: Literal["moving", "fixed"] | None = None,
    domain: tuple[float, float] | None = None,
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
        tolerance: the largest error of the CDF. If it is missed, `converged` is False and a warning is given.
        mesh: "moving" suits one hump that starts from a point, and is the default without a `domain`.
            "fixed" takes walls and any initial density.
        domain: where the walls of the fixed mesh stand. Without it, they are put out of the density's reach.
        walls: "reflecting" or "absorbing", for both walls or for the lower and the upper one.
        breaks: times at which the coefficients jump, or change so briefly that a step might miss it.
    """
    start = float(finite_vector(start, "start")[0])
    time = finite_vector(times, "times")
    if time[0] <= start or (np.diff(time) <= 0).any() or len(time) > MAX_TIMES:
        raise InputError(f"times: must increase, come after the start ({start:g}) and be at most {MAX_TIMES:,}")
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance: must lie between 0 and 1, not {tolerance}")
    for name, function in (("drift", drift), ("diffusivity", diffusivity)):
        if not callable(function):
            raise InputError(f"{name}: must be a function of x and t")
    both_walls = (walls, walls) if isinstance(walls, str) else walls
    if len(both_walls) != 2 or not set(both_walls) <= set(get_args(Wall)):
        raise InputError(f'walls: must be "reflecting" or "absorbing", or a pair of these, not {walls!r}')
    mesh = mesh or ("moving" if domain is None else "fixed")
    if mesh not in ("moving", "fixed"):
        raise InputError(f'mesh: must be "moving" or "fixed", not {mesh!r}')
    source = Functions(drift, diffusivity, start)
    jumps = np.unique(finite_vector(breaks, "breaks")) - start if np.size(breaks) else np.empty(0)
    jumps, elapsed = jumps[jumps > 0], time - start
    state = initial if callable(initial) else float(finite_vector(initial, "initial")[0])

    if domain is not None:
        if mesh == "moving":
            raise InputError('domain: the moving mesh has no walls; use mesh="fixed"')
        masses = solve_fixed(source, state, elapsed, jumps, tolerance, _grid(domain, state), both_walls)
        solution = _from_masses(time, masses)
    elif callable(state) or "absorbing" in both_walls:
        raise InputError("domain: an initial density or an absorbing wall needs domain=(low, high)")
    elif mesh == "fixed":
        grid = enclosing_grid(source, state, elapsed, jumps)
        solution = _from_masses(time, solve_fixed(source, state, elapsed, jumps, tolerance, grid))
    else:
        found = solve_moving(source, state, elapsed, jumps, tolerance, _POINTS)
        pdf, cdf = scores.densities(found.rows), np.tile(scores.grid_cdf(_POINTS), (len(time), 1))
        absorbed = np.zeros((len(time), 2))
        solution = Solution(time, found.rows, pdf, cdf, absorbed, mesh, found.error_estimate, found.converged)
    if not solution.converged:
        message = f"the tolerance {tolerance:g} was not met; the CDF's error is about {solution.error_estimate:.1e}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solution


def _grid(domain: tuple[float, float], initial: float | Density) -> Grid:
    ends = finite_vector(domain, "domain")
    if len(ends) != 2 or not ends[0] < ends[1] or math.isinf(ends[1] - ends[0]):
        raise InputError(f"domain: must be (low, high) with low < high, not {domain!r}")
    if not callable(initial) and not ends[0] <= initial <= ends[1]:
        raise InputError(f"initial: {initial:g} lies outside the domain")
    return Grid(*ends)


def _from_masses(time: Array, found: Masses) -> Solution:
    cdf = np.minimum(np.cumsum(found.masses, axis=1)[:, :-1], 1)
    pdf = np.maximum(CubicSpline(found.faces, cdf, axis=1)(found.faces, 1), 0)
    x, absorbed = np.tile(found.faces, (len(time), 1)), found.masses[:, [0, -1]]
    return Solution(time, x, pdf, cdf, absorbed, "fixed", found.error_estimate, found.converged)
