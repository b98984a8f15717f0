"""Singular walls, circles, growth, transport and small densities, each against a law that shares nothing with us."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import pdfsolver
from benchmarks import classical, transformed

HALF_LINE = (0, np.inf)
FOUND_FAULTS = [10, 22, 396, 672, 872, 1623, 1725, 1113, 1878, 1907, 2257, 3389]


@pytest.mark.parametrize("seed", [*range(26, 78), *FOUND_FAULTS])
def test_a_classical_problem_in_disguise(seed):
    assert transformed.trial(seed).verdict == "met"


def test_that_check_notices_a_wrong_equation(monkeypatch):
    def slightly_wrong(random):
        known = classical.bessel(random)
        return known._replace(diffusivity=lambda x: 1.02 * known.diffusivity(x))

    monkeypatch.setattr(transformed, "FAMILIES", [slightly_wrong])
    assert transformed.trial(0).verdict == "wrong in silence"


@pytest.mark.parametrize("ratio", [0.92, 1, 1.001])
def test_a_wall_is_reached_only_below_fellers_limit(ratio):
    found = pdfsolver.solve((ratio - 1) / 2, lambda x, t: x / 2, 0.3, [1], domain=HALF_LINE, walls="absorbing")
    assert found.absorbed[0, 0] == pytest.approx(special.gammaincc(1 - ratio, 0.6) if ratio < 1 else 0, abs=1e-6)


@pytest.mark.parametrize("time", [60, np.inf])
def test_a_pole_at_a_wall_is_read_and_saved(time, tmp_path):
    equation = (lambda x, t: (1 - x + 0.8 * x) / 2), (lambda x, t: x * (1 - x) / 2)
    if time == np.inf:
        found = pdfsolver.steady_state(*equation, domain=(0, 1))
    else:
        found = pdfsolver.solve(*equation, 0.5, [time], domain=(0, 1))
    law = stats.beta(2, 0.2)
    x = 1 - np.geomspace(1e-13, 0.9, 30)
    for solution in (found, pdfsolver.load(found.save(tmp_path / "beta.h5"))):
        assert solution.cdf_at(x)[0] == pytest.approx(law.cdf(x), abs=1e-6)
        assert solution.pdf_at(x)[0] == pytest.approx(law.pdf(x), rel=1e-3)
        assert solution.mean[0] == pytest.approx(law.mean(), abs=1e-5)


def test_von_mises_law_on_a_circle_with_another_seam():
    found = pdfsolver.solve(0, 0.5, stats.vonmises(4, loc=1), [0.3], domain=(-np.pi, np.pi), walls="periodic")
    x = np.linspace(-3, 3, 50)
    n = np.arange(1, 100)
    terms = special.ive(n, 4) / special.ive(0, 4) * np.exp(-0.15 * n * n) / (np.pi * n)
    right = (x + np.pi) / (2 * np.pi) + (np.sin(np.outer(x - 1, n)) + np.sin((np.pi + 1) * n)) @ terms
    assert found.cdf_at(x)[0] == pytest.approx(right, abs=1e-6)


def test_a_function_that_is_cut_at_the_seam_is_said_to_be():
    with pytest.warns(UserWarning, match="not periodic"):
        found = pdfsolver.solve(1, 0.5, stats.norm(0.1, 0.3).pdf, [0.1], domain=(0, 2 * np.pi), walls="periodic")
    assert "not periodic" in found.warnings[0]


def test_a_current_with_next_to_no_noise_lingers_where_it_is_slow():
    found = pdfsolver.steady_state(lambda x, t: -2 - np.cos(x), 1e-8, domain=(-np.pi, np.pi), walls="periodic")
    x = np.linspace(-3, 3, 50)
    assert found.cdf_at(x)[0] == pytest.approx(0.5 + np.arctan(np.tan(x / 2) / math.sqrt(3)) / np.pi, abs=1e-6)


def test_a_negative_sink_is_growth():
    found = pdfsolver.solve(0, 1, 0.0, [2], sink=-1.5)
    assert found.survival[0] == pytest.approx(math.exp(3), rel=1e-6)
    assert "growth has added" in found.summary()[0]


def test_a_point_without_diffusion_follows_the_flow():
    found = pdfsolver.solve(lambda x, t: -x, 0, 2.0, [1, 2], domain=(0, 5), sink=0.1)
    assert found.quantile(0.5)[:, 0] == pytest.approx(2 * np.exp([-1, -2]))
    assert found.survival == pytest.approx(np.exp([-0.1, -0.2]))


@pytest.mark.parametrize("side", [1, -1])
def test_small_passage_densities_have_relative_accuracy(side):
    time = np.array([0.003, 0.035, 0.1, 2, 12, 100])
    domain = (-np.inf, 1.5) if side > 0 else (-1.5, np.inf)
    found = pickle.loads(pickle.dumps(pdfsolver.solve(2 * side, 0.5, 0.0, time, domain=domain, walls="absorbing")))
    right = stats.invgauss(1 / 3, scale=2.25).logpdf(time)
    assert right.min() < -300
    assert found.log_passage_density[:, int(side > 0)] == pytest.approx(right, abs=1e-3)


def test_small_passage_densities_with_a_leak_follow_its_closed_form():
    time = np.array([0.005, 0.02, 1, 40])
    found = pdfsolver.solve(lambda x, t: -x, 0.5, 1.0, time, domain=HALF_LINE, walls="absorbing")
    right = (time - 1 / np.tanh(time) + 1 - math.log(2 * math.pi) - 3 * np.log(np.sinh(time))) / 2
    assert found.log_passage_density[:, 0] == pytest.approx(right, abs=1e-3)


def test_where_relative_accuracy_ends_the_logarithm_is_not_given():
    found = pdfsolver.solve(lambda x, t: 2 + t, 0.5, 0.0, [0.02, 0.5], domain=(-np.inf, 1.5), walls="absorbing")
    assert np.isnan(found.log_passage_density[:, 1]).tolist() == [True, False]
    assert any("too small to be known" in line for line in found.summary())
