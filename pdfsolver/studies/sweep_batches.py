"""The points of a sweep that one worker solves together."""

import base64
import contextlib
import functools
import json
import os
import platform
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from srgm_models.closure.constant import Drive, equation_at
from srgm_models.models.process import FaultProcess
from srgm_models.support.arrays import Array

from ..case.reading import stored_case
from ..case.schema import Case
from ..case.sweep_points import SweepPoints
from ..fv import scores
from ..results.result import LEAST_PROBABILITY
from ..results.sweep_result import MEASURES
from ..solving import measures
from ..solving.continuous import share_below
from ..solving.dispatch import past_the_data, solve_case
from ..solving.families.gaussian import SharedSolve, remaining_of, shares_its_equation
from .own_kinds import OwnKind

Record = dict[str, Any]
_MOST_VARIANCE = 25.0  # V, which bounds the clock γ²V: a point that may be too wide to solve is solved alone


class Sweep(NamedTuple):
    """What a worker is sent."""

    case: str
    own_kinds: tuple[OwnKind, ...]
    sender: tuple[str, int]


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def can_share(case: Case) -> bool:
    """Whether the points may be one equation at different times on its clock."""
    tails = np.minimum(case.output.confidence, 1 - np.array(case.output.confidence))
    is_plain = not (case.uncertain or case.is_conditioned) and case.solver.mesh == "moving"
    is_plain &= not any(key.startswith("solver") for key in case.sweep or ()) and bool(tails.min() >= LEAST_PROBABILITY)
    return is_plain and isinstance(case.model, FaultProcess) and shares_its_equation(case.model)


@functools.lru_cache(maxsize=2)
def _prepared(sweep: Sweep) -> tuple[Case, SweepPoints]:
    for kind in sweep.own_kinds if sweep.sender != this_process() else ():
        kind.register()
    case = stored_case(sweep.case)
    return case, SweepPoints(case)


def blank_measures(case: Case, count: int) -> dict[str, Array]:
    output = case.output
    sizes = {"time": len(output.times), "confidence": len(output.confidence), "mission_time": len(output.mission_times)}
    return {name: np.full([count, *map(sizes.__getitem__, axes[1:])], np.nan) for name, (axes, _) in MEASURES.items()}


def solve_batch(sweep: Sweep, batch: range) -> str:
    """A line of JSON. Its measures are packed as base64, since one process must read those of all the workers."""
    case, points = _prepared(sweep)
    tables = [points.table_at(settings) for settings in points.settings(batch)]
    shared = _together(case, tables) if len(batch) > 1 and can_share(case) else {}
    records = [shared.get(index) or _alone(table) for index, table in enumerate(tables)]
    if (data := case.data) and not case.is_conditioned:  # the points are then solved without the data
        notes = [*(doubt.message for doubt in data.doubts), *data.warnings, *past_the_data(case)]
        records = [record | {"message": " ".join([record["message"], *notes]).strip()} for record in records]
    line: Record = {"first": batch.start} | {name: [own[name] for own in records] for name in ("status", "message")}
    for name, values in blank_measures(case, len(batch)).items():
        for index, record in enumerate(records):
            values[index] = record.get(name, np.nan)
        line[name] = base64.b64encode(values.astype("<f8").tobytes()).decode()
    return json.dumps(line)


def _alone(table: dict[str, Any]) -> Record:
    try:
        result = solve_case(Case.from_table(table))
    except Exception as error:  # whatever one point raises, the others go on
        return {"status": "failed", "message": str(error) or type(error).__name__}
    record = {name: getattr(result, name) for name in MEASURES}
    message = " ".join([*(doubt.message for doubt in result.doubts), *result.warnings])
    return record | {"status": "ok" if result.converged else "tolerance-missed", "message": message}


def _process(table: dict[str, Any], first_time: float) -> FaultProcess | None:
    if "start" in table and "start" in table["model"]:
        return None
    process = FaultProcess.model_validate(table["model"] | ({"start": table["start"]} if "start" in table else {}))
    return process if shares_its_equation(process) and process.start.time <= first_time else None


def _drives(tables: Sequence[dict[str, Any]], ends: Array) -> tuple[dict[int, FaultProcess], Array]:
    """The points that one solve can serve, with their B, b, V and K: (4, point, time, 1 + mission)."""
    processes, found, of_rates, of_noises = {}, [], dict[Any, Any](), dict[Any, Any]()
    for index, table in enumerate(tables):
        with contextlib.suppress(Exception):  # such a point is solved alone, and says why
            if process := _process(table, ends[0, 0]):
                stages, flat = (process.change_points, process.start.time), ends.ravel()
                if (by_rate := of_rates.get(key := (process.rate, stages))) is None:
                    by_rate = of_rates[key] = process.exposure(flat), process.rate_at(flat)
                if (by_noise := of_noises.get(other := (process.noise, stages))) is None:
                    by_noise = of_noises[other] = process.variance(flat), process.diffusivity(flat)
                if by_noise[0].max() <= _MOST_VARIANCE:
                    processes[index] = process
                    found.append([*by_rate, *by_noise])
    return processes, np.reshape(found, (len(found), 4, *ends.shape)).swapaxes(0, 1)


@np.errstate(all="ignore")
def _together(case: Case, tables: Sequence[dict[str, Any]]) -> dict[int, Record]:
    """The records of those points that one solve serves."""
    time, confidence, missions = map(np.array, (case.output.times, case.output.confidence, case.output.mission_times))
    ends = time[:, None] + np.append(0, missions)
    processes, (exposure, rate, variance, diffusivity) = _drives(tables, ends)
    if not processes:
        return {}
    sizes = [(process.constant_efficiency, process.faults, process.start.faults) for process in processes.values()]
    efficiency, faults, known = np.array(sizes).T[:, :, None, None]
    ceiling = faults / efficiency + 0 * ends
    drive = Drive(efficiency, ceiling - known, exposure, variance)
    equation = equation_at(*(values[:, :, 0].ravel() for values in drive.clock_and_scale()))
    if (solved := SharedSolve.of([equation], case.solver.tolerance, scores.COARSE)) is None:
        return {}
    remaining = remaining_of(equation, solved.rows_at(equation.clock[equation.clock > 0]), scores.COARSE)
    moments = drive.moments(known, rate, diffusivity)
    course, std = measures.course_of_moments(moments, ceiling.reshape(-1, ends.shape[1]))
    below_known = 1 - share_below(remaining, ((ceiling - known) * (1 + 1e-12 * (known > 0)))[:, :, 0].ravel())
    thresholds = ceiling[:, :, 0].reshape(-1, 1) - scores.quantiles(remaining, confidence)
    columns = (thresholds, course.mean, std, course.reliability, course.intensity, below_known, equation.clock)
    rows = zip(*(column.reshape(len(processes), len(time), *column.shape[1:]) for column in columns), strict=True)
    records = {}
    for (index, process), (threshold, mean, deviation, reliability, intensity, below, clock) in zip(
        processes.items(), rows, strict=True
    ):
        if np.isfinite(threshold.sum()):
            outcome = measures.Outcome(time, threshold, process.start.faults, mean, intensity, reliability)
            warnings = measures.physical_warnings(outcome, below)
            if process.rate.breaks() or process.change_points:
                warnings += measures.effort_warnings(process, ends.max())
            arrays = {"threshold": threshold, "mean": mean, "std": deviation, "reliability": reliability}
            error = solved.found.error_estimate * bool(clock.any())
            records[index] = arrays | {"error_estimate": error, "status": "ok", "message": " ".join(warnings)}
    return records
