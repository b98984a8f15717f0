"""A problem of formulas as the adaptive solver sees it. All here runs in compiled code."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload_method

from srgm_models.formulas.compiled import Code, run
from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel

from ..adaptive.sampling import NODES, TERMS, TIME_ROUNDING, TO_SERIES
from ..adaptive.setting import Setting
from ..adaptive.steps import WORK_LEFT, Record, constant_steps, varying_steps
from ..adaptive.volumes import System
from ..coefficients import are_usable

_SERIES_ERROR = 1e-11  # of a coefficient's size
_NEGLIGIBLE = 1e-14  # likewise: a term that is left out
_MOST_HALVINGS = 12  # of a panel


class Formulas(NamedTuple):
    codes: tuple[Code, ...]  # the drift, the diffusivity, the sink and the initial density
    values: Array  # of the parameters
    quantities: int  # 3 with a sink, and else 2
    clock: float  # the user's time at the start
    is_constant: bool


class FormulaProblem(NamedTuple):
    """A `Solvable`, by the methods that are attached below."""

    setting: Setting
    formulas: Formulas
    point: float  # of the start, unless that is spread


@kernel
def sampled(formulas: Formulas, x: Array, time: Array) -> Array:
    """(U, D and any sink; time; x)."""
    values = np.empty((formulas.quantities, len(time), len(x)))
    clock = np.empty(len(x))
    for quantity in range(formulas.quantities):
        code = formulas.codes[quantity]
        registers = np.empty((len(code.numbers), len(x)))
        for row in range(len(time)):
            for i in range(len(x)):
                clock[i] = formulas.clock + time[row]
            run(code, formulas.values, x, clock, registers, values[quantity, row])
    return values


@kernel
def initial_density(formulas: Formulas, x: Array) -> Array:
    code = formulas.codes[-1]
    density = np.empty(len(x))
    run(code, formulas.values, x, x, np.empty((len(code.numbers), len(x))), density)
    return density


@kernel
def is_usable(values: Array) -> bool:
    return are_usable(values.reshape(-1), values[0].size, 2 * values[0].size)


def _start_cdf(problem: FormulaProblem, edges: Array, x: Array, integral: Array) -> Array:
    """A density is integrated by the solve's own rule, so the two solves differ by its error too."""
    nodes, count = x.shape
    cdf = np.zeros(x.shape)
    if not problem.setting.is_spread:
        for e in range(count):
            for i in range(nodes):
                cdf[i, e] = edges[e] + edges[e + 1] > 2 * problem.point
        return cdf
    density = initial_density(problem.formulas, x[1:-1].reshape(-1)).reshape(-1, count)
    below = 0.0
    for e in range(count):
        for i in range(nodes):
            cdf[i, e] = below
            for j in range(nodes - 2):
                cdf[i, e] += integral[i, j] * density[j, e] * (edges[e + 1] - edges[e]) / 2
        below = cdf[-1, e]
    for i in range(nodes):
        for e in range(count):
            cdf[i, e] /= below
    return cdf


@kernel
def _series_in_time(values: Array, rounding: float) -> tuple[Array, int]:
    """(term, quantity, x) from the values at Chebyshev's times; and how many terms matter, or 0 if more would."""
    quantities, _, count = values.shape
    series = np.zeros((TERMS, quantities, count))
    terms = 1
    for quantity in range(quantities):
        for term in range(TERMS):
            for node in range(TERMS):
                for i in range(count):
                    series[term, quantity, i] += TO_SERIES[term, node] * values[quantity, node, i]
        mean = 0.0
        for i in range(count):
            mean += (abs(values[quantity, 0, i]) + abs(values[quantity, -1, i])) / count
        for i in range(count):
            size = abs(values[quantity, 0, i]) + abs(values[quantity, -1, i]) + abs(series[0, quantity, i])
            if abs(series[-1, quantity, i]) + abs(series[-2, quantity, i]) > (_SERIES_ERROR + rounding) * (size + mean):
                return series, 0
            for term in range(terms, TERMS):
                terms = term + 1 if abs(series[term, quantity, i]) > _NEGLIGIBLE * size else terms
    return series, terms


def _advance(problem: FormulaProblem, system: System, x: Array, panel: int, state: Array, record: Record) -> bool:
    """The panel is taken in stretches on which the coefficients are short Chebyshev series."""
    formulas = problem.formulas
    begin = problem.setting.panels[panel]
    stop = problem.setting.panels[panel + 1]
    shortest = math.ldexp(stop - begin, -_MOST_HALVINGS)
    end = stop
    time = np.empty(1 if formulas.is_constant else TERMS)
    while begin < stop:
        for node in range(len(time)):
            time[node] = begin + (end - begin) * (NODES[node] + 1) / 2
        values = sampled(formulas, x.reshape(-1), time)
        if not is_usable(values) or end - begin < shortest:
            record.control[WORK_LEFT] = -math.inf  # the general path names the fault
            return False
        if formulas.is_constant:
            series = values.reshape(1, len(values), -1)
            terms = 1
        else:
            series, terms = _series_in_time(values, TIME_ROUNDING * abs(formulas.clock + end) / (end - begin))
        if not terms:
            end = (begin + end) / 2
            continue
        used = series[:terms].reshape(terms, len(values), x.shape[0], x.shape[1])
        if terms == 1:
            is_finished = constant_steps(system, used, begin, end, state, record)
        else:
            is_finished = varying_steps(system, used, begin, end, state, record)
        if not is_finished:
            return False
        length = end - begin
        begin = end
        end = stop if begin + 2.5 * length > stop else begin + 2 * length
    return True


_AS_WRITTEN: dict[str, Any] = {"strict": False}  # numba would otherwise refuse the annotations
overload_method(types.NamedTuple, "start_cdf", **_AS_WRITTEN)(lambda problem, edges, x, integral: _start_cdf)
overload_method(types.NamedTuple, "advance", **_AS_WRITTEN)(lambda problem, system, x, panel, state, record: _advance)
