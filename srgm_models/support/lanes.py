"""Named numbers for a block of draws, laid out so that a kernel's loop over the draws compiles to vector code.

Each name's values lie side by side, at a fixed offset, which proves to the compiler that no two names overlap.
"""

import copy
from typing import Any, Self

import numpy as np
from numba.extending import intrinsic

from .arrays import Array

LANES = 64
_BYTES = 8


def block_type(names: str) -> np.dtype[Any]:
    """Of a record that shows the first lane, and has room for the others."""
    fields = names.split()
    starts = LANES * _BYTES * np.arange(len(fields) + 1)
    layout: Any = {"names": fields, "formats": [float] * len(fields), "offsets": starts[:-1], "itemsize": starts[-1]}
    return np.dtype(layout, align=True)


def _lane(context: Any, block: Any, index: Any) -> Any:
    def moved(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, index = arguments
        offset = builder.mul(index, index.type(_BYTES), flags=["nsw"])
        return builder.bitcast(builder.gep(start, [index.type(0), offset], inbounds=True), start.type)

    return block(block, index), moved


lane: Any = intrinsic(_lane)  # in a kernel, lane(block, i) is the same record with the values of lane i


class Lanes:
    """Enough `blocks` for so many draws. A name gives, or sets, its value for each draw."""

    def __init__(self, kind: np.dtype[Any], draws: int) -> None:
        self._kind, self._draws, self._names = kind, draws, list(kind.names or ())
        self._values = np.zeros((-(-draws // LANES), len(self._names), LANES))

    @property
    def blocks(self) -> Array:
        return self._values.ravel().view(self._kind)

    def __getitem__(self, name: str) -> Array:
        return self._values[:, self._names.index(name)].flatten()[: self._draws]

    def __setitem__(self, name: str, values: Array | float) -> None:
        padded = np.zeros(len(self._values) * LANES)
        padded[: self._draws] = values
        self._values[:, self._names.index(name)] = padded.reshape(-1, LANES)

    def copy(self) -> Self:
        other = copy.copy(self)
        other._values = self._values.copy()
        return other
