import numpy as np
import pytest
from scipy import integrate, stats

import pdfsolver
from srgm_models import Correlated, FaultProcess, Rate
from srgm_models.parts.effort_clock import EffortPower
from srgm_models.parts.noise import Noise

from ..cases import CORRELATIONS, case, correlated, process, unit_variance

TIME = np.array([0.3, 2.0, 7.0, 25.0])


def truncated(distribution):
    return lambda t: distribution.logsf(0) - distribution.logsf(t)


def lifetime(distribution):
    return lambda t: -distribution.logsf(t)


PLACED = {"location": 1.5, "scale": 0.8}
SHIFTED = {"location": 6.0, "scale": 4.0}
RATES = {
    "goel-okumoto": ({"b": 0.1}, lambda t: 0.1 * t),
    "generalized-goel-okumoto": ({"b": 0.1, "c": 0.6}, lambda t: 0.1 * t**0.6),
    "delayed-s": ({"b": 0.1}, lifetime(stats.gamma(2, scale=10))),
    "inflection-s": ({"b": 0.2, "c": 3}, lambda t: 0.2 * t + np.log((1 + 3 * np.exp(-0.2 * t)) / 4)),
    "weibull-effort": ({"r": 0.01, "alpha": 200, "beta": 0.02, "m": 1.5}, lambda t: 2 * (1 - np.exp(-0.02 * t**1.5))),
    "effort-table": (
        {"r": 0.01, "times": [5, 10], "cumulative_effort": [20, 70]},
        lambda t: 0.01 * np.interp(t, [0, 5, 30], [0, 20, 270]),
    ),
    "effort-power": (
        {"b": 0.02, "c": 1.3, "power": 0.5, "times": [5, 10], "cumulative_effort": [20, 65]},
        lambda t: 0.02 * np.interp(t, [0, 5, 30], [0, 10, 85]) ** 1.3,
    ),
    "working-week": (
        {"b": 0.02, "c": 1.3, "pace": [4, 4, 4, 4, 4, 1, 1], "week": 7.7},
        lambda t: 0.02 * (t // 7.7 * 7.7 + np.interp(t % 7.7, [0, 5.5, 7.7], [0, 7, 7.7])) ** 1.3,
    ),
    "gamma": ({"shape": 1.7, "b": 0.5}, lifetime(stats.gamma(1.7, scale=2))),
    "pareto": ({"shape": 1.7, "scale": 9}, lifetime(stats.lomax(1.7, scale=9))),
    "truncated-normal": (SHIFTED, truncated(stats.norm(6, 4))),
    "truncated-logistic": (SHIFTED, truncated(stats.logistic(6, 4))),
    "truncated-gumbel-max": (SHIFTED, truncated(stats.gumbel_r(6, 4))),
    "truncated-gumbel-min": (SHIFTED, truncated(stats.gumbel_l(6, 4))),
    "log-normal": (PLACED, lifetime(stats.lognorm(0.8, scale=np.exp(1.5)))),
    "log-logistic": (PLACED, lifetime(stats.fisk(1 / 0.8, scale=np.exp(1.5)))),
    "log-gumbel-max": (PLACED, lambda t: -np.log1p(-stats.gumbel_r(1.5, 0.8).cdf(np.log(t)))),
}


@pytest.mark.parametrize(
    ("power", "saturation", "speeds"),
    [
        (0.5, 1, [0, 2 / 5, 1, 8 / 5]),  # Amdahl's law
        (0.2, 2, [0, 1 / 2, 1, 4 / 13**0.5]),
        (0.5, 1e-7, [0, 1 / 2, 1, 2]),
        (0.5, 1e4, [0, 1 / 4, 1, 1]),
        (0, 2, [0, 1, 1, 1]),
        (1, 2, [0, 1 / 4, 1, 4]),
        (1.5, 2, [0, 1 / 8, 1, 8]),
    ],
)
def test_effort_saturates(power, saturation, speeds):
    plan = {"times": [1, 2, 3, 4], "cumulative_effort": [0, 2, 10, 42], "usual_pace": 8}
    rate = Rate.named("effort-power")(b=1, power=power, saturation=saturation, **plan)
    np.testing.assert_allclose(rate.rate(np.arange(4) + 0.5), speeds, rtol=1e-4)
    np.testing.assert_allclose(rate.cumulative(np.arange(1.0, 5)), np.cumsum(speeds), rtol=1e-4)


def test_a_long_effort_table_serves_many_draws():
    generator = np.random.default_rng(0)
    effort, power = generator.choice([0, *generator.uniform(1, 9, 50)], 100), generator.uniform(0, 1, 2000)
    rate = Rate.named("effort-power")(b=1, saturation=1, times=np.arange(1, 101), cumulative_effort=np.cumsum(effort))
    found = rate.model_copy(update={"power": power}).cumulative(np.arange(1.0, 101)[:, None])
    np.testing.assert_allclose(found, np.cumsum(effort[:, None] / (power + np.outer(effort, 1 - power)), axis=0))


@pytest.mark.parametrize("kind", RATES)
def test_rate_is_its_formula_and_the_solver_takes_it(kind):
    parameters, exposure = RATES[kind]
    rate = Rate.named(kind)(**parameters)
    np.testing.assert_allclose(rate.cumulative(TIME), exposure(TIME), rtol=1e-9)
    slope = (exposure(TIME * (1 + 1e-5)) - exposure(TIME * (1 - 1e-5))) / (2e-5 * TIME)
    np.testing.assert_allclose(rate.rate(TIME), slope, rtol=1e-6)

    result = pdfsolver.run(case(process(rate={"kind": kind, **parameters}), times=[0, *TIME, 1e4], confidence=[0.5]))
    np.testing.assert_allclose(result.threshold[:-1, 0], -150 * np.expm1(-np.append(0, exposure(TIME))), atol=1e-4)
    assert np.isfinite(result.threshold).all()


def test_every_built_in_rate_is_checked():
    elsewhere = {"musa-okumoto", "crow-amsaa", "proportional-hazards"}  # with their fits
    assert set(RATES) | elsewhere == {
        kind for kind, rate in Rate.kinds().items() if rate.__module__.startswith("srgm_models")
    }


@pytest.mark.parametrize("kind", CORRELATIONS)
def test_variance_is_the_double_integral_of_the_correlation(kind):
    noise, time = correlated(kind, 1.0, 0.7), np.array([1e-7, 0.3, 0.69, 5.0, 89.0, 91.0, 400.0])
    part = Noise.choose(noise)
    np.testing.assert_allclose(part.unit_variance(time), [unit_variance(noise, t) for t in time], rtol=1e-9)
    slope = [(unit_variance(noise, t + 1e-4) - unit_variance(noise, t - 1e-4)) / 4e-4 for t in time[1:]]
    np.testing.assert_allclose(part.unit_diffusivity(time[1:]), slope, atol=1e-7)


def test_a_change_of_sigma_scales_one_correlated_noise():
    changes = [{"time": 2, "sigma": 0.5}, {"time": 3, "sigma": 0.1}]
    model = FaultProcess.from_table(process(noise=correlated("gaussian", 0.2, 1.5), change_points=changes))
    pieces = [(0, 2, 0.2), (2, 3, 0.5), (3, 4, 0.1)]
    expected = sum(
        first * second * integrate.dblquad(lambda s, t: np.exp(-(((s - t) / 1.5) ** 2)), a, b, c, d)[0]
        for a, b, first in pieces
        for c, d, second in pieces
    )
    before, at, after = model.variance(np.array([4 - 1e-5, 4, 4 + 1e-5]))
    assert at == pytest.approx(expected, rel=1e-9)
    assert model.diffusivity(np.array([4.0]))[0] == pytest.approx((after - before) / 4e-5, rel=1e-6)


def test_change_points_carry_over_and_use_absolute_time():
    later = {"kind": "generalized-goel-okumoto", "b": 0.01, "c": 2}
    changes = [{"time": 5, "rate": later}, {"time": 8, "sigma": 0.1}]
    model = FaultProcess.from_table(process(change_points=changes, start={"time": 1, "faults": 10}))
    time = np.array([5.0, 10.0])
    np.testing.assert_allclose(model.exposure(time), [0.48, 0.48 + 0.01 * (100 - 25)])
    np.testing.assert_allclose(model.variance(time), [4 * 0.0025, 7 * 0.0025 + 2 * 0.01])


class Power(Rate):
    kind = "test-power"
    k: float

    def cumulative(self, time):
        return self.k * time**1.5

    def rate(self, time):
        return 1.5 * self.k * time**0.5


class Triangle(Correlated):
    kind = "test-triangle"
    reach = 1.0

    @staticmethod
    def correlation(lag):
        return np.maximum(1 - lag, 0)


# Other tests count the kinds, so these two are known only where they are wanted.
del Rate.registry[Power.kind], Noise.registry[Triangle.kind]


def test_a_rate_and_a_correlation_of_the_users_own(monkeypatch):
    monkeypatch.setitem(Rate.registry, Power.kind, Power)
    monkeypatch.setitem(Noise.registry, Triangle.kind, Triangle)
    model = process(rate={"kind": "test-power", "k": 0.02}, noise=correlated("test-triangle", 0.05, 2.0))
    result = pdfsolver.run(case(model, times=[10], confidence=[stats.norm.cdf(1)]))
    spread = 0.05 * np.sqrt(2 * 10 - 4 / 3)
    assert result.threshold[0, 0] == pytest.approx(-150 * np.expm1(-0.02 * 10**1.5 - spread), abs=1e-4)

    counts = -np.expm1(-0.02 * np.arange(1, 21) ** 1.5) * 150
    found = pdfsolver.fit(pdfsolver.FailureData.from_counts(counts, cumulative=True), "test-power").best
    assert found.parameters == pytest.approx({"faults": 150, "k": 0.02}, rel=1e-4)


@pytest.mark.parametrize("rows", [12, 3000])
def test_many_draws_of_an_effort_clock_are_each_draws_own(rows):
    """With many different paces, the speeds of the draws are interpolated. One draw alone sums its rows exactly."""
    generator = np.random.default_rng(0)
    effort = generator.lognormal(size=rows) * (generator.random(rows) > 0.1)
    table = {"b": 1, "times": np.arange(1.0, rows + 1).tolist(), "cumulative_effort": effort.cumsum().tolist()}
    draws = {"power": np.array([0.1, 0.5, 0.9, 1.3]), "saturation": np.array([0, 2.0, 15, 1])}
    together, time = EffortPower(**table).model_copy(update=draws), np.linspace(0.1, 1.2, 4) * rows
    alone = [EffortPower(**table, power=p, saturation=s).cumulative(time) for p, s in zip(*draws.values(), strict=True)]
    np.testing.assert_allclose(together.cumulative(time[:, None]).T, alone, rtol=1e-6)
    np.testing.assert_allclose(together.cumulative(time), np.diag(alone), rtol=1e-6)
