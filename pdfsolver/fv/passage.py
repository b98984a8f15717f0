"""Small densities of the time of absorption, with relative accuracy.

The mesh's error is absolute, so it says nothing of a density far below the tolerance. Where nothing depends on time,
the density's Laplace transform u solves (D·u′)′ + U·u′ = (s + k)·u, which is integrated from wall to wall as a
logarithm. It is inverted on a parabola through the saddle of exp(s·t)·u. There the integrand is no larger than the
answer, so no digits cancel (Weideman and Trefethen, Math. Comp. 76, 2007).
"""

import cmath
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srgm_models.support.arrays import Array, subdivided
from srgm_models.support.compilation.jit import kernel

from .adaptive.layers import layer_law
from .adaptive.polynomials import Polynomials
from .adaptive.problem import Problem
from .adaptive.volumes import ABSORBING, REFLECTING, positions
from .coefficients import unusable
from .solution import Solution
from .user_functions import OUT_OF_DOMAIN

_WANTED = 1e-3  # relative error, beyond which a density is computed anew
_CELLS = (1200, 500)  # about so many in the answer, and in its check
_FURTHER = (9.0, 7.0)  # deviations of the diffusion, by which each moves a wall that stands in for an open side
_STEPS = (0.11, 0.14)  # along the parabola, for each
_GAUSS = np.array([-1.0, 1.0]) / math.sqrt(3)
_LEAST_OFFSET = 2.0  # of the parabola from the first pole, times t
_DECAY = 30.0  # of the integrand's logarithm, at the parabola's ends
_SEARCHES = 60
_MOST_PARABOLAS = 100
_ROUNDING = 1e-12  # of the integrand's size


class Way(NamedTuple):
    """From the other wall to the one that absorbs."""

    widths: Array
    values: Array  # (U/D towards the wall, 1/D, k; Gauss point; cell)
    start: int  # the edge at which the mass begins
    kappa: tuple[float, float]  # of the other wall, and of this


@kernel
def _log_transform(way: Way, s: complex) -> complex:
    """By Magnus' method of fourth order for u and w = D·u′. NaN for a real s beyond the first pole."""
    u, w = (0j, 1 + 0j) if way.kappa[0] == math.inf else (1 + 0j, way.kappa[0] + 0j)
    grown = 0j
    at_start = u
    for i in range(len(way.widths)):
        h = way.widths[i]
        slope = way.values[0, :, i]
        resistance = way.values[1, :, i]
        sink = way.values[2, :, i]
        first = s + sink[0]
        second = s + sink[1]
        turn = h * h * math.sqrt(3) / 12
        mean = -h * (slope[0] + slope[1]) / 4
        diagonal = turn * (resistance[1] * first - resistance[0] * second) - mean
        upper = h * (resistance[0] + resistance[1]) / 2 + turn * (resistance[0] * slope[1] - resistance[1] * slope[0])
        lower = h * (first + second) / 2 + turn * (slope[0] * second - slope[1] * first)
        root = cmath.sqrt(diagonal * diagonal + upper * lower)
        fading = cmath.exp(-2 * root)
        odd = (1 - fading) / (2 * root) if abs(root) > 1e-6 else 1 - root
        even = (1 + fading) / 2
        u, w = even * u + odd * (diagonal * u + upper * w), even * w + odd * (lower * u - diagonal * w)
        if s.imag == 0 and not (abs(root.imag) < math.pi and (u * cmath.exp(1j * root.imag)).real > 0):
            return complex(math.nan)
        size = abs(u) * cmath.exp(-1j * root.imag)
        u /= size
        w /= size
        grown += mean + root.real + math.log(abs(size))
        if i + 1 == way.start:
            grown = 0j
            at_start = u
    at_wall = u + w * (1 / way.kappa[1])
    return complex(math.nan) if s.imag == 0 and at_wall.real <= 0 else cmath.log(at_start / at_wall) - grown


def _first_pole(way: Way, time: float) -> float:
    """From the right, and to well within 1/time."""

    def is_before(s: float) -> bool:
        return not cmath.isnan(_log_transform(way, complex(s)))

    high = max(-way.values[2].min(), 0) + 1 / time
    low = -1 / time
    for _ in range(_SEARCHES):
        if not is_before(low):
            break
        low, high = 4 * low, low
    for _ in range(_SEARCHES):
        if (high - low) * time < _WANTED:
            break
        middle = (low + high) / 2
        low, high = (low, middle) if is_before(middle) else (middle, high)
    return high


def _saddle(way: Way, pole: float, time: float) -> float:
    """Its offset from the pole."""
    from scipy.optimize import minimize_scalar

    def size(log_offset: float) -> float:
        offset = math.exp(log_offset) / time
        return offset * time + _log_transform(way, complex(pole + offset)).real

    bounds = math.log(_LEAST_OFFSET), math.log(-math.log(np.finfo(float).tiny) * 1e3)
    return math.exp(minimize_scalar(size, bounds=bounds, options={"xatol": 1e-3}).x) / time


def _inverted(way: Way, pole: float, offset: float, step: float, time: Array) -> tuple[Array, Array]:
    """On the parabola for the first of the times: the densities, and what rounding and its ends leave in doubt."""
    sharpness = offset * time[0]
    step /= math.sqrt(max(sharpness / (4 * _LEAST_OFFSET), 1))
    along = 1 + 1j * np.arange(step / 2, 1.5 * math.sqrt(_DECAY / sharpness), step)
    s = pole + offset * along**2
    logs = np.array([_log_transform(way, own) for own in s])
    terms = np.exp(np.outer(time, s) + logs) * (2 * offset * step / math.pi * along)
    return terms.real.sum(axis=1), _ROUNDING * np.abs(terms).sum(axis=1) + np.abs(terms[:, -2:]).sum(axis=1)


def _densities(ways: list[Way], time: Array) -> tuple[Array, Array]:
    """And their errors, from a second way with other cells, another far wall and other steps."""
    density, error = np.full((2, len(time)), np.inf)
    poles = [_first_pole(way, time[-1]) for way in ways]
    waiting = np.arange(len(time))
    for _ in range(_MOST_PARABOLAS):
        (found, doubt), (check, _) = (
            _inverted(way, pole, _saddle(way, pole, time[waiting[0]]), step, time[waiting])
            for way, pole, step in zip(ways, poles, _STEPS, strict=True)
        )
        density[waiting] = found
        error[waiting] = np.nan_to_num(doubt + np.abs(found - check), nan=np.inf)
        if not len(waiting := waiting[1:][~(error[waiting] <= _WANTED * found)[1:]]):
            break
    return density, error


class SmallDensities:
    """The densities and their errors, which are computed when they are first read."""

    def __init__(self, found: Polynomials, ways: Callable[[], tuple[Array, dict[int, list[Way]]]]) -> None:
        self._found = found
        self._ways = ways

    @functools.cached_property
    @np.errstate(all="ignore")
    def _both(self) -> tuple[Array, Array]:
        density = self._found.passage_density.copy()
        absolute = self._found.passage_error
        errors = np.full(density.shape, absolute)
        time, ways = self._ways()
        for side, both in ways.items():
            if len(rows := np.flatnonzero((absolute > _WANTED * density[:, side]) & (time > 0))):
                found, error = _densities(both, time[rows])
                is_better = (error < absolute) & (np.abs(found - density[rows, side]) < 2 * absolute + error)
                density[rows[is_better], side] = np.maximum(found[is_better], 0)
                errors[rows[is_better], side] = error[is_better]
        return density, errors

    def density(self) -> Array:
        return self._both[0]

    def errors(self) -> Array:
        return self._both[1]


def _kappa(problem: Problem, side: int, edge: float) -> float:
    """That of a wall, as the mesh's end feels it through a layer."""
    if not (cut := problem.layers[side].cut):
        return float(problem.kappa[side])
    inward = 1 - 2 * side
    drift, diffusivity = problem.at(edge + inward * np.array([0, cut]), problem.time[:1])[:2, 0]
    kappa, release = layer_law(problem.kappa[side], cut, cut, 2 * cut, inward * drift[0], *diffusivity)
    return REFLECTING if release or not problem.kappa[side] else kappa


def _way(problem: Problem, edges: Array, side: int, is_check: bool) -> Way | None:
    other = 1 - side
    kappa = _kappa(problem, other, edges[-other]), _kappa(problem, side, edges[-side])
    pieces = np.full(len(edges) - 1, 1 + _CELLS[is_check] // len(edges) + (not is_check))
    edges = subdivided(edges, pieces)
    if problem.is_artificial[other]:
        diffusivity = problem.at(edges[[-other]], problem.time[:1])[1, 0, 0]
        further = _FURTHER[is_check] * math.sqrt(diffusivity * problem.time[-1] / 2)
        edges = np.union1d(edges, edges[-other] + (2 * other - 1) * np.linspace(0, further, _CELLS[is_check] // 4))
        kappa = ABSORBING, kappa[1]
    x = positions(edges, _GAUSS)
    try:
        drift, diffusivity, *sink = sampled = problem.coefficients.unchecked(x.ravel(), problem.time[:1])
    except OUT_OF_DOMAIN:
        return None
    if unusable(sampled).any() or not diffusivity.min() > 0 or not kappa[1]:
        return None
    towards = 2 * side - 1
    values = np.array([towards * drift / diffusivity, 1 / diffusivity, sum(sink, 0 * drift)]).reshape(3, *x.shape)
    start = int(np.abs(edges[::towards] - problem.start.middle).argmin())
    return Way(np.diff(edges)[::towards].copy(), values[:, ::towards, ::towards].copy(), start, kappa)


def ways_to_walls(problem: Problem, found: Polynomials) -> tuple[Array, dict[int, list[Way]]]:
    """The times; and for each wall at which a density is too small for the mesh, a way and its check."""
    ways: dict[int, list[Way]] = {}
    for side in np.flatnonzero(problem.kappa > 0).tolist():
        if found.passage_error > _WANTED * found.passage_density[:, side].min():
            both = [way for is_check in (False, True) if (way := _way(problem, found.edges, side, is_check))]
            ways |= {side: both} if len(both) == 2 else {}
    return problem.output_time, ways


def with_small_densities(solution: Solution, problem: Problem, found: Polynomials) -> Solution:
    """The coefficients are tabulated now, since the user's functions may have changed when the densities are read."""
    if not problem.is_constant or problem.start.width or not (ways := ways_to_walls(problem, found))[1]:
        return solution
    small = SmallDensities(found, functools.partial(tuple, ways))  # type: ignore[arg-type]
    return replace(solution, passage_density=small.density, _passage_errors=small.errors)  # type: ignore[arg-type]
