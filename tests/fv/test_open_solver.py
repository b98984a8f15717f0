"""Equations that have nothing to do with faults."""

import numpy as np
import pytest
from scipy import integrate, stats

import pdfsolver

from .families import FAMILIES, constant, largest_error

TIMES = np.array([0.2, 1.0, 3.0])


def assert_cdf(solution, exact):
    error = np.abs(solution.cdf - exact).max()
    assert solution.converged and error < 1e-6 and error < 4 * solution.error_estimate
    assert (solution.pdf >= 0).all() and (np.diff(solution.cdf) >= 0).all()


@pytest.mark.parametrize("options", [{}, {"mesh": "fixed"}, {"domain": (-6, 6)}], ids=["moving", "fixed", "domain"])
def test_ornstein_uhlenbeck(options):
    solution = pdfsolver.solve(lambda x, t: -1.5 * x, lambda x, t: 0.4, 2.0, TIMES, **options)
    law = stats.norm(2 * np.exp(-1.5 * TIMES[:, None]), np.sqrt(-0.4 / 1.5 * np.expm1(-3 * TIMES[:, None])))
    assert_cdf(solution, law.cdf(solution.x))
    np.testing.assert_allclose(solution.pdf, law.pdf(solution.x), atol=1e-4)
    np.testing.assert_allclose(law.cdf(solution.quantile([0.1, 0.97])), [[0.1, 0.97]] * 3, atol=1e-6)
    np.testing.assert_allclose(solution.cdf_at([-50, 0.33, 1.4, 50]), law.cdf([-50, 0.33, 1.4, 50]), atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"domain": (0, 8)}], ids=["moving", "fixed"])
def test_cox_ingersoll_ross(options):
    speed, level, s = 1.2, 1.0, 0.5
    solution = pdfsolver.solve(
        lambda x, t: speed * (level - x) - s**2 / 2, lambda x, t: s**2 * x / 2, 0.6, TIMES, **options
    )
    scale = -(s**2) * np.expm1(-speed * TIMES[:, None]) / (4 * speed)
    law = stats.ncx2(4 * speed * level / s**2, 0.6 * np.exp(-speed * TIMES[:, None]) / scale, scale=scale)
    assert_cdf(solution, law.cdf(solution.x))


def test_a_double_well_settles_to_its_stationary_density():
    solution = pdfsolver.solve(
        lambda x, t: x - x**3, lambda x, t: 0.3, lambda x: np.exp(-8 * (x - 1) ** 2), [300], domain=(-3, 3)
    )
    x = np.linspace(-3, 3, 200_001)
    weight = integrate.cumulative_simpson(np.exp((x**2 / 2 - x**4 / 4) / 0.3), x=x, initial=0)
    assert_cdf(solution, np.interp(solution.x, x, weight / weight[-1]))
    assert solution.cdf[0, -1] == pytest.approx(1, abs=1e-14) and not solution.absorbed.any()


@pytest.mark.parametrize("side", [0, 1], ids=["lower wall", "upper wall"])
def test_first_passage_to_an_absorbing_wall(side):
    sign = 2 * side - 1
    walls = ("absorbing", "reflecting")[::-sign]
    domain = sorted([0, -14 * sign])
    solution = pdfsolver.solve(lambda x, t: 0.5 * sign, lambda x, t: 0.5, -sign, TIMES, domain=domain, walls=walls)
    np.testing.assert_allclose(solution.absorbed[:, side], stats.invgauss(2).cdf(TIMES), atol=1e-6)
    np.testing.assert_allclose(solution.cdf[:, -1] + solution.absorbed[:, 1], 1, atol=1e-13)


def test_the_two_meshes_agree_on_a_nonlinear_equation():
    equation = (lambda x, t: np.sin(t) - x**3, lambda x, t: 0.2 + 0.1 * np.cos(x), 0.5, [0.5, 2.0])
    moving, fixed = pdfsolver.solve(*equation), pdfsolver.solve(*equation, domain=(-4, 4))
    points = np.linspace(-1.5, 1.5, 31)
    np.testing.assert_allclose(moving.cdf_at(points), fixed.cdf_at(points), atol=1e-6)


def test_a_later_start_a_jump_and_a_narrow_density_that_travels_far():
    solution = pdfsolver.solve(lambda x, t: -x, lambda x, t: 1e-6 if t < 6 else 4e-6, 5.0, [7], start=5, breaks=[6])
    variance = -np.expm1(-2) * (1e-6 * np.exp(-2) + 4e-6)
    assert_cdf(solution, stats.norm(5 * np.exp(-2), np.sqrt(variance)).cdf(solution.x))


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_seeded_families_are_right_wherever_they_are_read(family):
    for seed, tolerance in enumerate([1e-6, 1e-6, 1e-3, 1e-6, 1e-4], start=100):
        member = family(np.random.default_rng(seed))
        solution = pdfsolver.solve(*member.equation, **member.options, tolerance=tolerance)
        assert solution.converged and largest_error(member, solution) <= tolerance


def test_the_density_of_the_passage_time_to_a_wall_that_stands_or_moves():
    law = stats.invgauss(2)
    for speed, wall in ((0.5, 1), (0.2, lambda t: 1 - 0.3 * t)):
        solution = pdfsolver.solve(constant(speed), constant(0.5), 0, TIMES, domain=(-np.inf, wall), walls="absorbing")
        error = np.abs(solution.passage_density[:, 1] - law.pdf(TIMES)).max()
        assert error <= solution.passage_error < 1e-4 and not solution.passage_density[:, 0].any()


def test_reflecting_walls_that_carry_an_even_density_apart():
    walls = (lambda t: -1 - t, lambda t: 1 + t)
    solution = pdfsolver.solve(lambda x, t: x / (1 + t), constant(0.3), lambda x: 1.0, TIMES, domain=walls)
    assert_cdf(solution, (solution.x / (1 + TIMES[:, None]) + 1) / 2)
    np.testing.assert_allclose(solution.pdf * (1 + TIMES[:, None]), 0.5, atol=1e-6)
    np.testing.assert_allclose(solution.quantile(0.75)[:, 0], (1 + TIMES) / 2, atol=1e-6)


@pytest.mark.parametrize(
    ("drift", "diffusivity", "options", "law"),
    [
        (lambda x, t: 3 - x, constant(4), {}, stats.norm(3, 2)),
        (lambda x, t: -0.6 - x, lambda x, t: x, {"domain": (0, np.inf)}, stats.gamma(0.4)),
        (lambda x, t: -2 * x, lambda x, t: 1 + x * x, {}, stats.cauchy()),
        (lambda x, t: -2 * np.sin(x), constant(1), {"domain": (-np.pi, np.pi), "walls": "periodic"}, stats.vonmises(2)),
    ],
)
def test_steady_states(drift, diffusivity, options, law):
    solution = pdfsolver.steady_state(drift, diffusivity, **options)
    assert solution.converged and np.abs(solution.cdf - law.cdf(solution.x)).max() < 1e-6


def test_a_steady_current_around_a_circle_and_a_density_that_never_settles():
    options = {"domain": (0, 2 * np.pi), "walls": "periodic"}
    # With the flux 1 and D = 1, the density 2 + sin x needs this drift.
    solution = pdfsolver.steady_state(lambda x, t: (1 + np.cos(x)) / (2 + np.sin(x)), constant(1), **options)
    assert np.abs(solution.cdf - (2 * solution.x + 1 - np.cos(solution.x)) / (4 * np.pi)).max() < 1e-6
    with pytest.raises(pdfsolver.ComputationError, match="does not settle"):
        pdfsolver.steady_state(constant(0), constant(1))


def test_the_moving_mesh_owns_up_to_a_leak_that_it_cannot_see():
    with pytest.warns(RuntimeWarning, match="leave out mesh"):
        solution = pdfsolver.solve(lambda x, t: x - x**3, constant(0.008), -1, [1e14], mesh="moving")
    assert solution.error_estimate > 0.1


def test_a_very_narrow_density_follows_a_curved_drift():
    solution = pdfsolver.solve(lambda x, t: 1 + x * x, constant(1e-10), 0, [1])
    assert solution.converged and solution.quantile(0.5).item() == pytest.approx(np.tan(1), abs=1e-8)


def test_a_function_is_not_taken_for_constant_because_it_swallows_errors():
    def drift(x, t):
        try:
            return 1.0 if 1 < t < 2 else 0.0
        except TypeError:
            return 0.0

    assert pdfsolver.solve(drift, constant(0.5), 0, [3]).quantile(0.5).item() == pytest.approx(1, abs=1e-5)


def test_a_cases_fixed_mesh_encloses_where_the_density_has_been():
    model = {
        "faults": 150,
        "efficiency": {"kind": "exponential", "start": 1, "end": 0.7, "speed": 0.1},
        "rate": {"kind": "goel-okumoto", "b": 0.3},
        "noise": {"kind": "white", "sigma": 0.08},
        "change_points": [{"time": 10, "sigma": 0.01}],
    }
    moving, fixed = (
        pdfsolver.run({"model": model, "output": {"times": [40]}, "solver": {"mesh": mesh}})
        for mesh in ("moving", "fixed")
    )
    apart = np.abs(np.interp(fixed.faults[0], moving.faults[0], moving.cdf[0]) - fixed.cdf[0]).max()
    assert apart < 1e-4 + fixed.error_estimate < 2e-4


def test_a_missed_tolerance_is_said():
    with pytest.warns(RuntimeWarning, match="was not met"):
        solution = pdfsolver.solve(lambda x, t: 0, lambda x, t: 1, 0, [1], tolerance=1e-18)
    assert not solution.converged


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [2, 1]}, "times"),
        ({"diffusivity": lambda x, t: -1.0}, "diffusivity: is -1"),
        ({"drift": lambda x, t: np.nan}, "drift: is nan"),
        ({"drift": lambda x, t: np.zeros(2)}, "drift: must return"),
        ({"drift": [3]}, "drift: must be a number, or a function"),
        ({"drift": lambda x: -x}, "drift: must be a function of x and t"),
        ({"sink": np.inf}, "sink: is inf"),
        ({"times": [0]}, "times"),
        ({"initial": np.eye(201)[150]}, r"give the pair \(x, density\)"),
        ({"initial": (0.0, 1.0)}, "one dimension"),
        ({"initial": lambda x, y: x * y}, "one dimension"),
        ({"initial": np.ones((5, 5))}, "initial"),
        ({"initial": stats.multivariate_normal([0, 0])}, "one dimension"),
        ({"initial": stats.poisson(3)}, "continuous and frozen"),
        ({"initial": stats.norm}, "continuous and frozen"),
        ({"initial": ([0, 1], [1, -1])}, "at least 0"),
        ({"initial": stats.norm(50, 1), "domain": (0, 1)}, "too little of its mass"),
        ({"domain": ((0, 1), (0, 1))}, "one dimension"),
        ({"domain": (-1, 1), "walls": -2}, "walls"),
        ({"domain": (-1, lambda t: 1 + (t > 0.5) * -3), "walls": "absorbing"}, "jumps"),
        ({"initial": np.exp}, "domain"),
        ({"domain": (1, 2)}, "outside the domain"),
        ({"domain": (-1, 1), "walls": "sticky"}, "walls"),
        ({"domain": (-1, 1), "initial": np.sin}, "initial"),
        ({"diffusivity": lambda x, t: x * x, "mesh": "moving"}, "0 at the initial point"),
        ({"drift": lambda x, t: np.where(x < 1, 0, np.nan)}, "drift: is nan at x = 1"),
        ({"domain": (-np.inf, 1), "walls": "periodic"}, "two finite ends"),
        ({"domain": (-1, 1), "walls": ("periodic", "absorbing")}, "walls"),
        ({"domain": (-1, lambda t: 1 - 3 * t)}, "walls have met by t = 0.[67]"),
        ({"domain": (-1, lambda t: 1 + (t > 0.5))}, "not jump"),
        ({"domain": (0, np.inf), "initial": lambda x: 1.0}, "does not die away"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"drift": lambda x, t: -x, "diffusivity": lambda x, t: 1.0, "initial": 0.0, "times": [1]}
    with pytest.raises(pdfsolver.InputError, match=message):
        pdfsolver.solve(**arguments | changes)
