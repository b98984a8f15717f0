"""Run the manual's examples, and write what they print and draw into it: `make examples`.

docs/contributing.md says how a page marks its examples. The tests use this too, to find output that is stale.
"""

import contextlib
import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import tomllib
from pathlib import Path
from typing import Any

import pdfsolver
from pdfsolver.cli import execute

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- file: (?P<file>\S+) -->\n)?```(?P<kind>\w+)(?: head=(?P<head>\d+))?\n(?P<text>.*?)```", re.S
)
_PICTURE = re.compile(r"!\[[^]]*\]\(([^)]*pictures/[^)]+)\)")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")
_NOT_RUN = ("bash", "powershell", "yaml")  # they need other programs
_PASSING = ("━", "Compiling the numerical kernels")  # progress, which differs from run to run
_WIDTH = 100


def _run_command(line: str) -> None:
    words = shlex.split(line, comments=True)
    if words[0] in ("make", "pip"):  # these set up the project itself
        return
    if at := words.index("pdfsolver"):
        environment = os.environ | dict(word.split("=") for word in words[:at])
        command = [sys.executable, "-m", *words[at:]]
        print(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout, end="")
        return
    expected = int(stated[1]) if (stated := re.search(r"# exits with (\d)$", line)) else 0
    if (status := execute(["--debug"] * (not expected) + words[1:])) != expected:
        raise RuntimeError(f"{line}: exits with {status}")


def _printed_by(kind: str, text: str, names: dict[str, Any]) -> list[str]:
    """Both streams, as a terminal shows them, but for how a data file was read."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
        if kind == "python":
            exec(text, names)
        elif kind == "toml":
            pdfsolver.run(tomllib.loads(text))
        elif kind == "sh":
            for line in text.splitlines():
                _run_command(line)
        elif kind not in _NOT_RUN:
            raise ValueError(f"a block of the unknown kind {kind}")
    lines = [line.rstrip() for line in printed.getvalue().splitlines() if not any(mark in line for mark in _PASSING)]
    lines = [line for line in lines if not line.startswith("read: ")]  # `pdfsolver data` shows that once
    is_sentence = re.compile(rf"(?=.{{{_WIDTH + 1}}})(?!.*  )").match
    return [part for line in lines for part in (textwrap.wrap(line, _WIDTH) if is_sentence(line) else [line])]


def with_fresh_output(page: str) -> str:
    """The page, with each `output` block as the block before it prints it now. Files go to the current folder."""
    names: dict[str, Any] = {}
    printed: list[str] = []

    def renewed(block: re.Match[str]) -> str:
        if block["file"]:
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["kind"] != "output":
            printed[:] = _printed_by(block["kind"], block["text"], names)
        else:
            head = int(block["head"] or len(printed))
            shown = printed[:head] + ["…"] * (head < len(printed))
            return block[0].partition("\n")[0] + "\n" + "\n".join(shown).strip("\n") + "\n```"
        return block[0]

    return BLOCK.sub(renewed, page)


def differences(stored: str, fresh: str) -> list[tuple[str, str]]:
    """Words must agree. Another processor may round a last digit, or an error estimate, otherwise."""

    def agree(one: str, other: str) -> bool:
        if one == other or not (_NUMBER.fullmatch(one) and _NUMBER.fullmatch(other)):
            return one == other
        return not one.lstrip("-").isdigit() and math.isclose(float(one), float(other), rel_tol=2e-3, abs_tol=1e-6)

    words = [re.sub("─+", "─", _NUMBER.sub(r" \1 ", text)).split() + ["(the end)"] for text in (stored, fresh)]
    return [pair for pair in zip(*words, strict=False) if not agree(*pair)]


def pictures(page: Path) -> dict[Path, Path]:
    """Each picture that the page shows, and the file that its examples have just made for it: an image, or a report."""
    found = {}
    for link in _PICTURE.findall(page.read_text(encoding="utf-8")):
        made = [file for suffix in ("png", "html") for file in Path().rglob(f"{Path(link).stem}.{suffix}")]
        if made:
            found[page.parent / link] = made[0]
        elif page.stem not in ("gallery", "method"):  # which show some of the gallery's
            raise FileNotFoundError(f"{page.name}: no example makes {link}")
    return found


def _photograph(report: Path, picture: Path) -> None:
    if (browser := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        print(f"{picture.name} stays as it is, since Chromium is not installed.")
        return
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--hide-scrollbars"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={Path('browser').resolve()}", "--window-size=1100,900", f"--screenshot={picture}"]
    subprocess.run([browser, *flags, report.resolve().as_uri()], capture_output=True, check=True)


def main() -> None:
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            stored = page.read_text(encoding="utf-8")
            page.write_text(with_fresh_output(stored), encoding="utf-8")
            for picture, made in pictures(page).items():
                (_photograph if made.suffix == ".html" else shutil.copyfile)(made, picture)


if __name__ == "__main__":
    main()
