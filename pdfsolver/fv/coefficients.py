"""Drift and diffusivity as the stepper sees them: a table for compiled code, or Python functions."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike

from srgm_models.formulas.compiled import Code, CompiledDiffusion, run
from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel, part, stage
from srgm_models.support.errors import InputError

from .user_formulas import Formula
from .user_functions import UserFunction

Coefficient = Callable[[Any, float], ArrayLike] | float


class CoefficientSeries(NamedTuple):
    """U = u₀ + u₁x and D = max(0, d₀ + d₁x + d₂x²). Being data, a new table compiles nothing."""

    edges: Array  # of the panels in time
    series: Array  # (panel, coefficient, term): Chebyshev series of u₀, u₁, d₀, d₁, d₂


class CoefficientSurface(NamedTuple):
    """U = h − g·∂G/∂x and D = max(0, g·G), for any smooth h, g and G. Beyond its rectangle each goes on straight."""

    log_edges: Array  # of the panels in time
    rectangles: Array  # (panel, 2): the middle and the half-width in x
    series: Array  # (panel, 3, term in ln t, term in x): Chebyshev series of h, g and G/t


class WhiteNoise(NamedTuple):
    """The formulas of dm = a dt + sigma·b dW, for a variable x of which m is a function."""

    model: CompiledDiffusion
    values: Array  # those that the model reads, of which the last is sigma
    variable: tuple[Code, ...]  # m(x); and in m, its slope and its second derivative over the first
    constants: Array  # that those read
    clock: float  # the model's time at the stepper's 0


class Functions(NamedTuple):
    """Any U(x, t) and D(x, t), and perhaps a sink k(x, t). The stepper's time 0 is `start`."""

    parts: tuple[UserFunction, ...]
    start: float
    last: float  # no function is called later than this, not even by rounding

    def clock(self, time: float) -> float:
        return float(min(self.start + time, self.last))

    def known_edges(self, variable: int, low: float, high: float) -> Array:
        """Formulas know between which points they are smooth, however narrow a pulse is."""
        formulas = [part.given for part in self.parts if isinstance(part.given, Formula)]
        return np.array(sorted({edge for own in formulas for edge in own.edges(variable, low, high).tolist()}))

    def check(self, values: Array, x: Array, time: Array) -> Array:
        """The `values` (part, time, x), unless one cannot be used. `x` may have a row for each time."""
        if not are_usable(values.ravel(), values[0].size, 2 * values[0].size):
            term, row, column = np.argwhere(unusable(values))[0]
            name = self.parts[term].name
            raise InputError(
                f"is {values[term, row, column]:g} at x = {np.broadcast_to(x, values.shape[1:])[row, column]:g}"
                f", t = {self.start + time[row]:g}; it must be finite{', and not negative' * int(term == 1)}",
                key=name,
            )
        return values


@kernel
def are_usable(values: Array, first: int, after: int) -> bool:
    """Whether all are finite, and those from the first to before another are not negative."""
    wrong = 0
    for i in range(len(values)):
        wrong += not (abs(values[i]) < math.inf) & ((values[i] >= 0) | (i < first) | (i >= after))
    return not wrong


def unusable(values: Array) -> Array:
    wrong = ~np.isfinite(values)
    wrong[1] |= values[1] < 0
    return wrong


Source = CoefficientSeries | CoefficientSurface | WhiteNoise | Functions


@part
def _chebyshev(series: Array, position: float) -> float:
    later = latest = 0.0
    for term in range(len(series) - 1, 0, -1):
        later, latest = series[term] + 2 * position * later - latest, later
    return series[0] + position * later - latest


@stage
def _panel_at(edges: Array, time: float) -> tuple[int, float]:
    """And the position in it, from −1 to 1."""
    panel = 0
    above = len(edges) - 1
    while above - panel > 1:
        middle = (panel + above) // 2
        if edges[middle] < time:
            panel = middle
        else:
            above = middle
    return panel, 2 * (time - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1


@kernel
def _evaluate_table(edges: Array, series: Array, time: float, x: Array, drift: Array, diffusivity: Array) -> None:
    panel, position = _panel_at(edges, time)
    own = series[panel]
    u0 = _chebyshev(own[0], position)
    u1 = _chebyshev(own[1], position)
    d0 = _chebyshev(own[2], position)
    d1 = _chebyshev(own[3], position)
    d2 = _chebyshev(own[4], position)
    for i in range(len(x)):
        drift[i] = u0 + u1 * x[i]
        diffusivity[i] = max(d0 + (d1 + d2 * x[i]) * x[i], 0.0)


@part
def _with_slopes(series: Array, inside: Array, room: Array, values: Array, slopes: Array) -> None:
    """Clenshaw's sums and their derivatives, with the places innermost, to vectorise."""
    for i in range(len(inside)):
        values[i] = slopes[i] = room[0, i] = room[1, i] = 0.0
    for term in range(len(series) - 1, -1, -1):
        factor = 2.0 if term else 1.0
        own = series[term]
        for i in range(len(inside)):
            slopes[i], room[1, i] = factor * (values[i] + inside[i] * slopes[i]) - room[1, i], slopes[i]
            values[i], room[0, i] = own + factor * inside[i] * values[i] - room[0, i], values[i]


@kernel
def _surface_terms(surface: CoefficientSurface, time: float, x: Array, out: Array) -> None:
    panel, position = _panel_at(surface.log_edges, max(math.log(time), surface.log_edges[0]))
    in_x = np.empty(surface.series.shape[3])
    room = np.empty((4, len(x)))
    inside = room[2]
    beyond = room[3]
    half = surface.rectangles[panel, 1]
    for i in range(len(x)):
        place = (x[i] - surface.rectangles[panel, 0]) / half
        inside[i] = min(max(place, -1.0), 1.0)
        beyond[i] = place - inside[i]
    for function in range(3):
        for term in range(len(in_x)):
            in_x[term] = _chebyshev(surface.series[panel, function, :, term], position)
        _with_slopes(in_x, inside, room, out[function], out[3])
        for i in range(len(x)):
            out[function, i] += out[3, i] * beyond[i]
    for i in range(len(x)):
        out[2, i] *= time
        out[3, i] *= time / half


def surface_terms(surface: CoefficientSurface, time: float, x: Array) -> Array:
    """h, g, G and ∂G/∂x, as rows."""
    out = np.empty((4, len(x)))
    _surface_terms(surface, time, np.ascontiguousarray(x), out)
    return out


@kernel
def _evaluate_surface(surface: CoefficientSurface, time: float, x: Array, drift: Array, diffusivity: Array) -> None:
    terms = np.empty((4, len(x)))
    _surface_terms(surface, time, x, terms)
    for i in range(len(x)):
        drift[i] = terms[0, i] - terms[1, i] * terms[3, i]
        diffusivity[i] = max(terms[1, i] * terms[2, i], 0.0)


@kernel
def _evaluate_white(source: WhiteNoise, time: float, x: Array, drift: Array, diffusivity: Array) -> None:
    model = source.model
    codes = (*source.variable, model.drift, model.amplitude, model.amplitude_slope)
    steps = 0
    for code in codes:
        steps = max(steps, len(code.numbers))
    registers = np.empty((steps, len(x)))
    found = np.empty((len(codes), len(x)))
    clock = np.full(len(x), source.clock + time)
    for row, code in enumerate(codes):
        values = source.constants if row < len(source.variable) else source.values
        run(code, values, found[0] if row else x, clock, registers, found[row])
    sigma = source.values[-1]
    for i in range(len(x)):
        amplitude = sigma * found[4, i] / found[1, i]
        slope = sigma * found[5, i]
        # The equation's form takes g·g′/2 from Stratonovich's drift, and Itô's is that much more.
        drift[i] = found[3, i] / found[1, i] - amplitude * (slope * (1 + model.is_ito) - found[2, i] * amplitude) / 2
        diffusivity[i] = amplitude * amplitude / 2


def evaluate(source: Source, time: float, x: Array, drift: Array, diffusivity: Array) -> None:
    """Fill `drift` and `diffusivity` with their values at `x`."""
    if isinstance(source, CoefficientSeries):
        _evaluate_table(source.edges, source.series, time, x, drift, diffusivity)
    elif isinstance(source, CoefficientSurface):
        _evaluate_surface(source, time, x, drift, diffusivity)
    elif isinstance(source, WhiteNoise):
        _evaluate_white(source, time, x, drift, diffusivity)
    else:
        drift[:], diffusivity[:] = (function(x, source.clock(time)) for function in source.parts)


@overload(evaluate)
def _evaluate_compiled(source, time, x, drift, diffusivity) -> Any:  # type: ignore[no-untyped-def]
    # numba wants the two signatures to be the same to the letter, so neither has annotations.
    if source.instance_class is CoefficientSurface:
        return lambda source, time, x, drift, diffusivity: _evaluate_surface(source, time, x, drift, diffusivity)
    if source.instance_class is WhiteNoise:
        return lambda source, time, x, drift, diffusivity: _evaluate_white(source, time, x, drift, diffusivity)
    return lambda source, time, x, drift, diffusivity: _evaluate_table(
        source.edges, source.series, time, x, drift, diffusivity
    )


def values_at(source: Source, time: float, x: Array) -> tuple[Array, Array]:
    """U and D at `x`, checked to be usable."""
    drift = np.empty_like(x)
    diffusivity = np.empty_like(x)
    evaluate(source, time, x, drift, diffusivity)
    if isinstance(source, Functions):
        source.check(np.array([[drift], [diffusivity]]), x, np.array([time]))
    return drift, diffusivity
