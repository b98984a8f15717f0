"""What a result takes from its case."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..case.schema import Case
from ..results.layout import Observations
from ..results.result import Result


def described(result: Result, case: Case, warnings: list[str], **fields: Any) -> Result:
    """The result with its case, the case's labels and data, and further warnings."""
    data = case.data
    return replace(
        result,
        case=case.to_toml(),
        title=case.title,
        time_unit=case.time_unit,
        observed=Observations(np.array(data.times), np.array(data.cumulative_faults)) if data else None,
        first_day=data.calendar.first_day.isoformat() if data and data.calendar else None,
        calendar_unit=data.calendar.unit if data and data.calendar else None,
        warnings=(
            *(data.warnings if data else ()),
            *result.warnings,
            *warnings,
            *result.confidence_warnings(result.confidence),
        ),
        **fields,
    )
