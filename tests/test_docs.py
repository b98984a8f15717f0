"""The manual's commands, code and cases run, it shows what they print, and its links lead somewhere."""

import re
import tomllib

import pytest

import pdfsolver
import srgm_models
from docs.tools.examples import BLOCK, PAGES, differences, pictures, with_fresh_output

from .cases import CASES, ROOT


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_a_page_shows_what_its_examples_print_and_draw(page):
    stored = page.read_text()
    assert not differences(stored, with_fresh_output(stored)), "run `make examples`"
    assert all(picture.exists() for picture in pictures(page))


@pytest.mark.parametrize(
    ("shown", "is_stale"),
    [("42 0.12345 faults", False), ("42 0.12346 faults", False), ("43 0.12345 faults", True), ("42 0.125 faults", True)]
    + [("42 0.12345 bugs", True), ("42 0.12345", True)],
)
def test_stale_output_is_noticed(shown, is_stale):
    page = f"```python\nprint(6 * 7, 0.12345, 'faults')\n```\n\n```output\n{shown}\n```\n"
    assert bool(differences(page, with_fresh_output(page))) == is_stale


def test_the_front_page_shows_the_case_that_is_bundled():
    (shown,) = [block["text"] for block in BLOCK.finditer(PAGES[0].read_text()) if block["file"] == "spells.toml"]
    assert tomllib.loads(shown) == tomllib.loads((CASES / "spells.toml").read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_export_is_in_the_reference():
    listed = {name for page in ROOT.glob("docs/api*.md") for name in re.findall(r"- `([\w.]+)`", page.read_text())}
    exported = {f"{module.__name__}.{name}" for module in (pdfsolver, pdfsolver.plots) for name in module.__all__}
    exported |= {f"srgm_models.{name}" for name in set(srgm_models.__all__) - set(pdfsolver.__all__)}
    assert listed == exported - {"pdfsolver.__version__", "pdfsolver.plots"}
