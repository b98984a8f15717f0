"""Open bugs: in a case, in a forecast, and as a target."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import stats

import pdfsolver
from pdfsolver.case.forecast_case import forecast_case

from ..cases import CASES

MODEL = {"faults": 130, "rate": {"kind": "goel-okumoto", "b": 0.12}, "noise": {"kind": "poisson"}}
TIMES = np.array([0.5, 5, 40])


def with_delay(delay, model=MODEL, **more):
    return {"model": model, "correction": {"delay": delay, **more}, "output": {"times": TIMES.tolist()}}


def schneidewind(speed):
    return 130 * 0.12 / (speed - 0.12) * (np.exp(-0.12 * TIMES) - np.exp(-speed * TIMES))


def bugs(generator, found, closing, end):
    """An export on the day `end`, of bugs that were found on these days."""
    closed, first = np.floor(found + closing), date(2024, 1, 1)
    table = {
        "created": [first + timedelta(int(day)) for day in found[found < end]],
        "closed": [str(first + timedelta(int(day))) if day < end else "" for day in closed[found < end]],
        "priority": generator.choice(["Blocker", "Minor"], (found < end).sum(), p=[0.3, 0.7]),
    }
    return table, {"start": first, "end": first + timedelta(end - 1), "bin": "week"}, closed


@pytest.mark.parametrize("speed", [0.02, 0.5, 300])
def test_an_exponential_delay_has_schneidewinds_mean(speed):
    found = pdfsolver.run(with_delay({"kind": "exponential", "b": speed})).backlog
    assert np.abs(found.cdf - stats.poisson.cdf(found.bugs, schneidewind(speed)[:, None])).max() < 1e-6
    np.testing.assert_array_equal(found.thresholds(0.9)[:, 0], stats.poisson.ppf(0.9, schneidewind(speed)))


@pytest.mark.parametrize(
    "delay",
    [
        {"kind": "weibull", "b": 1, "c": 0.4},
        {"kind": "gamma", "shape": 400, "b": 100},
        {"kind": "pareto", "shape": 0.7, "scale": 0.1},
    ],
)
def test_compare_sets_the_open_bugs_against_the_convolution(delay):
    model = MODEL | {"rate": {"kind": "weibull", "b": 0.2, "c": 0.6}, "change_points": [{"time": 3.3, "factor": 2}]}
    found = pdfsolver.compare(with_delay(delay, model, never_closed=0.1, open_at_start=7), paths=2000)
    assert found.passed and found.backlog_error < 1e-6


def test_other_noise_uses_paths_and_says_so(tmp_path):
    model = MODEL | {"noise": {"kind": "positive", "sigma": 0.01, "tau": 1}}
    result = pdfsolver.run(with_delay({"kind": "exponential", "b": 0.5}, model), tmp_path / "r.h5")
    assert "simulated paths" in result.warnings[-1]
    np.testing.assert_allclose(result.backlog.mean, schneidewind(0.5), rtol=0.03)
    assert np.array_equal(pdfsolver.load(tmp_path / "r.h5").backlog.cdf, result.backlog.cdf)
    with xarray.open_dataset(tmp_path / "r.h5", engine="h5netcdf", group="backlog") as stored:
        assert stored.pdf.dims == ("time", "bugs")


def test_a_model_answers_the_target():
    advice = pdfsolver.release(with_delay({"kind": "exponential", "b": 0.5}), open_at_most=3, confidence=0.9)
    mean = 130 * 0.12 / 0.38 * (np.exp(-0.12 * advice.time) - np.exp(-0.5 * advice.time))
    assert advice.time > 10 and stats.poisson.cdf(3, mean) == pytest.approx(0.9, abs=1e-4)


def waits(generator, found, today):
    """In days, from the model as docs/bayesian-model.md states it: hazards by age, which wander after today."""
    ages = 7 * np.array([0, 0.3, 1, 2, 4, 8, 16, 32, 1e6])
    usual, speed = np.array([0.8, 0.25, 0.15, 0.08, 0.04, 0.02, 0.01, 0.006]) / 7, [1.0]
    for _ in usual:
        speed.append(generator.exponential(speed[-1] ** 0.5))
    sway = 0.2 * np.array([0.3, 0.3, 0.5, 0.7, 1, 1, 1.2, 1.5]) * generator.standard_t(5)
    before, after = (
        np.append(0, np.cumsum(np.diff(ages) * usual * speed[1:] * factor))
        for factor in (1, np.exp(sway + 0.15 * generator.standard_normal(8)))
    )
    first, age = np.interp(generator.exponential(1, len(found)), before, ages), np.maximum(today - found, 0)
    later = np.interp(np.interp(age, ages, after) + generator.exponential(1, len(found)), after, ages)
    return np.where(first < age, first, later)


def test_simulated_backlogs_are_covered_at_the_nominal_rate():
    generator, ranks = np.random.default_rng(3), []
    priors = {"model.faults": {"kind": "uniform", "low": 100, "high": 400}}
    for _ in range(120):
        found = generator.exponential(7 / 0.04, generator.integers(100, 400))
        table, window, closed = bugs(generator, found, waits(generator, found, 140), 140)
        data = forecast_case(pdfsolver.read_data(table, **window)).data
        model = MODEL | {"rate": {"kind": "goel-okumoto", "b": 0.04}}
        case = {"model": model, "uncertain": priors, "data": data, "correction": {}, "output": {"times": [24]}}
        cdf, truth = np.append(0, pdfsolver.run(case).backlog.cdf[0]), int(((found < 168) & (closed >= 168)).sum())
        ranks.append(generator.uniform(*cdf[np.minimum([truth, truth + 1], len(cdf) - 1)]))
    ranks = np.array(ranks)
    assert 0.85 < np.mean((ranks > 0.05) & (ranks < 0.95)) < 0.96 and stats.kstest(ranks, "uniform").pvalue > 0.01


def test_the_gate_and_the_forecast_give_one_answer(cli):
    flags = [CASES / "issues.json", "--release", "2.0", "--end", "2025-01-05", "--blocking", "labels=blocker"]
    plain = cli("release", *flags, "--at-most", 10, "--mission", "4w", "--open-at-most", 99, "--check", "--json")
    open_now = plain.json["open_bugs"]
    assert (
        plain.status == 0
        and f"{open_now['open']} bugs are open, {open_now['severe']} of them severe" in plain.json["answer"]
    )
    assert cli("release", *flags, "--open-at-most", open_now["blocking"], "--check").status == 0
    both = cli("release", *flags, "--at-most", 10, "--mission", "4w", "--open-at-most", 0, "--check", "--json")
    assert both.status == 1 and both.json["likely_release"]["time"][0] > plain.json["time"]
    alone = cli("release", *flags, "--open-at-most", 0, "--json").json["yes_by"]
    cli("forecast", *flags, "--backlog", "--at", alone["time"][1], "--write-case", "case.toml", "-o", "f.h5")
    stored = pdfsolver.load("f.h5").backlog
    assert stored.cdf[0, 0] == pytest.approx(alone["chance"][1], abs=0.03)
    assert np.array_equal(pdfsolver.run("case.toml").backlog.cdf, stored.cdf)
    assert "open bugs, by a random walk" in cli("backtest", *flags, "--workers", 1, "--no-plot").out
    assert cli("report", *flags, "--open-at-most", 0).status == 0
    assert "Figure: backlog" in Path("results/issues.html").read_text()


def test_closings_that_do_not_keep_up_are_said():
    generator = np.random.default_rng(0)
    found = generator.uniform(0, 210, 300)
    table, window, _ = bugs(generator, found, generator.exponential(250, 300), 210)
    (said,) = pdfsolver.release(table, open_at_most=40, **window).remarks
    assert "Closings do not keep up" in said and "times as fast just to keep level" in said and "get down to 40" in said


def test_an_export_of_closed_bugs_only_does_not_pass(cli):
    generator = np.random.default_rng(0)
    for count, refused in ((40, False), (400, True)):
        table, _, _ = bugs(generator, generator.uniform(0, 210, count), generator.exponential(20, count), 210)
        rows = [f"{a},{b}" for a, b in zip(table["created"], table["closed"], strict=True) if b]
        Path("closed.csv").write_text("\n".join(["created,closed", *rows]))
        gate = cli("release", "closed.csv", "--open-at-most", 0, "--check")
        assert gate.status == 2 and "closed bugs only" in gate.err
        assert cli("forecast", "closed.csv", "--backlog").status == 2 * refused
        assert cli("release", "closed.csv", "--open-at-most", 0, "--check", "--trust-file").status == 0


def test_without_closings_the_target_is_refused():
    with pytest.raises(pdfsolver.InputError, match="date of closing"):
        pdfsolver.release(CASES / "tandem.csv", open_at_most=0)


def test_blockers_that_were_all_closed_within_days_are_expected_to_be_so_again():
    first = date(2024, 1, 8)
    filed = [0, 1, 3, 4, 8, 67, 78, 126, *range(0, 120, 3)]
    waits = [2, 12, 11, 2, 3, 3, 5, None, *[60] * 40]
    closed = [None if wait is None or day + wait > 132 else day + wait for day, wait in zip(filed, waits, strict=True)]
    table = {
        "created": [str(first + timedelta(day)) for day in filed],
        "resolved": ["" if day is None else str(first + timedelta(day)) for day in closed],
        "priority": ["Blocker"] * 8 + ["Minor"] * 40,
    }
    advice = pdfsolver.release(table, end=first + timedelta(132), blocking={"priority": "Blocker"}, open_at_most=0)
    _, likely, late = np.array(advice.likely_release.time) - advice.now
    assert likely <= 3 and late <= 26


def nearly_fixed(median, spread):
    return {"delay": {"kind": "log-normal", "location": np.log(median), "scale": spread}}


@pytest.mark.parametrize("time", [20, 23.3, 30])
def test_under_a_fixed_delay_the_open_bugs_are_those_found_within_it(time):
    backlog = pdfsolver.run({"model": MODEL, "correction": nearly_fixed(2, 1e-5), "output": {"times": [time]}}).backlog
    mean = 130 * (np.exp(-0.12 * (time - 2)) - np.exp(-0.12 * time))
    assert np.abs(backlog.cdf[0] - stats.poisson.cdf(backlog.bugs, mean)).max() < 1e-6


def test_so_they_are_with_an_uncertain_number_of_faults():
    prior = {"model.faults": {"kind": "uniform", "low": 1299, "high": 1301}}
    case = {"model": MODEL, "uncertain": prior, "correction": nearly_fixed(2, 1e-3), "output": {"times": [5]}}
    backlog = pdfsolver.run(case).backlog
    right = stats.poisson.cdf(backlog.bugs, 1300 * (np.exp(-0.36) - np.exp(-0.6)))
    assert np.abs(backlog.cdf[0] - right).max() < 0.02


@pytest.mark.parametrize("time", [8, 9.25, 20])
def test_and_after_data_whose_rows_were_not_even_within(time):
    counts = [300, 200, 140, 90, 60, 40, 30, 20]
    data = {"times": list(range(1, 9)), "cumulative_faults": np.cumsum(counts).tolist(), "condition": True}
    model = MODEL | {"faults": 1200, "rate": {"kind": "goel-okumoto", "b": 0.4}}
    case = {"model": model, "data": data, "correction": nearly_fixed(6.5, 1e-3), "output": {"times": [time]}}
    backlog = pdfsolver.run(case).backlog
    chances = np.ones(1)
    for count, begin, end in [*zip(counts, range(8), range(1, 9), strict=True), (320, 8, np.inf)]:
        since, until = np.exp(-0.4 * np.clip([time - 6.5, time], begin, end))
        share = (since - until) / (np.exp(-0.4 * begin) - np.exp(-0.4 * end))
        chances = np.convolve(chances, stats.binom.pmf(np.arange(count + 1), count, share))
    right = np.interp(backlog.bugs, np.arange(len(chances)), chances.cumsum())
    assert np.abs(backlog.cdf[0] - right).max() < backlog.error_estimate[0] < 0.05


def test_cells_that_are_too_long_show_in_the_estimate(monkeypatch):
    model = MODEL | {"faults": 5000, "noise": {"kind": "positive", "sigma": 0.1, "tau": 2}}
    case = {"model": model, "correction": nearly_fixed(1, 0.6), "output": {"times": [30]}}
    fine = pdfsolver.run(case).backlog
    monkeypatch.setattr("srgm_models.simulation.open_bugs._CELL_SHARE", 1e9)
    rough = pdfsolver.run(case).backlog
    apart = np.abs(np.interp(fine.bugs, rough.bugs, rough.cdf[0]) - fine.cdf[0]).max()
    assert fine.error_estimate[0] < 0.02 < 0.05 < apart < rough.error_estimate[0]
