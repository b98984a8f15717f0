"""Simulated counts of any model."""

from typing import Any

import numpy as np

from ..models.any_model import Model
from ..models.bivariate import BivariateModel
from ..models.uncertain import UncertainModel
from ..support.arrays import Array
from .paths import sample_counts


def sample_model(model: Model, time: Array, paths: int, generator: Any) -> Array:
    """Counts (path, time)."""
    if isinstance(model, BivariateModel):
        return generator.poisson(np.diff(model.planned_mean(time), prepend=0), (paths, len(time))).cumsum(axis=1)
    return sum((sample_counts(group, time, paths, generator) for group in model.noise_groups), np.zeros(1))


def is_sampled_at_once(uncertain: UncertainModel) -> bool:
    """Whether each path can have its own values of the parameters."""
    groups = uncertain.model.noise_groups
    is_plain = all(
        p.constant_efficiency is not None and (len(group) == 1 or p.is_positive) for group in groups for p in group
    )
    has_plain_efficiency = not any("efficiency" in p.route[:-1] for p in uncertain.parameters)
    return bool(groups) and is_plain and uncertain.takes_arrays and has_plain_efficiency
