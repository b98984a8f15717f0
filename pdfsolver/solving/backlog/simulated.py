"""The open bugs from simulated paths of the count.

Each time has cells of its own, within which faults are taken to be found evenly. They depend on no other time, and
cells twice as long show what that assumption costs.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from srgm_models.bayes.future_backlog import FutureBacklog
from srgm_models.bayes.posterior import Posterior
from srgm_models.bayes.predictive_paths import PredictivePaths, steps_ahead
from srgm_models.models.delay import Delay
from srgm_models.simulation.open_bugs import POOLING_ERROR, arrival_edges, newer_open
from srgm_models.simulation.whole_models import sample_paths
from srgm_models.support.arrays import Array
from srgm_models.support.numerics.bisection import halved

from ...case.schema import Case
from ...results.layout import Backlog
from ...results.result import Result
from ..propagation.sampled import sampling_bound
from .table import backlog_table, bug_axis

FUTURES = 4096
_PATHS = 40_000
_FEWEST_PATHS = 800  # also those that show where the faults are found
_MOST_VALUES = 10**8  # paths × edges, for all times together
_EDGES_AT_ONCE = 300
_WIDEST_RATIO = 4  # between the times of one simulation, whose steps suit its last
_PILOT_RATIO = 1.15
_PILOT_STEPS = 100
# The most by which a normal CDF moves, for a shift of one deviation and for twice the variance.
_BY_SHIFT = 0.399
_BY_VARIANCE = 0.121


def _own_edges(time: Array, start: float, found_by: Callable[[Array], Array], delay: Delay) -> list[Array]:
    """Cells are halved from a power of 2, so that times which lie close together share most of their edges."""
    spans = 2.0 ** np.floor(np.log2(np.maximum(time - start, 1e-300)))
    firsts = (start + span * np.array([0, 0.5, 1, 1.5]) for span in spans)
    return [arrival_edges(found_by, delay, first, at) for first, at in zip(firsts, time, strict=True)]


def _batches(cells: list[Array], start: float) -> Iterator[tuple[range, Array]]:
    """Runs of times that one simulation serves, each with all its edges."""
    first = 0
    edges = halved(cells[0])
    for row, own in enumerate(cells[1:], start=1):
        more = np.union1d(edges, halved(own))
        if len(more) > _EDGES_AT_ONCE or own[-1] - start > _WIDEST_RATIO * (cells[first][-1] - start):
            yield range(first, row), edges
            first = row
            more = halved(own)
        edges = more
    yield range(first, len(cells)), edges


def _cell_error(counts: Array, edges: Array, coarse: Array, delay: Delay, sample: Array) -> float:
    """In probability, from how the expected open bugs of the paths (edge, path) move on the coarse cells."""
    fine, rough = (
        (np.diff(counts[np.searchsorted(edges, own)], axis=0) * delay.open_at(coarse[-1], own)).sum(axis=0)
        for own in (halved(coarse), coarse)
    )
    # A few huge counts would hide what happens to the others.
    usual = sample <= np.quantile(sample, 0.95)
    variance = max(float(sample[usual].var()), 1.0)
    moved = abs(np.mean((fine - rough)[usual])) / np.sqrt(variance)
    return float(_BY_SHIFT * moved + _BY_VARIANCE * abs(fine[usual].var() - rough[usual].var()) / variance)


def _table(result: Result, samples: Array, error: Array) -> Backlog:
    bugs = bug_axis(samples.max(), len(samples))
    places = (np.ceil(row / bugs[1]).astype(np.intp) for row in samples)
    cdf = [np.bincount(row, minlength=len(bugs)).cumsum() / len(row) for row in places]
    return backlog_table(result, bugs, np.array(cdf), samples.mean(axis=1), np.minimum(error, 1))


def _pilot(edges: Array, counts: Array) -> Callable[[Array], Array]:
    """How much the paths (edge, path) have moved by each time, in the mean."""
    moves = np.abs(np.nan_to_num(np.diff(counts, axis=0), posinf=0, neginf=0)).mean(axis=1)
    moved = np.append(0, moves.cumsum())
    return lambda time: np.interp(time, edges, moved)


def _open_on_paths(edges: Array, new: Array, delay: Delay, are_whole: bool, generator: Any) -> Array:
    """At the last edge. The bugs of a continuous path were each found at a time drawn in proportion to its rise."""
    if are_whole:
        return newer_open(edges, new, edges[-1:], delay, generator)[0]
    found = new.sum(axis=0)
    share = np.clip(np.nan_to_num(delay.open_at(edges[-1], edges)[:, 0] @ new / found), 0, 1)
    whole = np.floor(np.clip(np.nan_to_num(found), 0, 2**60) + generator.random(len(found)))
    return generator.binomial(whole.astype(np.int64), share)


def backlog_on_paths(case: Case, result: Result) -> Backlog:
    """For a case that does not learn from data."""
    correction = case.correction
    uncertain = case.uncertain_model
    start = case.start_time
    assert correction is not None
    generator = np.random.default_rng([case.solver.seed, 3])
    span = result.time[-1] - start
    delay = correction.tabulated(2 * span or 1.0)
    edges = np.unique(start + span * np.append(0, _PILOT_RATIO ** -np.arange(_PILOT_STEPS)))
    found_by = _pilot(edges, sample_paths(uncertain, edges, _FEWEST_PATHS, generator)[0].T)
    cells = _own_edges(result.time, start, found_by, delay)
    batches = list(_batches(cells, start))
    paths = int(np.clip(_MOST_VALUES // sum(len(edges) for _, edges in batches), _FEWEST_PATHS, _PATHS))
    samples = []
    errors = []
    for rows, edges in batches:
        by_path, independent = sample_paths(uncertain, edges, paths, generator)
        counts = by_path.T
        for row in rows:
            own = halved(cells[row])
            new = np.diff(counts[np.searchsorted(edges, own)], axis=0)
            sample = _open_on_paths(own, new, delay, uncertain.model.is_poisson, generator)
            sample += generator.binomial(correction.open_at_start, correction.still_open(own[-1:] - start), len(sample))
            samples.append(sample)
            errors.append(
                sampling_bound(independent, len(cells)) + _cell_error(counts, edges, cells[row], delay, sample)
            )
    return _table(result, np.array(samples), np.array(errors))


def backlog_given_data(case: Case, result: Result, posterior: Posterior) -> Backlog:
    assert case.correction is not None
    seed = case.solver.seed
    end = posterior.data.end
    generator = np.random.default_rng([seed, 3])
    backlog = FutureBacklog.of(posterior, case.closings, case.correction, result.time[-1], FUTURES, generator)
    edges = steps_ahead(posterior, result.time[-1])
    found_by = _pilot(edges, PredictivePaths(posterior, edges, _FEWEST_PATHS, seed).counts)
    cells = _own_edges(result.time, end, found_by, backlog.delay.usual())
    common = sampling_bound(FUTURES, len(cells)) + POOLING_ERROR + result.error_estimate
    samples = []
    errors = []
    for rows, edges in _batches(cells, end):
        new = backlog.blocking(np.diff(PredictivePaths(posterior, edges, FUTURES, seed).counts, axis=0), generator)
        counts = np.vstack([np.zeros(FUTURES), new.cumsum(axis=0)])
        for row in rows:
            own = halved(cells[row])
            (sample,) = backlog.open_at(own[-1:], own, np.diff(counts[np.searchsorted(edges, own)], axis=0), generator)
            samples.append(sample)
            errors.append(common + _cell_error(counts, edges, cells[row], backlog.delay, sample))
    return _table(result, np.array(samples), np.array(errors))
