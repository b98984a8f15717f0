"""The mean, the intensity, the reliability and its growth rate, given data, at the very times that are asked for.

Each draw of the posterior takes one value of the exposure up to a time, and one of the exposure in a mission begun
then, from its own Sobol' point. The two are joined through the noise at that time, as normal scores. The counts are
averaged out exactly. All is smooth in the time, so that a growth rate is a plain difference.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from srgm_models.bayes.posterior import Posterior
from srgm_models.bayes.predictive_paths import steps_ahead
from srgm_models.support.arrays import Array
from srgm_models.support.jit import kernel
from srgm_models.support.lanes import LANES, Lanes, block_type, lane
from srgm_models.support.threads import in_threads
from srgm_models.support.vector_math import exp, expm1, log1p

from ...results.result import mtbfs
from .exposure_moments import TINY, ExposureMoments, moments_before
from .future_exposure import LOG_NORMAL, SCORES, exposure_at_scores

_INSTANT = 1e-6  # of a time: the interval just before it over which slopes are taken; at the data's end, just after
_NODES = SCORES[::3].copy()  # for the trapezoid rule
_WEIGHTS = special.softmax(-(_NODES**2) / 2)
_DRAW = block_type("weight left before during bursts")  # the last three are normal scores


@kernel
def _found(draws: Any, so_far: Any, near: Any, slopes: Array) -> tuple[float, float]:
    """The mean of the further faults, with the bursts averaged out; and how many more they are at a time nearby."""
    found = change = 0.0
    for number in range(len(draws)):
        for node in range(len(_NODES)):
            for block in (so_far[number], near[number]):
                for i in range(LANES):
                    lane(block, i).score = _NODES[node]
                exposure_at_scores(block, slopes)
                for i in range(LANES):
                    b = lane(block, i)
                    b.exposure = b.shape * log1p(b.exposure / b.shape)
            for i in range(LANES):
                b, other = lane(so_far[number], i), lane(near[number], i)
                b.exposure, other.exposure = -expm1(-b.exposure), -exp(-b.exposure) * expm1(b.exposure - other.exposure)
            for i in range(LANES):
                faults = _WEIGHTS[node] * lane(draws[number], i).weight * lane(draws[number], i).left
                found += faults * lane(so_far[number], i).exposure
                change += faults * lane(near[number], i).exposure
    return found, change


@kernel
def _reliability(draws: Any, so_far: Any, slopes: Array, mission: Any, mission_slopes: Array) -> float:
    total = 0.0
    for number in range(len(draws)):
        for i in range(LANES):
            b, m, draw = lane(so_far[number], i), lane(mission[number], i), lane(draws[number], i)
            with_now = (b.with_end - (1 - b.noise_variance) * b.with_start * b.memory) / (b.mean + TINY)
            correlation = min(max(m.with_start * with_now / (m.mean * m.deviation * b.deviation + TINY), -1.0), 1.0)
            b.score, m.score = correlation * draw.during + math.sqrt(1 - correlation**2) * draw.before, draw.during
        exposure_at_scores(so_far[number], slopes)
        exposure_at_scores(mission[number], mission_slopes)
        for i in range(LANES):
            b, m, draw = lane(so_far[number], i), lane(mission[number], i), lane(draws[number], i)
            bursts = math.sqrt(log1p(1 / b.shape))
            unfound = exp(-b.exposure * exp(bursts * (draw.bursts - bursts / 2)))
            each = -log1p(unfound * expm1(-m.exposure)) if unfound < 1 else m.exposure
            m.score = exp(-m.shape * log1p(draw.left * each / m.shape)) * draw.weight
        for i in range(LANES):
            total += lane(mission[number], i).score
    return total


def predictive_measures(
    draws: Posterior, time: Array, missions: Array, slopes: Mapping[float, Array], in_use: bool
) -> dict[str, Any]:
    """`slopes` give the exposure's shape at each time, and at the end of each mission begun at the data's end.

    With `in_use`, a plan of testing ends at each time. At a change-point, the rate is that before it.
    """
    end, changes = draws.data.end, draws.likelihood.uncertain.model.stages()[0]
    beside = np.where(time * (1 - _INSTANT) > end, time * (1 - _INSTANT), time * (1 + _INSTANT))
    edges = steps_ahead(draws, max(time[-1], beside[-1]))
    into = [np.append(steps_ahead(draws, end + length, False)[:-1:2] - end, length) for length in missions]
    common = Lanes(_DRAW, len(draws.weights))
    common["weight"], common["left"] = draws.weights, draws.left
    common["before"], common["during"], common["bursts"] = special.ndtri(draws.spare)

    def reliability(so_far: ExposureMoments, at: float, shape: Array, mission: int) -> float:
        steps = at + into[mission]
        during = so_far.copy().extend(np.union1d(steps, changes.clip(at, steps[-1])), in_use, anew=True)
        return _reliability(common.blocks, so_far.blocks, shape, during.blocks, slopes[end + missions[mission]])

    def measured(task: tuple[float, float, tuple[ExposureMoments, float]]) -> list[float]:
        """The further faults, the intensity, and each mission's reliability and then its growth."""
        at, nearby, (before, since) = task
        near, so_far = before.copy().extend(np.array([since, nearby])), before.extend(np.array([since, at]))
        shape, apart, chances = slopes.get(at, LOG_NORMAL), nearby - at, np.ones((2, len(missions)))
        for mission in np.flatnonzero(missions).tolist():
            chances[:, mission] = reliability(so_far, at, shape, mission), reliability(near, nearby, shape, mission)
        growth = (chances[1] - chances[0]) / apart
        if in_use:
            near = so_far.copy().extend(np.array([at, at + (apart := _INSTANT * at)]), in_use)
        found, change = _found(common.blocks, so_far.blocks, near.blocks, shape)
        return [found, max(change / apart, 0), *chances[0], *growth]

    tasks = zip(time, beside, moments_before(draws, edges, np.minimum(time, beside)), strict=True)
    further, intensity, *chances = np.array(in_threads(measured, tasks)).T.copy()
    (lasting, growth), mean = np.reshape(chances, (2, len(missions), len(time))), draws.data.total + further
    found = {"mean": mean, "intensity": intensity, "reliability": lasting.T.copy(), "growth_rate": growth.T.copy()}
    return found | mtbfs(time, mean, intensity)
