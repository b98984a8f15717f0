"""Options that several commands share."""

import contextlib
import csv
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from srgm_models.support.errors import InputError

Json = Annotated[bool, Option("--json", help="Print one JSON document instead of tables.")]
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Where to write.")]
Confidence = Annotated[list[float] | None, Option(metavar="P", help="Such as 0.95. Can be repeated.")]
Csv = Annotated[Path | None, Option("--csv", metavar="DIR", help="Also write the tables as CSV files.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random numbers.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes to use. [default: one for each core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this dask.distributed scheduler.")]
Plot = Annotated[bool, Option("--plot/--no-plot", help="Write the figure.")]
Previous = Annotated[Path | None, Option(metavar="RESULT", help="Last time's forecast, to say what has changed.")]
RESULTS = Path("results")


def _text(metavar: str, help_text: str, *names: str) -> Any:
    return Annotated[str | None, Option(*names, metavar=metavar, help=help_text)]


def _number(metavar: str, help_text: str, *names: str) -> Any:
    return Annotated[float | None, Option(*names, metavar=metavar, help=help_text)]


def _switch(names: str, help_text: str) -> Any:
    return Annotated[bool | None, Option(names, help=help_text, show_default=False)]


# A command's parameter of this name receives, as a dict, those of the options that were given.
_GROUPS = {
    "known": {
        "history": Annotated[
            list[Path] | None, Option(metavar="FILE", help="An earlier release's data. Can be repeated.")
        ],
        "one_release": _switch("--one-release", "These are one version's faults, so reports will end."),
        "plan": _text("FILE|NUMBER", "The effort to come: a file, or the effort for each row."),
        "change_points": Annotated[
            list[str] | None,
            Option("--change-point", metavar="T", help="The rate may have shifted here. Can be repeated."),
        ],
        "by_component": _switch("--by-component", "Forecast each component too."),
    },
    "targets": {
        "at_most": _number("N", "Target: no more than this many faults in the mission."),
        "reliability": _number("R", "Target: this chance of no failure in a mission."),
        "mission_time": _text(
            "LENGTH", "The time after release that a target is about, such as 28d, 4w or 3mo.", "--mission"
        ),
        "mtbf": _text("LENGTH", "Target: this mean time between failures, such as 36h."),
        "remaining": _number("N", "Target: at most this many faults left."),
        "confidence": _number("P", "With which the targets must hold. [default: 0.95]"),
        "fix_in_test": _number("COST", "Cost of a fault found in test. [default: 1]"),
        "fix_after_change": _number("COST", "The same, past a bivariate model's change-point."),
        "fix_in_field": _number("COST", "Cost of a fault found after release."),
        "per_time": _number("COST", "Cost of a unit of testing time."),
        "per_effort": _number("COST", "Cost of a unit of effort."),
        "per_time_effort": _number("COST", "Cost of a unit of time × effort."),
        "deadline": _number("T", "Bivariate: the time for which the effort is optimised."),
        "life": _text("LENGTH", "Data: the time in the field over which faults cost. [default: the data's span]"),
    },
    "reading": {
        "where": Annotated[
            list[str] | None, Option(metavar="COLUMN=A,B", help="Keep the rows with these values. Can be repeated.")
        ],
        "release": _text("NAME", "Keep one version's rows."),
        "since": _text("WHEN", "Leave out what came before this date or time."),
        "until": _text("WHEN", "Leave out what came after it."),
        "all_rows": _switch("--all-rows", "Count stories, pull requests and duplicates too."),
        "trust_file": _switch("--trust-file", "The file is whole and rightly read: drop the doubts about it."),
        "sheet": _text("NAME", "The workbook's sheet. [default: the first with failure data]"),
        "layout": _text("KIND", "What a row is: counts, failure-times, gaps or tracker."),
        "time_column": _text("NAME", "The column of times or dates, by name or position."),
        "count_column": _text("NAME", "The column of fault counts."),
        "effort_column": _text("NAME", 'The column of testing effort, or "none".'),
        "component_column": Annotated[
            list[str] | None,
            Option(metavar="NAME", help="A component's counts (repeat it), or the column that names each bug's."),
        ],
        "cumulative": _switch("--cumulative/--per-interval", "What the counts are."),
        "cumulative_effort": _switch("--cumulative-effort/--effort-per-interval", "What the effort is."),
        "interval_lengths": _switch("--interval-lengths/--interval-ends", "What the times are."),
        "day_first": _switch("--day-first/--month-first", "How to read 01/02/2024."),
        "year_first": _switch("--year-first", "Read 24/01/02 as 2024-01-02."),
        "separator": _text("MARK", "Between the cells: one character, or tab or space."),
        "decimal": _text("MARK", "The decimal mark: point or comma."),
        "encoding": _text("NAME", "The text's encoding, such as cp1251."),
        "bin": _text("PERIOD", "Count dated bugs by day, week or month."),
        "start": _text("WHEN", "When observation began: a time, or a date for a tracker's export."),
        "end": _text("WHEN", "When observation ended, if after the last row."),
    },
}
_COSTS = ("fix_in_test", "fix_after_change", "fix_in_field", "per_time", "per_effort", "per_time_effort")


def _conditions(flags: list[str]) -> dict[str, list[str]]:
    """A value that holds a comma stands in double quotes."""
    found: dict[str, list[str]] = {}
    for flag in flags:
        name, _, values = flag.partition("=")
        if not name.strip() or not values.strip():
            raise InputError(f'--where: must be COLUMN=VALUE or COLUMN=A,B, not "{flag}"')
        found.setdefault(name.strip(), []).extend(next(csv.reader([values.replace("\n", " ")], skipinitialspace=True)))
    return found


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with each of its group parameters spelled out as options for typer."""
    signature = inspect.signature(command)
    groups = {name: options for name, options in _GROUPS.items() if name in signature.parameters}
    parameters = [parameter for name, parameter in signature.parameters.items() if name not in groups]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for options in groups.values()
        for name, annotation in options.items()
    ]

    @functools.wraps(command)
    def spelled_out(**values: Any) -> None:
        for group, options in groups.items():
            given = {name: value for name in options if (value := values.pop(name)) not in (None, [])}
            costs = {name: given.pop(name) for name in _COSTS if name in given}
            given |= {"where": _conditions(given["where"])} if "where" in given else {}
            given |= {"history": [file for file in given["history"] if file != Path()]} if "history" in given else {}
            with contextlib.suppress(KeyError, ValueError):
                given["plan"] = float(given["plan"])
            values[group] = given | ({"costs": costs} if costs else {})
        command(**values)

    spelled_out.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    spelled_out.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spelled_out


def file_or_folder(output: Path, name: str) -> Path:
    """`output` itself if it has the suffix of `name`; otherwise that name in the folder `output`."""
    return output if output.suffix.lower() == Path(name).suffix and not output.is_dir() else output / name
