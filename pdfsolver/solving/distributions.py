"""The distribution of one fault process: from the PDF equation, or from paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from srgm_models.closure import Closure, Equation
from srgm_models.models.process import FaultProcess
from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError

from ..case.schema import Solver
from ..fv import scores
from ..fv.coefficients import Table
from ..fv.moving import Quantiles, solve_moving
from ..fv.refinement import Level

_POINTS_UP_TO = {1000: 449, 4000: 225, 10_000: 113}
MAX_PATHS = 200_000
MAX_SAMPLES = 6_000_000  # paths × times
LEAST_REMAINING = 1e-280  # below it the density overflows; the count is on the ceiling long before


@dataclass(frozen=True)
class Spread:
    """A continuous distribution, as the remaining faults (time, point) at the count's `scores.grid`."""

    remaining: Array
    method: str
    error_estimate: float = 0.0
    converged: bool = True
    warnings: tuple[str, ...] = ()
    clamped_mass: Array | None = None
    levels: list[Level] = field(default_factory=list)  # their rows are remaining faults, too
    sample_moments: tuple[Array, Array] | None = None  # the mean and the standard deviation of paths
    resolved: float | None = None  # the probability beyond which the tails are extrapolated


def grid_points(distributions: int) -> int:
    """Fewer points where there are many distributions to hold. The error estimate allows for that."""
    return next((points for most, points in _POINTS_UP_TO.items() if distributions <= most), 57)


def share_below(remaining: Array, limit: Array) -> Array:
    """The probability at each time that at most `limit` faults remain."""
    return special.ndtr(scores.scores_of(remaining[:, ::-1], limit[:, None]))[:, 0]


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
            found = solve_moving(table, equations[0].initial, clock, np.empty(0), tolerance, points)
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


def spread_of(
    process: FaultProcess,
    closure: Closure,
    time: Array,
    solver: Solver,
    points: int,
    study: int = 0,
    shared: SharedSolve | None = None,
) -> Spread:
    """Solve the PDF equation, or simulate where it has no solution."""
    if not closure.is_well_posed:
        reason = f"{process.noise.kind} noise with a varying efficiency makes the PDF equation ill-posed"
        return simulate([process], time, solver, points, reason)
    try:
        return _solve_equation(closure, time, solver, points, study, shared if shares_its_equation(process) else None)
    except ComputationError as error:
        if process.constant_efficiency is not None:
            raise
        return simulate([process], time, solver, points, str(error))


def _solve_equation(
    closure: Closure, time: Array, solver: Solver, points: int, study: int, shared: SharedSolve | None
) -> Spread:
    equation = closure.equation(time)
    is_random = equation.clock > 0

    def remaining_from(rows: Array | None) -> Array:
        return remaining_of(equation, None if rows is None else rows[row_of], points)

    if not is_random.any():
        return Spread(remaining_from(None), "a single point: nothing is random at these times")
    clock, row_of = np.unique(equation.clock[is_random], return_inverse=True)
    problem = (Table(equation.edges, np.ascontiguousarray(equation.series)), equation.initial, clock, equation.breaks)
    if shared is not None:
        found = replace(shared.found, rows=shared.rows_at(clock))
    elif solver.mesh == "moving":
        found = solve_moving(*problem, solver.tolerance, points, study)
    else:
        from ..fv import fixed

        grid = fixed.enclosing_grid(*problem)
        found = fixed.as_quantiles(fixed.solve_fixed(*problem, solver.tolerance, grid, study=study), grid, points)

    remaining = remaining_from(found.rows)
    clamped_mass = None
    if equation.clamped is not None:
        clamped_mass = np.abs(share_below(remaining, equation.clamped) - share_below(remaining, 0 * time))
    cells = f"{found.levels[0].cells} to {found.levels[-1].cells} cells"
    return Spread(
        remaining,
        f"finite volumes on a {solver.mesh} mesh, {cells}, extrapolated",
        found.error_estimate,
        found.converged,
        clamped_mass=clamped_mass,
        levels=[level._replace(rows=remaining_from(level.rows)) for level in found.levels if study],
    )


def sampling_bound(paths: int, times: int) -> float:
    """The distance within which all sampled CDFs lie, 999 times in 1000 (Dvoretzky–Kiefer–Wolfowitz)."""
    return math.sqrt(math.log(2000 * times) / (2 * paths))


def simulate(processes: Sequence[FaultProcess], time: Array, solver: Solver, points: int, reason: str) -> Spread:
    """The sum of processes that share their noise, from simulated paths."""
    from scipy.ndimage import gaussian_filter1d

    from srgm_models.judges.paths import sample_counts

    paths = min(MAX_PATHS, MAX_SAMPLES // len(time))
    counts = sample_counts(processes, time, paths, solver.seed)
    counts.sort(axis=0)
    ceiling = sum(process.ceiling(time) for process in processes) + np.zeros(len(time))
    # Quantiles where a few dozen paths lie beyond, continued in a straight line, and lightly smoothed.
    grid = scores.grid(points)
    outermost = -special.ndtri(30 / paths)
    knots = np.linspace(-outermost, outermost, 201)
    sampled = ceiling[:, None] - counts[(special.ndtr(knots) * paths).astype(int)].T
    in_log = sampled[:, -1:] > 0
    sampled = scores.straighten(sampled, in_log)
    rows = np.array([np.interp(grid, knots, row) for row in sampled])
    beyond = (grid - np.clip(grid, -outermost, outermost)) / (knots[20] - knots[0])
    rows += np.where(grid < 0, sampled[:, [20]] - sampled[:, [0]], sampled[:, [-1]] - sampled[:, [-21]]) * beyond
    rows = gaussian_filter1d(rows, 0.06 / (grid[1] - grid[0]), mode="nearest")
    error = sampling_bound(paths, len(time))
    return Spread(
        scores.restore(rows, in_log),
        f"{paths:,} simulated paths, seed {solver.seed}",
        error,
        error <= solver.tolerance,
        (f"The distribution comes from simulated paths: {reason}.",),
        sample_moments=(counts.mean(axis=0), counts.std(axis=0)),
    )
