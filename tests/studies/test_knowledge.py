"""Forecasts with history, a plan, a known change and components."""

import re
from pathlib import Path

import numpy as np
import pytest

import pdfsolver
from pdfsolver.case.knowledge import Knowledge
from srgm_models import FailureData

from ..cases import CASES

TESTED, ASPECTJ = Path("tested.csv"), CASES / "aspectj.csv"
DERBY = [CASES / f"derby-10.{minor}.csv" for minor in (9, 10, 11)]


@pytest.fixture(autouse=True)
def _with_effort(write):
    """Tandem's counts, as if from 500 hours of testing a week."""
    counts = np.diff(pdfsolver.read_data(CASES / "tandem.csv").cumulative_faults, prepend=0)
    write("week,faults,effort\n" + "".join(f"{week},{n:g},500\n" for week, n in enumerate(counts, 1)), str(TESTED))


def simulated(seed, faults=300, scale=30, weeks=100):
    mean = -faults * np.diff(np.exp(-((np.arange(weeks + 1) / scale) ** 1.5)))
    return FailureData.from_counts(np.random.default_rng(seed).poisson(mean), cumulative=False)


def interval(data, at, **known):
    return pdfsolver.forecast(data, at=[at], confidence=[0.05, 0.5, 0.95], **known).threshold[0]


def test_like_releases_draw_the_forecast_to_the_truth_and_an_unlike_one_does_little():
    whole = simulated(0)
    alone, like, unlike = (
        interval(whole.until(15), 80, one_release=True, history=history)
        for history in ([], [simulated(1), simulated(2)], [simulated(3, faults=9000, scale=8)])
    )
    assert abs(like[1] - whole.count_at(80)) < abs(alone[1] - whole.count_at(80)) / 3
    assert unlike == pytest.approx(alone, rel=0.03)


def test_one_releases_faults_left_are_bounded():
    whole = simulated(0)
    plain, one = (pdfsolver.forecast(whole.until(25), confidence=0.95, one_release=flag) for flag in (False, True))
    assert whole.total - whole.count_at(25) < one.faults_left[0] < min(plain.faults_left[0], 2000)


def test_an_export_supplies_its_own_history():
    result = pdfsolver.forecast(CASES / "issues.json", release="2.0")
    assert list(result.history.name) == ["1.0"] and result.history.cumulative_faults[0, -1] == 58
    assert pdfsolver.forecast(CASES / "issues.json", release="1.0").history is None


def test_a_backtest_never_sees_the_future_of_another_release():
    earlier, data = pdfsolver.read_data(DERBY[1]), pdfsolver.read_data(DERBY[2])
    (known,) = Knowledge.about(data, {"history": [earlier]}).as_of(data.until(10)).history
    assert known.end == 42 + 10 < earlier.end  # it began 42.3 weeks sooner
    record = pdfsolver.backtest(data, history=[earlier], origins=[0.5], workers=1)
    assert {"without history", "without history or --one-release"} < set(record.scores)


def test_a_forecast_until_a_day_cuts_its_history_there():
    result = pdfsolver.forecast(DERBY[2], until="2013-06-19", history=[DERBY[1]])
    assert result.history.cumulative_faults[0, -1] == pdfsolver.read_data(DERBY[1]).count_at(42 + 10)


def test_data_that_are_their_own_history_are_warned_of():
    own, other = (pdfsolver.forecast(DERBY[2], history=[file]).warnings for file in (DERBY[2], DERBY[1]))
    assert "count twice" in " ".join(own) and "count twice" not in " ".join(other)
    assert "count twice" in " ".join(pdfsolver.backtest(TESTED, history=[TESTED], origins=[0.5], workers=1).warnings)


def test_a_doubt_about_the_plan_is_in_every_answer_once(write):
    write("week,effort\n21,500\n22,500\n25,500\n", "p.csv")
    write('[data]\nfile = "tested.csv"\n[forecast]\nplan = "p.csv"\n', "named.toml")
    pdfsolver.forecast(TESTED, plan="p.csv", write_case="c.toml").save("r.h5")
    answers = [pdfsolver.load("r.h5"), *map(pdfsolver.run, ["c.toml", "named.toml"])]
    for answer in [*answers, pdfsolver.release(TESTED, plan="p.csv", mtbf=1)]:
        assert sum("no row for the time from 22 to 24" in warning for warning in answer.warnings) == 1


def test_a_lull_in_the_effort_is_pointed_out_without_a_plan():
    idle, steady = (with_effort([10] * 17 + [0] * 3, [5] * 17 + [last] * 3) for last in (0, 5))
    answers = pdfsolver.forecast(idle), pdfsolver.forecast(steady), pdfsolver.forecast(idle, plan=5)
    assert ["only be less testing" in " ".join(answer.warnings) for answer in answers] == [True, False, False]


def test_more_effort_finds_more_and_none_finds_none():
    medians = [interval(TESTED, 26, plan=effort)[1] for effort in (0, 250, 2000)]
    assert 100 == medians[0] < medians[1] < medians[2]
    holiday = {"times": [20, 22, 24, 26], "cumulative_effort": [10_000, 11_000, 11_000, 12_000]}
    before, after, later = pdfsolver.forecast(TESTED, at=[22, 24, 26], plan=holiday).mean
    assert after == pytest.approx(before, abs=0.02) and later > after + 0.5


def test_a_holiday_is_not_taken_for_a_lull(write):
    rows = [(10, 100)] * 12
    priors, cases = [], []
    for weeks in (rows, rows + [(0, 0)] * 6):
        write("week,faults,effort\n" + "".join(f"{n},{f},{e}\n" for n, (f, e) in enumerate(weeks, 1)), "h.csv")
        priors.append(pdfsolver.forecast("h.csv", plan=100, one_release=True, write_case="h.toml").prior.quantile[0])
        cases.append(Path("h.toml").read_text(encoding="utf-8"))
    assert all("usual_pace = 100," in case for case in cases)
    assert priors[1] == pytest.approx(priors[0], rel=0.02)
    assert pdfsolver.forecast("h.csv", one_release=True).prior.quantile[0, 1] < 0.7 * priors[0][1]


def with_effort(counts, effort):
    table = {"week": np.arange(1, len(effort) + 1), "faults": counts, "effort": effort}
    return pdfsolver.read_data(table, cumulative=False)


def driven_by(effort, speed):
    clock = np.append(0, np.cumsum(speed))
    return with_effort(np.random.default_rng(0).poisson(-3000 * np.diff(np.exp(-0.7 * clock / clock[-1]))), effort)


def gain(data, less, more):
    """How many times the faults of the next row grow with its effort."""
    low, high = (pdfsolver.forecast(data, at=[data.end + 1], plan=one).mean[0] - data.total for one in (less, more))
    return high / low


@pytest.mark.parametrize("power", [0, 0.2, 0.9])
def test_the_power_of_the_effort_is_learnt(power):
    effort = np.random.default_rng(0).choice([1.0, 9.0], 60)
    assert np.log(gain(driven_by(effort, effort**power), 1, 9)) / np.log(9) == pytest.approx(power, abs=0.12)


def test_the_power_is_learnt_from_few_faults_or_many():
    generator = np.random.default_rng(0)
    effort = generator.choice([1.0, 9.0], 60)
    for power in (0.2, 0.9):
        counts = generator.poisson(-3000 * np.diff(np.exp(-np.append(0, np.cumsum(effort**power)) / 300)))
        assert np.log(gain(with_effort(counts, effort), 1, 9)) / np.log(9) == pytest.approx(power, abs=0.12)


def test_whether_more_effort_stops_paying_is_learnt():
    effort = np.tile([1.0, 16, 4, 2, 8], 4)
    assert gain(driven_by(effort, effort), 8, 16) == pytest.approx(2, rel=0.1)
    assert gain(limited := driven_by(effort, np.minimum(effort, 6)), 8, 16) < 1.25
    assert gain(limited, 1, 2) == pytest.approx(2, rel=0.1)


def test_the_worth_of_more_effort_is_said_and_stored():
    effort = np.tile([1.0, 16, 4, 2, 8], 4)
    for speed, twice, half in ((effort, 2, 0.5), (np.ones(20), 1, 1)):
        pdfsolver.forecast(driven_by(effort, speed), plan=5).save("r.h5")
        said = re.search(
            r"Twice .*? ([\d.]+) times .* half of it ([\d.]+) ", " ".join(pdfsolver.load("r.h5").summary())
        )
        assert [float(factor) for factor in said.groups()] == pytest.approx([twice, half], rel=0.1)
    assert "effort" not in " ".join(pdfsolver.forecast(TESTED).summary())


def test_a_steady_plan_changes_nothing():
    plain, planned = (pdfsolver.forecast(TESTED, at=[22, 30], plan=plan) for plan in (None, 500))
    assert np.abs(planned.threshold - plain.threshold)[:, planned.confidence <= 0.95].max() <= 1


def test_the_unit_of_effort_does_not_matter():
    effort = np.tile([1.0, 16, 4, 2, 8], 4)
    hours, minutes = (
        pdfsolver.forecast(driven_by(unit * effort, effort**0.5), at=[25], plan=unit * 12).mean for unit in (1, 60)
    )
    assert minutes == pytest.approx(hours, rel=1e-4)


def test_costs_per_effort_work_from_data():
    cheap, dear = (
        pdfsolver.release(TESTED, plan=500, confidence=0.8, costs={"fix_in_field": 20, "per_effort": price}).optima[0]
        for price in (0.005, 1)
    )
    assert cheap.time > dear.time == 20 and cheap.effort == pytest.approx(10_000 + 500 * (cheap.time - 20))


def test_the_later_data_teach_how_far_the_rate_shifted():
    data = FailureData.from_counts(np.random.default_rng(0).poisson([20] * 30 + [80] * 6), cumulative=False)
    known, unknown = (interval(data, 46, change_points=times)[1] - data.total for times in ([30], []))
    assert abs(known - 800) < abs(unknown - 800)


def test_components_add_up_and_are_ranked():
    plain, split = (pdfsolver.forecast(ASPECTJ, at=[46], by_component=flag) for flag in (False, True))
    assert np.array_equal(split.threshold, plain.threshold)
    further = {name: part.mean[0] - part.known_faults for name, part in split.components.items()}
    assert sum(further.values()) == pytest.approx(split.mean[0] - split.known_faults, rel=0.02)
    (ranking,) = (table for table in split.tables() if table.name == "ranking")
    assert [row[0] for row in ranking.rows] == sorted(further, key=further.get, reverse=True)


@pytest.mark.parametrize(
    "flags",
    [
        [DERBY[2], "--history", DERBY[0], "--history", DERBY[1]],
        [TESTED, "--plan", 400, "--change-point", 12],
        [ASPECTJ, "--by-component"],
    ],
)
def test_what_is_known_is_in_the_written_case_and_the_file(cli, flags):
    assert cli("forecast", *flags, "--write-case", "c.toml", "-o", "r.h5").status == 0
    stored, again = pdfsolver.load("r.h5"), pdfsolver.run("c.toml")
    assert np.array_equal(again.threshold, stored.threshold)
    for result in (stored, again):
        assert list(result.history.name if result.history else []) == ["derby-10.9", "derby-10.10"] * (
            "--history" in flags
        )
    assert list(stored.components) == list(again.components) and bool(stored.components) == (flags[0] == ASPECTJ)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("day,faults\n1,4\n2,3\n3,1\n", ["--history", "x.csv"], "counts time in days, but the data in weeks"),
        ("week,effort\n25,100\n26,100\n27,90\n", ["--plan", "x.csv"], "starts too late"),
        ("week,cumulative effort\n21,10500\n22,10400\n", ["--plan", "x.csv"], "falls"),
        ("week,effort\n1,100\n2,100\n", ["--plan", "x.csv"], "must reach past the end"),
        ("", ["--plan", -1], "at least 0"),
        ("", ["--plan", 5, "--effort-column", "none"], "needs the effort spent so far"),
        ("", ["--by-component"], "have no components"),
        ("", ["--change-point", 0], "after time 0"),
    ],
)
def test_what_cannot_be_used_is_refused(cli, write, content, flags, message):
    write(content, "x.csv")
    finished = cli("forecast", TESTED, *flags)
    assert finished.status == 2 and message in finished.err
