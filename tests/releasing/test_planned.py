"""Release questions under a plan of testing, which ends with the release."""

import numpy as np
import pytest

import pdfsolver
from srgm_models import FailureData

from ..cases import CASES

COUNTS = np.diff(pdfsolver.read_data(CASES / "tandem.csv").cumulative_faults, prepend=0)
PAST = [500.0] * 20
DATA = FailureData.from_counts(COUNTS, effort=PAST)
TARGET = {"at_most": 3, "mission_time": 4, "confidence": 0.9, "one_release": True}
HOLIDAY = [500, 500, 0, 0, 0] + [1000] * 25


def plan_of(efforts):
    return {"times": 21 + np.arange(len(efforts)), "cumulative_effort": sum(PAST) + np.cumsum(efforts)}


@pytest.mark.parametrize(
    "target", [TARGET, {"reliability": 0.3, "mission_time": 2, "one_release": True}, {"mtbf": 1.5, "one_release": True}]
)
def test_todays_answer_does_not_depend_on_the_testing_to_come(target):
    plain = pdfsolver.release(DATA, **target)
    stopped, doubled = (pdfsolver.release(DATA, plan=effort, **target) for effort in (0, 1000))
    assert not stopped.release_now and stopped.likely_release.time[1] is None
    assert stopped.chance_now == pytest.approx(doubled.chance_now, abs=1e-9)
    assert stopped.chance_now == pytest.approx(plain.chance_now, abs=0.025)


def test_the_faults_in_the_field_do_not_depend_on_it_either():
    plain, stopped, doubled = (
        pdfsolver.release(DATA, plan=effort, one_release=True, costs={"fix_in_field": 20, "per_time": 5}).choice
        for effort in (None, 0, 1000)
    )
    assert stopped.cost_now == pytest.approx(doubled.cost_now)
    assert stopped.cost_now == pytest.approx(plain.cost_now, rel=0.06)
    assert doubled.test_on and not stopped.test_on


def test_less_testing_and_a_holiday_put_the_release_off():
    steady, slow, paused = (
        pdfsolver.release(DATA, plan=plan, **TARGET).likely_release.time[1]
        for plan in (500, 100, plan_of([0] * 4 + [500] * 30))
    )
    assert slow > steady + 2 and paused == pytest.approx(steady + 4, abs=1)


def test_the_rule_is_within_a_fault_of_asking_again_after_a_holiday():
    rule = pdfsolver.release(DATA, plan=plan_of(HOLIDAY), **TARGET).rule

    def says_yes(weeks, faults):
        tested = np.append(0, np.cumsum(np.array(HOLIDAY[:weeks]) > 0))
        counts = np.append(COUNTS, np.diff(np.round(faults * tested / tested[-1])))
        later = FailureData.from_counts(counts, effort=PAST + HOLIDAY[:weeks])
        return pdfsolver.release(later, plan=0, **TARGET).release_now

    # Two quiet weeks of testing give a chance of 0.89. Were the holiday after them a lull, it would pass 0.95.
    strict = pdfsolver.release(DATA, plan=plan_of(HOLIDAY), **TARGET | {"confidence": 0.93}).rule
    assert strict[3].new_faults_at_most is None and not says_yes(4, 1)
    for weeks in (8, 12):
        allowed = rule[weeks - 1].new_faults_at_most
        assert says_yes(weeks, allowed - 1) and not says_yes(weeks, allowed + 2)


def test_a_replayed_decision_is_not_made_because_a_holiday_lies_ahead():
    data = FailureData.from_counts([10] * 12 + [0] * 4 + [10] * 4, effort=[5] * 12 + [0] * 4 + [5] * 4)
    record = pdfsolver.backtest(data, plan=0, origins=[0.55], workers=1, **TARGET)
    assert record.decisions[0].time is None


def test_a_holiday_in_a_case_with_an_effort_table_is_answered():
    effort = np.cumsum(PAST + HOLIDAY).tolist()
    case = {
        "model": {
            "rate": {"kind": "effort-table", "times": list(range(1, 51)), "cumulative_effort": effort},
            "noise": {"kind": "poisson"},
        },
        "uncertain": {
            "model.faults": {"kind": "log-normal", "median": 130, "spread": 0.3},
            "model.rate.r": {"kind": "log-normal", "median": 2e-4, "spread": 1},
        },
        "data": {"condition": True, "times": DATA.time.tolist(), "cumulative_faults": DATA.cumulative_faults.tolist()},
        "output": {"times": [30]},
    }
    advice = pdfsolver.release(case, remaining=8, confidence=0.9)
    assert len({step.new_faults_at_most for step in advice.rule[1:5]}) == 1
    assert advice.rule[-1].new_faults_at_most > 0


def test_the_rule_does_not_fall_once_testing_has_resumed():
    for seed in range(3):
        rule = pdfsolver.release(DATA, plan=plan_of(HOLIDAY), seed=seed, **TARGET | {"confidence": 0.97}).rule
        assert np.diff([step.new_faults_at_most or 0 for step in rule[5:]]).min() == 0


WEEKLY = {"week": range(1, 13), "faults": [16, 12, 13, 9, 8, 9, 5, 6, 4, 5, 3, 3]}


def test_twice_the_effort_finds_faults_sooner_though_none_was_recorded(tmp_path):
    plans = (None, "1x", "2x", "0.5x", "0x")
    plain, same, twice, half, none = (pdfsolver.forecast(WEEKLY, 13, plan=plan).mean[0] - 93 for plan in plans)
    # The manual's table of what effort is assumed to be worth.
    assert [same / plain, twice / plain, half / plain, none] == pytest.approx([1, 1.2, 0.67, 0], abs=0.06)
    written = pdfsolver.forecast(WEEKLY, 13, plan="2x", write_case=tmp_path / "case.toml")
    assert np.array_equal(pdfsolver.run(tmp_path / "case.toml").cdf, written.cdf)


def test_it_leaves_todays_answer_alone_and_brings_the_yes_forward():
    asked = {"at_most": 4, "mission_time": 4, "confidence": 0.8, "one_release": True}
    plain, more = (pdfsolver.release(WEEKLY, plan=plan, **asked) for plan in (None, "4x"))
    assert more.chance_now == pytest.approx(plain.chance_now, abs=0.01)
    assert more.likely_time < plain.likely_time and "record no effort" in " ".join(more.summary())


def test_with_recorded_effort_it_is_twice_that_of_the_last_quarter():
    data = WEEKLY | {"effort": [10, 12] * 4 + [9, 20, 30, 10]}
    twice, forty = (pdfsolver.forecast(data, 16, plan=plan) for plan in ("2x", 40))
    assert np.allclose(twice.cdf, forty.cdf)
