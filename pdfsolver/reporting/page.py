"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import platform
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any, Unpack, cast

import jinja2
import numpy as np

from srgm_models.bayes.future_backlog import can_give_backlog
from srgm_models.data.reading import DataSource
from srgm_models.fitting.ranking import fit
from srgm_models.models.correction import Correction
from srgm_models.support.errors import InputError
from srgm_models.support.io.atomic import check_writable, write_file
from srgm_models.support.io.files import PathLike
from srgm_models.support.io.hdf5 import is_hdf5
from srgm_models.support.io.progress import Progress
from srgm_models.support.io.tables import Table, Tabular, chance, moment, percent, printable, round_figure
from srgm_models.support.options import split
from srgm_models.support.public import public

from .._version import __version__
from ..case.forecast_case import forecast_case, spelled_out
from ..case.options import ForecastOptions
from ..case.reading import CaseLike, is_case, source_name, stored_case
from ..case.release_table import ReleaseOptions, target_options
from ..case.schema import DEFAULT_CONFIDENCE, Case
from ..releasing.advice import Advice
from ..releasing.entry import release
from ..releasing.questions import Question
from ..results.result import Result
from ..results.sweep_result import SweepResult
from ..running import result_of
from ..solving.describing import recent_silences
from ..solving.dispatch import solve_case
from ..studies.backtests import replayed
from .gallery import drawings, render, stored_advice

_ORIGINS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)  # of the backtest
_MOST_ROWS = 40
_RERUN = "For the result alone, save the case below as case.toml, and run: pdfsolver run case.toml"


@dataclass
class _Section:
    title: str
    lines: list[str] = field(default_factory=list)
    figures: dict[str, str] = field(default_factory=dict)  # name: SVG in base 64
    tables: list[Table] = field(default_factory=list)
    is_folded: bool = False  # as a whole; otherwise only its tables are


@dataclass
class _Page:
    title: str
    answer: list[str]
    warnings: list[str]
    sections: list[_Section]
    case: str
    facts: dict[str, str]
    mood: str = ""  # of a verdict: "yes" or "no"
    key_figures: list[tuple[str, str, str]] = field(default_factory=list)  # what, how much, and a remark
    figures: dict[str, str] = field(default_factory=dict)
    under_figures: list[str] = field(default_factory=list)
    blockers: list[Table] = field(default_factory=list)


@public(ReleaseOptions, target_options)
def report(
    source: DataSource | CaseLike | Result | SweepResult,
    output: PathLike,
    *,
    seed: int = 0,
    progress: Progress | None = None,
    previous: Result | PathLike | None = None,
    replay: bool = False,
    **options: Unpack[ReleaseOptions],
) -> Path:
    """Write one self-contained HTML page.

    Args:
        source: a result, a case or failure data. A report on data leads with the release decision, and holds the
            forecast, its backtest, fitted models and the trend.
        output: the file to write.
        seed: the same seed and data give the same report.
        progress: called with the number of sections done and the number in all.
        previous: an earlier forecast. The report then says what has changed since.
        replay: also show the chance that the answer gave on each earlier row of the data.
        **options: those of `release`.

    Returns:
        The path of the page.

    Examples:
        >>> case, _ = pdfsolver.copy_example("issues")
        >>> report(case, "issues.html", at_most=5).name
        'issues.html'
    """
    check_writable(output)
    name = source_name(source)
    if isinstance(source, Result | SweepResult) or is_case(source) or (name and is_hdf5(name)):
        asked = dict(options) | ({"replay": True} if replay else {})
        page = _result_page(result_of(cast(CaseLike, source)), Path(name or "").stem, seed, previous, asked)
    else:
        page = _data_page(Question.of(source, seed, options, shows_forecast=True), previous, replay, progress)
    if stated := split(options, ForecastOptions)[1]:
        page.facts["Release targets"] = _listed(stated)
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in ("numpy", "scipy", "numba"))
    page.facts["Software"] = f"pdfsolver {__version__}, Python {platform.python_version()}, {versions}"
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["printable"] = printable
    return write_file(output, environment.get_template("report.html.jinja").render(page=page, most_rows=_MOST_ROWS))


def _figures(answer: Any, only: Collection[str] | None = None, but: Collection[str] = ()) -> dict[str, str]:
    every = drawings(answer)
    panels = {name: every[name] for name in every if (only is None or name in only) and name not in but}
    return {name: base64.b64encode(render([draw], "svg")).decode() for name, draw in panels.items()}


def _section(title: str, answer: Tabular, *lines: str, is_folded: bool = False) -> _Section:
    return _Section(title, list(lines), _figures(answer), answer.tables(), is_folded)


def _listed(targets: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} = {_listed(value) if isinstance(value, dict) else value}" for key, value in targets.items()
    )


def _allowed_for(result: Result, case: Case) -> list[str]:
    """What the answer rests on, beside the counts."""
    model = case.uncertain_model.model
    known = []
    if result.history is not None:
        known.append(f"{len(result.history.name)} earlier release{'s' * (len(result.history.name) > 1)}")
    if (effort := model.effort(np.array([case.start_time, result.time[-1]]))) is not None:
        when = moment(result.time[-1], result.time_unit, result.calendar)
        known.append(f"a further testing effort of {round_figure(effort[1] - effort[0], 3)} by {when}")
    known += [f"a change at {moment(point.time, result.time_unit, result.calendar)}" for point in model.change_points]
    return [f"This allows for {'; '.join(known)}."] * bool(known)


def _without_doubts(result: Any) -> Any:
    """For a page whose verdict has said them, or whose flags have dropped them."""
    return replace(result, doubts=())


def _decision_page(title: str, advice: Advice, result: Result, case: Case, facts: dict[str, str]) -> _Page:
    """The verdict, its few figures and two charts, which fit one screen; then the rest."""
    key_figures = []
    if advice.chance_now is not None and advice.confidence is not None:
        if advice.chance_foretold is not None:
            key_figures.append(
                ("Chance today", chance(advice.chance_foretold), f"{percent(advice.confidence)} is needed")
            )
        if not advice.targets_hold:
            usually = advice.likely_range and f"8 times in 10: {advice.likely_range}"
            key_figures.append(("Likely release", advice.likely_date, usually))
    today = moment(advice.now, advice.time_unit, advice.calendar)
    key_figures.append(("Faults so far", f"{result.known_faults:,.0f}", f"up to {today}"))
    if bugs := advice.open_bugs:
        remarks = [] if bugs.severe is None else [f"{bugs.severe:,} severe"]
        remarks += [f"{bugs.blocking:,} blocking"] * bool(bugs.condition)
        key_figures.append(("Open bugs", f"{bugs.open:,}", ", ".join(filter(None, remarks))))
    leading = next(iter(drawings(advice)), "")
    rows = f"{len(result.observed.time):,} rows" if result.observed else "rows"
    said = [advice.verdict(), *advice.prospects(), advice.blockers_in_words()]
    tables = [table for table in advice.tables() if table.name != "blockers"]
    allowed = "The forecast allows for uncertain parameters, a wandering rate, and chance."
    figures = _figures(result, ("cdf_snapshots", "reliability", "components"))
    sections = [
        _Section("Release", [advice.outlook, *advice.details()], _figures(advice, but=[leading]), tables),
        _Section("Forecast", [*_without_doubts(result).summary(), allowed], figures, result.tables()),
    ]
    silences = recent_silences(case)
    counted = advice.counted or f"Counted all the faults in {rows}."
    return _Page(
        title,
        [advice.verdict(), *(line for line in advice.headlines() if line not in (*said, advice.outlook))],
        # The verdict has tried the silences against the targets.
        [warning for warning in dict.fromkeys(advice.warnings + result.warnings) if warning not in silences],
        sections,
        result.case,
        facts | {"Method": result.method, "Estimated error of the CDF": f"{result.error_estimate:.1e}"},
        mood="" if not advice.targets else "yes" if advice.release_now else "no",
        key_figures=key_figures,
        figures=_figures(advice, [leading]) | _figures(result, ["fan_chart", "backlog"]),
        under_figures=[counted, advice.working_week, *_allowed_for(result, case)],
        blockers=advice.blocker_tables(),
    )


def _result_page(result: Result | SweepResult, name: str, seed: int, previous: Any, targets: dict[str, Any]) -> _Page:
    advice = None
    lines = []
    title = result.title or name or "Reliability report"
    facts = {"Command": _RERUN, "Result written by": f"pdfsolver {result.version}"}
    if isinstance(result, Result):
        is_asked = targets or previous
        advice = release(result, seed=seed, previous=previous, **targets) if is_asked else stored_advice(result)
        if advice and advice.confidence is not None:
            case = spelled_out(stored_case(result.case))
            if result.backlog is None and can_give_backlog(case.closings):
                corrected = case.model_copy(update={"correction": Correction()})
                result = replace(result, backlog=solve_case(corrected).backlog)
            return _decision_page(title, advice, result, case, facts)
        facts |= {"Method": result.method, "Estimated error of the CDF": f"{result.error_estimate:.1e}"}
        if result.closure_error is not None:
            facts["Error of the closure"] = f"{result.closure_error:.1e}"
        if result.no_failure is None and result.prior is None:
            lines = [
                "These figures take the model's parameters as known. If they were fitted, the real spread is wider."
            ]
    elif targets.keys() - {"trust_file", "trust"}:
        raise InputError("release targets apply to one result, not to a sweep")
    sections = [_section("Results", result, *lines)]
    if advice and advice.tables():
        sections.insert(0, _section("Release", advice))
    answer = [*advice.summary(), *_without_doubts(result).summary()] if advice else result.summary()
    warnings = list(dict.fromkeys((advice.warnings if advice else ()) + result.warnings))
    return _Page(title, answer, warnings, sections, result.case, facts)


def _data_page(question: Question, previous: Any, replay: bool, progress: Progress | None) -> _Page:
    def done(step: int) -> None:
        if progress:
            progress(step, 4)

    data = question.data
    knowledge = question.knowledge
    outlook = question.outlook
    seed = question.case.solver.seed
    assert data is not None and knowledge is not None
    advice = question.advice(previous, replay)
    knowledge = replace(knowledge, backlog=can_give_backlog(question.case.closings))
    levels = sorted({*DEFAULT_CONFIDENCE, question.targets.confidence})
    output = {"confidence": levels, "mission_times": [outlook.mission]}
    result = solve_case(
        forecast_case(data, output, seed, knowledge, question.defaults), None if outlook.takes_step else outlook.sampler
    )
    facts = {"Command": f"pdfsolver report on the data file, with the seed {seed}. {_RERUN}"}
    if Path(data.source).is_file():
        with Path(data.source).open("rb") as file:
            facts["Data"] = f"{Path(data.source).name}, SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"
    name = Path(data.source).name
    title = "Release report" + f": {name}" * bool(data.source) + f", {data.release}" * bool(data.release)
    page = _decision_page(title, advice, result, question.case, facts)
    done(1)
    fits = fit(data, None, "poisson")
    done(2)
    try:
        record = replayed([(data, name or "data", replace(knowledge, by_component=False))], _ORIGINS, None, seed, 1)
    except InputError as error:
        page.sections.append(_Section("How far to trust it", [str(error)]))
    else:
        method = (
            "The same method was run at earlier moments of this project, seeing only the data up to then. "
            "Beside it are the usual best fit taken as true (plug-in), and the recent rate carried on (naive). "
            "A lower loss is better."
        )
        page.sections.append(_section("How far to trust it", record, method, *record.summary()))
    done(3)
    caution = "These curves describe the past. Decisions should rest on the forecast, which is wider."
    doubts = [warning for warning in fits.warnings if warning not in (*fits.trend.warnings, *data.warnings)]
    page.sections += [
        _section("Fitted models", fits, *fits.summary(), *doubts, caution, is_folded=True),
        _section("The data and their trend", data, *fits.trend.summary(), " ".join(data.summary()), is_folded=True),
    ]
    done(4)
    return page
