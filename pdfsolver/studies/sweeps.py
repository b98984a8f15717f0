"""Running a sweep, with a journal of finished points from which an interrupted one resumes."""

import contextlib
import functools
import hashlib
import json
import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.errors import ComputationError
from srgm_models.support.files import PathLike
from srgm_models.support.progress import Progress

from .._version import __version__
from ..case.schema import Case
from ..case.sweep_points import SweepPoints
from ..results.sweep_result import MEASURES, SweepResult
from .own_kinds import own_kinds
from .parallel import completed
from .sweep_batches import Sweep, can_share, solve_batch, this_process

log = logging.getLogger("pdfsolver")

_LARGEST_BATCH = 25  # points in one task: enough to hide the cost of sending it
_LEAST_SHARED_BATCHES, _SHARED_ROWS = 24, 2000  # and distributions in one solve


def run_sweep(
    case: Case, output: PathLike | None, workers: int | None, scheduler: str | None, progress: Progress | None
) -> SweepResult:
    points, text = SweepPoints(case), case.to_toml()
    with _journal(output, text) as journal:
        is_done = np.zeros(points.count, dtype=bool)
        for record in _records(journal):
            is_done[record["point"]] = True
        if is_done.any():
            log.info("Resuming the sweep: %d of %d points are already done.", is_done.sum(), points.count)
        batches = [batch for batch in _batches(case, points.count) if not is_done[batch.start : batch.stop].all()]
        solve = functools.partial(solve_batch, Sweep(text, own_kinds(text), this_process()))
        done = int(is_done.sum())
        try:
            for index, lines in completed(solve, batches, workers, scheduler):
                fresh = [line for point, line in zip(batches[index], lines, strict=True) if not is_done[point]]
                journal.write(("\n" + "\n".join(fresh)).encode())
                journal.flush()
                done += len(fresh)
                if progress:
                    progress(done, points.count)
        except ComputationError as error:
            kept = f"; {done:,} finished points are kept, so run it again to resume" * bool(done and output)
            raise ComputationError(f"{error}{kept}") from error
        result = _gather(case, points, text, journal)
        if output is not None:
            result.save(output)
    return result


def _batches(case: Case, count: int) -> list[range]:
    """The same on any workers and after any interruption, since points that share a solve share its last digits."""
    most = max(_SHARED_ROWS // len(case.output.times), 1)
    size = min(count // _LEAST_SHARED_BATCHES, most) if can_share(case) else min(count // 100, _LARGEST_BATCH)
    return [range(first, min(first + (size or 1), count)) for first in range(0, count, size or 1)]


@contextlib.contextmanager
def _journal(output: PathLike | None, text: str) -> Iterator[IO[bytes]]:
    """A file of JSON lines beside the output, named for the case. It is removed once the sweep is saved."""
    if output is None:
        with tempfile.TemporaryFile() as file:
            yield file
        return
    fingerprint = hashlib.sha256((__version__ + text).encode()).hexdigest()[:12]
    path = Path(output).with_name(f"{Path(output).stem[:100]}.{fingerprint}.partial")
    try:
        with path.open("a+b") as file:
            yield file
    except OSError as error:
        raise ComputationError(f"{path}: could not be written ({error.strerror}); run again to resume") from error
    finally:
        if path.exists() and not path.stat().st_size:
            path.unlink()
    path.unlink(missing_ok=True)


def _records(journal: IO[bytes]) -> Iterator[dict[str, Any]]:
    journal.seek(0)
    for line in journal:
        with contextlib.suppress(ValueError):  # a line that an interruption cut short
            yield json.loads(line)


def _gather(case: Case, points: SweepPoints, text: str, journal: IO[bytes]) -> SweepResult:
    axes = {"time": case.output.times, "confidence": case.output.confidence, "mission_time": case.output.mission_times}
    sizes = {"point": points.count} | {name: len(values) for name, values in axes.items()}
    fields: dict[str, Any] = {name: np.full([sizes[d] for d in dims], np.nan) for name, (dims, _) in MEASURES.items()}
    fields |= {name: np.full(points.count, "", dtype=object) for name in ("status", "message")}
    for record in _records(journal):
        point = record.pop("point")
        for name, value in record.items():
            fields[name][point] = sys.intern(value) if isinstance(value, str) else value
    positions = np.unravel_index(np.arange(points.count), points.shape)
    parameters = {key: _column(values)[at] for (key, values), at in zip(points.values.items(), positions, strict=True)}
    fields |= {name: np.array(values) for name, values in axes.items()}
    return SweepResult(parameters=parameters, case=text, title=case.title, time_unit=case.time_unit, **fields)


def _column(values: tuple[Any, ...]) -> Array:
    if all(type(value) is float or (type(value) is int and abs(value) < 2**63) for value in values):
        return np.array(values, dtype=float)
    texts = [value if isinstance(value, str) else json.dumps(value, default=str) for value in values]
    return np.array([text.replace("\0", "\\0") for text in texts], dtype=object)
