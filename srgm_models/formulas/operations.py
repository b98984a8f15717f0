"""All that a formula can do: each operation, with its partial derivatives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

OPERANDS = ("u", "v")
CONSTANTS = {"pi": np.pi, "e": np.e}


class Operation(NamedTuple):
    apply: Callable[..., Any]
    partials: tuple[str, ...]  # one for each operand, as a formula in `OPERANDS`


def _is_positive(value: Any) -> Any:
    return np.heaviside(value, 0.0)


ARITHMETIC = {
    "+": Operation(np.add, ("1", "1")),
    "-": Operation(np.subtract, ("1", "-1")),
    "*": Operation(np.multiply, ("v", "u")),
    "/": Operation(np.divide, ("1/v", "-(u/v)/v")),
    "^": Operation(np.power, ("v * u^(v - 1)", "xlogy(u^v, u)")),
    "negated": Operation(np.negative, ("-1",)),
}

FUNCTIONS = {
    "exp": Operation(np.exp, ("exp(u)",)),
    "expm1": Operation(np.expm1, ("exp(u)",)),
    "log": Operation(np.log, ("1/u",)),
    "ln": Operation(np.log, ("1/u",)),
    "log1p": Operation(np.log1p, ("1/(1 + u)",)),
    "log2": Operation(np.log2, ("1/(u * log(2))",)),
    "log10": Operation(np.log10, ("1/(u * log(10))",)),
    "sqrt": Operation(np.sqrt, ("0.5/sqrt(u)",)),
    "sin": Operation(np.sin, ("cos(u)",)),
    "cos": Operation(np.cos, ("-sin(u)",)),
    "tan": Operation(np.tan, ("1 + tan(u)^2",)),
    "atan": Operation(np.arctan, ("1/(1 + u^2)",)),
    "sinh": Operation(np.sinh, ("cosh(u)",)),
    "cosh": Operation(np.cosh, ("sinh(u)",)),
    "tanh": Operation(np.tanh, ("1 - tanh(u)^2",)),
    "erf": Operation(special.erf, ("2/sqrt(pi) * exp(-u^2)",)),
    "erfc": Operation(special.erfc, ("-2/sqrt(pi) * exp(-u^2)",)),
    "abs": Operation(np.abs, ("is_positive(u) - is_positive(-u)",)),
    "min": Operation(np.minimum, ("is_positive(v - u)", "1 - is_positive(v - u)")),
    "max": Operation(np.maximum, ("is_positive(u - v)", "1 - is_positive(u - v)")),
}

# Only derivatives use these. A user's jump would have a slope that no formula can state.
_OF_DERIVATIVES = {
    "is_positive": Operation(_is_positive, ("0",)),
    "xlogy": Operation(special.xlogy, ("log(v)", "u/v")),
}

# The parser writes these in terms of the others.
JUMPS = {"sign": Operation(np.sign, ("0",)), "where": Operation(np.where, ("0", "0", "0"))}

# Half of where(u, v, w). What is not chosen may be undefined.
_OF_CONDITIONS = {"only_if": Operation(lambda u, v: np.where(u, v, 0.0), ("0", "u"))}

OPERATIONS = ARITHMETIC | FUNCTIONS | _OF_DERIVATIVES | _OF_CONDITIONS
