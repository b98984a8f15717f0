"""A past decision to release, judged by what then happened."""

from typing import NamedTuple

import numpy as np

from ..data.failure_data import FailureData
from ..support.arrays import Array

_MOST_ASKED = 200  # times; with more rows, some are passed over


def _row_ends(data: FailureData) -> Array:
    if data.kind == "grouped":
        return data.time
    return data.usual_interval * np.arange(1, data.end / data.usual_interval)


def rows_to_ask(data: FailureData, since: float, mission: float) -> Array:
    """The ends of the rows from `since` on that have a fault before them, and a whole mission after them."""
    time = _row_ends(data)
    time = time[(time >= since * (1 - 1e-9)) & (data.count_at(time) > 0) & (time + mission <= data.end * (1 + 1e-9))]
    return time[:: max(int(np.ceil(len(time) / _MOST_ASKED)), 1)]


class Decision(NamedTuple):
    """All but the name are None if the answer never was yes."""

    name: str
    time: float | None = None  # of the first yes
    faults: float | None = None  # in the mission after it
    held: bool | None = None
    rows_late: int | None = None  # for how many rows before it the target had held without a break

    @classmethod
    def of(cls, data: FailureData, name: str, time: float, most: float, mission: float) -> "Decision":
        begins = _row_ends(data)
        begins = begins[begins <= time * (1 + 1e-12)]
        faults = data.count_at((begins + mission) * (1 + 1e-12)) - data.count_at(begins)
        held = bool(faults[-1] <= most)
        late = int(np.append(faults[::-1] <= most, False).argmin()) - 1
        return cls(name, time, float(faults[-1]), held, late if held else None)
