"""Time steps over one panel of the coefficients. Both kinds damp stiff modes, and choose their own length.

Where the coefficients are constant, exp(t·L) is a Chebyshev series in (I − γ·L)⁻¹: one factorisation gives all
times within a factor of eight. Where they vary, implicit Euler steps are extrapolated, to an order of up to seven
(Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.9).
"""

import math
from typing import NamedTuple

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel, part, stage

from .volumes import DIFFUSIVITY, System, below_upper_wall, factorise, solve_in_place

STEP = 0  # an entry of `Record.control`
WORK_LEFT = 1  # the other; work is counted in solves of one element
NOTE_ROWS = 5
ROUGHNESS, MOST_BELOW, MOST_ABOVE, MOST_WITHIN, MOST_BESIDE = range(NOTE_ROWS)  # rows of `Record.notes`
_FACTORISING = 5  # solves
_TERMS = 56  # the most in the Chebyshev series of an exponential step
_SAMPLES = 64  # from which its coefficients are found
_STEP_IN_POLES = 22.0  # the step over γ
_WINDOW = 8.0  # the step over the time to its first output
_ANGLES = np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_DECAYS = np.tan(_ANGLES / 2) ** 2  # the eigenvalues of −γ·L at the Chebyshev points
_COSINES = np.cos(np.outer(_ANGLES, np.arange(_TERMS))) * np.append(1, np.full(_TERMS - 1, 2)) / _SAMPLES
_DIED_AWAY = 50.0  # the exponent of a mode that adds nothing
_WHOLE_STEP_SIZES = np.abs(np.exp(-_STEP_IN_POLES * _DECAYS) @ _COSINES)  # of the terms, at the end of a step
_EASY_TERMS = 36  # a step that needs fewer may grow
_EASY_GROWTH = 1.3  # by so much
_FAILED_SHRINKING = 2.5  # of a step whose series did not converge
_SAME_POLE = 0.01  # relative change of γ, up to which the factors of the last step are kept
_LARGEST_TERM = 1e5  # a step with a larger term loses digits
_ORDERS = 7  # of the extrapolation, where coefficients vary in time
_SAFETY = 0.8  # of the step that its error would just allow
_LEAST_FACTOR = 0.2  # from one step to the next
_MOST_FACTOR = 4.0
_SPARE_ORDER_FACTOR = 1.5  # the least, after a step that did not need its highest order
_LEAST_ERROR = 1e-10  # of what is allowed; keeps an exact step from dividing by 0
_EARLY_WEIGHT = 1e-4  # the least weight of a step's error, long before the first output
_LEAST_STEP = 1e-15  # relative to the time
_SLACK = 1.1  # a step may be this much longer, to reach a stop without leaving a sliver
_RIPPLE = 4.0  # the least squared wave number of an element's error, on (−1, 1)


class Record(NamedTuple):
    """What the steps are asked for, and fill in."""

    time: Array
    states: Array  # (time, node, element)
    wall_rates: Array  # (time, 2): ∂F/∂t at the walls
    notes: Array  # (row, element): the most that its series' last terms have mattered, and that it has held
    control: Array
    tolerance: float
    head_start: float  # see `Setting`


@part
def unit_of(system: System, state: Array) -> float:
    """In which errors are measured: 1, unless a negative sink has raised the mass above that."""
    return max(state[len(system.basis.nodes) - 1, -1], 1.0)


@kernel
def take_notes(system: System, state: Array, diffusivity: Array, wait: float, notes: Array) -> None:
    """An error fades by diffusion in the `wait` until the next output."""
    to_series = system.basis.to_series
    end = len(system.basis.nodes) - 1
    count = state.shape[1]
    not_sunk = 1 + state[end, -1] - below_upper_wall(system, state)
    share = 1 / unit_of(system, state)
    for e in range(count):
        last = before = 0.0
        least = math.inf
        for j in range(end + 1):
            last += to_series[-1, j] * state[j, e]
            before += to_series[-2, j] * state[j, e]
        for j in range(len(diffusivity)):
            least = min(least, diffusivity[j, e])
        fading = math.exp(-_RIPPLE * max(least, 0.0) * wait * system.scale[e] * system.scale[e])
        notes[ROUGHNESS, e] = max(notes[ROUGHNESS, e], (abs(last) + abs(before)) * fading * share)
        notes[MOST_BELOW, e] = max(notes[MOST_BELOW, e], state[end, e] * share)
        notes[MOST_ABOVE, e] = max(notes[MOST_ABOVE, e], (not_sunk - state[0, e]) * share)
        notes[MOST_WITHIN, e] = max(notes[MOST_WITHIN, e], (state[end, e] - state[0, e]) * share)
    notes[MOST_BESIDE, 0] = max(notes[MOST_BESIDE, 0], (state[1, 0] - state[0, 0]) * share)
    notes[MOST_BESIDE, -1] = max(notes[MOST_BESIDE, -1], (state[end, -1] - state[end - 1, -1]) * share)


@part
def _blend(out: Array, own: float, other: Array, weight: float) -> float:
    """out = own·out + weight·other. Returns its largest entry, or infinity."""
    flat = out.reshape(-1)
    given = other.reshape(-1)
    largest = 0.0
    total = 0.0
    for i in range(len(flat)):
        flat[i] = (own * flat[i] if own else 0.0) + weight * given[i]
        largest = max(largest, abs(flat[i]))
        total += flat[i]
    return largest if math.isfinite(total) else math.inf


@part
def _copy(state: Array, out: Array) -> None:
    flat = out.reshape(-1)
    given = state.reshape(-1)
    for i in range(len(flat)):
        flat[i] = given[i]


@part
def _combine(terms: Array, weights: Array, out: Array) -> None:
    flat = out.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0.0
    for k in range(len(terms)):
        term = terms[k].reshape(-1)
        weight = weights[k]
        for i in range(len(flat)):
            flat[i] += weight * term[i]


@part
def _next_term(new: Array, last: Array, before: Array, factor: float) -> float:
    """Chebyshev's recurrence, where `new` is the resolvent of the `last`. Returns the new term's largest entry."""
    flat = new.reshape(-1)
    last_flat = last.reshape(-1)
    before_flat = before.reshape(-1)
    for i in range(len(flat)):
        flat[i] = factor * (2 * flat[i] - last_flat[i]) - (factor - 1) * before_flat[i]
    largest = 0.0
    for i in range(len(flat)):
        if not abs(flat[i]) <= largest:
            largest = abs(flat[i]) if abs(flat[i]) < math.inf else math.inf
    return largest


@part
def _exponential_series(time: float, series: Array) -> None:
    """Of exp(time·γ·L) in row 0, and of its derivative by the time in row 1."""
    for k in range(_TERMS):
        series[0, k] = series[1, k] = 0.0
    for i in range(_SAMPLES):
        if time * _DECAYS[i] > _DIED_AWAY:
            break
        value = math.exp(-time * _DECAYS[i])
        for k in range(_TERMS):
            series[0, k] += value * _COSINES[i, k]
            series[1, k] -= value * _DECAYS[i] * _COSINES[i, k]


@stage
def _expand(system: System, terms: Array, sizes: Array, tolerance: float) -> int:
    """Fill in the Chebyshev terms of terms[0] until the rest is negligible. Returns their number, or 0."""
    largest = 1.0
    unit = unit_of(system, terms[0])
    for k in range(1, _TERMS - 4):
        _copy(terms[k - 1], terms[k])
        solve_in_place(system, terms[k])
        size = _next_term(terms[k], terms[k - 1], terms[max(k - 2, 0)], min(float(k), 2.0))
        largest = max(largest, size / unit)
        if size / unit * sizes[k] > _LARGEST_TERM:
            return 0
        if largest * (sizes[k] + sizes[k + 1] + sizes[k + 2] + sizes[k + 3]) < tolerance:
            return k + 1
    return 0


@kernel
def constant_steps(system: System, series: Array, now: float, stop: float, state: Array, record: Record) -> bool:
    """Advance `state` to the `stop`. `series` is (term, quantity, point, element). False if the work ran out."""
    time = record.time
    control = record.control
    terms = np.empty((_TERMS, *state.shape))
    weights = np.empty((2, _TERMS))
    sizes = np.empty(_TERMS)
    row = 0
    pole = 0.0
    while now < stop:
        while time[row] <= now:
            row += 1
        end = min(now + min(control[STEP], _WINDOW * (time[row] - now)), stop)
        last = row
        while last < len(time) and time[last] <= end:
            last += 1
        if last > row and (end < stop or stop == time[-1]):
            end = time[last - 1]
        if control[WORK_LEFT] < 0 or end - now <= _LEAST_STEP * now and end < min(stop, time[row]):
            return False
        if abs(pole * _STEP_IN_POLES / (end - now) - 1) > _SAME_POLE:
            pole = (end - now) / _STEP_IN_POLES
            factorise(system, pole, series[0])
        weighed_for = min(time[row], end)
        _exponential_series((weighed_for - now) / pole, weights)
        for k in range(_TERMS):
            sizes[k] = max(abs(weights[0, k]), _WHOLE_STEP_SIZES[k])
        _blend(terms[0], 0.0, state, 1.0)
        used = _expand(system, terms, sizes, record.tolerance)
        control[WORK_LEFT] -= (_FACTORISING + (used or _TERMS)) * state.shape[1]
        if not used:
            control[STEP] = (end - now) / _FAILED_SHRINKING
            continue
        top = below_upper_wall(system, state)
        for index in range(row, last + 1):
            when = time[index] if index < last else end
            if when != weighed_for:
                _exponential_series((when - now) / pole, weights)
                weighed_for = when
            out = record.states[index] if index < last else state
            low = 0.0
            high = 0.0
            total = 0.0
            _combine(terms[:used], weights[0], out)
            for k in range(used):
                low += weights[1, k] * (terms[k, 0, 0] - terms[0, 0, 0])
                high += weights[1, k] * (below_upper_wall(system, terms[k]) - top)
                total += weights[0, k]
            _blend(out, 1.0, terms[0], 1 - total)  # so that what is steady stays exactly so
            if index < last:
                record.wall_rates[index, 0] = low / pole
                record.wall_rates[index, 1] = high / pole
            take_notes(system, out, series[0, DIFFUSIVITY], max(time[row] - end, 0.0), record.notes)
        if used < _EASY_TERMS:
            control[STEP] = max(control[STEP], _EASY_GROWTH * (end - now))
        now = end
    return True


@part
def _evaluate(series: Array, position: float, out: Array) -> None:
    flat = out.reshape(-1)
    before = position
    latest = 1.0
    for i in range(len(flat)):
        flat[i] = 0.0
    for k in range(len(series)):
        term = series[k].reshape(-1)
        for i in range(len(flat)):
            flat[i] += latest * term[i]
        before, latest = latest, 2 * position * latest - before


@kernel
def varying_steps(system: System, series: Array, begin: float, stop: float, state: Array, record: Record) -> bool:
    """As `constant_steps`, for coefficients that are Chebyshev series from `begin` to `stop`."""
    time = record.time
    control = record.control
    values = np.empty(series.shape[1:])
    table = np.empty((_ORDERS, *state.shape))
    rates = np.empty((_ORDERS, 2))
    change = np.empty(state.shape)
    control[WORK_LEFT] -= series.size / 4  # for making them
    orders = min(max(int(-math.log10(record.tolerance)), 4), _ORDERS)
    row = 0
    now = begin
    while now < stop:
        while time[row] <= now:
            row += 1
        if control[WORK_LEFT] < 0 or control[STEP] < _LEAST_STEP * now:
            return False
        limit = min(stop, time[row])
        end = limit if now + _SLACK * control[STEP] >= limit else now + control[STEP]
        # An early error fades as the density widens, and so only if diffusion does widen it.
        weight = (1 - max(time[0] - end, 0.0) / (time[0] + record.head_start)) ** 2
        allowed = record.tolerance * unit_of(system, state) / max(weight, _EARLY_WEIGHT)
        error = math.inf
        order = 0
        while order < orders and (order < 3 or error > 1):
            new = table[order]
            count = order + 1
            _blend(new, 0.0, state, 1.0)
            step = (end - now) / count
            for sub in range(1, count + 1):
                _evaluate(series, 2 * (now - begin + sub * step) / (stop - begin) - 1, values)
                factorise(system, step, values)
                low = new[0, 0]
                high = below_upper_wall(system, new)
                solve_in_place(system, new)
                rates[order, 0] = (new[0, 0] - low) / step
                rates[order, 1] = (below_upper_wall(system, new) - high) / step
            for lower in range(order - 1, -1, -1):  # Neville's scheme, in place: table[0] is the best
                gain = (lower + 1) / (order - lower)
                _blend(table[lower], -gain, table[lower + 1], 1 + gain)
                for side in range(2):
                    rates[lower, side] = (1 + gain) * rates[lower + 1, side] - gain * rates[lower, side]
            if order:
                _blend(change, 0.0, table[0], 1.0)
                error = _blend(change, 1.0, table[1], -1.0) / allowed
            control[WORK_LEFT] -= (_FACTORISING + 2) * count * state.shape[1]
            order += 1
        factor = min(max(_SAFETY * max(error, _LEAST_ERROR) ** (-1 / order), _LEAST_FACTOR), _MOST_FACTOR)
        if not error <= 1:
            control[STEP] = (end - now) * factor
            continue
        factor = max(factor, _SPARE_ORDER_FACTOR) if order < orders else factor
        control[STEP] = max((end - now) * factor, control[STEP] if end == limit else 0.0)
        _blend(state, 0.0, table[0], 1.0)
        take_notes(system, state, values[DIFFUSIVITY], time[row] - end, record.notes)
        if end == time[row]:
            _blend(record.states[row], 0.0, state, 1.0)
            record.wall_rates[row, 0] = rates[0, 0]
            record.wall_rates[row, 1] = rates[0, 1]
        now = end
    return True
