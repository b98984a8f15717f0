"""The CDF at the start: of a point, or of a density with its jumps and spikes found."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError

from .scanning import midpoints, rough_points

Density = Callable[[Array], ArrayLike]

DENSITY_SAMPLES = 32_768
_ABSCISSAE, _WEIGHTS = legendre.leggauss(8)
_PIECES, _MOST_PIECES, _MOST_HALVINGS = 32, 20_000, 300
_PIECE_ERROR, _NEGLIGIBLE = 1e-13, 1e-13  # of the whole mass
_OPEN_DECADES = 12  # either side of 1, in which a density on an open side is looked for


class PointStart:
    error = 0.0

    def __init__(self, point: float) -> None:
        self.low = self.high = self.middle = point
        self.width, self.rough = 0.0, np.array([point])

    def cdf(self, x: Array) -> Array:
        """For nodes (node, element) of a mesh with an edge at the point."""
        return np.repeat(1.0 * (x[1:2] + x[-2:-1] > 2 * self.middle), len(x), axis=0)


class DensityStart:
    def __init__(self, density: Density, low: float, high: float) -> None:
        self._density = density
        self.low, self.high = (low, high) if math.isfinite(high - low) else self._extent(low, high)
        scan = self._at(midpoints(self.low, self.high, DENSITY_SAMPLES))
        self.rough = rough_points(lambda x: self._at(x)[None], self.low, self.high, scan[None])
        self._edges, self.error = self._pieces()
        below = np.append(0, np.cumsum(self._masses(self._edges[:-1], self._edges[1:])))
        lower, self.middle, upper = np.interp(np.array([0.16, 0.5, 0.84]) * below[-1], below, self._edges).tolist()
        self.width = (upper - lower) / 2

    def _at(self, x: Array) -> Array:
        values = np.asarray(self._density(x.ravel()), dtype=float)
        if values.shape not in ((), (x.size,)) or not (values.min() >= 0 and values.max() < np.inf):
            raise InputError("initial: the density must give a finite value of at least 0 for each x")
        return values.reshape(x.shape) if values.ndim else np.full(x.shape, values)

    def _extent(self, low: float, high: float) -> tuple[float, float]:
        origin = low if math.isfinite(low) else high if math.isfinite(high) else 0.0
        distance = np.logspace(-_OPEN_DECADES, _OPEN_DECADES, 2 * DENSITY_SAMPLES)
        x = origin + np.concatenate([-distance[::-1], distance])
        x = x[(x > low) & (x < high)]
        values = np.nan_to_num(np.asarray(self._density(x), dtype=float) + 0 * x, posinf=1e200)
        mass = np.cumsum(np.maximum(values, 0) * np.gradient(x))
        first, last = np.searchsorted(mass, [_NEGLIGIBLE * mass[-1], (1 - _NEGLIGIBLE) * mass[-1]])
        if not mass[-1] > 0 or (math.isinf(low) and first < 2) or (math.isinf(high) and last > len(x) - 3):
            raise InputError("initial: the density is 0, or does not die away on the open side; give a finite domain")
        return low if math.isfinite(low) else x[first - 2], high if math.isfinite(high) else x[last + 2]

    def _masses(self, low: Array, high: Array) -> Array:
        half = (high - low)[:, None] / 2
        return (self._at(low[:, None] + half * (_ABSCISSAE + 1)) * half) @ _WEIGHTS

    def _pieces(self) -> tuple[Array, float]:
        """Edges between which Gauss's rule is exact, and the share of the mass that is still in doubt."""
        edges = np.union1d(np.linspace(self.low, self.high, _PIECES + 1), self.rough)
        low, high, done, total, doubt = edges[:-1], edges[1:], [edges], 0.0, 0.0
        for _ in range(_MOST_HALVINGS):
            middle = (low + high) / 2
            whole, left, right = self._masses(
                np.concatenate([low, low, middle]), np.concatenate([high, middle, high])
            ).reshape(3, -1)
            if not (total := max(total, float(whole.sum()))) > 0:
                raise InputError(
                    "initial: the density is 0 all over the domain, or too narrow to find; start from a point"
                )
            miss = np.abs(left + right - whole) / total
            is_rough = (miss > _PIECE_ERROR) & (high - low > 1e-12 * np.abs(middle))
            doubt += float(miss[~is_rough].sum())
            if not is_rough.any() or sum(map(len, done)) > _MOST_PIECES:
                break
            done.append(middle[is_rough])
            low, high = np.append(low[is_rough], done[-1]), np.append(done[-1], high[is_rough])
        return np.unique(np.concatenate(done)), 10 * (doubt + float(miss[is_rough].sum()))

    def cdf(self, x: Array) -> Array:
        inside = np.clip(x, self.low, self.high)
        edges = np.union1d(self._edges, inside)
        below = np.append(0, np.cumsum(self._masses(edges[:-1], edges[1:])))
        return below[np.searchsorted(edges, inside)] / below[-1]


Start = PointStart | DensityStart
