"""Options that several commands share."""

import contextlib
import csv
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_origin

from typer import Option
from typer.core import TyperCommand

from srgm_models.support import options
from srgm_models.support.errors import InputError


def repeated(metavar: str, help_text: str) -> Any:
    return Option(metavar=metavar, help=f"{help_text} Can be repeated.")


Texts = list[str] | None
Json = Annotated[bool, Option("--json", help="Print one JSON document instead of tables.")]
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Where to write.")]
Confidence = Annotated[list[float] | None, repeated("P", "Such as 0.95.")]
Csv = Annotated[Path | None, Option("--csv", metavar="DIR", help="Also write the tables as CSV files.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random numbers.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes to use. [default: one for each core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this dask.distributed scheduler.")]
Plot = Annotated[bool, Option("--plot/--no-plot", help="Write the figure.")]
Details = Annotated[bool, Option("--details", help="Also print a forecast's measures, priors and posterior.")]
Replay = Annotated[bool, Option("--replay", help="Also give the chance that was given on each earlier row.")]
Previous = Annotated[Path | None, Option(metavar="RESULT", help="Last time's forecast, to say what has changed.")]
RESULTS = Path("results")


def _group(name: str) -> dict[str, options.Option]:
    """A command's parameter of this name receives, as a dict, those of the options that were given."""
    if name == "reading":
        from srgm_models.data.options import ReadOptions

        return options.options_of(ReadOptions)
    from ..case.options import KnowledgeOptions
    from ..case.release_table import Costs, MissionOptions, target_options

    if name == "targets":
        return {key: option for key, option in target_options().items() if option.form != "table"}
    return options.options_of({"known": KnowledgeOptions, "costs": Costs, "goal": MissionOptions}[name])


def _conditions(flags: list[str]) -> dict[str, list[str]]:
    """A value that holds a comma stands in double quotes."""
    found: dict[str, list[str]] = {}
    for flag in flags:
        name, _, values = flag.partition("=")
        if not name.strip() or not values.strip():
            raise InputError(f'--where and --blocking: must be COLUMN=VALUE or COLUMN=A,B, not "{flag}"')
        found.setdefault(name.strip(), []).extend(next(csv.reader([values.replace("\n", " ")], skipinitialspace=True)))
    return found


def _number_or_file(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return float(text)
    return text


# For each form that is not plain text: the type that typer parses, and what makes a keyword's value of that.
_FORMS: dict[str, tuple[Any, Callable[..., Any]]] = {
    "switch": (bool, bool),
    "number": (float, float),
    "texts": (list[str], list),
    "moments": (list[str], list),
    "dates": (list[str], list),
    "files": (list[Path], lambda files: [file for file in files if file != Path()]),
    "plan": (str, _number_or_file),
    "conditions": (list[str], _conditions),
}
_GROUPS = {
    "goal": "A decision to replay",
    "targets": "Release targets",
    "costs": "Costs, to find the cheapest time to stop",
    "known": "What else you know of the project",
    "reading": "How the file is read, where it cannot be told",
}
_CHOOSING_ROWS = (
    *("where", "release", "since", "until", "blocking", "all_rows"),
    *("trust", "trust_file", "bin", "start", "end"),
)


class SectionedCommand(TyperCommand):
    """Its plain help lists the options under headings, as typer's does only with rich."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or f"{parameter.param_type_name.capitalize()}s"
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _parameter(name: str, option: options.Option, group: str) -> inspect.Parameter:
    kind = _FORMS.get(option.form, (str,))[0]
    text = option.help + " Can be repeated." * (get_origin(kind) is list)
    heading = "Which rows and times count" if name in _CHOOSING_ROWS else _GROUPS[group]
    flag = Option(
        option.flags(name), metavar=option.metavar or None, help=text, show_default=False, rich_help_panel=heading
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, flag]
    )


def with_shared_options(command: Callable[..., None], is_called: bool) -> Callable[..., None]:
    """The command, with its groups spelled out as options for typer. Only one that is called pays for that."""
    signature = inspect.signature(command)
    groups = {name: _group(name) for name in _GROUPS if name in signature.parameters and is_called}
    parameters = [parameter for name, parameter in signature.parameters.items() if name not in _GROUPS]
    parameters += [_parameter(name, option, title) for title, group in groups.items() for name, option in group.items()]

    @functools.wraps(command)
    def spelled_out(**values: Any) -> None:
        gathered: dict[str, Any] = {title: {} for title in groups}
        for title, group in groups.items():
            for name, option in group.items():
                if (value := values.pop(name)) not in (None, []):
                    gathered[title][name] = _FORMS.get(option.form, (str, str))[1](value)
        command(**values, **gathered)

    spelled_out.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    spelled_out.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spelled_out


def file_or_folder(output: Path, name: str) -> Path:
    """`output` itself if it has the suffix of `name`; otherwise that name in the folder `output`."""
    return output if output.suffix.lower() == Path(name).suffix and not output.is_dir() else output / name
