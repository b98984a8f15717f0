import numpy as np
import pytest
from scipy import special, stats

import pdfsolver

from ..cases import CASES, FALLING, case, process, white

TANDEM = pdfsolver.read_data(CASES / "tandem.csv")
DATA = {"file": str(CASES / "tandem.csv"), "condition": True}
POISSON = {"kind": "poisson"}
POSITIVE = {"kind": "positive", "sigma": 0.5, "tau": 3.0}
FAULTS = {"kind": "log-normal", "median": 130, "spread": 0.4}


def cdf_at(result, row, counts):
    return np.append(0, result.cdf[row])[np.searchsorted(result.faults[row], counts, side="right")]


def test_with_nothing_to_learn_the_faults_left_are_found_independently():
    result = pdfsolver.run(case(process(130, 0.08, noise=POISSON), [20, 25, 400], data=DATA))
    np.testing.assert_allclose(
        cdf_at(result, 1, 100 + np.arange(31)), stats.binom(30, -np.expm1(-0.4)).cdf(range(31)), atol=2e-3
    )
    assert result.threshold[[0, 2]].tolist() == [[100] * 3, [130] * 3] and result.faults_left.tolist() == [30] * 3


@pytest.mark.parametrize(
    ("kind", "exposure"),
    [("goel-okumoto", lambda x: x), ("delayed-s", lambda x: x - np.log1p(x))],
)
def test_poisson_noise_agrees_with_a_posterior_on_a_grid(kind, exposure):
    priors = {"faults": FAULTS, "rate.b": {"kind": "uniform", "low": 0.02, "high": 0.4}}
    result = pdfsolver.run(case({"rate": {"kind": kind}, "noise": POISSON}, [30], uncertain=priors, data=DATA))
    faults, b = np.arange(100, 500)[:, None], np.linspace(0.02, 0.4, 400)
    log_weights = np.log(np.diff(stats.lognorm(0.4, scale=130).cdf(np.arange(100, 501))))[:, None]
    for end, before, count in zip(
        TANDEM.time, TANDEM.count_at(TANDEM.time - 1), np.diff(TANDEM.cumulative_faults, prepend=0), strict=True
    ):
        log_weights = log_weights + stats.binom.logpmf(
            count, faults - before, -np.expm1(exposure(b * (end - 1)) - exposure(b * end))
        )
    weights, further = special.softmax(log_weights), np.arange(0, 40, 2)
    exact = [
        (
            weights
            * special.bdtr(np.minimum(k, faults - 100), faults - 100, -np.expm1(exposure(b * 20) - exposure(b * 30)))
        ).sum()
        for k in further
    ]
    assert np.abs(cdf_at(result, 0, 100 + further) - exact).max() < 0.005 and result.converged
    after = b[np.searchsorted(weights.sum(axis=0).cumsum(), result.posterior.probability)]
    np.testing.assert_allclose(result.posterior.quantile[1], after, atol=0.003)


def test_the_state_of_the_noise_agrees_with_a_particle_filter():
    generator, size, pieces = np.random.default_rng(0), 100_000, 4
    noise, kept = generator.standard_normal(size), np.exp(-1 / pieces / 3)

    def week(noise):
        exposure = 0
        for _ in range(pieces):
            later = kept * noise + np.sqrt(1 - kept**2) * generator.standard_normal(size)
            factor = (np.exp(0.5 * noise) + np.exp(0.5 * later)) / 2 * np.exp(-0.125)
            exposure, noise = exposure + 0.04 * factor * generator.gamma(1 / pieces / 0.1, 0.1, size), later
        return noise, -np.expm1(-exposure)

    found = 0
    for count in np.diff(TANDEM.cumulative_faults, prepend=0):
        noise, chance = week(noise)
        noise = generator.choice(noise, size, p=special.softmax(stats.binom.logpmf(count, 200 - found, chance)))
        found += count
    counts = np.full(size, 100)
    for _ in range(3):
        noise, chance = week(noise)
        counts += generator.binomial(200 - counts, chance)
    result = pdfsolver.run(case(process(200, 0.04, noise=POSITIVE | {"burst": 0.1}), [23], data=DATA))
    values = np.arange(100, 130)
    assert np.abs(cdf_at(result, 0, values) - (counts[:, None] <= values).mean(axis=0)).max() < 0.015


def test_the_result_shows_each_parameter_before_and_after(cli, write):
    model = process(noise=POSITIVE, change_points=[{"time": 25, "sigma": 1.0}])
    path = write(
        case(
            model,
            [22, 30],
            uncertain={"faults": FAULTS, "change_points.1.time": {"kind": "uniform", "low": 22, "high": 28}},
            data=DATA,
        )
    )
    assert (
        "before and after the data" in cli("run", path, "--details").out
        and cli("compare", path, "--paths", 50_000).status == 0
    )
    result = pdfsolver.load("results/case.h5")
    assert result.prior.name.tolist() == [
        "faults",
        "change_points.1.time",
        "model.noise.burst",
        "factor on the rate now",
    ]
    assert result.prior.quantile[0, 0] < 100 <= result.posterior.quantile[0, 0]
    np.testing.assert_allclose(result.posterior.quantile[1], [22.3, 25, 27.7], atol=0.1)  # the data say nothing of it


def test_a_conditioned_case_can_be_swept():
    swept = case(process(noise=POSITIVE), [30], data=DATA, sweep={"faults": [110, 200]})
    assert (
        pdfsolver.run(swept).threshold[1].tolist()
        == pdfsolver.run(case(process(200, noise=POSITIVE), [30], data=DATA)).threshold.tolist()
    )


IDLE = {"kind": "effort-table", "r": 0.01, "times": [5, 8, 40], "cumulative_effort": [50, 50, 300]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"model": process(noise=white())}, "needs positive or Poisson noise"),
        ({"model": process(noise=POSITIVE, efficiency=FALLING)}, "needs a constant efficiency"),
        ({"model": process(noise=POSITIVE), "start": {"time": 5, "faults": 3}}, "starts at the end of the data"),
        ({"model": process(noise=POSITIVE), "times": [10]}, "before the start, 20"),
        ({"model": process(80, noise=POSITIVE)}, "100 faults have been found, but model.faults"),
        (
            {"model": process(noise=POISSON), "uncertain": {"faults": {"kind": "uniform", "low": 20, "high": 90}}},
            "no more than",
        ),
        ({"model": process(noise=POSITIVE, rate=IDLE)}, "where model.rate is 0"),
    ],
)
def test_what_cannot_be_conditioned_is_said(cli, write, tables, message):
    finished = cli("run", write(case(**{"times": [30], "data": DATA} | tables)))
    assert finished.status == 2 and message in finished.err


@pytest.mark.parametrize(
    ("model", "priors", "message"),
    [
        (
            process(noise=POSITIVE),
            {"faults": {"kind": "log-normal", "median": 50, "spread": 0.2}},
            "contradict the prior of faults",
        ),
        (
            process(noise=POISSON),
            {"rate.b": {"kind": "uniform", "low": 0.2, "high": 0.9}},
            "contradict the prior of rate.b",
        ),
        (process(5000, noise=POISSON), {}, "contradict the model"),
    ],
)
def test_priors_that_the_data_contradict_are_named(model, priors, message):
    assert message in pdfsolver.run(case(model, [30], data=DATA, uncertain=priors)).warnings[0]


def test_fixed_parameters_say_so_and_are_set_against_the_forecast(cli):
    result = pdfsolver.run(CASES / "tandem_fitted.toml")
    assert result.summary()[0].startswith("Taking the model's parameters as exact")
    holds = cdf_at(pdfsolver.forecast(TANDEM, [30]), 0, result.threshold[-1, -1])
    assert f"a forecast from the same data gives that {100 * holds:.0f} %" in " ".join(result.warnings) and holds < 0.6
    advice = pdfsolver.release(CASES / "tandem_fitted.toml", remaining=8, costs={"fix_in_field": 2, "per_time": 4})
    assert advice.time == advice.optima[0].time == 20 and "as exact" in advice.summary()[0]
    within = case(times=[5, 20], data={"file": DATA["file"]})
    assert not pdfsolver.run(within).warnings
