import datetime
import json
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pdfsolver
from pdfsolver import InputError, read_data

from . import exports

WINDOW = {"start": "2023-01-01", "end": "2024-02-29", "bin": "week"}


def weekly(listed):
    weeks = [(report.created - datetime.datetime(2023, 1, 1)).days // 7 for report in listed]
    return np.bincount(weeks, minlength=61).cumsum().tolist()


def check(path, listed):
    faults = [report for report in listed if report.counts]
    assert read_data(path, **WINDOW).cumulative_faults.tolist() == weekly(faults)
    assert read_data(path, release="1.10", **WINDOW).cumulative_faults.tolist() == weekly(
        [f for f in faults if f.version == "1.10"]
    )
    assert "not understood" not in " ".join(read_data(path).notes)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("name", exports.TABLES)
def test_every_trackers_table_gives_the_same_counts(write, name, separator):
    listed = exports.reports(zlib.crc32((name + separator).encode()))
    path = write(exports.as_csv(exports.table(name, listed), separator), "export.csv")
    check(path, listed)
    assert read_data(path, all_rows=True, **WINDOW).cumulative_faults.tolist() == weekly(listed)


@pytest.mark.parametrize("form", ["joined", "list", "lines"])
@pytest.mark.parametrize("name", exports.PAGES)
def test_and_so_does_its_json(write, name, form):
    listed = exports.reports(len(name + form))
    check(write(exports.as_json(name, listed, form), "export.json"), listed)


@pytest.mark.parametrize("name", ["jira-de", "azure-en"])
def test_and_a_workbook_with_real_dates(name):
    listed, book = exports.reports(1), openpyxl.Workbook()
    header, *rows = exports.table(name, listed)
    for row in [
        ["Exported from the tracker"],
        header,
        *([*r[:4], f.updated, f.created, *r[6:]] for r, f in zip(rows, listed, strict=True)),
        ["Generated today"],
    ]:
        book.active.append(row)
    book.save("export.xlsx")
    check("export.xlsx", listed)


def test_joined_pages_may_differ_in_their_columns(write):
    listed = exports.reports(2)
    first, second = exports.table("jira-en", listed[:30]), exports.table("jira-en", listed[30:])
    second = [[*row[:2], "Labels" if row is second[0] else "ui", *row[2:]] for row in second]
    check(write(exports.as_csv(first) + exports.as_csv(second), "export.csv"), listed)


JIRA = """\
Issue key,Summary,Issue Type,Priority,Resolution,Created,Affects Version/s,Labels,Labels
A-1,a,Bug,Blocker,Fixed,2024-01-01,1.0,ui,
A-2,b,Story,Major,Fixed,2024-01-02,1.0,,
A-3,c,Bug,Major,Duplicate,2024-01-03,1.0,,
A-4,d,Glitch,Critical,Parked,2024-01-10,"1.0, 2.0",db,ui
A-5,e,Bug,Blocker,,2024-02-01,2.0,,
A-6,f,Bug,Minor,Won't Fix,2024-02-15,2.0,,
A-7,g,Task,Minor,,2024-03-10,2.0,,
"""


@pytest.fixture
def jira(write):
    return write(JIRA, "jira.csv")


def test_what_is_left_out_and_what_is_not_understood_is_said(cli, jira):
    shown = cli("data", jira)
    assert "Counted 4 of 7 rows; left out 2 of other types (Story 1, Task 1), 1 duplicate" in shown.out
    assert 'not understood: "Glitch" 1' in shown.out and "Critical" in shown.out and "2024-03-10" in shown.out
    found = cli("data", jira, "--json").json
    assert found["found"]["Affects Version/s"] == {"1.0": 4, "2.0": 4} and found["found"]["Priority"]["Blocker"] == 2
    assert found["end"] == 10 and found["date"][-1] == "2024-03-10"  # the task shows that all was quiet until then


@pytest.mark.parametrize(
    ("flags", "total"),
    [
        (["--all-rows"], 7),
        (["--where", "priority=blocker, Critical"], 3),
        (["--where", "Priority=Blocker", "--where", "Labels=ui"], 1),
        (["--where", "Priority=Blocker", "--where", "Priority=Minor"], 3),
        (["--where", "Priority=Blocker,Showstopper"], 2),
        (["--where", "type=Story,Bug"], 4),
        (["--where", "Labels=ui"], 2),
        (["--where", "Resolution=(none)"], 1),
        (["--release", "v2.0"], 3),
        (["--since", "2024-01-10", "--until", "2024-02-01"], 2),
        (["--separator", "comma"], 4),
    ],
)
def test_choosing_rows(cli, jira, flags, total):
    assert cli("data", jira, *flags, "--json").json["cumulative_faults"][-1] == total


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--where", "Priority=Blocker,Critcal"], 'did you mean "Critical"'),
        (["--where", "Priorty=Blocker"], 'did you mean "Priority"'),
        (["--where", "Priority"], "must be COLUMN=VALUE"),
        (["--release", "2.1"], 'did you mean "2.0"'),
        (["--where", "Summary=b"], "left out: 6 by --where, 1 of another type (Story 1) (--all-rows counts them)"),
        (["--since", "2025-01-01"], "7 outside --since and --until"),
        (["--since", "last week"], "must be a date"),
        (["--start", "2024-01-05"], "--since and --until leave rows out"),
        (["--separator", "ab"], "must be one character"),
        (["--layout", "counts"], "lists single reports"),
    ],
)
def test_a_wrong_choice_is_named(cli, jira, flags, message):
    finished = cli("data", jira, *flags)
    assert finished.status == 2 and message in finished.err


def test_rows_are_chosen_alike_by_every_command_and_by_a_case(cli, jira, write):
    flags = ["--release", "2.0", "--where", "Priority=Blocker,Minor", "--bin", "week"]
    asked = cli("forecast", jira, *flags, "--at", "2024-04-04", "--json").json
    assert (asked["time"], asked["date"]) == ([64 / 7], ["2024-04-04"])
    choice = {"release": "2.0", "where": {"Priority": ["Blocker", "Minor"]}, "bin": "week"}
    assert pdfsolver.forecast(jira, datetime.date(2024, 4, 4), **choice).threshold.tolist() == asked["threshold"]
    case = write(
        {"forecast": {}, "data": {"file": "jira.csv", **choice}, "output": {"times": [datetime.date(2024, 4, 4)]}}
    )
    assert "By 2024-04-04 (week 9.14)" in cli("run", case).out
    stored = pdfsolver.load("results/case.h5")
    assert stored.threshold.tolist() == asked["threshold"] and stored.to_dict()["date"] == ["2024-04-04"]
    assert pdfsolver.fit(jira, "goel-okumoto", **choice).data.total == 2
    assert pdfsolver.release(jira, mtbf=0.1, **choice).to_dict()["date"] == "2024-03-10"
    assert "put it in its [data] table" in cli("release", case, "--release", "1.0").err
    assert "have no dates" in cli("forecast", write("week,faults\n1,4\n2,1\n", "plain.csv"), "--at", "2024-04-04").err


def test_an_axis_shows_dates(jira):
    from matplotlib.figure import Figure

    axes = pdfsolver.plots.fan_chart(pdfsolver.forecast(jira, "2024-06-30"), Figure().subplots())
    ticks = dict(zip((label.get_text() for label in axes.get_xticklabels()), axes.get_xticks(), strict=True))
    assert ticks["2024-03"] == pytest.approx(61 / 7)


@pytest.mark.parametrize(
    ("content", "options", "time", "totals", "last"),
    [
        ("week,faults\n1,5\n2,3\n3,4\n4,1\n", {"since": 1, "until": 3}, [1, 2], [3, 7], None),
        ("gap\n1\n2\n1\n5\n", {"since": 2, "until": 6}, [1, 2], [1, 2], None),
        ("week,faults\n1,5\n2,3\n3,1\n", {"end": 2.5}, [1, 2, 2.5], [5, 8, 9], None),
        ("month,faults\n2023-12,5\n2024-01,3\n2024-02,4\n", {"since": "2024-01-01"}, [1, 2], [3, 7], "2024-02-29"),
        ("week starting,faults\n2024-01-01,5\n2024-01-08,3\n", {"end": "2024-01-09"}, [1, 9 / 7], [5, 8], "2024-01-09"),
        (
            "date,faults\n2024-01-07,5\n2024-01-14,3\n2024-01-21,4\n",
            {"until": "2024-01-14"},
            [1, 2],
            [5, 8],
            "2024-01-14",
        ),
        ("week,team,faults\n1,a,5\n1,b,9\n2,a,3\n2,b,9\n", {"where": {"team": "a"}}, [1, 2], [5, 8], None),
    ],
)
def test_windows_and_partial_rows_in_other_layouts(write, content, options, time, totals, last):
    data = read_data(write(content, "data.csv"), **options)
    assert (data.time.tolist(), data.cumulative_faults.tolist()) == (time, totals)
    assert data.to_dict().get("date", [None])[-1] == last


def test_a_bulk_import_is_warned_of_wherever_the_data_go(cli, write):
    days = ["2024-01-01"] * 40 + [f"2024-{month:02}-{day:02}" for month in (1, 2, 3) for day in (5, 9, 20, 20)]
    path = write("\n".join(["created", *days]), "bugs.csv")
    for command in ("data", "forecast", "release"):
        assert "40 of the 52 reports are dated 2024-01-01" in cli(command, path).err
    assert "bulk import" in pdfsolver.load("results/bugs_forecast.h5").warnings[0]
    assert not read_data(path, since="2024-01-02").warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("bug_id,short_desc,changeddate\n1,a,2024-01-03\n2,b,2024-01-09\n", "not the date on which each was filed"),
        ("Clave,Resumen,Fecha de cierre\nA-1,a,2024-01-03\nA-2,b,2024-01-09\n", "not the date on which each was filed"),
        ("Issue Number,Title,State\n7,a,open\n9,b,open\n12,c,open\n", "not the date on which each was filed"),
        (
            "Key,Summary,Created,Updated\nA-1,a,yesterday,2024-01-03\nA-2,b,today,2024-01-09\n",
            '"yesterday" is not a date',
        ),
        ("id,eins,zwei\n1,2024-01-03,2024-01-04\n2,2024-01-05,2024-01-09\n", "with time_column"),
        ('[{"number": 1, "createdAt": "2024-01-03"}, {"number": 2', "not valid JSON"),
        ('[{"number": 1, "createdAt": "2024-01-03"},', "cut short"),
        ("[]", "holds no records"),
        ('{"message": "Bad credentials", "status": "401"}', "Bad credentials"),
        ("<?xml version='1.0'?><rss/>", "holds no reports"),
    ],
)
def test_no_other_date_stands_in_and_no_identifier_is_added_up(write, content, message):
    with pytest.raises(InputError, match=message):
        read_data(write(content, "export.txt"))


def test_data_frames_and_columns_as_json(write):
    frame = pd.DataFrame(
        {
            "number": [1, 2, 3],
            "labels": [["bug"], ["question"], []],
            "created_at": pd.to_datetime(["2024-01-01"] * 3, utc=True),
        }
    )
    assert read_data(frame).total == 2
    assert read_data(write(json.dumps({"week": [1, 2], "faults": [5, 3]}), "data.json")).total == 8
