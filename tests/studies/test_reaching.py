"""The time at which the count first reaches a number."""

import numpy as np
import pytest
from scipy import stats

import pdfsolver

from ..cases import CASES, case, process


def test_with_white_noise_it_is_inverse_gaussian(cli, write):
    found = pdfsolver.time_to_reach(case(times=[30]), 120)
    distance = np.log(150 / 30)  # of the logarithm of the faults left, which drifts at 0.12 with noise 0.05
    law = stats.invgauss(0.05**2 / (0.12 * distance), scale=(distance / 0.05) ** 2)
    np.testing.assert_allclose(found.cdf, law.cdf(found.time), atol=1e-6)
    np.testing.assert_allclose(found.quantile([0.05, 0.9]), law.ppf([0.05, 0.9]), rtol=1e-4)
    printed = cli("thresholds", write(case(times=[30])), "--reach", 120, "--confidence", 0.5, "--json").json
    assert printed["quantile"] == pytest.approx([law.median()], rel=1e-4)
    assert cli("thresholds", "case.toml", "--reach", 151).out.count("later") > 1


def test_a_poisson_count_takes_a_gamma_exposure():
    found = pdfsolver.time_to_reach(case(process(noise={"kind": "poisson"}), times=[30]), 99.5)
    np.testing.assert_allclose(found.cdf, stats.poisson(-150 * np.expm1(-0.12 * found.time)).sf(99), atol=1e-12)


def test_a_forecast_reaches_its_threshold_in_time():
    forecast = pdfsolver.forecast(CASES / "tandem.csv", at=[30])
    found = pdfsolver.time_to_reach(forecast, 106)
    assert found.cdf[0] == 0 and found.cdf[-1] == pytest.approx(1 - forecast.cdf[forecast.faults == 105][0], abs=0.005)


@pytest.mark.parametrize("kind", ["exponential", "positive"])
def test_a_count_that_hardly_falls_has_reached_what_it_exceeds(kind):
    source = case(process(noise={"kind": kind, "sigma": 0.03, "tau": 2}), times=[14])
    level = pdfsolver.run(source).thresholds(0.3).item()
    assert pdfsolver.time_to_reach(source, level).cdf[-1] == pytest.approx(0.7, abs=0.01)
