"""An option is declared once, as a key of a TypedDict. Its keyword, its flag and its key in a case follow."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_type_hints

# How a value is written on the command line and in a case.
Form = Literal[
    "switch", "text", "texts", "number", "length", "moment", "moments", "files", "plan", "dates", "conditions", "table"
]


@dataclass(frozen=True)
class Option:
    """How an option is offered.

    Attributes:
        form: "switch", "text", "number", or "length" for a length of time. Built-in options have further forms.
        help: one sentence.
        metavar: what stands for the value in the help of a command.
        flag: if it is not the keyword with dashes. A switch with two sides has "--on/--off".
    """

    form: Form
    help: str
    metavar: str = ""
    flag: str = ""

    def flags(self, keyword: str) -> str:
        return self.flag or f"--{keyword.replace('_', '-')}"


@functools.cache
def declared(group: type) -> dict[str, tuple[Any, Option]]:
    """The type and the `Option` of each key that is annotated with one."""
    hints = {name: get_args(hint) for name, hint in get_type_hints(group, include_extras=True).items()}
    return {name: (parts[0], parts[-1]) for name, parts in hints.items() if parts and isinstance(parts[-1], Option)}


def options_of(group: type) -> dict[str, Option]:
    return {name: option for name, (_, option) in declared(group).items()}


def split(keywords: Mapping[str, Any], *groups: type) -> list[Any]:
    """The keywords of each group, and last those of none."""
    parts = [{name: value for name, value in keywords.items() if name in declared(group)} for group in groups]
    return [*parts, {name: value for name, value in keywords.items() if not any(name in part for part in parts)}]
