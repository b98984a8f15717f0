"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import platform
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, Unpack, cast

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
from srgm_models.support.io.tables import Table, moment, percent, printable, round_figure
from srgm_models.support.options import split
from srgm_models.support.public import public

from .._version import __version__
from ..case.forecast_case import shipping_now, spelled_out
from ..case.options import ForecastOptions
from ..case.reading import CaseLike, is_case, source_name, stored_case
from ..case.release_table import ReleaseOptions, target_options
from ..case.schema import DEFAULT_CONFIDENCE, Case, Output
from ..releasing.advice import Advice
from ..releasing.entry import release
from ..releasing.questions import Question
from ..releasing.verdict import chance_beside, day
from ..results.result import Result
from ..results.sweep_result import SweepResult
from ..running import result_of
from ..solving.describing import recent_silences
from ..solving.dispatch import solve_case
from ..studies.backtests import replayed
from .gallery import Drawing, drawings, render, stored_advice

_ORIGINS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)  # of the backtest
_MOST_ROWS = 40
_CHART_ROWS = 5  # at least
_CHART_TIMES = 10
_RERUN = "For the result alone, save the case below as case.toml, and run: pdfsolver run case.toml"


class _Picture(NamedTuple):
    """SVG in base 64. The last of an odd number has a wide form too, which fills its row."""

    name: str
    svg: str
    wide: str = ""


@dataclass
class _Section:
    title: str
    lines: list[str] = field(default_factory=list)
    figures: list[_Picture] = field(default_factory=list)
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
    figures: list[_Picture] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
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


def _chosen(answer: Any, names: Collection[str]) -> dict[str, Drawing]:
    return {name: draw for name, draw in drawings(answer).items() if name in names}


def _pictures(panels: dict[str, Drawing]) -> list[_Picture]:
    def svg(draw: Drawing, stretch: float = 1.0) -> str:
        return base64.b64encode(render([draw], "svg", stretch)).decode()

    return [
        _Picture(name, svg(draw), svg(draw, 2.0) if number == len(panels) and number % 2 else "")
        for number, (name, draw) in enumerate(panels.items(), start=1)
    ]


def _section(title: str, answer: Any, *lines: str, is_folded: bool = False) -> _Section:
    return _Section(title, list(lines), _pictures(drawings(answer)), answer.tables(), is_folded)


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
    shifts = [point.time for point in model.change_points if not point.ends_at_release]
    known += [f"a change at {moment(time, result.time_unit, result.calendar)}" for time in shifts]
    lines = [f"This allows for {'; '.join(known)}."] * bool(known)
    if (shipping := case.shipping) and not shipping.lies_before(case.start_time):
        lines.append(f"The charts take {'testing to go on' if shipping.time is None else 'the version to ship now'}.")
    return lines


def _without_doubts(result: Any) -> Any:
    """For a page whose verdict has said them, or whose flags have dropped them."""
    return replace(result, doubts=())


def _key_figures(advice: Advice, result: Result) -> list[tuple[str, str, str]]:
    found = []
    if advice.chance_foretold is not None and advice.confidence is not None:
        today = chance_beside(advice.chance_foretold, advice.confidence)
        found.append(("Chance today", today, f"{percent(advice.confidence)} is needed"))
    if advice.likely_release and not advice.targets_hold:
        found.append(("Likely release", advice.likely_date, ""))
    found.append(("Faults so far", f"{result.known_faults:,.0f}", f"up to {day(advice, advice.now)}"))
    if bugs := advice.open_bugs:
        remarks = [] if bugs.severe is None else [f"{bugs.severe:,} severe"]
        remarks += [f"{bugs.blocking:,} blocking"] * bool(bugs.condition)
        found.append(("Open bugs", f"{bugs.open:,}", ", ".join(filter(None, remarks))))
    return found


def _up_to_the_decision(case: Case, advice: Advice) -> Result:
    """The forecast for the charts. They follow the advice: testing until a yes is likely, or use after one."""
    assert case.data is not None
    data = case.data.failure_data()
    mission = advice.mission_time or data.usual_interval
    last = advice.horizon or data.end + max(mission, _CHART_ROWS * data.usual_interval)
    rows = np.ceil((last - data.last_whole_row) / data.usual_interval - 1e-9)
    times = data.last_whole_row + data.usual_interval * np.unique(np.ceil(np.linspace(0, rows, _CHART_TIMES + 1)[1:]))
    levels = sorted({*DEFAULT_CONFIDENCE, advice.confidence or DEFAULT_CONFIDENCE[-1]})
    output = Output.from_table({"times": times.tolist(), "confidence": levels, "mission_times": [mission]})
    correction = case.correction or (Correction() if can_give_backlog(case.closings) else None)
    case = shipping_now(case).model_copy(update={"output": output, "correction": correction})
    if case.shipping and case.shipping.time == data.end and not advice.targets_hold:
        case = case.with_shipping(case.shipping.model_copy(update={"time": None}))
    return solve_case(case)


def _decision_page(
    title: str, advice: Advice, charted: Result, result: Result, case: Case, facts: dict[str, str]
) -> _Page:
    """The verdict, its few figures and its charts, which fit one screen; then the rest."""
    leading, *others = list(drawings(advice)) or [""]
    rows = f"{len(result.observed.time):,} rows" if result.observed else "rows"
    tables = [table for table in advice.tables() if table.name != "blockers"]
    allowed = "The forecast allows for uncertain parameters, a wandering rate, and chance."
    figures = _pictures(_chosen(result, ("cdf_snapshots", "reliability", "components")))
    sections = [
        _Section("Release", [advice.outlook, *advice.details()], _pictures(_chosen(advice, others)), tables),
        _Section("Forecast", [*_without_doubts(result).summary(), allowed], figures, result.tables()),
    ]
    silences = recent_silences(case)
    counted = advice.counted or f"Counted all the faults in {rows}."
    return _Page(
        title,
        advice.headlines(),
        # The verdict has tried the silences against the targets.
        [warning for warning in dict.fromkeys(advice.warnings + result.warnings) if warning not in silences],
        sections,
        result.case,
        facts | {"Method": result.method, "Estimated error of the CDF": f"{result.error_estimate:.1e}"},
        mood="" if not advice.targets else "yes" if advice.release_now else "no",
        key_figures=_key_figures(advice, result),
        figures=_pictures(_chosen(advice, [leading]) | _chosen(charted, ["fan_chart", "backlog"])),
        findings=advice.findings(),
        under_figures=[counted, advice.working_week, *_allowed_for(charted, case)],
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
            return _decision_page(title, advice, _up_to_the_decision(case, advice), result, case, facts)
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
    seed = question.case.solver.seed
    assert data is not None and knowledge is not None
    advice = question.advice(previous, replay)
    result = _up_to_the_decision(question.case, advice)
    facts = {"Command": f"pdfsolver report on the data file, with the seed {seed}. {_RERUN}"}
    if Path(data.source).is_file():
        with Path(data.source).open("rb") as file:
            facts["Data"] = f"{Path(data.source).name}, SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"
    name = Path(data.source).name
    title = "Release report" + f": {name}" * bool(data.source) + f", {data.release}" * bool(data.release)
    page = _decision_page(title, advice, result, result, question.case, facts)
    done(1)
    fits = fit(data, None, "poisson")
    done(2)
    try:
        record = replayed(
            [(data, name or "data", replace(knowledge, by_component=False, backlog=False))], _ORIGINS, None, seed, 1
        )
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
