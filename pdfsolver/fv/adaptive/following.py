"""With little or no diffusion a density is carried, and the mesh goes with it.

The mesh then lies between two walls that follow the flow from the start's two ends, and keep ahead of what diffusion
adds. Any walls would give the same answer, so they need not be exact: they only take the transport out of the equation.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from srgm_models.support.arrays import Array

from .polynomials import Polynomials
from .problem import PosedEquation, Problem
from .volumes import PERIODIC, REFLECTING

_DEVIATIONS = 8.5  # of the diffusion, by which each wall keeps ahead
FAR = 50  # deviations of the diffusion: a flow that goes farther is worth following
_WORTH = 1.5  # the stretch that the walls sweep, over what the start and diffusion alone would fill
_MOST_STEPS = 300
_PATH_ERROR = 1e-11  # relative
_INSIDE = 1e-12  # of a panel, within which the coefficients are read, so on the right side of a jump
_PLACES = 9  # across the start
_TIMES = 12
_POINT_WIDTH = 1e-12  # of the path's size: the element that stands in for a point
_SIDES = np.array([-1.0, 1.0])


def _at_start(problem: Problem) -> tuple[float, float]:
    """The greatest speed and the greatest diffusivity there, at any time."""
    x = np.linspace(problem.start.low, problem.start.high, _PLACES + 2)[1:-1].clip(*problem.inside)
    time = np.append(problem.coefficients.some_times(_TIMES), problem.scanned_times)
    drift, diffusivity = np.abs(problem.coefficients.at(x, time)[:2]).max(axis=(1, 2))
    return float(drift), float(diffusivity)


def is_carried(problem: Problem) -> bool:
    speed, diffusivity = _at_start(problem)
    span = problem.time[-1]
    return problem.kappa[0] != PERIODIC and speed * span >= FAR * math.sqrt(2 * diffusivity * span)


def _integrated(problem: Problem, slopes: Callable[[float, Array], Array], first: Array, scale: Array) -> Any:
    """Panel by panel, so that no step straddles a jump. None if it takes too many steps."""
    from scipy.integrate import DOP853, OdeSolution

    times = [0.0]
    pieces: list[Any] = []
    for begin, end in pairwise(problem.panels.tolist()):
        margin = _INSIDE * (end - begin)

        def inside(time: float, state: Array, low: float = begin + margin, high: float = end - margin) -> Array:
            return slopes(min(max(time, low), high), state)

        stepper = DOP853(inside, begin, first, end, rtol=_PATH_ERROR, atol=_PATH_ERROR * scale, first_step=end - begin)
        while stepper.status == "running" and len(pieces) < _MOST_STEPS + len(problem.panels):
            if stepper.step() is None:
                times.append(stepper.t)
                pieces.append(stepper.dense_output())
        if stepper.status != "finished":
            return None
        first = stepper.y
    return OdeSolution(times, pieces)


def _within_walls(problem: Problem, x: Array, time: float) -> Array:
    """(quantity, x). Beyond a wall, the coefficients are those just inside it."""
    low, high = problem.walls_at(np.array([time]))[:, 0] + (np.array(problem.inside) - [problem.low, problem.high])
    return problem.coefficients.at(x.clip(low, high), np.array([time]))[:, 0]


def following(problem: Problem) -> PosedEquation | None:
    """The same equation between walls that follow the density; None if those would gain nothing."""
    start = problem.start
    real = problem.equation.walls
    speed, diffusivity = _at_start(problem)
    margin = _DEVIATIONS * math.sqrt(diffusivity * problem.time[0] / 2)
    if not (width := start.high - start.low + 2 * margin) > 0:
        return None

    def slopes(time: float, state: Array) -> Array:
        """Of the paths from the start's ends, and of each wall's distance from its own."""
        paths, ahead = state.reshape(2, 2)
        drift, spreading = _within_walls(problem, np.append(paths, paths + _SIDES * ahead), time)[:2]
        widening = _SIDES * (drift[2:] - drift[:2]) + _DEVIATIONS**2 * spreading[2:] / np.abs(ahead)
        return np.append(drift[:2], widening if margin else np.zeros(2))

    flow = _integrated(problem, slopes, np.array([start.low, start.high, margin, margin]), np.full(4, width))
    if flow is None:
        return None
    time = np.union1d(flow.ts, np.linspace(0, flow.t_max, _MOST_STEPS))
    paths, ahead = flow(time).reshape(2, 2, -1)
    edges = paths + _SIDES[:, None] * ahead
    walls = real.at(time)
    if not margin and _has_noise(problem, edges.clip(*walls), time):
        return None
    if margin and np.ptp(edges.clip(*walls)) < _WORTH * (start.high - start.low + ahead.sum(axis=0).max()):
        return None
    touches = (_SIDES[:, None] * (edges - walls) >= 0).any(axis=1)
    narrowest = float(np.diff(edges, axis=0).min()) / 2

    def wall(side: int) -> Callable[[float], float]:
        def place(clock: float) -> float:
            since = np.array([min(max(clock - problem.source.start, 0), flow.t_max)])
            state = flow(since[0])
            low, high = real.at(since)[:, 0]
            own = state[side] + _SIDES[side] * state[2 + side]
            # Once the density has run into a real wall, this one stays short of that.
            return float(np.clip(own, low + narrowest * side, high - narrowest * (1 - side)))

        return place

    kappa: Any = tuple(real.kappa[side] if touches[side] else REFLECTING for side in (0, 1))
    return problem.equation._replace(
        walls=real._replace(ends=(wall(0), wall(1)), kappa=kappa),
        breaks=np.union1d(problem.equation.breaks, flow.ts[1:-1]),
        artificial=(bool(margin and not touches[0]), bool(margin and not touches[1])),
    )


def _has_noise(problem: Problem, edges: Array, time: Array) -> bool:
    """Anywhere between these edges (2, time)."""
    x = np.linspace(edges[0], edges[1], _PLACES + 2, axis=1)[:, 1:-1]
    return bool(problem.coefficients.at(x, time)[1].any())


def carried_point(problem: Problem) -> tuple[Polynomials, Array] | None:
    """A point that no diffusion spreads, and the ends (2, time) of a very narrow element about it. None if any does."""
    start = problem.start.middle
    speed, diffusivity = _at_start(problem)
    if problem.start.width or diffusivity or problem.walls_move:
        return None
    scale = abs(start) + speed * problem.time[-1] or 1.0

    def slopes(time: float, state: Array) -> Array:
        """Of the place, and of the logarithm of what the sink has left."""
        drift, _, *sink = _within_walls(problem, state[:1], time)[:, 0]
        return np.array([drift, -sum(sink)])

    if (flow := _integrated(problem, slopes, np.array([start, 0.0]), np.array([scale, 1.0]))) is None:
        return None
    sampled = np.union1d(flow.ts, np.linspace(0, flow.t_max, _MOST_STEPS))
    path = flow(sampled)[0]
    if path.min() < problem.low or path.max() > problem.high or _has_noise(problem, np.array([path, path]), sampled):
        return None
    place, log_left = flow(problem.output_time)
    series = np.tile(np.exp(log_left)[:, None, None] / 2, (1, 2, 1))
    ends = place + _POINT_WIDTH * np.abs(path).max(initial=1e-100) * _SIDES[:, None]
    error = _MOST_STEPS * _PATH_ERROR
    return Polynomials(ends[:, 0], series, -np.expm1(log_left), np.zeros((len(place), 2)), error), ends
