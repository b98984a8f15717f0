"""An equation made ready for the mesh: its walls placed, and its coefficients scanned in space and in time."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError

from ..coefficients import Functions
from .initial import Density, DensityStart, PointStart, Start
from .reach import wall_beyond
from .sampling import NODES, TERMS, TO_SERIES, Coefficients, function_of_time, panel_times, time_panels
from .scanning import midpoints, rough_points
from .volumes import REFLECTING

End = float | Callable[[float], float]

SPACE_SAMPLES = 4096
_PLACES, _TIMES, _REACH_TIMES = 16, 3, 24  # at which the scans in time and in space, and the reach, look
_WIDE = 400  # start widths, from which a domain is also scanned more finely near the start
_STEADY = 1e-14  # relative change, below which coefficients are constant on a panel
_DERIVATIVE = chebyshev.chebval(NODES, chebyshev.chebder(TO_SERIES)).T


class Problem:
    """Time counts from the start. Where walls move, x is carried along evenly between them from where they began."""

    def __init__(
        self,
        source: Functions,
        initial: float | Density,
        time: Array,
        breaks: Array,
        domain: tuple[End, End],
        walls: tuple[int, int],
        tolerance: float,
    ) -> None:
        self.time, self.breaks, self.tolerance, span = time, breaks, tolerance, float(time[-1])
        self.walls_move = any(map(callable, domain))
        self._ends = [function_of_time(end, source.start) for end in domain]
        low, high = (float(end(source.start)) if callable(end) else end for end in domain)
        if not low < high:
            raise InputError(f"domain: must be (low, high) with low < high, not ({low:g}, {high:g})")
        if not callable(initial) and not low <= initial <= high:
            raise InputError(f"initial: {initial:g} lies outside the domain")
        self.start: Start = DensityStart(initial, low, high) if callable(initial) else PointStart(initial)
        self._given, self.is_open = (low, high), [math.isinf(low), math.isinf(high)]
        self.walls = np.array(
            [REFLECTING if is_open else wall for is_open, wall in zip(self.is_open, walls, strict=True)]
        )
        inward = 1e-9 * (min(high - low, abs(self.start.middle) or 1.0))
        self._near = min(max(self.start.middle, low + inward), high - inward)
        self.coefficients = Coefficients(source, self._near, span)
        self.is_constant = self.coefficients.is_constant and not self.walls_move
        self.panels, self.carried = np.array([0, span]), self.walls_move and any(self.is_open)
        self._place_walls(self.coefficients.some_times(_REACH_TIMES))
        if not self.is_constant:
            self.panels = time_panels(self._over_time, span, breaks)
            if any(self.is_open) and len(self.panels) > 2:  # a pulse may carry the density further
                stride = 1 + len(self.panels) // _REACH_TIMES
                self._place_walls(
                    np.union1d(panel_times(self.panels)[::stride, TERMS // 2], midpoints(0, span, _REACH_TIMES))
                )
        if self.walls_move:
            self._check_walls()

    def _place_walls(self, time: Array) -> None:
        ends, self.is_artificial = list(self._given), [False, False]
        for index, (side, edge) in enumerate(((-1, self.start.low), (1, self.start.high))):
            if self.is_open[index]:
                edge = edge if self.start.width else self._near
                ends[index], is_own = wall_beyond(self.coefficients, edge, side, time, self.tolerance)
                self.is_artificial[index] = not is_own
                if self.carried:  # the far wall keeps its distance from the one that moves
                    moved = side * (self._ends[1 - index](np.append(time, self.time)) - self._given[1 - index])
                    ends[index] -= side * min(moved.min(), 0)
        self.low, self.high = ends

    def walls_at(self, time: Array) -> Array:
        """(2, time)."""
        if not self.walls_move:
            return np.array([[self.low], [self.high]]).repeat(len(time), axis=1)
        if self.carried:
            moving = int(self.is_open[0])
            return np.array([[self.low], [self.high]]) + self._ends[moving](time) - self._given[moving]
        return np.array([end(time) for end in self._ends])

    def _check_walls(self) -> None:
        time = np.append(panel_times(self.panels), self.time)
        low, high = self.walls_at(time)
        if not (is_apart := (high > low) & np.isfinite(high - low)).all():
            raise InputError(
                f"domain: the walls have met by t = {self.coefficients.start + time[~is_apart].min():g}; end sooner"
            )
        series = self.walls_at(panel_times(self.panels).ravel()).reshape(2, -1, TERMS) @ TO_SERIES.T
        jumps = np.abs(series.sum(axis=2)[:, :-1] - (series @ (-1.0) ** np.arange(TERMS))[:, 1:])
        if jumps.max(initial=0) > 1e-7 * (self.high - self.low):
            raise InputError("domain: a wall may move, but not jump")

    def at(self, x: Array, time: Array) -> Array:
        """(U or D, time, x), at the places to which moving walls have carried x."""
        if not self.walls_move:
            return self.coefficients.at(x, time)
        share, (low, high) = (x - self.low) / (self.high - self.low), self.walls_at(time)
        places = low[:, None] + share * (high - low)[:, None]
        if self.coefficients.is_constant:
            return self.coefficients.at(places.ravel(), time[:1]).reshape(2, *places.shape)
        return np.hstack([self.coefficients.at(row, time[index : index + 1]) for index, row in enumerate(places)])

    def _over_time(self, time: Array) -> Array:
        values = self.at(np.append(midpoints(self.low, self.high, _PLACES), self._near), time).transpose(0, 2, 1)
        walls = self.walls_at(time)[:, None].repeat(values.shape[1], axis=1) if self.walls_move else values[:0]
        return np.concatenate([values, walls])

    def series(self, x: Array, panel: int) -> Array:
        """U and D as Chebyshev series over a panel: (term, U or D, *x.shape). One term if they are constant."""
        if self.is_constant:
            return self.at(x.ravel(), self.time[:1]).reshape(1, 2, *x.shape)
        time = panel_times(self.panels[panel : panel + 2])[0]
        values = self.at(x.ravel(), time)
        if self.walls_move:
            walls = self.walls_at(time)
            speeds = (walls - walls[:, :1]) @ _DERIVATIVE.T * 2 / (self.panels[panel + 1] - self.panels[panel])
            share, stretch = (
                (x.ravel() - self.low) / (self.high - self.low),
                np.diff(walls, axis=0).T / (self.high - self.low),
            )
            values = np.array([(values[0] - speeds.T @ np.array([1 - share, share])) / stretch, values[1] / stretch**2])
        series = (TO_SERIES @ values).transpose(1, 0, 2)
        sizes = np.abs(series)
        matters = (sizes > _STEADY * sizes.sum(axis=0)).any(axis=(1, 2))
        terms = max(TERMS - int(matters[::-1].argmax()), 1) if matters.any() else 1
        return np.ascontiguousarray(series[:terms]).reshape(terms, 2, *x.shape)

    @cached_property
    def start_width(self) -> float:
        """About that of the density at the first output."""
        early = self.time[:1] / 2
        deviation = math.sqrt(2 * self.at(np.array([self._near]), early)[1, 0, 0] * self.time[0])
        return min(math.hypot(self.start.width, deviation) or math.inf, self.high - self.low)

    @cached_property
    def _scanned_times(self) -> Array:
        middles = (self.panels[1:] + self.panels[:-1]) / 2
        some = middles[:: 1 + len(middles) // _TIMES]
        return some if self.is_constant else np.append(midpoints(0, self.time[-1], _TIMES), some)

    def _zoomed(self, x: Array) -> Array:
        """Zooming may hit a pole, which is no fault of the user's."""
        return (self.at if self.walls_move else self.coefficients.unchecked)(x, self._scanned_times)

    @cached_property
    def even_scan(self) -> tuple[Array, Array, Array]:
        """Places, U and D there at a few times, and the points between which these are smooth."""
        x = midpoints(self.low, self.high, SPACE_SAMPLES)
        values = self.at(x, self._scanned_times)
        return x, values, rough_points(self._zoomed, self.low, self.high, values)

    @cached_property
    def scan(self) -> tuple[Array, Array, Array]:
        """The same, with more places near the start if the domain is wide."""
        x, values, rough = self.even_scan
        if self.high - self.low <= _WIDE * self.start_width:
            return self.even_scan

        def place(stretched: Array) -> Array:
            return self._near + self.start_width * np.sinh(stretched)

        low, high = np.arcsinh((np.array([self.low, self.high]) - self._near) / self.start_width)
        more = place(midpoints(low, high, SPACE_SAMPLES))
        nearer = self.at(more, self._scanned_times)
        found = rough_points(lambda stretched: self._zoomed(place(stretched)), low, high, nearer, is_wide=True)
        order = np.argsort(x := np.append(x, more))
        return x[order], np.concatenate([values, nearer], axis=2)[:, :, order], np.append(rough, place(found))
