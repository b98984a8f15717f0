"""One plan, written as people write it."""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest

import pdfsolver
from srgm_models.data.plans import whole_plan
from srgm_models.support.errors import InputError

MONDAY, SPENT = date(2026, 7, 6), 800
WEEKS = [80, 80, 80, 0, 0, 80, 80, 40]


def day(week, days=0):
    """Of a week counted from 1."""
    return MONDAY + timedelta(days=7 * (week - 1) + days)


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def data(write):
    write(table("week starting,new bugs,tester hours", [(day(week), week % 5, 40) for week in range(1, 21)]), "d.csv")
    return pdfsolver.read_data("d.csv")


@pytest.fixture
def plan_of(write, data):
    def read(content, of=data, **reading):
        write(content, "plan.csv")
        return whole_plan("plan.csv", of, reading)

    return read


AHEAD = list(enumerate(WEEKS, 21))
SO_FAR = list(enumerate(SPENT + np.cumsum(WEEKS), 21))
WORKDAYS = [(day(week, n), hours / 5) for week, hours in AHEAD for n in range(5)]
SPELLINGS = {
    "numbered": table("week,effort", AHEAD),
    "hours first": table("hours,week", [row[::-1] for row in AHEAD]),
    "an unknown name": table("KW,hours", AHEAD),
    "newest first": table("week,tester hours", AHEAD[::-1]),
    "with the past": table("week,planned", [(week, 55) for week in range(1, 21)] + AHEAD),
    "with a total": table("week,effort", [*AHEAD, ("Total", sum(WEEKS))]),
    "by tester": table("week,tester,hours", [(week, name, hours / 2) for week, hours in AHEAD for name in "AB"]),
    "cumulative": table("week,cumulative effort", SO_FAR),
    "starting": table("week starting,tester hours", [(day(week), hours) for week, hours in AHEAD]),
    "serial days": table("week starting,hours", [(46209 + 7 * (week - 1), hours) for week, hours in AHEAD]),
    "mondays": table("week,tester hours", [(day(week), hours) for week, hours in AHEAD]),
    "sundays": table("date,tester hours", [(day(week, 6), hours) for week, hours in AHEAD]),
    "both dates": table("from,to,hours", [(day(week), day(week, 6), hours) for week, hours in AHEAD]),
    "number and date": table("week,date,hours", [(week, day(week), hours) for week, hours in AHEAD]),
    "starting, cumulative": table("week starting,cumulative hours", [(day(week), hours) for week, hours in SO_FAR]),
    "workdays": table("date,hours", WORKDAYS),
    "every day": table("date,hours", [(day(w, n), hours / 5 * (n < 5)) for w, hours in AHEAD for n in range(7)]),
    "phases": table("from,hours", [(day(21), 240), (day(24), 0), (day(26), 160), (day(28), 40), (day(29), 0)]),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_each_spelling_is_the_same_plan(plan_of, content):
    plan, warnings = plan_of(content)
    halves = np.arange(20.5, 28.1, 0.5)
    assert plan.effort(halves) == pytest.approx(SPENT + np.cumsum(np.repeat(WEEKS, 2) / 2))
    assert not warnings


def test_rows_from_one_date_to_another_may_overlap_and_leave_gaps(plan_of):
    rows = [(day(21), day(23, 6), 240), (day(26), day(28, 6), 120), (day(26), day(27, 6), 80)]
    plan, (warning,) = plan_of(table("start,end,hours", rows))
    assert plan.effort(np.arange(21, 29)) == pytest.approx(SPENT + np.cumsum(WEEKS))
    assert "from 23 to 25" in warning


def test_where_the_data_skip_weekends_so_may_the_plan(plan_of, write):
    write(table("day,faults,effort", [(n, n % 3, 8) for n in range(1, 27) if 0 < n % 7 < 6]), "daily.csv")
    plan, warnings = plan_of("day,effort\n27,0\n28,0\n29,8\n30,8\n33,9\n34,8\n", pdfsolver.read_data("daily.csv"))
    assert plan.pace(np.array([31, 33])) == pytest.approx([3, 3]) and not warnings


def test_a_week_without_a_row_has_no_effort_and_that_is_said(plan_of):
    plan, (warning,) = plan_of(table("week,effort", [row for row in AHEAD if row[1]]))
    assert plan.effort(np.arange(21, 29)) == pytest.approx(SPENT + np.cumsum(WEEKS))
    assert "from 23 to 25" in warning


@pytest.mark.parametrize(
    ("content", "times", "further"),
    [
        ("week,effort\n22,100\n24,60\n26,80\n", [21, 23, 26], [50, 130, 240]),
        ("week,effort\n21,50\n31,300\n", [21, 26], [50, 200]),
        ("week,effort\n30,300\n", [25, 40], [150, 600]),
        # The data end on 22 November, so 8 of that month's 30 days are still to come.
        ("month,effort\n2026-11-01,150\n2026-12-01,124\n2027-01-01,62\n", [20 + 8 / 7, 20 + 39 / 7], [40, 164]),
    ],
)
def test_longer_rows(plan_of, content, times, further):
    assert plan_of(content)[0].effort(np.array(times)) == pytest.approx(SPENT + np.array(further))


def test_a_daily_plan_that_ends_within_a_week_goes_on_by_whole_weeks(plan_of):
    plan, _ = plan_of(table("date,hours", WORKDAYS[:7]))
    assert plan.effort(np.array([22, 30])) == pytest.approx([SPENT + 160, SPENT + 800])


def test_a_data_frame_and_a_workbooks_sheet(data, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["week", "faults", "effort"])
    book.active.append([1, 4, 40])
    sheet = book.create_sheet("Test plan")
    for row in [("week", "effort"), *AHEAD]:
        sheet.append(row)
    book.save(tmp_path / "both.xlsx")
    for source in (tmp_path / "both.xlsx", {"week": range(21, 29), "effort": WEEKS}):
        assert whole_plan(source, data, {})[0].cumulative_effort[-1] == SPENT + sum(WEEKS)


def test_the_flags_that_a_message_names_apply_to_the_plan(plan_of):
    content = "week;effort per row\n21;1,250\n"
    with pytest.raises(InputError, match="--decimal"):
        plan_of(content)
    assert plan_of(content, decimal="comma")[0].cumulative_effort[-1] == SPENT + 1.25


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("week,tester days\n21,10\n22,10\n", "counts effort in days, but the data in hours"),
        ("day,effort\n141,10\n142,10\n", "counts time in days"),
        ("week,effort\n22,10\n23,10\n24,10\n", "starts too late"),
        ("week,cumulative effort\n30,900\n40,1000\n50,1100\n", "starts too late"),
        (table("week starting,effort", [(day(22), 10), (day(23), 10)]), "starts too late"),
        (table("from,to,hours", [(day(21), day(20), 10)]), "before the row's beginning"),
        ("week,ann,bo\n21,10,5\n", 'columns "ann", "bo"'),
        ("week,cumulative effort\n21,810\n21,820\n", "a time repeats"),
        ("week,effort\n21,900\n22,1000\n", "may or may not be cumulative"),
    ],
)
def test_what_is_no_plan_is_refused(plan_of, content, message):
    with pytest.raises(InputError, match=message):
        plan_of(content)


def test_what_is_doubtful_is_said(plan_of, data, write):
    assert "0.05 times the usual" in whole_plan(2, data, {})[1][0]
    assert not whole_plan(0, data, {})[1] and not whole_plan(160, data, {})[1]
    assert "1000 by the end of the data" in plan_of("week,cumulative effort\n20,1000\n25,1200\n")[1][0]
    write(table("day,faults,effort", [(n, n % 3, 8 * (n % 7 < 5)) for n in range(1, 29)]), "daily.csv")
    assert "rows like theirs" in plan_of("day,effort\n35,40\n42,40\n49,40\n", pdfsolver.read_data("daily.csv"))[1][0]


@pytest.mark.parametrize("name", ["tester hours", "Person-days", "QA hours per week", "testers", "test cases run"])
def test_effort_is_known_by_its_usual_names(write, name):
    write(f"week,ui,core,{name}\n1,3,1,5\n2,1,0,7\n3,2,2,4\n", "d.csv")
    data = pdfsolver.read_data("d.csv")
    assert data.total == 9 and data.cumulative_effort.tolist() == [5, 12, 16]


def test_such_a_column_does_not_stop_the_reading_and_an_unknown_one_is_offered(write):
    write("week,faults,tester hours,load\n1,3,5,1\n2,1,,2\n3,2,4,1\n", "d.csv")
    data = pdfsolver.read_data("d.csv")
    assert data.total == 6 and data.cumulative_effort is None and "row 3" in " ".join(data.notes)
    with pytest.raises(InputError, match='they have "load"'):
        whole_plan(5, data, {})


def test_a_spreadsheets_serial_days_are_dates_under_the_name_of_a_period(write, data):
    write("week starting,faults\n46209,3\n46216,1\n46223,2\n", "serial.csv")
    assert pdfsolver.read_data("serial.csv").calendar == data.calendar


def test_a_named_column_of_effort_is_no_component_and_history_may_lack_it(write):
    write("week,ui,core,load\n1,3,1,5\n2,1,0,7\n3,2,2,4\n", "d.csv")
    write("week,faults\n1,5\n2,1\n3,2\n", "earlier.csv")
    result = pdfsolver.forecast("d.csv", effort_column="load", history=["d.csv", "earlier.csv"])
    assert result.known_faults == 9 and result.history.cumulative_faults[:, -1].tolist() == [9, 8]


def test_doubtful_effort_in_history_is_refused_and_not_counted_as_faults(write):
    write("week,ui,core,load\n1,3,1,5\n2,1,0,7\n3,2,2,4\n", "d.csv")
    write("week,ui,core,load\n1,3,1,5\n2,1,0,7\n3,2,2,9\n", "earlier.csv")
    with pytest.raises(InputError, match='earlier.csv: column "load" keeps rising'):
        pdfsolver.forecast("d.csv", effort_column="load", history=["earlier.csv"])
