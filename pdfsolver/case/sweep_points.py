"""The points of a sweep: the case with each combination of the swept values put in."""

import copy
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from srgm_models.parts.base import Kind, Part
from srgm_models.support.errors import InputError, suggestion

from .schema import Case

MAX_POINTS = 1_000_000
MAX_VALUES = 25_000_000  # points × times × columns
_SWEPT_TABLES = ("model", "start", "solver")

Route = tuple[str | int, ...]


class SweepPoints:
    """The product of a case's [sweep] lists; the last key varies fastest."""

    def __init__(self, case: Case) -> None:
        assert case.sweep
        if case.model is None:
            raise InputError("sweep: needs a [model]")
        self.values = case.sweep
        self.shape = tuple(len(values) for values in self.values.values())
        self.count = math.prod(self.shape)
        output = case.output
        size = self.count * len(output.times) * (len(output.confidence) + len(output.mission_times) + 2)
        if self.count > MAX_POINTS or size > MAX_VALUES or len(self.shape) > 30:
            raise InputError(
                f"sweep: has {len(self.shape)} keys, {self.count:,} points and {size:,} values; "
                f"the limits are 30, {MAX_POINTS:,} and {MAX_VALUES:,}"
            )
        self.table = case.model_copy(update={"sweep": None, "data": None, "release": None}).to_table()
        self.routes = [_route(case, key, list(self.values)) for key in self.values]
        if len(set(self.routes)) < len(self.routes):
            raise InputError("sweep: two keys name the same value")
        # A swept kind keeps only the parameters that it has: white noise, for one, has no tau.
        self.swept_kinds = [(r[:-1], _part_at(case, r[:-1]).kinds()) for r in self.routes if r[-1] == "kind"]

    def settings(self, points: Sequence[int]) -> list[list[Any]]:
        """The swept values at each of the points."""
        chosen = zip(*np.unravel_index(np.array(points), self.shape), strict=True)
        return [[values[i] for values, i in zip(self.values.values(), row, strict=True)] for row in chosen]

    def table_at(self, settings: Sequence[Any]) -> dict[str, Any]:
        table = self.table | {name: copy.deepcopy(self.table[name]) for name in _SWEPT_TABLES if name in self.table}
        # Whole tables first, so that a key inside one of them still counts.
        for route, value in sorted(zip(self.routes, settings, strict=True), key=lambda pair: len(pair[0])):
            _table_at(table, route[:-1])[route[-1]] = copy.deepcopy(value)
        for route, kinds in self.swept_kinds:
            part = _table_at(table, route)
            if chosen := kinds.get(str(part["kind"])):
                for key in set(part) - {"kind", *chosen.model_fields}:
                    del part[key]
        return table


def _table_at(table: Any, route: Route) -> Any:
    for step in route:
        table = table[step] if isinstance(step, int) else table.setdefault(step, {})
        if not isinstance(table, dict | list):
            raise InputError(f"{step}: must be a table, since a key inside it is swept")
    return table


def _part_at(part: Any, route: Route) -> Any:
    for step in route:
        part = part[step] if isinstance(step, int) else getattr(part, step)
    return part


def _route(case: Case, key: str, keys: list[str]) -> Route:
    """The steps to a dotted key. "model." may be left out; lists go by position from 1, or by name."""
    steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if steps[0] in Case.model_fields and steps[0] not in _SWEPT_TABLES:
        raise InputError(f"sweep.{key}: only keys of [model], [start] and [solver] can be swept")
    steps = steps if steps[0] in _SWEPT_TABLES else ["model", *steps]
    kind_is_swept = f"{key.rpartition('.')[0]}.kind" in keys
    route: list[str | int] = []
    for step in steps:
        part = _part_at(case, tuple(route))
        choices: dict[str, str | int] = {}
        if isinstance(part, tuple):
            choices = {str(index + 1): index for index in range(len(part))}
            choices |= {item.name: index for index, item in enumerate(part) if hasattr(item, "name")}
        elif isinstance(part, Kind):
            classes = list(part.kinds().values()) if kind_is_swept else [type(part)]
            choices = {name: name for kind in classes for name in ("kind", *kind.model_fields)}
        elif isinstance(part, Part):
            choices = {name: name for name in type(part).model_fields}
        if step not in choices:
            hint = suggestion(step, choices) if choices else "the case has no table there"
            raise InputError(f'sweep.{key}: unknown key "{step}"; {hint}')
        route.append(choices[step])
        if len(route) < len(steps) and isinstance(part, Kind) and not hasattr(part, step):
            raise InputError(f'sweep.{key}: "{step}" is not a table')
    return tuple(route)
