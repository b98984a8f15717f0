"""A user's arguments, of which some are formulas: parsed once, and given the values of each set of parameters."""

import functools
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from srgm_models.formulas.compiled import Code
from srgm_models.formulas.intervals import dependence
from srgm_models.formulas.program import NAME, Program, Step
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError

from ..user_formulas import VARIABLES, Formula, degree_in_x, program_of

Parameters = Mapping[str, float]
KEYS = ("drift", "diffusivity", "sink", "initial", "domain", "domain")
_ALLOWED = (VARIABLES, VARIABLES, VARIABLES, ("x",), ("t",), ("t",))
_INITIAL, _LOW, _HIGH = range(3, len(KEYS))
_OTHER = 0  # marks an argument that is neither a formula nor a number
_NUMBER = 1


class _Parsed(NamedTuple):
    programs: tuple[Program | None, ...]  # for each of the `KEYS`; a number is the value that is named by its position
    codes: tuple[Code, ...] | None  # None if the arguments are not all such as compiled code takes
    is_spread: bool
    is_constant: bool
    is_one_hump: bool  # whether U is linear in x, and D quadratic


@functools.lru_cache(maxsize=256)
def _parsed(texts: tuple[str | int, ...], names: tuple[str, ...]) -> _Parsed:
    for name in names:
        if name in VARIABLES or not isinstance(name, str):
            raise InputError(f"needs names other than x and t, not {name!r}", key="parameters")
    programs = [
        program_of(text, (*allowed, *names), key) if isinstance(text, str) else None
        for text, allowed, key in zip(texts, _ALLOWED, KEYS, strict=True)
    ]
    used = {name for program in programs if program for name in program.names}
    if unused := [name for name in names if name not in used]:
        raise InputError(f'has "{unused[0]}", which no formula uses', key="parameters")
    if _OTHER in texts:
        return _Parsed(tuple(programs), None, False, False, False)
    own = [program or Program((Step(NAME, content=str(number)),)) for number, program in enumerate(programs)]
    is_spread = "x" in own[_INITIAL].names
    codes = tuple(Code.of(program, VARIABLES, [*names, *map(str, range(len(KEYS)))]) for program in own[:_LOW])
    suits = all(dependence(code)[1] for code in codes) and "t" not in own[_LOW].names | own[_HIGH].names
    is_one_hump = degree_in_x(own[0]) <= 1 and degree_in_x(own[1]) <= 2
    return _Parsed(tuple(programs), codes if suits else None, is_spread, "t" not in used, is_one_hump)


def _sets(parameters: Any) -> Sequence[Parameters]:
    sets = parameters if isinstance(parameters, list | tuple) else [{} if parameters is None else parameters]
    if not all(type(own) is dict or isinstance(own, Mapping) for own in sets):
        raise InputError("must be a table of names and numbers, or a list of such tables", key="parameters")
    for number, own in enumerate(sets):
        if own.keys() != sets[0].keys():
            raise InputError(f"set {number + 1} has other names than the first", key="parameters")
        for name, value in own.items():
            if not (type(value) is float or isinstance(value, Real)) or not math.isfinite(value):
                place = f" in set {number + 1}" * (len(sets) > 1)
                raise InputError(f'"{name}"{place} must be one finite number, not {value!r}', key="parameters")
    return sets


def _kind(given: Any) -> str | int:
    if isinstance(given, str):
        return given
    return _NUMBER if type(given) is float or isinstance(given, Real) else _OTHER


class Equations:
    """One for each set of parameters. `given` are the arguments that the `KEYS` name."""

    def __init__(self, given: tuple[Any, ...], parameters: Any) -> None:
        sets = _sets(parameters)
        self.given = given
        self.names = tuple(sets[0]) if sets else ()
        kinds = tuple(map(_kind, given))
        self.parsed = _parsed(kinds, self.names) if sets else _Parsed((), None, False, False, False)
        numbers = [own if kind == _NUMBER else 0.0 for own, kind in zip(given, kinds, strict=True)]
        self.values = np.array([[own[name] for name in self.names] + numbers for own in sets], dtype=float)

    def places(self) -> Array:
        """(set, 3): the walls, and the start if it is a point."""
        first = len(self.names)
        places = self.values.take([first + _LOW, first + _HIGH, first + _INITIAL], axis=1)
        for column, argument in enumerate((_LOW, _HIGH, _INITIAL)):
            if program := self.parsed.programs[argument]:
                places[:, column] = program(dict(zip(self.names, self.values.T, strict=False), x=math.nan))
        return places

    def as_functions(self, row: int) -> list[Any]:
        """The arguments as the general path takes them. A formula without variables is a number."""
        parameters = dict(zip(self.names, self.values[row].tolist(), strict=False))
        found = list(self.given)
        for argument, program in enumerate(self.parsed.programs):
            if program:
                formula = Formula(program, parameters)
                function = formula.of_time if argument >= _LOW else formula
                found[argument] = function if program.names & set(VARIABLES) else float(formula())
        return found
