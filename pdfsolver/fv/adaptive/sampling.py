"""A user's U(x, t) and D(x, t), sampled at many times at once, and cut into panels in time."""

import contextlib
from typing import Any, NoReturn

import numpy as np
from numpy.polynomial import chebyshev

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError

from ..coefficients import Functions
from ..user_functions import UserFunction
from .scanning import Sampler, midpoints, rough_points

TIME_SAMPLES = 2048
TERMS = 14  # of the Chebyshev series in time on each panel
NODES = chebyshev.chebpts1(TERMS)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))
_PANEL_ERROR = 1e-11  # of a coefficient's integral over the whole time
FULL_WEIGHT = 100  # the error of a panel that is shorter than the time over this counts in proportion
TIME_ROUNDING = 4e-15  # relative: what it does to a steep coefficient is no roughness
_SAME_BREAK = 1e-11  # of the time: a rough point so near a stated break is that break
_SHORTEST_PANEL = 1e-14  # relative to its end
_SAME_VALUE = 1e-12  # relative, between a call with a column of times and a single call
_MOST_PANELS = 4000
_MOST_HALVINGS = 200
NO_STAND_IN = 1  # a degree of caution in calling the user's functions
NO_SHORT_CUTS = 2  # the next degree
_FEW_TIMES = 4  # are not worth a try at one call


class DependsOnTime(Exception):
    """A function that had not touched t at other places has now done so."""


class _UnknownTime:
    """Stands in for t. Where a function never touches it, it does not depend on time."""

    is_touched = False

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        self.is_touched = True
        raise TypeError("this time has no value")


_ARITHMETIC = [side + name for name in ("add", "sub", "mul", "truediv", "floordiv", "pow", "mod") for side in ("", "r")]
_CONVERSIONS = ["bool", "hash", "float", "int", "index", "array", "array_ufunc", "format", "neg", "abs"]
for _name in [*_ARITHMETIC, *_CONVERSIONS, "eq", "ne", "lt", "le", "gt", "ge"]:
    setattr(_UnknownTime, f"__{_name}__", _UnknownTime._refuse)


class _Sampled:
    """Two short cuts spare calls: a stand-in for t, and a column of times. The check of a solution takes neither."""

    def __init__(self, function: UserFunction, source: Functions, near: Array, caution: int) -> None:
        self.function = function
        self.source = source
        self._unknown = _UnknownTime()
        self.is_constant = function.is_number
        self._takes_columns = caution < NO_SHORT_CUTS
        if caution < NO_STAND_IN and not function.is_number:
            with contextlib.suppress(Exception):  # whatever it does with a time that it cannot use
                function(near, self._unknown)
                self.is_constant = not self._unknown.is_touched

    def _timeless(self, x: Array, time: Array) -> Array:
        """Every call is given the stand-in, so no branch can use t unseen."""
        try:
            values = self.function(x, self._unknown)
        except Exception:
            took_arrays = self.function.takes_arrays
            self.function(x, self.source.clock(time[0]))  # its own faults are raised as they are
            if took_arrays == self.function.takes_arrays:
                raise DependsOnTime from None
            return self._timeless(x, time)
        if self._unknown.is_touched:
            raise DependsOnTime
        return values

    def fill(self, x: Array, time: Array, out: Array) -> None:
        """`x` may have a row for each time."""
        if self.is_constant:
            values = self._timeless(x.ravel(), time)
            out[:] = values.reshape(x.shape) if values.ndim else values
        elif not (self._takes_columns and len(time) > _FEW_TIMES and self._fill_at_once(x, time, out)):
            for row, places, when in zip(out, np.broadcast_to(x, out.shape), time.tolist(), strict=True):
                row[:] = self.function(places, self.source.clock(when))

    def _fill_at_once(self, x: Array, time: Array, out: Array) -> bool:
        """Most functions happen to take a column of times. That is used where single calls confirm it."""
        x = np.broadcast_to(x, out.shape)
        try:
            out[:] = self.function.given(x.copy(), np.minimum(self.source.start + time[:, None], self.source.last))
        except Exception:
            self._takes_columns = False
        for row in (len(time) // 3, -1) if self._takes_columns else ():
            single = self.function(x[row], self.source.clock(time[row]))
            self._takes_columns &= not (np.abs(out[row] - single) > _SAME_VALUE * np.abs(single)).any()
        return self._takes_columns


class Coefficients:
    """Times count from the start. Values are (U, D and any sink; time; x)."""

    def __init__(self, source: Functions, near: float, span: float, caution: int) -> None:
        self.source = source
        self.span = span
        near_twice = np.array([near, near])
        self._parts = [_Sampled(function, source, near_twice, caution) for function in source.parts]
        self.is_constant = all(part.is_constant for part in self._parts)

    def some_times(self, count: int) -> Array:
        return midpoints(0, self.span, 1 if self.is_constant else count)

    def unchecked(self, x: Array, time: Array) -> Array:
        values = np.empty((len(self._parts), len(time), x.shape[-1]))
        for part, out in zip(self._parts, values, strict=True):
            part.fill(x, time, out)
        return values

    def at(self, x: Array, time: Array) -> Array:
        return self.source.check(self.unchecked(x, time), x, time)


def panel_times(edges: Array) -> Array:
    """(panel, node)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2


def time_panels(sample: Sampler, span: float, breaks: Array) -> Array:
    """The edges of panels on each of which the sampled values (quantity, place, time) are short Chebyshev series."""
    scan = sample(midpoints(0, span, TIME_SAMPLES))
    found = rough_points(sample, 0, span, scan)
    if len(breaks):
        found = found[np.abs(found[:, None] - breaks).min(axis=1) > _SAME_BREAK * span]
    edges = np.unique(np.concatenate([[0, span], found, breaks[breaks < span]]))
    sizes = np.abs(scan).mean(axis=-1, keepdims=True)
    allowed = _PANEL_ERROR * span * (sizes + np.median(sizes, axis=1, keepdims=True))
    low = edges[:-1]
    high = edges[1:]
    done = [edges]
    for _ in range(_MOST_HALVINGS):
        time = low[:, None] + (high - low)[:, None] * (NODES + 1) / 2
        values = sample(time.ravel()).reshape(*scan.shape[:2], *time.shape)
        rounding = TIME_ROUNDING * high / (high - low) * np.ptp(values, axis=-1) + TIME_ROUNDING * np.abs(
            values[..., 0]
        )
        rest = np.abs(values @ TO_SERIES[-2:].T).sum(axis=-1) - rounding
        is_rough = (rest * np.minimum(FULL_WEIGHT * (high - low), span) > allowed).any(axis=(0, 1))
        is_rough &= high - low > _SHORTEST_PANEL * high
        if not is_rough.any():
            return np.unique(np.concatenate(done))
        middle = (low + high)[is_rough] / 2
        low = np.append(low[is_rough], middle)
        high = np.append(middle, high[is_rough])
        done.append(middle)
        if sum(map(len, done)) > _MOST_PANELS:
            break
    raise ComputationError("the coefficients are too rough in time; give their jumps as breaks, or smooth them")
