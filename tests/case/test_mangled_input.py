"""Whatever the readers are given, the outcome is an answer or a clear error."""

import contextlib
import copy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pdfsolver
from pdfsolver import ComputationError, InputError

from ..cases import CASES

in_one_folder = settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])

TABLES = [
    (CASES / "babel.csv").read_bytes()[:260],
    b"FN;IF;FT\n1;3,5;3,5\n2;0;3,5\n3;4;7,5\n",
    b'"time","fault","indicator"\n3,0,1\n30,2,1\n9,0,0\n',
    b'id,created,component\n1,2024-01-05,ui\n2,13/Feb/24 9:00,"d,b"\n3,2024-03-01,ui\n',
    b"Title\ndate\tFC\tE\n01.02.2024\t4\t1.5\n08.02.2024\t1\t2\n",
]
SCRAPS = [bytes([c]) for c in b'\n,;\t"#-.0 =[]{}\x00\xff'] + [
    b"1e999",
    b"nan",
    b"9" * 400,
    b"0001-01-01",
    b"9999-12-31",
    b"total",
]
VALUES = [
    0,
    -1,
    1e-320,
    1e-30,
    0.5,
    1,
    1e30,
    1e308,
    10**400,
    float("nan"),
    True,
    "",
    "white",
    [],
    [1],
    [[1]],
    {},
    {"kind": "table"},
]
CASE_FILES = sorted(path for path in CASES.glob("*.toml") if path.stem not in ("aspectj", "babel"))
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from([b"", *SCRAPS])), min_size=1, max_size=4
)


def mangled(content, changes):
    for place, removed, inserted in changes:
        at = int(place * len(content))
        content = content[:at] + inserted + content[at + removed :]
    return content


@in_one_folder
@given(st.sampled_from(TABLES), edits)
def test_mangled_tables(table, changes):
    Path("data.csv").write_bytes(mangled(table, changes))
    try:
        data = pdfsolver.read_data("data.csv")
    except InputError as error:
        assert str(error).startswith("data.csv: ")
    else:
        assert (np.diff(data.time) >= 0).all() and (np.diff(data.cumulative_faults, prepend=0) >= 0).all()


@in_one_folder
@given(st.sampled_from(CASE_FILES), edits)
def test_mangled_case_files(path, changes):
    Path("case.toml").write_bytes(mangled(path.read_bytes(), changes))
    try:
        case = pdfsolver.read_case("case.toml")
    except InputError as error:
        assert str(error).startswith("case.toml: ")
    else:
        assert pdfsolver.read_case(tomllib.loads(case.to_toml())).output.times == case.output.times


def places(table):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield table, key
        if isinstance(value, dict | list):
            yield from places(value)


@in_one_folder
@given(st.sampled_from(CASE_FILES), st.integers(0, 1000), st.sampled_from(VALUES))
def test_any_value_anywhere_in_a_case(path, place, value):
    table = tomllib.loads(path.read_text())
    table.pop("data", None)
    is_whole_without_data = "model" in table and "condition" not in path.read_text()
    assert not is_whole_without_data or pdfsolver.read_case(table).model  # so that refusing all does not pass
    options = list(places(table))
    parent, key = options[place % len(options)]
    parent[key] = copy.deepcopy(value)
    with contextlib.suppress(InputError, ComputationError):
        result = pdfsolver.run(table, workers=1)
        solved = getattr(result, "status", None) != "failed"
        assert np.isfinite(result.threshold[solved]).all()


def test_a_closure_error_that_overflows_is_said_to_be_unmeasured():
    table = tomllib.loads(pdfsolver.copy_example("varying_efficiency")[0].read_text())
    table["model"]["faults"] = 1e308
    assert "its error could not be measured" in " ".join(pdfsolver.run(table).warnings)


@pytest.mark.parametrize(("name", "key"), [("first", "sigma"), ("all_found", "a")])
def test_the_largest_number_is_refused_in_words(name, key):
    table = tomllib.loads(pdfsolver.copy_example(name)[0].read_text())
    next(parent for parent, place in places(table) if place == key)[key] = 1e308
    with pytest.raises((InputError, ComputationError)):
        pdfsolver.run(table)


@pytest.mark.parametrize("name", ["correlated", "change_point", "poisson", "varying_efficiency"])
def test_a_slightly_smaller_number_anywhere_in_a_model_is_solved_and_matters(name):
    table = tomllib.loads(pdfsolver.copy_example(name)[0].read_text())
    table = {key: table[key] for key in ("time_unit", "model", "output") if key in table}
    usual = pdfsolver.run(table)
    numbers = [
        (parent, key) for parent, key in places(table["model"]) if type(parent[key]) in (int, float) and parent[key]
    ]
    assert len(numbers) > 1
    for parent, key in numbers:
        value = parent[key]
        parent[key] = 0.99 * value
        changed = pdfsolver.run(table)
        parent[key] = value
        assert changed.converged and not np.array_equal([changed.mean, changed.std], [usual.mean, usual.std]), key


def test_a_forecast_of_inline_data_needs_no_output():
    counts = [4, 9, 13, 15, 16, 18]
    case = pdfsolver.read_case({"data": {"times": [1, 2, 3, 4, 5, 6], "cumulative_faults": counts}, "forecast": {}})
    assert case.output.times[0] == 7
