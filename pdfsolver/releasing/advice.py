"""The answers to the release questions, and their wording."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.calendar import Calendar
from srgm_models.support.tables import Table, Tabular, chance, duration, moment, percent, plain

from ..case.targets import Costs, ReleaseTargets


@dataclass(frozen=True)
class TargetAnswer:
    target: str  # "reliability", "mtbf" or "remaining"
    description: str
    time: float | None  # the earliest at which it holds; None if it does not within the search
    effort: float | None = None
    until: float | None = None  # when it lapses again, if it does
    again: float | None = None  # from when it holds to the end of the search, after lapsing


@dataclass(frozen=True)
class CostOptimum:
    problem: str
    time: float
    cost: float
    effort: float | None = None
    change_time: float | None = None
    change_effort: float | None = None
    at_edge: bool = False  # of the range in which the model is defined, or that was searched


class CostCurve(NamedTuple):
    varied: Literal["time", "effort"]
    values: Array
    cost: Array


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Advice(Tabular):
    """When each target is met, and what stopping costs."""

    targets: list[TargetAnswer]
    time: float | None  # the earliest at which all targets hold together
    now: float
    searched_to: float
    optima: list[CostOptimum] = field(default_factory=list)
    sensitivity: Table | None = None
    cost_curve: CostCurve | None = None
    curve_optimum: CostOptimum | None = None  # the one of `optima` that lies on the cost curve
    confidence: float | None = None  # of everything, for advice from data
    chance_now: float | None = None  # from data: that the hardest target holds already
    likely_time: float | None = None  # from data: when each target is more likely met than not
    is_exact: bool = False  # from a model whose parameters are taken as exact
    outlook: str = ""
    time_unit: str = ""
    calendar: Calendar | None = None
    warnings: tuple[str, ...] = ()

    def _when(self, time: float) -> str:
        if self.calendar:
            return moment(time, self.time_unit, self.calendar)
        return moment(float(f"{time:.4g}") if time < 1e4 else time, self.time_unit)

    def _decision(self) -> str:
        sure = "" if self.confidence is None else f" with {percent(self.confidence)} confidence"
        goal = " and ".join(answer.description for answer in self.targets)
        goal = f"the target{'s' * (len(self.targets) > 1)} of {goal}"
        verb = "are" if len(self.targets) > 1 else "is"
        if self.time is None and self.confidence is None:
            return f"Do not release on this model: {goal} {verb} never met, up to {self._when(self.searched_to)}."
        if self.time is None:
            return (
                f"Do not release yet: {goal} cannot be promised{sure} for any time up to "
                f"{self._when(self.searched_to)}. Keep testing and ask again, or relax the target."
            )
        if self.time <= self.now:
            return f"You can release now: {goal} {verb} already met{sure}."
        more = (
            ""
            if self.confidence is None
            else f", {duration(float(f'{self.time - self.now:.3g}'), self.time_unit)} from now"
        )
        return f"Keep testing until {self._when(self.time)}{more}: then {goal} {verb} met{sure}."

    def summary(self) -> list[str]:
        lines = [self._decision()] if self.targets else []
        if self.chance_now is not None and (self.time is None or self.time > self.now):
            likely = self.likely_time is not None and self.likely_time > self.now
            even = f", and passes one half at {self._when(self.likely_time or 0)}" if likely else ""
            lines.append(f"The chance of meeting it is {chance(self.chance_now)} today{even}.")
        for answer in self.targets:
            if answer.effort is not None:
                lines.append(f"Reaching {answer.description} takes a testing effort of {answer.effort:.5g}.")
            if answer.until is not None:
                again = "" if answer.again is None else f", and holds again from {self._when(answer.again)}"
                lines.append(f"The target of {answer.description} lapses at {self._when(answer.until)}{again}.")
        for best in self.optima:
            effort = "" if best.effort is None else f" with an effort of {best.effort:.5g}"
            cost = (
                "an expected cost of"
                if self.confidence is None
                else f"a cost, with {percent(self.confidence)} confidence, of at most"
            )
            edge = " That is at the edge of the range searched." * best.at_edge
            lines.append(
                f"Cheapest {best.problem}: stop at {self._when(best.time)}{effort}, for {cost} {best.cost:,.6g}.{edge}"
            )
        if self.is_exact and lines:
            lines[0] = f"Taking the model's parameters as exact, {lines[0][0].lower()}{lines[0][1:]}"
        return lines + [self.outlook] * bool(self.outlook)

    def tables(self) -> list[Table]:
        tables = []
        if len(self.targets) > 1:
            rows = [[answer.description, "not met" if answer.time is None else answer.time] for answer in self.targets]
            tables.append(Table("targets", "When each target is met", ["target", "earliest time"], rows))
        if any(best.change_time is not None for best in self.optima):
            header = ["optimised", "time", "cost", "effort", "change time", "change effort"]
            tables.append(
                Table("optima", "Cheapest plans", header, [list(vars(best).values())[:6] for best in self.optima])
            )
        return tables + ([self.sensitivity] if self.sensitivity else [])

    def to_dict(self) -> dict[str, Any]:
        table = self.sensitivity
        return plain(
            {
                "answer": " ".join(self.summary()),
                "time": self.time,
                "targets": [asdict(answer) for answer in self.targets],
                "optima": [asdict(best) for best in self.optima],
                "sensitivity": [dict(zip(table.header, row, strict=True)) for row in table.rows] if table else [],
                "searched_to": self.searched_to,
                "confidence": self.confidence,
                "chance_now": self.chance_now,
                "likely_time": self.likely_time,
                "warnings": self.warnings,
            }
            | ({"date": self.calendar.texts([self.time])[0]} if self.calendar else {})
        )


def described_targets(targets: ReleaseTargets, mission: float, unit: str, with_confidence: bool) -> dict[str, str]:
    """The targets that are set, each in words."""
    found = {}
    if targets.reliability is not None:
        found["reliability"] = f"a {percent(targets.reliability)} chance of no failure in {duration(mission, unit)}"
    if targets.mtbf is not None:
        found["mtbf"] = f"an MTBF of {duration(targets.mtbf, unit)}"
    if targets.remaining is not None:
        sure = f" (at {percent(targets.confidence)} confidence)" * with_confidence
        found["remaining"] = f"at most {targets.remaining:g} fault{'s' * (targets.remaining != 1)} left{sure}"
    return found


def stretches(holds: Array) -> list[tuple[int, int]]:
    """The runs of True, each as its first index and the index after its last."""
    changes = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def sensitivity_table(costs: Costs, cheapest: Callable[[Costs], CostOptimum]) -> Table:
    """The optimum again, with the cost of a fault in the field, and then that of testing, changed."""
    testing = [name for name in ("per_time", "per_effort", "per_time_effort") if getattr(costs, name)]
    rows = []
    for field_factor, testing_factor in ((0.5, 1), (1, 1), (2, 1), (4, 1), (8, 1), (1, 0.5), (1, 2), (1, 4)):
        changed = {"fix_in_field": costs.fix_in_field * field_factor}
        changed |= {name: getattr(costs, name) * testing_factor for name in testing}
        best = cheapest(costs.model_copy(update=changed))
        rows.append([*changed.values(), best.time, math.nan if best.effort is None else best.effort, best.cost])
    columns = dict(zip(["fix_in_field", *testing, "time", "effort", "cost"], zip(*rows, strict=True), strict=True))
    if math.isnan(rows[0][-2]):
        del columns["effort"]
    return Table.of_columns("sensitivity", "How the cheapest plan moves with the costs", columns)
