"""Turn a workbook on standard input into JSON on standard output.

`grids` runs this file as a program of its own, with little memory. A workbook of a few kilobytes can name a
cell so far out that the parser asks for gigabytes, and then aborts the whole process.
"""

import contextlib
import io
import json
import sys
from typing import Any

MAX_MEMORY = 2**30
MAX_CELLS = 5_000_000


def _sheets(content: bytes, wanted: str | None) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets: dict[str, Any] = {}
    cells = 0
    for name in book.sheet_names:
        sheets[name] = None
        if wanted is None or name.strip().casefold() == wanted.strip().casefold():
            sheet = book.get_sheet_by_name(name)
            cells += (sheet.total_height + 1) * (sheet.total_width + 1)
            if cells > MAX_CELLS:
                raise MemoryError
            sheets[name] = sheet.to_python(skip_empty_area=False)
    return sheets


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system can limit memory
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        answer = {"sheets": _sheets(sys.stdin.buffer.read(), sys.argv[1] if sys.argv[1:] else None)}
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # the parser's panics are not Exceptions
        print(json.dumps({"error": str(error)}))
    else:
        print(json.dumps(answer, default=str))


if __name__ == "__main__":
    main()
