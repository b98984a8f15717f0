"""The fixed mesh of a case: a check on the moving one, with Richardson extrapolation of the cells' masses.

One level is second order while the cells resolve D/U, and first order (upwind) beyond. Its matrix is an
M-matrix, so it is stable for any cell size and keeps masses positive. `schemes.fixed_rates` gives the source.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from .. import scores
from ..coefficients import values_at
from ..refinement import Level, Quantiles, Refinement
from .moving import solve_moving
from .stepper import Evolution, march

COARSEST_CELLS = 128
MAX_CELLS = 32_768
MAX_VALUES = 5_000_000  # times × cells
_LEAST_FINEST_CELLS = 8 * COARSEST_CELLS  # four levels: enough for two error estimates
_SCOUTED_TIMES, _SCOUT_TOLERANCE = 96, 1e-3  # of the rough solution that places the walls
_EARLIEST_SCOUTED = 1e-3  # of the first time
_LEAST_WIDTHS, _WALL_MARGIN = 4, 1.05  # walls stand this many widths from the start, and this far past the density
_TRUSTED_SCORE = 6  # farther out the masses are rounding, and the last slope is continued
_SPLINE_POINTS = 4


@dataclass(frozen=True)
class Grid:
    """Faces in x, or in ln x, that are closest within a `width` of the `centre`."""

    low: float
    high: float
    in_log: bool
    centre: float
    width: float

    def coordinate(self, x: Array) -> Array:
        return np.arcsinh((np.log(x / self.centre) if self.in_log else x - self.centre) / self.width)

    def faces(self, cells: int) -> Array:
        first, last = self.coordinate(np.array([self.low, self.high]))
        even = np.linspace(first, last, cells + 1)
        offset = self.width * np.sinh(even)
        return self.centre * np.exp(offset) if self.in_log else self.centre + offset


@dataclass(frozen=True)
class Masses:
    """A solution as masses (time, cell), after a first column of 0."""

    faces: Array
    masses: Array
    error_estimate: float
    converged: bool
    levels: list[Level]


def enclosing_grid(evolution: Evolution) -> Grid:
    """A grid whose walls the density reaches at no time, from a rough solution on the moving mesh."""
    _, point, times, breaks = evolution
    spread_out = np.geomspace(_EARLIEST_SCOUTED * times[0], times[-1], _SCOUTED_TIMES)
    evenly = np.linspace(0, times[-1], _SCOUTED_TIMES)[1:]
    scouted = np.unique(np.concatenate([spread_out[:-1], evenly, times[:1], breaks[breaks < times[-1]]]))
    rows = solve_moving(evolution._replace(times=scouted), _SCOUT_TOLERANCE, scores.COARSE).rows
    in_log = bool(point > 0 and scores.straighter_in_log(rows).all())
    offsets = np.log(rows / point) if in_log else rows - point
    width = float(np.ptp(offsets[scouted >= times[0]], axis=1).min() / scores.LIMIT)
    least = _LEAST_WIDTHS * width
    ends = _WALL_MARGIN * np.array([min(offsets.min(), -least), max(offsets.max(), least)])
    low, high = point * np.exp(ends) if in_log else point + ends
    return Grid(low, high, in_log, point, width)


def solve_fixed(evolution: Evolution, tolerance: float, grid: Grid, study: int = 0) -> Masses:
    source, initial, times, _ = evolution
    most_cells = min(MAX_CELLS, MAX_VALUES // len(times))
    if most_cells < _LEAST_FINEST_CELLS:
        raise InputError(f"times: the fixed mesh takes at most {MAX_VALUES // _LEAST_FINEST_CELLS:,} times")
    refinement = Refinement(tolerance, study)
    coarse = previous = None
    cells = COARSEST_CELLS
    while cells <= most_cells and not refinement.finished:
        faces = grid.faces(cells)
        for time in (times[0], times[-1]):
            values_at(source, time, faces)
        state = np.concatenate([[0], _initial_masses(initial, grid, faces)])
        step_tolerance = refinement.step_tolerance(cells / COARSEST_CELLS)
        masses, steps = march(evolution, False, _mesh(faces), state, 0.0, step_tolerance, cells + 1)
        if len(masses) < len(times):
            if refinement.best is not None:
                break
            raise ComputationError("the fixed mesh needs too many time steps; are the coefficients finite and smooth?")
        best, error = None, np.inf
        if coarse is not None:
            # What extrapolation leaves below 0 lies in the far tails; the estimate sees its removal.
            best = np.maximum((4 * _merge_pairs(masses) - coarse) / 3, 0)
            best /= best.sum(axis=1, keepdims=True)
        if best is not None and previous is not None:
            error = float(np.abs(np.cumsum(_merge_pairs(best) - previous, axis=1)).max())
        refinement.add(Level(cells, steps, masses if study else None), best, error, error)
        coarse, previous = masses, best
        cells *= 2
    assert refinement.best is not None
    faces = grid.faces(refinement.best.shape[1] - 1)
    return Masses(faces, refinement.best, refinement.error_estimate, refinement.converged, refinement.levels)


def as_quantiles(solution: Masses, grid: Grid, points: int) -> Quantiles:
    """A solution in the form that the moving mesh gives."""
    levels = [
        level if level.rows is None else level._replace(rows=_quantile_rows(level.rows, grid, points))
        for level in solution.levels
    ]
    rows = _quantile_rows(solution.masses, grid, points)
    return Quantiles(rows, solution.error_estimate, solution.converged, levels)


def _quantile_rows(masses: Array, grid: Grid, points: int) -> Array:
    from scipy.interpolate import CubicSpline

    faces = grid.faces(masses.shape[1] - 1)
    straight = np.log(faces) if grid.in_log else faces
    wanted = scores.grid(points)
    rows = np.empty((len(masses), points))
    for row, mass in zip(rows, np.maximum(masses, 0), strict=True):
        below, above = np.cumsum(mass), np.append(np.cumsum(mass[::-1])[::-1][1:], 0)
        score = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        usable = np.abs(score) < _TRUSTED_SCORE
        score, first = np.unique(score[usable], return_index=True)
        if len(score) < _SPLINE_POINTS:
            raise ComputationError("the density is too narrow for the fixed mesh; use the moving mesh")
        spline = CubicSpline(score, straight[usable][first])
        inside = np.clip(wanted, score[0], score[-1])
        row[:] = np.sort(spline(inside) + (wanted - inside) * np.abs(spline(inside, 1)))
    return np.exp(rows) if grid.in_log else rows


def _merge_pairs(masses: Array) -> Array:
    return np.column_stack([masses[:, 0], masses[:, 1::2] + masses[:, 2::2]])


def _mesh(faces: Array) -> Array:
    centres = np.concatenate([faces[:1], (faces[1:] + faces[:-1]) / 2, faces[-1:]])
    inverse_width = 1 / np.diff(faces)
    left, right = np.append(0, inverse_width), np.append(inverse_width, 0)
    right[0] = left[-1] = 0  # the walls reflect
    return np.stack([np.diff(centres), left, right, faces])


def _initial_masses(initial: float, grid: Grid, faces: Array) -> Array:
    cells = len(faces) - 1
    # A cubic B-spline has the same moments wherever the point lies in its cell, as extrapolation needs.
    low, point, high = grid.coordinate(np.array([grid.low, initial, grid.high]))
    position = (point - low) / (high - low) * cells - 0.5
    near = np.floor(position).astype(int) + np.arange(-1, 3)
    distance = np.abs(near - position)
    weights = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    mirrored = np.where(near < 0, -1 - near, np.where(near >= cells, 2 * cells - 1 - near, near))
    return np.bincount(mirrored, weights, minlength=cells)
