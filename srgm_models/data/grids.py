"""Text files, workbooks and data frames, each as a grid of cells."""

import csv
import io
import json
import math
import re
import subprocess
import sys
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from ..parts.base import MAX_TABLE_ROWS
from ..support.errors import InputError, suggestion
from ..support.files import PathLike, decode, read_bytes
from . import vocabulary, workbook
from .options import ReadOptions

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_COLUMNS = 2000
_WORKBOOK_SECONDS = 60
_SAMPLED_LINES = 200
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", r"\s{2,}": "spaces", r"\s+": "spaces"}
_COMMENT = re.compile(r"^[ \t]*#+(?![A-Z/\d]+[!?]|N/A)[ \t]*(?=[^\d\s,;|#]|$)")  # not #12, nor #DIV/0!

Cell = str | float


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[Cell]
    is_comment: bool = False
    width: int = 0  # with the blank cells at its end, which `cells` leaves out


@dataclass
class Grid:
    rows: list[Row]  # those that are not blank
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    sheet: str | None = None


def file_grids(path: PathLike, options: ReadOptions) -> list[Grid]:
    """The grid of a text file, or those of a workbook's sheets."""
    content = read_bytes(path, MAX_FILE_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_grids(content, options.sheet)
    if content.startswith(b"\x89HDF"):
        raise InputError("is an HDF5 file, not failure data")
    if options.sheet is not None:
        raise InputError("--sheet: this file is text, and has no sheets")
    text, encoding = decode(content, options.encoding)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's hint
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    layout = f"separated by {_SEPARATORS.get(separator, repr(separator))}" if separator else "in one column"
    return [Grid(_limited(_split(text, separator)), [f"Read as text in {encoding}, {layout}."], separator)]


def frame_grid(frame: Any) -> Grid:
    """From a pandas or polars data frame, or a mapping of names to columns."""
    if hasattr(frame, "reset_index") and (frame.index.name or frame.index.dtype.kind in "MO"):
        frame = frame.reset_index(allow_duplicates=True)
    try:
        named = list(frame.items()) if hasattr(frame, "items") else [(name, frame[name]) for name in frame.columns]
        table = [[str(name) for name, _ in named], *zip(*(column for _, column in named), strict=True)]
    except (TypeError, ValueError) as error:
        raise InputError(f"the columns must be sequences of one length ({error})") from error
    return Grid(_limited(Row(number, [_cell(value) for value in row]) for number, row in enumerate(table)))


def _cell(value: Any) -> Cell:
    if isinstance(value, str | bool) or not hasattr(value, "__float__") or "datetime" in type(value).__name__:
        text = str(value).strip().strip("\u200b\ufeff")
        return "" if not isinstance(value, str) and text in ("None", "NaT", "<NA>") else text
    return "" if math.isnan(value) else float(value)


def _limited(rows: Iterator[Row]) -> list[Row]:
    kept: list[Row] = []
    cells = 0
    for row in rows:
        width = len(row.cells)
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            kept.append(row._replace(width=width))
            cells += len(row.cells)
        if len(kept) > MAX_TABLE_ROWS + 1 or len(row.cells) > MAX_COLUMNS or cells > workbook.MAX_CELLS:
            raise InputError(
                f"row {row.number}: is past the limits of {MAX_TABLE_ROWS:,} rows, {MAX_COLUMNS:,} columns "
                f"and {workbook.MAX_CELLS:,} cells"
            )
    return kept


def _split(text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    if len(separator) != 1:
        for number, line in enumerate(io.StringIO(text), start=1):
            bare = _COMMENT.sub("", line).strip()
            cells = re.split(separator, bare) if separator else [bare]
            yield Row(number, [_cell(cell.strip('"')) for cell in cells], bool(_COMMENT.match(line)))
        return
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))  # trackers export whole descriptions
    # The marker shows a quote that is never closed, which would otherwise swallow the rows after it.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=separator != " ")
    number = 1
    for cells in reader:
        if cells and cells[-1].endswith("\0"):
            if strict and cells != ["\0"]:
                raise InputError(f"row {number}: a quotation mark is never closed")
            return
        is_comment = bool(cells and cells[0] != "#" and _COMMENT.match(cells[0]))
        if is_comment:
            cells[0] = _COMMENT.sub("", cells[0])
        yield Row(number, [_cell(cell) for cell in cells], is_comment)
        number = reader.line_num + 1


def _separator(text: str) -> str:
    """The one that cuts most lines into the same number of cells; "" for a single column."""
    sample = "".join(islice((line[:20_000] for line in io.StringIO(text) if line.strip()), _SAMPLED_LINES))
    best, best_score = "", 0.0
    for separator in _SEPARATORS:
        rows = [row for row in _split(sample, separator, strict=False) if any(row.cells)]
        widths = Counter(len(row.cells) for row in rows if not row.is_comment)
        width, lines = max(((w, n) for w, n in widths.items() if w > 1), key=lambda pair: pair[1], default=(1, 0))
        if lines <= widths[1] / 2:
            continue
        split = [row for row in rows if len(row.cells) == width]
        names = max(vocabulary.known_names(row.cells) for row in split[:10])
        # Under a lone column name, commas are decimal marks and spaces lie inside dates.
        above = rows[: rows.index(split[0])]
        if not names and above and len(above[-1].cells) == 1 and vocabulary.known_names(above[-1].cells):
            continue
        score = lines * (1.5 if len(separator) == 1 and names else 1) + min(names, 2)
        if score > best_score:
            best, best_score = separator, score
    return best


def _workbook_grids(content: bytes, sheet: str | None) -> list[Grid]:
    too_large = (
        f"is past the limits for a workbook: {MAX_UNPACKED_BYTES // 2**20} MiB unpacked, and "
        f"{workbook.MAX_CELLS:,} cells; save the failure data alone"
    )
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(too_large)
        command = [sys.executable, "-P", workbook.__file__, *([] if sheet is None else [sheet])]
        finished = subprocess.run(command, input=content, capture_output=True, timeout=_WORKBOOK_SECONDS, check=True)
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise InputError(f"is a damaged workbook: {error}") from error
    except subprocess.SubprocessError as error:
        raise InputError(too_large) from error
    answer = json.loads(finished.stdout)
    if "error" in answer:
        raise InputError(f"is not a workbook that can be read: {answer['error']}")
    sheets = answer["sheets"]
    grids = []
    for name, table in sheets.items():
        if table is not None:
            others = ", ".join(f'"{other}"' for other in sheets if other != name)
            note = f'Read sheet "{name}" of a workbook' + (f"; --sheet chooses from {others}." if others else ".")
            rows = (Row(number, [_cell(value) for value in row]) for number, row in enumerate(table, start=1))
            grids.append(Grid(_limited(rows), [note], sheet=name))
    if not grids:
        raise InputError(f'--sheet: there is no sheet "{sheet}"; {suggestion(str(sheet), sheets)}')
    return grids
