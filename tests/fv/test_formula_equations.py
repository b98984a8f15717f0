"""`solve` and `steady_state` with formulas, for one set of parameters and for many."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import pdfsolver
from benchmarks import equations
from pdfsolver.fv import batches

WALLS = {"domain": (-1, 1), "walls": "absorbing"}


@pytest.fixture
def only_compiled(monkeypatch):
    monkeypatch.setattr(batches, "solve_in_silence", None)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6, 1e-7])
@pytest.mark.parametrize("equation", equations.EQUATIONS[:2], ids=lambda equation: equation.name)
def test_classical_equations_meet_their_closed_forms(only_compiled, equation, tolerance):
    assert equation.error(*equation.ours(tolerance)()) <= tolerance


def narrow(centre, width):
    return lambda x: np.exp(-(((x - centre) / width) ** 2))


@pytest.mark.parametrize(
    ("formulas", "functions", "options"),
    [
        (("x - x^3", "0.1", -1), (lambda x, t: x - x**3, 0.1, -1), {}),
        (("sin(3*t) - x", "1 + t/2", 0.2), (lambda x, t: np.sin(3 * t) - x, lambda x, t: 1 + t / 2, 0.2), WALLS),
        (
            ("-sign(x)", "where(x < 0.3, 1, 0.2)", 0.5),
            (lambda x, t: -np.sign(x), lambda x, t: 1 - 0.8 * (x >= 0.3), 0.5),
            {},
        ),
        (
            ("2*(t > 1.2)", 0.5, "1 - abs(x)"),
            (lambda x, t: 2 * (t > 1.2), 0.5, lambda x: 1 - abs(x)),
            WALLS | {"start": 1},
        ),
        (("1 + cos(pi*x)", 0.3, 0), (lambda x, t: 1 + np.cos(np.pi * x), 0.3, 0), WALLS | {"walls": "periodic"}),
        (
            ("tanh(5*x)", 0.3, "exp(-(x/0.1)^2)"),
            (lambda x, t: np.tanh(5 * x), 0.3, narrow(0, 0.1)),
            WALLS | {"walls": (2, 0)},
        ),
        (("-1", 0.5, 1), (-1, 0.5, 1), {"domain": (0, np.inf), "walls": "absorbing", "sink": -0.2}),
    ],
)
def test_a_formula_and_a_function_get_one_answer(monkeypatch, formulas, functions, options):
    times = [1, 1.5, 3]
    by_functions = pdfsolver.solve(*functions, times, **options)
    monkeypatch.setattr(batches, "solve_in_silence", None)
    by_formulas = pdfsolver.solve(*formulas, times, **options)
    x = np.linspace(-0.987, 2, 40)
    assert by_formulas.cdf_at(x) == pytest.approx(by_functions.cdf_at(x), abs=2e-6)
    assert by_formulas.absorbed == pytest.approx(by_functions.absorbed, abs=2e-6)


@pytest.mark.parametrize("domain", [(-12, 14), None])
@pytest.mark.parametrize(
    ("pulse", "area"), [("(abs(t - 0.4321) < w)", 2), ("exp(-((t - 0.4321)/w)^2)", math.sqrt(math.pi))]
)
def test_no_pulse_in_time_is_too_short(pulse, area, domain):
    found = pdfsolver.solve(f"{pulse}/w", 0.5, 0, [1], domain=domain, parameters={"w": 1e-6})
    assert found.cdf_at([0, 1, 2])[0] == pytest.approx(special.ndtr(np.arange(3) - area), abs=1e-6)


@pytest.mark.parametrize("lower", [-1, "-1 + 0*t"])
@pytest.mark.parametrize(("sink", "area"), [("(abs(x - 0.3) < w)/w", 2), ("1/w/cosh((x - 0.3)/w)^2", 2)])
def test_no_sink_is_too_narrow(sink, area, lower):
    found = pdfsolver.solve(0, 1, 0, [50], domain=(lower, 1), walls="absorbing", sink=sink, parameters={"w": 1e-7})
    # A point sink takes its strength times Green's function there, less what it has taken already.
    assert found.sunk[0] == pytest.approx(area * 0.35 / (1 + area * 0.455), abs=1e-6)


def test_a_narrow_well_is_found_in_the_steady_state():
    found = pdfsolver.steady_state("-12*sign(x - 0.3)/w*(abs(x - 0.3) < w)", 1, domain=(0, 1), parameters={"w": 1e-6})
    held = 2e-6 * math.expm1(12) / 12
    assert found.cdf_at(0.5).item() == pytest.approx((0.5 - 2e-6 + held) / (1 - 2e-6 + held), abs=1e-6)


def test_what_compiled_code_leaves_goes_the_general_way():
    singular = pdfsolver.solve("-0.25", "x/2", 1, [1], domain=(0, np.inf), walls="absorbing")
    assert singular.absorbed[0, 0] == pytest.approx(special.gammaincc(0.5, 2), abs=1e-6)
    moving = pdfsolver.solve(0, 0.5, 0, [1], domain=(-np.inf, "1 - c*t"), walls="absorbing", parameters={"c": 2})
    assert moving.absorbed[0, 1] == pytest.approx(stats.invgauss(0.5).cdf(1), abs=1e-6)
    mixed = pdfsolver.solve("1 + 0*sin(x - t)", 0.5, 0, [1], domain=(-9, 9))
    assert mixed.cdf_at(1).item() == pytest.approx(0.5, abs=1e-6)
    assert pdfsolver.solve("-x", 1, 0, [1]).mesh == "moving"


def test_many_sets_are_each_as_if_alone_on_any_number_of_cores(only_compiled, monkeypatch):
    sets = [{"v": v, "bound": 0.5 + abs(v), "z": 0.1} for v in np.linspace(-1, 1, 70)]
    arguments = ("v", 0.5, "z*bound", [0.5, 200])
    options = {"domain": ("-bound", "bound"), "walls": "absorbing"}
    found = pdfsolver.solve(*arguments, **options, parameters=sets)
    monkeypatch.setenv("PDFSOLVER_THREADS", "1")
    for own, solution, again in zip(sets, found, pdfsolver.solve(*arguments, **options, parameters=sets), strict=True):
        assert np.array_equal(solution.cdf, again.cdf)
        assert np.array_equal(solution.cdf, pdfsolver.solve(*arguments, **options, parameters=own).cdf)
        rise = -2 * own["v"] * own["bound"]
        assert solution.absorbed[1, 1] == pytest.approx(math.expm1(1.1 * rise) / math.expm1(2 * rise), abs=1e-6)
    assert pdfsolver.solve(*arguments, **options, parameters=[]) == []


def test_steady_states_of_many_sets():
    found = pdfsolver.steady_state("a - 1 - x", "x", domain=(0, np.inf), parameters=[{"a": 0.3}, {"a": 4}])
    assert [own.cdf_at(1).item() for own in found] == pytest.approx(special.gammainc([0.3, 4], 1), abs=1e-6)


def test_small_densities_are_refined_when_read(tmp_path):
    time = [0.01, 1, 30]
    found = pdfsolver.solve("v", 0.5, 0, time, domain=(-np.inf, 1.5), walls="absorbing", parameters={"v": 2})
    for solution in (pickle.loads(pickle.dumps(found)), pdfsolver.load(found.save(tmp_path / "passage.h5"))):
        assert solution.log_passage_density[:, 1] == pytest.approx(
            stats.invgauss(1 / 3, scale=2.25).logpdf(time), abs=1e-3
        )


def test_a_missed_tolerance_names_its_sets():
    with pytest.warns(RuntimeWarning, match=r"not met for 2 of the sets of parameters \(1, 2\)"):
        found = pdfsolver.solve("v", 1, 0, [1], **WALLS, tolerance=1e-16, parameters=[{"v": 0}, {"v": 1}])
    assert not found[0].converged


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drift": "v - leak*x"}, 'drift: has the unknown name "leak"'),
        ({"drift": "__import__('os')"}, "drift: has the unknown function"),
        ({"drift": "2 x"}, 'parameters: has "v"|drift: lacks an operator'),
        ({"drift": lambda x, t: x}, 'parameters: has "v", which no formula uses'),
        ({"parameters": {"v": 1, "x": 2}}, "other than x and t"),
        ({"parameters": {"v": np.nan}}, '"v" must be one finite number'),
        ({"parameters": {"v": np.arange(3)}}, '"v" must be one finite number'),
        ({"parameters": [{"v": 1}, {"w": 1}]}, "set 2 has other names"),
        ({"parameters": 3}, "must be a table"),
        ({"diffusivity": "v", "parameters": [{"v": 1}, {"v": -1}]}, r"diffusivity: is -1.*with set 2"),
        ({"diffusivity": "sqrt(x)"}, "diffusivity: is nan"),
        ({"initial": "x"}, "initial: the density must"),
        ({"initial": "2*v"}, "outside the domain"),
        ({"initial": "t"}, 'initial: has the unknown name "t"'),
        ({"domain": ("x", 1)}, 'domain: has the unknown name "x"'),
        ({"domain": ("v", -1)}, "low < high"),
        ({"domain": None}, "needs domain"),
        ({"tolerance": 0}, "tolerance"),
        ({"mesh": "moving"}, "mesh"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"drift": "v", "diffusivity": 1, "initial": 0, "times": [1], "parameters": {"v": 1}} | WALLS
    with pytest.raises(pdfsolver.InputError, match=message):
        pdfsolver.solve(**arguments | changes)


@pytest.mark.parametrize("calculus", ["stratonovich", "ito"])
@pytest.mark.parametrize(
    ("drift", "amplitude", "start"),
    [
        ("(0.1 + 0.15*m/130)*(130 - m)", "130 - m", 0),
        ("0.3*m*(1 - m/130)", "m*(1 - m/130)", 5),
        ("0.1*m", "m", 5),
        ("5 + t", "20 + t", 0),
    ],
)
def test_a_fault_model_in_compiled_code_agrees_with_the_fixed_mesh(drift, amplitude, start, calculus):
    model = {"drift": drift, "amplitude": amplitude, "calculus": calculus, "noise": {"kind": "white", "sigma": 0.04}}
    case = {"model": model, "start": {"time": 1, "faults": start}, "output": {"times": [3, 15]}}
    compiled, fixed = pdfsolver.run(case), pdfsolver.run(case | {"solver": {"mesh": "fixed"}})
    assert "moving" in compiled.method
    assert compiled.threshold == pytest.approx(fixed.threshold, abs=1e-4 * fixed.std.max())


def test_an_end_of_the_domain_may_be_the_text_of_a_number():
    assert pdfsolver.steady_state(-1, 1, domain=("0", "inf")).quantile(0.5).item() == pytest.approx(math.log(2))


def test_paths_stick_at_the_ceiling_as_fellers_diffusion_dies_out():
    model = {"drift": "0.2*(100 - m)", "amplitude": "sqrt(100 - m)", "calculus": "ito"}
    time = np.array([10.0, 20.0])
    case = {"model": model | {"noise": {"kind": "white", "sigma": 2}}, "output": {"times": list(time)}}
    stuck = pdfsolver.run(case).atoms.at_ceiling
    assert stuck == pytest.approx(np.exp(-2 * 100 * 0.2 / (4 * np.expm1(0.2 * time))), abs=1e-6)
