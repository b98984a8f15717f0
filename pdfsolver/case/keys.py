"""Dotted keys, such as "model.rate.b", as [sweep] and [uncertain] use them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from srgm_models.models.uncertain import Route
from srgm_models.parts.base import Kind, Part
from srgm_models.support.errors import InputError, suggestion


def flatten(table: Any, *, to_tables: bool = False, prefix: str = "") -> Any:
    """TOML reads an unquoted dotted key as nested tables. With `to_tables`, the innermost tables are the values."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and (not to_tables or any(isinstance(one, Mapping) for one in value.values())):
            flat |= flatten(value, to_tables=to_tables, prefix=f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def steps_of(key: str, tables: Sequence[str]) -> list[str]:
    """ "model." may be left out."""
    steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    return steps if steps[0] in tables else ["model", *steps]


def part_at(part: Any, route: Route) -> Any:
    for step in route:
        part = part[step] if isinstance(step, int) or isinstance(part, dict) else getattr(part, step)
    return part


def route_of(case: Part, section: str, key: str, tables: Sequence[str], kind_varies: bool = False) -> Route:
    """The steps from a case to a key in one of its `tables`. Lists go by position from 1, or by name."""
    if key.split(".")[0] in set(type(case).model_fields) - set(tables):
        listed = [f"[{name}]" for name in tables]
        role = "swept" if section == "sweep" else section
        raise InputError(
            f"only keys of {', '.join(listed[:-1])} and {listed[-1]} can be {role}", key=f"{section}.{key}"
        )
    steps = steps_of(key, tables)
    route: list[str | int] = []
    for step in steps:
        part = part_at(case, tuple(route))
        choices: dict[str, str | int] = {}
        if isinstance(part, tuple):
            choices = {str(index + 1): index for index in range(len(part))}
            choices |= {item.name: index for index, item in enumerate(part) if getattr(item, "name", None)}
        elif isinstance(part, Kind):
            classes = list(part.kinds().values()) if kind_varies else [type(part)]
            choices = {name: name for kind in classes for name in ("kind", *kind.model_fields)}
        elif isinstance(part, Part):
            choices = {name: name for name in part.known_keys()}
        elif isinstance(part, dict):
            choices = {name: name for name in part}
        if step not in choices:
            hint = suggestion(step, choices) if choices else "the case has no table there"
            raise InputError(f'unknown key "{step}"; {hint}', key=f"{section}.{key}")
        route.append(choices[step])
        if len(route) < len(steps) and isinstance(part, Kind) and not hasattr(part, step):
            raise InputError(f'"{step}" is not a table', key=f"{section}.{key}")
    return tuple(route)
