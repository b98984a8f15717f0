"""From the text of a formula to its steps.

Python's own parser would refuse a parameter named lambda, and could not point at a place once ^ is rewritten.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from ..support.errors import suggestion
from .operations import CONSTANTS, FUNCTIONS, JUMPS, OPERATIONS, Operation
from .program import Program, ProgramBuilder

MAX_LENGTH = 2000  # characters
MAX_NESTING = 50  # of brackets, calls, signs and powers

WORD = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<word>{WORD})|(?P<sign>\*\*|[<>]=|\S)")
# As they come when copied from a paper.
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "·": "*", "×": "*", "≤": "<=", "≥": ">="}
_QUOTED = 20  # characters of the formula on either side of a fault


class FormulaError(ValueError):
    """Its message shows the place in the formula."""


class _Token(NamedTuple):
    kind: str  # "number", "word", "sign" or "end"
    text: str
    place: int


class _Parser:
    """Each method reads what its name says, and returns the position of the step that gives its value."""

    def __init__(
        self, text: str, builder: ProgramBuilder, names: Mapping[str, int], functions: Mapping[str, Operation]
    ) -> None:
        self._text = text
        self._builder = builder
        self._names = names
        self._functions = functions
        self._depth = 0
        found = _TOKEN.finditer(text)
        tokens = [_Token(str(one.lastgroup), _SPELLINGS.get(one[0], one[0]), one.start()) for one in found]
        self._ahead = [_Token("end", "", len(text)), *reversed(tokens)]

    def whole(self) -> int:
        result = self._expression()
        self._expect("")
        return result

    def _expression(self) -> int:
        return self._sum()

    def _sum(self) -> int:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> int:
        return self._chain(("*", "/"), self._signed)

    def _chain(self, signs: tuple[str, ...], operand: Callable[[], int]) -> int:
        result = operand()
        while (sign := self._ahead[-1].text) in signs:
            self._ahead.pop()
            result = self._builder.apply(sign, result, operand())
        return result

    def _signed(self) -> int:
        """As in Python, −a^b is −(a^b), and a^b^c is a^(b^c)."""
        if self._depth > MAX_NESTING:
            raise self._error(self._ahead[-1], f"is nested more than {MAX_NESTING} deep")
        self._depth += 1
        if self._takes("-"):
            result = self._builder.apply("negated", self._signed())
        elif self._takes("+"):
            result = self._signed()
        else:
            result = self._value()
            if self._takes("^"):
                result = self._builder.apply("^", result, self._signed())
        self._depth -= 1
        return result

    def _value(self) -> int:
        token = self._ahead.pop()
        if token.kind == "number":
            if math.isinf(value := float(token.text)):
                raise self._error(token, "has a number that is too large")
            return self._builder.number(value)
        if token.kind == "word":
            return self._call(token) if self._takes("(") else self._named(token)
        if token.text != "(":
            raise self._error(token, 'needs a number, a name or "("')
        result = self._expression()
        self._expect(")")
        return result

    def _named(self, token: _Token) -> int:
        if token.text in self._names:
            return self._names[token.text]
        if token.text in CONSTANTS:
            return self._builder.number(CONSTANTS[token.text])
        if token.text in self._functions:
            raise self._error(token, f'has the function "{token.text}" without its brackets')
        raise self._error(token, f'has the unknown name "{token.text}"', suggestion(token.text, self._names))

    def _call(self, token: _Token) -> int:
        name = token.text
        if name not in self._functions:
            hint = f"for a product, write {name}*(…)" if name in self._names else suggestion(name, self._functions)
            raise self._error(token, f'has the unknown function "{name}"', hint)
        operands = [self._expression()]
        while self._takes(","):
            operands.append(self._expression())
        self._expect(")")
        if len(operands) != (wanted := len(self._functions[name].partials)):
            raise self._error(token, f'gives "{name}" the wrong number of values', f"it takes {wanted}")
        return self._applied(name, operands)

    def _applied(self, name: str, operands: list[int]) -> int:
        return self._builder.apply(name, *operands)

    def _takes(self, sign: str) -> bool:
        is_next = self._ahead[-1].text == sign
        if is_next:
            self._ahead.pop()
        return is_next

    def _expect(self, sign: str) -> None:
        if self._takes(sign):
            return
        token = self._ahead[-1]
        if token.kind in ("number", "word") or token.text == "(":
            raise self._error(token, "lacks an operator", "a product needs *")
        raise self._error(token, f'lacks "{sign}"' if token.kind == "end" else f'has a stray "{token.text}"')

    def _error(self, token: _Token, problem: str, hint: str = "") -> FormulaError:
        before = self._text[max(token.place - _QUOTED, 0) : token.place]
        after = self._text[token.place : token.place + _QUOTED]
        message = f"{problem} at character {token.place + 1}, in `{before}▸{after}`"
        return FormulaError(f"{message}; {hint}" if hint else message)


class _ParserOfJumps(_Parser):
    """Comparisons, which are 1 or 0, and `where` and `sign`. A model's formula has none, since it needs its slope."""

    def _expression(self) -> int:
        """As in Python, a < b < c means that both hold."""
        result = left = self._sum()
        is_first = True
        while (sign := self._ahead[-1].text) in ("<", "<=", ">", ">="):
            self._ahead.pop()
            right = self._sum()
            larger, smaller = (left, right) if sign in (">", "<=") else (right, left)
            holds = self._builder.apply("is_positive", self._builder.apply("-", larger, smaller))
            holds = self._not(holds) if sign.endswith("=") else holds
            result = holds if is_first else self._builder.apply("*", result, holds)
            left = right
            is_first = False
        return result

    def _not(self, condition: int) -> int:
        return self._builder.apply("-", self._builder.number(1.0), condition)

    def _applied(self, name: str, operands: list[int]) -> int:
        apply = self._builder.apply
        if name == "sign":
            return apply("-", apply("is_positive", operands[0]), apply("is_positive", apply("negated", operands[0])))
        if name == "where":
            holds = apply("is_positive", apply("abs", operands[0]))
            return apply("+", apply("only_if", holds, operands[1]), apply("only_if", self._not(holds), operands[2]))
        return apply(name, *operands)


def parse(text: str, names: Collection[str], may_jump: bool = False) -> Program:
    """A formula in these names. They take the place of any constant that is spelled alike."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    builder = ProgramBuilder()
    positions = {name: builder.name(name) for name in names}
    if may_jump:
        return builder.finished(_ParserOfJumps(text, builder, positions, FUNCTIONS | JUMPS).whole())
    return builder.finished(_Parser(text, builder, positions, FUNCTIONS).whole())


def add_partial(builder: ProgramBuilder, text: str, operands: Mapping[str, int]) -> int:
    """One of an operation's own partial derivatives, at these steps."""
    return _Parser(text, builder, operands, OPERATIONS).whole()
