"""Signs of an undercount, and the gate that they stop."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray

import pdfsolver
from pdfsolver import read_data

from . import exports

LISTED = exports.reports(5, 132)[::-1]
OLDEST = LISTED[:50]  # after which the record seems to fall silent
GATE = ("--at-most", "6", "--mission", "4w", "--end", "2024-02-05", "--check")


def page(tracker, key, listed, **envelope):
    return json.dumps({key: [exports.record(tracker, report) for report in listed], **envelope})


def rows(listed):
    return exports.table("jira-en", listed)


# Each gives the export of some reports, which says how many there are in all, or whether there are more.
STATING = {
    "jira total": lambda some, total: page("jira", "issues", some, total=total),
    "jira token": lambda some, total: page("jira", "issues", some, nextPageToken="x" if len(some) < total else None),
    "jira last": lambda some, total: page("jira", "issues", some, isLast=len(some) == total),
    "redmine": lambda some, total: page("redmine", "issues", some, total_count=total, offset=0),
    "bugzilla": lambda some, total: page("bugzilla", "bugs", some, total_matches=str(total)),
    "azure": lambda some, total: page("azure", "value", some, count=total),
    "search": lambda some, total: page("github", "items", some, incomplete_results=len(some) < total),
    "graphql": lambda some, total: page("gh", "nodes", some, pageInfo={"hasNextPage": len(some) < total}),
    "repeated page": lambda some, total: 3 * page("redmine", "issues", some, total_count=total),
    "jira xml": lambda some, total: exports.as_xml("jira", some, total),
    "redmine xml": lambda some, total: exports.as_xml("redmine", some, total),
    "html": lambda some, total: exports.as_html(rows(some), f"Displaying {total} issues at 05/Feb/24"),
    "title": lambda some, total: exports.as_csv([[f"Showing 1 to {len(some)} of {total}"], *rows(some)]),
}


def about(source, **options):
    return [doubt.about for doubt in read_data(source, **options).doubts]


@pytest.mark.parametrize("form", STATING)
def test_no_export_that_says_it_is_a_part_passes_the_gate(write, cli, form):
    assert about(write(STATING[form](LISTED, 132), "whole")) == []
    for count in np.random.default_rng(len(form)).integers(8, 132, 5):
        assert about(write(STATING[form](LISTED[:count], 132), "part")) == ["incomplete"]
    finished = cli("release", write(STATING[form](OLDEST, 132), "part"), *GATE)
    assert finished.status == 2 and finished.out.startswith("Do not rely on this answer yet.")


def test_trust_drops_a_doubt_and_a_no_stays_a_no(write, cli):
    part = write(STATING["redmine"](OLDEST, 132), "part.json")
    doubted, trusted = (cli("release", part, *GATE, "--json", *more) for more in ([], ["--trust-file"]))
    assert (doubted.json["release_now"], doubted.json["doubts"][0]["about"]) == (False, "incomplete")
    assert (trusted.status, trusted.json["release_now"], trusted.json["doubts"]) == (0, True, [])
    assert cli("release", part, "--at-most", "0", "--mission", "1y", "--check").status == 1


def test_a_doubt_follows_the_data_everywhere(write, cli):
    part, sign = write(STATING["redmine"](OLDEST, 132), "part.json"), "says that there are 132"
    made = cli("forecast", part, "--end", "2024-02-05", "--write-case", "case.toml", "--json")
    assert sign in made.json["doubts"][0]["message"] and sign in cli("run", "case.toml").out
    assert pdfsolver.load("results/case.h5").doubts == read_data(part).doubts
    with xarray.open_dataset("results/case.h5", engine="h5netcdf") as stored:
        assert sign in stored.attrs["doubts"]
    for source in ("case.toml", "results/case.h5"):
        assert cli("release", source, *GATE[:4], "--check").status == 2
        assert cli("release", source, *GATE[:4], "--check", "--trust-file").status == 0
    assert sign in cli("fit", part, "--rate", "goel-okumoto").err
    assert sign in pdfsolver.time_to_reach("case.toml", 30).warnings[0]
    page = pdfsolver.report("results/case.h5", "report.html", at_most=6, mission_time="4w").read_text()
    assert "Do not rely on this answer yet." in page
    whole = write(STATING["redmine"](LISTED, 132), "whole.json")
    assert sign in pdfsolver.release(whole, history=[part]).doubts[0].message


def test_months_of_reports_with_none_closed(write):
    def export(listed, state):
        records = [{"number": r.number, "state": state(r), "createdAt": r.created.isoformat()} for r in listed]
        return write(json.dumps(records), "issues.json")

    assert about(export(OLDEST, lambda _: "OPEN")) == ["incomplete"]
    assert about(export(OLDEST, lambda r: "CLOSED" if r is OLDEST[3] else "OPEN")) == []
    assert about(export(LISTED[:8], lambda _: "OPEN")) == []  # a few weeks
    assert about(export([r._replace(number=n) for n, r in enumerate(OLDEST)], lambda _: "OPEN")) == []  # none left out


def test_a_download_that_broke_off(write):
    text = exports.as_csv(row[:-1] for row in rows(OLDEST))
    assert about(write(text.rstrip(), "whole.csv")) == []
    assert about(write(text[: text.rindex("M,") + 1], "part.csv")) == ["incomplete"]


def test_a_total_that_the_rows_do_not_reach(write):
    table = "week,faults\n1,9\n2,7\n3,4\n4,2\nTotal,{}\n"
    assert [about(write(table.format(total), "weeks.csv")) for total in (22, 31)] == [[], ["incomplete"]]


def test_a_column_that_may_hold_counts(write):
    table = [[date(2024, month, 1), part, 40 // month] for month in range(1, 10) for part in ("Radio", "Power")]
    path = write(exports.as_csv([["Date", "Subsystem", "Squawks"], *table]), "parts.csv")
    (doubt,) = read_data(path).doubts
    assert doubt.about == "counts" and '--count-column "Squawks"' in doubt.message
    assert about(path, layout="tracker") == about(path, count_column="Squawks") == []
    assert read_data(path, count_column="Squawks").total == sum(row[2] for row in table)


def test_votes_beside_reports_are_no_counts(write):
    header, *others = rows(OLDEST)
    table = [[*header, "Votes"], *([*row, index % 7] for index, row in enumerate(others))]
    assert about(write(exports.as_csv(table), "export.csv")) == []


def test_a_larger_table_on_another_sheet(write):
    path = write(exports.as_workbook({"Sprint": rows(LISTED[:9]), "All": rows(LISTED)}), "book.xlsx")
    assert (about(path), about(path, sheet="Sprint"), about(path, sheet="All")) == (["sheet"], [], [])
    cases = [["Case", "Run on"], *([f"T-{n}", date(2024, 1, 1) + timedelta(n)] for n in range(90))]
    assert about(write(exports.as_workbook({"Bugs": rows(LISTED[:9]), "Test cases": cases}), "other.xlsx")) == []


@pytest.mark.parametrize(("tracker", "size", "advice"), [("gh", 30, "--limit"), ("youtrack", 42, "$top")])
def test_the_size_of_a_page_is_only_a_warning(tracker, size, advice):
    for count in (size, size + 1):
        Path("export.json").write_text(json.dumps([exports.record(tracker, report) for report in LISTED[:count]]))
        data = read_data("export.json")
        assert not data.doubts and (advice in " ".join(data.warnings)) == (count == size)
