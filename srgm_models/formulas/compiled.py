"""Programs as arrays, which one kernel runs. A new formula is then data, and compiles nothing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.compilation.jit import kernel, part
from .program import NAME, NUMBER, Program

# An instruction is its kind's place in this list, and then its two operands.
KINDS = (
    *("number", "value", "first variable", "second variable", "+", "-", "*", "/", "negated", "^"),
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan"),
    *("atan", "sinh", "cosh", "tanh", "erf", "erfc", "abs", "min", "max", "is_positive", "xlogy"),
    "only_if",
)
_OTHER_NAMES = {"ln": "log"}


class Code(NamedTuple):
    instructions: Array  # (step, 3)
    numbers: Array  # (step)

    @classmethod
    def of(cls, program: Program, variables: tuple[str, str], names: Sequence[str]) -> "Code":
        """`names` are those of the values, in the order in which `run` will get them."""
        instructions = np.zeros((len(program.steps), 3), np.int64)
        numbers = np.zeros(len(program.steps))
        for position, (kind, operands, content) in enumerate(program.steps):
            if kind == NUMBER:
                numbers[position] = content
            elif kind == NAME and content in variables:
                instructions[position, 0] = KINDS.index("first variable") + variables.index(content)
            elif kind == NAME:
                instructions[position, :2] = KINDS.index("value"), names.index(content)
            else:
                instructions[position] = KINDS.index(_OTHER_NAMES.get(kind, kind)), operands[0], operands[-1]
        return cls(instructions, numbers)


@part
def apply_function(kind: int, u: float, v: float) -> float:
    if kind == 9:
        return u * u if v == 2 else u * u * u if v == 3 else u**v
    if kind == 10:
        return math.exp(u)
    if kind == 11:
        return math.expm1(u)
    if kind == 12:
        return math.log(u)
    if kind == 13:
        return math.log1p(u)
    if kind == 14:
        return math.log(u) / math.log(2)
    if kind == 15:
        return math.log10(u)
    if kind == 16:
        return math.sqrt(u)
    if kind == 17:
        return math.sin(u)
    if kind == 18:
        return math.cos(u)
    if kind == 19:
        return math.tan(u)
    if kind == 20:
        return math.atan(u)
    if kind == 21:
        return math.sinh(u)
    if kind == 22:
        return math.cosh(u)
    if kind == 23:
        return math.tanh(u)
    if kind == 24:
        return math.erf(u)
    if kind == 25:
        return math.erfc(u)
    if kind == 26:
        return abs(u)
    if kind == 31:
        return v if u else 0.0
    if math.isnan(u) or math.isnan(v):
        return math.nan
    if kind == 27:
        return min(u, v)
    if kind == 28:
        return max(u, v)
    if kind == 29:
        return 1.0 if u > 0 else 0.0
    return 0.0 if u == 0 else u * math.log(v)


@kernel
def run(code: Code, values: Array, first: Array, second: Array, registers: Array, out: Array) -> None:
    """The formula at each pair of its two variables. `registers` has a row for each step, as long as those."""
    size = len(first)
    for step in range(len(code.numbers)):
        kind = code.instructions[step, 0]
        row = out if step == len(code.numbers) - 1 else registers[step]
        if kind <= 1:
            number = values[code.instructions[step, 1]] if kind else code.numbers[step]
            for i in range(size):
                row[i] = number
            continue
        u = registers[code.instructions[step, 1]]
        v = registers[code.instructions[step, 2]]
        if kind <= 3:
            variable = first if kind == 2 else second
            for i in range(size):
                row[i] = variable[i]
        elif kind == 4:
            for i in range(size):
                row[i] = u[i] + v[i]
        elif kind == 5:
            for i in range(size):
                row[i] = u[i] - v[i]
        elif kind == 6:
            for i in range(size):
                row[i] = u[i] * v[i]
        elif kind == 7:
            for i in range(size):
                row[i] = u[i] / v[i]
        elif kind == 8:
            for i in range(size):
                row[i] = -u[i]
        else:
            for i in range(size):
                row[i] = apply_function(kind, u[i], v[i])


class CompiledDiffusion(NamedTuple):
    """A drift and an amplitude with white noise. The last of the values is sigma."""

    drift: Code
    amplitude: Code
    amplitude_slope: Code
    is_ito: bool
