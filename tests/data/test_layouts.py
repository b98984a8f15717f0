"""Sheets as teams lay them out."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from pdfsolver import InputError, read_data

from . import exports

COUNTS = [9, 12, 7, 8, 5, 6, 3, 4, 2, 1]
DAYS = [date(2024, 3, 1) + timedelta(days=day) for day in range(10)]
STATES = ["Closed", "Open", "Rejected", "Fixed", "Duplicate", "Closed"]
DEFECTS = [[f"D-{n}", f"Fault in part {n}", STATES[n % 6], date(2024, 3, 1) + timedelta(n * 3 // 2)] for n in range(24)]
HEADER = ["Defect ID", "Summary", "Status", "Date Open"]
REVISIONS = [["Version", "Date", "Change"], *([f"0.{n}", DAYS[n], "Reviewed"] for n in range(4))]


@pytest.mark.parametrize("cover", ["Revision History", "Sheet1"])
def test_a_cover_sheet_is_passed_over(write, cover):
    data = read_data(write(exports.as_workbook({cover: REVISIONS, "Log": [HEADER, *DEFECTS]}), "book.xlsx"))
    assert data.total == 16 and not data.doubts


@pytest.mark.parametrize(
    "instructions",
    [
        ["<number>", "<what went wrong>", "<Open or Closed>", "<dd/mm/yyyy>"],
        ["<number>", "<what went wrong>", "Open", "<dd/mm/yyyy>"],
        ["Unique number", "A short description", "Choose from the list", "When it was seen"],
        ["e.g. D-0", "Login fails", "Open", date(2020, 1, 1)],
    ],
)
def test_a_row_of_instructions_is_no_defect(write, instructions):
    data = read_data(write(exports.as_workbook({"Log": [HEADER, instructions, *DEFECTS]}), "book.xlsx"))
    assert (data.total, data.calendar.first_day) == (16, date(2024, 3, 1))


@pytest.mark.parametrize("prefix", ["Defect", "Bug", "Issue"])
def test_names_with_a_prefix(write, prefix):
    header = [f"{prefix} ID", f"{prefix} Summary", f"{prefix} Status", "Detected on Date"]
    assert read_data(write(exports.as_csv([header, *DEFECTS]), "log.csv")).total == 16


@pytest.mark.parametrize(
    "names",
    [("Open Defects", "Defects Closed", "Defects Raised"), ("Backlog", "Fixed", "New"), ("Open", "Closed", "Found")],
)
def test_only_the_found_count_beside_the_closed_and_the_open(write, names):
    closed = [0, 4, 6, 9, 7, 7, 6, 5, 4, 3]
    rows = zip(DAYS, np.cumsum(COUNTS) - np.cumsum(closed), closed, COUNTS, strict=True)
    data = read_data(write(exports.as_csv([["Date", *names], *rows]), "status.csv"))
    assert data.cumulative_faults.tolist() == np.cumsum(COUNTS).tolist() and not data.components


def test_a_side_column_is_no_component(write):
    rows = zip(range(1, 11), np.cumsum(COUNTS), np.linspace(1.5, 31.2, 10).round(2), strict=True)
    data = read_data(write(exports.as_csv([["day", "cumulative failures", "cumulative x"], *rows]), "side.csv"))
    assert data.total == 57 and not data.components


@pytest.mark.parametrize("name", ["Anomalies", "Defects", "Count"])
def test_a_row_for_each_part_and_month(write, name):
    rows = [[f"2024-{month:02}-01", part, n + k] for month, n in enumerate(COUNTS, 1) for k, part in enumerate("AB")]
    data = read_data(write(exports.as_csv([["Month", "Subsystem", name], *rows]), "parts.csv"))
    assert data.total == 2 * 57 + 10 and not data.doubts


def test_a_list_without_dates_says_so(write):
    with pytest.raises(InputError, match="date on which"):
        read_data(write(exports.as_csv(row[:3] for row in [HEADER, *DEFECTS]), "log.csv"))


def test_every_row_without_a_type_is_owned_to(write):
    labels = [["bug"]] * 9 + [[]] * 13 + [["triage"]] * 2 + [["enhancement"]] * 5
    records = [
        {"number": n, "labels": [{"name": name} for name in names], "createdAt": f"2024-03-{n + 1:02}T10:00:00Z"}
        for n, names in enumerate(labels)
    ]
    data = read_data(write(json.dumps(records), "issues.json"))
    assert data.total == 24 and any("15" in warning and "--where" in warning for warning in data.warnings)


def test_many_components_fit_the_screen(write, cli):
    names = [f"Subsystem {n} faults" for n in range(60)]
    rows = ([week, *[count] * 60] for week, count in enumerate(COUNTS, 1))
    finished = cli("data", write(exports.as_csv([["week", *names], *rows]), "wide.csv"))
    assert max(len(line) for line in finished.out.splitlines() if "  " in line) < 100
    assert all(name in finished.out for name in names[:10])
