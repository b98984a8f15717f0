"""Formulas solved from end to end in compiled code, for any number of sets of parameters.

It takes walls that stand still and are regular, and formulas that interval arithmetic shows to be piecewise smooth.
Nothing can then hide between the mesh's points, so no scan is needed, and no check of the functions afterwards.
Any other problem is left unanswered, for the general path.
"""

import math
from typing import NamedTuple

import numpy as np

from srgm_models.formulas.compiled import Code
from srgm_models.formulas.intervals import add_edges, insert
from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel

from ..adaptive.following import FAR
from ..adaptive.layers import is_singular, probes
from ..adaptive.marching import Orders
from ..adaptive.meshing import first_mesh
from ..adaptive.polynomials import absorbed_by, tabulated
from ..adaptive.reach import MARGIN, RATES, first_unreached
from ..adaptive.setting import Outlook, Setting
from ..adaptive.solving import best_within_work
from ..adaptive.volumes import DIFFUSIVITY, DRIFT, PERIODIC, REFLECTING, SINK
from ..user_formulas import PLACE, TIME
from .problem import FormulaProblem, Formulas, initial_density, is_usable, sampled

_SAMPLES = np.int64(96)  # across the domain, for the first mesh
_LEAST_SAMPLES = np.int64(6)  # in each smooth piece
_TIMES = np.int64(12)  # at which varying coefficients are sampled, and one more in each panel
_SAME_TIME = 1e-11  # of the whole time
_NEAREST = 0.05  # of the distance that the start's own diffusivity would cover: the first step of the search for a wall
_GROWTH = 1.04  # of the distance, in each step
_STEPS = 96  # that are sampled at once
_CHUNKS = 8  # of those, before the density counts as escaping


class Request(NamedTuple):
    """What all sets of parameters share. Times count from the start."""

    codes: tuple[Code, ...]  # as in `Formulas`
    time: Array
    breaks: Array
    clock: float
    tolerance: float
    kappa: tuple[float, float]
    shows_start: bool
    has_sink: bool
    is_spread: bool
    is_constant: bool


@kernel
def _samples_between(edges: list[float], count: int, least: int) -> Array:
    """About so many midpoints in all, and at least so many between any two edges."""
    x = [edges[0]][:0]
    for i in range(len(edges) - 1):
        width = edges[i + 1] - edges[i]
        own = least + int(count * width / (edges[-1] - edges[0])) if width > 0 else 0
        for j in range(own):
            x.append(edges[i] + width * (j + 0.5) / own)
    return np.array(x)


@kernel
def _panels(request: Request, formulas: Formulas) -> list[float]:
    """Their edges; none if a formula is singular in time."""
    span = request.time[-1]
    found = [request.clock]
    for quantity in range(0 if request.is_constant else formulas.quantities):
        if not add_edges(request.codes[quantity], formulas.values, TIME, request.clock, request.clock + span, found):
            return found[:0]
    if not request.is_constant:
        for stated in request.breaks:
            insert(found, request.clock + stated)
    panels = [0.0]
    for edge in found:
        if panels[-1] + _SAME_TIME * span < edge - request.clock < span * (1 - _SAME_TIME):
            panels.append(edge - request.clock)
    panels.append(span)
    return panels


@kernel
def _wall_beyond(request: Request, formulas: Formulas, point: float, side: int, time: Array) -> float:
    """On an open side, which is −1 or 1; NaN unless the formulas hold all the way. See `adaptive.reach`."""
    span = request.time[-1]
    at_start = sampled(formulas, np.full(1, point), time)
    distance = _NEAREST * math.sqrt(at_start[DIFFUSIVITY, len(time) // 2, 0] * request.time[0])
    state = np.zeros((3, len(RATES)))
    x = np.empty(_STEPS)
    steps = np.empty(_STEPS)
    for _ in range(_CHUNKS):
        for i in range(_STEPS):
            steps[i] = distance * (_GROWTH - 1)
            x[i] = point + side * (distance + steps[i] / 2)
            distance += steps[i]
        values = sampled(formulas, x, time)
        most = np.full((3, _STEPS), -math.inf)
        for row in range(len(time)):
            for i in range(_STEPS):
                most[DRIFT, i] = max(most[DRIFT, i], side * values[DRIFT, row, i])
                most[DIFFUSIVITY, i] = max(most[DIFFUSIVITY, i], values[DIFFUSIVITY, row, i])
                most[SINK, i] = max(most[SINK, i], -values[SINK, row, i] if request.has_sink else 0.0)
        needed = -math.log(MARGIN * request.tolerance)
        last = first_unreached(steps, most[DRIFT], most[DIFFUSIVITY], most[SINK], span, state, needed)
        if last >= 0:
            return x[last] + 2 * side * steps[last]
    return math.nan


@kernel
def _is_regular(formulas: Formulas, wall: float, inward: int, distance: float, time: Array) -> bool:
    distances = probes(wall, distance)
    x = np.empty(len(distances))
    for i in range(len(x)):
        x[i] = wall + inward * distances[i]
    values = sampled(formulas, x, time)
    return is_usable(values) and not is_singular(distances, values[DRIFT], values[DIFFUSIVITY])


@kernel
def _middle_and_width(formulas: Formulas, x: Array) -> tuple[float, float]:
    """Roughly, of the initial density; NaN if it cannot be one."""
    density = initial_density(formulas, x)
    mass = first = second = 0.0
    for i in range(len(x)):
        width = x[min(i + 1, len(x) - 1)] - x[max(i - 1, 0)]
        own = density[i] * width if density[i] >= 0 else math.nan
        mass += own
        first += own * (x[i] - x[0])
        second += own * ((x[i] - x[0]) ** 2 + width**2 / 48)
    return x[0] + first / mass, math.sqrt(second / mass - (first / mass) ** 2)


@kernel
def _outlook(
    request: Request, formulas: Formulas, point: float, edges: list[float], time: Array
) -> tuple[Outlook, float]:
    """And the head start. The width is NaN if the diffusivity vanishes somewhere, or the flow goes far."""
    x = _samples_between(edges, _SAMPLES, _LEAST_SAMPLES)
    values = sampled(formulas, x, time)
    middle, width = _middle_and_width(formulas, x) if request.is_spread else (point, 0.0)
    at_start = sampled(formulas, np.full(1, middle), time)
    span = request.time[-1]
    suits = is_usable(values)
    travelled = variance = begin = 0.0
    for row in range(len(time)):
        end = 2 * time[row] - begin if row + 1 < len(time) else span  # each time is the middle of its stretch
        travelled += abs(at_start[DRIFT, row, 0]) * (end - begin)
        variance += 2 * at_start[DIFFUSIVITY, row, 0] * (end - begin)
        begin = end
        for i in range(len(x)):
            suits &= values[DIFFUSIVITY, row, i] > 0
    suits &= travelled < FAR * math.sqrt(variance) or request.kappa[0] == PERIODIC
    first = sampled(formulas, np.full(1, middle), np.full(1, request.time[0] / 2))
    head_start = width**2 / (2 * first[DIFFUSIVITY, 0, 0])
    width = min(math.sqrt(width**2 + 2 * first[DIFFUSIVITY, 0, 0] * request.time[0]), edges[-1] - edges[0])
    width = width if suits and math.isfinite(middle) else math.nan
    return Outlook(x, values[DRIFT], values[DIFFUSIVITY], middle, width), head_start


@kernel
def _posed(request: Request, values: Array, places: Array) -> list[tuple[FormulaProblem, Array]]:
    """The problem with its first mesh, if it suits. The `places` are the two walls and the start."""
    posed: list[tuple[FormulaProblem, Array]] = []
    formulas = Formulas(request.codes, values, 2 + request.has_sink, request.clock, request.is_constant)
    point = places[2]
    panels = _panels(request, formulas)
    if not len(panels) or not (places[0] < point < places[1] or request.is_spread):
        return posed
    time = np.zeros(1) if request.is_constant else _samples_between(panels, _TIMES, np.int64(1))
    walls = np.empty(2)
    kappa = np.empty(2)
    is_open = np.empty(2, np.bool_)
    for side in range(2):
        is_open[side] = math.isinf(places[side])
        walls[side] = _wall_beyond(request, formulas, point, 2 * side - 1, time) if is_open[side] else places[side]
        kappa[side] = REFLECTING if is_open[side] else request.kappa[side]
    edges = [walls[0], walls[1]]
    suits = walls[0] < walls[1]
    for code in request.codes:
        suits = suits and add_edges(code, values, PLACE, walls[0], walls[1], edges)
    if not suits:
        return posed
    outlook, head_start = _outlook(request, formulas, point, edges, time)
    for side in range(2):
        suits &= _is_regular(formulas, walls[side], 1 - 2 * side, outlook.start_width, time)
    if suits and outlook.start_width > 0:
        if not request.is_spread:
            insert(edges, point)
        setting = Setting(
            time=request.time,
            panels=np.array(panels),
            shows_start=request.shows_start,
            tolerance=request.tolerance,
            has_sink=request.has_sink,
            is_spread=request.is_spread,
            start_error=0.0,
            head_start=head_start,
            walls=walls,
            kappa=kappa,
            is_artificial=is_open,
            cuts=np.zeros(2),
            layer_doubts=np.zeros(2),
        )
        posed.append((FormulaProblem(setting, formulas, point), first_mesh(setting, outlook, np.array(edges))))
    return posed


@kernel
def solved_in_turn(request: Request, orders: Orders, values: Array, places: Array) -> list[tuple]:
    """For each row of `values` and `places` that meets the tolerance: its number, and the parts of its solution."""
    answers = []
    for row in range(len(values)):
        for problem, edges in _posed(request, values[row], places[row]):
            for found, _ in best_within_work(problem, edges, orders):
                if found.error_estimate <= request.tolerance:
                    table = tabulated(found.edges, found.series, found.sunk)
                    absorbed = absorbed_by(table[1], found.sunk, problem.setting.kappa)
                    answers.append((row, table[0], table[2], table[1], absorbed, found[:6]))
    return answers
