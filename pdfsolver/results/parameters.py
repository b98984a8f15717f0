"""A result's uncertain parameters, in tables and in words."""

import re
from typing import Any

import numpy as np

from srgm_models.support.io.tables import Table, percent, time_label

from .layout import ParameterQuantiles

NOISE_NOW = "factor on the rate now"
EFFORT_GAINS = {"factor at twice the usual effort": 2.0, "factor at half the usual effort": 0.5}
STEP_AT_SHIPPING = "step at shipping"
STEP_IF_SHIPPED = "step, if it shipped now"
_STEPS = {
    "model.change_points.plan.factor": "The planned effort is taken to multiply the rate by {}.",
    STEP_AT_SHIPPING: "Shipping multiplies the rate by {}.",
    STEP_IF_SHIPPED: "This is for testing that goes on. Shipping would multiply the rate by {}; see --shipped.",
}
_SHIFT = re.compile(r"model\.change_points\.(\d+)\.factor")


def worth_of_effort(posterior: ParameterQuantiles | None) -> list[str]:
    if posterior is None or not EFFORT_GAINS.keys() <= set(posterior.name):
        return []
    found = dict(zip(posterior.name, posterior.quantile, strict=True))
    twice, half = ("{1:.2f} times as fast ({0:.2f} to {2:.2f})".format(*found[name]) for name in EFFORT_GAINS)
    within = percent(posterior.probability[-1] - posterior.probability[0])
    return [f"Twice the usual effort finds faults {twice}, and half of it {half}; the ranges hold {within}."]


def shifts_of_rate(posterior: ParameterQuantiles | None) -> list[str]:
    if posterior is None:
        return []
    within = percent(posterior.probability[-1] - posterior.probability[0])
    lines = []
    for name, (low, median, high) in zip(posterior.name, posterior.quantile, strict=True):
        factor = f"{median:.2g} ({within} range: {low:.2g} to {high:.2g})"
        if found := _SHIFT.fullmatch(name):
            lines.append(f"Change-point {found[1]} multiplies the rate by {factor}.")
        elif name in _STEPS:
            lines.append(_STEPS[name].format(factor))
    return lines


def parameter_tables(result: Any) -> list[Table]:
    prior = result.prior
    posterior = result.posterior
    shares = result.spread
    tables = []
    if prior is not None and len(prior.name):
        stages = {"": prior} if posterior is None else {"before: ": prior, "after: ": posterior}
        columns = {"parameter": list(prior.name)} | {
            f"{stage}{percent(probability)}": [float(f"{value:.4g}") for value in values]
            for stage, found in stages.items()
            for probability, values in zip(found.probability, found.quantile.T, strict=True)
        }
        title = "Uncertain parameters" + ", before and after the data" * (posterior is not None)
        tables.append(Table.of_columns("parameters", title, columns))
    if shares is not None:
        header = [time_label(result.time_unit), *(source.removeprefix("model.") for source in shares.source)]
        rows = np.column_stack([result.time, (100 * shares.share).round(1)])
        tables.append(Table("spread", "Where the spread comes from: per cent of the count's variance", header, rows))
    return tables
