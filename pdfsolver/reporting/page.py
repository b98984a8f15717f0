"""The report: one HTML file that needs nothing else."""

import base64
import hashlib
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from srgm_models.data.failure_data import FailureData
from srgm_models.data.options import refuse_reading, split_reading
from srgm_models.data.reading import read_data
from srgm_models.fitting.ranking import fit
from srgm_models.support.atomic import check_writable, write_file
from srgm_models.support.errors import InputError
from srgm_models.support.files import PathLike
from srgm_models.support.progress import Progress
from srgm_models.support.tables import Table, Tabular, printable

from .._version import __version__
from ..case.reading import is_case, source_name, stored_case
from ..case.schema import DEFAULT_CONFIDENCE
from ..releasing import release
from ..results.hdf5 import is_hdf5
from ..results.result import Result
from ..results.sweep_result import SweepResult
from ..running import result_of
from ..studies.forecasting import backtest, forecast
from .gallery import drawings, render, stored_advice

_BACKTEST_ORIGINS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
_MOST_ROWS = 40
_RERUN = "For the result alone, save the case below as case.toml, and run: pdfsolver run case.toml"


@dataclass
class _Section:
    title: str
    lines: list[str] = field(default_factory=list)
    figures: dict[str, str] = field(default_factory=dict)  # name: SVG in base 64
    tables: list[Table] = field(default_factory=list)


@dataclass
class _Page:
    title: str
    answer: list[str]
    warnings: list[str]
    sections: list[_Section]
    case: str
    facts: dict[str, str]


def report(source: Any, output: PathLike, *, seed: int = 0, progress: Progress | None = None, **targets: Any) -> Path:
    """Write a report on a result, a case or failure data.

    A report on data holds their trend, fitted models, a forecast, its backtest and release advice.
    The other keywords are the targets of `release`, and for data those of `read_data`.
    """
    check_writable(output)
    name, (reading, targets) = source_name(source), split_reading(targets)
    if isinstance(source, Result | SweepResult) or is_case(source) or (name and is_hdf5(name)):
        refuse_reading(reading, True)
        page = _result_page(result_of(source), Path(name or "").stem, targets)
    else:
        page = _data_page(read_data(source, **reading), seed, progress, targets)
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in ("numpy", "scipy", "numba"))
    page.facts["Software"] = f"pdfsolver {__version__}, Python {platform.python_version()}, {versions}"
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["printable"] = printable
    return write_file(output, environment.get_template("report.html.jinja").render(page=page, most_rows=_MOST_ROWS))


def _section(title: str, answer: Tabular, *lines: str, only: Sequence[str] = ()) -> _Section:
    panels = drawings(answer)
    figures = {name: base64.b64encode(render([panels[name]], "svg")).decode() for name in only or panels}
    return _Section(title, list(lines), figures, answer.tables())


def _gathered_warnings(*answers: Any) -> list[str]:
    # The trend test speaks through both the fits and the forecast; once is enough.
    by_first_sentence = {text.split(". ")[0]: text for answer in answers if answer for text in answer.warnings}
    return list(by_first_sentence.values())


def _result_page(result: Result | SweepResult, name: str, targets: dict[str, Any]) -> _Page:
    advice, lines = None, []
    facts = {"Command": _RERUN}
    if isinstance(result, Result):
        advice = release(stored_case(result.case), **targets) if targets else stored_advice(result)
        facts |= {"Method": result.method, "Estimated error of the CDF": f"{result.error_estimate:.1e}"}
        if result.no_failure is None and result.prior is None:
            lines = [
                "These figures take the model's parameters as known. If they were fitted, the real spread is wider."
            ]
    elif targets:
        raise InputError("release targets apply to one result, not to a sweep")
    if targets:
        facts["Release targets"] = _listed(targets)
    facts["Result written by"] = f"pdfsolver {result.version}"
    sections = [_section("Results", result, *lines)]
    if advice and advice.tables():
        sections.insert(0, _section("Release", advice))
    answer = (advice.summary() if advice else []) + result.summary()
    return _Page(
        result.title or name or "Reliability report",
        answer,
        _gathered_warnings(advice, result),
        sections,
        result.case,
        facts,
    )


def _listed(targets: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} = {_listed(value) if isinstance(value, dict) else value}" for key, value in targets.items()
    )


def _data_page(data: FailureData, seed: int, progress: Progress | None, targets: dict[str, Any]) -> _Page:
    def done(step: int) -> None:
        if progress:
            progress(step, 4)

    missions = [targets["mission_time"]] if "mission_time" in targets else None
    confidence = sorted({*DEFAULT_CONFIDENCE, targets.get("confidence", 0.95)})
    advice = release(data, seed=seed, **targets)
    result = forecast(data, confidence=confidence, mission_times=missions, seed=seed)
    done(1)
    fits = fit(data, None, "poisson")
    done(2)
    record = None
    try:
        record = backtest(data, origins=_BACKTEST_ORIGINS, seed=seed, workers=1)
    except InputError as error:
        trust = _Section("How far to trust it", [str(error)])
    else:
        trust = _section(
            "How far to trust it",
            record,
            "The same method was run at earlier moments of this project, seeing only the data up to then. "
            "Beside it are the usual best fit taken as true (plug-in), and the recent rate carried on (naive). "
            "A lower loss is better.",
            *record.summary(),
        )
    done(3)
    outlook = _section(
        "Forecast",
        result,
        "The forecast allows for uncertain parameters, a wandering rate, and chance.",
        only=("fan_chart", "cdf_snapshots", "reliability", "mtbf"),
    )
    sections = [
        outlook,
        *([_section("Release", advice)] if advice.tables() else []),
        trust,
        _section(
            "Fitted models",
            fits,
            *fits.summary(),
            "These curves describe the past. Decisions should rest on the forecast, which is wider.",
        ),
        _section("The data and their trend", data, *fits.trend.summary(), " ".join(data.summary())),
    ]
    done(4)
    facts = {"Command": f"pdfsolver report on the data file, with the seed {seed}. {_RERUN}", "Method": result.method}
    if targets:
        facts["Release targets"] = _listed(targets)
    if Path(data.source).is_file():
        facts["Data"] = (
            f"{Path(data.source).name}, SHA-256 {hashlib.sha256(Path(data.source).read_bytes()).hexdigest()}"
        )
    title = "Release report" + (f": {Path(data.source).name}" if data.source else "")
    return _Page(
        title,
        advice.summary() + result.summary(),
        _gathered_warnings(fits, advice, result, record),
        sections,
        result.case,
        facts,
    )
