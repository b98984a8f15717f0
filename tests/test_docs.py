"""The manual's commands, code and cases run, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest

import pdfsolver
import srgm_models

from .cases import COMMAND, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def run_line(line, cli):
    words = shlex.split(line, comments=True)
    if words[0] in ("make", "pip"):  # these set up the project itself
        return
    at = words.index("pdfsolver")
    if at:
        environment = os.environ | dict(word.split("=") for word in words[:at])
        subprocess.run([*COMMAND, *words[at + 1 :]], env=environment, check=True)
    else:
        finished = cli(*words[1:])
        status = int(stated[1]) if (stated := re.search(r"# exits with (\d)$", line)) else 0
        assert finished.status == status, f"{line}\n{finished.err}"


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_what_a_page_shows_runs(page, cli):
    names = {}
    for file, language, code in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(code, names)
        elif language == "toml":
            assert pdfsolver.run(tomllib.loads(code)).threshold.size
        elif language not in ("bash", "powershell"):  # which need other programs
            assert language == "sh"
            for line in code.splitlines():
                run_line(line, cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_export_is_in_the_manual():
    text = (ROOT / "docs/python.md").read_text()
    exported = {*pdfsolver.__all__, *srgm_models.__all__, *pdfsolver.plots.__all__} - {"__version__"}
    assert not [name for name in exported if not re.search(rf"[`.]{name}\b", text)]
