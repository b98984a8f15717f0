"""The likelihood of counts under positive noise, by assumed-density filtering, for many sets of parameters at once.

The data fix the faults left in each bin, so only two things are hidden: the noise, and a factor on the whole rate
(the level). A Gaussian filter tracks the logarithms of both, and absorbs each count by matching two moments.
docs/bayesian-model.md derives the steps. Each is a loop over a block of draws, which compiles to vector code.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..support.arrays import Array
from ..support.jit import inlined, kernel, stage
from ..support.quadrature import gauss_hermite
from ..support.vector_math import exp, log
from .bins import Bins

_LANES = 64
_POISSON_SHAPE = 1e9  # a negative binomial of this shape is Poisson, and its log-gammas still keep five digits
_LEAST_VARIANCE, _LEAST_EXPOSURE, _SHORTEST, _SHORT = 1e-14, 1e-300, 1e-9, 2e-3  # the last two in correlation times
_NEWTON_STEPS, _LONGEST_NEWTON_STEP = 3, 2.0
_NODES, _WEIGHTS = gauss_hermite(5)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2  # for an integrand that holds its own normal density
_MOST_SKEW_SHIFT = 0.5  # of what the third cumulant does to a likelihood or a variance, relatively
_PATH_VARIANCE = 1.3  # of the noise's mean path within a bin, given its trend there, over the square of that trend

_FIELDS = """
    faults tau burst log_burst exposure sigma
    level noise level_variance covariance noise_variance noise_third log_likelihood surprise
    keep shape log_shape load tilt trend_variance sigma_within
    predicted variance with_level with_end with_trend bend
    mode width peak total first second third score gain count_third
    end_trend trend_first trend_second mixed
"""
_BLOCK = np.dtype([(name, float, _LANES) for name in _FIELDS.split()])  # fixed offsets prove that no two overlap


class State(NamedTuple):
    """The nearly normal distribution of the level's logarithm and of the noise, the latter in its own sigmas."""

    level: Array
    noise: Array
    level_variance: Array
    covariance: Array
    noise_variance: Array
    noise_third: Array  # its third cumulant, which is followed to first order


class Filtered(NamedTuple):
    log_likelihood: Array
    state: State  # at the end of the data
    surprise: Array  # the mean square of the standardised errors of prediction, on a logarithmic scale


def filter_counts(
    bins: Bins, exposure: Array, faults: Any, sigma: Any, tau: Any, burst: Any = 0.0, level_variance: Any = 0.0
) -> Filtered:
    """`exposure` and `sigma` are (bin, draw), the others (draw). The level's logarithm starts with the mean 0."""
    draws, total = exposure.shape[1], bins.counts.sum()
    each, out = np.empty((4, draws)), np.empty((8, draws))
    each[0], each[1], each[2], each[3] = faults, tau, burst, level_variance
    sigma = np.broadcast_to(sigma, exposure.shape)
    _filter(np.diff(bins.edges), bins.counts.astype(float), exposure, sigma, each, np.zeros(1, _BLOCK), out)
    ways = special.gammaln(each[0] + 1) - special.gammaln(each[0] - total + 1) - special.gammaln(bins.counts + 1).sum()
    is_possible = (each[0] >= total) & (exposure.min(axis=0, where=bins.counts[:, None] > 0, initial=1) > 0)
    is_possible &= np.isfinite(exposure.sum(axis=0))
    return Filtered(np.where(is_possible, out[0] + ways, -np.inf), State(*out[1:7]), out[7] / len(bins.counts))


@kernel
def _filter(lengths: Array, counts: Array, exposure: Array, sigma: Array, each: Array, work: Any, out: Array) -> None:
    block, draws = work[0], exposure.shape[1]
    for first in range(0, draws, _LANES):
        used = min(_LANES, draws - first)
        for i in range(used):
            block.faults[i], block.tau[i] = each[0, first + i], each[1, first + i]
            block.burst[i], block.level_variance[i] = max(each[2, first + i], 1e-300), each[3, first + i]
            block.log_burst[i], block.noise_variance[i] = math.log(block.burst[i]), 1
            block.level[i] = block.noise[i] = block.covariance[i] = block.noise_third[i] = 0
            block.log_likelihood[i] = block.surprise[i] = 0
        for row in range(len(counts)):
            for i in range(used):
                block.exposure[i], block.sigma[i] = exposure[row, first + i], sigma[row, first + i]
            _predict(block, lengths[row], counts[row])
            _find_mode(block, counts[row])
            _weigh_count(block, counts[row])
            _weigh_trend(block)
            _update(block)
        for i in range(used):
            out[0, first + i], out[1, first + i] = block.log_likelihood[i], block.level[i]
            out[2, first + i], out[3, first + i] = block.noise[i], block.level_variance[i]
            out[4, first + i], out[5, first + i] = block.covariance[i], block.noise_variance[i]
            out[6, first + i], out[7, first + i] = block.noise_third[i], block.surprise[i]


@inlined
def _bend(trend: float) -> float:
    """What a trend within a bin adds to the logarithm of its exposure; nearly ln cosh."""
    return _PATH_VARIANCE * (math.sqrt(1 + trend * trend) - 1)


@inlined
def _mean_bend(mean_square: float) -> float:
    return _PATH_VARIANCE * mean_square / (2 + 1.2 * mean_square)


@stage
def _predict(b: Any, length: float, count: float) -> None:
    """The normal distribution of the log-odds of the bin's negative binomial count, before that is seen."""
    log_length = math.log(length)
    for i in range(_LANES):
        # Over half of the bin: the correlation of its ends, that of its average with an end, that average's variance.
        half = max(length / (2 * b.tau[i]), _SHORTEST)
        kept = exp(-half)
        averaged = 1 - half * (1 / 3 - half * (1 / 12 - half / 60))
        averaged = averaged if half < _SHORT else 2 * (half - 1 + kept) / (half * half)
        lagged = 1 - half * averaged / 2
        whole, spread = (averaged + lagged * lagged) / 2, (averaged - lagged * lagged) / 2  # of its mean and its trend
        sigma, load, tilt = b.sigma[i], b.sigma[i] * lagged * (1 + kept) / 2, lagged * lagged * half / 2
        b.keep[i], b.load[i], b.tilt[i] = kept * kept, load, tilt
        b.trend_variance[i] = spread + tilt * tilt * (b.noise_variance[i] - 1)

        # Bursts sample the noise at random moments, so less of it averages out.
        b.shape[i] = shape = min(length / b.burst[i], _POISSON_SHAPE)
        b.log_shape[i] = min(log_length - b.log_burst[i], math.log(_POISSON_SHAPE))
        smooth = sigma * sigma * shape / (shape + 1)
        within, usual_bend = smooth * (1 - whole), _mean_bend(smooth * spread)
        roughness = max(within * within * whole / 4, 2 * usual_bend**2)
        own = sigma * sigma * whole - load * load + within / shape + roughness - 2 * usual_bend**2
        b.sigma_within[i] = math.sqrt(smooth)
        b.bend[i] = _mean_bend(smooth * (b.trend_variance[i] + (tilt * b.noise[i]) ** 2))

        # The binomial count is taken as Poisson with the mean exposure × `exposed`, which has the same peak.
        left, share = b.faults[i], count / (b.faults[i] + 1)
        peak = share * (1 + share * (1 / 2 + share / 3)) if share < 1e-4 else -log(1 - share)
        exposed = count / peak - 1 if count else left
        log_mean = log(max(exposed * b.exposure[i], _LEAST_EXPOSURE))
        at_peak = count * log(share / (peak * exposed)) + peak * (exposed - left + count)
        b.log_likelihood[i] += at_peak if count else 0.0
        b.faults[i] = left - count

        offset = (within - sigma * sigma - roughness) / 2 - usual_bend + b.bend[i] - b.log_shape[i]
        b.predicted[i] = log_mean + offset + b.level[i] + load * b.noise[i]
        with_start = b.covariance[i] + load * b.noise_variance[i]
        b.with_level[i] = b.level_variance[i] + load * b.covariance[i]
        b.with_end[i] = b.keep[i] * with_start + load * (1 - b.keep[i])
        b.with_trend[i] = tilt * (load - with_start)
        b.variance[i] = b.with_level[i] + load * with_start + own + 2 * b.bend[i] ** 2 + _LEAST_VARIANCE


@stage
def _find_mode(b: Any, count: float) -> None:
    """Of the log-odds given the count, by Newton's method."""
    log_count = math.log(count + 0.5)
    for i in range(_LANES):
        mean, variance, shape, odds = b.predicted[i], b.variance[i], b.shape[i], exp(b.predicted[i])
        expected, observed = shape * odds + 0.5, log_count - b.log_shape[i]
        scatter = variance + 1 / expected + (1 + shape) / (shape * shape)
        b.surprise[i] += (log_count - log(expected)) ** 2 / scatter
        pull = variance / (variance + 1 / (count + 0.5) + 1 / shape)
        between = mean + pull * min(observed - mean, variance * count)
        b.mode[i] = between if count else min(max(observed + 1, mean - variance * shape * odds / (1 + odds)), mean)
    for _ in range(_NEWTON_STEPS):
        for i in range(_LANES):
            chance = 1 / (1 + exp(-b.mode[i]))
            expected, variance = (count + b.shape[i]) * chance, b.variance[i]
            b.width[i] = narrowing = 1 / (1 + expected * (1 - chance) * variance)
            step = ((count - expected) * variance - (b.mode[i] - b.predicted[i])) * narrowing
            b.mode[i] += min(max(step, -_LONGEST_NEWTON_STEP), _LONGEST_NEWTON_STEP)


@inlined
def _stirling(x: float) -> float:
    """ln Γ(x), less a constant, to 3e-7 from x = 3 on."""
    inverse = 1 / x
    return (x - 0.5) * log(x) - x + inverse * (1 / 12 - inverse * inverse * (1 / 360 - inverse * inverse / 1260))


@stage
def _weigh_count(b: Any, count: float) -> None:
    """The count's probability, with its slope (`score`) and curvature (`gain`) in the predicted log-odds.

    By Gauss–Hermite quadrature about the mode.
    """
    for i in range(_LANES):
        b.width[i] = math.sqrt(b.width[i] * b.variance[i])
        b.total[i] = b.first[i] = b.second[i] = b.third[i] = 0.0
    for turn in range(len(_NODES)):
        index = (turn + len(_NODES) // 2) % len(_NODES)  # the mode first, as the scale of the others
        node, log_weight = _NODES[index], _LOG_WEIGHTS[index]
        for i in range(_LANES):
            point = b.mode[i] + b.width[i] * node
            log_density = count * point - (count + b.shape[i]) * log(1 + exp(point))
            log_density -= (point - b.predicted[i]) ** 2 / (2 * b.variance[i])
            b.peak[i] = b.peak[i] if turn else log_density
            mass = exp(log_density - b.peak[i] + log_weight)
            b.total[i] += mass
            b.first[i] += mass * node
            b.second[i] += mass * node * node
            b.third[i] += mass * node * node * node
    for i in range(_LANES):
        first, second, precision = b.first[i] / b.total[i], b.second[i] / b.total[i], 1 / b.variance[i]
        b.score[i] = (b.mode[i] + b.width[i] * first - b.predicted[i]) * precision
        b.gain[i] = max(1 - b.width[i] ** 2 * (second - first * first) * precision, 0.0) * precision
        third = b.third[i] / b.total[i] - first * (3 * second - 2 * first * first)
        b.count_third[i] = third * (b.width[i] * precision * b.with_end[i]) ** 3
        b.log_likelihood[i] += b.peak[i]
        b.peak[i] = b.total[i] * b.width[i] * math.sqrt(precision)  # a factor that is still to go into the likelihood
    for i in range(_LANES if count else 0):
        shape, trials = b.shape[i], b.shape[i] + count
        b.log_likelihood[i] += _stirling(trials + 3) - _stirling(shape + 3)
        b.peak[i] *= shape * (shape + 1) * (shape + 2) / (trials * (trials + 1) * (trials + 2))


@stage
def _weigh_trend(b: Any) -> None:
    """The log-odds are normal only given the noise's trend within the bin. This integrates over that trend.

    `first` and `second` become sums of the score given the trend, and the others those of the trend's own score.
    """
    for i in range(_LANES):
        explained = b.with_trend[i] ** 2 / b.trend_variance[i]
        b.mode[i] = b.with_trend[i] * b.score[i]
        b.width[i] = math.sqrt(b.trend_variance[i] * (1 - b.gain[i] * explained))
        removed = explained + 2 * b.bend[i] ** 2
        sharper = 1 / (1 - b.gain[i] * removed)
        b.log_likelihood[i] -= b.score[i] ** 2 * removed * sharper / 2
        b.peak[i] *= b.width[i] * math.sqrt(sharper / b.trend_variance[i])
        b.score[i] *= sharper
        b.gain[i] *= sharper
        b.variance[i] = 1 / b.trend_variance[i]
        b.end_trend[i] = b.tilt[i] * (1 + b.keep[i] * (1 - b.noise_variance[i]))
        b.with_end[i] -= b.end_trend[i] * b.with_trend[i] * b.variance[i]
        b.with_level[i] += b.tilt[i] * b.covariance[i] * b.with_trend[i] * b.variance[i]
        b.total[i] = b.first[i] = b.second[i] = b.third[i] = b.trend_first[i] = b.trend_second[i] = b.mixed[i] = 0.0
    for index in range(len(_NODES)):
        node, log_weight = _NODES[index], _LOG_WEIGHTS[index]
        for i in range(_LANES):
            moved = b.mode[i] + b.width[i] * node
            own = moved * b.variance[i]
            shift = b.with_trend[i] * own + _bend(b.sigma_within[i] * (moved - b.tilt[i] * b.noise[i])) - b.bend[i]
            score = b.score[i] - b.gain[i] * shift
            mass = exp(log_weight + (shift * (b.score[i] + score) - own * moved) / 2)
            b.total[i] += mass
            b.first[i] += mass * score
            b.second[i] += mass * score * score
            b.trend_first[i] += mass * own
            b.trend_second[i] += mass * own * own
            b.mixed[i] += mass * own * score
            b.third[i] += mass * (b.with_end[i] * score + b.end_trend[i] * own) ** 3


@inlined
def _product(curvature: Any, one: tuple[float, float], other: tuple[float, float]) -> float:
    by_odds, by_both, by_trend = curvature
    return one[0] * (by_odds * other[0] + by_both * other[1]) + one[1] * (by_both * other[0] + by_trend * other[1])


@stage
def _update(b: Any) -> None:
    """The state at the bin's end. Pairs are covariances with what the trend leaves of the log-odds, and with it."""
    for i in range(_LANES):
        scale, precision, keep = 1 / b.total[i], b.variance[i], b.keep[i]
        score, own = b.first[i] * scale, b.trend_first[i] * scale
        scatter = b.second[i] * scale - score * score, b.mixed[i] * scale - own * score
        curvature = scatter[0] - b.gain[i], scatter[1], b.trend_second[i] * scale - own * own - precision
        level, end = (b.with_level[i], -b.tilt[i] * b.covariance[i]), (b.with_end[i], b.end_trend[i])
        start = b.load[i] + b.tilt[i] * b.with_trend[i] * precision, -b.tilt[i]  # for a unit of variance in its noise
        moved, narrowed = end[0] * score + end[1] * own, _product(curvature, end, end)

        # The third cumulant that the noise began with, to first order; and that which this count gives it.
        pull, third = start[0] * score + start[1] * own, b.noise_third[i]
        bent = _product(curvature, start, start)
        likelier = third * pull * (pull * pull + 3 * bent) / 6
        third /= max(max(abs(likelier), abs(third * pull / b.noise_variance[i])) / _MOST_SKEW_SHIFT, 1.0)
        on_level, on_end = _product(curvature, start, level), keep + _product(curvature, start, end)
        between = narrowed + b.gain[i] * end[0] ** 2 + precision * end[1] ** 2
        b.noise_third[i] = third * on_end**3 + b.count_third[i] + b.third[i] * scale - moved * (3 * between + moved**2)

        b.log_likelihood[i] += log(b.peak[i] * b.total[i]) + third * pull * (pull * pull + 3 * bent) / 6
        shift, widening = third * (pull * pull + bent) / 2, third * pull
        b.level[i] += level[0] * score + level[1] * own + shift * on_level
        b.noise[i] = keep * b.noise[i] + moved + shift * on_end
        b.level_variance[i] += _product(curvature, level, level) + widening * on_level * on_level
        b.covariance[i] = keep * b.covariance[i] + _product(curvature, level, end) + widening * on_level * on_end
        b.noise_variance[i] = 1 + keep * keep * (b.noise_variance[i] - 1) + narrowed + widening * on_end * on_end
