"""Tables as CSV files."""

from pathlib import Path

from srgm_models.support.atomic import write_file
from srgm_models.support.files import PathLike
from srgm_models.support.tables import Tabular


def export_csv(answer: Tabular, folder: PathLike, *, prefix: str = "") -> list[Path]:
    """Write each table of a result, or of any other answer, to a CSV file in the folder."""
    # The byte-order mark makes Excel read names as UTF-8; plain ASCII is better off without it.
    texts = {table.name: table.to_csv() for table in answer.full_tables()}
    return [
        write_file(Path(folder, f"{prefix}{name}.csv"), text if text.isascii() else f"\ufeff{text}")
        for name, text in texts.items()
    ]
