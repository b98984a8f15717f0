"""Families of classical equations with exact answers. Each draws one member from a generator."""

from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats
from scipy.special import ndtr


class Member(NamedTuple):
    equation: tuple
    options: dict
    cdf: Any = None  # (x, t)
    absorbed: Any = None  # t: at the upper wall


def decades(generator, low, high):
    return 10 ** generator.uniform(low, high)


def constant(value):
    return lambda x, t: value


def normal(mean, variance):
    return lambda x, t: ndtr((x - mean(t)) / np.sqrt(variance(t)))


def crossed(speed, diffusivity, distance):
    """The inverse Gaussian law."""

    def by(t):
        spread = np.sqrt(2 * diffusivity * t)
        mirrored = speed * distance / diffusivity + special.log_ndtr(-(distance + speed * t) / spread)
        return ndtr((speed * t - distance) / spread) + np.exp(mirrored)

    return by


def half_line(g):
    speed, d, distance = g.uniform(-2, 6), decades(g, -2, 0.5), decades(g, -3, 0.5)
    options = {"domain": (-np.inf, distance), "walls": "absorbing"}
    times = np.sort(10 ** g.uniform(-2, 1, 3))
    return Member((constant(speed), constant(d), 0.0, times), options, absorbed=crossed(speed, d, distance))


def moving_wall(g):
    speed, d, closing = g.uniform(-1, 2), decades(g, -1, 0.3), g.uniform(-0.5, 1.5)
    options = {"domain": (-np.inf, lambda t: 1 - closing * t), "walls": "absorbing"}
    return Member((constant(speed), constant(d), 0.0, [0.3, 2]), options, absorbed=crossed(speed + closing, d, 1))


def pulse(g):
    begin, length, d, push = g.uniform(0.1, 9), decades(g, -2.2, -0.1), decades(g, -2, 0), g.uniform(-6, 6)

    def drift(x, t):
        return push / length if begin < t < begin + length else 0.0

    options = [{}, {"mesh": "fixed"}][g.integers(2)]
    return Member((drift, constant(d), 0.0, [10]), options, normal(lambda t: push, lambda t: 2 * d * t))


def smooth_pulse_of_noise(g):
    at, width, size = g.uniform(2, 8), decades(g, -2.5, -0.5), decades(g, -2, 1)

    def noise(x, t):
        return 0.1 + size * stats.norm.pdf(t, at, width)

    options = [{}, {"domain": (-40, 40)}][g.integers(2)]
    return Member((constant(0), noise, 0.0, [10]), options, normal(lambda t: 0, lambda t: 2 + 2 * size))


def out_and_back(g):
    swing, d = g.uniform(1, 8), decades(g, -1.7, 0)
    equation = (lambda x, t: swing * np.sin(t), constant(d), 0.0, [2 * np.pi])
    return Member(equation, {"mesh": "fixed"}, normal(lambda t: 0, lambda t: 2 * d * t))


def box_in_any_units(g):
    unit, pace, (low, high) = decades(g, -9, 6), decades(g, -6, 6), np.sort(g.uniform(-1, 1, 2))

    def cdf(x, t):
        spread = np.sqrt(2 * pace * t)
        above, below = ((x / unit - edge) / spread for edge in (low, high))
        ramps = above * ndtr(above) + stats.norm.pdf(above) - below * ndtr(below) - stats.norm.pdf(below)
        return spread / (high - low) * ramps

    def box(x):
        return 1.0 * ((low < x / unit) & (x / unit < high))

    equation = (constant(0), constant(pace * unit**2), box, np.array([decades(g, -6, -1), 1]) / pace)
    return Member(equation, {"domain": (-11 * unit, 12 * unit)}, cdf)


def spike(g):
    at, width, share, time = g.uniform(-3, 3), decades(g, -3.8, -1), decades(g, -3, 0), decades(g, -4, 0)

    def start(x):
        return (1 - share) * stats.norm.pdf(x) + share * stats.norm.pdf(x, at, width)

    hump, narrow = normal(lambda t: 0, lambda t: 1 + 2 * t), normal(lambda t: at, lambda t: width**2 + 2 * t)
    options = {"domain": [(-13, 13), (-np.inf, 13)][g.integers(2)]}
    return Member(
        (constant(0), constant(1), start, [time]), options, lambda x, t: (1 - share) * hump(x, t) + share * narrow(x, t)
    )


def wall_layer(g):
    peclet = decades(g, 1.6, 5)
    equation = (constant(1), constant(1 / peclet), lambda x: 1.0, [6])
    return Member(equation, {"domain": (0, 1)}, lambda x, t: np.exp(peclet * (x - 1)))


def front(g):
    d, width = decades(g, -7, -2), decades(g, -2.2, -1.2)
    equation = (constant(1), constant(d), stats.norm(0, width).pdf, [0.4, 1])
    return Member(equation, {"domain": (-1, 2.2)}, normal(lambda t: t, lambda t: width**2 + 2 * d * t))


def two_layers(g):
    left, joint, distance = decades(g, -3, 1), g.uniform(-1, 1), decades(g, -2, 0)
    skew = (1 - left**0.5) / (1 + left**0.5)

    def cdf(x, t):
        y, begun = (x - joint) / np.sqrt(2 * t * np.where(x < joint, left, 1)), distance / np.sqrt(2 * t)
        return ndtr(y - begun) - skew * ndtr(-abs(y) - begun)

    equation = (constant(0), lambda x, t: np.where(x < joint, left, 1.0), joint + distance, [0.1, 1])
    return Member(equation, [{}, {"domain": (-35, 15)}][g.integers(2)], cdf)


def square_root(g):
    """Cox, Ingersoll and Ross; below a shape of 1 the density is infinite at 0."""
    shape, speed, begun = decades(g, -0.9, 0.7), decades(g, -0.5, 0.5), decades(g, -1.5, 0.5)

    def cdf(x, t):
        scale = -np.expm1(-speed * t) / 2
        return stats.ncx2.cdf(x / scale, 2 * shape, begun * np.exp(-speed * t) / scale)

    equation = (lambda x, t: speed * (shape - 1 - x), lambda x, t: speed * x, begun, [0.3, 2])
    return Member(equation, [{}, {"domain": (0, np.inf)}, {"domain": (0, 45)}][g.integers(3)], cdf)


def bessel(g):
    dimension, begun = g.uniform(1.2, 5), decades(g, -1, 0.5)
    equation = (lambda x, t: (dimension - 1) / (2 * x), constant(0.5), begun, [0.5, 2])
    return Member(equation, {}, lambda x, t: stats.ncx2.cdf(np.maximum(x, 0) ** 2 / t, dimension, begun**2 / t))


def splitting(g):
    """Beneš: two humps that part."""
    pull, begun = decades(g, -0.5, 0.7), g.uniform(-1, 1)
    up, (one, other) = (
        special.expit(2 * pull * begun),
        (normal(lambda t, s=s: begun + s * pull * t, lambda t: t) for s in (1, -1)),
    )
    equation = (lambda x, t: pull * np.tanh(pull * x), constant(0.5), begun, [1, 5])
    return Member(equation, {}, lambda x, t: up * one(x, t) + (1 - up) * other(x, t))


def heavy_tails(g):
    freedom = g.uniform(0.8, 4)
    equation = (lambda x, t: -(freedom + 1) * x, lambda x, t: 1 + x * x, g.uniform(-2, 2), [200])
    return Member(equation, {}, lambda x, t: stats.t.cdf(x * freedom**0.5, freedom))


def leak_over_a_barrier(g):
    """Two settled wells, which exchange mass at the rate that the mean passage time gives."""
    d = 0.25 / g.uniform(18, 34)
    grid = np.linspace(-2, 0, 40_001)
    weight = np.exp(-((grid**2 - 1) ** 2) / (4 * d))
    below = integrate.cumulative_simpson(weight, x=grid, initial=0)
    passage = integrate.simpson((below / weight / d)[20_000:], x=grid[20_000:])

    def cdf(x, t):
        left = (1 + np.exp(-t / passage)) / 2
        within = np.interp(-np.abs(x), grid, below / below[-1])
        return np.where(x < 0, left * within, 1 - (1 - left) * within)

    equation = (lambda x, t: x - x**3, constant(d), -1.0, [passage * decades(g, -3, 0.5)])
    return Member(equation, [{}, {"domain": (-2, 2)}][g.integers(2)], cdf)


def thin_obstacle(g):
    """A narrow step in the potential, long settled."""
    at, width, height = g.uniform(0.2, 0.8), decades(g, -3.7, -1.3), g.uniform(-3, 3)
    grid = np.union1d(np.linspace(0, 1, 20_001), np.clip(at + width * np.linspace(-8, 8, 20_001), 0, 1))
    below = integrate.cumulative_trapezoid(np.exp(height * ndtr((grid - at) / width)), grid, initial=0)
    equation = (lambda x, t: height * stats.norm.pdf(x, at, width), constant(1), 0.1, [30])
    return Member(equation, {"domain": (0, 1)}, lambda x, t: np.interp(x, grid, below / below[-1]))


def around_a_circle(g):
    speed, d, begun = g.uniform(-20, 20), decades(g, -2, 0), g.uniform(0, 1)
    law, turns = normal(lambda t: begun + speed * t, lambda t: 2 * d * t), np.arange(-40, 41)[:, None]
    equation = (constant(speed), constant(d), begun, [0.05, 1])
    return Member(
        equation, {"domain": (0, 1), "walls": "periodic"}, lambda x, t: (law(x + turns, t) - law(turns, t)).sum(axis=0)
    )


FAMILIES = [
    half_line, moving_wall, pulse, smooth_pulse_of_noise, out_and_back, box_in_any_units, spike, wall_layer, front,
    two_layers, square_root, bessel, splitting, heavy_tails, leak_over_a_barrier, thin_obstacle, around_a_circle,
]  # fmt: skip


def largest_error(member, solution):
    """At the points given, between them, and of the quantiles."""
    if member.absorbed:
        return np.abs(solution.absorbed[:, 1] - member.absorbed(solution.time)).max()
    worst, levels = 0.0, np.array([1e-4, 0.1, 0.5, 0.99])
    for row, (time, x, quantiles) in enumerate(zip(solution.time, solution.x, solution.quantile(levels), strict=True)):
        between = x[:-1] + 0.3 * np.diff(x)
        found = np.concatenate([solution.cdf[row], solution.cdf_at(between)[row], levels])
        worst = max(worst, np.abs(found - member.cdf(np.concatenate([x, between, quantiles]), time)).max())
    return worst
