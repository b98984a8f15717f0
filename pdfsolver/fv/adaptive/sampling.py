"""A user's U(x, t) and D(x, t), sampled at many times at once, and cut into panels in time."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.polynomial import chebyshev

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError, InputError

from ..coefficients import Coefficient, Functions
from .scanning import Sampler, midpoints, rough_points

TIME_SAMPLES = 2048
TERMS = 14
NODES = chebyshev.chebpts1(TERMS)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))
_PANEL_ERROR = 1e-11  # of a coefficient's integral over the whole time
_MOST_PANELS, _MOST_HALVINGS = 4000, 200
_FEW_TIMES = 4  # are not worth a try at one call


class _UnknownTime:
    """Stands in for t. A function that never touches it does not depend on time."""

    is_touched = False

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        self.is_touched = True
        raise TypeError("this time has no value")


_ARITHMETIC = [side + name for name in ("add", "sub", "mul", "truediv", "floordiv", "pow", "mod") for side in ("", "r")]
_CONVERSIONS = ["bool", "hash", "float", "int", "index", "array", "array_ufunc", "format", "neg", "abs"]
for _name in [*_ARITHMETIC, *_CONVERSIONS, "eq", "ne", "lt", "le", "gt", "ge"]:
    setattr(_UnknownTime, f"__{_name}__", _UnknownTime._refuse)


class _Sampled:
    def __init__(self, name: str, function: Coefficient, start: float) -> None:
        self.name, self.function, self.start = name, function, start
        self.is_constant, self._takes_arrays = False, True

    def _at(self, x: Array, time: Any) -> Array:
        values = np.asarray(self.function(x.copy(), time), dtype=float)
        if values.shape not in ((), x.shape):
            raise InputError(f"{self.name}: must return one value, or one for each x, not shape {values.shape}")
        return values

    def check_constant(self, x: Array, span: float) -> None:
        unknown, known = _UnknownTime(), self._at(x, self.start + span)
        try:
            self.is_constant = bool((self._at(x, unknown) == known).all()) and not unknown.is_touched
        except Exception:  # whatever it does with a time that it cannot use
            self.is_constant = False

    def fill(self, x: Array, time: Array, out: Array) -> None:
        if self.is_constant:
            out[:] = self._at(x, self.start + float(time[0]))
        elif not (self._takes_arrays and len(time) > _FEW_TIMES and self._fill_at_once(x, time, out)):
            for row, when in zip(out, (self.start + time).tolist(), strict=True):
                row[:] = self._at(x, when)

    def _fill_at_once(self, x: Array, time: Array, out: Array) -> bool:
        """Most functions happen to take a column of times. That is trusted where single calls confirm it."""
        try:
            out[:] = self.function(np.tile(x, (len(time), 1)), self.start + time[:, None])  # type: ignore[arg-type]
        except Exception:
            self._takes_arrays = False
        for row in (len(time) // 3, -1) if self._takes_arrays else ():
            single = self._at(x, self.start + float(time[row]))
            self._takes_arrays &= not (np.abs(out[row] - single) > 1e-12 * np.abs(single)).any()
        return self._takes_arrays


class Coefficients:
    """Times count from the start."""

    def __init__(self, source: Functions, near: float, span: float) -> None:
        self.start, self.span = source.start, span
        self._parts = [_Sampled(name, getattr(source, name), source.start) for name in ("drift", "diffusivity")]
        for part in self._parts:
            part.check_constant(np.array([near]), span)
        self.is_constant = all(part.is_constant for part in self._parts)

    def some_times(self, count: int) -> Array:
        return midpoints(0, self.span, 1 if self.is_constant else count)

    def unchecked(self, x: Array, time: Array) -> Array:
        """(U or D, time, x)."""
        values = np.empty((2, len(time), len(x)))
        for part, out in zip(self._parts, values, strict=True):
            part.fill(x, time, out)
        return values

    def at(self, x: Array, time: Array) -> Array:
        values = self.unchecked(x, time)
        if not (np.isfinite(values.sum()) and values[1].min() >= 0) and (wrong := unusable(values)).any():
            part, row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"{self._parts[part].name}: is {values[part, row, column]:g} at x = {x[column]:g}, "
                f"t = {self.start + time[row]:g}; coefficients must be finite, and the diffusivity not negative"
            )
        return values


def unusable(values: Array) -> Array:
    wrong = ~np.isfinite(values)
    wrong[1] |= values[1] < 0
    return wrong


def panel_times(edges: Array) -> Array:
    """(panel, node)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2


def time_panels(sample: Sampler, span: float, breaks: Array) -> Array:
    """The edges of panels on each of which the sampled values (quantity, place, time) are short Chebyshev series."""
    scan = sample(midpoints(0, span, TIME_SAMPLES))
    found = rough_points(sample, 0, span, scan)
    if len(breaks):
        found = found[np.abs(found[:, None] - breaks).min(axis=1) > 1e-11 * span]
    edges = np.unique(np.concatenate([[0, span], found, breaks[breaks < span]]))
    sizes = np.abs(scan).mean(axis=-1, keepdims=True)
    allowed = _PANEL_ERROR * span * (sizes + np.median(sizes, axis=1, keepdims=True))
    low, high, done = edges[:-1], edges[1:], [edges]
    for _ in range(_MOST_HALVINGS):
        time = low[:, None] + (high - low)[:, None] * (NODES + 1) / 2
        rest = np.abs(sample(time.ravel()).reshape(*scan.shape[:2], *time.shape) @ TO_SERIES[-2:].T).sum(axis=-1)
        is_rough = (rest * np.minimum(100 * (high - low), span) > allowed).any(axis=(0, 1)) & (
            high - low > 1e-14 * high
        )
        if not is_rough.any():
            return np.unique(np.concatenate(done))
        middle = (low + high)[is_rough] / 2
        low, high = np.append(low[is_rough], middle), np.append(middle, high[is_rough])
        done.append(middle)
        if sum(map(len, done)) > _MOST_PANELS:
            break
    raise ComputationError("the coefficients are too rough in time; give their jumps as breaks, or smooth them")


def function_of_time(wall: float | Callable[[float], float], start: float) -> Callable[[Array], Array]:
    if callable(wall):
        return lambda time: np.array([float(wall(when)) for when in (start + time).tolist()])
    return lambda time: np.full(len(time), wall)
