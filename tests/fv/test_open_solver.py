"""Equations that have nothing to do with faults."""

import numpy as np
import pytest
from scipy import integrate, stats

import pdfsolver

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
    x = np.linspace(-3, 3, 64 * (solution.x.shape[1] - 1) + 1)
    weight = integrate.cumulative_simpson(np.exp((x**2 / 2 - x**4 / 4) / 0.3), x=x, initial=0)
    assert_cdf(solution, weight[::64] / weight[-1])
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
        ({"drift": 3}, "drift: must be a function"),
        ({"initial": np.exp}, "domain"),
        ({"domain": (1, 2)}, "outside the domain"),
        ({"domain": (-1, 1), "walls": "sticky"}, "walls"),
        ({"domain": (-1, 1), "initial": np.sin}, "initial"),
        ({"diffusivity": lambda x, t: x * x}, "0 at the initial point"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"drift": lambda x, t: -x, "diffusivity": lambda x, t: 1.0, "initial": 0.0, "times": [1]}
    with pytest.raises(pdfsolver.InputError, match=message):
        pdfsolver.solve(**arguments | changes)
