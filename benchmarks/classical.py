"""The classical diffusions, whose laws are known, with parameters on and beside their critical values."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

LINE = (-math.inf, math.inf)
HALF_LINE = (0.0, math.inf)
CIRCLE = (0.0, 2 * math.pi)
LEVELS = np.array([1e-4, 1e-2, *np.linspace(0.05, 0.95, 19), 1 - 1e-2, 1 - 1e-4])
_BESIDE = (0, 0, 1e-6, -1e-6, 1e-3, -1e-3, 0.03, -0.03, 0.1, -0.1)


class Known(NamedTuple):
    """An equation whose coefficients do not depend on time, and its answer."""

    drift: Callable[[Any], Any]
    diffusivity: Callable[[Any], Any]
    start: Any  # a point or a distribution; None for the steady state
    time: float
    cdf: Callable[[Any, float], Any]  # with what the lower wall has taken
    places: Any  # within the walls, at which the answer is read
    domain: tuple[float, float] = LINE
    walls: tuple[str, str] = ("reflecting", "reflecting")
    sink: Callable[[Any], Any] | None = None
    not_sunk: Callable[[float], float] = lambda time: 1.0


def _between(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _near(random: np.random.Generator, critical: float, low: float, high: float) -> float:
    return critical + random.choice(_BESIDE) if random.random() < 0.5 else _between(random, low, high)


def _constant(value: float) -> Callable[[Any], Any]:
    return lambda x: value + 0 * x


def _of_law(drift: Any, diffusivity: Any, start: Any, time: float, law: Any, **others: Any) -> Known:
    return Known(drift, diffusivity, start, time, lambda x, t: law(t).cdf(x), law(time).ppf(LEVELS), **others)


def vasicek(random: np.random.Generator) -> Known:
    """Ornstein–Uhlenbeck under the sink k·x, which is growth where x is negative. The law stays normal."""
    pull = _between(random, 0.1, 3)
    spread = _between(random, 1e-3, 1)
    time = _between(random, 0.1, 5)
    start = random.normal()
    k = random.choice([0, 0.05, 0.3])

    def memory(t: float) -> float:
        return -math.expm1(-pull * t) / pull

    def not_sunk(t: float) -> float:
        variance = 2 * spread / pull**2 * (t - memory(t) - pull * memory(t) ** 2 / 2)
        return math.exp(k * k * variance / 2 - k * start * memory(t))

    def law(t: float) -> Any:
        mean = start * math.exp(-pull * t) - k * spread * memory(t) ** 2
        return stats.norm(mean, math.sqrt(spread * memory(2 * t)))

    known = _of_law(lambda x: -pull * x, _constant(spread), start, time, law)
    if not k:
        return known
    return known._replace(cdf=lambda x, t: not_sunk(t) * law(t).cdf(x), sink=lambda x: k * x, not_sunk=not_sunk)


def square_root(random: np.random.Generator) -> Known:
    """Cox–Ingersoll–Ross, which touches its reflecting wall if the ratio is below 1."""
    ratio = _near(random, 1, 0.15, 5)
    pull = _between(random, 0.1, 2)
    start = _between(random, 0.02, 3)
    time = _between(random, 0.1, 10)

    def law(t: float) -> Any:
        scale = -math.expm1(-pull * t) / (4 * pull)
        return stats.ncx2(2 * ratio, start * math.exp(-pull * t) / scale, scale=scale)

    return _of_law(lambda x: (ratio - 1) / 2 - pull * x, lambda x: x / 2, start, time, law, domain=HALF_LINE)


def bessel(random: np.random.Generator) -> Known:
    """The distance of Brownian motion from the origin, which it reaches in fewer than two dimensions."""
    dimension = _near(random, random.choice([1, 2]), 0.4, 5)
    start = _between(random, 0.1, 3)
    time = 1.0

    def cdf(x: Any, t: float) -> Any:
        return stats.ncx2.cdf(x * x / t, dimension, start**2 / t)

    places = np.sqrt(stats.ncx2.ppf(LEVELS, dimension, start**2))
    return Known(lambda x: (dimension - 1) / (2 * x), _constant(0.5), start, time, cdf, places, HALF_LINE)


def absorbed_square_root(random: np.random.Generator) -> Known:
    """dX = (ratio/2) dt + √X dW, with a wall at 0 that absorbs, and is out of reach from a ratio of 1."""
    ratio = _near(random, 1, 0.05, 2) if random.random() < 0.7 else -_near(random, 0, 0.01, 2)
    start = _between(random, 0.05, 3)
    time = _between(random, 0.2, 5)

    def cdf(x: Any, t: float) -> Any:
        if ratio >= 1:
            return stats.ncx2.cdf(4 * x / t, 2 * ratio, 4 * start / t)
        return stats.ncx2.sf(4 * start / t, 2 - 2 * ratio, 4 * x / t)

    places = (start + time) * np.geomspace(1e-5, 8, len(LEVELS))
    walls = ("absorbing", "absorbing")
    return Known(_constant((ratio - 1) / 2), lambda x: x / 2, start, time, cdf, places, HALF_LINE, walls)


def constant_elasticity(random: np.random.Generator) -> Known:
    """dX = σ X^β dW, absorbed at 0."""
    beta = random.choice([0, 0.5]) + random.choice(_BESIDE) if random.random() < 0.5 else random.uniform(-1, 0.9)
    sigma = _between(random, 0.2, 1.5)
    time = _between(random, 0.3, 3)

    def cdf(x: Any, t: float) -> Any:
        scale = (sigma * (1 - beta)) ** 2 * t
        return stats.ncx2.sf(1 / scale, 1 / (1 - beta), x ** (2 - 2 * beta) / scale)

    def drift(x: Any) -> Any:
        return -beta * sigma**2 * x ** (2 * beta - 1)

    places = np.append(np.geomspace(1e-4, 0.1, 6), np.linspace(0.2, 3, 17))
    walls = ("absorbing", "absorbing")
    return Known(drift, lambda x: sigma**2 * x ** (2 * beta) / 2, 1.0, time, cdf, places, HALF_LINE, walls)


def geometric(random: np.random.Generator) -> Known:
    """Geometric Brownian motion, whose logarithm may drift to 0, away from it, or neither."""
    trend = random.choice([0, 1e-3, -0.3, 0.3])
    spread = _between(random, 0.005, 0.5)
    time = _between(random, 0.3, 4)

    def law(t: float) -> Any:
        return stats.lognorm(math.sqrt(2 * spread * t), scale=math.exp(trend * t))

    return _of_law(lambda x: (trend - spread) * x, lambda x: spread * x * x, 1.0, time, law, domain=HALF_LINE)


def wright_fisher(random: np.random.Generator) -> Known:
    """Allele frequencies with mutation, as a series of Jacobi polynomials."""
    a = _near(random, 1, 0.2, 4)
    b = _near(random, 1, 0.2, 4)
    start = random.uniform(0.05, 0.95)
    time = _between(random, 0.3, 20)
    n = np.arange(1, 80)[:, None]
    log_norm = special.gammaln([n + a, n + b]).sum(axis=0) - special.gammaln([n + a + b - 1, n + 1]).sum(axis=0)
    weights = special.eval_jacobi(n, b - 1, a - 1, 2 * start - 1) * (2 * n + a + b - 1) * np.exp(-log_norm) / n

    def cdf(x: Any, t: float) -> Any:
        terms = weights * np.exp(-n * (n + a + b - 1) * t / 2) * special.eval_jacobi(n - 1, b, a, 2 * x - 1)
        return special.betainc(a, b, x) - x**a * (1 - x) ** b * terms.sum(axis=0)

    def drift(x: Any) -> Any:
        return ((a - 1) * (1 - x) - (b - 1) * x) / 2

    return Known(drift, lambda x: x * (1 - x) / 2, start, time, cdf, LEVELS, (0.0, 1.0))


def passage(random: np.random.Generator) -> Known:
    """Brownian motion with a drift and one absorbing wall, by the method of images."""
    speed = random.choice([0, 1e-3, 1, -1]) * _between(random, 0.3, 4)
    start = _between(random, 0.05, 3)
    time = _between(random, 0.1, 10)

    def cdf(x: Any, t: float) -> Any:
        image = np.exp(special.log_ndtr((speed * t - start - x) / math.sqrt(t)) - 2 * speed * start)
        return special.ndtr((x - start - speed * t) / math.sqrt(t)) + image

    places = np.linspace(0, start + max(speed, 0) * time + 4 * math.sqrt(time), len(LEVELS) + 1)[1:]
    return Known(_constant(speed), _constant(0.5), start, time, cdf, places, HALF_LINE, ("absorbing", "absorbing"))


def killing_strip(random: np.random.Generator) -> Known:
    """Brownian motion that is killed within a narrow strip. Only its survival is known, from a Laplace transform."""
    place = _between(random, 0.3, 3)
    width = _between(random, 3e-3, 0.3)
    time = _between(random, 1, 1000)
    rate = _between(random, 0.1, 10) / width
    angle = np.pi * np.arange(1, 24) / 24
    cotangent = 1 / np.tan(angle)
    weights = np.append(0.5, 1 + 1j * (angle + (angle * cotangent - 1) * cotangent))

    def not_sunk(t: float) -> float:
        s = 9.6 / t * np.append(1, angle * (cotangent + 1j))  # Talbot's contour
        outside = np.sqrt(2 * s)
        inside = np.sqrt(2 * (s + rate))
        at_edge = (1 / (s + rate) - 1 / s) / (1 + outside / (inside * np.tanh(inside * width / 2)))
        transform = 1 / s + at_edge * np.exp(-outside * (place - width / 2))
        return float(0.4 / t * (weights * np.exp(s * t) * transform).real.sum())

    known = Known(_constant(0), _constant(0.5), 0.0, time, lambda x, t: x, np.empty(0))
    return known._replace(sink=lambda x: np.where(abs(x - place) < width / 2, rate, 0.0), not_sunk=not_sunk)


def transport(random: np.random.Generator) -> Known:
    """A normal start in a linear flow, with little or no diffusion."""
    spread = random.choice([0, 1e-12, 1e-8, 1e-6, 1e-4])
    speed = random.normal()
    pull = random.uniform(-0.3, 0.6)
    width = _between(random, 0.01, 0.3)
    time = 3.0

    def law(t: float) -> Any:
        variance = (width * math.exp(-pull * t)) ** 2 - spread * math.expm1(-2 * pull * t) / pull
        return stats.norm(-speed * math.expm1(-pull * t) / pull, math.sqrt(variance))

    return _of_law(lambda x: speed - pull * x, _constant(spread), stats.norm(0, width), time, law)


def circling(random: np.random.Generator) -> Known:
    """Drift and diffusion on a circle, from a point or from a normal law that may cross the seam."""
    centre = random.choice([0, 1e-3, 0.1, random.uniform(*CIRCLE)])
    width = random.choice([0, 0.03, 0.3, 3])
    speed = random.choice([0, 1, -5])
    time = _between(random, 0.02, 5)
    turns = 2 * np.pi * np.arange(-15, 16)[:, None]

    def cdf(x: Any, t: float) -> Any:
        law = stats.norm(centre + speed * t, math.sqrt(width**2 + t))
        return (law.cdf(x + turns) - law.cdf(turns)).sum(axis=0)

    start = stats.norm(centre, width) if width else centre
    return Known(_constant(speed), _constant(0.5), start, time, cdf, 2 * np.pi * LEVELS, CIRCLE, ("periodic",) * 2)


def steady_on_circle(random: np.random.Generator) -> Known:
    """The drift is made from a chosen density, which has deep and unequal wells, and a chosen current."""
    wells = random.integers(1, 7)
    depth = _between(random, 0.1, 150)
    tilt = random.choice([0, 0.01, 0.3])
    spread = _between(random, 1e-6, 1)
    current = random.choice([0, 1, -1e-3])

    def height(x: Any) -> Any:
        return depth * (np.cos(wells * x) + tilt * np.cos(x - 1))

    def drift(x: Any) -> Any:
        slope = -depth * (wells * np.sin(wells * x) + tilt * np.sin(x - 1))
        return spread * slope + current * np.exp(-height(x) - depth * (1 + tilt))

    grid = np.linspace(*CIRCLE, 200_001)
    below = integrate.cumulative_simpson(special.softmax(height(grid)), initial=0)

    def cdf(x: Any, t: float) -> Any:
        return np.interp(x, grid, below / below[-1])

    return Known(drift, _constant(spread), None, math.inf, cdf, grid[500::1000], CIRCLE, ("periodic",) * 2)


def steady_pearson(random: np.random.Generator) -> Known:
    """The steady states of Pearson's diffusions: gamma, beta, inverse gamma and Student's t."""
    a = _near(random, 1, 0.1, 30)
    b = _near(random, 1, 0.3, 30)
    drift, diffusivity, law = [
        (lambda x: a - 1 - x, lambda x: x, stats.gamma(a)),
        (lambda x: (a - 1) * (1 - x) - (b - 1) * x, lambda x: x * (1 - x), stats.beta(a, b)),
        (lambda x: 1 - (b + 1) * x, lambda x: x * x, stats.invgamma(b)),
        (lambda x: -(b + 1) * x, lambda x: b + x * x, stats.t(b)),
    ][random.integers(4)]
    known = _of_law(drift, diffusivity, None, math.inf, lambda t: law, domain=tuple(map(float, law.support())))
    return known._replace(places=known.places[np.abs(known.places - 1) > 1e-8])


FAMILIES = (
    vasicek,
    square_root,
    bessel,
    absorbed_square_root,
    constant_elasticity,
    geometric,
    wright_fisher,
    passage,
    killing_strip,
    transport,
    circling,
    steady_on_circle,
    steady_pearson,
)
