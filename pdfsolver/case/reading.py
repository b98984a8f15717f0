"""Reading a case from its file, from a mapping, or from the text kept in a result."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from srgm_models.data.failure_data import Doubt, FailureData
from srgm_models.data.options import ReadOptions, flag_time
from srgm_models.data.plans import multiple_in
from srgm_models.support.errors import InputError, concerning
from srgm_models.support.io.files import PathLike, decode, read_bytes
from srgm_models.support.options import options_of, split
from srgm_models.support.public import public

from .knowledge import Knowledge, read_beside, release_name
from .lengths import case_in_units, case_unit_warnings
from .observed import DataFile, EarlierRelease, Observed
from .options import ForecastOptions
from .schema import Case
from .sweep_points import SweepPoints

MAX_CASE_BYTES = 8 * 2**20
_LATEST = 1e100  # a time that is after any start

CaseLike = Case | Mapping[str, object] | PathLike


@public(more=lambda: options_of(ForecastOptions))
def read_case(source: CaseLike) -> Case:
    """Read and check a case, without solving it.

    Args:
        source: the path of a TOML file, or a mapping of the same shape.

    Returns:
        The case, with the data of any file that it names inside it.

    Examples:
        >>> read_case(pdfsolver.copy_example("tandem")[0]).time_unit
        'weeks'
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return _from_table(source, Path())
    with concerning(source):
        text, _ = decode(read_bytes(source, MAX_CASE_BYTES))
        return _from_table(_parse(text), Path(source).parent)


def read_case_to_fit(source: CaseLike) -> Case:
    """A fit has no use for [output], so the case may leave it out."""
    if isinstance(source, Case):
        return source
    with concerning(source_name(source)):
        table = source if isinstance(source, Mapping) else _parse(decode(read_bytes(source, MAX_CASE_BYTES))[0])
        folder = Path() if isinstance(source, Mapping) else Path(source).parent
        return _from_table({"output": {"times": [_LATEST]}, **table}, folder)


def is_case(source: object) -> bool:
    """Whether something that may be a case or failure data is a case. Files go by their suffix."""
    if isinstance(source, str | Path):
        return Path(source).suffix.lower() == ".toml"
    return isinstance(source, Case) or (isinstance(source, Mapping) and isinstance(source.get("output"), Mapping))


def stored_case(text: str) -> Case:
    """The case kept in a result. It holds its data, and so may name no file."""
    with concerning("the stored case"):
        return Case.from_table(_parse(text))


def source_name(source: object) -> str | None:
    """The path to name in messages, if the source is one."""
    return str(source) if isinstance(source, str | Path) else None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        last_line = f"line {text.rstrip().count(chr(10)) + 1}, the end of the file"
        raise InputError(f"is not valid TOML: {str(error).replace('end of document', last_line)}") from error


def _from_table(table: Mapping[str, Any], folder: Path) -> Case:
    data = table.get("data")
    if isinstance(data, Mapping) and "times" not in data:
        table = _with_data_read(table, folder)
    elif isinstance(data, Mapping) and "forecast" in table and "output" not in table:
        with concerning("data"):
            table = {**table, "output": _default_output(Observed.from_table(data).failure_data())}
    case = Case.from_table(_with_dates_as_times(table))
    if case.sweep:
        SweepPoints(case)  # refuses keys that lead nowhere
    return case


def _default_output(data: FailureData) -> dict[str, Any]:
    from .forecast_case import default_times

    return {"times": default_times(data).tolist(), "mission_times": [data.usual_interval]}


def _with_data_read(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    with concerning("data"):
        named = DataFile.from_table(given["data"])
        reading, _ = split(named.to_table(), ReadOptions)
        settings = given["forecast"] if isinstance(given.get("forecast"), Mapping) else {}
        data = read_beside(folder / named.file, {**settings, **reading})
    # Dates have the unit in which they were counted, whatever the case calls it.
    unit = data.time_unit if data.calendar else given.get("time_unit") or data.time_unit
    table = case_in_units(given, unit if isinstance(unit, str) else "")
    table |= {"time_unit": unit} if unit else {}
    warnings = case_unit_warnings(given, data)
    doubts = list[Doubt]()
    if isinstance(table.get("forecast"), Mapping):
        table, known = _with_knowledge(table, data, reading, folder)
        warnings = [*warnings, *known.warnings]
        doubts = [*known.doubts]
    with concerning("data"):
        held = Observed.of(data, named.condition, named.by_component, warnings, doubts, named.renew_priors)
    return table | {"data": held}


def _with_knowledge(
    table: Mapping[str, Any], data: FailureData, reading: Mapping[str, Any], folder: Path
) -> tuple[dict[str, Any], Knowledge]:
    """With what a [forecast] table names in files or by dates held in the case itself; and all that is known."""
    settings = dict(table["forecast"])
    history = settings.pop("history", None)
    shipped = settings.pop("shipped", None)
    plan = settings.get("plan")
    if history is not None and not (isinstance(history, list) and all(isinstance(name, str) for name in history)):
        raise InputError("must be a list of files", key="forecast.history")
    with concerning("forecast"):
        files: dict[str, Any] = {"history": history and [folder / name for name in history]}
        files["plan"] = folder / plan if isinstance(plan, str) and multiple_in(plan) is None else plan
        files["shipped"] = folder / shipped if isinstance(shipped, str) else shipped
        known = Knowledge.about(data, {**reading, **settings, **files, "by_component": False})
    settings |= {"plan": known.plan or plan, "change_points": known.change_points, "shipping": known.shipping}
    settings |= {"one_release": True} if known.one_release else {}
    earlier = [EarlierRelease.of(one, release_name(one, number)) for number, one in enumerate(known.history, start=1)]
    return {"history": earlier, "output": _default_output(data), **table, "forecast": settings}, known


def _with_dates_as_times(table: Mapping[str, Any]) -> Mapping[str, Any]:
    output = table.get("output")
    times = output.get("times") if isinstance(output, Mapping) else None
    if not (output and isinstance(times, list | tuple) and any(isinstance(time, date) for time in times)):
        return table
    calendar = Observed.from_table(table["data"]).failure_data().calendar if "data" in table else None
    return {**table, "output": {**output, "times": [flag_time(time, "output.times", calendar) for time in times]}}
