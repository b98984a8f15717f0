"""Each kind of untidy file, in a small example of its own."""

import json

import openpyxl
import pytest

from pdfsolver import InputError, read_data

RULE = "-" * 30
LEGEND = f"Set A\n{RULE}\nData Format 1: Time-between-failures data\n{RULE}\nColumn1: Failure Number\nColumn2: Time-To-Failure\n{RULE}\n"


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("Hours\n1  4  1\n2  2  3\n3  6  1\n", "hours"),
        (LEGEND + "1\t4\n2\t2\n3\t6\n", ""),
        (LEGEND + "1 4\n2 6\n3 12\n", ""),
        ("| No. | gap |\n|-----|-----|\n| 1 | 4 |\n| 2 | 2 |\n| 3 | 6 |\n", ""),
        ("No.,MTBF,DAY\n1,4,1\n2,2,1\n3,6,2\n", ""),
        ("Failure Number,Time since last failure (min),Cumulative Time (min)\n1,4,4\n2,2,6\n3,6,12\n", "minutes"),
        ("Time Between Failures,Severity\n4 h,Low\n120 min,High\n6.0 hours,Low\n", "hours"),
        ("id,summary,time\n1,a,4\n2,b,6\n3,c,12\n", ""),
        ("time,fault,type\n4,0,1\n2,0,1\n6,0,1\n", ""),
        ("id,date,summary,failure time\n1,2024-01-03,a,4\n2,2024-01-03,b,6\n3,2024-01-09,c,12\n", ""),
    ],
)
def test_failure_times(write, content, unit):
    data = read_data(write(content, "data.dat"))
    assert (data.kind, data.time.tolist(), data.time_unit) == ("failure-times", [4, 6, 12], unit)


@pytest.mark.parametrize(
    "content",
    [
        "Weeks\n1 5 1.0 1\n1 4 1.0 2\n2 4 1.0 1\n3 6 1.0 1\n",
        "date,faults\nNov-75,9\nDec-75,4\nJan-76,6\n",
        "mois;défauts\nnovembre 2023;9\ndécembre 2023;4\njanvier 2024;6\n",
        "period,faults\nWeek 1,9 bugs\nWeek 2,4 bugs\nWeek 3,6 bugs\n",
        "week,created,resolved\n1,9,0\n2,4,7\n3,6,2\n",
        "time,data\n1,9\n2,4\n3,6\n",
        "No.,date,bugs,status,remark\n1,2024-01-01,9,ok,a\n2,2024-01-08,4,ok,b\n3,2024-01-15,6,late,c\n",
        "date,defect number\n2024-01-01,9\n2024-01-08,4\n2024-01-15,6\n",
        "date,severity,count\n2024-01-01,low,5\n2024-01-01,high,4\n2024-01-02,low,4\n2024-01-03,low,6\n",
        "week,faults,MTBF\n1,9,0.1\n2,4,0.25\n3,6,0.17\n",
    ],
)
def test_counts(write, content):
    data = read_data(write(content, "data.csv"))
    assert (data.time.tolist(), data.cumulative_faults.tolist()) == ([1, 2, 3], [9, 13, 19])


@pytest.mark.parametrize(
    "content",
    [
        "Issue Number,Created At\n139,2024-01-12\n137,2024-01-05\n120,2024-01-03\n",
        "Defect No,date\n5,2024-01-03\n6,2024-01-05\n9,2024-01-12\n",
        "Bug ID,Summary,Opened\n1,a,45294.4\n2,b,45296\n3,c,45303.9\n",
        "id,summary,time\n1,a,1704276000000000\n2,b,1704448800000000\n3,c,1705053600000000\n",
        "key,defect_fix_time,found_date,closed\n1,4,1/3/2024,1/30/2024\n2,2,1/5/2024,\n3,9,1/12/2024,\n",
        'summary,created\ncrash,2024-01-03\n# a remark\n"#include fails",2024-01-05\n# of rows wrong,2024-01-12\n',
        'id\tsummary\tcreated\n1\t"Save broken\t2024-01-03\n2\tslow\t2024-01-05\n3\tscreen 15"\t2024-01-12\n',
        'id,summary,created\n1,"Save broken,2024-01-03\n2,slow,2024-01-05\n3,"x" and y,2024-01-12\n',
        'id,summary,created\n1,"a, b\nc, d",2024-01-03\n2,slow,2024-01-05\n3,x,2024-01-12\n',
        "id,created\n1,24/01/03\n2,24/01/05\n3,24/01/12\n",
        "id;Fecha de alta;Fecha de cierre\n1;3 de enero de 2024;2024-03-01\n2;5 de enero de 2024;2024-03-02\n3;vie., 12 ene 2024;2024-03-03\n",
        "id,created\n1,Wed Jan 03 09:00:00 CET 2024\n2,2024年1月5日 9:00\n3,12 янв. 2024 г.\n",
        "id,summary,Count,Created\n1,a,40,2024-01-03\n2,b,7,2024-01-05\n3,c,9,2024-01-12\n",
    ],
)
def test_reports(write, content):
    assert read_data(write(content, "data.csv")).cumulative_faults.tolist() == [1, 1, 2, 2, 2, 2, 2, 2, 2, 3]


def test_a_running_total_under_a_name_for_counts_is_asked_about(write):
    path = write("T,FC\n" + "".join(f"{week},{week * (20 - week)}\n" for week in range(1, 10)), "data.csv")
    with pytest.raises(InputError, match="cumulative=True"):
        read_data(path)
    assert read_data(path, cumulative=True).total == 99


@pytest.mark.parametrize(
    ("content", "absurd"),
    [("day,faults\n1,2\n2,1\n2,3\n3,1\n", "--interval-lengths"), ("FT\n1\n3\n4\n7\n6\n9\n12\n15\n", "--layout gaps")],
)
def test_no_flag_is_suggested_that_would_give_absurd_numbers(write, content, absurd):
    with pytest.raises(InputError, match="in order") as raised:
        read_data(write(content, "data.csv"))
    assert absurd not in str(raised.value)


def test_hidden_sheets_and_error_cells():
    book = openpyxl.Workbook()
    book.active.title, shown = "old", book.create_sheet("now")
    for row in (["gap"], [3], ["#REF!"], [7]):
        book["old"].append(row)
    for row in (["gap"], [1], [2]):
        shown.append(row)
    book["old"].sheet_state, book.active = "hidden", 1
    book.save("book.xlsx")
    assert read_data("book.xlsx").end == 3
    with pytest.raises(InputError, match='row 3.*"#REF!"'):
        read_data("book.xlsx", sheet="old")


UNTIDY = (
    "casre.dat created_name.csv date_serials.csv duplicates.csv error_cells.xlsx fix_time.csv gap_beside_day.csv "
    "hash_in_text.csv hidden_sheet.xlsx id_summed.csv issue_types.csv json.json month_names.csv multiline.csv "
    "old_months.csv pull_requests.csv rsrat_type.csv ruled_text.dat running_fc.csv since_last.csv stray_quotes.tsv "
    "units_in_cells.csv wrong_date.csv year_first.csv"
)


@pytest.mark.reference
@pytest.mark.parametrize("name", UNTIDY.split())
def test_the_reference_files(shared, cli, name):
    expected = json.loads((shared / "data/untidy/expected.json").read_text())[name]
    finished = cli("data", shared / "data/untidy" / name, "--json")
    if finished.status or "refused" in expected:
        assert finished.status == 2 and expected.get("refused", expected.get("or_says")) in finished.err
        return
    data = finished.json
    assert data["cumulative_faults"][-1] == expected["faults"] and data["end"] < expected.get("end_below", 1e9)
    assert (data["kind"], data["end"]) == (expected.get("kind", data["kind"]), expected.get("end", data["end"]))
    assert "dated_by" not in expected or f'dated by "{expected["dated_by"]}"' in " ".join(data["notes"])


def test_a_stray_byte_leaves_the_rest_of_a_file_in_its_encoding(write):
    rows = "Schlüssel,Lösung,Erstellt\nA-1,Ungültig,14/Mär/23\nA-2,,15/Mär/23\n".encode()
    assert read_data(write(rows.replace(b"A-1", b"A-\xff1"), "data.csv")).total == 1
