"""How the priors of a case move when the release question is asked again."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import pdfsolver
from pdfsolver.case.renewal import RenewedPriors

TANDEM = Path(__file__).parents[2] / "cases/tandem.csv"
TARGET = {"at_most": 3, "mission_time": 4, "confidence": 0.9}


@pytest.mark.parametrize("one_release", [False, True])
def test_advice_changes_little_when_a_prior_changes_little(one_release):
    case = tomllib.loads(pdfsolver.forecast(TANDEM, one_release=one_release).case)
    before = pdfsolver.release(case, **TARGET)
    case["uncertain"]["model.noise.tau"]["median"] += 1e-6
    assert pdfsolver.release(case, **TARGET).likely_release == before.likely_release
    case["uncertain"]["model.faults"]["median"] *= 1.05
    assert abs(pdfsolver.release(case, **TARGET).likely_release.time[1] - before.likely_release.time[1]) <= 2


def test_a_case_without_the_key_is_renewed_only_if_it_has_not_been_edited():
    case = tomllib.loads(pdfsolver.forecast(TANDEM).case)
    assert case["data"].pop("renew_priors") == "default" and RenewedPriors.of(pdfsolver.read_case(case))
    assert not RenewedPriors.of(pdfsolver.read_case(case | {"data": case["data"] | {"renew_priors": "never"}}))
    case["uncertain"]["model.noise.tau"]["median"] *= 2
    assert not RenewedPriors.of(pdfsolver.read_case(case))
    stored = pdfsolver.load(next(Path(__file__).parents[1].glob("fixtures/**/*history*.h5")))
    assert RenewedPriors.of(pdfsolver.read_case(tomllib.loads(stored.case)))


def test_the_chart_says_what_the_headline_says_and_a_quiet_record_is_told_of_one_release():
    plain, single = (pdfsolver.release(TANDEM, one_release=one, **TARGET) for one in (False, True))
    assert plain.yes_by.time[np.searchsorted(plain.yes_by.chance, 0.5)] == plain.likely_release.time[1]
    said = float(plain.as_one_release.partition("is then about ")[2].partition(" %")[0])
    assert said == pytest.approx(100 * single.chance_now, abs=3) and not single.as_one_release


def test_a_backtest_shows_quiet_and_busy_trials_apart():
    data = pdfsolver.FailureData.from_counts([20, 25, 22, 18, 9, 2, 1, 0, 0, 0])
    record = pdfsolver.backtest(data, origins=[0.4, 0.8], workers=1)
    alone = pdfsolver.forecast(data.until(8), at=10)
    assert list(record.quiet) == [False, True] and record.to_dict()["quiet_and_busy"]["quiet"]["trials"] == 1
    assert record.quiet_and_busy["quiet"]["mean_rank"] == pytest.approx(alone.cdf[0, 0] / 2, abs=0.005)
