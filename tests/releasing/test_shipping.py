"""The step at shipping: where its dates come from, what they teach, and that every command agrees."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import pdfsolver
from pdfsolver import InputError

from ..data.exports import as_csv

TODAY = date(2024, 6, 30)
QUESTION = {"at_most": 30, "mission_time": "4w", "confidence": 0.9}
EARLIER = {f"1.{number}": TODAY - timedelta(140 * (7 - number)) for number in range(1, 7)}


def filed(shipped, step, days_after=120):
    """One report a day for 16 weeks, and then `step` a day."""
    after = np.arange(1, days_after * step + 1) / step
    return [shipped + timedelta(int(day)) for day in (*range(-111, 1), *np.ceil(after))]


def export(step, own_date=TODAY, own_step=1):
    rows = [(day, name) for name, shipped in EARLIER.items() for day in filed(shipped, step)]
    rows += [(day, "2.0") for day in filed(own_date, own_step)]
    return {"created": [str(day) for day, _ in rows if day <= TODAY], "version": [v for day, v in rows if day <= TODAY]}


def next_month(table, **options):
    result = pdfsolver.forecast(table, TODAY + timedelta(28), [0.05, 0.5, 0.95], release="2.0", end=TODAY, **options)
    return result.threshold[0] - result.known_faults


def ask(table, **options):
    return pdfsolver.release(table, release="2.0", end=TODAY, **QUESTION | options)


@pytest.mark.parametrize("step", [0.25, 1, 4])
def test_a_project_whose_versions_all_step_alike_is_forecast_to_do_so_again(step):
    low, median, high = next_month(export(step), shipped=EARLIER | {"2.0": TODAY})
    assert low <= 28 * step <= high
    assert 1 / 1.8 < median / (28 * step) < 1.8


def test_without_dates_that_step_is_missed_and_the_verdict_says_what_it_assumes():
    assert next_month(export(4))[-1] < 28 * 4
    assert [line for line in ask(export(4)).headlines() if "assumes use like the testing so far" in line]


def test_a_version_that_has_shipped_takes_no_second_step():
    shipped = TODAY - timedelta(56)
    options = {"shipped": EARLIER | {"2.0": shipped}}
    low, median, high = next_month(export(4, shipped, 4), **options)
    assert low <= 112 <= high and median < 1.4 * 112
    advice = ask(export(4, shipped, 4), **options)
    assert advice.shipping.has_shipped and f"shipped on {shipped}" in advice.headlines()[-1]


def test_a_planned_date_puts_the_step_there_and_is_the_deadline():
    planned = EARLIER | {"2.0": TODAY + timedelta(28)}
    assert next_month(export(4), shipped=planned) == pytest.approx(next_month(export(4), shipped=EARLIER), abs=1)
    advice = ask(export(1), shipped=planned)
    assert advice.chance_now == ask(export(1), shipped=EARLIER).chance_now
    assert advice.chance_by_deadline == ask(export(1), shipped=EARLIER, deadline=planned["2.0"]).chance_by_deadline


def known_model(shipping):
    model = {"faults": 100, "rate": {"kind": "goel-okumoto", "b": 0.05}, "noise": {"kind": "poisson"}}
    data = {"times": list(range(1, 21)), "cumulative_faults": list(range(3, 61, 3)), "condition": True}
    return {"time_unit": "weeks", "model": model | {"shipping": shipping}, "data": data, "output": {"times": [24]}}


@pytest.mark.parametrize(("time", "exposure"), [(20, 12), (22, 8), (10, 12), (None, 4)])
def test_with_known_parameters_the_count_is_binomial(time, exposure):
    result = pdfsolver.run(known_model({"factor": 3} | ({"time": time} if time else {})))
    right = stats.binom.cdf(result.faults[0] - 60, 40, -np.expm1(-0.05 * exposure))
    assert np.abs(result.cdf[0] - right).max() < 0.01


def test_a_release_takes_the_step_on_its_own_day_and_with_the_rate_before_that():
    shipping = {"factor": 3, "carry": 0.5, "rate_before": 1, "usual_rate": 0.75}
    advice = pdfsolver.release(known_model(shipping), at_most=12, mission_time=2)
    # 36 faults in the last 12 weeks, and half a fault more.
    step = 3 * (36.5 / 12 / 0.75) ** -0.5
    assert advice.chance_now == pytest.approx(stats.binom.cdf(12, 40, -np.expm1(-0.1 * step)), abs=0.005)

    advice = pdfsolver.release(known_model({"factor": 3}), at_most=5, mission_time=2, confidence=0.9)
    later = np.arange(60)
    chances = stats.binom.cdf(5, 40, np.exp(-0.05 * later) * -np.expm1(-0.3))
    assert advice.time == pytest.approx(20 + later[chances >= 0.9][0], abs=1)


def test_every_route_gives_one_answer(cli, write):
    table = export(2)
    write(as_csv([list(table), *zip(*table.values(), strict=True)]), "bugs.csv")
    write(as_csv([["Version", "Release date"], *EARLIER.items(), ["2.0", TODAY]]), "dates.csv")
    reading = ["--release", "2.0", "--end", TODAY]
    asked = ["--at-most", 60, "--mission", "4w", "--json"]
    at = ["--at", TODAY + timedelta(28), "--write-case", "written.toml", "-o", "stored.h5"]
    assert cli("forecast", "bugs.csv", *reading, "--shipped", "dates.csv", *at).status == 0
    stored = pdfsolver.load("stored.h5")
    assert np.array_equal(pdfsolver.run("written.toml").cdf, stored.cdf)

    data = {"file": "bugs.csv", "release": "2.0", "end": TODAY}
    write({"forecast": {"shipped": "dates.csv"}, "data": data}, "by_file.toml")
    write({"forecast": {"shipped": EARLIER}, "data": data}, "by_name.toml")
    by_flags = [word for name, day in EARLIER.items() for word in ("--shipped", f"v{name}={day}")]
    sources = [["bugs.csv", *reading, *by_flags], ["written.toml"], ["stored.h5"], ["by_file.toml"], ["by_name.toml"]]
    chances = [cli("release", *source, *asked).json["chance_now"] for source in sources]
    forecast = np.interp(stored.known_faults + 60, stored.faults[0], stored.cdf[0])
    assert 0.1 < forecast < 0.9 and chances == pytest.approx([forecast] * len(sources), abs=0.005)


def test_the_rule_is_what_asking_again_gives():
    table = export(2)
    advice = ask(table, shipped=EARLIER, at_most=60)
    step = next(step for step in advice.rule if (step.new_faults_at_most or 0) >= 8)
    later = advice.calendar.date_of(step.time)

    def chance_after(new):
        days = [str(TODAY + timedelta(int(day))) for day in np.ceil(np.linspace(0, (later - TODAY).days, new + 1)[1:])]
        more = {"created": table["created"] + days, "version": table["version"] + ["2.0"] * new}
        return pdfsolver.release(
            more, release="2.0", end=later, shipped=EARLIER, **QUESTION | {"at_most": 60}
        ).chance_now

    assert chance_after(step.new_faults_at_most - 3) > 0.9 > chance_after(step.new_faults_at_most + 4)


def test_a_replay_knows_no_step_before_it_was_seen():
    table = export(4)
    recent = TODAY - timedelta(60)
    table["created"] += [str(day) for day in filed(recent, 0.25, 60)]
    table["version"] += ["1.7"] * (len(table["created"]) - len(table["version"]))
    shipped = EARLIER | {"1.7": recent}
    advice = ask(table, shipped=shipped, replay=True, at_most=100)
    assert advice.replay.chance[-2] > advice.replay.chance[-6] + 0.1  # by then 1.7 has shown its small step
    for row in (-6, -2):
        until = advice.calendar.date_of(advice.replay.time[row])
        then = pdfsolver.release(table, release="2.0", until=until, shipped=shipped, **QUESTION | {"at_most": 100})
        assert advice.replay.chance[row] == pytest.approx(then.chance_now, abs=0.005)


def jira(table, own):
    versions = {name: {"name": name, "released": True, "releaseDate": str(day)} for name, day in EARLIER.items()}
    versions["2.0"] = {"name": "2.0"} | own
    issues = [
        {"key": f"A-{number}", "fields": {"summary": "Crash", "created": day, "versions": [versions[name]]}}
        for number, (day, name) in enumerate(zip(*table.values(), strict=True))
    ]
    return json.dumps({"startAt": 0, "total": len(issues), "issues": issues})


@pytest.mark.parametrize(
    ("own", "has_shipped", "is_planned"),
    [
        ({"released": False}, False, False),
        ({"released": False, "releaseDate": "2024-07-20"}, False, True),
        ({"released": False, "releaseDate": "2024-05-01"}, False, False),  # overdue, and so not shipped
        ({"released": True, "releaseDate": "2024-05-01"}, True, False),
    ],
)
def test_jira_gives_the_dates_itself(write, own, has_shipped, is_planned):
    advice = ask(write(jira(export(4), own), "issues.json"))
    assert (advice.shipping.has_shipped, advice.deadline is not None) == (has_shipped, is_planned)
    assert advice.shipping.earlier_versions == len(EARLIER)


def test_a_flag_overrules_the_export(write):
    issues = write(jira(export(4), {"released": True, "releaseDate": "2024-05-01"}), "issues.json")
    assert not ask(issues, shipped={"2.0": TODAY}).shipping.has_shipped


def test_a_column_gives_them_unless_it_contradicts_itself():
    table = export(4)
    dated = table | {"Release date": [str(EARLIER.get(name, "")) for name in table["version"]]}
    assert ask(dated).chance_now == ask(table, shipped=EARLIER).chance_now
    dated["Release date"][0] = "2020-01-01"
    advice = ask(dated)
    assert advice.shipping.step is None and "gives one version several" in " ".join(advice.warnings)


def test_counts_take_times_on_their_own_clocks(write):
    write(as_csv([["week", "faults"], *enumerate([6, 4] * 6 + [20] * 8, start=1)]), "1.0.csv")
    counts = {"week": range(1, 13), "faults": [6, 4] * 6}
    alone = pdfsolver.release(counts, shipped=12, **QUESTION).shipping
    taught = pdfsolver.release(counts, history="1.0.csv", shipped={"1.0": 12, "next": 12}, **QUESTION).shipping
    assert (alone.earlier_versions, taught.earlier_versions) == (0, 1) and taught.step > 1.5 * alone.step


@pytest.mark.parametrize(
    "options",
    [{"shipped": {"2,0": TODAY}}, {"shipped": EARLIER | {"20": TODAY}}, {"shipped": {"1.6": TODAY}}],
    ids=["a slip", "a slip beside right ones", "too recent to show a step"],
)
def test_a_date_that_teaches_nothing_stops_the_gate(options):
    advice = ask(export(1), at_most=500, **options)
    assert advice.targets_hold and not advice.release_now and "--shipped" in advice.verdict()


def test_rows_of_several_versions_have_no_ship_date():
    advice = pdfsolver.release(export(1), shipped=EARLIER, at_most=500, mission_time="4w")
    assert "--release has not chosen one" in advice.verdict()


@pytest.mark.parametrize(
    ("shipped", "says"),
    [
        ({"2.0": "next week"}, "must be a date"),
        (["2.0=2024-06-30", "2.0=2024-07-30"], "two dates"),
        ("missing.csv", "missing.csv"),
        (True, "must be a file"),
    ],
)
def test_bad_dates_are_refused(shipped, says):
    with pytest.raises(InputError, match=says):
        ask(export(1), shipped=shipped)


def test_a_case_that_does_not_learn_cannot_ship():
    case = known_model({"factor": 3})
    del case["data"]
    with pytest.raises(InputError, match="model.shipping: needs data.condition"):
        pdfsolver.run(case)


def test_a_family_has_all_its_members_and_other_families_for_history():
    names = ["2.0.0", "2.0.1", "2.1", "2.1.0-rc1", "v2.1.3", "2.10.0"]
    days = [str(date(2024, 1, 1) + timedelta(day)) for day in range(60)]
    table = {"created": days, "version": np.repeat(names, 10).tolist()}
    data = pdfsolver.read_data(table, release="2.1.*")
    assert data.total == 30 and {name: one.total for name, one in data.earlier_releases.items()} == {"2.0.*": 20}
    assert pdfsolver.read_data(table, release="2.*").total == 60
    for wrong, says in (("3.*", "no row has"), ("*.1", "is written like")):
        with pytest.raises(InputError, match=says):
            pdfsolver.read_data(table, release=wrong)


def test_a_blocker_of_any_member_holds_up_the_family():
    table = {
        "key": ["A-1", "A-2", "A-3"],
        "summary": ["Crash"] * 3,
        "created": ["2024-01-01", "2024-01-09", "2024-02-01"],
        "status": ["Closed", "Open", "Open"],
        "versions": ["2.1.0", "1.0", "2.10.0"],
        "fixVersions": ["2.1.0", "2.1.4", "2.10.1"],
    }
    bugs = pdfsolver.release(table, release="2.1.*", open_at_most=0).open_bugs
    assert [bug.id for bug in bugs.blocking_bugs] == ["A-2"]


def test_a_bug_may_have_a_row_for_each_of_its_versions():
    table = {"bug": [7, 7, 9, 9, 12], "created": [f"2024-01-{day:02}" for day in (2, 2, 5, 5, 20)]}
    assert pdfsolver.read_data(table | {"version": ["1.0", "2.0", "1.0", "2.0", "2.0"]}, release="2.0").total == 3
