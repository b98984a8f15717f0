"""Turn a workbook on standard input into JSON on standard output.

`workbook` runs this file as a program of its own, with little memory. A workbook of a few kilobytes can name a
cell so far out that the parser asks for gigabytes, and then aborts the whole process.
"""

import contextlib
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

MAX_CELLS = 30_000_000
_ERROR_CELL = re.compile(
    rb"<(?:\w+:)?c (?=[^>]*\bt=.e\b)[^>]*\br=.([A-Z]+)(\d+)[^>]*>.{0,9000}?<(?:\w+:)?v>([^<]*)", re.DOTALL
)


def _error_cells(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, int, str]]:
    """The row, the column and the text of each error in a sheet of an .xlsx file. The parser gives them as blanks."""
    links = {
        link.get("Id"): link.get("Target", "")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        if sheet.get("name") == name:
            target = next(links[value] for key, value in sheet.items() if key.endswith("}id"))
            content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            for letters, row, text in _ERROR_CELL.findall(content) if re.search(rb" t=.e\b", content) else ():
                column = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
                yield int(row) - 1, column - 1, text.decode()


def _sheets(content: bytes, longest: int, wanted: str | None) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    is_xlsx = archive is not None and "xl/workbook.xml" in archive.namelist()
    hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
    hidden = hidden if len(hidden) < len(book.sheet_names) else []
    sheets: dict[str, Any] = dict.fromkeys(book.sheet_names)
    cells = 0
    for name in sheets:
        if name not in hidden if wanted is None else name.strip().casefold() == wanted.strip().casefold():
            sheet = book.get_sheet_by_name(name)
            cells += (sheet.total_height + 1) * (sheet.total_width + 1)
            if cells > MAX_CELLS:
                raise MemoryError
            rows = sheet.to_python(skip_empty_area=False)
            rows = [[value[:longest] if isinstance(value, str) else value for value in row] for row in rows]
            for row, column, text in _error_cells(archive, name) if archive and is_xlsx else ():
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = text
            sheets[name] = rows
    return {"sheets": sheets, "hidden": hidden, "shows_errors": is_xlsx}


def main() -> None:
    memory, longest = map(int, sys.argv[1:3])
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system can limit memory
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        answer = _sheets(sys.stdin.buffer.read(), longest, sys.argv[3] if sys.argv[3:] else None)
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # the parser's panics are not Exceptions
        print(json.dumps({"error": str(error)}))
    else:
        print(json.dumps(answer, default=str))


if __name__ == "__main__":
    main()
