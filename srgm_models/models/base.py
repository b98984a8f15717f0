"""What can be asked of any model: one process, a sum of them, or the bivariate model."""

from typing import Any, Self

import numpy as np

from ..parts.base import Part
from ..support.arrays import Array


class CountModel(Part):
    """The answers here are those of a sum of the model's `processes`."""

    @property
    def processes(self) -> tuple[Any, ...]:
        return ()

    @property
    def noise_groups(self) -> list[tuple[Any, ...]]:
        """The processes that one noise drives."""
        return [(process,) for process in self.processes]

    @property
    def start_time(self) -> float:
        return self.processes[0].start.time if self.processes else 0.0

    @property
    def is_poisson(self) -> bool:
        """Whether the count is a whole number, with no noise on the rate."""
        return self.noise_families <= {"poisson"}

    @property
    def noise_families(self) -> set[str]:
        return {process.noise.family for process in self.processes}

    @property
    def never_runs_out(self) -> bool:
        return any(process.is_endless for process in self.processes)

    def effort(self, time: Array) -> Array | None:
        """The cumulative testing effort at each time, if every rate follows one."""
        total = np.zeros(np.shape(time))
        for process in self.processes:
            begins, rates, _ = process.stages()
            for rate, begin, end in zip(rates, np.append(0, begins[1:]), np.append(begins[1:], np.inf), strict=True):
                if (effort := rate.effort(np.clip(time, begin, end))) is None:
                    return None
                total += effort - rate.effort(np.array(begin))
        return total

    def table_ends(self) -> set[float]:
        """The times past which a table of effort is continued."""
        return {process.stages()[1][-1].table_end for process in self.processes}

    def storable(self, horizon: float) -> Self:
        """The model itself; or a copy with a table in place of each function, up to the horizon."""
        return self
