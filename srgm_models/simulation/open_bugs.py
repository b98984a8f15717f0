"""Open bugs along simulated paths of the count. Each cohort of bugs is thinned on its own."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..models.delay import Delay
from ..support.arrays import Array
from ..support.numerics.bisection import bisected

_ALIKE = 0.05  # cohorts whose chances to be open differ by no more at any time are thinned as one
POOLING_ERROR = 0.121 * _ALIKE  # in probability: that raises their variance by this share at most
_CELL_SHARE = 0.01  # of the open bugs: the most that a cell's faults, times the fall of their chance within it, may be
_FEW_OPEN = 0.1


class Cohorts(NamedTuple):
    """The bugs that were found before the paths begin, in order of age."""

    size: Array
    age: Array  # at the paths' beginning
    lasting: Callable[[Delay, Array], Array]  # the chance (cohort, wait) to be open after each wait, for one draw


def arrival_edges(found_by: Callable[[Array], Array], delay: Delay, edges: Array, time: float) -> Array:
    """Finer edges up to a time, between which it hardly matters to the open bugs when a fault was found."""

    def is_coarse(edges: Array) -> Array:
        found = np.abs(np.diff(found_by(edges)))
        lasting = np.exp(delay.log_open(time - edges)[:, 0])
        still_open = found @ delay.open_at(time, edges)[:, 0]
        return found * np.diff(lasting) > _CELL_SHARE * max(float(still_open), _FEW_OPEN)

    return bisected(np.append(edges[edges < time], time), is_coarse)


def _alike(lasting: Array) -> Iterator[slice]:
    first = 0
    for cohort in range(1, len(lasting)):
        if np.abs(lasting[cohort] - lasting[first]).max() > _ALIKE:
            yield slice(first, cohort)
            first = cohort
    yield from [slice(first, None)] if len(lasting) else ()


def _thinned(counts: Array, chance: Array, generator: Any) -> Array:
    """Most cohorts are soon empty in most paths."""
    some = counts > 0
    kept = np.zeros_like(counts)
    kept[some] = generator.binomial(counts[some], np.broadcast_to(chance, counts.shape)[some])
    return kept


def _kept(after: Array, before: Array) -> Array:
    return np.clip(np.divide(after, before, out=np.zeros_like(after), where=before > 0), 0, 1)


def older_open(cohorts: Cohorts, waits: Array, delay: Delay, paths: int, generator: Any) -> Array:
    """How many of them are open (wait, path) after each increasing wait."""
    usual = delay.usual()
    lasting = cohorts.lasting(usual, waits)
    groups = list(_alike(lasting))
    found = np.zeros((len(waits), paths), dtype=np.int64)
    if not groups:
        return found
    age = np.array([np.average(cohorts.age[own], weights=cohorts.size[own]) for own in groups])
    mean = np.array([np.average(lasting[own], axis=0, weights=cohorts.size[own]) for own in groups])
    counts = np.tile([[round(cohorts.size[own].sum())] for own in groups], paths)
    before = np.ones((len(groups), 1))
    at_first = [own.log_open(age) for own in (delay, usual)]
    for row, wait in enumerate(waits):
        # A group's chance is exact for the usual hazards. A path's own move it as they move that of its mean age.
        drawn, typical = (
            np.exp(own.log_open(age + wait) - at) for own, at in zip((delay, usual), at_first, strict=True)
        )
        after = np.clip(mean[:, row, None] + drawn - typical, 0, before)
        counts = _thinned(counts, _kept(after, before), generator)
        found[row] = counts.sum(axis=0)
        before = after
    return found


def newer_open(edges: Array, new: Array, time: Array, delay: Delay, generator: Any) -> Array:
    """How many are open (time, path) of the bugs (cell, path) that are found evenly between the edges.

    The times increase, and are among the edges.
    """
    counts = new.astype(np.int64)
    before = np.ones((len(counts), delay.hazard.shape[1]))
    found = np.zeros((len(time), counts.shape[1]), dtype=np.int64)
    for row, cells in enumerate(np.searchsorted(edges, time)):
        after = delay.open_at(time[row], edges[: cells + 1])
        counts[:cells] = _thinned(counts[:cells], _kept(after, before[:cells]), generator)
        found[row] = counts[:cells].sum(axis=0)
        before[:cells] = after
    return found
