"""The one place where a process's noise chooses how it is solved."""

from srgm_models.models.process import FaultProcess

from .base import Family
from .gaussian import GaussianFamily
from .poisson import PoissonFamily
from .positive import PositiveFamily

_FAMILIES: dict[str, type[Family]] = {"gaussian": GaussianFamily, "poisson": PoissonFamily, "positive": PositiveFamily}


def family_of(process: FaultProcess) -> Family:
    return _FAMILIES[process.noise.family](process)
