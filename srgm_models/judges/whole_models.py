"""Simulated counts of any model, whether its parameters are known or drawn afresh for each path."""

from typing import Any

import numpy as np

from ..models.any_model import Model, processes_of
from ..models.batch import ProcessBatch
from ..models.bivariate import BivariateModel
from ..models.uncertain import UncertainModel
from ..support.arrays import Array
from .paths import sample_counts
from .positive_paths import sample_positive

_SLOW_DRAWS = 500  # of the parameters, where each needs a simulation of its own


def noise_groups(model: Model) -> list[tuple[Any, ...]]:
    """The processes that one noise drives."""
    processes = processes_of(model)
    return [processes] if getattr(model, "coupling", None) == "shared" else [(process,) for process in processes]


def sample_model(model: Model, time: Array, paths: int, generator: Any) -> Array:
    """Counts (path, time)."""
    if isinstance(model, BivariateModel):
        return generator.poisson(np.diff(model.planned_mean(time), prepend=0), (paths, len(time))).cumsum(axis=1)
    return sum((sample_counts(group, time, paths, generator) for group in noise_groups(model)), np.zeros(1))


def is_sampled_at_once(uncertain: UncertainModel) -> bool:
    """Whether each path can have its own values of the parameters."""
    groups = noise_groups(uncertain.model)
    is_plain = all(
        p.constant_efficiency is not None and (len(group) == 1 or p.is_positive) for group in groups for p in group
    )
    has_plain_efficiency = not any("efficiency" in p.route[:-1] for p in uncertain.parameters)
    return bool(groups) and is_plain and uncertain.takes_arrays and has_plain_efficiency


def sample_mixture(uncertain: UncertainModel, time: Array, paths: int, generator: Any) -> tuple[Array, int]:
    """Counts (sample, time), each column right on its own, and how many of the samples are independent."""
    groups, parameters = noise_groups(uncertain.model), uncertain.parameters
    if not is_sampled_at_once(uncertain):
        draws = generator.standard_normal((_SLOW_DRAWS, len(parameters)))
        each = max(paths // _SLOW_DRAWS // 10, 1)
        return np.vstack([sample_model(uncertain.at(at), time, each, generator) for at in draws]), _SLOW_DRAWS
    total = np.zeros((paths, len(time)))
    drawn = uncertain.at(generator.standard_normal((len(parameters), paths)))
    for group, typical in zip(noise_groups(drawn), groups, strict=True):
        if typical[0].is_positive:
            total += sample_positive(group, time, paths, generator, typical)
            continue
        batch, column = ProcessBatch(group[0]), time[:, None]
        noise = np.sqrt(batch.variance(column)) * generator.standard_normal(paths) if typical[0].is_gaussian else 0
        further = -batch.initial_remaining * np.expm1(-batch.efficiency * (batch.exposure(column) + noise))
        further = further if typical[0].is_gaussian else generator.poisson(further, total.T.shape)
        total += (group[0].start.faults + further).T
    return total, paths
