"""A continuous distribution from simulated paths, where no equation gives it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from srgm_models.models.process import FaultProcess
from srgm_models.support.arrays import Array

from ...case.schema import Solver
from ...fv import scores
from ..continuous import ContinuousCount

MAX_PATHS = 200_000
MAX_SAMPLES = 6_000_000  # paths × times


def sampling_bound(paths: int, times: int) -> float:
    """The distance within which all sampled CDFs lie, 999 times in 1000 (Dvoretzky–Kiefer–Wolfowitz)."""
    return math.sqrt(math.log(2000 * times) / (2 * paths))


def simulate(
    processes: Sequence[FaultProcess], time: Array, solver: Solver, points: int, reason: str
) -> ContinuousCount:
    """The sum of processes that share their noise, from simulated paths."""
    from scipy.ndimage import gaussian_filter1d

    from srgm_models.simulation.paths import sample_counts

    paths = min(MAX_PATHS, MAX_SAMPLES // len(time))
    counts = sample_counts(processes, time, paths, solver.seed)
    counts.sort(axis=0)
    ceiling = sum(process.ceiling(time) for process in processes) + np.zeros(len(time))
    # Quantiles where a few dozen paths lie beyond, continued in a straight line, and lightly smoothed.
    grid = scores.grid(points)
    outermost = -special.ndtri(30 / paths)
    knots = np.linspace(-outermost, outermost, 201)
    sampled = ceiling[:, None] - counts[(special.ndtr(knots) * paths).astype(int)].T
    in_log = sampled[:, -1:] > 0
    sampled = scores.straighten(sampled, in_log)
    rows = np.array([np.interp(grid, knots, row) for row in sampled])
    beyond = (grid - np.clip(grid, -outermost, outermost)) / (knots[20] - knots[0])
    rows += np.where(grid < 0, sampled[:, [20]] - sampled[:, [0]], sampled[:, [-1]] - sampled[:, [-21]]) * beyond
    rows = gaussian_filter1d(rows, 0.06 / (grid[1] - grid[0]), mode="nearest")
    error = sampling_bound(paths, len(time))
    method = f"{paths:,} simulated paths, seed {solver.seed}"
    said = f"The distribution comes from simulated paths: {reason}."
    count = ContinuousCount(scores.restore(rows, in_log), method, error, error <= solver.tolerance, (said,))
    return replace(count, sample_moments=(counts.mean(axis=0), counts.std(axis=0)))
