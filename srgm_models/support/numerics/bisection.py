"""Grids that are fine only where they must be."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

_ROUNDS = 48  # by then a cell is as narrow as floats allow


def halved(edges: Array) -> Array:
    return np.union1d(edges, (edges[1:] + edges[:-1]) / 2)


def bisected(edges: Array, is_coarse: Callable[[Array], Array]) -> Array:
    """Halve the cells that `is_coarse` marks, given all the edges, until it marks none."""
    for _ in range(_ROUNDS):
        middles = ((edges[1:] + edges[:-1]) / 2)[is_coarse(edges)]
        finer = np.union1d(edges, middles)
        if len(finer) == len(edges):
            break
        edges = finer
    return edges
