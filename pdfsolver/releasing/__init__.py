"""When can we release, and what is the cheapest moment to stop?"""

from collections.abc import Mapping
from typing import Any

from srgm_models.data.options import refuse_reading, split_reading
from srgm_models.data.reading import read_data
from srgm_models.support.errors import concerning

from ..case.forecast_case import forecast_case, spelled_out
from ..case.reading import is_case, read_case, source_name, stored_case
from ..case.schema import Solver
from ..case.targets import ReleaseTargets
from ..results.hdf5 import is_hdf5
from ..results.result import Result
from ..running import result_of
from .advice import Advice


def release(source: Any, *, seed: int = 0, **targets: Any) -> Advice:
    """Release advice from a case or its result, or from a forecast of data.

    The keywords are the keys of a case's [release] table, and take precedence over it: `reliability` with
    `mission_time`, `mtbf`, `remaining`, `confidence`, `costs` (a mapping), `deadline` and `life`.
    For data, those of `read_data` may stand beside them.
    """
    name, (reading, targets) = source_name(source), split_reading(targets)
    if isinstance(source, Result) or (name and is_hdf5(name)):
        source = stored_case(result_of(source).case)
    case = read_case(source) if is_case(source) else None
    refuse_reading(reading, case is not None)
    with concerning(name or getattr(source, "source", None) or None):
        stated = case.release.to_table() if case and case.release else {}
        if isinstance(targets.get("costs"), Mapping):
            targets["costs"] = stated.get("costs", {}) | dict(targets["costs"])
        wanted = ReleaseTargets.from_table(stated | targets)
        if case and not case.is_conditioned:
            from .from_model import advise_on_model

            return advise_on_model(case, wanted)
        from .from_data import advise_on_data

        case = spelled_out(case) if case else forecast_case(read_data(source, **reading), seed=seed)
        solver = Solver.from_table(case.solver.to_table() | {"seed": seed or case.solver.seed})
        return advise_on_data(case.model_copy(update={"solver": solver}), wanted)
