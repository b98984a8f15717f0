"""The [uncertain] table of a case, and what conditioning on data needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srgm_models.models.any_model import Model
from srgm_models.models.bivariate import BivariateChangePoint, Surface
from srgm_models.models.dynamics import GrowthModel
from srgm_models.models.process import ChangePoint, FaultProcess
from srgm_models.models.shipping import Shipping
from srgm_models.models.uncertain import Parameter, Route, with_values
from srgm_models.parts.base import KeyProblem, Part
from srgm_models.parts.distributions import Distribution
from srgm_models.parts.efficiency import Efficiency
from srgm_models.parts.noise import Noise
from srgm_models.parts.rates import Rate
from srgm_models.support.errors import InputError

from .keys import flatten, part_at, route_of, steps_of

MAX_UNCERTAIN = 100
TABLES = ("model", "start")
BURST: Route = ("noise", "burst")
_FARTHEST_SCORE = 6.0  # a distribution must give valid values out to a probability of 1e-9
_NEXT_TO_ZERO = 1e-9  # a tail that only comes nearer to 0 than this, as a gamma distribution's may, is still positive
_MAY_BE_UNSET = ("burst", "sigma", "factor")


def with_medians(table: Any) -> Any:
    """A case's plain table, with the median of each uncertain parameter that it gives no value for."""
    uncertain = flatten(table.get("uncertain"), to_tables=True) if isinstance(table, Mapping) else None
    for key, prior in uncertain.items() if isinstance(uncertain, Mapping) else ():
        try:
            median = Distribution.choose(prior).centre
        except ValueError:
            median = 1.0  # the distribution's own error is the one to show
        table = _with_default(table, steps_of(key, TABLES), median)
    return table


def _with_default(table: Any, steps: list[str], value: float) -> Any:
    step = steps[0]
    rest = steps[1:]
    if isinstance(table, list | tuple) and rest:
        names = [(str(n), isinstance(item, Mapping) and item.get("name")) for n, item in enumerate(table, start=1)]
        return [_with_default(item, rest, value) if step in names[i] else item for i, item in enumerate(table)]
    if not isinstance(table, Mapping) or (rest and step not in table):
        return table
    if step == "parameters" and len(rest) == 1 and isinstance(table[step], Mapping):
        return {**table, step: {rest[0]: value, **table[step]}}
    if rest:
        return {**table, step: _with_default(table[step], rest, value)}
    return {**table, step: value} if step not in table and _has_key(table, step) else table


def _has_key(table: Mapping[str, Any], key: str) -> bool:
    """Whether a table of this kind can hold the key. A mistyped one is left for [uncertain] to complain of."""
    if "kind" not in table:
        parts = (Surface, BivariateChangePoint, ChangePoint, FaultProcess, Shipping)
        return any(key in part.model_fields for part in parts)
    kinds = (family.kinds().get(str(table["kind"])) for family in (Rate, Noise, Efficiency, GrowthModel))
    return any(key in kind.model_fields for kind in kinds if kind)


def parameters_of(
    case: Part, model: Model, uncertain: Mapping[str, Distribution], check: bool = True
) -> list[Parameter]:
    """Each key's place in the model, once it is known to be a number that can take all the values it is given."""
    found: dict[Route, Parameter] = {}
    for key, prior in uncertain.items():
        route = route_of(case, "uncertain", key, TABLES)
        route = route[route[0] == "model" :]
        value = part_at(model, route)
        if route[-2:] in (("start", "time"), ("shipping", "time")):
            raise InputError(f"the {route[-2]}'s time must be known", key=f"uncertain.{key}")
        if not isinstance(value, float) and not (value is None and route[-1] in _MAY_BE_UNSET):
            raise InputError("is not a number; name one of the numbers inside it", key=f"uncertain.{key}")
        if route in found:
            raise InputError(f"names the same value as {found[route].key}", key=f"uncertain.{key}")
        found[route] = Parameter(key, route, prior)
    if not check:
        return list(found.values())
    centre = with_values(model, {route: parameter.prior.centre for route, parameter in found.items()})
    for key, route, prior in found.values():
        with np.errstate(all="ignore"):
            ends = prior.at(np.array([-_FARTHEST_SCORE, _FARTHEST_SCORE])).tolist()
        for end in ends:
            try:
                _check(with_values(centre, {route: max(end, _NEXT_TO_ZERO) if end > 0 else end}))
            except InputError as error:
                raise InputError(
                    f"the distribution reaches {end:.4g}, where {error}; bound it with low or high",
                    key=f"uncertain.{key}",
                ) from error
    return list(found.values())


def _check(part: Any) -> None:
    """Validate a copy afresh, from the inside out. An efficiency function has no table, so none is made."""

    def plain(value: Any) -> Any:
        if isinstance(value, Part):
            return type(value).from_table({name: plain(item) for name, item in value if item is not None})
        return tuple(map(plain, value)) if isinstance(value, tuple) and value and isinstance(value[0], Part) else value

    plain(part)


def check_conditioning(model: Model) -> None:
    key = "data.condition"
    if not isinstance(model, FaultProcess):
        raise KeyProblem(
            key, "needs a single process with a rate, not a sum, a bivariate model, formulas or your own kind"
        )
    if model.is_endless:
        raise KeyProblem(key, "needs a rate whose faults run out; give model.faults a wide prior instead")
    if model.is_gaussian:
        raise KeyProblem(
            key,
            f"needs positive or Poisson noise: {model.noise.kind} noise lets the count fall, and so gives whole counts "
            'no likelihood; try noise = { kind = "positive", sigma = …, tau = … }',
        )
    if model.constant_efficiency is None:
        raise KeyProblem(key, "needs a constant efficiency")
    if model.start.time or model.start.faults:
        raise KeyProblem("start", "cannot stand beside data.condition, which starts at the end of the data")
