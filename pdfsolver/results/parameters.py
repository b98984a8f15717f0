"""The tables of a result's uncertain parameters."""

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.tables import Table, percent, time_label

from .layout import ParameterQuantiles, VarianceShares


def parameter_tables(
    prior: ParameterQuantiles | None,
    posterior: ParameterQuantiles | None,
    spread: VarianceShares | None,
    time: Array,
    unit: str,
) -> list[Table]:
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
    if spread is not None:
        header = [time_label(unit), *(source.removeprefix("model.") for source in spread.source)]
        rows = np.column_stack([time, (100 * spread.share).round(1)])
        tables.append(Table("spread", "Where the spread comes from: per cent of the count's variance", header, rows))
    return tables
