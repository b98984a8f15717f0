"""The answers to the release questions, as numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from srgm_models.data.closings import Bug
from srgm_models.data.failure_data import Doubt
from srgm_models.support.arrays import Array
from srgm_models.support.io.calendar import Calendar
from srgm_models.support.io.tables import Table

from ..case.release_table import Costs

LIKELY_PROBABILITY = (0.1, 0.5, 0.9)
_SHOWN_WAITS = 4  # times the likely wait: a long tail would squeeze the part that matters
_LEAST_SHOWN_ROWS = 5


@dataclass(frozen=True)
class TargetAnswer:
    target: str  # its kind
    description: str
    time: float | None  # the earliest at which it holds; None if it does not within the search
    effort: float | None = None
    until: float | None = None  # when it lapses again, if it does
    again: float | None = None  # from when it holds to the end of the search, after lapsing
    is_observed: bool = False  # it can be seen on the day, and needs no confidence
    limit: float | None = None  # from data, like the next: the number that was given
    chance: float | None = None  # that it holds today


@dataclass(frozen=True)
class CostOptimum:
    problem: str
    time: float
    cost: float
    effort: float | None = None
    change_time: float | None = None
    change_effort: float | None = None
    at_edge: bool = False  # of the range in which the model is defined, or that was searched


class LikelyRelease(NamedTuple):
    """Quantiles of the first time at which the answer will be yes; None beyond the search."""

    probability: tuple[float, ...]
    time: tuple[float | None, ...]


class OpenBugs(NamedTuple):
    open: int
    severe: int | None  # None if the data do not rank their bugs
    blocking: int
    condition: str  # by which a bug blocks, or "" if all do
    may_lack_open: bool  # no report in the file is open
    blocking_bugs: tuple[Bug, ...] = ()  # the oldest of those that block, if the data name them


class YesBy(NamedTuple):
    """The chance that the answer, asked again after each row, will have been yes by each time."""

    time: tuple[float, ...]
    chance: tuple[float, ...]


class ShippingAnswer(NamedTuple):
    """What the answer takes shipping to do."""

    time: float | None = None  # at which the version shipped, or is planned to
    has_shipped: bool = False
    step: float | None = None  # the median factor on the rate; None if no ship date is known
    earlier_versions: int = 0  # that taught it
    needs_version: bool = False  # the data are a tracker's, and no version has been chosen


class Replay(NamedTuple):
    """The chance that the hardest target held at each time, as the data up to then gave it."""

    time: tuple[float, ...]
    chance: tuple[float, ...]


class ComponentAnswer(NamedTuple):
    """The same targets, for one component alone."""

    share: float  # expected, of the further faults
    chance_now: float
    time: float | None  # the earliest at which the targets hold, if nothing more were learnt
    likely_time: float | None


class RuleStep(NamedTuple):
    time: float
    new_faults_at_most: int | None  # counted from now, with which the answer would then be yes
    usual: float  # the median of the new faults by then


class StoppingChoice(NamedTuple):
    """Expected costs from now: of releasing at once, and of testing on and deciding anew after each row."""

    test_on: bool
    is_close: bool  # the difference is within the sampling error
    cost_now: float
    cost_testing_on: float
    value_of_learning: float  # what deciding anew saves, over the best date fixed today
    likely_time: float  # the median time of stopping, if testing goes on


class SweptAnswer(NamedTuple):
    name: str  # the settings in words
    settings: dict[str, Any]
    advice: Any  # an `Advice`


class CostCurve(NamedTuple):
    varied: Literal["time", "effort"]
    values: Array
    cost: Array


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Answers:
    """`Advice` describes these fields, and puts them into words."""

    targets: list[TargetAnswer]
    time: float | None
    now: float
    searched_to: float
    optima: list[CostOptimum] = field(default_factory=list)
    sensitivity: Table | None = None
    cost_curve: CostCurve | None = None
    curve_optimum: CostOptimum | None = None
    confidence: float | None = None
    mission_time: float | None = None
    chance_now: float | None = None
    likely_time: float | None = None
    is_exact: bool = False
    likely_release: LikelyRelease | None = None
    rule: list[RuleStep] = field(default_factory=list)
    yes_by: YesBy | None = None
    deadline: float | None = None
    chance_by_deadline: float | None = None
    components: dict[str, ComponentAnswer] = field(default_factory=dict)
    replay: Replay | None = None
    choice: StoppingChoice | None = None
    outlook: str = ""
    as_one_release: str = ""
    chance_foretold: float | None = None
    open_bugs: OpenBugs | None = None
    remarks: tuple[str, ...] = ()
    changes: str = ""
    sweep: list[SweptAnswer] = field(default_factory=list)
    counted: str = ""
    working_week: str = ""
    plan: str = ""
    shipping: ShippingAnswer | None = None
    doubts: tuple[Doubt, ...] = ()
    time_unit: str = ""
    calendar: Calendar | None = None
    warnings: tuple[str, ...] = ()

    @property
    def targets_hold(self) -> bool:
        """Whether all targets hold today, on the data as they were read."""
        return self.time is not None and self.time <= self.now

    @property
    def horizon(self) -> float | None:
        """The time by which the decision has most likely fallen, where charts end. None if nothing is waited for."""
        if self.likely_release is None or self.yes_by is None or self.targets_hold:
            return None
        _, likely, last = (self.searched_to if time is None else time for time in self.likely_release.time)
        wanted = max(
            min(last, self.now + _SHOWN_WAITS * (likely - self.now)), min(self.deadline or 0, self.searched_to)
        )
        times = self.yes_by.time
        return times[min(max(int(np.searchsorted(times, wanted)), _LEAST_SHOWN_ROWS), len(times) - 1)]

    @property
    def release_now(self) -> bool:
        """Whether all targets hold today, and nothing casts doubt on the data."""
        return self.targets_hold and not self.doubts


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
