"""The schema of a case: what to solve, at which times, and how accurately."""

import functools
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import tomli_w
from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from srgm_models.bayes.closing_hazard import ClosingRecord
from srgm_models.bayes.priors import DEFAULT_PRIORS
from srgm_models.bayes.shipping import ShipRecord
from srgm_models.models.any_model import Model, model_of
from srgm_models.models.correction import Correction
from srgm_models.models.dynamics import Dynamics, Start
from srgm_models.models.shipping import Shipping
from srgm_models.models.uncertain import Parameter, UncertainModel
from srgm_models.parts.base import KeyProblem, NonNegative, Number, Part, Probability, Text, increasing
from srgm_models.parts.distributions import Distribution
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError
from srgm_models.support.io.calendar import Calendar

from .keys import flatten
from .lengths import case_in_units, unit_of_case
from .observed import EarlierRelease, Observed
from .options import KnowledgeOptions, with_keys_of
from .release_table import ReleaseTargets
from .uncertainty import BURST, MAX_UNCERTAIN, check_conditioning, parameters_of, with_medians

MAX_TIMES = 20_000
MAX_COLUMNS = 1000  # confidences, or mission times
MAX_TABLE_VALUES = 2_000_000  # times × columns × (components + 1)
MAX_DISTRIBUTIONS = 25_000  # times × (components + 1)
DEFAULT_CONFIDENCE = (0.05, 0.5, 0.9, 0.95, 0.99)
# The tolerance where a case gives none. An ordinary case of each kind is solved to it in under a second.
UNCLOSED_TOLERANCE = 1e-5
UNCERTAIN_TOLERANCE = 1e-4
CONDITIONED_TOLERANCE = 1e-2


Prior = Annotated[Distribution, BeforeValidator(Distribution.choose)]
Priors = Annotated[dict[str, Prior], BeforeValidator(functools.partial(flatten, to_tables=True))]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class TimeGrid(Part):
    """Evenly spaced times."""

    start: NonNegative
    stop: NonNegative
    count: Annotated[int, Field(strict=True, ge=1, le=MAX_TIMES)]

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.stop < self.start or (np.diff(self.values()) <= 0).any():
            raise KeyProblem("stop", "must come after start")
        return self

    def values(self) -> Array:
        return np.linspace(self.start, self.stop, self.count)


class Output(Part):
    times: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_TIMES)]
    confidence: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=MAX_COLUMNS)] = DEFAULT_CONFIDENCE
    mission_times: Annotated[tuple[NonNegative, ...], Field(max_length=MAX_COLUMNS)] = (1.0,)

    @field_validator("times", mode="wrap")
    @classmethod
    def _list_or_grid(cls, value: Any, as_list: Any) -> Any:
        if isinstance(value, Mapping):
            return tuple(TimeGrid.model_validate(value).values().tolist())
        return increasing(as_list(value))

    def to_table(self) -> dict[str, Any]:
        table = super().to_table() | {"mission_times": list(self.mission_times)}
        grid = {"start": self.times[0], "stop": self.times[-1], "count": len(self.times)}
        if len(self.times) > 8 and np.array_equal(self.times, TimeGrid.model_construct(None, **grid).values()):
            table["times"] = grid
        return table


class Solver(Part):
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 1e-6
    mesh: Literal["moving", "fixed"] = "moving"
    closure: Literal["led", "none"] = "led"
    seed: Seed = 0  # of simulated paths and of draws of uncertain parameters


class _ForecastSettings(Part):
    """Stands in place of a model: the case is the default forecast of its data."""

    seed: Seed = 0
    shipping: ShipRecord | None = None  # what `shipped` and the export's own dates come to, once the files are read


# The other two stand in [[history]] and in [data].
ForecastSettings = with_keys_of(KnowledgeOptions, _ForecastSettings, but=("history", "by_component"))


_NUMBER_LIST = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")


def _packed(numbers: re.Match[str]) -> str:
    """tomli-w gives each number a line of its own, which makes data hard to read."""
    items = numbers[1].split()
    lines = [" ".join(items[first : first + 10]) for first in range(0, len(items), 10)]
    return f"[{lines[0][:-1]}]" if len(lines) == 1 else "[\n    " + "\n    ".join(lines) + "\n]"


def _changes_of(process: Dynamics) -> tuple[Any, ...]:
    return getattr(process, "change_points", ())


class Case(Part):
    """The content of a case file. Its fields are the file's keys and tables."""

    title: Text = ""
    time_unit: Text = ""
    model: Annotated[Model, PlainValidator(model_of)] | None = None
    uncertain: Annotated[Priors, Field(max_length=MAX_UNCERTAIN)] | None = None
    forecast: ForecastSettings | None = None  # type: ignore[valid-type]
    start: Start | None = None
    correction: Correction | None = None
    output: Output
    solver: Solver = Solver.model_construct()
    release: ReleaseTargets | None = None
    sweep: Annotated[dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]], BeforeValidator(flatten)] | None = None
    data: Observed | None = None
    history: Annotated[tuple[EarlierRelease, ...], Field(max_length=50)] = ()

    @model_validator(mode="before")
    @classmethod
    def _fill_in_uncertain_values_and_lengths(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            table = case_in_units(table, unit_of_case(table))
        return with_medians(table)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if (self.model is None) == (self.forecast is None):
            raise KeyProblem("model", "is missing" if self.model is None else "cannot stand beside [forecast]")
        if self.forecast is not None and self.data is None:
            raise KeyProblem("data", "is missing; a forecast is made from data")
        if self.start and not isinstance(self.model, Dynamics):
            raise KeyProblem("start", "needs a single process; give each component of a sum its own start")
        if self.start and isinstance(self.model, Dynamics) and "start" in self.model.model_fields_set:
            raise KeyProblem("start", "is also given inside [model]")
        if self.correction and self.correction.delay is None and not self.is_conditioned:
            raise KeyProblem("correction.delay", 'is missing; give one such as { kind = "exponential", b = 0.5 }')
        if self.correction and self.correction.open_at_start and self.is_conditioned:
            raise KeyProblem(
                "correction.open_at_start", "cannot stand beside data.condition; the data say what is open"
            )
        if self.correction and self.sweep:
            raise KeyProblem("correction", "cannot stand beside [sweep], whose points keep no open bugs")
        if model := self.started_model:
            model.check_start()
        self._check_uncertainty()
        if self.output.times[0] < self.start_time:
            raise KeyProblem("output.times", f"{self.output.times[0]:g} is before the start, {self.start_time:g}")
        rows = self.distribution_count
        columns = len(self.output.confidence) + len(self.output.mission_times)
        if rows > MAX_DISTRIBUTIONS or rows * columns > MAX_TABLE_VALUES:
            raise KeyProblem(
                "output.times",
                f"asks for {rows:,} distributions and {rows * columns:,} table values; "
                f"the limits are {MAX_DISTRIBUTIONS:,} and {MAX_TABLE_VALUES:,}",
            )
        return self

    def _check_uncertainty(self) -> None:
        model = self.started_model
        if model is None:
            if self.uncertain:
                raise KeyProblem("uncertain", "needs a [model]; `pdfsolver forecast --write-case` writes one to edit")
            return
        if self.data and self.data.by_component and not self.is_conditioned:
            raise KeyProblem("data.by_component", "needs condition = true")
        if self.is_conditioned:
            check_conditioning(model)
        elif any(getattr(process, "shipping", None) for process in model.processes):
            raise KeyProblem("model.shipping", "needs data.condition = true; for a known step, give a change-point")
        elif any(getattr(point, "ends_at_release", 0) for one in model.processes for point in _changes_of(one)):
            raise KeyProblem("model.change_points", "ends_at_release needs data.condition = true")
        parameters = parameters_of(self, model, self.uncertain or {})
        has_bursts = any(process.noise.burstiness for process in model.processes)
        if not self.is_conditioned and (has_bursts or any(p.route[-2:] == BURST for p in parameters)):
            raise KeyProblem("model.noise.burst", "applies only to whole counts, which need data.condition = true")

    @property
    def calendar(self) -> Calendar | None:
        return self.data.failure_data().calendar if self.data else None

    @property
    def closings(self) -> ClosingRecord | None:
        return self.data.closings if self.data else None

    @property
    def shipping(self) -> Shipping | None:
        return getattr(self.model, "shipping", None)

    def with_shipping(self, shipping: Shipping) -> Self:
        assert self.model is not None
        return self.model_copy(update={"model": self.model.model_copy(update={"shipping": shipping})})

    @property
    def unit_of_time(self) -> str:
        return self.calendar.unit if self.calendar else self.time_unit

    @property
    def is_conditioned(self) -> bool:
        return self.data is not None and (self.data.condition or self.forecast is not None)

    @property
    def uncertain_model(self) -> UncertainModel:
        """The started model with its uncertain parameters. Conditioned on data, bursts have a default prior."""
        model = self.started_model
        assert model is not None
        parameters = parameters_of(self, model, self.uncertain or {}, check=False)
        needs_bursts = self.is_conditioned and getattr(model.processes[0].noise, "burst", 0) is None
        if self.data and needs_bursts and all(parameter.route != BURST for parameter in parameters):
            prior = DEFAULT_PRIORS.burst.table(self.start_time)
            parameters.append(Parameter("model.noise.burst", BURST, Distribution.choose(prior)))
        return UncertainModel.of(model, parameters)

    @property
    def settled_solver(self) -> Solver:
        """The [solver] table, with the tolerance of this kind of case if it gives none."""
        if "tolerance" in self.solver.model_fields_set:
            return self.solver
        if self.is_conditioned or self.uncertain:
            tolerance = CONDITIONED_TOLERANCE if self.is_conditioned else UNCERTAIN_TOLERANCE
        elif self._is_unclosed:
            tolerance = UNCLOSED_TOLERANCE
        else:
            return self.solver
        return self.solver.model_copy(update={"tolerance": tolerance})

    @property
    def _is_unclosed(self) -> bool:
        """Whether it needs an equation in count and noise, or one with jumps."""
        processes = self.model.processes if self.model else ()
        kinds = {"positive", "exponential"} if self.solver.closure == "none" else {"positive"}
        return any(process.noise.kind in kinds or process.jump_rate for process in processes)

    @property
    def started_model(self) -> Model | None:
        """The model, with the case's [start] put into it."""
        if self.start and isinstance(self.model, Dynamics):
            return type(self.model).model_validate(dict(self.model) | {"start": self.start})
        return self.model

    @property
    def distribution_count(self) -> int:
        """One for each time, of the total and of each component."""
        return len(self.output.times) * (1 + len(getattr(self.model, "components", ())))

    @property
    def start_time(self) -> float:
        if self.is_conditioned and self.data:
            return self.data.end or self.data.times[-1]
        return model.start_time if (model := self.started_model) else 0.0

    def at_times(self, times: Array) -> "Case":
        return self.model_copy(update={"output": self.output.model_copy(update={"times": tuple(times.tolist())})})

    def to_toml(self) -> str:
        try:
            text = tomli_w.dumps(self.to_table())
        except TypeError as error:
            problem = "holds a function in Python, which no file and no sweep can take; write it as a formula"
            raise InputError(problem, key="model") from error
        return _NUMBER_LIST.sub(_packed, text)
