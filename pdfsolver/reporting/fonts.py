"""Fonts for labels in any script."""

import functools
import logging

import matplotlib
from matplotlib import font_manager, ft2font
from matplotlib.figure import Figure
from matplotlib.text import Text

log = logging.getLogger("pdfsolver")


@functools.cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(ft2font.FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def _installed() -> list[str]:
    """Plain sans-serif faces first. matplotlib's own list misses what was installed after its first run."""
    paths = font_manager.findSystemFonts()
    return sorted(paths, key=lambda path: ("sans" not in path.lower(), "regular" not in path.lower(), path))


def cover_labels(figure: Figure) -> None:
    """Give the figure's texts further fonts for what the usual one lacks, and say so if none has it."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    usual = _characters(str(font_manager.findfont(font_manager.FontProperties())))
    missing = {ord(letter) for text in texts for letter in text.get_text() if not letter.isspace()} - usual
    if not missing:
        return
    families = list(matplotlib.rcParams["font.family"])
    for path in _installed():
        if missing & _characters(path) and ft2font.FT2Font(path).scalable:
            font_manager.fontManager.addfont(path)
            families.append(ft2font.FT2Font(path).family_name)
            if not (missing := missing - _characters(path)):
                break
    for text in texts:
        text.set_fontfamily(families)
    if missing:
        letters = "".join(map(chr, sorted(missing)[:8]))
        log.warning(
            'warning: no installed font has "%s", so boxes are drawn; install one, such as Noto Sans CJK, or use SVG',
            letters,
        )
