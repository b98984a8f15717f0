"""An equation made ready for the mesh: its walls placed, and its coefficients scanned in space and in time."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from srgm_models.support.arrays import Array

from ..user_formulas import PLACE, TIME
from .initial import Start
from .layers import STEEPEST_LAYER, Layer, approach, is_singular, probes
from .meshing import first_mesh
from .reach import layer_before, wall_beyond
from .sampling import NODES, TERMS, TO_SERIES, Coefficients, panel_times, time_panels
from .scanning import midpoints, rough_points
from .setting import Outlook, Setting
from .steps import Record, constant_steps, varying_steps
from .volumes import PERIODIC, REFLECTING, System
from .walls import Walls, check_walls

SPACE_SAMPLES = 4096
_PLACES = 16  # at which the scan in time looks
_TIMES = 3  # at which the scan in space looks
_REACH_TIMES = 24  # at which the reach is judged
_WIDE = 10  # start widths, from which a domain is also scanned by the distance from the start
_NEAR_SAMPLES = 32_768  # of the scan by the distance from the start
_NEAREST = 3e-3  # of the density's first width: beyond it, that scan's spacing grows with the distance
_NEAREST_IN_DENSITY = 0.2  # likewise, of the width of a start that is spread
_STEADY = 1e-14  # relative change, below which coefficients are constant on a panel
_INWARD = 1e-9  # of the domain or the start: how far off a wall the coefficients are first tried
_DERIVATIVE = chebyshev.chebval(NODES, chebyshev.chebder(TO_SERIES)).T
_NONE = np.empty(0)


class PosedEquation(NamedTuple):
    """As the user has posed it. Times count from the start."""

    walls: Walls  # with the coefficients, as their `source`
    start: Start
    time: Array
    breaks: Array
    tolerance: float
    shows_start: bool = False  # as a first output, before those at `time`
    ends_early: bool = False  # just before its walls meet
    artificial: tuple[bool, bool] = (False, False)  # whether each wall stands where next to no mass should come


class TroubleSpots(NamedTuple):
    """Where a solution has failed its check, so that the next one looks there."""

    places: Array = _NONE
    times: Array = _NONE
    caution: int = 0  # in calling the user's functions


class Problem:
    """Where walls move, x is carried along evenly between them from where they began."""

    def __init__(self, equation: PosedEquation, trouble_spots: TroubleSpots) -> None:
        self.equation = equation
        self._walls, self.start, self.time, breaks, self.tolerance, self.shows_start, *_ = equation
        self.source = self._walls.source
        self.trouble_spots = trouble_spots
        span = float(self.time[-1])
        self.walls_move = self._walls.move
        self._given = self._walls.first()
        low, high = self._given
        self.is_open = [math.isinf(low), math.isinf(high)]
        self.kappa = np.array([REFLECTING if self.is_open[side] else self._walls.kappa[side] for side in (0, 1)])
        inward = _INWARD * (min(high - low, abs(self.start.middle) or self.start.width or 1.0))
        self._near = min(max(self.start.middle, low + inward), high - inward)
        self._inward = inward
        self.coefficients = Coefficients(self.source, self._near, span, trouble_spots.caution)
        self.is_constant = self.coefficients.is_constant and not self.walls_move
        self.panels = np.array([0, span])
        self.carried = self.walls_move and any(self.is_open)
        self.low = low
        self.high = high
        self.is_artificial = list(equation.artificial)
        if any(self.is_open):
            self._place_walls(np.append(self.coefficients.some_times(_REACH_TIMES), trouble_spots.times))
        if not self.is_constant:
            known = self.source.known_edges(TIME, self.source.start, self.source.last) - self.source.start
            self._cut_time(np.unique(np.concatenate([breaks, trouble_spots.times, known])))

    def _cut_time(self, breaks: Array) -> None:
        """The scan in time looks at a few even places, and then also between the rough points of that in space."""
        span = float(self.time[-1])
        self._watched = np.concatenate(
            [midpoints(self.low, self.high, _PLACES), [self._near], self.trouble_spots.places]
        )
        self.panels = time_panels(self._over_time, span, breaks)
        if any(self.is_open) and len(self.panels) > 2:  # a pulse may carry the density further
            stride = 1 + len(self.panels) // _REACH_TIMES
            in_panels = panel_times(self.panels)[::stride, TERMS // 2]
            self._place_walls(np.union1d(in_panels, midpoints(0, span, _REACH_TIMES)))
        if self.walls_move:
            check_walls(self.walls_at, self.panels, np.append(panel_times(self.panels), self.time), self.source.start)
        elif len(rough := np.unique(self.scan[2])) > 1:
            self._watched = np.append(self._watched, ((rough[1:] + rough[:-1]) / 2)[:: 1 + len(rough) // _PLACES])
            self.panels = time_panels(self._over_time, span, breaks)

    def _place_walls(self, time: Array) -> None:
        ends = list(self._given)
        for index, (side, edge) in enumerate(((-1, self.start.low), (1, self.start.high))):
            if self.is_open[index]:
                edge = edge if self.start.width else self._near
                ends[index], is_own = wall_beyond(self.coefficients, edge, side, time, self.tolerance)
                self.is_artificial[index] = not is_own
                if self.carried:  # the far wall keeps its distance from the one that moves
                    moved = side * (self._walls.place(1 - index, np.append(time, self.time)) - self._given[1 - index])
                    ends[index] -= side * min(moved.min(), 0)
        self.low, self.high = ends

    def walls_at(self, time: Array) -> Array:
        """(2, time)."""
        if not self.walls_move:
            return np.array([[self.low], [self.high]]).repeat(len(time), axis=1)
        if self.carried:
            moving = int(self.is_open[0])
            return np.array([[self.low], [self.high]]) + (self._walls.place(moving, time) - self._given[moving])
        return self._walls.at(time)

    def carried_to(self, x: Array, walls: Array) -> Array:
        return walls[0, :, None] + (x - self.low) / (self.high - self.low) * (walls[1] - walls[0])[:, None]

    def at(self, x: Array, time: Array) -> Array:
        """(U, D and any sink; time; x), at the places to which moving walls have carried x."""
        return self.coefficients.at(self.carried_to(x, self.walls_at(time)) if self.walls_move else x, time)

    def _over_time(self, time: Array) -> Array:
        """All that must be smooth on a panel. Between moving walls D is divided by their distance squared."""
        x = np.clip(self._watched, self.low, self.high)
        if not self.walls_move:
            return self.coefficients.at(x, time).transpose(0, 2, 1)
        walls = self.walls_at(time)
        width = self.high - self.low
        if not (walls[1] > walls[0]).all():
            check_walls(self.walls_at, self.panels, time, self.source.start)
        values = self.coefficients.at(self.carried_to(x, walls), time).transpose(0, 2, 1)
        moved = [*(1 + (walls - [[self.low], [self.high]]) / width), 1 - np.log((walls[1] - walls[0]) / width)]
        return np.concatenate([values, np.broadcast_to(np.array(moved)[:, None], (3, *values.shape[1:]))])

    def series(self, x: Array, panel: int) -> Array:
        """The coefficients as Chebyshev series over a panel: (term, quantity, *x.shape). One term if constant.

        The quantities are U, D, any sink, and the factor on κ if moving walls absorb in part.
        """
        if self.is_constant:
            return self.coefficients.at(x.ravel(), self.time[:1]).reshape(1, -1, *x.shape)
        time = panel_times(self.panels[panel : panel + 2])[0]
        values = self._between_moving_walls(x.ravel(), time, panel) if self.walls_move else self.at(x.ravel(), time)
        series = (TO_SERIES @ values).transpose(1, 0, 2)
        sizes = np.abs(series)
        matters = (sizes > _STEADY * sizes.sum(axis=0)).any(axis=(1, 2))
        terms = max(TERMS - int(matters[::-1].argmax()), 1) if matters.any() else 1
        return np.ascontiguousarray(series[:terms]).reshape(terms, -1, *x.shape)

    def _between_moving_walls(self, x: Array, time: Array, panel: int) -> Array:
        walls = self.walls_at(time)
        values = self.coefficients.at(self.carried_to(x, walls), time)
        speeds = (walls - walls[:, :1]) @ _DERIVATIVE.T * 2 / (self.panels[panel + 1] - self.panels[panel])
        stretch = np.diff(walls, axis=0).T / (self.high - self.low)
        values[0] = (values[0] - self.carried_to(x, speeds)) / stretch
        values[1] /= stretch**2
        if not ((self.kappa > 0) & (self.kappa < math.inf)).any():
            return values
        sink = values[2] if len(values) > 2 else np.zeros_like(values[0])
        return np.array([*values[:2], sink, np.broadcast_to(1 / stretch, sink.shape)])

    @property
    def inside(self) -> tuple[float, float]:
        """Just within the walls, at which a coefficient may have a pole."""
        return self.low + self._inward, self.high - self._inward

    def _inwards(self, side: int, distances: Array) -> tuple[Array, Array, Array]:
        """The distances from a wall as rounded; and U towards the inside and D there, each (time, distance)."""
        wall = self.high if side else self.low
        x = wall + (1 - 2 * side) * distances
        if self.walls_move:
            stride = 1 + len(self.panels) // _REACH_TIMES
            frames = [self.series(x, panel)[0, :2] for panel in range(0, len(self.panels) - 1, stride)]
            drift, diffusivity = np.swapaxes(frames, 0, 1)
        else:
            drift, diffusivity = self.coefficients.unchecked(x, self.coefficients.some_times(_REACH_TIMES))[:2]
        return np.abs(x - wall), (1 - 2 * side) * drift, np.ascontiguousarray(diffusivity)

    def _layer(self, side: int) -> Layer:
        if self.is_artificial[side] or self.kappa[side] == PERIODIC:
            return Layer()
        wall = self.high if side else self.low
        distance = min(max(abs(self.start.middle - wall), self.start_width), (self.high - self.low) / 2)
        if not is_singular(*self._inwards(side, probes(wall, distance))):
            return Layer()
        samples = self._inwards(side, approach(wall, distance))
        is_empty = abs((self.start.high if side else self.start.low) - wall) > samples[0]
        return layer_before(*samples, is_empty, self.kappa[side] > 0, self.time, self.tolerance)

    @cached_property
    def layers(self) -> tuple[Layer, Layer]:
        return self._layer(0), self._layer(1)

    def layer_powers(self, time: Array) -> Array:
        """(time, 2): that of the distance from each wall, with which the CDF rises in its layer."""
        found = np.ones((len(time), 2))
        for side, layer in enumerate(self.layers):
            if layer.cut and not self.walls_move:
                wall = self.high if side else self.low
                x = wall + (1 - 2 * side) * np.array([layer.cut])
                drift, diffusivity = self.coefficients.at(x, time)[:2, :, 0]
                found[:, side] = np.nan_to_num(1 + (x - wall) * drift / diffusivity, nan=1.0).clip(0, STEEPEST_LAYER)
        return found

    @property
    def output_time(self) -> Array:
        """With the start, if that is shown."""
        return np.append(0.0, self.time) if self.shows_start else self.time

    @property
    def has_sink(self) -> bool:
        return len(self.source.parts) > 2

    @cached_property
    def _first_deviation(self) -> Any:
        """What diffusion alone does by the first output."""
        return np.sqrt(2 * self.at(np.array([self._near]), self.time[:1] / 2)[1, 0, 0] * self.time[0])

    @cached_property
    def start_width(self) -> float:
        """About that of the density at the first output."""
        return min(math.hypot(self.start.width, self._first_deviation) or math.inf, self.high - self.low)

    @cached_property
    def scanned_times(self) -> Array:
        if self.is_constant:
            return self.time[-1:] / 2
        middles = ((self.panels[1:] + self.panels[:-1]) / 2)[:: 1 + (len(self.panels) - 1) // _TIMES]
        return np.concatenate([midpoints(0, self.time[-1], _TIMES), middles, self.trouble_spots.times])

    def _zoomed(self, x: Array) -> Array:
        """Zooming may hit a pole, which is no fault of the user's."""
        return (self.at if self.walls_move else self.coefficients.unchecked)(x, self.scanned_times)

    @cached_property
    def even_scan(self) -> tuple[Array, Array, Array]:
        """Places, the coefficients there at a few times, and the points between which these are smooth."""
        x = midpoints(self.low, self.high, SPACE_SAMPLES)
        values = self.at(x, self.scanned_times)
        return x, values, rough_points(self._zoomed, self.low, self.high, values)

    @cached_property
    def scan(self) -> tuple[Array, Array, Array]:
        """The same, with more places near the start: a density passes through every scale on its way out."""
        x, values, rough = self.even_scan
        is_wide = self.high - self.low > _WIDE * self.start_width or any(self.is_open)
        if not is_wide or all(part.is_number for part in self.source.parts):
            return self.even_scan
        nearest = max(_NEAREST * self.start_width, _NEAREST_IN_DENSITY * self.start.width)

        def place(stretched: Array) -> Array:
            return self._near + nearest * np.sinh(stretched)

        low, high = np.arcsinh((np.array([self.low, self.high]) - self._near) / nearest)
        more = place(midpoints(low, high, _NEAR_SAMPLES))
        nearer = self.at(more, self.scanned_times)
        found = rough_points(lambda stretched: self._zoomed(place(stretched)), low, high, nearer, is_wide=True)
        finer_within = (x[1] - x[0]) * _NEAR_SAMPLES / (high - low)  # of the start; each scan speaks where it is finer
        found = place(found)
        rough = np.append(rough[abs(rough - self._near) > finer_within], found[abs(found - self._near) <= finer_within])
        order = np.argsort(x := np.append(x, more))
        return x[order], np.concatenate([values, nearer], axis=2)[:, :, order], rough

    @cached_property
    def setting(self) -> Setting:
        cuts, doubts = np.array(self.layers).T.copy()
        return Setting(
            time=self.time,
            panels=self.panels.astype(float),
            shows_start=self.shows_start,
            tolerance=float(self.tolerance),
            has_sink=self.has_sink,
            is_spread=bool(self.start.width),
            start_error=float(self.start.error),
            head_start=float(self.start.width and self.time[0] * (self.start.width / self._first_deviation) ** 2),
            walls=np.array([self.low, self.high], dtype=float),
            kappa=self.kappa,
            is_artificial=np.array(self.is_artificial),
            cuts=cuts,
            layer_doubts=doubts,
        )

    def first_edges(self) -> Array:
        x, values, rough = self.scan
        start = self.start
        drift, diffusivity = np.ascontiguousarray(values[:2])
        kinks: list[Any] = [self.trouble_spots.places, rough, self.source.known_edges(PLACE, self.low, self.high)]
        kinks += [start.rough, [start.low, start.high]]
        outlook = Outlook(x, drift, diffusivity, float(start.middle), float(self.start_width))
        return first_mesh(self.setting, outlook, np.unique(np.concatenate(kinks)))

    def start_cdf(self, edges: Array, x: Array, integral: Array) -> Array:
        return self.start.cdf(x) + np.zeros(x.shape)

    def advance(self, system: System, x: Array, panel: int, state: Array, record: Record) -> bool:
        series = self.series(x, panel)
        steps = constant_steps if len(series) == 1 else varying_steps
        return steps(system, series, *self.setting.panels[panel : panel + 2], state, record)
