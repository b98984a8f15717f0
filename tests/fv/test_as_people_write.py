"""Equations as people pose them, and solutions as they use them."""

import math

import h5py
import numpy as np
import pytest
import xarray
from scipy import integrate, interpolate, special, stats

import pdfsolver

from .families import crossed


def relaxed(time, mean=2.0, deviation=0.0):
    """The law under U = −x and D = 0.5."""
    kept = np.exp(-np.asarray(time))[:, None]
    return stats.norm(mean * kept, np.sqrt(deviation**2 * kept**2 + (1 - kept**2) / 2))


def test_functions_for_scalars():
    def drift(x, t):
        return -math.sqrt(x * x) * math.cos(0 * t) if x > 0 else -x

    found = pdfsolver.solve(drift, 0.5, lambda x: math.exp(-((x - 2) ** 2) / 0.18), [0.5, 1])
    assert found.converged and np.abs(found.cdf - relaxed(found.time, 2, 0.3).cdf(found.x)).max() < 1e-6
    steady = pdfsolver.steady_state(lambda x, t: 2 - x if x > 0 else math.log(x), lambda x, t: max(x, 0))
    assert np.abs(steady.cdf - stats.gamma.cdf(steady.x, 3)).max() < 1e-6


@pytest.mark.parametrize("options", [{}, {"domain": (-6, 6)}], ids=["moving", "fixed"])
def test_the_start_among_the_times(options):
    found = pdfsolver.solve(lambda x, t: -x, 0.5, 2.0, [3, 4], start=3, **options)
    assert found.cdf_at([1.999, 2.001])[0] == pytest.approx([0, 1]) and found.quantile([0.1, 0.9])[0] == pytest.approx(
        2
    )
    assert found.converged and np.abs(found.cdf[1] - relaxed([1]).cdf(found.x[1])).max() < 1e-6


def test_distributions_and_samples_as_the_start():
    found = pdfsolver.solve(lambda x, t: -x, 0.5, stats.norm(2, 0.3), [0, 0.5])
    assert found.converged and np.abs(found.cdf - relaxed(found.time, 2, 0.3).cdf(found.x)).max() < 1e-6
    for initial, law in [(stats.gamma(0.7), stats.gamma(0.7)), (([0, 1, 3], [0, 5, 0]), stats.triang(1 / 3, 0, 3))]:
        found = pdfsolver.solve(0, 0.5, initial, [0, 1])
        later = integrate.quad(lambda share, law=law: special.ndtr(1 - law.ppf(share)), 0, 1, epsabs=1e-9)[0]
        assert found.converged and found.cdf_at(1)[:, 0] == pytest.approx([law.cdf(1), later], abs=1e-6)


@pytest.mark.parametrize("drift", [1.0, lambda x, t: 1 + 1e-9 * t])
def test_twenty_thousand_times(drift):
    time = np.linspace(0, 2, 20_001 if drift == 1 else 2001)
    found = pdfsolver.solve(drift, 0.5, 0, time, domain=(-np.inf, 1), walls="absorbing")
    assert found.converged and np.abs(found.absorbed[1:, 1] - crossed(1, 0.5, 1)(time[1:])).max() < 1e-6


def test_data_that_end_with_the_last_time():
    push, steps = interpolate.interp1d([0.1, 0.2, 0.3 + 0.4], [0, 2, 0]), [1.0, -1.0, 3.0]
    found = pdfsolver.solve(lambda x, t: push(t) + steps[int((t - 0.1) / 0.2 - 1e-15)], 0.5, 0, [0.3 + 0.4], start=0.1)
    assert found.converged and found.quantile(0.5).item() == pytest.approx(0.6 + 0.6, abs=1e-5)


def test_a_wall_with_a_kink():
    """Until the kink it stands; seen from it afterwards, the drift is greater."""
    options = {"walls": "absorbing", "times": [0.3, 1]}
    found = pdfsolver.solve(1, 0.5, 0, domain=(-np.inf, lambda t: 1 - 0.4 * max(t - 0.3, 0)), **options)
    beside = pdfsolver.solve(lambda x, t: 1 + 0.4 * (t > 0.3), 0.5, 0, domain=(-np.inf, 1), **options)
    assert found.converged and np.abs(found.absorbed - beside.absorbed).max() < 1e-6
    assert found.absorbed[0, 1] == pytest.approx(crossed(1, 0.5, 1)(0.3), abs=1e-6)


def test_a_sink_beside_an_absorbing_wall_and_on_a_circle():
    found = pdfsolver.solve(0.5, 0.5, 0, [1, 2], domain=(-np.inf, 1), walls="absorbing", sink=0.7)
    law, time = stats.invgauss(2), found.time
    taken = [integrate.quad(lambda t: law.pdf(t) * np.exp(-0.7 * t), 0, end)[0] for end in time]
    assert found.converged and found.absorbed[:, 1] == pytest.approx(taken, abs=1e-6)
    assert found.survival == pytest.approx(law.sf(time) * np.exp(-0.7 * time), abs=1e-6)
    assert found.passage_density[:, 1] == pytest.approx(law.pdf(time) * np.exp(-0.7 * time), abs=1e-5)
    assert np.isinf(found.quantile(0.999)).all()
    ring = pdfsolver.solve(3, 0.2, 0.5, [1], domain=(0, 1), walls="periodic", sink=lambda x, t: 2 * t)
    assert ring.converged and ring.survival.item() == pytest.approx(math.exp(-1), abs=1e-6)


def test_a_sink_on_half_the_line_follows_the_arcsine_law():
    found = pdfsolver.solve(0, 0.5, 0, [1], sink=lambda x, t: 3.0 * (x > 0))
    assert found.converged and found.survival.item() == pytest.approx(special.i0e(1.5), abs=1e-6)


@pytest.mark.parametrize("speed", [0.0, 0.4])
def test_a_wall_that_absorbs_in_part(speed):
    """The radiation boundary (Carslaw and Jaeger), also seen from a frame that moves."""
    found = pdfsolver.solve(speed, 0.5, 1, [2], domain=(lambda t: speed * t, np.inf), walls=1.5)
    taken = special.erfc(0.5) - math.exp(-0.25) * special.erfcx(0.5 + 3)
    assert found.converged and found.absorbed[0] == pytest.approx([taken, 0], abs=1e-6)


def test_partly_absorbing_walls_that_part_take_from_a_thinner_density():
    """With a huge D the density is even, and so loses the share 2κ/width in a unit of time."""
    found = pdfsolver.solve(0, 1e6, 0.5, [1], domain=(0, lambda t: 1 + t), walls=0.5)
    assert found.survival.item() == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"domain": (-1, lambda t: 3 - t), "walls": ("absorbing", 2), "sink": 0.1}], ids=["moving", "fixed"]
)
def test_a_solution_shows_itself_and_is_saved_whole(cli, options):
    found = pdfsolver.solve(lambda x, t: -x, 0.5, 2.0, [0, 0.5, 1], **options)
    again = pdfsolver.load(found.save("solution.h5"))
    assert again.to_dict() == found.to_dict() and again.summary() == found.summary()
    assert np.array_equal(again.cdf_at([0.3, 1.1]), found.cdf_at([0.3, 1.1])) and "median" in repr(found)
    with xarray.open_dataset("solution.h5", engine="h5netcdf") as stored:
        assert stored.pdf.dims == ("time", "point") and np.array_equal(stored.survival, found.survival)
    assert len(pdfsolver.plot(found, "figures")) == (4 if options else 2)
    assert (
        cli("export", "solution.h5").status == 0 and "solution of an equation" in cli("thresholds", "solution.h5").err
    )
    with h5py.File("solution.h5", "r+") as file:
        del file["cdf"]
    with pytest.raises(pdfsolver.InputError, match='no "cdf"'):
        pdfsolver.load("solution.h5")
