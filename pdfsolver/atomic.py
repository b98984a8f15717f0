"""Writing a file so that it is either whole or not there, whatever happens meanwhile."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from srgm_models.errors import ComputationError, InputError
from srgm_models.files import PathLike


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}.tmp")


def check_writable(path: PathLike) -> None:
    """Make the file's folder, and fail now rather than after a long computation."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, so no file can be written there")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary_beside(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        reason = "a file stands in its place" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path.parent}: cannot write to this folder: {reason}") from error


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path to write, which takes the place of `path` if the block ends well."""
    check_writable(path)
    temporary = _temporary_beside(Path(path))
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise ComputationError(f"{path}: could not be written, and is left as it was: {reason}") from error
    finally:
        temporary.unlink(missing_ok=True)


def write_file(path: PathLike, content: str | bytes | memoryview) -> Path:
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(path)
