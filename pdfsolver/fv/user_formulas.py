"""A formula in x and t, with values for its parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from srgm_models.formulas.compiled import Code
from srgm_models.formulas.intervals import FIRST, SECOND, add_edges
from srgm_models.formulas.parsing import FormulaError, parse
from srgm_models.formulas.program import NAME, NUMBER, Program
from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel
from srgm_models.support.errors import InputError

# NumPy's integers are no literals, for each of which numba would compile a function again.
PLACE: Any = np.int64(FIRST)
TIME: Any = np.int64(SECOND)
VARIABLES = ("x", "t")


def program_of(text: str, names: tuple[str, ...], key: str) -> Program:
    try:
        return parse(text, names, may_jump=True)
    except FormulaError as error:
        raise InputError(str(error), key=key) from None


def degree_in_x(program: Program) -> float:
    """Infinite unless it is plainly a polynomial in x."""
    degrees: list[float] = []
    for kind, operands, content in program.steps:
        own = [degrees[operand] for operand in operands]
        if kind in (NAME, NUMBER):
            degree = float(content == "x")
        elif kind in ("+", "-", "negated") or not any(own):
            degree = max(own)
        elif kind == "*" or (kind == "/" and not own[1]):
            degree = sum(own)
        else:
            degree = 2 * own[0] if kind == "^" and program.steps[operands[1]].content == 2 else np.inf
        degrees.append(degree)
    return degrees[-1]


@kernel
def smooth_pieces(code: Code, values: Array, variable: int, low: float, high: float) -> tuple[Array, bool]:
    """The inner edges of the stretches on which a formula is smooth in a variable, and whether it is regular."""
    edges = [low]
    is_regular = add_edges(code, values, variable, low, high, edges)
    return np.array(edges[1:]), is_regular


class Formula(NamedTuple):
    """Called as a user's function is."""

    program: Program
    parameters: Mapping[str, float]

    def __call__(self, x: Any = None, t: Any = None) -> Any:
        return self.program({**self.parameters, "x": x, "t": t})

    def of_time(self, t: float) -> float:
        return float(self(t=t))

    def edges(self, variable: int, low: float, high: float) -> Array:
        """The points between which it is smooth in that variable."""
        code = Code.of(self.program, VARIABLES, list(self.parameters))
        return smooth_pieces(code, np.array([*self.parameters.values(), 0.0]), variable, float(low), float(high))[0]
