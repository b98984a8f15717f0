"""What the mesh and its refinement need to know of a problem, as plain data that compiled code can hold."""

from typing import NamedTuple, Protocol

from srgm_models.support.arrays import Array

from .steps import Record
from .volumes import System


class Setting(NamedTuple):
    """Times count from the start. The arrays from `walls` on have an entry for each side."""

    time: Array
    panels: Array  # the edges of the stretches of time on which the coefficients are smooth
    shows_start: bool  # as a first output, before those at `time`
    tolerance: float
    has_sink: bool
    is_spread: bool  # whether the start is a density, and not a point
    start_error: float
    head_start: float  # the time that diffusion would take to spread a point as wide as the start
    walls: Array
    kappa: Array
    is_artificial: Array  # whether the wall stands where next to no mass should come
    cuts: Array  # the width of the layer at a singular wall
    layer_doubts: Array


class Outlook(NamedTuple):
    """Samples of the coefficients (time, x), from which the first mesh is made."""

    x: Array
    drift: Array
    diffusivity: Array
    start_middle: float
    start_width: float  # about that of the density at the first output


class Solvable(Protocol):
    """One kind calls Python functions. The other runs formulas, and the solver is compiled for it as a whole."""

    @property
    def setting(self) -> Setting: ...

    def start_cdf(self, edges: Array, x: Array, integral: Array) -> Array:
        """At the nodes x (node, element). `integral` is that of their `Basis`."""

    def advance(self, system: System, x: Array, panel: int, state: Array, record: Record) -> bool:
        """Step the state over a panel, with the coefficients at the Gauss points x. False if the work ran out."""
