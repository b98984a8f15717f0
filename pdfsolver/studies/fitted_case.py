"""A fitted model as a case that the solver runs."""

import textwrap
from pathlib import Path

import numpy as np

from srgm_models.data.failure_data import FailureData
from srgm_models.fitting.fits import Fit
from srgm_models.support.atomic import write_file
from srgm_models.support.errors import ComputationError
from srgm_models.support.files import PathLike
from srgm_models.support.tables import printable

from ..case.observed import Observed
from ..case.schema import DEFAULT_CONFIDENCE, Case


def write_case(fit: Fit, data: FailureData, path: PathLike) -> Path:
    """Write a case file with the fit's model and its data, for times up to half as far again as the data."""
    if fit.model is None:
        raise ComputationError(f"the fit of {fit.name} failed, so there is no case to write: {fit.message}")
    step, source = float(f"{data.end / 10:.2g}"), printable(Path(data.source).name)[:120] or "the data"
    output = {
        "times": [float(f"{time:.10g}") for time in step * np.arange(1, 16)],
        "confidence": DEFAULT_CONFIDENCE,
        "mission_times": [data.usual_interval],
    }
    title = f"{fit.name}, fitted to {source}"[:200]
    table = {"title": title, "time_unit": data.time_unit, "model": fit.model, "output": output}
    remarks = (
        f"Fitted by {fit.method}, with the status {fit.status}{': ' * bool(fit.message)}{fit.message}. "
        "This case takes the parameters as known. For a forecast that allows for their error, use `pdfsolver forecast`."
    )
    header = "".join(f"# {line}\n" for line in textwrap.wrap(printable(remarks), 100))
    return write_file(path, f"{header}\n{Case.from_table(table | {'data': Observed.of(data)}).to_toml()}")
