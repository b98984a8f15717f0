"""When can we release, and what is the cheapest moment to stop?"""

from collections.abc import Mapping
from typing import Any

from srgm_models.data.reading import read_data
from srgm_models.support.errors import concerning

from ..case.reading import is_case, read_case, source_name, stored_case
from ..case.targets import ReleaseTargets
from ..results.hdf5 import is_hdf5
from ..results.result import Result
from ..running import result_of
from .advice import Advice


def release(source: Any, *, seed: int = 0, **targets: Any) -> Advice:
    """Release advice from a case or its result, taking the parameters as known, or from a forecast of data.

    The keywords are the keys of a case's [release] table, and take precedence over it: `reliability` with
    `mission_time`, `mtbf`, `remaining`, `confidence`, `costs` (a mapping), `deadline` and `life`.
    """
    name = source_name(source)
    if isinstance(source, Result) or (name and is_hdf5(name)):
        source = stored_case(result_of(source).case)
    case = read_case(source) if is_case(source) else None
    with concerning(name or getattr(source, "source", None) or None):
        stated = case.release.to_table() if case and case.release else {}
        if isinstance(targets.get("costs"), Mapping):
            targets["costs"] = stated.get("costs", {}) | dict(targets["costs"])
        wanted = ReleaseTargets.from_table(stated | targets)
        if case and case.model is not None:
            from .from_model import advise_on_model

            return advise_on_model(case, wanted)
        from .from_data import advise_on_data

        if case and case.data and case.forecast:
            return advise_on_data(case.data.failure_data(case.time_unit), wanted, seed or case.forecast.seed)
        return advise_on_data(read_data(source), wanted, seed)
