import json
from pathlib import Path
from typing import NamedTuple

import pytest
import tomli_w
from hypothesis import settings

from pdfsolver.cli import execute

from .cases import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = ROOT.parent / "shared"


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        return Finished(status, *capsys.readouterr())

    return call


@pytest.fixture
def write():
    """Write text, bytes or a case to a file in the scratch folder."""

    def to_file(content, name="case.toml"):
        content = tomli_w.dumps(content) if isinstance(content, dict) else content
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Path(name)

    return to_file


@pytest.fixture
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip("the reference material in ../shared is not part of the repository")
    return SHARED
