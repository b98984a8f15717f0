"""The table of the open bugs' distribution."""

import numpy as np

from srgm_models.support.arrays import Array

from ...results import counts
from ...results.layout import Backlog
from ...results.result import Result


def bug_axis(most: float, times: int) -> Array:
    """Every count from 0, or as many as there is room for."""
    stride = np.ceil((most + 2) * times / counts.MAX_VALUES)
    return stride * np.arange(np.ceil(most / stride) + 2)


def backlog_table(result: Result, bugs: Array, cdf: Array, mean: Array, error: Array) -> Backlog:
    threshold = counts.table_quantiles(np.broadcast_to(bugs, cdf.shape), cdf, result.confidence)
    return Backlog(result.time, bugs, np.diff(cdf, axis=1, prepend=0), cdf, threshold, mean, error)
