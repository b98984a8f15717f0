import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats

import pdfsolver
from pdfsolver import FailureData, fit
from srgm_models import Rate, laplace_trend

from ..cases import CASES, correlated, unit_variance
from ..simulated import SETTINGS, correlated_path, coverage, poisson_times

TANDEM = pdfsolver.read_data(CASES / "tandem.csv")


@pytest.mark.parametrize("setting", SETTINGS)
def test_parameters_are_recovered_and_intervals_cover(setting):
    repeats = 120 if "exponential" in setting else 150
    shares, ratios = coverage(setting, repeats)
    three_errors = 3 * np.sqrt(0.9 * 0.1 / repeats)
    assert shares == pytest.approx(dict.fromkeys(shares, 0.9), abs=three_errors)
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.1)


def test_the_grouped_likelihood_and_the_criteria():
    found = fit(TANDEM, "goel-okumoto", holdout=4).best
    observed = TANDEM.cumulative_faults

    def misfit(x, rows=20):
        mean = -x[0] * np.expm1(-x[1] * np.arange(rows + 1))
        return -stats.poisson.logpmf(np.diff(observed[:rows], prepend=0), np.diff(mean)).sum()

    def best(rows):
        return optimize.minimize(misfit, [100, 0.1], (rows,), "Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})

    peer = best(20)
    assert list(found.parameters.values()) == pytest.approx(peer.x, rel=1e-4)
    assert (found.log_likelihood, found.aic, found.bic) == pytest.approx(
        (-peer.fun, 4 + 2 * peer.fun, 2 * np.log(20) + 2 * peer.fun)
    )
    errors = -peer.x[0] * np.expm1(-peer.x[1] * TANDEM.time) - observed
    expected = {
        "mse": np.mean(errors**2),
        "r_squared": 1 - np.sum(errors**2) / np.sum((observed - observed.mean()) ** 2),
        "ae": peer.x[0] / 100 - 1,
        "bias": errors.mean(),
        "prv": errors.std(ddof=1),
        "rmspe": np.sqrt(errors.mean() ** 2 + errors.var(ddof=1)),
    }
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, rel=1e-3, abs=1e-5)
    a, b = best(16).x
    assert found.holdout_mse == pytest.approx(
        np.mean((-a * np.expm1(-b * TANDEM.time[16:]) - observed[16:]) ** 2), rel=1e-3
    )


def test_the_failure_time_likelihood():
    data = poisson_times(np.random.default_rng(1))
    found = fit(data, "gamma").best
    faults, shape, b = found.parameters.values()
    law = stats.gamma(shape, scale=1 / b)
    assert found.log_likelihood == pytest.approx((np.log(faults) + law.logpdf(data.time)).sum() - faults * law.cdf(60))


@pytest.mark.parametrize("noise", ["white", "exponential", "gaussian", "cubic"])
def test_the_path_density_is_the_multivariate_normals(noise):
    path = correlated_path(np.random.default_rng(2))
    rows = np.sort(np.random.default_rng(3).choice(80, 30, replace=False))
    data = FailureData.from_counts(path.cumulative_faults[rows], path.time[rows], cumulative=True)
    found = fit(data, "goel-okumoto", noise).best
    values = found.parameters
    lags = np.abs(data.time[:, None] - np.append(0, data.time))
    variance = np.vectorize(lambda lag: unit_variance(correlated(noise, tau=values.get("tau")), lag))(np.arange(81.0))[
        lags.astype(int)
    ]
    covariance = values["sigma"] ** 2 * (variance[:, :1] + variance[:, 0] - variance[:, 1:]) / 2
    left = values["faults"] - data.cumulative_faults
    law = stats.multivariate_normal(values["b"] * data.time, covariance)
    assert found.log_likelihood == pytest.approx(
        law.logpdf(np.log(values["faults"] / left)) - np.log(left).sum(), abs=1e-3
    )


@pytest.mark.parametrize("unit", [1e-3, 86_400.0])
def test_the_unit_of_time_changes_no_conclusion(unit):
    data = pdfsolver.read_data(CASES / "aspectj.csv")
    first, second = (
        {f.name: f for f in fit(d)} for d in (data, dataclasses.replace(data, time=data.time * unit, end=40 * unit))
    )
    assert {name: f.status for name, f in first.items()} == {name: f.status for name, f in second.items()}
    assert {name: f.aic for name, f in first.items()} == pytest.approx(
        {name: f.aic for name, f in second.items()}, abs=1e-3
    )


def test_measures_are_never_ranked_against_each_other():
    fits = fit(TANDEM, ["goel-okumoto", "inflection-s"], ["white", "poisson", "cosine"])
    assert [f.measure for f in fits[:4]] == ["Poisson likelihood"] * 2 + ["path density"] * 2
    assert fits[0].aic < fits[1].aic and fits[2].aic < min(fits[3].aic, fits[0].aic)
    assert [f.status for f in fits[4:]] == ["failed"] * 2 and "no density" in fits[4].message


def test_statuses_are_honest():
    faster = FailureData.from_counts([1, 2, 2, 4, 5, 5, 7, 9])
    fits = fit(faster, "goel-okumoto")
    assert fits.best.status == "no-finite-maximum" and not fits.best.intervals
    assert fits.best.log_likelihood == pytest.approx(
        stats.poisson.logpmf(np.diff(faster.cumulative_faults, prepend=0), 35 / 8).sum(), abs=1e-4
    )
    assert "no reliability growth" in fits.warnings[0]

    confounded = fit(TANDEM, "goel-okumoto", "white", "lse").best
    assert confounded.status == "not-identifiable" and "b, sigma" in confounded.message
    confounded = fit(TANDEM, "generalized-goel-okumoto", efficiency="free").best
    assert confounded.status == "not-identifiable" and "faults, b, efficiency" in confounded.message
    bounded = fit(FailureData.from_counts([40, 12, 8, 5, 4, 3, 2, 2]), "inflection-s").best
    assert bounded.status == "at-bound" and bounded.parameters["c"] < 1e-3


def test_a_given_efficiency_rescales_faults_and_rate():
    perfect, imperfect = (fit(TANDEM, "goel-okumoto", "white", efficiency=share).best for share in (1, 0.8))
    faults, b, sigma = perfect.parameters.values()
    expected = {"faults": 0.8 * faults, "b": b / 0.8, "efficiency": 0.8, "sigma": sigma / 0.8}
    assert imperfect.parameters == pytest.approx(expected, rel=1e-3)


def test_one_models_failure_stops_no_other(monkeypatch):
    monkeypatch.setattr(Rate.named("gamma"), "cumulative", lambda self, time: 1 / 0)
    assert [(f.rate, f.status) for f in fit(TANDEM, ["gamma", "delayed-s"])] == [
        ("delayed-s", "converged"),
        ("gamma", "failed"),
    ]


def exact_data(model, rows=40, **more):
    result = pdfsolver.run({"model": model, "output": {"times": list(range(1, rows + 1))}})
    return FailureData.from_counts(result.mean, cumulative=True, effort=result.effort, **more)


@pytest.mark.parametrize("method", ["mle", "lse"])
def test_change_points_are_found(method):
    changes = [{"time": t, "rate": {"kind": "goel-okumoto", "b": b}} for t, b in ((12, 0.09), (27, 0.03))]
    model = {"faults": 500, "rate": {"kind": "goel-okumoto", "b": 0.02}, "noise": {"kind": "poisson"}}
    found = fit(
        exact_data(model | {"change_points": changes}),
        "goel-okumoto",
        None,
        method,
        change_points=[12],
        search_change_points=1,
    ).best
    truth = {"faults": 500, "b": 0.02, "b_2": 0.09, "b_3": 0.03, "change_point": 12, "change_point_2": 27}
    assert found.parameters == pytest.approx(truth, rel=1e-3)


def test_effort_models_and_the_bivariate_model_are_recovered():
    rate = {"kind": "weibull-effort", "r": 0.002, "alpha": 900, "beta": 0.003, "m": 1.8}
    data = exact_data({"faults": 400, "rate": rate, "noise": {"kind": "poisson"}})
    by_curve, by_table = (fit(data, kind).best.parameters for kind in ("weibull-effort", "effort-table"))
    assert by_curve == pytest.approx({"faults": 400, "r": 0.002, "alpha": 900, "beta": 0.003, "m": 1.8}, rel=1e-3)
    assert by_table == pytest.approx({"faults": 400, "r": 0.002}, rel=1e-3)

    effort = np.cumsum(np.random.default_rng(0).uniform(0.2, 4, 40))
    model = {
        "faults": 5000,
        "surface": {"a": 0.08, "b": 0.035, "z": 0.5},
        "change_point": {"time": 15, "effort": effort[14], "alpha_time": 0.6, "alpha_effort": 0.6},
        "plan": {"times": list(range(1, 41)), "cumulative_effort": effort.tolist()},
    }
    found = fit(exact_data(model), "bivariate", change_points=[15]).best
    assert found.parameters == pytest.approx(
        {"faults": 5000, "a": 0.08, "b": 0.035, "z": 0.5, "alpha": 0.6, "change_point": 15}, rel=0.01
    )


def test_an_additive_fit_is_that_of_its_components():
    data = pdfsolver.read_data(CASES / "babel.csv")
    whole = fit(data, "delayed-s", by_component=True).best
    parts = {name: fit(data.component(name), "delayed-s").best for name in data.components}
    assert whole.log_likelihood == pytest.approx(sum(part.log_likelihood for part in parts.values()))
    assert whole.parameters["server.b"] == parts["server"].parameters["b"]
    result = pdfsolver.run(pdfsolver.write_case(whole, data, "fit.toml"))
    assert result.mean[result.time == 40] == pytest.approx(374) and list(result.components) == list(parts)


def test_the_laplace_factor():
    counts = np.diff(TANDEM.cumulative_faults, prepend=0)
    textbook = (np.arange(20) @ counts - 19 / 2 * 100) / np.sqrt((20**2 - 1) / 12 * 100)
    assert laplace_trend(TANDEM).factor == pytest.approx(textbook)
    times = [1, 2, 4, 9, 20]
    assert laplace_trend(FailureData.from_failure_times(times)).factor == pytest.approx((4 - 10) / (20 / 48**0.5))
    assert laplace_trend(FailureData.from_failure_times(times, 40)).factor == pytest.approx((7.2 - 20) / (40 / 60**0.5))
