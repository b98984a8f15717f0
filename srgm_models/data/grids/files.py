"""Which kind of file this is."""

import re

from ...support.errors import InputError
from ...support.files import PathLike, decode, read_bytes
from ..options import ReadOptions
from .grid import MAX_FILE_BYTES, Grid
from .records import is_json, json_grid
from .text import text_grid
from .workbook import workbook_grids

_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|rss|table)", re.IGNORECASE)


def file_grids(path: PathLike, options: ReadOptions) -> list[Grid]:
    """The grid of a text file, or those of a workbook's sheets."""
    content = read_bytes(path, MAX_FILE_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_grids(content, options.sheet)
    if content.startswith(b"\x89HDF"):
        raise InputError("is an HDF5 file, not failure data")
    if options.sheet is not None:
        raise InputError("--sheet: this file is text, and has no sheets")
    text, encoding = decode(content, options.encoding)
    del content
    if _MARKUP.match(text):
        raise InputError("is HTML or XML; export the reports as CSV, JSON or a workbook")
    return [json_grid(text, encoding) if is_json(text) else text_grid(text, encoding, options.separator)]
