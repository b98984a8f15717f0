"""Classical problems in disguise. However one is transformed, its answer must follow within the stated error."""

import collections
import math
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

import pdfsolver

from .classical import FAMILIES, LINE, Known
from .projects import in_parallel
from .timing import print_table

PROBLEMS = 2000
_TOLERANCES = (1e-6, 1e-6, 1e-6, 1e-4, 1e-3)
_NEAREST = 1e-9  # of a wall's place: nearer to it, a place has too few digits to be asked for


class Trial(NamedTuple):
    name: str
    verdict: str  # "met", "missed, and said so", "refused" or "wrong in silence"
    error: float = math.nan
    stated: float = math.nan


def _changed(known: Known, forth: Any, back: Any, slope: Any, bend: Any) -> Known:
    """In the variable y = forth(x), whose first two derivatives are `slope` and `bend`."""
    is_falling = forth(1.0) < forth(0.0)
    order = slice(None, None, -1 if is_falling else 1)

    def drift(y: Any) -> Any:
        x = back(y)
        return known.drift(x) * slope(x) - known.diffusivity(x) * bend(x)

    def cdf(y: Any, t: float) -> Any:
        return known.not_sunk(t) - known.cdf(back(y), t) if is_falling else known.cdf(back(y), t)

    law = known.start
    if hasattr(law, "ppf"):
        below, quantile = (law.sf, law.isf) if is_falling else (law.cdf, law.ppf)
        start = SimpleNamespace(pdf=None, cdf=lambda y: below(back(y)), ppf=lambda p: forth(quantile(p)))
        start.sf = lambda y: 1 - start.cdf(y)
        start.isf = lambda p: start.ppf(1 - np.asarray(p))
    else:
        start = None if law is None else forth(law)
    return known._replace(
        drift=drift,
        diffusivity=lambda y: known.diffusivity(back(y)) * slope(back(y)) ** 2,
        sink=known.sink and (lambda y: known.sink(back(y))),
        start=start,
        cdf=cdf,
        places=forth(known.places),
        domain=tuple(map(forth, known.domain))[order],
        walls=known.walls[order],
    )


def _linear(known: Known, factor: float, shift: float) -> Known:
    return _changed(known, lambda x: factor * x + shift, lambda y: (y - shift) / factor, lambda x: factor, lambda x: 0)


def mirrored(known: Known, random: np.random.Generator) -> Known:
    return _linear(known, -1, 0)


def shifted(known: Known, random: np.random.Generator) -> Known:
    return _linear(known, 1, random.choice([1, -1, 0.3, -7, 100]))


def rescaled(known: Known, random: np.random.Generator) -> Known:
    return _linear(known, 10 ** random.uniform(-6, 6), 0)


def in_other_time_unit(known: Known, random: np.random.Generator) -> Known:
    pace = 10 ** random.uniform(-6, 6)
    return known._replace(
        drift=lambda x: pace * known.drift(x),
        diffusivity=lambda x: pace * known.diffusivity(x),
        sink=known.sink and (lambda x: pace * known.sink(x)),
        time=known.time / pace,
        cdf=lambda x, t: known.cdf(x, pace * t),
        not_sunk=lambda t: known.not_sunk(pace * t),
    )


def in_other_variable(known: Known, random: np.random.Generator) -> Known:
    """y = asinh(x/size). A circle has no such variable, and is turned instead."""
    if known.walls[0] == "periodic":
        return _turned(known, random)
    size = np.median(np.abs(known.places)) * random.choice([0.3, 1, 3]) if len(known.places) else 3.0
    return _changed(
        known,
        lambda x: np.arcsinh(x / size),
        lambda y: size * np.sinh(y),
        lambda x: 1 / np.hypot(size, x),
        lambda x: -x / np.hypot(size, x) ** 3,
    )


def _turned(known: Known, random: np.random.Generator) -> Known:
    low, high = known.domain
    seam = random.choice(known.places)

    def cdf(x: Any, t: float) -> Any:
        return known.cdf(np.where(x > high, x - (high - low), x), t) + (x > high) - known.cdf(np.array([seam]), t)

    places = np.where(known.places < seam, known.places + (high - low), known.places)
    return known._replace(domain=(seam, seam + high - low), cdf=cdf, places=places)


TRANSFORMS = (in_other_variable, mirrored, shifted, rescaled, in_other_time_unit)


def _solved(known: Known, start: Any, times: Any, tolerance: float, since: float = 0.0) -> pdfsolver.Solution:
    def drift(x: Any, t: float) -> Any:
        return known.drift(x)

    def diffusivity(x: Any, t: float) -> Any:
        return known.diffusivity(x)

    options: dict[str, Any] = {"tolerance": tolerance}
    if known.domain != LINE:
        options |= {"domain": known.domain, "walls": known.walls}
    if start is None:
        return pdfsolver.steady_state(drift, diffusivity, **options)
    sink = known.sink and (lambda x, t: known.sink(x))
    return pdfsolver.solve(drift, diffusivity, start, times, start=since, sink=sink, **options)


def _error(known: Known, time: float, cdf_at: Callable[[Any], Any], not_sunk: float) -> float:
    """Growth is judged relatively, as the solver states it."""
    places = known.places
    for wall in filter(math.isfinite, known.domain):
        places = places[np.abs(places - wall) > _NEAREST * abs(wall)]
    apart = np.abs(cdf_at(places) - known.cdf(places, time)).max() if len(places) else 0.0
    return max(apart, abs(not_sunk - known.not_sunk(time))) / max(known.not_sunk(time), 1)


def plainly(known: Known, tolerance: float, random: np.random.Generator) -> tuple[float, float, bool]:
    """The error, the stated one, and whether the tolerance is said to be met."""
    found = _solved(known, known.start, [known.time], tolerance)
    error = _error(known, known.time, lambda x: found.cdf_at(x)[0], 1 - found.sunk[0])
    return error, found.error_estimate, found.converged


def among_other_times(known: Known, tolerance: float, random: np.random.Generator) -> tuple[float, float, bool]:
    """And on a clock that does not begin at 0."""
    earlier = known.time * np.sort(10 ** random.uniform(-3, 0, random.integers(1, 6)))
    since = known.time * random.choice([0, -1, 3])
    found = _solved(known, known.start, since + np.append(earlier, known.time * np.array([1, 1.5])), tolerance, since)
    error = _error(known, known.time, lambda x: found.cdf_at(x)[-2], 1 - found.sunk[-2])
    return error, found.error_estimate, found.converged


def restarted(known: Known, tolerance: float, random: np.random.Generator) -> tuple[float, float, bool]:
    """Half way, from the first answer's surviving mass. The two stated errors add up."""
    first = _solved(known, known.start, [known.time / 2], tolerance)
    below = first.absorbed[0, 0]
    left = first.survival[0]
    if not 0.01 < left <= 1 - below:
        return plainly(known, tolerance, random)
    start = SimpleNamespace(
        pdf=None,
        cdf=lambda x: (first.cdf_at(np.clip(x, *first.x[0, [0, -1]]).ravel()).reshape(np.shape(x)) - below) / left,
        ppf=lambda p: first.quantile(np.clip(below + left * np.asarray(p), 1e-15, 1 - 1e-15)).reshape(np.shape(p)),
    )
    second = _solved(known, start, [known.time], tolerance, known.time / 2)
    not_sunk = 1 - first.sunk[0] - left * second.sunk[0]
    error = _error(known, known.time, lambda x: below + left * second.cdf_at(x)[0], not_sunk)
    return error / 2, (first.error_estimate + second.error_estimate) / 2, first.converged and second.converged


def trial(seed: int) -> Trial:
    random = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    known = family(random)
    transforms = [transform for transform in TRANSFORMS if random.random() < 0.4]
    for transform in transforms:
        known = transform(known, random)
    way = plainly if known.start is None else (plainly, among_other_times, restarted)[random.integers(3)]
    tolerance = random.choice(_TOLERANCES)
    name = ", ".join(part.__name__ for part in (family, *transforms, way)) + f", {tolerance:g}"
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            error, stated, converged = way(known, tolerance, random)
    except (pdfsolver.InputError, pdfsolver.ComputationError) as refusal:
        return Trial(f"{name}: {refusal}", "refused")
    if not error <= max(tolerance, stated):
        return Trial(name, "wrong in silence", error, stated)
    return Trial(name, "met" if converged else "missed, and said so", error, stated)


def main(seeds: range = range(PROBLEMS)) -> None:
    trials = in_parallel(trial, seeds)
    print_table(["verdict", "problems"], collections.Counter(found.verdict for found in trials).most_common())
    print()
    for seed, found in zip(seeds, trials, strict=True):
        if found.verdict != "met":
            print(f"- {seed}, {found.verdict} ({found.error:.1e}, stated {found.stated:.1e}): {found.name}")
