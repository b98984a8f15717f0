"""How fast a team closes its bugs, by their age: a piecewise constant hazard, with open bugs as censored."""

from datetime import date
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ..data.closings import Bug
from ..data.failure_data import FailureData
from ..models.delay import Delay
from ..parts.base import MAX_TABLE_ROWS, Amount, Column, KeyProblem, Part, Size, Text, TimeColumn
from ..support.arrays import Array
from ..support.io.tables import printable

_AGES = np.array([0, 0.3, 1, 2, 4, 8, 16, 32, 64, 128])  # in weeks, at which each class begins
_USUAL_HAZARD = np.array([0.8, 0.25, 0.15, 0.08, 0.04, 0.02, 0.01, 0.006, 0.003, 0.002])  # for a week
_SWAY = np.array([0.3, 0.3, 0.5, 0.7, 1, 1, 1.2, 1.5, 2, 2])  # old bugs are closed in sweeps
FOUND_BY = 0.7  # of their day or row, before its end
_CLOSED_BY = 0.3  # likewise
_RECENT_WEEKS = 13
AGE_RATIO = 1.005  # between the cohorts into which open bugs are pooled: a day apart, up to an age of 200 days
_TAILS = 5  # Student's degrees of freedom
MOST_NAMED = 1000  # open bugs that block
_FEW_NAMED = 20  # where all do
_LONGEST_TEXT = 200


class ClosingPriors(NamedTuple):
    memory: float  # in weeks, over which the weight of the past falls by e
    wander: float  # of the logarithm of all classes' hazards together, times their sway
    scatter: float  # of each on its own
    likeness: float  # the power with which a class's prior follows the class before it
    ageing: float = 1.0  # the power of the usual fall of the hazard with age


# See `make bench ARGS="backlogs blockers"`. An old bug may be forgotten, but not one that holds up a release.
CLOSING_PRIORS = ClosingPriors(memory=26, wander=0.2, scatter=0.15, likeness=0.5)
BLOCKER_PRIORS = CLOSING_PRIORS._replace(likeness=0.75, ageing=0.5)

_Values = Annotated[tuple[Amount, ...], Field(max_length=MAX_TABLE_ROWS)]


class BlockingBug(Part):
    id: Text
    title: Text = ""
    status: Text = ""
    created: date | None = None

    @classmethod
    def of(cls, bug: Bug) -> Self:
        texts = {key: printable(getattr(bug, key))[:_LONGEST_TEXT] for key in ("id", "title", "status")}
        return cls.from_table(texts | ({"created": bug.created} if bug.created else {}))


class ClosingRecord(Part):
    """What a forecast needs to know of the closings, however many bugs there are. A case holds it."""

    cumulative_closed: Column  # at the data's own times
    open: Column  # likewise, of the bugs that block
    all_open: Amount  # at the end, like the next
    severe: Amount | None = None
    blocking: Text = ""
    missing_open: Amount | None = None  # if no report is open: how many the delays would leave open
    open_ages: tuple[Size, ...] = ()
    open_counts: _Values = ()
    grain: Amount = 0.0  # the length of the day or the row in which a bug is known to have been found
    week: Size  # in the data's unit; one row where that is not known
    classes: TimeColumn  # the ages at which they begin
    closed: Column  # in each class, with the past discounted
    exposure: Column  # the time that bugs have spent in each, likewise
    blocking_found: tuple[Amount, Amount]  # those that block, and the others, likewise
    recent: tuple[Size, Amount, Amount]  # a length of time, and the bugs that were opened and closed in it
    are_dated: Annotated[bool, Field(strict=True)] = True  # or else only a status says which bugs are closed
    blocking_bugs: Annotated[tuple[BlockingBug, ...], Field(max_length=MOST_NAMED)] = ()  # the oldest that are open

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        partners = {"open": "cumulative_closed", "open_ages": "open_counts", "closed": "classes", "exposure": "classes"}
        for key, other in partners.items():
            if len(getattr(self, key)) != len(getattr(self, other)):
                raise KeyProblem(key, f"must have as many values as {other}")
        return self

    @classmethod
    def of(cls, data: FailureData, priors: ClosingPriors = CLOSING_PRIORS) -> Self | None:
        if (bugs := data.closings) is None:
            return None
        week = data.week if bugs.has_ages else max(data.week, bugs.grain)
        classes = week * _AGES[: None if bugs.has_ages else 1]
        memory = min(priors.memory * week, data.end)
        found = bugs.found - FOUND_BY * bugs.grain - data.end
        closed = bugs.closed - _CLOSED_BY * bugs.grain - data.end
        is_open = np.isinf(closed)
        weight = bugs.count * bugs.blocks
        used = (weight > 0) & bugs.is_dated & (closed > -12 * memory)
        class_ends = found[used] + np.append(classes, np.inf)[:, None]
        spans = np.exp(np.minimum(class_ends, np.minimum(closed[used], 0)) / memory)
        ended = used & ~is_open
        in_class = np.searchsorted(classes, (closed - found)[ended], side="right") - 1
        waiting = is_open & (weight > 0)
        _, cohort = np.unique(np.floor(np.log(-found[waiting]) / np.log(AGE_RATIO)), return_inverse=True)
        counts = np.bincount(cohort, weight[waiting])
        lately = min(_RECENT_WEEKS * week, data.end / 2)
        seen = bugs.count * np.exp(found / memory)
        table = {
            "cumulative_closed": bugs.closed_by(data.time),
            "open": bugs.open_at(data.time),
            "all_open": bugs.count @ is_open,
            "severe": None if bugs.is_severe is None else bugs.count @ (is_open & bugs.is_severe),
            "missing_open": bugs.missing_open,
            "open_ages": np.bincount(cohort, -(found * weight)[waiting]) / counts,
            "open_counts": counts,
            "grain": bugs.grain,
            "week": week,
            "classes": classes,
            "closed": np.bincount(in_class, weight[ended] * np.exp(closed[ended] / memory), len(classes)),
            "exposure": memory * np.diff(spans @ weight[used]).clip(0),
            "blocking_found": [seen @ bugs.blocks, seen @ ~bugs.blocks],
            "recent": [lately, weight @ (found > -lately), weight @ (~is_open & (closed > -lately))],
        }
        plain = {key: _rounded(value) for key, value in table.items() if value is not None}
        plain |= {"blocking": bugs.blocking} if bugs.blocking else {}
        plain |= {} if bugs.are_dated else {"are_dated": False}
        # Where every bug blocks, a few stand for the rest.
        if named := bugs.blocking_bugs()[: MOST_NAMED if bugs.blocking else _FEW_NAMED]:
            plain["blocking_bugs"] = list(map(BlockingBug.of, named))
        return cls.from_table(plain)

    @property
    def priors(self) -> ClosingPriors:
        return BLOCKER_PRIORS if self.blocking else CLOSING_PRIORS

    def drawn_delays(self, draws: int, oldest: float, generator: Any, priors: ClosingPriors) -> Delay:
        """Up to an age. Each draw has hazards from their gamma posterior, which have then wandered.

        The hazard falls so far with age that many bugs are as good as never closed.
        """
        classes, closed, exposure = (np.array(values)[:, None] for values in (self.classes, self.closed, self.exposure))
        weeks = classes / self.week if len(classes) > 1 else _AGES[4]
        fall = np.interp(weeks, _AGES, _USUAL_HAZARD) / _USUAL_HAZARD[0]
        usual = _USUAL_HAZARD[0] * fall**priors.ageing / self.week
        sway = np.interp(weeks, _AGES, _SWAY)
        likened = usual * np.ones_like(closed)
        for row in range(1, len(classes)):  # a team that is quick with bugs of one age tends to be with the next
            younger = (closed[row - 1] + 1) / (exposure[row - 1] + 1 / likened[row - 1])
            likened[row] *= (younger / usual[row - 1]) ** priors.likeness
        hazard = generator.standard_gamma(closed + 1, (len(classes), draws)) / (exposure + 1 / likened)
        hazard *= np.exp(priors.scatter * generator.standard_normal(hazard.shape))
        hazard *= np.exp(priors.wander * sway * generator.standard_t(_TAILS, draws))
        return Delay(np.append(classes, classes[-1] + oldest), hazard)

    def drawn_shares(self, draws: int, generator: Any, priors: ClosingPriors) -> Array:
        """Of the new bugs, that will block."""
        if not self.blocking:
            return np.ones(draws)
        odds = np.divide(*(generator.standard_gamma(count + 0.5, draws) + 1e-300 for count in self.blocking_found))
        return 1 - 1 / (1 + odds * np.exp(priors.wander * generator.standard_normal(draws)))


def _rounded(values: Any) -> Any:
    """Whole numbers stay as they are; others get the digits that are worth reading in a case."""
    values = np.asarray(values, dtype=float)
    unit = 10.0 ** (np.floor(np.log10(np.maximum(values, 1e-9))) - 4)
    return np.where(values % 1 == 0, values, np.round(np.round(values / unit) * unit, 13)).tolist()
