"""The CDF at the start: of a point, a distribution, samples, or a density with its jumps and spikes found."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from srgm_models.support.arrays import Array, finite_vector
from srgm_models.support.errors import InputError

from ..coefficients import are_usable
from ..user_formulas import PLACE, Formula
from ..user_functions import UserFunction
from .scanning import midpoints, rough_points

Density = Callable[[Any], ArrayLike]

DENSITY_SAMPLES = 32_768
_ABSCISSAE, _WEIGHTS = legendre.leggauss(8)
_PIECES = 32  # of the first quadrature
_MOST_PIECES = 20_000
_MOST_HALVINGS = 300
_PIECE_ERROR = 1e-13  # of the whole mass
_NEGLIGIBLE = 1e-13  # likewise
_NARROWEST_PIECE = 1e-12  # relative to its place
_ERROR_MARGIN = 10  # on what the last halving of a piece changed
_LARGEST_DENSITY = 1e200  # so that a sum over a pole stays finite
_CDF_ROUNDING = 1e-15  # relative
_BULK = np.array([0.16, 0.5, 0.84])  # the median, and one standard deviation to either side if the start is Gaussian
_MOST_KINKS = 400  # samples, up to which each is the edge of an element
_TAIL_SHARE = 1e-4  # of the tolerance, that is cut off a distribution on either side
_AT_WALL = 1e-6  # of the width of a distribution, within which it goes on to the wall
_OPEN_DECADES = 12  # either side of 1, in which a density on an open side is looked for


class PointStart:
    error = 0.0

    def __init__(self, point: float) -> None:
        self.low = point
        self.high = point
        self.middle = point
        self.width = 0.0
        self.rough = np.array([point])

    def cdf(self, x: Array) -> Array:
        """For nodes (node, element) of a mesh with an edge at the point: one value for each element."""
        return x[1] + x[-2] > 2 * self.middle


class DensityStart:
    def __init__(self, density: Density, low: float, high: float) -> None:
        self._density = UserFunction("initial", density, "x")
        self.low, self.high = (low, high) if math.isfinite(high - low) else self._extent(low, high)
        scan = self._at(midpoints(self.low, self.high, DENSITY_SAMPLES))
        self.rough = rough_points(lambda x: self._at(x)[None], self.low, self.high, scan[None])
        if isinstance(density, Formula):
            self.rough = np.union1d(self.rough, density.edges(PLACE, self.low, self.high))
        self._edges, self.error = self._pieces()
        self._below = below = np.append(0, np.cumsum(self._masses(self._edges[:-1], self._edges[1:])))
        lower, self.middle, upper = np.interp(_BULK * below[-1], below, self._edges).tolist()
        self.width = (upper - lower) / 2

    def _at(self, x: Array) -> Array:
        values = self._density(x.ravel())
        if not are_usable(values.ravel(), 0, values.size):
            raise InputError("the density must give a finite value of at least 0 for each x", key="initial")
        return values.reshape(x.shape) if values.ndim else np.full(x.shape, values)

    def density_anywhere(self, x: Array) -> Array:
        """Normalised within the domain. It is NaN where the function refuses."""
        return self._density.where_defined(x) / self._below[-1]

    def _extent(self, low: float, high: float) -> tuple[float, float]:
        origin = low if math.isfinite(low) else high if math.isfinite(high) else 0.0
        distance = np.logspace(-_OPEN_DECADES, _OPEN_DECADES, 2 * DENSITY_SAMPLES)
        x = origin + np.concatenate([-distance[::-1], distance])
        x = x[(x > low) & (x < high)]
        values = np.minimum(np.nan_to_num(self._density.where_defined(x)), _LARGEST_DENSITY)
        mass = np.cumsum(np.maximum(values, 0) * np.gradient(x))
        first, last = np.searchsorted(mass, [_NEGLIGIBLE * mass[-1], (1 - _NEGLIGIBLE) * mass[-1]])
        if not mass[-1] > 0 or (math.isinf(low) and first < 2) or (math.isinf(high) and last > len(x) - 3):
            raise InputError(
                "the density is 0, or does not die away on the open side; give a finite domain", key="initial"
            )
        return low if math.isfinite(low) else x[first - 2], high if math.isfinite(high) else x[last + 2]

    def _masses(self, low: Array, high: Array) -> Array:
        half = (high - low)[:, None] / 2
        return (self._at(low[:, None] + half * (_ABSCISSAE + 1)) * half) @ _WEIGHTS

    def _pieces(self) -> tuple[Array, float]:
        """Edges between which Gauss's rule is exact, and the share of the mass that is still in doubt."""
        edges = np.union1d(np.linspace(self.low, self.high, _PIECES + 1), self.rough)
        low = edges[:-1]
        high = edges[1:]
        done = [edges]
        total = 0.0
        doubt = 0.0
        for _ in range(_MOST_HALVINGS):
            middle = (low + high) / 2
            begins = np.concatenate([low, low, middle])
            finishes = np.concatenate([high, middle, high])
            whole, left, right = self._masses(begins, finishes).reshape(3, -1)
            if not (total := max(total, float(whole.sum()))) > 0:
                raise InputError(
                    "the density is 0 all over the domain, or too narrow to find; start from a point", key="initial"
                )
            miss = np.abs(left + right - whole) / total
            is_rough = (miss > _PIECE_ERROR) & (high - low > _NARROWEST_PIECE * np.abs(middle))
            doubt += float(miss[~is_rough].sum())
            if not is_rough.any() or sum(map(len, done)) > _MOST_PIECES:
                break
            done.append(middle[is_rough])
            low = np.append(low[is_rough], done[-1])
            high = np.append(done[-1], high[is_rough])
        return np.unique(np.concatenate(done)), _ERROR_MARGIN * (doubt + float(miss[is_rough].sum()))

    def cdf(self, x: Array) -> Array:
        inside = x.clip(self.low, self.high).ravel()
        piece = self._edges.searchsorted(inside, side="right") - 1
        below = self._below[piece]
        is_within = inside > self._edges[piece]  # at an edge the density may be infinite
        below[is_within] += self._masses(self._edges[piece[is_within]], inside[is_within])
        return below.reshape(x.shape) / self._below[-1]


class DistributionStart:
    """From its own CDF, which hides no spike. What lies outside the domain is left out, as of any density."""

    def __init__(self, cdf: Density, quantile: Density, low: float, high: float, tolerance: float) -> None:
        self._cdf = cdf
        self.error = 2 * _TAIL_SHARE * tolerance
        self.rough = np.empty(0)
        # The CDF of a law on the circle, such as von Mises', goes on rising from turn to turn.
        below, within = np.asarray(cdf(np.array([low, high]))).clip(0, 1)
        if not within - below > _CDF_ROUNDING / self.error * below:
            raise InputError("the distribution has too little of its mass in the domain", key="initial")
        shares = np.array([self.error / 2, *_BULK, 1 - self.error / 2, 0, 1])
        first, lower, self.middle, upper, last, *ends = np.clip(quantile(below + shares * (within - below)), low, high)
        self.width = (upper - lower) / 2
        # An end of its support is kept where that is near, since the density may jump there.
        self.low = ends[0] if first - ends[0] < self.width else first
        self.high = ends[1] if ends[1] - last < self.width else last
        # Beside a pole at a wall, even the last digit of a quantile holds mass.
        self.low = low if self.low - low < _AT_WALL * self.width else self.low
        self.high = high if high - self.high < _AT_WALL * self.width else self.high
        self._range = np.asarray(cdf(np.array([self.low, self.high])))
        self.error = max(self.error, float(1 - np.ptp(self._range) / (within - below)))

    def cdf(self, x: Array) -> Array:
        return (self._cdf(np.clip(x, self.low, self.high)) - self._range[0]) / np.ptp(self._range)


class SampledStart:
    """A density that is straight between its samples, and 0 beyond them."""

    error = 0.0

    def __init__(self, places: ArrayLike, density: ArrayLike, low: float, high: float) -> None:
        x = finite_vector(places, "initial: x")
        values = finite_vector(density, "initial: density")
        if len(x) != len(values) or len(x) < 2 or (np.diff(x) <= 0).any() or values.min() < 0:
            raise InputError("(x, density) needs increasing x, and a density of at least 0 for each", key="initial")
        self._x = np.unique(np.clip(x, low, high))
        self._density = np.interp(self._x, x, values)
        self._below = np.append(0, np.cumsum(np.diff(self._x) * (self._density[1:] + self._density[:-1]) / 2))
        if not (total := self._below[-1]) > 0:
            raise InputError("the density is 0 all over the domain", key="initial")
        first = np.searchsorted(self._below, _NEGLIGIBLE * total) - 1
        used = self._x[first : np.searchsorted(self._below, (1 - _NEGLIGIBLE) * total) + 1]
        self.low = used[0]
        self.high = used[-1]
        self.rough = used if len(used) <= _MOST_KINKS else np.empty(0)
        lower, self.middle, upper = np.interp(_BULK * total, self._below, self._x).tolist()
        self.width = (upper - lower) / 2

    def cdf(self, x: Array) -> Array:
        x = np.clip(x, self._x[0], self._x[-1])
        cell = np.minimum(np.searchsorted(self._x, x, side="right"), len(self._x) - 1) - 1
        within = (x - self._x[cell]) * (self._density[cell] + np.interp(x, self._x, self._density)) / 2
        return (self._below[cell] + within) / self._below[-1]


class Start(Protocol):
    low: float
    high: float
    middle: float
    width: float  # 0 for a point
    rough: Array  # places at which the CDF is not smooth
    error: float

    def cdf(self, x: Array) -> Array: ...


def start_of(initial: Any, low: float, high: float, tolerance: float) -> Start:
    """Whichever of the four the user has given."""
    if quantile := getattr(initial, "ppf", None) or getattr(initial, "icdf", None):
        if callable(initial) or not hasattr(initial, "pdf") or np.ndim(quantile(0.5)):
            raise InputError(
                "a distribution must be one, continuous and frozen, such as stats.norm(2, 0.3)", key="initial"
            )
        return DistributionStart(initial.cdf, quantile, low, high, tolerance)
    if callable(initial):
        return DensityStart(initial, low, high)
    is_many = isinstance(initial, Sequence | np.ndarray) and getattr(initial, "ndim", 1) > 0
    if is_many and len(initial) == 2 and all(hasattr(part, "__len__") for part in initial):
        return SampledStart(initial[0], initial[1], low, high)
    if hasattr(initial, "pdf") or (is_many and len(initial) == 2):
        raise InputError(
            "must be in one dimension: a point, a function, (x, density) or a SciPy distribution", key="initial"
        )
    point = finite_vector(initial, "initial")
    if len(point) > 1:
        raise InputError("an array alone does not say where its values lie; give the pair (x, density)", key="initial")
    if not low <= point[0] <= high:
        raise InputError(f"{point[0]:g} lies outside the domain", key="initial")
    return PointStart(float(point[0]))
