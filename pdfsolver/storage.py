"""The layout of result files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from srgm_models.errors import InputError
from srgm_models.files import PathLike

from . import hdf5
from .results import Analytic, MeanSurface, Observations, Result

if TYPE_CHECKING:
    from .sweep_results import SweepResult

Layout = dict[str, tuple[tuple[str, ...], str]]  # name: dimensions, long name

_TIME, _GRID, _MISSIONS = ("time",), ("time", "point"), ("time", "mission_time")
DATASETS: Layout = {
    "time": (_TIME, "time"),
    "confidence": (("confidence",), "confidence"),
    "mission_time": (("mission_time",), "mission length"),
    "faults": (_GRID, "cumulative faults"),
    "remaining": (_GRID, "faults still to be found"),
    "pdf": (_GRID, "probability density, or mass, of the count"),
    "cdf": (_GRID, "cumulative probability of the count"),
    "threshold": (("time", "confidence"), "count that is not exceeded with the confidence"),
    "mean": (_TIME, "mean count"),
    "std": (_TIME, "standard deviation of the count"),
    "intensity": (_TIME, "failure intensity"),
    "mtbf_instantaneous": (_TIME, "instantaneous mean time between failures"),
    "mtbf_cumulative": (_TIME, "cumulative mean time between failures"),
    "reliability": (_MISSIONS, "probability of no failure in the mission"),
    "growth_rate": (_MISSIONS, "time derivative of the reliability"),
    "ceiling": (_TIME, "count at which no fault is left"),
    "probability_negative": (_TIME, "probability of a negative count"),
}
_OPTIONAL_DATASETS: Layout = {
    "clamped_mass": (_TIME, "probability where a negative diffusivity was set to 0"),
    "effort": (_TIME, "cumulative testing effort"),
    "no_failure": (("mission_time",), "probability of no failure in a mission begun at the end of the data"),
    "faults_left": (("confidence",), "faults left at the end of the data; infinite if unbounded"),
}
_GROUPS: dict[str, tuple[Any, Layout]] = {
    "analytic": (Analytic, {"pdf": (_GRID, "closed-form density"), "cdf": (_GRID, "closed-form CDF")}),
    "surface": (
        MeanSurface,
        {
            "time": (_TIME, "time"),
            "effort": (("effort",), "cumulative testing effort"),
            "mean": (("time", "effort"), "mean count"),
        },
    ),
    "observed": (Observations, {"time": (_TIME, "time"), "cumulative_faults": (_TIME, "observed count")}),
}


def texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, np.atleast_1d(value)))


_ATTRIBUTES: dict[str, Any] = {
    "case": str,
    "method": str,
    "distribution": str,
    "error_estimate": float,
    "converged": bool,
    "warnings": texts,
    "version": str,
    "title": str,
    "time_unit": str,
    "known_faults": float,
}
_OPTIONAL_ATTRIBUTES: dict[str, Any] = {"probability_unbounded": float}


def save_result(result: Result, path: PathLike) -> Path:
    with hdf5.created(path, hdf5.RESULT_FORMAT) as file:
        _write(file, result)
    return Path(path)


def load(path: PathLike) -> "Result | SweepResult":
    """Read back a file that `run`, `forecast` or a sweep has written."""
    with hdf5.opened(path) as file:
        if file.attrs["format"] == hdf5.SWEEP_FORMAT:
            from .sweep_results import read_sweep

            return read_sweep(file)
        reader = hdf5.Reader()
        result = _read(reader, file)
        if "components" in file:
            parent = reader.member(file, "components", h5py.Group)
            for key in parent:
                group = reader.member(parent, key, h5py.Group)
                result.components[str(group.attrs["name"])] = _read(reader, group)
        return result


def _write(group: h5py.Group, result: Result) -> None:
    for name in _ATTRIBUTES | _OPTIONAL_ATTRIBUTES:
        if (value := getattr(result, name)) is not None:
            hdf5.write_attribute(group, name, value)
    hdf5.write_dataset(group, "point", ["point"], "index of the grid point", np.arange(result.faults.shape[1]))
    _write_datasets(group, DATASETS | _OPTIONAL_DATASETS, result)
    for name, (_, layout) in _GROUPS.items():
        if (member := getattr(result, name)) is not None:
            _write_datasets(group.create_group(name), layout, member)
    if result.components:
        parent = group.create_group("components", track_order=True)
        for name, component in result.components.items():
            child = parent.create_group(hdf5.link_name(name))
            child.attrs["name"] = name
            _write(child, component)


def _write_datasets(group: h5py.Group, layout: Layout, owner: Any) -> None:
    for name, (dimensions, long_name) in layout.items():
        if (values := getattr(owner, name)) is not None:
            hdf5.write_dataset(group, name, dimensions, long_name, values)


def _read(reader: hdf5.Reader, group: h5py.Group) -> Result:
    def numbers(source: h5py.Group, layout: Layout, sizes: dict[str, int]) -> dict[str, Any]:
        return {name: reader.array(source, name, layout[name][0], sizes).astype(float, copy=False) for name in layout}

    sizes: dict[str, int] = {}
    fields = numbers(group, DATASETS | {k: v for k, v in _OPTIONAL_DATASETS.items() if k in group}, sizes)
    present = _ATTRIBUTES | {k: v for k, v in _OPTIONAL_ATTRIBUTES.items() if k in group.attrs}
    fields |= {name: convert(group.attrs[name]) for name, convert in present.items()}
    for name, (build, layout) in _GROUPS.items():
        if name in group:
            member = reader.member(group, name, h5py.Group)
            fields[name] = build(**numbers(member, layout, {} if "time" in layout else sizes))
    least_points = {"continuous": 29, "poisson": 1, "sampled-counts": 1}.get(fields["distribution"])
    if least_points is None or sizes["point"] < least_points or not (sizes["time"] and sizes["confidence"]):
        raise InputError("is damaged: it holds no distribution")
    return Result(**fields)
