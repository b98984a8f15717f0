"""A solution on the fixed mesh, and its values on a grid."""

import math
from typing import NamedTuple

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.jit import kernel

_LEAST_POINTS = 256
_LEAST_PER_ELEMENT = 8


class Polynomials(NamedTuple):
    """A solution: the CDF's Legendre series (time, term, element)."""

    edges: Array
    series: Array
    sunk: Array  # (time): what a sink has taken
    passage_density: Array  # (time, 2)
    error_estimate: float
    passage_error: float = 0.0
    turned: float = 0.0  # the error at walls that only stand in for an open side, and in the layers of singular ones
    margins: Array | None = None  # (time, 2): see `Solution`


@kernel
def _legendre(terms: int, count: int) -> Array:
    """(value and slope, term, place), at even places from −1 to 1."""
    table = np.zeros((2, terms + 1, count + 1))
    for place in range(count + 1):
        table[0, 0, place] = 1.0
    for term in range(terms - 1):
        share = term / (term + 1)
        for place in range(count + 1):
            x = 2 * place / count - 1
            table[0, term + 1, place] = (1 + share) * x * table[0, term, place] - share * table[0, term - 1, place]
            table[1, term + 1, place] = (2 * term + 1) * table[0, term, place] + table[1, term - 1, place]
    return table


@kernel
def tabulated(edges: Array, series: Array, sunk: Array) -> Array:
    """(x, CDF and density; time; point). What the series leave below 0, or falling, is within the estimate."""
    times, terms, elements = series.shape
    count = max(math.ceil(_LEAST_POINTS / elements), _LEAST_PER_ELEMENT)
    legendre = _legendre(terms, count)
    table = np.empty((3, times, count * elements + 1))
    own = np.empty((2, count + 1))
    for row in range(times):
        reached = 0.0
        for e in range(elements):
            width = edges[e + 1] - edges[e]
            for kind in range(2):
                for place in range(count + 1):
                    own[kind, place] = 0.0
                for term in range(terms):
                    weight = series[row, term, e]
                    for place in range(count + 1):
                        own[kind, place] += weight * legendre[kind, term, place]
            for place in range(count + 1):
                point = e * count + place
                share = place / count
                reached = max(min(own[0, place], 1 - sunk[row]), reached)
                table[0, row, point] = edges[e] + width * share if share < 0.5 else edges[e + 1] - width * (1 - share)
                table[1, row, point] = reached
                table[2, row, point] = max(own[1, place], 0.0) * (2 / width)
    return table


@kernel
def absorbed_by(cdf: Array, sunk: Array, kappa: Array) -> Array:
    """(time, 2). At a wall that takes nothing, the `cdf` is made to say just that."""
    absorbed = np.zeros((len(cdf), 2))
    for row in range(len(cdf)):
        absorbed[row, 0] = cdf[row, 0] = cdf[row, 0] * (kappa[0] > 0)
        if kappa[1] > 0:
            absorbed[row, 1] = max(1 - sunk[row] - cdf[row, -1], 0.0)
        else:
            cdf[row, -1] = 1 - sunk[row]
    return absorbed
