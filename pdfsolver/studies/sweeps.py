"""Running a sweep, with a journal of finished points from which an interrupted one resumes."""

import contextlib
import functools
import hashlib
import json
import logging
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
from ..case.reading import stored_case
from ..case.schema import Case
from ..case.sweep_points import SweepPoints
from ..results.sweep_result import MEASURES, SweepResult
from ..solving.dispatch import solve_case
from .parallel import completed

log = logging.getLogger("pdfsolver")

_LARGEST_BATCH = 25  # points in one task: enough to hide the cost of sending it


def run_sweep(
    case: Case, output: PathLike | None, workers: int | None, scheduler: str | None, progress: Progress | None
) -> SweepResult:
    points, text = SweepPoints(case), case.to_toml()
    with _journal(output, text) as journal:
        is_done = np.zeros(points.count, dtype=bool)
        for record in _records(journal):
            is_done[record["point"]] = True
        todo, done = np.flatnonzero(~is_done), int(is_done.sum())
        if done:
            log.info("Resuming the sweep: %d of %d points are already done.", done, points.count)
        size = min(max(len(todo) // 100, 1), _LARGEST_BATCH)
        batches = [todo[first : first + size] for first in range(0, len(todo), size)]
        for _, lines in completed(functools.partial(_solve_points, text), batches, workers, scheduler):
            journal.write(("\n" + "\n".join(lines)).encode())
            journal.flush()
            done += len(lines)
            if progress:
                progress(done, points.count)
        result = _gather(case, points, text, journal)
        if output is not None:
            result.save(output)
    return result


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


@functools.lru_cache(maxsize=2)
def _points_of(text: str) -> SweepPoints:
    return SweepPoints(stored_case(text))


def _solve_points(text: str, batch: Array) -> list[str]:
    points, lines = _points_of(text), []
    for point, settings in zip(batch.tolist(), points.settings(batch.tolist()), strict=True):
        try:
            result = solve_case(Case.from_table(points.table_at(settings)))
            record = {name: np.asarray(getattr(result, name)).tolist() for name in MEASURES}
            record |= {"status": "ok" if result.converged else "tolerance-missed", "message": " ".join(result.warnings)}
        except Exception as error:  # whatever one point raises, the others go on
            record = {"status": "failed", "message": str(error) or type(error).__name__}
        lines.append(json.dumps({"point": point, **record}))
    return lines


def _gather(case: Case, points: SweepPoints, text: str, journal: IO[bytes]) -> SweepResult:
    axes = {"time": case.output.times, "confidence": case.output.confidence, "mission_time": case.output.mission_times}
    sizes = {"point": points.count} | {name: len(values) for name, values in axes.items()}
    fields: dict[str, Any] = {name: np.full([sizes[d] for d in dims], np.nan) for name, (dims, _) in MEASURES.items()}
    fields |= {name: np.full(points.count, "", dtype=object) for name in ("status", "message")}
    for record in _records(journal):
        point = record.pop("point")
        for name, value in record.items():
            fields[name][point] = value
    positions = np.unravel_index(np.arange(points.count), points.shape)
    parameters = {key: _column(values)[at] for (key, values), at in zip(points.values.items(), positions, strict=True)}
    fields |= {name: np.array(values) for name, values in axes.items()}
    return SweepResult(parameters=parameters, case=text, title=case.title, time_unit=case.time_unit, **fields)


def _column(values: tuple[Any, ...]) -> Array:
    if all(type(value) is float or (type(value) is int and abs(value) < 2**63) for value in values):
        return np.array(values, dtype=float)
    texts = [value if isinstance(value, str) else json.dumps(value, default=str) for value in values]
    return np.array([text.replace("\0", "\\0") for text in texts], dtype=object)
