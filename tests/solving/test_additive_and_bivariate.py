import numpy as np
import pytest
from scipy import integrate, stats

import pdfsolver

from ..cases import CASES, FALLING, case, process, white

POISSON = {"kind": "poisson"}


def additive(*parts, coupling="independent"):
    return {"coupling": coupling, "components": [part | {"name": f"part {i}"} for i, part in enumerate(parts)]}


def left(faults, b, sigma, time):
    return stats.lognorm(sigma * time**0.5, scale=faults * np.exp(-b * time))


@pytest.mark.parametrize("sigmas", [(1e-6, 0.1), (0.05, 0.06), (0.01, 0.6), (0.5, 0.4)])
def test_independent_components_convolve(sigmas):
    model = additive(process(100, 0.1, noise=white(sigmas[0])), process(60, 0.05, noise=white(sigmas[1])))
    result = pdfsolver.run(case(model, times=[20], confidence=[1e-4, 0.3, 0.99]))
    first, second = left(100, 0.1, sigmas[0], 20), left(60, 0.05, sigmas[1], 20)
    for threshold, confidence in zip(result.threshold[0], result.confidence, strict=True):
        total = 160 - threshold

        def below(z, total=total):
            return stats.norm.pdf(z) * second.cdf(total - first.median() * np.exp(first.args[0] * z))

        top = min(np.log(total / first.median()) / first.args[0], 8)
        assert 1 - integrate.quad(below, -8, top, epsabs=1e-10, limit=200)[0] == pytest.approx(confidence, abs=1e-6)
    assert result.converged and list(result.components) == ["part 0", "part 1"]
    assert result.std[0] == pytest.approx(np.hypot(first.std(), second.std()))


def test_shared_noise_adds_quantiles_and_keeps_the_mean():
    parts = process(100, 0.1, noise=white(0.03)), process(60, 0.05, noise=white(0.06))
    shared, apart = (pdfsolver.run(case(additive(*parts, coupling=c), times=[20])) for c in ("shared", "independent"))
    laws = left(100, 0.1, 0.03, 20), left(60, 0.05, 0.06, 20)
    np.testing.assert_allclose(shared.threshold[0], 160 - sum(law.isf(shared.confidence) for law in laws), atol=1e-4)
    np.testing.assert_allclose(shared.mean, apart.mean)
    scores = stats.norm.cdf(np.linspace(-7, 7, 201))
    totals, weights = sum(law.ppf(scores) for law in laws), stats.norm.pdf(np.linspace(-7, 7, 201))
    assert shared.std[0] ** 2 == pytest.approx(np.cov(totals, aweights=weights, ddof=0), rel=1e-6)
    assert shared.std[0] > 1.1 * apart.std[0]


@pytest.mark.parametrize(
    ("parts", "coupling", "method"),
    [
        ((process(), process(efficiency=FALLING), process(noise=white(0.0))), "independent", "convolution"),
        ((process(), process(40, noise=POISSON)), "independent", "convolution"),
        ((process(noise=POISSON), process(40, efficiency=FALLING, noise=POISSON)), "independent", "Poisson"),
        ((process(), process(80, noise=white(0.02))), "shared", "quantiles"),
        ((process(), process(change_points=[{"time": 7, "sigma": 0.01}])), "shared", "simulated"),
    ],
)
def test_any_components_agree_with_paths(parts, coupling, method):
    found = pdfsolver.compare(case(additive(*parts, coupling=coupling), times=[5, 20]), paths=50_000)
    assert method in found.result.method
    assert found.closure_error == 0 and found.cdf_error < 0.012


def surface(s, u, change=(6, 12.89)):
    """Equation 10 as the paper writes it, for the bundled case."""

    def base(s, u):
        return 900 * (1 - np.exp(-0.08 * s)) * (1 - np.exp(-0.035 * u)) * (1 + 0.5 * np.exp(-0.08 * s - 0.035 * u))

    s0, u0 = change
    s1, u1 = s0 + (s - s0) / 0.6, u0 + (u - u0) / 0.6
    return np.where(s <= s0, base(s, u), base(s1, u1) - base(s0, u1) - base(s1, u0) + 2 * base(s0, u0))


def test_the_bivariate_model_along_its_plan():
    pdfsolver.run(CASES / "bivariate.toml", "b.h5")
    result = pdfsolver.load("b.h5")
    time, effort = result.time, np.interp(result.time, [0, 6, 19], [0, 12.89, 47.65])
    np.testing.assert_allclose(result.effort, effort)
    np.testing.assert_allclose(result.mean, surface(time, effort))
    np.testing.assert_array_equal(result.threshold, stats.poisson(result.mean[:, None]).ppf(result.confidence))
    operational = np.exp(surface(time, effort) - surface(time + 0.3, effort))
    np.testing.assert_allclose(result.reliability[:, 1], np.where(time == 6, np.nan, operational))
    step = (surface(19, 47.65) - surface(19 - 1e-6, 47.65 - 1e-6 * 34.76 / 13)) / 1e-6
    assert result.intensity[-1] == pytest.approx(step, rel=1e-5)

    s, u = np.meshgrid(result.surface.time, result.surface.effort, indexing="ij")
    assert np.isnan(result.surface.mean[(s - 6) * (u - 12.89) < 0]).all()
    inside = (s - 6) * (u - 12.89) > 0
    np.testing.assert_allclose(result.surface.mean[inside], surface(s, u)[inside], atol=1e-9)


def test_bivariate_cost_optima_match_brute_force():
    costs = {"fix_in_test": 1, "fix_after_change": 2, "fix_in_field": 6, "per_time_effort": 1}

    def cost(s, u, change=(6, 12.89)):
        found, early = surface(s, u, change), surface(*change, change)
        return early + 2 * (found - early) + 6 * (900 - found) + s * u

    _, by_deadline, fixed_change, free = pdfsolver.release(CASES / "bivariate.toml", costs=costs).optima
    u = np.linspace(12.89, 200, 20_001)
    assert by_deadline.effort == pytest.approx(u[cost(19.0, u).argmin()], abs=0.01)
    assert by_deadline.cost == pytest.approx(cost(19.0, u).min(), rel=1e-7)
    s, u = np.linspace(6.01, 60, 700)[:, None], np.linspace(12.89, 120, 700)
    assert fixed_change.cost == pytest.approx(cost(s, u).min(), rel=1e-5) and fixed_change.cost <= cost(s, u).min()
    s0, u0, ds, du = np.meshgrid(*(np.linspace(0, end, 31) for end in (45, 90, 45, 90)), sparse=True)
    brute = cost(s0 + ds + 1e-9, u0 + du, (s0, u0)).min()
    assert 0.995 * brute < free.cost <= brute
    assert free.time >= free.change_time >= 0 and free.effort >= free.change_effort >= 0
