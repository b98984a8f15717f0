"""Forecasts from failure data, as results like any other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.data.options import times_of
from srgm_models.data.reading import read_data
from srgm_models.support.arrays import finite_vector, probabilities
from srgm_models.support.atomic import write_file
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.files import PathLike
from srgm_models.support.lengths import Length
from srgm_models.support.tables import moment

from ..case.forecast_case import forecast_case
from ..case.knowledge import Knowledge
from ..case.lengths import in_units, unit_warnings
from ..case.schema import DEFAULT_CONFIDENCE
from ..case.writing import commented_forecast
from ..results.result import Result
from ..solving.dispatch import solve_case


def forecast(
    data: Any,
    at: Any = None,
    confidence: ArrayLike = DEFAULT_CONFIDENCE,
    *,
    mission_times: ArrayLike | Length | Sequence[Length] | None = None,
    seed: int = 0,
    history: Any = None,
    one_release: bool = False,
    plan: Any = None,
    change_points: Sequence[Any] = (),
    by_component: bool = False,
    write_case: PathLike | None = None,
    **reading: Any,
) -> Result:
    """The distribution of the cumulative count at future times, given all the data so far.

    Args:
        data: `FailureData`, or anything that `read_data` reads.
        at: times on the data's own clock, or dates; by default, up to half as far again as the data reach.
        confidence: of the thresholds.
        mission_times: lengths of missions, such as "4w", for the chance of no failure; by default one row's.
        seed: the same seed and data give the same forecast.
        history: earlier releases, each as for `data` and on its own clock from 0. By default, with `release=`,
            the export's earlier versions.
        one_release: these are one version's faults, so reports will end. History and `release=` imply it.
        plan: the effort to come: a number for each row, a file or a data frame, or
            {"times": [...], "cumulative_effort": [...]}.
        change_points: times or dates at which the rate may have shifted.
        by_component: also forecast each component.
        write_case: where to write the case that gives this forecast, with comments, to edit and run.
        reading: keywords of `read_data`, such as `where` and `release`.
    """
    data = read_data(data, **reading)
    with concerning(data.source or None):
        output: dict[str, Any] = {"confidence": probabilities(confidence, "--confidence").tolist()}
        if at is not None:
            time = np.unique(times_of(at, "--at", data.calendar))
            if time[0] < data.end * (1 - 1e-12):
                raise InputError(
                    f"--at: {moment(time[0], data.time_unit, data.calendar)} is before the end of the data, "
                    f"{moment(data.end, data.time_unit, data.calendar)}; times count from the start"
                )
            output["times"] = np.unique(np.maximum(time, data.end)).tolist()
        if mission_times is not None:
            asked = {"mission_times": mission_times}
            output["mission_times"] = finite_vector(
                in_units(asked, data.time_unit)["mission_times"], "--mission"
            ).tolist()
            data = replace(data, warnings=(*data.warnings, *unit_warnings(asked, data)))
        knowledge = Knowledge.about(
            data,
            reading,
            history=history,
            one_release=one_release,
            plan=plan,
            change_points=change_points,
            by_component=by_component,
        )
        case = forecast_case(data, output, seed, knowledge)
        result = solve_case(case)
    if write_case is not None:
        write_file(write_case, commented_forecast(case))
    return result
