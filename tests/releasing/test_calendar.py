"""A verdict depends on the bugs: not on the unit that they are counted in, nor on the day of the week."""

from datetime import date, timedelta

import numpy as np
import pytest

import pdfsolver
from pdfsolver import InputError, read_data

from ..cases import process

MONDAY = date(2024, 1, 1)
WEEKDAYS = np.array([1, 1, 1, 1, 1, 0, 0])


def bugs(counts):
    days = np.repeat(np.arange(len(counts)), counts)
    return {"Key": [f"A-{n}" for n in range(len(days))], "Created": [MONDAY + timedelta(int(day)) for day in days]}


def window(days):
    return {"start": MONDAY, "end": MONDAY + timedelta(days - 1)}


def with_mission(length, unit):
    return {"model": process(), "output": {"times": [5], "mission_times": [length]}, "time_unit": unit}


def fading(seed, days=182):
    return bugs(np.random.default_rng(seed).poisson(3 * np.exp(-np.arange(days) / 45)))


@pytest.mark.parametrize("seed", range(4))
def test_the_same_bugs_give_the_same_verdict_whatever_the_bin(seed):
    readings = [read_data(fading(seed), bin=unit, **window(182)) for unit in ("day", "week", "month")]
    for at_most, verdict in ((1, False), (16, True)):
        answers = [pdfsolver.release(data, at_most=at_most, mission_time="4w") for data in readings]
        assert [answer.release_now for answer in answers] == [verdict] * 3
        assert answers[0].chance_now == pytest.approx(answers[1].chance_now, abs=0.05)  # days tell a little more


@pytest.mark.parametrize(
    "length", ["4w", "28d", "672h", "4 weeks", timedelta(days=28), np.timedelta64(28, "D"), 4, "4"]
)
def test_spellings_of_one_length(length):
    read = pdfsolver.read_case(with_mission(length, "weeks"))
    assert read.output.mission_times == (4.0,)


@pytest.mark.parametrize(
    ("length", "unit", "said"),
    [
        ("4m", "weeks", "min for minutes, or mo"),
        ("4w", "", "is not known"),
        ("4w", "runs", '"runs", which is no known'),
    ],
)
def test_a_length_that_cannot_be_converted(length, unit, said):
    with pytest.raises(InputError, match=said):
        pdfsolver.read_case(with_mission(length, unit))


def test_a_bare_length_warns_only_where_the_reader_chose_the_unit():
    def warned(mission, **options):
        advice = pdfsolver.release(fading(0), at_most=3, mission_time=mission, **options)
        return "write --mission 4w" in " ".join(advice.warnings)

    assert (warned(4), warned("4w"), warned(4, bin="week")) == (True, False, False)


@pytest.mark.parametrize("seed", range(4))
def test_a_weekend_is_not_growth(seed):
    counts = np.random.default_rng(seed).poisson(10 * np.tile(WEEKDAYS, 5))
    medians = []
    for days in (33, 35):  # to a Friday, and to the Sunday after
        data = read_data(bugs(counts), **window(days))
        medians.append(pdfsolver.forecast(data, [days + 7], [0.5]).threshold.item() - data.total)
    without_weekends = pdfsolver.FailureData.from_counts(counts[np.tile(WEEKDAYS, 5) > 0])
    expected = pdfsolver.forecast(without_weekends, [30], [0.5]).threshold.item() - data.total
    assert medians == pytest.approx([expected] * 2, rel=0.1) and abs(medians[0] - medians[1]) <= 2
    assert "Saturdays and Sundays find next to no faults" in " ".join(data.summary())


def test_the_trend_runs_on_the_working_week():
    data = read_data(bugs(10 * np.tile(WEEKDAYS, 3)), **window(21))
    assert abs(pdfsolver.fit(data, "goel-okumoto").trend.factor) < 0.1  # by the calendar it is −2


def test_other_days_off_are_learnt_and_chance_is_not():
    generator = np.random.default_rng(1)

    def week_of(means):
        return read_data(bugs(generator.poisson(np.tile(means, 8))), **window(56)).working_week

    assert "Fridays and Saturdays" in week_of([6, 6, 6, 6, 0.5, 0.5, 6]).summary()
    assert sum(week_of([3] * 7) is not None for _ in range(60)) <= 3


def test_a_written_case_keeps_the_working_week(cli, write):
    counts = np.random.default_rng(2).poisson(12 * np.tile(WEEKDAYS, 6) * np.exp(-np.arange(42) / 15))
    path = write("date,faults\n" + "".join(f"{MONDAY + timedelta(day)},{n}\n" for day, n in enumerate(counts)), "d.csv")
    made = cli("forecast", path, "--write-case", "case.toml", "--json").json
    assert pdfsolver.run("case.toml").threshold.tolist() == made["threshold"]
    direct, again = (pdfsolver.release(source, at_most=8, mission_time="1w") for source in (path, "case.toml"))
    assert direct.to_dict()["rule"] == again.to_dict()["rule"] and "Saturdays" in " ".join(again.summary())
