"""A forecast prints its answer alone, and the help lists the flags under headings."""

import re

import pytest

from ..cases import CASES


@pytest.mark.parametrize("command", [["run", CASES / "tandem.toml"], ["forecast", CASES / "tandem.csv"]])
def test_a_forecast_keeps_its_further_tables_for_details(cli, command):
    short, whole = cli(*command).out, cli(*command, "--details").out
    assert "Thresholds" in short and short.count("\n─") == 1
    assert "Measures" in whole and "before and after the data" in whole
    assert cli(*command, "--json").json == cli(*command, "--json", "--details").json


def test_the_flags_of_release_stand_under_headings(cli):
    text = cli("release", "--help").out
    sections = dict(re.findall(r"^(\S.*):\n((?: .*\n)+)", text, re.MULTILINE))
    assert "--at-most" in sections["Release targets"] and "--where" in sections["Which rows and times count"]
    assert max(section.count("\n  --") for section in sections.values()) < 20
    assert "pdfsolver release bugs.csv" in text
