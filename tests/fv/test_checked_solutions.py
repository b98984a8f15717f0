"""The check of a solution against the user's own functions, and the faults that it is there to find."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import pdfsolver
from benchmarks import manufactured
from pdfsolver.fv import choosing
from pdfsolver.fv.adaptive import problem, sampling


def upper_passage(u, s, a, c, t):
    """The density of leaving by the upper of the walls ±(a − c·t), by images."""
    k, x, v = np.arange(-60, 61), a - c * t, s * s * t
    exponent = (2 * a * c * k * k + u * x - u * u * t / 2) / s**2 - (x - 2 * k * a) ** 2 / (2 * v)
    return ((-1.0) ** k * (x - 2 * k * a) * np.exp(exponent)).sum() / (2 * t * math.sqrt(2 * math.pi * v))


def hump(x):
    return np.exp(-((x + 0.5) ** 2) / 0.02)


def mass_below_zero(drift, cells=2000, steps=1500):
    """At t = 3 from the hump, with D = 0.5 between ±2, by Crank–Nicolson."""
    faces, h, dt = np.linspace(-2, 2, cells + 1), 4 / cells, 3 / steps
    mass = hump(faces[1:] - h / 2) / hump(faces[1:] - h / 2).sum()
    for t in (np.arange(steps) + 0.5) * dt:
        u = np.array(drift(faces[1:-1], t))
        up, down = (0.5 / h + u / 2) * dt / (2 * h), (0.5 / h - u / 2) * dt / (2 * h)
        out = np.r_[up, 0] + np.r_[0, down]
        known = (1 - out) * mass + np.r_[0, up * mass[:-1]] + np.r_[down * mass[1:], 0]
        mass = linalg.solve_banded((1, 1), [np.r_[0, -down], 1 + out, np.r_[-up, 0]], known)
    return mass[: cells // 2].sum()


def closing(last=3.2):
    walls = (lambda t: 0.3 * t - 1, lambda t: 1 - 0.3 * t)
    return pdfsolver.solve(1, 0.5, 0, [0.25, last], domain=walls, walls="absorbing")


def bump(x, t):
    return -x + 30 * np.sin(20 * t) * np.exp(-x * x / 2 / 0.015**2)


def piecewise(x, t):
    return np.piecewise(x, [x <= 0, x > 0], [0, lambda x: 3 * x * np.sin(2 * t)])


def listed(x, t):
    return [0 if place < 0 else -4 * place * math.exp(-t) for place in x]


def forced(drift):
    return pdfsolver.solve(drift, 0.5, hump, [3], domain=(-2, 2))


@pytest.mark.parametrize("last", [3.2, 1 / 0.3, 5])
def test_a_later_time_does_not_spoil_an_earlier_one_between_closing_walls(last):
    found = closing(last)
    early, ever = (integrate.quad(lambda t: upper_passage(1, 1, 1, 0.3, t), 0, end)[0] for end in (0.25, 3.2))
    assert found.converged and found.absorbed[:, 1] == pytest.approx([early, ever], abs=1e-6)
    assert found.survival[-1] < 1e-9 and abs(found.passage_density[0, 1] - upper_passage(1, 1, 1, 0.3, 0.25)) < 1e-5


@pytest.mark.parametrize("drift", [bump, piecewise, listed])
def test_forcing_on_a_part_of_the_domain(drift):
    found = forced(drift)
    assert found.converged and found.cdf_at(0).item() == pytest.approx(mass_below_zero(drift), abs=5e-5)


def blind_to_the_walls_distance(monkeypatch):
    seen = problem.Problem._over_time
    monkeypatch.setattr(problem.Problem, "_over_time", lambda self, time: seen(self, time)[:-1])
    return closing()


def blind_between_even_places(monkeypatch):
    monkeypatch.setattr(problem, "rough_points", lambda *arguments, **keywords: np.empty(0))
    return forced(bump)


def with_time_frozen(monkeypatch):
    monkeypatch.setattr(sampling._Sampled, "_timeless", lambda self, x, time: self.function(x, float(time[0])))
    return forced(piecewise)


def with_walls_that_seem_slower(monkeypatch):
    monkeypatch.setattr(problem, "_DERIVATIVE", 0.999 * problem._DERIVATIVE)
    return closing(1)


@pytest.mark.parametrize(
    "faulty", [blind_to_the_walls_distance, blind_between_even_places, with_time_frozen, with_walls_that_seem_slower]
)
def test_the_check_notices_each_fault_that_is_put_back(monkeypatch, faulty):
    monkeypatch.setattr(choosing, "_ATTEMPTS", 1)
    with pytest.warns(RuntimeWarning, match="was not met"):
        assert faulty(monkeypatch).error_estimate > 1e-5


def test_what_the_check_notices_is_mended(monkeypatch):
    right = forced(piecewise).cdf_at(0)
    found = with_time_frozen(monkeypatch)
    assert found.converged and abs(found.cdf_at(0) - right) < 1e-6


def test_a_function_that_asks_for_the_type_of_t_is_not_frozen():
    found = pdfsolver.solve(lambda x, t: t if isinstance(t, float) else 0.0, 0.5, 0, [2], domain=(-12, 12))
    assert found.converged and found.cdf_at(2).item() == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("seed", range(5000, 5036))
def test_seeded_problems_with_known_answers(seed):
    assert manufactured.outcome(seed)[0] == "met"


@pytest.mark.parametrize(("centre", "width"), [(5, 0.01), (1, 0.003), (-1e9, 1e5), (3e-9, 1e-12)])
def test_a_far_and_narrow_trap(centre, width):
    found = pdfsolver.steady_state(lambda x, t: centre - x, width**2)
    assert found.converged and np.abs(found.cdf - stats.norm(centre, width).cdf(found.x)).max() < 1e-6


def test_a_deeper_well_a_narrow_one_and_none():
    assert pdfsolver.steady_state(lambda x, t: x * (x - 1) * (3 - x), 0.005).cdf_at(2) < 1e-12
    well = stats.norm(7, 0.01).pdf
    found = pdfsolver.steady_state(lambda x, t: -x / 9 - (x - 7) / 1e-4 * 0.2 * well(x), 1)
    x = np.linspace(-30, 30, 600_001)
    weight = np.exp(-x * x / 18 + 0.2 * well(x))
    assert found.cdf_at(6).item() == pytest.approx(weight[:360_000].sum() / weight.sum(), abs=1e-5)
    for drift in (lambda x, t: x * x - x, lambda x, t: np.sqrt(x) - x):
        with pytest.raises(pdfsolver.ComputationError, match="does not settle"):
            pdfsolver.steady_state(drift, 0.002 if drift(4, 0) > 0 else 1)


def test_a_steady_state_lies_on_the_one_stretch_that_can_hold_it():
    verhulst = pdfsolver.steady_state(lambda x, t: 0.75 * x - x * x, lambda x, t: x * x / 8)
    assert verhulst.converged and np.abs(verhulst.cdf - stats.gamma.cdf(8 * verhulst.x, 7)).max() < 1e-6
    jacobi = pdfsolver.steady_state(lambda x, t: 0.5 - 1.5 * x, lambda x, t: x * (1 - x) / 2)
    assert jacobi.converged and np.abs(jacobi.cdf - stats.beta.cdf(jacobi.x, 2, 3)).max() < 1e-6
    with pytest.raises(pdfsolver.InputError, match="either side of it has a steady state"):
        pdfsolver.steady_state(lambda x, t: x - x**3, lambda x, t: x * x / 8)


@pytest.mark.parametrize("ridge", [0.5625 + 1e-4, 0.5625 - 3e-6, 1 + 1e-5, 0.75 - 1e-7, 1.0])
def test_two_wells_are_weighed_rightly_when_the_ridge_lies_beside_a_round_number(ridge):
    """The wells are mirror images, so each holds half. Cells have their edges at round numbers."""
    found = pdfsolver.steady_state(lambda x, t: np.where(x < ridge, -x, 2 * ridge - x), 1e-4)
    assert found.converged and found.cdf_at(ridge).item() == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("seed", [209, 461, 905, 7715, 11675])
def test_a_narrow_well_between_the_points_of_a_cell_is_found(seed):
    assert manufactured.outcome(seed)[0] == "met"
