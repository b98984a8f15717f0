import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from pdfsolver import FailureData, InputError, read_data
from srgm_models.support.public import keeping_flags

CLEAN = "week,faults,effort\n1,5,2.5\n2,3,1.25\n3,0,3\n4,1200,0.5\n"
TOTALS = [5, 8, 8, 1208]


@pytest.fixture
def read(write):
    return lambda content, name="data.csv", **options: read_data(write(content, name), **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Qualität\n" + CLEAN).encode("cp1252"),
        ("Отчёт об ошибках проекта\n" + CLEAN).encode("cp1251"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        "# " + CLEAN.replace(",", " "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("1200", '"1,200"'),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Release 4, system test\nExported,2024-05-01\n\n"
        + CLEAN.replace("\n2", "\n,,\n# a quiet week\n2")
        + "Total,1208,7.25\n",
        "Note,Effort (hours),Week,New Bugs,\nstart,2.5,1,5,\n,1.25,2,3,\n,3,3,0,\n,0.5,4,1200,\nlater,,,,\n",
        "week,cumulative_faults,cumulative_effort\n0,0,0\n1,5,2.5\n2,8,3.75\n3,8,6.75\n4,1208,7.25\n",
        "week,faults,effort\n4,1200,0.5\n3,0,3\n2,3,1.25\n1,5,2.5\n",
        "T,FC,E,F\n1,5,2.5,4\n2,3,1.25,2\n3,0,3,1\n4,1200,0.5,0\n",
        '"time" "fault" "tc"\n"1" 1 5 2.5\n"2" 1 3 1.25\n"3" 1 0 3\n"4" 1 1200 0.5\n',
        "date,faults,effort\n1 Jan 2024,5,2.5\n8 Jan 2024,3,1.25\n15 Jan 2024,0,3\n22 Jan 2024,1200,0.5\n",
        "month,faults,effort\n2023-11,5,2.5\n2023-12,3,1.25\n2024-01,0,3\n2024-02,1200,0.5\n",
    ],
)
def test_files_as_people_save_them(read, content):
    data = read(content)
    assert (data.kind, data.time.tolist(), data.cumulative_faults.tolist()) == ("grouped", [1, 2, 3, 4], TOTALS)
    assert data.cumulative_effort.tolist() == [2.5, 3.75, 6.75, 7.25]
    assert data.notes[0].startswith("Read as text in")


def test_an_unusable_effort_column_can_be_passed_over(read):
    data = read("FN,FT,FC,E\n1,2.5,4,1\n2,7,3,\n3,9,1,2\n", effort_column="none")
    assert (data.time.tolist(), data.total, data.cumulative_effort) == ([2.5, 7, 9], 8, None)


def test_no_flag_is_asked_for_where_both_readings_agree(read):
    assert read("week,faults\n1,0\n2,0\n3,2\n").cumulative_faults.tolist() == [0, 0, 2]


def test_what_is_left_out_is_said(read):
    notes = " ".join(read("Title\nweek,faults,owner\n1,5,a\n2,3,b\n,,c\nTotal,8\n").notes)
    for said in ("row 1: above the table", "row 5: blank", "row 6: a total", 'Not used: column "owner"'):
        assert said in notes


@pytest.mark.parametrize(
    ("content", "options", "end"),
    [
        ("FN,IF,FT\n1,3,3\n2,0,3\n3,4.5,7.5\n", {}, 7.5),
        ("FN,FT,CFC\n1,3,1\n2,3,2\n3,7.5,3\n", {}, 7.5),
        ("IF\n3\n0\n4,5\n", {}, 7.5),
        ("Failure number,Time between failures\n1,3\n2,0\n3,4.5\n", {}, 7.5),
        ("failure,time\n1,3\n2,3\n3,7.5\n", {}, 7.5),
        ("failure time (hours)\n3\n3\n7.5\n", {"end": 10}, 10),
        ("time,fault,indicator\n3,0,1\n0,0,1\n4.5,0,1\n2.5,0,0\n", {}, 10),
        ("3\n0\n4.5\n", {"layout": "gaps"}, 7.5),
    ],
)
def test_failure_times_with_ties_and_a_tail(read, content, options, end):
    data = read(content, **options)
    assert (data.kind, data.time.tolist(), data.total, data.end) == ("failure-times", [3, 3, 7.5], 3, end)


@pytest.mark.parametrize(
    "content",
    [
        "week,cumulative_ui,cumulative_core,cumulative_faults\n1,2,3,5\n2,2,6,8\n3,3,6,9\n",
        "week,ui,core,total\n1,2,3,5\n2,0,3,3\n3,1,0,1\n",
        "week,ui,core\n1,2,3\n2,0,3\n3,1,0\n",
        "week,ui faults,core faults\n1,2,3\n2,0,3\n3,1,0\n",
    ],
)
def test_a_column_for_each_component(read, content):
    data = read(content)
    assert data.cumulative_faults.tolist() == [5, 8, 9]
    assert {name: values.tolist() for name, values in data.components.items()} == {"ui": [2, 2, 3], "core": [3, 6, 6]}


DAYS = [datetime.date(2024, 1, 30), datetime.date(2024, 1, 2), datetime.date(2024, 1, 3), datetime.date(2024, 3, 31)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y-%m-%dT23:10:00+02:00",
        "%d/%m/%Y",
        "%m/%d/%y 9:15",
        "%d.%m.%Y",
        "%d/%b/%y 10:15 AM",
        '"%B %d, %Y"',
        "%Y%m%d",
    ],
)
def test_a_trackers_export(read, spelling):
    rows = [
        f'{i},"a, b",{part},3,{day.strftime(spelling)},2024-06-01'
        for i, (day, part) in enumerate(zip(DAYS, "uiUu", strict=True))
    ]
    content = "\n".join(["Issue id,Summary,Component/s,Bug severity,Created,Resolved", *rows])
    by_month = read(content, bin="month")
    assert (by_month.time.tolist(), by_month.cumulative_faults.tolist(), by_month.time_unit) == (
        [1, 2, 3],
        [3, 3, 4],
        "months",
    )
    assert {name: values.tolist() for name, values in by_month.components.items()} == {"i": [1, 1, 1], "u": [2, 2, 3]}
    by_week = read(content)
    assert by_week.count_at([1, 4, 5]).tolist() == [2, 2, 3] and by_week.end == pytest.approx(90 / 7)
    assert read(content, bin="day", start="2024-01-01", end="2024-04-09").end == 100


@pytest.mark.parametrize(
    ("content", "flag", "options", "totals"),
    [
        ("week,faults\n1,1\n2,2\n3,4\n", "--cumulative or --per-interval", {"cumulative": True}, [1, 2, 4]),
        ("1 1\n2 2\n3 4\n", "--cumulative or --per-interval", {"cumulative": False}, [1, 3, 7]),
        ("created\n01/02/2024\n03/02/2024\n", "--day-first or --month-first", {"day_first": True}, [1, 1, 2]),
        ("hours;faults\n1,250;4\n2,500;1\n", "--decimal", {"decimal": "comma"}, [4, 5]),
        ("4\n1\n2\n", "--layout", {"layout": "counts"}, [4, 5, 7]),
        ("time,faults\n7,4\n5,1\n6,2\n", "--interval-lengths", {"interval_lengths": True}, [4, 5, 7]),
        ("week,bugs,failures\n1,4,3\n2,1,0\n", "--count-column", {"count_column": "Bugs"}, [4, 5]),
        ("week,faults\n0,4\n1,1\n", "--start", {"start": -1}, [4, 5]),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(read, content, flag, options, totals):
    with pytest.raises(InputError, match=flag), keeping_flags():
        read(content)
    with pytest.raises(InputError, match=f" {next(iter(options))}"):
        read(content)
    assert read(content, **options).cumulative_faults.tolist() == totals


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("week,cumulative faults\n1,5\n\n2,4\n", "row 4.*falls from 5 to 4"),
        ("week,faults\n1,5\n2,-1\n", "row 3.*negative"),
        ("week,faults\n1,5\n2,three\n3,1\n", 'row 3.*"three" is not a number'),
        ("week,faults\n1,5\n2,2.5\n", "row 3.*not a whole number"),
        ("week,faults\n1,5\n2,\n3,1\n", "row 3.*is blank"),
        ("week,faults\n#DIV/0!,5\n2,1\n3,1\n", "row 2.*not a number"),
        ("week,faults\n1,5\n2,1,5\n3,1\n", "row 3: has 3 cells"),
        ('week,faults\n1,5\n2,"1\n3,1\n', "row 3: a quotation mark"),
        ("week,faults\n1,\n2,\n", '"faults" has no values'),
        ("week,effort\n1,4\n2,3\n", "no column of faults"),
        ("T,FC,CFC\n1,2,2\n2,1,4\n", "row 3.*adds up to 3"),
        ("FT\n5\n3\n", "row 3.*earlier"),
        ("id,created\n1,2024-01-05\n2,soon\n3,2024-01-07\n", 'row 3.*"soon" is not a date'),
        ("", "is empty"),
        (b"PK\x03\x04 and no more", "damaged workbook"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_mistake_names_its_file_and_row(read, content, message):
    with pytest.raises(InputError, match=f"^data.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks(suffix):
    sheets = {
        "About": [["Our notes"]],
        "J1": [["Test log", None, None], ["CFC", "remark", "T"], [5, "x", 0.5], [None] * 3, [8, None, 1.75]],
        "SYS1": [["IF", "FN"], [3, 1], [0, 2]],
    }
    if suffix == "xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for (row, column), value in np.ndenumerate(pd.DataFrame(rows, dtype=object)):
                sheet.write(int(row), int(column), None if pd.isna(value) else value)
        book.save("book.xls")
    else:
        with pd.ExcelWriter(f"book.{suffix}") as writer:
            for name, rows in sheets.items():
                pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    data = read_data(f"book.{suffix}")
    assert (data.time.tolist(), data.cumulative_faults.tolist()) == ([0.5, 1.75], [5, 8])
    assert '"J1"' in data.notes[0] and '"SYS1"' in data.notes[0]
    assert read_data(f"book.{suffix}", sheet="sys1").time.tolist() == [3, 3]
    with pytest.raises(InputError, match='did you mean "SYS1"'):
        read_data(f"book.{suffix}", sheet="SYS2")


def test_workbooks_that_unpack_to_gigabytes_are_refused():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["CA1000000"] = "week", 1
    book.save("sparse.xlsx")
    with (
        zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(300):
            member.write(b" " * 2**20)
    for name in ("sparse.xlsx", "bomb.xlsx"):
        with pytest.raises(InputError, match="past the limits for a workbook"):
            read_data(name)


def test_too_many_rows_and_too_large_a_file(read):
    with pytest.raises(InputError, match="200,000 rows"):
        read("week,faults\n" + "1,1\n" * 200_010)
    with open("huge.csv", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="limit of 1,024 MiB"):
        read_data("huge.csv")


def test_arrays_and_data_frames():
    frame = pd.DataFrame({"faults": [5, 3, 0, 1200]}, index=pd.date_range("2024-01-01", periods=4, freq="W"))
    for source in (frame, {"day": np.arange(1, 5), "CFC": TOTALS}, FailureData.from_counts([5, 3, 0, 1200])):
        assert read_data(source).cumulative_faults.tolist() == TOTALS
    assert FailureData.from_gaps([3, 0, 4], tail=2).end == 9
    with pytest.raises(InputError, match="item 2"):
        FailureData.from_counts([5, -1])
    with pytest.raises(InputError, match="row 2.*blank"):
        read_data(pd.DataFrame({"week": [1, 2, 3], "faults": [4, None, 1]}))
