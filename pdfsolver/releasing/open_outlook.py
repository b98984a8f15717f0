"""The open bugs of a release question's futures, and whether closings keep up."""

import bisect
from functools import cached_property

import numpy as np

from srgm_models.bayes.future_backlog import FutureBacklog
from srgm_models.bayes.posterior import Posterior
from srgm_models.models.correction import Correction
from srgm_models.support.arrays import Array
from srgm_models.support.io.tables import duration, moment

from ..case.schema import Case

_SPEEDS = (1, 1.25, 1.5, 2, 3, 4, 6, 10, 20, 50)  # of closing, that are tried
_PACE_FUTURES = 512  # on which they are tried
_NOTABLE_GAP = 1.0  # deviations by which more were opened than closed; less may well be chance


def foresees_closings(case: Case) -> bool:
    """A status alone says which bugs are open today, but not when they will be closed."""
    return case.closings is None or case.closings.are_dated or bool(case.correction and case.correction.delay)


class OpenOutlook:
    """`time` begins with the data's end, and `new` (time, future) are the faults since then."""

    def __init__(self, case: Case, posterior: Posterior, time: Array, new: Array) -> None:
        self.case = case
        self.record = case.closings
        self.posterior = posterior
        self.time = time
        self.new = new

    def _open(self, rows: int | None = None, stride: int = 1, speed: float = 1.0) -> Array:
        generator = np.random.default_rng([self.case.solver.seed, 3])
        correction = self.case.correction or Correction()
        time = self.time[:rows]
        new = np.diff(self.new[:rows, ::stride], axis=0)
        backlog = FutureBacklog.of(self.posterior, self.record, correction, time[-1], new.shape[1], generator)
        return backlog.open_at(time, time, backlog.blocking(new, generator), generator, speed)

    @cached_property
    def bugs(self) -> Array:
        """(time, future)."""
        if self.record and not foresees_closings(self.case):
            return np.full(self.new.shape, self.record.open[-1])
        return self._open()

    def pace_of_closing(self, most: float) -> str:
        if self.record is None or self.record.open[-1] <= most:
            return ""
        if not foresees_closings(self.case):
            return "The data do not say when bugs were closed, so they cannot say when enough of these will be."
        return " ".join(filter(None, [self._falling_behind(*self.record.recent), self._speed_needed(most)]))

    def _falling_behind(self, length: float, opened: float, closed: float) -> str:
        if opened - closed <= _NOTABLE_GAP * np.sqrt(opened + closed):
            return ""
        lately = f"in the last {duration(float(f'{length:.2g}'), self.posterior.data.time_unit)}"
        level = f", so they would have to be {opened / closed:.2g} times as fast just to keep level" if closed else ""
        return f"Closings do not keep up: {lately}, {opened:,.0f} were opened and {closed:,.0f} closed{level}."

    def _speed_needed(self, most: float) -> str:
        """Unless so few are likely to be open within another span of the data."""
        data = self.posterior.data
        rows = int(np.searchsorted(self.time, 2 * data.end, side="right"))

        def is_likely(bugs: Array) -> bool:
            return bool((bugs <= most).any(axis=0).mean() >= 0.5)

        if is_likely(self.bugs[:rows]):
            return ""
        stride = self.new.shape[1] // _PACE_FUTURES
        enough = bisect.bisect_left(_SPEEDS, True, lo=1, key=lambda speed: is_likely(self._open(rows, stride, speed)))
        factor = f"about {_SPEEDS[enough]:g}" if enough < len(_SPEEDS) else f"more than {_SPEEDS[-1]:g}"
        when = moment(self.time[rows - 1], data.time_unit, data.calendar)
        return (
            f"To be likely to get down to {most:,.0f} by {when}, each open bug would have to be closed {factor} "
            "times as fast."
        )
