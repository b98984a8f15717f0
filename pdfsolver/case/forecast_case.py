"""A forecast is a case: the default model and priors, conditioned on the data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from srgm_models.data.failure_data import FailureData
from srgm_models.learning.priors import DEFAULT_PRIORS, Priors
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError

from .schema import Case, Observed

_DEFAULT_TIMES = 10


def default_times(data: FailureData) -> Array:
    """Whole rows ahead, for about half the span seen."""
    row = data.usual_interval
    step = row * max(round(data.end / 2 / _DEFAULT_TIMES / row), 1)
    # After a partial last row, times fall on the ends of whole ones again.
    last = np.floor(data.end + 1e-9) if data.counted and row == 1 else data.end
    return last + step * np.arange(1, min(max(round(data.end / 2 / step), 1), _DEFAULT_TIMES) + 1)


def forecast_case(
    data: FailureData, output: Mapping[str, Any] | None = None, seed: int = 0, priors: Priors = DEFAULT_PRIORS
) -> Case:
    """`output` has the keys of a case's [output] that are not to have their defaults."""
    if seed < 0:
        raise InputError("--seed: must not be negative")
    return Case.from_table(
        {
            "title": Path(data.source).name.encode(errors="replace").decode()[:200],
            "time_unit": data.time_unit,
            **priors.tables(data),
            "output": {"times": default_times(data).tolist(), "mission_times": [data.usual_interval], **(output or {})},
            "solver": {"seed": seed},
            "data": Observed.of(data, condition=True),
        }
    )


def spelled_out(case: Case) -> Case:
    """The case itself; or, if it has a [forecast] table, the case that this stands for."""
    if case.forecast is None or case.data is None:
        return case
    made = forecast_case(case.data.failure_data(case.time_unit), case.output.to_table())
    solver = case.solver.model_copy(update={"seed": case.forecast.seed or case.solver.seed})
    return made.model_copy(
        update={"title": case.title, "solver": solver} | ({"release": case.release} if case.release else {})
    )
