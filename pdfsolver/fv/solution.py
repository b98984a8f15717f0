"""What `solve` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import special

from srgm_models.support.arrays import Array, finite_vector, probabilities
from srgm_models.support.deferred import deferred
from srgm_models.support.io.files import PathLike
from srgm_models.support.io.tables import Table, Tabular, percent, plain

from . import scores, storage
from .adaptive.polynomials import Polynomials, absorbed_by, tabulated
from .refinement import Quantiles

_NODES_IN_A_CELL = 4  # Gauss's, for the moments; an element has at least eight cells
_TELLING = 1000  # times the error: the least surviving mass whose shape means something
_TELLING_SHARE = 0.01  # of a density, that its error may be for its logarithm to be given
_BISECTIONS = 50  # narrow a cell down to rounding
_SHOWN = np.array([0.05, 0.5, 0.95])
_LEAST_SHOWN = 1e-12


class Frame(NamedTuple):
    """Where a mesh lies at each time. All are (2, time).

    In a margin between the mesh and a wall, the CDF goes with a power of the distance from that wall.
    """

    ends: Array
    walls: Array
    powers: Array

    @classmethod
    def of(cls, ends: Array) -> "Frame":
        """Without margins."""
        return cls(ends, ends, np.ones(ends.shape))


@dataclass(frozen=True, repr=False)
class Solution(Tabular):
    """What `solve` and `steady_state` return.

    Attributes:
        time: the output times.
        x: (time, point) places, which are not evenly spaced.
        pdf: (time, point) the density there.
        cdf: (time, point) its integral, with what the lower wall has absorbed.
        absorbed: (time, 2) the mass that the lower and the upper wall have absorbed.
        mesh: "moving" or "fixed".
        error_estimate: in probability: of the CDF anywhere, the quantiles, `absorbed`, and the density's integral.
        converged: whether that meets the tolerance.
        passage_density: (time, 2) the density of the time of absorption, at each wall.
        passage_error: the estimated largest error of that.
        passage_errors: (time, 2) the estimated error of each value, which is far smaller in the tails.
        log_passage_density: (time, 2) its logarithm; NaN where the density is not known to 1 %.
        sunk: (time) the mass that a sink has taken; negative if it has made more.
        survival: (time) the mass that neither it nor a wall has taken.
        mean: (time) of x, for the mass that survives; NaN if next to none does.
        std: (time) its standard deviation, likewise.
    """

    time: Array
    x: Array
    pdf: Array
    cdf: Array
    absorbed: Array
    mesh: str
    error_estimate: float
    converged: bool
    passage_density: Array | None = deferred(None)
    passage_error: float = 0.0
    _polynomials: Polynomials | None = field(default=None, repr=False)
    _passage_errors: Array | None = deferred(None)
    _notes: tuple[str, ...] = ()

    @property
    def passage_errors(self) -> Array:
        known = self._passage_errors
        return np.full(self.absorbed.shape, self.passage_error) if known is None else known

    @property
    def log_passage_density(self) -> Array:
        density = np.zeros(self.absorbed.shape) if self.passage_density is None else self.passage_density
        with np.errstate(divide="ignore"):
            return np.where(self.passage_errors <= _TELLING_SHARE * density, np.log(density), np.nan)

    @property
    def sunk(self) -> Array:
        return np.zeros(len(self.time)) if self._polynomials is None else np.minimum(self._polynomials.sunk, 1)

    @property
    def survival(self) -> Array:
        return np.maximum(1 - self.absorbed.sum(axis=1) - self.sunk, 0)

    @property
    def warnings(self) -> tuple[str, ...]:
        missed = f"The tolerance was not met: the CDF's error is estimated at {self.error_estimate:.1e}."
        return self._notes + (() if self.converged else (missed,))

    @np.errstate(all="ignore")
    def cdf_at(self, x: ArrayLike) -> Array:
        """The CDF (time, x) at any points."""
        points = np.tile(finite_vector(x, "x"), (len(self.time), 1))
        if self.mesh == "moving":
            return special.ndtr(scores.scores_of(self.x, points))
        within = np.where(points > self.x[:, -1:], 1 - self.sunk[:, None], self._between_walls(points))
        return np.where(points < self.x[:, :1], 0.0, within)

    @np.errstate(all="ignore")
    def pdf_at(self, x: ArrayLike) -> Array:
        """The density (time, x) at any points. It is 0 beyond the walls, and beyond the mesh's last points."""
        points = np.tile(finite_vector(x, "x"), (len(self.time), 1))
        if self.mesh == "moving":
            return np.exp(scores.log_densities_at(self.x, points))
        is_inside = (points >= self.x[:, :1]) & (points <= self.x[:, -1:])
        return np.where(is_inside, self._density_between_walls(points), 0.0)

    @np.errstate(all="ignore")
    def logpdf_at(self, x: ArrayLike) -> Array:
        """The logarithm of `pdf_at`, and so −inf where that is 0.

        On the moving mesh the tails have relative accuracy. On the fixed mesh the error is absolute, so the
        logarithm of a density that is not well above `error_estimate` over the width of the hump means little.
        """
        return np.log(self.pdf_at(x))

    @property
    def mean(self) -> Array:
        places, masses = self._quadrature()
        return (places * masses).sum(axis=1)

    @property
    def std(self) -> Array:
        places, masses = self._quadrature()
        return np.sqrt(((places - self.mean[:, None]) ** 2 * masses).sum(axis=1))

    @np.errstate(all="ignore")
    def _quadrature(self) -> tuple[Array, Array]:
        """Places (time, node), and the share of the surviving mass that each stands for."""
        if self.mesh == "moving":
            return self.x, scores.grid_masses(self.x.shape[1])
        nodes, weights = legendre.leggauss(_NODES_IN_A_CELL)
        widths = np.diff(self.x)[:, :, None]
        places = (self.x[:, :-1, None] + widths * (nodes + 1) / 2).reshape(len(self.time), -1)
        # The CDF gives each cell's mass, also beside a pole; the density only says where in the cell that lies.
        shares = np.fmin(self._density_between_walls(places), 1e300).reshape(*widths.shape[:2], -1) * weights + 1e-300
        masses = (shares / shares.sum(axis=2, keepdims=True) * np.diff(self.cdf)[:, :, None]).reshape(places.shape)
        # Where next to nothing survives, what the mesh holds is its own error.
        survives = self.survival[:, None] > max(_TELLING * self.error_estimate, _LEAST_SHOWN)
        return places, np.where(survives, masses / masses.sum(axis=1, keepdims=True), np.nan)

    def _density_between_walls(self, points: Array) -> Array:
        if self._polynomials is None:
            return np.array([np.interp(*row) for row in zip(points, self.x, self.pdf, strict=True)])
        series, within, widths = self._series_at(self._polynomials, points)
        density = np.maximum(legendre.legval(within, legendre.legder(series), tensor=False) * 2 / widths, 0)
        for share, power, cdf, width in self._margins(points):
            density = np.where(share < 1, np.diff(cdf) * power * share ** (power - 1) / width, density)
        return density

    def _has_margin(self, side: int) -> bool:
        margins = self._polynomials and self._polynomials.margins
        return margins is not None and not np.isnan(margins[0, side])

    def _margins(self, points: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each: the points' distances from its wall over its width; its power; the CDF at its ends; its width."""
        for side, columns in enumerate(([0, 1], [-1, -2])):
            if self._polynomials and self._polynomials.margins is not None and self._has_margin(side):
                wall, end = self.x[:, columns].T[:, :, None]
                share = np.where(end == wall, np.inf, np.maximum((points - wall) / (end - wall), 0))
                yield share, self._polynomials.margins[:, side, None], self.cdf[:, columns], end - wall

    def _series_at(self, polynomials: Polynomials, points: Array) -> tuple[Array, Array, Array]:
        """For each point: the series (term, time, point) of its element, its place in that, and the element's width."""
        edges = polynomials.edges
        low = self.x[:, [int(self._has_margin(0))]]
        high = self.x[:, [-1 - self._has_margin(1)]]
        points = np.clip(points, low, high)
        stretch = (high - low) / (edges[-1] - edges[0])
        if (low != edges[0]).any() or (high != edges[-1]).any():  # the walls have moved
            points = edges[0] + (points - low) / stretch
        element = np.clip(np.searchsorted(edges, points, side="right") - 1, 0, len(edges) - 2)
        widths = np.diff(edges)[element]
        series = np.take_along_axis(polynomials.series, element[:, None], axis=2).transpose(1, 0, 2)
        return series, 2 * (points - edges[element]) / widths - 1, widths * stretch

    def _between_walls(self, points: Array) -> Array:
        if self._polynomials is None:  # made by hand, from its public fields
            return np.array([np.interp(*row) for row in zip(points, self.x, self.cdf, strict=True)])
        series, within, _ = self._series_at(self._polynomials, points)
        found = legendre.legval(within, series, tensor=False)
        for share, power, cdf, _ in self._margins(points):
            found = np.where(share < 1, cdf[:, :1] + np.diff(cdf) * share**power, found)
        return np.clip(found, self.cdf[:, :1], self.cdf[:, -1:])

    def quantile(self, probability: ArrayLike) -> Array:
        """The quantiles (time, probability). Absorbed mass lies on its wall, and what a sink took at infinity."""
        return self._reaching(probabilities(probability, "probability"))

    @np.errstate(all="ignore")
    def _reaching(self, wanted: Array) -> Array:
        """Where the CDF has these values, which growth may take above 1."""
        if self.mesh == "moving":
            return scores.quantiles(self.x, wanted)
        cell = np.clip([np.searchsorted(cdf, wanted) for cdf in self.cdf], 1, self.x.shape[1] - 1)
        low, high = (np.take_along_axis(self.x, at, axis=1) for at in (cell - 1, cell))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = self._between_walls(middle) < wanted
            low = np.where(short, middle, low)
            high = np.where(short, high, middle)
        return np.where(wanted > 1 - self.sunk[:, None], np.inf, (low + high) / 2)

    def save(self, path: PathLike) -> Path:
        """Write the solution as HDF5, for `load` or xarray. A failure leaves an earlier file at `path` whole."""
        return storage.save_solution(self, self._polynomials, path)

    def summary(self) -> list[str]:
        """The answer in plain words."""
        last = at_one_time(self, -1)
        below, above = self.absorbed[-1]
        sunk = self.sunk[-1]
        when = "In the steady state" if np.isinf(self.time[-1]) else f"At t = {self.time[-1]:g}"
        takers = {"the lower wall": below, "the upper wall": above, "the sink": sunk}
        taken = [f"{name} has taken {mass:.4g}" for name, mass in takers.items() if mass > _LEAST_SHOWN]
        taken += [f"growth has added {-sunk:.4g}"] * bool(-sunk > max(self.error_estimate, _LEAST_SHOWN))
        lines = [f"{when}, {' and '.join(taken)}; {self.survival[-1]:.4g} is left."] * bool(taken)
        if (left := self.survival[-1]) > max(_TELLING * self.error_estimate, _LEAST_SHOWN) or not taken:
            low, median, high = last._reaching(below + left * _SHOWN)[0]
            whose = "Of that" if taken else when
            lines.append(f"{whose}, the median is {median:.5g}, and 90 % lies from {low:.5g} to {high:.5g}.")
        if vague := int((np.isnan(self.log_passage_density) & self.absorbed.any(axis=0)).sum()):
            lines.append(f"Of the passage densities, {vague:,} are too small to be known to 1 %; see passage_errors.")
        return [*lines, *(self.warnings or [f"The CDF's error is estimated at {self.error_estimate:.0e}."])]

    def tables(self) -> list[Table]:
        columns = {"time": self.time, **dict(zip(map(percent, _SHOWN), self.quantile(_SHOWN).T, strict=True))}
        if np.abs(self.survival - 1).max() > _LEAST_SHOWN:
            columns |= {"lower wall": self.absorbed[:, 0], "upper wall": self.absorbed[:, 1], "survival": self.survival}
        return [Table.of_columns("quantiles", "Quantiles of x, and any mass that has been taken", columns)]

    def full_tables(self) -> list[Table]:
        columns = [np.repeat(self.time, self.x.shape[1]), *(values.ravel() for values in (self.x, self.pdf, self.cdf))]
        grid = Table("distribution", "Distribution", ["time", "x", "pdf", "cdf"], np.column_stack(columns))
        return [*self.tables(), grid]

    def to_dict(self) -> dict[str, Any]:
        """Everything but the grids, as plain values with None where a number is not finite."""
        names = "time absorbed survival passage_density passage_error mesh error_estimate converged warnings"
        quantiles = {"probability": _SHOWN, "quantile": self.quantile(_SHOWN)}
        return plain(self._fields(names) | quantiles)


def at_one_time(solution: Solution, row: int) -> Solution:
    own = {name: getattr(solution, name)[[row]] for name in ("time", "x", "pdf", "cdf", "absorbed")}
    if (found := solution._polynomials) is not None:
        margins = None if found.margins is None else found.margins[[row]]
        own["_polynomials"] = found._replace(series=found.series[[row]], sunk=found.sunk[[row]], margins=margins)
    return replace(solution, passage_density=None, _passage_errors=None, **own)


def from_quantiles(time: Array, found: Quantiles) -> Solution:
    pdf = scores.densities(found.rows)
    cdf = np.tile(scores.grid_cdf(found.rows.shape[1]), (len(time), 1))
    absorbed, passage = np.zeros((2, len(time), 2))
    return Solution(time, found.rows, pdf, cdf, absorbed, "moving", found.error_estimate, found.converged, passage)


def from_polynomials(time: Array, found: Polynomials, frame: Frame, kappa: Array, tolerance: float) -> Solution:
    edges = found.edges
    error = found.error_estimate
    x, cdf, pdf = tabulated(edges, np.ascontiguousarray(found.series), found.sunk)
    ends, walls, powers = frame
    if (ends != edges[:: len(edges) - 1, None]).any():
        stretch = (ends[1] - ends[0])[:, None] / (edges[-1] - edges[0])
        x = ends[0, :, None] + (x - edges[0]) * stretch
        pdf = pdf / stretch
        x[:, -1] = ends[1]
    if (has_margin := (ends != walls).any(axis=1)).any():
        columns = np.pad(np.arange(x.shape[1]), has_margin.astype(int), mode="edge")
        x, cdf, pdf = (own.take(columns, axis=1) for own in (x, cdf, pdf))
        x[:, [0, -1]] = walls.T
        found = found._replace(margins=np.where(has_margin, powers.T, np.nan))
    absorbed = absorbed_by(cdf, found.sunk, kappa)
    passage = (found.passage_density, found.passage_error)
    return Solution(time, x, pdf, cdf, absorbed, "fixed", error, error <= tolerance, *passage, found)
