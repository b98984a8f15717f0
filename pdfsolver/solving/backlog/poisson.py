"""The open bugs of a Poisson model with known parameters. Their count is Poisson too, so only its mean is needed."""

from collections.abc import Callable

import numpy as np
from scipy import special

from srgm_models.models.correction import Correction
from srgm_models.support.arrays import Array
from srgm_models.support.numerics.bisection import bisected, halved

from ...case.schema import Case
from ...results import counts
from ...results.layout import Backlog
from ...results.result import Result
from ..known.models import known_trajectory
from .table import backlog_table, bug_axis

_FIRST_CELLS = 32
_CELL_SHARE = 1e-4  # of the open bugs: the most by which one of the first cells can be wrong
_MOST_CELLS = 2**18
_TAIL = 1e-13


def mean_open(
    found_by: Callable[[Array], Array], correction: Correction, edges: Array, tolerance: float
) -> tuple[float, float]:
    """At the last edge, of the bugs found since the first; with its error in probability.

    It is the integral of the chance to be open against the mean count. Both are monotone, so the product of their
    changes over a cell bounds its error, and no steep stretch of either can hide between two edges.
    """
    time = edges[-1]

    def changes(edges: Array) -> tuple[float, Array]:
        found = np.diff(found_by(edges))
        lasting = correction.still_open(time - edges)
        return float(found @ (lasting[1:] + lasting[:-1]) / 2), found * np.diff(lasting)

    def is_coarse(edges: Array) -> Array:
        total, bounds = changes(edges)
        return bounds > max(_CELL_SHARE * total, tolerance / 100)

    edges = bisected(edges, is_coarse)
    sums = [changes(edges)[0]]
    best = [sums[0]]
    error = np.inf
    while error > tolerance / 10 and len(edges) <= _MOST_CELLS:
        edges = halved(edges)
        sums.append(changes(edges)[0])
        best.append((4 * sums[-1] - sums[-2]) / 3)
        error = np.ptp(best[-3:]) / np.sqrt(max(best[-1], 1)) if len(best) > 2 else np.inf
    return max(best[-1], 0.0), float(error)


def poisson_open(case: Case, time: Array) -> tuple[Array, Array]:
    """The mean of the open bugs that were found since the start, and its error."""
    model = case.uncertain_model.model
    solver = case.settled_solver
    start = case.start_time
    correction = case.correction
    assert correction is not None

    def found_by(edges: Array) -> Array:
        return known_trajectory(model, edges, np.empty(0), solver).mean

    def at(end: float) -> tuple[float, float]:
        edges = np.unique(np.linspace(start, end, _FIRST_CELLS + 1))
        return mean_open(found_by, correction, edges, solver.tolerance) if end > start else (0.0, 0.0)

    means, errors = np.transpose(list(map(at, time)))
    return means, errors


def poisson_backlog(case: Case, result: Result) -> Backlog:
    assert case.correction is not None
    mean, error = poisson_open(case, result.time)
    older = case.correction.open_at_start
    lasting = case.correction.still_open(result.time - case.start_time)
    bugs = bug_axis(counts.poisson_quantiles(mean, np.array([1 - _TAIL])).max() + older, len(mean))
    cdf = special.pdtr(bugs, mean[:, None])
    for row, chance in enumerate(lasting if older else ()):
        kept = np.diff(special.bdtr(np.minimum(bugs, older), older, chance), prepend=0)
        size = 2 * len(bugs)
        waves = np.fft.rfft(np.diff(cdf[row], prepend=0), size) * np.fft.rfft(kept, size)
        cdf[row] = np.fft.irfft(waves)[: len(bugs)].clip(0).cumsum()
    return backlog_table(result, bugs, cdf.clip(0, 1), mean + older * lasting, error)
