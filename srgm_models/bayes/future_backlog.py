"""The bugs that will be open: today's, each by its age, and those that a forecast's futures will find."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..data.failure_data import Doubt, FailureData
from ..models.correction import Correction
from ..models.delay import Delay
from ..simulation.open_bugs import Cohorts, newer_open, older_open
from ..support.arrays import Array
from ..support.errors import InputError
from .closing_hazard import AGE_RATIO, FOUND_BY, ClosingPriors, ClosingRecord
from .posterior import Posterior

_PIECES = 8  # of a row, over which its faults are spread as the trend has them
_TREND_DRAWS = 64
_SUSPECT = 0.5  # open bugs that a file without any would be expected to have
_CERTAIN = 8.0  # from so many, it is refused
_ONLY_CLOSED = (
    "Every report in the file is closed, so it may be an export of closed bugs only, which cannot give a backlog. "
    "Export the open ones too; or, if there really are none, pass --trust incomplete."
)


def can_give_backlog(record: ClosingRecord | None) -> bool:
    return record is not None and record.are_dated and (record.missing_open or 0) <= _CERTAIN


def backlog_doubts(record: ClosingRecord | None) -> tuple[Doubt, ...]:
    return (Doubt("incomplete", _ONLY_CLOSED),) * (record is not None and (record.missing_open or 0) > _SUSPECT)


def _open_today(record: ClosingRecord, spread: float) -> Cohorts:
    """Their ages are known to within the `spread`."""
    age = np.array(record.open_ages)
    youngest = np.maximum(age - FOUND_BY * spread, 0)

    def lasting(delay: Delay, waits: Array) -> Array:
        today, *later = (delay.open_between(youngest + wait, youngest + spread + wait)[:, 0] for wait in (0, *waits))
        overdue = np.tile(waits == 0, (len(age), 1)).astype(float)  # by the delay, these cannot be open any more
        return np.divide(np.transpose(later), today[:, None], out=overdue, where=today[:, None] > 0)

    return Cohorts(np.array(record.open_counts), age, lasting)


def _all_found(posterior: Posterior) -> Cohorts:
    """Without a record of closings, the delay says which of the faults found are still open."""
    data = posterior.data.weighed
    ends = data.time
    begins = np.append(0, ends[:-1]) if data.kind == "grouped" else ends
    counts = np.diff(data.cumulative_faults, prepend=0)
    rows = np.flatnonzero(counts)[::-1]
    age = data.end - (begins + ends)[rows] / 2
    firsts = np.flatnonzero(np.diff(np.floor(np.log(age + 1e-9 * data.end) / np.log(AGE_RATIO)), prepend=-np.inf))
    lasts = np.append(firsts[1:], len(rows)) - 1
    pieces = np.linspace(begins[rows[lasts]], ends[rows[firsts]], _PIECES + 1, axis=1)
    decay = posterior.resampled(_TREND_DRAWS).decay(pieces.ravel()).reshape(*pieces.shape, -1)
    found = -np.diff(np.exp(decay[:, :1] - decay), axis=1) + 1e-300
    shares = (found / found.sum(axis=1, keepdims=True)).mean(axis=2)

    def after(delay: Delay, wait: float) -> Array:
        ages = data.end + wait - pieces
        return (delay.open_between(ages[:, 1:].ravel(), ages[:, :-1].ravel()).reshape(shares.shape) * shares).sum(
            axis=1
        )

    def lasting(delay: Delay, waits: Array) -> Array:
        return np.transpose(list(map(partial(after, delay), waits)))

    return Cohorts(np.add.reduceat(counts[rows], firsts), age[firsts], lasting)


def _check_closings(record: ClosingRecord | None, correction: Correction) -> None:
    """A case's own delay stands in for the dates."""
    if correction.delay is None and (record is None or not record.are_dated):
        raise InputError(
            "the open bugs need each bug's date of closing, or a column of closed or open counts; "
            "export that too, or name it with --closed-column"
        )
    if record is not None and (record.missing_open or 0) > _CERTAIN:
        raise InputError(_ONLY_CLOSED[0].lower() + _ONLY_CLOSED[1:-1])


@dataclass(frozen=True)
class FutureBacklog:
    """What a forecast's futures need for their open bugs: those of today, and each future's delay."""

    data: FailureData
    older: Cohorts
    delay: Delay
    shares: Array | None  # of the new bugs, that will block; None if all do

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        record: ClosingRecord | None,
        correction: Correction,
        last: float,
        futures: int,
        generator: Any,
        priors: ClosingPriors | None = None,
    ) -> Self:
        """For times up to the `last`."""
        _check_closings(record, correction)
        data = posterior.data
        oldest = 2 * (last + max(record.open_ages if record else (), default=0))
        if record is None:
            return cls(data, _all_found(posterior), correction.tabulated(oldest), None)
        priors = priors or record.priors
        shares = record.drawn_shares(futures, generator, priors) if record.blocking else None
        if correction.delay is not None:
            return cls(data, _open_today(record, record.grain), correction.tabulated(oldest), shares)
        return cls(data, _open_today(record, 0), record.drawn_delays(futures, oldest, generator, priors), shares)

    def blocking(self, new: Array, generator: Any) -> Array:
        return new if self.shares is None else generator.binomial(new.astype(np.int64), self.shares)

    @np.errstate(all="ignore")
    def open_at(self, time: Array, edges: Array, new: Array, generator: Any, speed: float = 1.0) -> Array:
        """(time, future), where the `new` blocking bugs are found between edges that begin at the data's end.

        The times are among the edges. `speed` multiplies the hazard of closing.
        """
        delay = self.delay.faster(speed)
        older = older_open(self.older, time - self.data.end, delay, new.shape[1], generator)
        return older + newer_open(edges, new, time, delay, generator)
