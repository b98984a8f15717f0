import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pdfsolver
from pdfsolver import FailureData, forecast
from srgm_models.bayes.backtesting import LEVELS

from ..cases import CASES
from ..simulated import poisson_times

TANDEM = pdfsolver.read_data(CASES / "tandem.csv")


@pytest.mark.parametrize("data", [TANDEM, poisson_times(np.random.default_rng(0))], ids=["grouped", "failure times"])
def test_a_forecast_is_whole_never_below_the_count_and_never_falls(data):
    result = forecast(data, data.end * np.array([1, 1.01, 1.2, 1.5, 3]), [0.001, 0.05, 0.5, 0.95, 0.999])
    assert not (result.threshold % 1).any() and (result.threshold[0] == data.total).all()
    assert (np.diff(result.threshold, axis=0) >= 0).all() and (np.diff(result.threshold, axis=1) >= 0).all()
    np.testing.assert_allclose(result.pdf.sum(axis=1), 1)
    further = (result.pdf * (result.faults - data.total)).sum(axis=1)  # the mean is a quadrature of its own
    np.testing.assert_allclose(further, result.mean - data.total, rtol=0.02, atol=1e-9)


def test_a_forecast_is_seeded_stored_and_can_be_run_again(cli, write):
    first = cli("forecast", CASES / "tandem.csv", "--at", 24, "--at", 30, "--confidence", 0.9, "--json").json
    stored = pdfsolver.load("results/tandem_forecast.h5")
    assert first["threshold"] == stored.threshold.tolist() == pdfsolver.run(write(stored.case)).threshold.tolist()
    again = cli("thresholds", "results/tandem_forecast.h5", "--confidence", 0.25, "--json").json
    assert again["threshold"] == forecast(TANDEM, [24, 30], 0.25).threshold.tolist()
    assert (forecast(TANDEM, [24, 30], seed=1).mean != stored.mean).all()


def test_the_chance_of_no_failure_is_that_of_the_count_staying():
    result = forecast(TANDEM, [22], mission_times=[2])
    assert result.faults[0, 0] == 100 and result.no_failure[0] == pytest.approx(result.pdf[0, 0], abs=0.015)


@pytest.mark.parametrize("as_times", [False, True])
def test_rows_after_the_origin_cannot_change_a_forecast(as_times):
    def record(later):
        if as_times:
            return FailureData.from_failure_times([1, 2, 2, 3, 5, 8, 9, 11.5, *np.linspace(12.1, 19, later)], 20)
        return FailureData.from_counts([9, 7, 8, 5, 6, 3, 4, 2, 2, 3, 1, 2, *[later] * 8])

    quiet, busy = (pdfsolver.backtest(record(later), origins=[0.6]) for later in (1, 50))
    np.testing.assert_array_equal(quiet.quantiles, busy.quantiles)
    assert quiet.outcomes[0].observed < busy.outcomes[0].observed


def simulate_project(generator):
    """From the model as docs/bayesian-model.md states it: 20 rows seen, and the count 4 rows later."""
    faults = generator.integers(50, 3000)
    c, sigma, tau, burst = np.array([0.9, 0.6, 5, 0.1]) * np.exp([0.2, 0.3, 0.6, 1] * generator.standard_normal(4))
    b, noise, counts = 0.02 * np.exp(0.5 * generator.standard_normal()), generator.standard_normal(), []
    for begin in np.arange(240) / 10:
        noise = np.exp(-0.1 / tau) * noise + np.sqrt(-np.expm1(-0.2 / tau)) * generator.standard_normal()
        exposure = b * ((begin + 0.1) ** c - begin**c) * np.exp(sigma * noise - sigma**2 / 2)
        counts.append(
            generator.binomial(faults - sum(counts), -np.expm1(-exposure * generator.gamma(0.1 / burst, burst / 0.1)))
        )
    return np.reshape(counts, (24, 10)).sum(axis=1).cumsum()


def test_data_simulated_from_the_model_are_covered_at_the_nominal_rate():
    defaults = {
        "rate.b": (0.02, 0.5),
        "rate.c": (0.9, 0.2),
        "noise.sigma": (0.6, 0.3),
        "noise.tau": (5, 0.6),
        "noise.burst": (0.1, 1),
    }
    priors = {key: {"kind": "log-normal", "median": m, "spread": s} for key, (m, s) in defaults.items()}
    table = {
        "model": {"rate": {"kind": "generalized-goel-okumoto"}, "noise": {"kind": "positive"}},
        "uncertain": priors | {"faults": {"kind": "uniform", "low": 50, "high": 3000}},
        "output": {"times": [24], "mission_times": []},
    }
    generator, ranks = np.random.default_rng(7), []
    for _ in range(200):
        counts = simulate_project(generator)
        data = {"times": list(range(1, 21)), "cumulative_faults": counts[:20].tolist(), "condition": True}
        result = pdfsolver.run(table | {"data": data})
        below, up_to = np.append(0, result.cdf[0])[np.searchsorted(result.faults[0], counts[-1] + [-0.5, 0.5])]
        ranks.append(generator.uniform(below, up_to))  # ties at random
    assert np.mean((np.array(ranks) > 0.05) & (np.array(ranks) < 0.95)) == pytest.approx(0.9, abs=0.05)
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


@pytest.mark.parametrize("counts", [[3, 2, 2, 1, 0, 1, 0, 1], np.array([16, 8, 11, 6, 13, 8, 5, 9, 4, 7, 3, 6]) * 1000])
def test_the_cdf_is_that_of_long_simulations_and_of_another_seed(counts):
    data = FailureData.from_counts(counts)
    first, second = (
        forecast(data, [data.end + 1, 1.5 * data.end], [0.99, 0.999, 0.9999], seed=seed) for seed in (0, 1)
    )
    for row in range(2):
        assert np.abs(np.interp(first.faults[row], second.faults[row], second.cdf[row]) - first.cdf[row]).max() < 0.005
    apart, further = np.abs(first.threshold - second.threshold), first.threshold - data.total
    assert (apart <= 1 + 3 * np.array([0.01, 0.02, 0.07]) * further).all()  # three times the manual's usual figures
    found = pdfsolver.compare(tomllib.loads(first.case), paths=300_000)
    assert found.cdf_error < 0.005 and first.converged and "finite volumes" in first.method


def test_a_moment_ahead_the_count_is_almost_surely_the_same():
    ahead = np.geomspace(1e-9, 1e-2, 15)
    result = forecast(TANDEM, 20 + ahead, [0.05, 0.95])
    assert (result.threshold == 100).all()
    assert (1 - result.cdf[:, 0] <= 2e-5 + 2 * result.intensity * ahead).all()


def test_every_command_gives_one_answer(cli):
    asked = cli(
        "forecast", CASES / "tandem.csv", "--at", 30, "--confidence", 0.95, "--one-release", "--write-case", "--json"
    ).json
    assert "# How far the logarithm of the rate wanders." in Path("tandem_forecast.toml").read_text()
    (again,) = cli("run", "tandem_forecast.toml", "--json").json["results"]
    assert {key: again[key] for key in asked if key != "files"} == {key: asked[key] for key in asked if key != "files"}
    bundled = pdfsolver.run(CASES / "tandem.toml")
    assert bundled.threshold.tolist() == forecast(TANDEM, one_release=True).threshold.tolist()
    assert bundled.thresholds(0.95)[-1].tolist() == asked["threshold"][0]
    page = pdfsolver.report(TANDEM, "tandem.html", one_release=True).read_text()
    assert forecast(TANDEM, int(re.search(r"By week (\d+), about", page)[1]), one_release=True).summary()[0] in page
    from_case, from_data = pdfsolver.release(bundled, mtbf=1), pdfsolver.release(TANDEM, mtbf=1, one_release=True)
    assert from_case.to_dict() == from_data.to_dict()


def test_a_forecast_table_stands_for_the_default_case():
    old = {"forecast": {"seed": 3}, "output": {"times": [24, 30]}, "data": {"file": str(CASES / "tandem.csv")}}
    assert pdfsolver.run(old).mean.tolist() == forecast(TANDEM, [24, 30], seed=3).mean.tolist()


def test_the_unit_of_time_changes_nothing():
    in_hours = FailureData.from_counts(TANDEM.cumulative_faults, TANDEM.time * 168, cumulative=True)
    np.testing.assert_allclose(forecast(in_hours, [25 * 168]).threshold, forecast(TANDEM, [25]).threshold, atol=1)


def test_hard_data_get_a_wide_answer_and_a_warning():
    few = forecast(FailureData.from_counts([1, 0, 1]), [6], [0.05, 0.95])
    assert few.threshold[0, 0] == 2 and few.threshold[0, 1] >= 6 and "priors" in few.warnings[0]

    level = forecast(FailureData.from_counts([10] * 30), [40], [0.05, 0.95])
    assert level.threshold[0, 0] < 380 and level.threshold[0, 1] > 410 and "no reliability growth" in level.warnings[0]
    assert level.faults_left[1] == np.inf and "do not bound" in level.summary()[-1]

    faster = forecast(FailureData.from_counts(np.arange(1, 31)), [36], [0.05, 0.95])
    assert faster.threshold[0, 0] < 36 * 37 / 2 < faster.threshold[0, 1]

    quiet = forecast(FailureData.from_counts([30, 20, 10, 5, 2] + [0] * 40), [60], [0.5, 0.999])
    assert quiet.threshold[0, 0] == 67 < quiet.threshold[0, 1] and "No fault was found" in quiet.warnings[0]


@pytest.mark.parametrize(
    ("counts", "at", "message"),
    [([0, 0, 0], 5, "no faults yet"), ([3, 1], 1, "before the end"), ([3, 1], 1e9, "times that far")],
)
def test_refusals(counts, at, message):
    with pytest.raises(pdfsolver.InputError, match=message):
        forecast(FailureData.from_counts(counts), at)


def test_a_backtest_scores_what_it_forecast(cli):
    finished = cli("backtest", CASES / "tandem.csv", "--json")
    trials = finished.json["trials"]
    assert [(t["origin"], t["target"], t["observed"]) for t in trials] == [(8, 12, 86), (12, 16, 98), (16, 20, 100)]
    assert trials[1]["quantiles"]["pdfsolver"] == forecast(TANDEM.until(12), [16], LEVELS).threshold[0].tolist()
    mean = 0.8 * (86 - 69 + 0.5) / 3 * 4
    assert trials[1]["quantiles"]["naive"] == (86 + stats.nbinom.ppf(LEVELS, 2, 2 / (2 + mean))).tolist()
    for name, score in finished.json["scores"].items():
        misses = np.array([t["observed"] - np.array(t["quantiles"][name]) for t in trials])
        assert score["pinball_loss"] == pytest.approx(np.mean(misses * (LEVELS - (misses < 0))) / 100)
    assert "3/3" in finished.err and finished.json["files"] == ["results/tandem_calibration.png"]
