"""Each option either changes what a command makes of its input, or is named."""

import json
from datetime import date, timedelta
from pathlib import Path

import pytest
from typer.main import get_command

import pdfsolver
from pdfsolver.cli import application
from srgm_models.data.options import ReadOptions
from srgm_models.support.options import options_of

from ..data.exports import as_csv, as_workbook

COUNTS = [9, 7, 8, 4, 5, 2, 3, 1, 0, 1]
DAYS = [date(2024, 1, 7) + timedelta(weeks=week) for week in range(len(COUNTS))]
REPORTS = [
    {
        "Key": f"A-{week}{number}",
        "Summary": "Crash",
        "Type": "Bug" if number else "Task",
        "Priority": "Blocker" if number == 1 else "Minor",
        "Version": "2.0" if number < 6 else "1.0",
        "Created": str(day - timedelta(number % 7)),
        "Resolved": str(day) if number != 2 else "",
    }
    for week, (day, count) in enumerate(zip(DAYS, COUNTS, strict=True))
    for number in range(count + 1)
]
MODEL = {"faults": 45, "rate": {"kind": "goel-okumoto", "b": 0.25}, "noise": {"kind": "poisson"}}
FILES = {
    "reports.csv": as_csv([REPORTS[0], *(report.values() for report in REPORTS)]),
    "reports.json": json.dumps(REPORTS),
    "counts.csv": as_csv([["week", "faults"], *enumerate(COUNTS, start=1)]),
    "dated.csv": as_csv([["date", "faults"], *zip(DAYS, COUNTS, strict=True)]),
    "counts.xlsx": as_workbook({"Counts": [["week", "faults"], *enumerate(COUNTS, start=1)]}),
    "failures.csv": as_csv([["failure time"], *([5 + n**2 / 40] for n in range(20))]),
    "gaps.csv": as_csv([["gap"], *([1 + n % 3] for n in range(20))]),
}
CASES = {
    "model.toml": {"time_unit": "weeks", "model": MODEL, "output": {"times": [10]}},
    "forecast.toml": {"forecast": {}, "data": {"file": "counts.csv"}},
}

# For each flag, a value that would make a difference wherever it applies.
READING = {
    "--where": "Priority=Minor",
    "--release": "2.0",
    "--since": ("2024-01-20", 7),
    "--until": ("2024-02-20", 7),
    "--start": ("2023-12-01", 0.5),
    "--end": ("2024-04-30", 70),
    "--blocking": "Priority=Blocker",
    "--bin": "month",
    "--sheet": "Other",
    "--layout": "gaps",
    "--time-column": "Other",
    "--count-column": "Other",
    "--closed-column": "Other",
    "--effort-column": "Other",
    "--component-column": "Other",
    "--separator": ";",
    "--encoding": "utf-16",
    "--cumulative": None,
    "--cumulative-effort": None,
    "--interval-lengths": None,
}
# These say how to read something. A file that has it in no ambiguous form is read as they ask, and no differently.
ALREADY_SO = {
    "--all-rows": (None, {"counts.csv", "dated.csv", "counts.xlsx", "failures.csv", "gaps.csv"}),
    "--day-first": (None, {"reports.csv", "reports.json", "dated.csv"}),
    "--year-first": (None, {"reports.csv", "reports.json", "dated.csv"}),
    "--decimal": ("comma", {"counts.csv", "dated.csv", "counts.xlsx", "gaps.csv"}),
}
QUESTION = {
    "--at-most": 2,
    "--reliability": 0.5,
    "--mtbf": 2,
    "--remaining": 3,
    "--open-at-most": 1,
    "--mission": 3,
    "--confidence": 0.5,
    "--deadline": 20,
    "--life": 5,
    "--fix-in-test": 2,
    "--fix-after-change": 2,
    "--fix-in-field": 2,
    "--per-time": 2,
    "--per-effort": 2,
    "--per-time-effort": 2,
    "--history": "counts.csv",
    "--one-release": None,
    "--plan": 3,
    "--shipped": "1.0=5",
    "--change-point": 4,
    "--by-component": None,
    "--backlog": None,
    "--previous": "missing.h5",
    "--replay": None,
}
# They do not touch the answer, or have their own tests.
OTHERS = {"--seed", "--plot", "--json", "--csv", "--check", "--trust", "--trust-file"}


@pytest.fixture(autouse=True)
def _inputs(write):
    for name, content in (FILES | CASES).items():
        write(content, name)


def given(flag, value, source):
    if isinstance(value, tuple):  # a date, or a time
        value = value[not source.startswith(("reports", "dated"))]
    return [flag] if value is None else [flag, value]


def is_named(finished, flag):
    """As unused, or in a refusal."""
    return f"{flag} was not used" in finished.out + finished.err or (finished.status == 2 and "error:" in finished.err)


def test_every_option_is_tried():
    command = get_command(application(["release"])).commands["release"]
    flags = {parameter.opts[0] for parameter in command.params if parameter.param_type_name == "option"}
    assert flags == {*READING, *ALREADY_SO, *QUESTION, *OTHERS}
    assert len(options_of(ReadOptions)) == len(READING) + len(ALREADY_SO) + len(["--trust", "--trust-file"])


@pytest.mark.parametrize("source", FILES)
def test_an_option_of_reading_changes_the_data_or_is_named(cli, source):
    def read(*flags):
        finished = cli("data", source, "--json", *flags)
        return finished, finished.status or {key: value for key, value in finished.json.items() if key != "doubts"}

    _, plain = read()
    tried = READING | {flag: value for flag, (value, already) in ALREADY_SO.items() if source not in already}
    for flag, value in tried.items():
        finished, data = read(*given(flag, value, source))
        is_as_asked = (flag, source) == ("--layout", "gaps.csv")
        assert data != plain or is_named(finished, flag) or is_as_asked, flag


@pytest.mark.parametrize("source", [*CASES, "forecast.h5"])
def test_an_option_of_reading_stops_the_gate_on_a_case(cli, source):
    pdfsolver.run("forecast.toml", "forecast.h5")
    gate = ["release", source, "--at-most", 90, "--mission", 1, "--check"]
    assert cli(*gate).status == 0
    for flag, value in (READING | {flag: value for flag, (value, _) in ALREADY_SO.items()}).items():
        finished = cli(*gate, *given(flag, value, source), "--trust-file")
        assert finished.status == 2 and flag in finished.err, flag


@pytest.mark.parametrize("source", ["reports.csv", "counts.csv", *CASES])
def test_an_option_of_the_question_changes_the_answer_or_stops_the_gate(cli, source):
    gate = ["release", source, "--mtbf", 0.01, "--json", "--check"]
    plain = cli(*gate)
    assert plain.status == 0
    for flag, value in QUESTION.items():
        finished = cli(*gate, *given(flag, value, source))
        assert finished.status == 2 or finished.json != plain.json, flag


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", "counts.csv", "--rate", "goel-okumoto", "--noise", "poisson", "--price", "hours=2"],
        ["fit", "reports.csv", "--rate", "goel-okumoto", "--noise", "poisson", "--blocking", "Priority=Blocker"],
        ["fit", "counts.csv", "--rate", "goel-okumoto", "--noise", "poisson", "--bin", "month"],
        ["forecast", "counts.csv", "--bin", "month"],
        ["backtest", "counts.csv", "--origin", 0.8, "--workers", 1, "--no-plot", "--bin", "month"],
        ["run", "model.toml", "--workers", 2],
        ["compare", "noisy.toml", "--no-plot", "--paths", 5000],
        ["plot", "model.toml", "-o", "figure.svg", "--end", 6],
        ["plot", "model.toml", "-o", "figure.svg", "--format", "pdf"],
        ["example", "--output", "elsewhere"],
    ],
    ids=lambda arguments: f"{arguments[0]} {arguments[-2]}",
)
def test_other_commands_name_it_and_go_on(cli, write, arguments):
    write(CASES["model.toml"] | {"model": MODEL | {"noise": {"kind": "white", "sigma": 0.05}}}, "noisy.toml")
    finished = cli(*arguments)
    assert finished.status == 0 and is_named(finished, arguments[-2])


def test_a_report_on_a_case_names_it():
    assert "--end was not used" in Path(pdfsolver.report("forecast.toml", "page.html", end=6)).read_text()


def test_data_that_have_been_read_take_only_the_options_that_they_were_read_with():
    data, target = pdfsolver.read_data("counts.csv", end=11), {"at_most": 90, "mission_time": 1}
    assert [pdfsolver.release(data, end=end, **target).release_now for end in (11, 12)] == [True, False]


def test_an_option_may_be_meant_for_the_history(write):
    write(FILES["counts.csv"].replace(",", ";").replace(";9", ";12"), "earlier.csv")
    target = {"at_most": 90, "mission_time": 1, "separator": ";"}
    assert pdfsolver.release("counts.xlsx", history="earlier.csv", **target).release_now
    assert not pdfsolver.release("counts.xlsx", **target).release_now


def test_a_lone_blocking_and_a_sweep_stop_the_gate(cli, write):
    target = ["--at-most", 90, "--mission", 1, "--check"]
    assert "--open-at-most" in cli("release", "reports.csv", *target, "--blocking", "Priority=Blocker").err
    swept = cli("release", write(CASES["model.toml"] | {"sweep": {"model.faults": [45, 9000]}}), *target)
    assert swept.status == 1 and "for faults = 9000" in " ".join(swept.out.split())
