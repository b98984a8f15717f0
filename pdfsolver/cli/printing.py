"""Answers on standard output; progress and warnings on standard error."""

import contextlib
import json
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from srgm_models.support.io.progress import Progress
from srgm_models.support.io.tables import Table, Tabular, plain, printable

_WIDEST_TEXT = 60  # of a table's column
_REFRESH_SECONDS = 0.1
_ANSWERING = ("thresholds", "backlog", "ranking")


def complain(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def say_unused(flags: Mapping[str, object], reason: str) -> None:
    """Name each of these flags that was given, though it has no effect here."""
    for flag in (flag for flag, is_given in flags.items() if is_given):
        complain("warning", f"{flag} was not used, since {reason}.")


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), allow_nan=False))


def say(lines: Iterable[str]) -> None:
    for line in map(printable, lines):
        print(textwrap.fill(line, min(shutil.get_terminal_size().columns, 110)) if sys.stdout.isatty() else line)


def print_table(table: Table, most: int = 25) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    rows, note = table.shown(most)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, is_text in zip(table.header, table.text_columns(), strict=True):
        heading = Text(printable(name))
        grid.add_column(heading, justify="left" if is_text else "right", max_width=_WIDEST_TEXT, overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    console = Console(width=100_000)  # a number is never cut short to fit the terminal
    console.print(Text("\n" + printable(table.title) + (f" ({note}; --json has all)" if note else ""), style="bold"))
    console.print(grid)


def warn_of(answer: Any, source: object = None) -> None:
    for warning in getattr(answer, "warnings", ()):
        complain("warning", f"{source}: {warning}" if source else warning)


def answering_tables(answer: Tabular, all_tables: bool) -> list[Table]:
    """A forecast's answer is its thresholds. How it was reached is shown on request."""
    is_forecast = getattr(answer, "posterior", None) is not None
    return [table for table in answer.tables() if all_tables or not is_forecast or table.name in _ANSWERING]


def show(
    answer: Tabular,
    as_json: bool,
    written: Sequence[Path] = (),
    *,
    csv: Path | None = None,
    stem: str = "",
    tables: Sequence[Table] | None = None,
    most_rows: int = 25,
    source: object = None,
) -> None:
    """Print an answer, its warnings, and the files that were written for it."""
    if csv is not None:
        from ..reporting.export import export_csv

        written = [*written, *export_csv(answer, csv, prefix=f"{stem}_" if stem else "")]
    if as_json:
        print_json(answer.to_dict() | {"files": [str(path) for path in written]})
    else:
        for number, lines in enumerate(answer.paragraphs()):
            say([""] * bool(number) + lines)
        for table in answer.tables() if tables is None else tables:
            print_table(table, most_rows)
        if written:
            print()
            show_files(written, as_json)
    sys.stdout.flush()
    warn_of(answer, source)


def show_files(written: Sequence[Path], as_json: bool) -> None:
    if as_json:
        print_json({"files": [str(path) for path in written]})
    for path in () if as_json else written:
        print(f"Wrote {printable(path)}")


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A bar that appears with the first report. It starts no thread, since workers may be forked."""
    with contextlib.ExitStack() as stack:
        bar = None
        shown_at = 0.0

        def report(done: int, total: int) -> None:
            nonlocal bar, shown_at
            if bar is None:
                from rich import progress
                from rich.console import Console

                columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
                errors = Console(stderr=True)
                bar = progress.Progress(
                    description, *columns, console=errors, auto_refresh=False, redirect_stdout=False
                )
                stack.enter_context(bar).add_task(description, total=total)
            if done == total or time.monotonic() - shown_at > _REFRESH_SECONDS:
                bar.update(bar.task_ids[0], completed=done, refresh=True)
                shown_at = time.monotonic()

        yield report
