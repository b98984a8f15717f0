import numpy as np
import pytest
from scipy import special, stats

import pdfsolver
from srgm_models.parts.distributions import Distribution

from ..cases import CASES, FALLING, case, correlated, process, white
from .test_positive_noise import positive

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def log_normal(median, spread=0.3, **more):
    return {"kind": "log-normal", "median": median, "spread": spread, **more}


def uniform(low, high):
    return {"kind": "uniform", "low": low, "high": high}


@pytest.mark.parametrize("seed", range(8))
def test_seeded_mixtures_agree_with_quadrature(seed):
    """The count is the faults times a share; their log-normal CDF is exact, and the rest is a product rule."""
    generator = np.random.default_rng(seed)
    sigma, spreads = 10 ** generator.uniform(-3.5, -1.9), generator.uniform(0.2, 0.5, 2)
    priors = {
        "faults": log_normal(150, spreads[0]),
        "rate.b": log_normal(0.12, spreads[1]),
        "efficiency": uniform(0.6, 1),
    }
    result = pdfsolver.run(case(process(noise=white(sigma)), [5, 20], [0.01, 0.2, 0.5, 0.95, 0.999], uncertain=priors))
    points, chances = np.polynomial.legendre.leggauss(12)
    b, noise, efficiency = np.meshgrid(0.12 * np.exp(spreads[1] * NODES), NODES, 0.8 + 0.2 * points, indexing="ij")
    weights = np.einsum("i,j,k->ijk", WEIGHTS, WEIGHTS, chances / 2).ravel()
    for row, time in enumerate(result.time):
        share = (-np.expm1(-efficiency * (b * time + sigma * np.sqrt(time) * noise)) / efficiency).ravel()
        exact = (
            special.ndtr(np.log(result.threshold[row, :, None] / 150 / np.maximum(share, 1e-99)) / spreads[0]) @ weights
        )
        assert np.abs(exact - result.confidence).max() < min(1e-4, 2 * result.error_estimate)
        assert result.mean[row] == pytest.approx(150 * np.exp(spreads[0] ** 2 / 2) * share @ weights, rel=5e-4)
    assert result.converged and not result.warnings and np.isnan(result.ceiling).all()


@pytest.mark.parametrize(("sigma", "tau"), [(0.5, 8.0), (0.9, 3.0)])
def test_uncertain_positive_noise_agrees_with_a_solve_at_each_node(sigma, tau):
    priors = {"noise.sigma": uniform(sigma / 2, 1.5 * sigma), "noise.tau": log_normal(tau, 0.5)}
    result = pdfsolver.run(case(process(b=0.03, noise=positive()), [20], [0.01, 0.2, 0.5, 0.8, 0.99], uncertain=priors))
    exact = 0.0
    for point, chance in zip(*np.polynomial.legendre.leggauss(7), strict=True):
        for score, weight in zip(*np.polynomial.hermite_e.hermegauss(5), strict=True):
            noise = positive(sigma * (1 + point / 2), tau * np.exp(0.5 * score))
            known = pdfsolver.run(case(process(b=0.03, noise=noise), [20]))
            at = np.interp(result.threshold[0], known.faults[0], special.ndtri(known.cdf[0]))
            exact += chance / 2 * weight / np.sqrt(2 * np.pi) * special.ndtr(at)
    assert result.converged and np.abs(exact - result.confidence).max() < result.error_estimate


def test_a_sum_of_many_bounded_terms_is_irwin_hall():
    """Too many directions for Gauss's rule, so this is Sobol's."""
    parts = [{"name": f"c{number}", **process(noise=white(0.0))} for number in range(8)]
    priors = {f"components.c{number}.faults": uniform(100, 200) for number in range(8)}
    result = pdfsolver.run(case({"components": parts}, [10], [0.01, 0.3, 0.9], uncertain=priors))
    total = (result.threshold[0, :, None] / -np.expm1(-1.2) - 800) / 100
    terms = np.arange(9)
    exact = ((-1) ** terms * special.comb(8, terms) * np.maximum(total - terms, 0) ** 8).sum(
        axis=1
    ) / special.factorial(8)
    assert np.abs(exact - result.confidence).max() < min(1e-4, result.error_estimate)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (log_normal(100, 0.5, shift=30), stats.lognorm(0.5, 30, 100)),
        ({"kind": "normal", "mean": 100, "std": 40, "low": 60, "high": 220}, stats.truncnorm(-1, 3, 100, 40)),
        (uniform(80, 200), stats.uniform(80, 120)),
        ({"kind": "log-uniform", "low": 10, "high": 1000}, stats.loguniform(10, 1000)),
        ({"kind": "triangular", "low": 80, "mode": 100, "high": 180}, stats.triang(0.2, 80, 100)),
    ],
)
def test_without_noise_the_count_follows_the_distribution_of_the_faults(prior, law):
    model = {"rate": {"kind": "goel-okumoto", "b": 0.12}, "noise": white(0.0)}
    result = pdfsolver.run(case(model, [0, 5], [0.01, 0.2, 0.6, 0.99], uncertain={"model": {"faults": prior}}))
    np.testing.assert_allclose(law.cdf(result.threshold[1] / -np.expm1(-0.6)), result.confidence, atol=1e-4)
    assert not result.threshold[0].any() and result.spread.share[1].tolist() == [1, 0]
    np.testing.assert_allclose(result.prior.quantile[0], law.ppf([0.05, 0.5, 0.95]))


@pytest.mark.parametrize("faults", [3, 200, 100_000])
def test_a_poisson_mixture_is_whole_and_agrees_with_quadrature(faults):
    result = pdfsolver.run(case(process(noise={"kind": "poisson"}), [5], uncertain={"faults": log_normal(faults)}))
    score = np.linspace(-7, 7, 8001)
    means, weights = faults * np.exp(0.3 * score) * -np.expm1(-0.6), stats.norm.pdf(score) * (score[1] - score[0])
    some = slice(None, None, result.faults.shape[1] // 40 + 1)
    np.testing.assert_allclose(
        special.pdtr(result.faults[0, some, None], means) @ weights, result.cdf[0, some], atol=1e-4
    )
    variance = means**2 @ weights - (means @ weights) ** 2
    assert result.converged and not (result.threshold % 1).any()
    assert result.std[0] ** 2 == pytest.approx(variance + means @ weights, rel=0.01)
    assert result.spread.share[0, 0] == pytest.approx(variance / (variance + means @ weights), abs=0.01)


def test_the_shares_of_a_sum_are_those_of_its_terms():
    parts = [{"name": "a", **process(noise=white(0.0))}, {"name": "b", **process(noise=white(0.02))}]
    result = pdfsolver.run(case({"components": parts}, [10], uncertain={"components.a.faults": uniform(140, 160)}))
    of_faults = (20 * np.expm1(-1.2)) ** 2 / 12
    of_noise = stats.lognorm(0.02 * np.sqrt(10), scale=150 * np.exp(-1.2)).var()
    np.testing.assert_allclose(
        result.spread.share[0], np.array([of_faults, of_noise]) / (of_faults + of_noise), atol=0.01
    )
    assert result.std[0] ** 2 == pytest.approx(of_faults + of_noise, rel=1e-3) and list(result.components) == ["a", "b"]
    assert "comes from components.a.faults" in result.summary()[1] and "exact" not in result.summary()[0]


CHANGE = [{"time": 8, "rate": {"kind": "goel-okumoto", "b": 0.05}, "sigma": 0.01}]
TABLE = {"kind": "effort-table", "r": 0.01, "times": [5, 30], "cumulative_effort": [40, 200]}
PAIR = [{"name": "a", **process(noise=white(0.02))}, {"name": "b", **process(60, noise=white(0.01))}]
BIVARIATE = pdfsolver.read_case(CASES / "bivariate.toml").model.to_table()


@pytest.mark.parametrize(
    ("tables", "priors"),
    [
        (
            {"model": process(noise=correlated(), change_points=CHANGE)},
            {"change_points.1.time": uniform(3, 12), "noise.tau": log_normal(1)},
        ),
        ({"model": process(noise=positive(0.5, 8))}, {"noise.sigma": uniform(0.3, 0.8), "rate.b": log_normal(0.1)}),
        ({"model": process(noise=white(0.01)), "start": {"time": 2, "faults": 30}}, {"start.faults": uniform(20, 40)}),
        ({"model": process(noise=white(0.02), efficiency=FALLING)}, {"efficiency.end": uniform(0.5, 0.9)}),
        ({"model": process(noise=white(0.01), rate=TABLE)}, {"rate.cumulative_effort.2": uniform(100, 300)}),
        ({"model": {"coupling": "shared", "components": PAIR}}, {"components.b.rate.b": log_normal(0.1)}),
        ({"model": BIVARIATE}, {"surface.a": log_normal(0.08), "faults": log_normal(900, 0.1)}),
    ],
)
def test_any_parameter_of_any_model_agrees_with_paths(tables, priors):
    found = pdfsolver.compare(case(**tables, times=[5, 15], uncertain=priors), paths=40_000)
    assert found.passed and not [warning for warning in found.warnings if "tolerance" in warning]


def test_a_mixture_is_stored_whole_and_gives_thresholds_later(cli, write):
    first = cli("run", write(case(uncertain={"faults": log_normal(150)})), "--json").json["results"][0]
    stored = pdfsolver.load("results/case.h5")
    assert stored.to_dict() == {key: first[key] for key in stored.to_dict()} and "spread" in stored.to_dict()
    np.testing.assert_allclose(stored.thresholds(stored.confidence), first["threshold"])
    assert pdfsolver.run(write(stored.case)).threshold.tolist() == first["threshold"]
    assert cli("report", "results/case.h5").status == 0


def test_a_release_allows_for_the_uncertainty():
    uncertain = case(process(noise=white(0.0)), uncertain={"faults": log_normal(150, 0.5)})
    advice = pdfsolver.release(uncertain, remaining=3, confidence=0.9, mtbf=2)
    times = [np.log(150 * np.exp(0.5**2 / 2) * 0.12 * 2) / 0.12, np.log(50 * np.exp(0.5 * stats.norm.ppf(0.9))) / 0.12]
    assert [answer.time for answer in advice.targets] == pytest.approx(times, abs=0.02)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"model.fault": log_normal(150)}, 'did you mean "faults"'),
        ({"model.rate.c": log_normal(1)}, 'uncertain.model.rate.c: unknown key "c"'),
        ({"faults": {"kind": "lognormal", "median": 1}}, 'did you mean "log-normal"'),
        ({"faults": {"median": 1, "spread": 1}}, "kind: is missing"),
        ({"faults": log_normal(150, -1)}, "spread: must be greater than"),
        ({"faults": log_normal(150, sigma=1)}, "sigma: unknown key"),
        ({"faults": uniform(9, 3)}, "high: must be above low"),
        ({"faults": {"kind": "triangular", "low": 1, "mode": 9, "high": 3}}, "mode: must lie between"),
        ({"faults": log_normal(150, low=1e9)}, "leaves no probability"),
        ({"faults": {"kind": "normal", "mean": 150, "std": 50}}, "reaches -150"),
        ({"efficiency": log_normal(0.9)}, "bound it with low or high"),
        ({"rate": log_normal(1)}, "is not a number"),
        ({"faults": 3}, "must be a table"),
        ({"faults": log_normal(1), "model.faults": log_normal(2)}, "the same value"),
        ({"output.times": log_normal(1)}, "only keys of [model] and [start]"),
    ],
)
def test_bad_distributions_and_keys_are_named(cli, write, priors, message):
    finished = cli("run", write(case(uncertain=priors)))
    assert finished.status == 2 and message in finished.err


@pytest.mark.parametrize("shape", [2.5, 20.0])
def test_a_gamma_factor_on_the_rate_is_the_uncertain_operating_environment(shape):
    prior = {"rate.b": {"kind": "gamma", "shape": shape, "scale": 0.1 / shape}}
    result = pdfsolver.run(case(process(noise={"kind": "poisson"}), [5, 30], uncertain=prior))
    np.testing.assert_allclose(result.mean, 150 * (1 - (1 + 0.1 * result.time / shape) ** -shape), rtol=1e-3)
    b = stats.gamma(shape, scale=0.1 / shape).ppf((np.arange(20_000) + 0.5) / 20_000)
    exact = stats.poisson.cdf(result.faults[0, :, None], -150 * np.expm1(-5 * b)).mean(axis=1)
    assert result.converged and np.abs(result.cdf[0] - exact).max() < 1e-4


def test_a_beta_distribution_of_the_efficiency():
    prior = {"efficiency": {"kind": "beta", "alpha": 5, "beta": 2, "low": 0.5}}
    result = pdfsolver.run(case(process(noise=white(0)), [20], uncertain=prior))
    efficiency = stats.beta(5, 2, 0.5, 0.5).ppf(1 - result.confidence)
    np.testing.assert_allclose(result.threshold[0], -150 * np.expm1(-2.4 * efficiency) / efficiency, rtol=1e-4)


@pytest.mark.parametrize(
    ("table", "peer"),
    [
        ({"kind": "gamma", "shape": 2.5, "scale": 3}, stats.gamma(2.5, scale=3)),
        ({"kind": "beta", "alpha": 0.7, "beta": 3, "low": 1, "high": 5}, stats.beta(0.7, 3, 1, 4)),
    ],
)
def test_a_prior_has_scipys_quantiles_and_density(table, peer):
    prior, score = Distribution.choose(table), np.linspace(-4, 4, 9)
    np.testing.assert_allclose(prior.at(score), peer.ppf(special.ndtr(score)), rtol=1e-9)
    assert np.ptp(prior.log_density(prior.at(score)) - peer.logpdf(prior.at(score))) < 1e-8
