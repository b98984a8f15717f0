"""A test plan from a file: the effort to come, by time or by date."""

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, concerning
from ..support.files import PathLike
from .columns import Columns
from .failure_data import FailureData
from .grids.files import file_grids
from .options import ReadOptions, flag_time


def read_plan(path: PathLike, data: FailureData) -> tuple[Array, Array]:
    """Times and the cumulative effort, on the clocks of the data. Effort by row goes on from theirs."""
    assert data.cumulative_effort is not None
    with concerning(path):
        columns = Columns(file_grids(path, ReadOptions())[0], ReadOptions())
        when = next(iter([*filter(columns.holds_dates, columns.all), *columns.with_role("time")]), columns.all[0])
        others = [column for column in columns.all if column != when and columns.holds_numbers(column)]
        found = [column for column in others if column.meaning.role == "effort"] or others
        if len(found) != 1:
            raise InputError(
                'needs a column of times and one of effort, such as "week,effort" or "week,cumulative_effort"'
            )
        theirs, ours = when.meaning.unit, data.time_unit
        if columns.holds_dates(when):
            times = np.array([flag_time(day, f"column {when}", data.calendar) for day in columns.dates(when)])
        elif theirs and ours and theirs != ours:
            raise InputError(f"counts time in {theirs}, but the data in {ours}; give both in one unit")
        else:
            times = columns.numbers(when)
        effort, spent, ahead = columns.numbers(found[0]), data.cumulative_effort[-1], times > data.end
        cumulative = found[0].meaning.cumulative
        if cumulative is None and ahead.any() and (effort[ahead] >= spent).all():
            raise InputError(
                f"column {found[0]} is above all the effort spent so far, so it may or may not be cumulative; "
                'name it "cumulative effort" or "effort per row"'
            )
        return times, effort if cumulative else spent + np.cumsum(effort * ahead)
