"""A solution of the user's own equation in HDF5. The layout names its fields, so the class is not needed here."""

from pathlib import Path
from typing import Any

import numpy as np

from srgm_models.support.errors import InputError
from srgm_models.support.io.files import PathLike

from .adaptive.polynomials import Polynomials
from .moving.levels import COARSEST_CELLS

_GRID = ("time", "point")
_WALLS = ("time", "wall")
_DATASETS = {
    "time": (("time",), "time"),
    "x": (_GRID, "place"),
    "pdf": (_GRID, "probability density"),
    "cdf": (_GRID, "its integral, with what the lower wall has absorbed"),
    "absorbed": (_WALLS, "mass that each wall has absorbed"),
    "passage_density": (_WALLS, "density of the time of absorption"),
    "passage_errors": (_WALLS, "estimated error of that"),
    "survival": (("time",), "mass that neither a sink nor a wall has taken"),
}
_POLYNOMIALS = {
    "edges": (("edge",), "edges of the elements at the start"),
    "series": (("time", "term", "element"), "Legendre series of the CDF"),
    "sunk": (("time",), "mass that a sink has taken"),
    "margins": (_WALLS, "power of the distance with which the CDF goes between each wall and the mesh"),
}
_FIELDS = {"passage_errors": "_passage_errors"}  # it is stored only where it differs from `passage_error`
_OPTIONAL = ("passage_density", "passage_errors", "margins")
_ATTRIBUTES = {"mesh": str, "error_estimate": float, "converged": bool, "passage_error": float}


def save_solution(solution: Any, polynomials: Polynomials | None, path: PathLike) -> Path:
    from srgm_models.support.io import hdf5  # brings h5py, which solving does without

    with hdf5.created(path, hdf5.SOLUTION_FORMAT) as file:
        for name in [*_ATTRIBUTES, "warnings"]:
            hdf5.write_attribute(file, name, getattr(solution, name))
        for owner, layout in ((solution, _DATASETS), (polynomials, _POLYNOMIALS)):
            for name, (dimensions, long_name) in layout.items():
                if (values := getattr(owner, _FIELDS.get(name, name), None)) is not None:
                    for dimension, size in zip(dimensions, values.shape, strict=True):
                        if dimension not in (*file, name):
                            hdf5.write_dataset(
                                file, dimension, [dimension], f"index of the {dimension}", np.arange(size)
                            )
                    hdf5.write_dataset(file, name, dimensions, long_name, values)
    return Path(path)


def solution_fields(file: Any) -> dict[str, Any]:
    from srgm_models.support.io import hdf5

    reader = hdf5.Reader()
    sizes = {"wall": 2}
    wanted = {name: _DATASETS[name] for name in _DATASETS if name in file or name not in _OPTIONAL}
    fields: dict[str, Any] = {name: reader.array(file, name, wanted[name][0], sizes) for name in wanted}
    fields |= {name: convert(file.attrs[name]) for name, convert in _ATTRIBUTES.items()}
    del fields["survival"]  # it follows from the others
    fields["_passage_errors"] = fields.pop("passage_errors", None)
    said = tuple(map(str, file.attrs.get("warnings", ())))
    fields["_notes"] = said if fields["converged"] else said[:-1]
    if "series" in file:
        stored = {name: shape for name, (shape, _) in _POLYNOMIALS.items() if name in file or name not in _OPTIONAL}
        arrays: dict[str, Any] = {name: reader.array(file, name, shape, sizes) for name, shape in stored.items()}
        fields["_polynomials"] = Polynomials(
            **arrays, passage_density=fields["passage_density"], error_estimate=fields["error_estimate"]
        )
    least_points = {"moving": COARSEST_CELLS + 1, "fixed": 2}.get(fields["mesh"], np.inf)
    if sizes["point"] < least_points or not sizes["time"] or sizes.get("edge", 1) != sizes.get("element", 0) + 1:
        raise InputError("is damaged: it holds no distribution")
    return fields
