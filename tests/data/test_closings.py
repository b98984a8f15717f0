"""Reading when bugs were closed."""

from datetime import date, timedelta

import numpy as np
import pytest

from srgm_models import InputError, read_data

DAYS = [date(2024, 1, 1) + timedelta(3 * n) for n in range(8)]
LATER = [str(day + timedelta(4)) for day in DAYS]


def export(closing="Resolved", status="Status", **more):
    """Bugs 0 to 2 were closed, 3 was closed without a date, 4 has been reopened, and the others are open."""
    states = ["Closed"] * 4 + ["Reopened", "Open", "Open", "Open"]
    table = {"Key": [f"A-{n}" for n in range(8)], "Created": DAYS, closing: [*LATER[:3], "", LATER[4], "", "", ""]}
    return table | {status: states, "Priority": ["Blocker", "Minor"] * 4} | more


@pytest.mark.parametrize(
    ("closing", "status"),
    [
        ("Resolved", "Status"),
        ("fields.resolutiondate", "fields.status.name"),
        ("closedAt", "state"),
        ("Closed At (UTC)", "State"),
        ("cf_last_resolved", "bug_status"),
        ("Microsoft.VSTS.Common.ClosedDate", "System.State"),
        ("closed_on", "status"),
        ("BG_CLOSING_DATE", "BG_STATUS"),
        ("Erledigt", "Status"),
    ],
)
def test_each_trackers_date_of_closing(closing, status):
    data = read_data(export(closing, status))
    assert data.total - data.cumulative_closed[-1] == 4 and "1 closed without a date" in " ".join(data.notes)
    assert data.to_dict()["cumulative_closed"][:5] == [0, 0, 0, 0, 1]


def test_until_takes_a_bug_that_was_closed_later_as_open():
    whole = read_data(export())
    for cut in (read_data(export(), until="2024-01-07"), whole.until(7)):
        assert (cut.total, cut.cumulative_closed[-1]) == (3, 1)


def test_what_was_closed_after_the_last_report_is_closed_today():
    table = export() | {"Status": ["Closed"] * 7 + ["Open"], "Resolved": [*LATER[:6], "2024-06-01", ""]}
    assert read_data(table).cumulative_closed[-1] == 7 and read_data(table, end=DAYS[-1]).cumulative_closed[-1] == 6


def test_blocking_changes_what_is_open_but_not_what_is_found():
    data = read_data(export(), blocking={"priority": "blocker"})
    assert data.total == 8 and data.closings.open_at(data.time)[-1] == 2
    with pytest.raises(InputError, match='blocking Priority: no row has "Blockr"'):
        read_data(export(), blocking={"Priority": "Blockr"})
    with pytest.raises(InputError, match="needs a row for each bug"):
        read_data({"Key": ["A-1", "A-2"], "Created": DAYS[:2]}, blocking={"Key": "A-1"})


def test_a_last_change_dates_a_closing_only_if_it_is_named():
    table = export("Updated") | {"Updated": LATER}
    assert read_data(table).cumulative_closed is None
    assert read_data(table, closed_column="updated").cumulative_closed[-1] == 4


def test_an_unreadable_closing_spoils_nothing_else():
    table = export() | {"Resolved": [*LATER[:3], "soon", "", "", "", ""]}
    assert read_data(table).total == 8 and "No closings were read" in " ".join(read_data(table).notes)
    with pytest.raises(InputError, match='"soon" is not a date'):
        read_data(table, closed_column="Resolved")


def test_a_mass_closing_is_warned_of():
    found = [date(2024, 1, 1) + timedelta(2 * n) for n in range(60)]
    closed = ["2024-04-20" if n % 2 and n < 50 else str(day + timedelta(1)) for n, day in enumerate(found)]
    assert "25 bugs were closed on 2024-04-20" in read_data({"created": found, "closed": closed}).warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"Closed": [1, 4, 2, 6]},
        {"Total fixed": [1, 5, 7, 13]},
        {"Open defects": [7, 9, 8, 4]},
        {"Closed": [1, 4, 2, 6], "Backlog": [7, 9, 8, 4]},
        {"Behoben": [1, 4, 2, 6], "Offen": [7, 9, 8, 4]},
    ],
)
def test_a_status_sheet(columns):
    data = read_data({"week": [1, 2, 3, 4], "faults": [8, 6, 1, 2], **columns})
    assert data.cumulative_closed.tolist() == [1, 5, 7, 13]
    np.testing.assert_array_equal(data.closings.open_at(data.time), [7, 9, 8, 4])


def test_bugs_that_were_open_before_a_sheet_begins_are_open():
    data = read_data({"week": [1, 2, 3], "faults": [8, 6, 1], "closed": [1, 4, 2], "open": [27, 29, 28]})
    assert (
        data.closings.open_at(data.time).tolist() == [27, 29, 28]
        and data.since(1).closings.open_at(np.array([2])) == 28
    )
