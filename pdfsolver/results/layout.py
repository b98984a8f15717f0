"""The layout of result files: their datasets, groups and attributes."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.support.arrays import Array, probabilities

from . import counts


class Analytic(NamedTuple):
    """The closed form at the result's own points."""

    pdf: Array
    cdf: Array


class MeanSurface(NamedTuple):
    """A bivariate model's mean (time, effort); NaN where the model is not defined."""

    time: Array
    effort: Array
    mean: Array


class ParameterQuantiles(NamedTuple):
    """Where uncertain parameters lie."""

    name: Array
    probability: Array
    quantile: Array  # (name, probability)


class VarianceShares(NamedTuple):
    """How much of the count's variance each uncertain parameter, and the noise, account for."""

    source: Array
    share: Array  # (time, source)


class EarlierReleases(NamedTuple):
    """Each on its own clock; shorter ones end in NaN."""

    name: Array
    weight: Array
    age: Array  # (name, row)
    cumulative_faults: Array


class Observations(NamedTuple):
    time: Array
    cumulative_faults: Array


class Backlog(NamedTuple):
    """The distribution of the open bugs."""

    time: Array
    bugs: Array  # the counts, from 0
    pdf: Array  # (time, bugs)
    cdf: Array
    threshold: Array  # (time, confidence)
    mean: Array
    error_estimate: Array  # (time), of the CDF

    def thresholds(self, confidence: ArrayLike) -> Array:
        """The counts (time, confidence) that are not exceeded with each probability."""
        grid = np.broadcast_to(self.bugs, self.cdf.shape)
        return counts.table_quantiles(grid, self.cdf, probabilities(confidence, "confidence"))


class ObservedClosings(NamedTuple):
    time: Array
    cumulative_closed: Array
    open: Array  # of the bugs that block


SHOWN_PROBABILITY = np.array([0.05, 0.5, 0.95])

Layout = dict[str, tuple[tuple[str, ...], str]]  # name: dimensions, long name

_TIME, _GRID, _MISSIONS = ("time",), ("time", "point"), ("time", "mission_time")
DATASETS: Layout = {
    "time": (_TIME, "time"),
    "confidence": (("confidence",), "confidence"),
    "mission_time": (("mission_time",), "mission length"),
    "faults": (_GRID, "cumulative faults"),
    "remaining": (_GRID, "faults still to be found"),
    "pdf": (_GRID, "probability density, or mass, of the count"),
    "cdf": (_GRID, "cumulative probability of the count"),
    "threshold": (("time", "confidence"), "count that is not exceeded with the confidence"),
    "mean": (_TIME, "mean count"),
    "std": (_TIME, "standard deviation of the count"),
    "intensity": (_TIME, "failure intensity"),
    "mtbf_instantaneous": (_TIME, "instantaneous mean time between failures"),
    "mtbf_cumulative": (_TIME, "cumulative mean time between failures"),
    "reliability": (_MISSIONS, "probability of no failure in the mission"),
    "growth_rate": (_MISSIONS, "time derivative of the reliability"),
    "ceiling": (_TIME, "count at which no fault is left"),
    "probability_negative": (_TIME, "probability of a negative count"),
}
OPTIONAL_DATASETS: Layout = {
    "clamped_mass": (_TIME, "probability where a negative diffusivity was set to 0"),
    "effort": (_TIME, "cumulative testing effort"),
    "no_failure": (("mission_time",), "probability of no failure in a mission begun at the end of the data"),
    "faults_left": (("confidence",), "faults left at the end of the data; infinite if unbounded"),
}
_QUANTILES: Layout = {
    "name": (("name",), "uncertain parameter"),
    "probability": (("probability",), "probability"),
    "quantile": (("name", "probability"), "value that is not exceeded with the probability"),
}
TEXT_DATASETS = ("name", "source")
GROUPS: dict[str, tuple[Any, Layout]] = {
    "history": (
        EarlierReleases,
        {
            "name": (("name",), "earlier release"),
            "weight": (("name",), "its weight in the priors"),
            "age": (("name", "row"), "time on its own clock"),
            "cumulative_faults": (("name", "row"), "its count"),
        },
    ),
    "prior": (ParameterQuantiles, _QUANTILES),
    "posterior": (ParameterQuantiles, _QUANTILES),
    "spread": (
        VarianceShares,
        {
            "source": (("source",), "parameter, or noise"),
            "share": (("time", "source"), "share of the count's variance"),
        },
    ),
    "analytic": (Analytic, {"pdf": (_GRID, "closed-form density"), "cdf": (_GRID, "closed-form CDF")}),
    "surface": (
        MeanSurface,
        {
            "time": (_TIME, "time"),
            "effort": (("effort",), "cumulative testing effort"),
            "mean": (("time", "effort"), "mean count"),
        },
    ),
    "backlog": (
        Backlog,
        {
            "time": (_TIME, "time"),
            "bugs": (("bugs",), "open bugs"),
            "pdf": (("time", "bugs"), "probability of so many open bugs"),
            "cdf": (("time", "bugs"), "probability of no more open bugs"),
            "threshold": (("time", "confidence"), "open bugs that are not exceeded with the confidence"),
            "mean": (_TIME, "mean of the open bugs"),
            "error_estimate": (_TIME, "error of the CDF"),
        },
    ),
    "closings": (
        ObservedClosings,
        {"time": (_TIME, "time"), "cumulative_closed": (_TIME, "bugs closed"), "open": (_TIME, "open bugs that block")},
    ),
    "observed": (Observations, {"time": (_TIME, "time"), "cumulative_faults": (_TIME, "observed count")}),
}


def texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, np.atleast_1d(value)))


ATTRIBUTES: dict[str, Any] = {
    "case": str,
    "method": str,
    "distribution": str,
    "error_estimate": float,
    "converged": bool,
    "warnings": texts,
    "version": str,
    "title": str,
    "time_unit": str,
    "known_faults": float,
}
OPTIONAL_ATTRIBUTES: dict[str, Any] = {
    "probability_unbounded": float,
    "simulated": bool,
    "resolved_probability": float,
    "first_day": lambda text: date.fromisoformat(text).isoformat(),
    "calendar_unit": str,
    "working_week": lambda pace: np.array(pace, dtype=float).reshape(7),
}
