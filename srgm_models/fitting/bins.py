"""The intervals in which a likelihood takes the counts: the rows themselves, or runs of the older ones."""

from typing import NamedTuple, Self

import numpy as np

from ..data.failure_data import FailureData
from ..support.arrays import Array

_GRADING = 1.3
_SINGLE_SHARE = 0.5  # of the bins, which hold one of the latest rows each


class Bins(NamedTuple):
    edges: Array
    counts: Array

    @classmethod
    def ending_at(cls, data: FailureData, ends: Array) -> Self:
        return cls(np.append(0, ends), np.diff(data.count_at(ends), prepend=0))

    @classmethod
    def graded(cls, data: FailureData, most: int) -> Self:
        """The rows themselves if they are few, and otherwise runs of them that are shorter near the present."""
        ends = data.end * (1 - np.linspace(1, 0, most + 1)[1:] ** _GRADING)
        if data.kind == "grouped":
            ends = data.time if len(data.time) <= most else _nearest(data.time, ends)
        return cls.ending_at(data, ends)

    @classmethod
    def latest_singly(cls, data: FailureData, most: int) -> Self:
        """The rows themselves; or, if they are too many, the latest one by one, after runs that shrink by a ratio.

        Failure times have no rows, so they are counted in equal intervals.
        """
        if data.kind != "grouped":
            return cls.ending_at(data, np.linspace(0, data.end, most + 1)[1:])
        if len(rows := data.time) <= most:
            return cls.ending_at(data, rows)
        single = int(_SINGLE_SHARE * most)
        back = np.append(np.arange(single), np.geomspace(single, len(rows), most - single, endpoint=False).astype(int))
        return cls.ending_at(data, rows[np.unique(len(rows) - 1 - back)])


def _nearest(rows: Array, times: Array) -> Array:
    return np.unique(rows[np.searchsorted((rows[1:] + rows[:-1]) / 2, times)])
