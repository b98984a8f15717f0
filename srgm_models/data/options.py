"""The choices that settle how a data file is read. Each is a flag of the same name on the command line."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal, get_args, get_origin

from ..support.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None means: decide from the file, and stop if it is ambiguous."""

    sheet: str | None = None
    encoding: str | None = None
    layout: Literal["counts", "failure-times", "gaps", "tracker"] | None = None
    time_column: str | None = None
    count_column: str | None = None
    effort_column: str | None = None
    component_column: Sequence[str] | None = None
    cumulative: bool | None = None
    cumulative_effort: bool | None = None
    interval_lengths: bool | None = None
    day_first: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    bin: Literal["day", "week", "month"] | None = None
    start: str | float | None = None
    end: str | float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.component_column, str):
            object.__setattr__(self, "component_column", [self.component_column])
        for option in fields(self):
            value, first = getattr(self, option.name), get_args(option.type)[0]
            if value is not None and get_origin(first) is Literal and value not in get_args(first):
                raise InputError(f'--{option.name}: must be one of {", ".join(get_args(first))}, not "{value}"')
