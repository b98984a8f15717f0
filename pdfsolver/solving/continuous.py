"""A continuous distribution of the count, as a solver hands it over."""

from dataclasses import dataclass, field

from scipy import special

from srgm_models.support.arrays import Array

from ..fv import scores
from ..fv.refinement import Level

LEAST_REMAINING = 1e-280  # below it the density overflows; the count is on the ceiling long before
_POINTS_UP_TO = {1000: scores.FINEST, 4000: scores.FINE, 10_000: scores.COARSE}


@dataclass(frozen=True)
class ContinuousCount:
    """A continuous distribution, as the remaining faults (time, point) at the count's `scores.grid`."""

    remaining: Array
    method: str
    error_estimate: float = 0.0
    converged: bool = True
    warnings: tuple[str, ...] = ()
    clamped_mass: Array | None = None
    levels: list[Level] = field(default_factory=list)  # their rows are remaining faults, too
    sample_moments: tuple[Array, Array] | None = None  # the mean and the standard deviation of paths
    resolved: float | None = None  # the probability beyond which the tails are extrapolated


def grid_points(distributions: int) -> int:
    """Fewer points where there are many distributions to hold. The error estimate allows for that."""
    return next((points for most, points in _POINTS_UP_TO.items() if distributions <= most), scores.COARSEST)


def share_below(remaining: Array, limit: Array) -> Array:
    """The probability at each time that at most `limit` faults remain."""
    return special.ndtr(scores.scores_of(remaining[:, ::-1], limit[:, None]))[:, 0]
