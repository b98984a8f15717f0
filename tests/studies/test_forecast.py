import numpy as np
import pytest
from scipy import stats

import pdfsolver
from pdfsolver import FailureData, forecast
from srgm_models.learning.backtesting import LEVELS
from srgm_models.learning.futures import Futures
from srgm_models.learning.posterior import Prior

from ..cases import CASES
from ..simulated import poisson_times

TANDEM = pdfsolver.read_data(CASES / "tandem.csv")


@pytest.mark.parametrize("data", [TANDEM, poisson_times(np.random.default_rng(0))], ids=["grouped", "failure times"])
def test_a_forecast_is_whole_never_below_the_count_and_never_falls(data):
    result = forecast(data, data.end * np.array([1, 1.01, 1.2, 1.5, 3]), [0.001, 0.05, 0.5, 0.95, 0.999])
    assert not (result.threshold % 1).any() and (result.threshold[0] == data.total).all()
    assert (np.diff(result.threshold, axis=0) >= 0).all() and (np.diff(result.threshold, axis=1) >= 0).all()
    np.testing.assert_allclose(result.pdf.sum(axis=1), 1)
    np.testing.assert_allclose((result.pdf * result.faults).sum(axis=1), result.mean)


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


def simulate_project(generator, prior):
    """From the model as docs/forecasting.md states it: 20 rows seen, and the count 4 rows later."""
    while True:
        exposure, shape, sigma, tau, burst = prior.medians * np.exp(prior.log_spreads * generator.standard_normal(5))
        if generator.random() < prior.endless:
            exposure, shape = 1e-9, min(shape, 1 / shape)
        if shape - 1 <= exposure * shape or generator.random() < prior.rising:
            break
    edges = np.arange(241) / 200
    trend = np.diff(np.expm1(-exposure * edges**shape)) / np.expm1(-exposure)
    noise = [sigma * generator.standard_normal()]
    for _ in trend[1:]:
        noise.append(
            np.exp(-0.005 / tau) * noise[-1] + sigma * np.sqrt(-np.expm1(-0.01 / tau)) * generator.standard_normal()
        )
    bursts = generator.gamma(0.005 / burst, burst / 0.005, len(trend))
    counts = (
        generator.poisson(np.exp(generator.uniform(3, 7)) * trend * np.exp(noise) * bursts).reshape(24, 10).sum(axis=1)
    )
    return FailureData.from_counts(counts[:20]), counts.sum()


def test_data_simulated_from_the_model_are_covered_at_the_nominal_rate():
    generator, ranks = np.random.default_rng(7), []
    for _ in range(200):
        data, outcome = simulate_project(generator, Prior())
        counts = Futures(data).counts(np.array([24.0]))[0]
        ranks.append((counts < outcome).mean() + generator.random() * (counts == outcome).mean())  # ties at random
    assert np.mean((np.array(ranks) > 0.05) & (np.array(ranks) < 0.95)) == pytest.approx(0.9, abs=0.05)
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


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
