"""Three classical equations, and the ways in which pdfsolver's `solve` and its rivals do them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, linalg, special

import pdfsolver
from srgm_models.support.arrays import Array

Solve = Callable[[], tuple[Array, Array]]  # gives places, and the CDF (time, place) there


@dataclass
class Equation:
    """D is constant. The start is a point or a box, and lies on faces of every rival's grid, in its favour."""

    name: str
    formula: str  # of the drift
    drift: Callable[[Array], Array]
    diffusivity: float
    start: tuple[float, float]
    times: list[float]
    reach: float  # the walls stand at ± this
    absorbs: bool
    exact: Callable[[Array, Array], Array] | None = None

    def ours(self, tolerance: float) -> Solve:
        low, high = self.start
        initial = low if low == high else f"{low} < x < {high}"
        options: dict[str, Any] = {
            "domain": (-self.reach, self.reach),
            "walls": "absorbing" if self.absorbs else "reflecting",
        }

        def solve() -> tuple[Array, Array]:
            found = pdfsolver.solve(self.formula, self.diffusivity, initial, self.times, tolerance=tolerance, **options)
            return found.x[0], found.cdf

        return solve

    @cached_property
    def _finest(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(*eigenmodes(self, 2048)(), axis=1)

    def error(self, x: Array, cdf: Array) -> float:
        """With absorbing walls, of the chances of absorption."""
        if self.absorbs:
            x = np.array([-self.reach, self.reach])
            cdf = cdf[:, [0, -1]]
        truth = self._finest(x) if self.exact is None else self.exact(x, np.array(self.times)[:, None])
        return float(np.abs(cdf - truth).max())

    def grid(self, cells: int) -> tuple[Array, Array, Array, Array]:
        """Faces, the first masses, and the rates at which mass crosses each face upwards and downwards."""
        faces = np.linspace(-self.reach, self.reach, cells + 1)
        width = faces[1] - faces[0]
        low, high = self.start
        masses = np.diff(np.clip((faces - low + width * (low == high)) / (high - low or 2 * width), 0, 1))
        peclet = self.drift(faces) * width / self.diffusivity
        rate = self.diffusivity / width**2
        up = rate * np.exp(peclet / 2)
        down = rate * np.exp(-peclet / 2)
        up[0] = down[-1] = 0
        up[-1], down[0] = self.absorbs * 2 * rate * np.exp([peclet[-1] / 4, -peclet[0] / 4])
        return faces, masses, up, down


def _passage(x: Array, time: Array) -> Array:
    k = np.arange(1, 400)
    rates = 0.08 + (k * np.pi / 2) ** 2 / 2
    later = np.pi / 4 * (k * np.sin(k * np.pi / 2) * np.exp(-rates * time) / rates).sum(axis=1)
    lower = special.expit(-0.8) - np.exp(-0.4) * later
    return np.column_stack([lower, 1 - np.exp(0.8) * lower])


def _box(x: Array, time: Array) -> Array:
    above, below = ((x - edge) / np.sqrt(2 * time) for edge in (-1, 1))
    ramps = [z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi) for z in (above, below)]
    return np.sqrt(time / 2) * (ramps[0] - ramps[1])


EQUATIONS = [
    Equation("first passage", "0.4", lambda x: 0.4 + 0 * x, 0.5, (0, 0), [0.1, 0.5, 1, 2], 1, True, _passage),
    Equation("box", "0", lambda x: 0 * x, 1, (-1, 1), [0.1, 1], 8, False, _box),
    Equation("double well", "x - x^3", lambda x: x - x**3, 0.05, (-1, -1), [10, 300], 2, False),
]


def _extrapolated(level: Callable[[int], tuple[Array, Array]], cells: int) -> Solve:
    def solve() -> tuple[Array, Array]:
        faces, coarse = level(cells // 2)
        _, fine = level(cells)
        return faces, (4 * fine[:, ::2] - coarse) / 3

    return solve


def method_of_lines(equation: Equation, cells: int) -> Solve:
    """Finite volumes, LSODA with a banded Jacobian, and Richardson extrapolation."""
    tolerance = float(np.clip(1e2 / cells**4, 1e-10, 1e-4))

    def level(cells: int) -> tuple[Array, Array]:
        faces, masses, up, down = equation.grid(cells)
        flux = np.zeros(cells + 3)

        def rates(state: Array, time: float) -> Array:
            flux[1:-1] = up * state[:-1] - down * state[1:]
            return flux[:-1] - flux[1:]

        found = integrate.odeint(
            rates,
            np.pad(masses, 1),
            [0, *equation.times],
            ml=1,
            mu=1,
            rtol=tolerance,
            atol=tolerance / cells,
            mxstep=10**6,
        )
        return faces, np.cumsum(found[1:], axis=1)[:, :-1]

    return _extrapolated(level, cells)


def eigenmodes(equation: Equation, cells: int) -> Solve:
    """The same volumes, exact in time by the symmetrised matrix's modes. It takes only constant, mild coefficients."""

    def level(cells: int) -> tuple[Array, Array]:
        faces, masses, up, down = equation.grid(cells)
        weight = np.exp(np.append(0, np.cumsum(np.log(up[1:-1] / down[1:-1]))) / 2)
        rates, modes = linalg.eigh_tridiagonal(-up[1:] - down[:-1], np.sqrt(up[1:-1] * down[1:-1]))
        amounts = (masses / weight) @ modes
        time = np.array(equation.times)[:, None]
        lost = down[0] * (special.exprel(rates * time) * time * amounts) @ modes[0]
        return faces, np.cumsum(np.column_stack([lost, (np.exp(rates * time) * amounts) @ modes.T * weight]), axis=1)

    return _extrapolated(level, cells)


def py_ddm(equation: Equation, cells: int) -> Solve:
    """Its own choice of method: the analytic series in C where it has one, or else implicit steps."""
    import pyddm

    logging.getLogger("pyddm").setLevel(logging.ERROR)
    end = equation.times[-1]
    low, high = equation.start
    width = 2 * equation.reach / cells
    is_steady = equation.absorbs and "x" not in equation.formula
    steps = 60 * cells // 16
    model = pyddm.gddm(
        drift=float(equation.drift(np.zeros(1))[0]) if is_steady else lambda x: equation.drift(x),
        noise=np.sqrt(2 * equation.diffusivity),
        bound=equation.reach,
        starting_position=low / equation.reach
        if low == high
        else lambda x: (inside := np.clip((high - abs(x)) / width + 0.5, 0, 1)) / inside.sum(),
        mixture_coef=0,
        dx=width,
        dt=end / steps,
        T_dur=end,
    )
    rows = np.round(np.array(equation.times) / end * steps).astype(int)

    def solve() -> tuple[Array, Array]:
        if equation.absorbs:
            found = model.solve()
            lower, upper = (
                integrate.cumulative_trapezoid(found.pdf(side), dx=model.dt, initial=0)[rows]
                for side in ("error", "correct")
            )
            return np.array([-1, 1]), np.column_stack([lower, 1 - upper])
        masses = model.solve_numerical_implicit(return_evolution=True).pdf_evolution()[:, rows].T
        return model.x_domain({}) + width / 2, np.cumsum(masses, axis=1) / masses.sum(axis=1, keepdims=True)

    return solve


def py_pde(equation: Equation, cells: int) -> Solve:
    import pde

    faces, masses, _, _ = equation.grid(cells)
    grid = pde.CartesianGrid([(faces[0], faces[-1])], cells)
    walls = {"value" if equation.absorbs else "derivative": 0}
    drift = pde.ScalarField(grid, equation.drift(grid.axes_coords[0]))
    width = faces[1] - faces[0]

    class FokkerPlanck(pde.PDEBase):
        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            return equation.diffusivity * state.laplace(walls) - (drift * state).gradient({"value": 0})[0]

    def solve() -> tuple[Array, Array]:
        state = pde.ScalarField(grid, masses / width)
        rows = []
        options = {"method": "LSODA", "lband": 1, "uband": 1, "rtol": 10 / cells**2, "atol": 0.1 / cells**2}
        for span in zip([0, *equation.times], equation.times, strict=False):
            state = FokkerPlanck().solve(state, span, solver="scipy", backend="numpy", tracker=None, **options)
            inside = np.append(0, np.cumsum(state.data) * width)
            rows.append(inside + (1 - inside[-1]) * special.expit(-0.8) * equation.absorbs)  # the share is handed to it
        return faces, np.array(rows)

    FokkerPlanck().evolution_rate(pde.ScalarField(grid, masses))  # compiles its operators
    return solve


_CELLS = (32, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
RIVALS = {
    "SciPy, tuned": ("scipy", method_of_lines, _CELLS),
    "SciPy, eigenmodes": ("scipy", eigenmodes, _CELLS),
    "PyDDM": ("pyddm", py_ddm, (16, 64, 256, 1024)),
    "py-pde": ("pde", py_pde, (32, 128, 512, 2048)),
}
