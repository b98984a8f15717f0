"""Families of mean curves, as functions of a fit's search coordinates, for a batch of points at once."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..data.failure_data import FailureData
from ..models.bivariate import BivariateChangePoint, BivariateModel, Surface
from ..models.process import FaultProcess
from ..models.stages import Stage, Stages
from ..parts.effort import EffortPlan
from ..parts.endless import NO_EFFICIENCY, Endless
from ..parts.rates import LOG_EXPOSURE, Axis, EffortTable, GeneralizedGoelOkumoto, InflectionS, Rate, WeibullEffort
from ..support.arrays import Array
from ..support.errors import InputError
from .dimensions import probe_values, scaling_powers
from .optimiser import batched, best_apart, minimise, spread_points

Point = Mapping[str, Array]  # each coordinate's values, as a column

_ROUNDING = 1e-12


class Coordinate(NamedTuple):
    name: str
    axis: Axis
    attainable: tuple[float, ...] = ()  # the bounds that are legitimate values, rather than stand-ins for infinity
    neutral: float | None = None  # its value when the data cannot tell it from the others


def staged(name: str, stage: int) -> str:
    """A parameter's name after `stage` change-points."""
    return f"{name}_{stage + 1}" if stage else name


class Curve(Protocol):
    coordinates: list[Coordinate]
    stages: int
    notes: list[str]

    def exposure(self, point: Point, time: Array) -> Array:
        """−ln of the share of the faults that is still to be found, without noise."""

    def rate(self, point: Point, time: Array) -> Array: ...

    def efficiency(self, point: Point) -> Any: ...

    def parameters(self, point: Point) -> dict[str, Array]: ...

    def model(self, values: Mapping[str, float], noise: str) -> FaultProcess | BivariateModel: ...


def stage_bounds(point: Point, stages: int) -> list[tuple[Any, Any]]:
    changes: list[Any] = [0.0, *(point[staged("change_point", stage)] for stage in range(stages - 1)), np.inf]
    return list(zip(changes, changes[1:], strict=False))


def _effort_table(data: FailureData, kind: str) -> dict[str, Any]:
    if data.cumulative_effort is None or not data.cumulative_effort.any():
        raise InputError(f"{kind} needs the testing effort; name its column with --effort-column")
    return {"times": tuple(data.time.tolist()), "cumulative_effort": tuple(data.cumulative_effort.tolist())}


def _weibull_effort(data: FailureData) -> dict[str, float]:
    """Least squares on the cumulative effort, which, unlike the paper's logarithms, allows idle intervals."""
    effort = np.array(_effort_table(data, WeibullEffort.kind)["cumulative_effort"])
    axes = GeneralizedGoelOkumoto.axes

    def curve(points: Array) -> tuple[dict[str, Array], Array, Array]:
        values = GeneralizedGoelOkumoto.from_search(list(points.T[:, :, None]), data.end)
        shape = -np.expm1(-values["b"] * data.time ** values["c"])
        return values, shape, (shape @ effort / (shape * shape).sum(axis=1))[:, None]

    def misfit(points: Array) -> Array:
        _, shape, alpha = curve(points)
        return len(effort) / 2 * np.log((((alpha * shape - effort) / effort[-1]) ** 2).sum(axis=1) + 1e-24)

    objective = batched(misfit, len(effort))
    points = spread_points(axes, 64)
    best = minimise(objective, best_apart(points, objective(points), axes, 2), axes)[0]
    values, _, alpha = curve(best.point[None])
    return {"alpha": alpha.item(), "beta": values["b"].item(), "m": values["c"].item()}


def _probe(rate: type[Rate], values: Array) -> Rate:
    return rate.model_construct(None, **dict(zip(rate.model_fields, values.tolist(), strict=True)))


def _has_plain_coordinates(rate: type[Rate]) -> bool:
    return rate.from_search.__func__ is Rate.from_search.__func__  # type: ignore[attr-defined]


@np.errstate(all="ignore")
def check_integral(rate: type[Rate]) -> None:
    """A model counts from time 0, so it would drop a plug-in's head start, and fit another curve than was meant."""
    if _has_plain_coordinates(rate):
        values = probe_values([(0.0, np.inf)] * len(rate.model_fields))[0]
        if abs(at_zero := _probe(rate, values).cumulative(np.zeros(1))[0]) > _ROUNDING:
            problem = f"the cumulative of {rate.kind} is {at_zero:.3g} at time 0, but must be the integral from time 0"
            raise InputError(problem, key="--rate")


def _units_of(rate: type[Rate], span: float) -> dict[str, float]:
    """For a plug-in without coordinates of its own: the power of the span in each parameter's unit."""
    check_integral(rate)
    if rate.axes or not _has_plain_coordinates(rate):
        return {}

    def drift(values: Array, count: Array, time: Array) -> Array:
        return _probe(rate, values).rate(time) * count

    probes = probe_values([(0.0, np.inf)] * len(rate.model_fields))
    powers, _ = scaling_powers(drift, probes, np.ones(1), np.geomspace(0.2, 2, 9))
    return {name: span**power for name, power in zip(rate.model_fields, powers[:, 0].tolist(), strict=True)}


class ProcessCurve:
    """A fault process with one kind of rate, whose parameters change at each change-point."""

    def __init__(self, rate: type[Rate], data: FailureData, stages: int, efficiency: float | None) -> None:
        self.rate_kind = rate
        self.stages = stages
        self.given_efficiency = efficiency
        self.span = data.end
        self.notes = []
        self.known: dict[str, Any] = {}
        if issubclass(rate, Endless):
            if efficiency != 1:
                raise InputError(f"{rate.kind} has no efficiency, since its faults never run out")
            self.known = {"a": 1}  # the scale is what `faults` comes to
            self.given_efficiency = NO_EFFICIENCY
        elif rate is EffortTable:
            self.known = _effort_table(data, rate.kind)
        elif rate is WeibullEffort:
            self.known = _weibull_effort(data)
            self.notes = ["alpha, beta and m were fitted to the effort first, and are taken as known"]
        if rate.needs_effort and data.cumulative_effort is not None:
            self.span = float(data.cumulative_effort[-1])
        axes = rate.search_axes()
        self._units = _units_of(rate, self.span)
        self.names = list(rate.from_search([np.ones(1)] * len(axes), self.span))
        self.coordinates = [
            Coordinate(staged(name, stage), axis, (axis.low,) if rate is InflectionS and name == "c" else ())
            for stage in range(stages)
            for name, axis in zip(self.names, axes, strict=True)
        ]
        if efficiency is None:
            self.coordinates.append(Coordinate("efficiency", Axis(0.05, 1, 0.5, 1), (0.05, 1.0), neutral=1.0))

    def _values(self, point: Point, stage: int) -> dict[str, Array]:
        values = self.rate_kind.from_search([point[staged(name, stage)] for name in self.names], self.span)
        return values | {name: values[name] * unit for name, unit in self._units.items()}

    def _rate(self, point: Point, stage: int) -> Rate:
        return self.rate_kind.model_construct(None, **self._values(point, stage), **self.known)

    def efficiency(self, point: Point) -> Any:
        return self.given_efficiency or point["efficiency"]

    def _stages(self, point: Point) -> Stages:
        bounds = enumerate(stage_bounds(point, self.stages))
        return Stages([Stage(begin, end, self._rate(point, stage)) for stage, (begin, end) in bounds])

    def exposure(self, point: Point, time: Array) -> Array:
        if self.stages == 1:  # a fitted rate's integral is 0 at time 0, so that need not be computed
            return self.efficiency(point) * self._rate(point, 0).cumulative(time)
        return self.efficiency(point) * self._stages(point).exposure(time)

    def rate(self, point: Point, time: Array) -> Array:
        return self.efficiency(point) * self._stages(point).rate_at(time)

    def parameters(self, point: Point) -> dict[str, Array]:
        values = {staged(name, s): v for s in range(self.stages) for name, v in self._values(point, s).items()}
        values |= {name: np.array(value) for name, value in self.known.items() if isinstance(value, float)}
        has_efficiency = self.given_efficiency not in (1, NO_EFFICIENCY)
        return values | ({"efficiency": np.asarray(self.efficiency(point))} if has_efficiency else {})

    def rate_table(self, values: Mapping[str, float], stage: int) -> dict[str, Any]:
        own = {name: values[staged(name, stage)] for name in self.names}
        return {"kind": self.rate_kind.kind, **own, **self.known} | (
            {"a": values["a"]} if issubclass(self.rate_kind, Endless) else {}
        )

    def model(self, values: Mapping[str, float], noise: str) -> FaultProcess:
        changes = [
            {"time": values[staged("change_point", stage - 1)], "rate": self.rate_table(values, stage)}
            | ({"sigma": values[staged("sigma", stage)]} if staged("sigma", stage) in values else {})
            for stage in range(1, self.stages)
        ]
        return FaultProcess.from_table(
            {name: values[name] for name in ("faults", "efficiency") if name in values}
            | {"rate": self.rate_table(values, 0), "change_points": changes}
            | {"noise": {"kind": noise, **{name: values[name] for name in ("sigma", "tau") if name in values}}}
        )


class BivariateCurve:
    """The bivariate model along the data's own effort, with one alpha for time and effort, as in the paper."""

    kind = "bivariate"

    def __init__(self, data: FailureData, stages: int) -> None:
        if stages > 2:
            raise InputError("the bivariate model has at most one change-point")
        self.plan = EffortPlan(**_effort_table(data, "the bivariate model"))
        self.stages = stages
        self.notes: list[str] = []
        self.coordinates = [
            Coordinate("a", LOG_EXPOSURE),
            Coordinate("b", LOG_EXPOSURE),
            Coordinate("z", Axis(-1, 1, -0.9, 0.9), (-1.0, 1.0)),
            *([Coordinate("alpha", Axis(-15, 15, -2, 2))] if stages == 2 else []),
        ]

    def efficiency(self, point: Point) -> float:
        return 1.0

    def parameters(self, point: Point) -> dict[str, Array]:
        a = np.exp(point["a"]) / self.plan.times[-1]
        b = np.exp(point["b"]) / self.plan.cumulative_effort[-1]
        return {"a": a, "b": b, "z": point["z"]} | ({"alpha": np.exp(point["alpha"])} if self.stages == 2 else {})

    def _parts(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any] | None]:
        surface = {name: values[name] for name in "abz"}
        if self.stages == 1:
            return surface, None
        time = values["change_point"]
        alpha = values["alpha"]
        effort = self.plan.effort(np.asarray(time))[()]
        return surface, {"time": time, "effort": effort, "alpha_time": alpha, "alpha_effort": alpha}

    def exposure(self, point: Point, time: Array) -> Array:
        surface, change = self._parts({**point, **self.parameters(point)})
        turn = None if change is None else BivariateChangePoint.model_construct(**change)
        parts: dict[str, Any] = {"surface": Surface.model_construct(**surface), "change_point": turn, "plan": self.plan}
        model = BivariateModel.model_construct(faults=1.0, **parts)
        return -np.log1p(-model.planned_mean(time))

    def rate(self, point: Point, time: Array) -> Array:
        raise InputError("the bivariate model needs grouped data")

    def model(self, values: Mapping[str, float], noise: str) -> BivariateModel:
        surface, change = self._parts(values)
        table = {"faults": values["faults"], "surface": surface, "change_point": change, "plan": self.plan}
        return BivariateModel.from_table(table)
