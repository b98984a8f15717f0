"""Where a formula switches, and how finely it must be sampled, by interval arithmetic (Moore, 1966).

A scan of samples can miss a narrow pulse. Bounds cannot: a stretch is accepted only if the operand of every function
varies so little over it that the function can hide nothing between a few points.
"""

import math

import numpy as np

from ..support.arrays import Array
from ..support.compilation.jit import kernel, part
from .compiled import KINDS, Code, apply_function

FIRST = 1  # the variables, as bits
SECOND = 2
_NUMBER, _VALUE, _FIRST_VARIABLE, _SECOND_VARIABLE, _PLUS, _MINUS, _TIMES, _OVER, _NEGATED, _POWER = range(10)
_EXPONENTIALS = tuple(map(KINDS.index, ("exp", "expm1")))
_HYPERBOLIC = tuple(map(KINDS.index, ("sinh", "cosh")))
_WAVES = tuple(map(KINDS.index, ("sin", "cos")))
_STEPS = tuple(map(KINDS.index, ("tanh", "erf", "erfc")))
_EVEN = tuple(map(KINDS.index, ("abs", "cosh")))
_OF_A_SIGN = tuple(map(KINDS.index, ("abs", "is_positive")))
_OF_AN_ORDER = tuple(map(KINDS.index, ("min", "max")))
_IS_POSITIVE, _ONLY_IF, _LOG1P, _TAN, _ATAN = map(KINDS.index, ("is_positive", "only_if", "log1p", "tan", "atan"))
_WIDEST = 6.0  # range of the operand of an exponential or a wave
_WIDEST_IN_STEP = 3.0  # and of a smooth step
_VANISHED = -50.0  # the logarithm of what counts as 0
_SATURATED = 20.0  # beyond this, a smooth step is flat
_MOST_RATIO = 8.0  # of the ends of a divisor, or of the operand of a root or a logarithm
_HIGHEST_POWER = 10  # that is a plain polynomial
_FINEST_SWITCH = 4e-16  # of the range
_FINEST = 1e-12  # likewise: what is rough in so short a stretch is singular
_MOST_TRIES = 20_000
MOST_EDGES = 400


@kernel
def dependence(code: Code) -> tuple[Array, bool]:
    """The variables in each step, as bits; and whether all functions take one variable at a time."""
    bits = np.zeros(len(code.numbers), np.int64)
    is_separable = True
    for step in range(len(bits)):
        kind = code.instructions[step, 0]
        second = bits[code.instructions[step, 2]]
        if kind in (_FIRST_VARIABLE, _SECOND_VARIABLE):
            bits[step] = FIRST if kind == _FIRST_VARIABLE else SECOND
        elif kind > _SECOND_VARIABLE:
            bits[step] = bits[code.instructions[step, 1]] | second
        if kind == _OVER:
            is_separable &= second != FIRST | SECOND
        elif kind >= _POWER and kind != _ONLY_IF:
            is_separable &= bits[step] != FIRST | SECOND
    return bits, is_separable


@part
def _product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    return min(a * c, a * d, b * c, b * d), max(a * c, a * d, b * c, b * d)


@part
def _has_exploded(kind: int, a: float, b: float) -> bool:
    return (kind in _EXPONENTIALS and a > -_VANISHED) or (kind in _HYPERBOLIC and max(a, -b) > -_VANISHED)


@part
def _bounds(kind: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Of an operation on operands from a to b, and from c to d."""
    if kind == _PLUS:
        return a + c, b + d
    if kind == _MINUS:
        return a - d, b - c
    if kind == _NEGATED:
        return -b, -a
    if kind == _TIMES:
        return _product(a, b, c, d)
    if kind == _OVER:
        return (-math.inf, math.inf) if c <= 0 <= d else _product(a, b, 1 / d, 1 / c)
    if kind in _WAVES:
        middle = apply_function(kind, (a + b) / 2, 0.0)
        return max(middle - (b - a) / 2, -1.0), min(middle + (b - a) / 2, 1.0)
    if a < b and _has_exploded(kind, a, b):  # so that it divides to 0
        return apply_function(kind, math.copysign(math.inf, a), 0.0), apply_function(
            kind, math.copysign(math.inf, a), 0.0
        )
    # All others are monotone in each operand, or fall to their least at 0.
    corners = apply_function(kind, a, c), apply_function(kind, a, d), apply_function(kind, b, c)
    last = apply_function(kind, b, d)
    at_zero = apply_function(kind, 0.0, c) if a < 0 < b and (kind in _EVEN or kind == _POWER) else last
    return min(min(corners), last, at_zero), max(max(corners), last, at_zero)


@part
def _is_within_ratio(a: float, b: float) -> bool:
    return a * b > 0 and max(a / b, b / a) <= _MOST_RATIO


@part
def _is_smooth(kind: int, a: float, b: float, c: float, d: float) -> bool:
    nearest = max(a, -b, 0.0)
    if kind == _OVER:
        return c == d or _is_within_ratio(c, d)
    if kind < _POWER or kind in _OF_A_SIGN or kind in _OF_AN_ORDER or kind == _ONLY_IF or (a == b and c == d):
        return True
    if kind == _POWER:
        if c == d and 0 <= c <= _HIGHEST_POWER and c == math.floor(c):
            return True
        low, high = _product(math.log(nearest), math.log(max(b, -a)), c, d)
        return high < _VANISHED or (_is_within_ratio(a, b) and high - low <= _WIDEST)
    if kind in _EXPONENTIALS or kind in _HYPERBOLIC or kind in _WAVES:
        return b - a <= _WIDEST or (kind in _EXPONENTIALS and b < _VANISHED) or _has_exploded(kind, a, b)
    if kind in _STEPS:
        return b - a <= _WIDEST_IN_STEP + nearest or nearest > _SATURATED
    if kind == _ATAN:
        return b - a <= _WIDEST_IN_STEP * (1 + nearest)
    if kind == _TAN:
        return b - a <= abs(math.cos((a + b) / 2))
    return _is_within_ratio(a + (kind == _LOG1P), b + (kind == _LOG1P))


@part
def _judged(code: Code, values: Array, bits: Array, variable: int, ends: Array, room: Array) -> tuple[int, bool]:
    """The branches that are taken between the ends, as a number, or −1 if one may switch; and whether all is smooth."""
    branches = 0
    is_smooth = True
    for step in range(len(bits)):
        kind = code.instructions[step, 0]
        if bits[step] & ~variable:
            continue
        if kind <= _SECOND_VARIABLE:
            number = values[code.instructions[step, 1]] if kind == _VALUE else code.numbers[step]
            room[step, 0] = ends[0] if bits[step] else number
            room[step, 1] = ends[1] if bits[step] else number
            continue
        a = room[code.instructions[step, 1], 0]
        b = room[code.instructions[step, 1], 1]
        c = room[code.instructions[step, 2], 0]
        d = room[code.instructions[step, 2], 1]
        if kind in _OF_A_SIGN or kind in _OF_AN_ORDER:
            low, high = (a, b) if kind in _OF_A_SIGN else (a - d, b - c)
            branches = -1 if branches < 0 or low < 0 < high else (3 * branches + (high > 0)) % 2**59
            a = (a + b) / 2 if kind == _IS_POSITIVE and a >= 0 else a  # the one point at which it is 0 does not count
        is_smooth &= _is_smooth(kind, a, b, c, d)
        room[step, 0], room[step, 1] = _bounds(kind, a, b, c, d)
    return branches, is_smooth


@kernel
def add_edges(code: Code, values: Array, variable: int, low: float, high: float, edges: list[float]) -> bool:
    """Insert the points between which the formula is smooth in that variable. False if it has a singular one.

    Steps that use the other variable are passed over, so this covers all only if the formula is separable.
    """
    bits, _ = dependence(code)
    room = np.empty((len(bits), 2))
    ends = np.empty(2)
    size = max(high - low, abs(low), abs(high))
    is_regular = True
    begin = left = low  # of the piece, and of the next step within it
    width = high - low
    before = -1
    for _ in range(_MOST_TRIES):
        ends[0] = left
        ends[1] = right = min(left + width, high)
        branches, is_smooth = _judged(code, values, bits, variable, ends, room)
        if right - left > size * (_FINEST_SWITCH if branches < 0 else math.inf if is_smooth else _FINEST):
            width = (right - left) / 2
            continue
        if branches >= 0:
            is_regular &= is_smooth
            ends[0] = begin
            goes_on = branches == before and _judged(code, values, bits, variable, ends, room)[1]
            if before >= 0 and not goes_on:
                insert(edges, left)
            if not goes_on:  # the next piece is judged from just past any switch
                begin = min(left + size * _FINEST, right)
            before = branches
        if right == high or len(edges) > MOST_EDGES:
            return is_regular and right == high
        width = 2 * (right - left)
        left = right
    return False


@kernel
def insert(edges: list[float], edge: float) -> None:
    """Into a list that rises."""
    edges.append(edge)
    for i in range(len(edges) - 1, 0, -1):
        if edges[i - 1] > edge:
            edges[i] = edges[i - 1]
            edges[i - 1] = edge
