"""No answer depends on which other times were asked for, in any kind of case."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdfsolver
from tests.cases import CASES

WAITING = {"delay": {"kind": "log-normal", "location": 0.0, "scale": 0.3}}
SHIPPED = [
    *("all_found", "bass", "change_point", "correction", "correlated", "first", "goel_okumoto", "growing_content"),
    *("inflection_change_point", "jumps", "known_start", "poisson", "positive_noise", "testing_effort"),
    *("uncertain", "varying_efficiency", "bivariate", "tandem", "tandem_fitted"),
]


def shipped(name):
    case = tomllib.loads((CASES / f"{name}.toml").read_text(encoding="utf-8"))
    if "data" in case:
        case["data"]["file"] = str(CASES / case["data"]["file"])
    return case


KINDS = {name: shipped(name) for name in SHIPPED} | {
    "open bugs, positive noise": shipped("positive_noise") | {"correction": WAITING},
    "open bugs after data": shipped("tandem") | {"correction": WAITING},
    "nonlinear, correlated": shipped("bass")
    | {"model": shipped("bass")["model"] | {"noise": {"kind": "exponential", "sigma": 0.02, "tau": 1.0}}},
}


def cdf_distance(first, second):
    """Of two tables of places and probabilities. Whole counts are compared as steps, and densities by quantiles."""
    shared, own, other = np.intersect1d(first[0], second[0], return_indices=True)
    if len(shared) > 2:
        return np.abs(first[1][own] - second[1][other]).max()
    coarse, fine = sorted([first, second], key=lambda table: len(table[0]))
    # Between two places of a table the CDF is only known to lie between their values.
    cell = np.clip(np.searchsorted(fine[0], coarse[0]), 1, len(fine[0]) - 1)
    return np.maximum(fine[1][cell - 1] - coarse[1], coarse[1] - fine[1][cell])[1:-1].max()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, deadline=None, derandomize=True, database=None)
@given(earlier=st.floats(0.02, 0.9), later=st.sampled_from([30.0, 4.0, 1.05]))
def test_an_answer_is_the_same_beside_other_times(kind, earlier, later):
    case = KINDS[kind]
    times = case["output"]["times"]
    first, last = (times["start"], times["stop"]) if isinstance(times, dict) else (times[0], times[-1])
    time = (2 * first + last) / 3
    far = min(later * time, last) if kind == "bivariate" else later * time  # its plan of effort ends there
    alone, among = (
        pdfsolver.run(case | {"output": case["output"] | {"times": times}})
        for times in ([time], [first + earlier * (time - first), time, far])
    )
    allowed = max(alone.error_estimate + among.error_estimate, 1e-9)
    assert cdf_distance((alone.faults[0], alone.cdf[0]), (among.faults[1], among.cdf[1])) <= allowed
    assert among.threshold[1] == pytest.approx(alone.threshold[0], abs=30 * allowed * alone.std[0] + is_whole(alone))
    assert among.mean[1] == pytest.approx(alone.mean[0], abs=30 * allowed * alone.std[0])
    if alone.backlog:
        apart = cdf_distance((alone.backlog.bugs, alone.backlog.cdf[0]), (among.backlog.bugs, among.backlog.cdf[1]))
        assert apart <= alone.backlog.error_estimate[0] + among.backlog.error_estimate[1]


def is_whole(result):
    return result.distribution != "continuous"
