"""What a forecast may be told beside its counts; and any group of options as the keys of a case's table."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Annotated, Any, TypedDict

from pydantic import Field, PlainValidator, create_model

from srgm_models.data.options import Moment, ReadOptions
from srgm_models.data.plans import MULTIPLE
from srgm_models.data.reading import DataSource
from srgm_models.data.ship_dates import ShipSource
from srgm_models.parts.base import Amount, Number, Part, Positive, Text
from srgm_models.parts.effort import EffortPlan
from srgm_models.support.options import Option, options_of


class KnowledgeOptions(TypedDict, total=False):
    history: Annotated[
        DataSource | Sequence[DataSource] | None,
        Option("files", "Earlier releases' data. [default: the export's earlier versions]", "FILE"),
    ]
    one_release: Annotated[bool | None, Option("switch", "These are one version's faults, so reports will end.")]
    plan: Annotated[
        float | DataSource | None,
        Option("plan", "The effort to come: a table, the effort for each row, or 2x the recent.", "FILE|NUMBER|2x"),
    ]
    shipped: Annotated[
        ShipSource | Sequence[ShipSource] | None,
        Option("dates", "When a version shipped, or will. [default: the export's own dates]", "NAME=DATE|FILE"),
    ]
    change_points: Annotated[
        Sequence[Moment], Option("moments", "The rate may have shifted at this time or date.", "T", "--change-point")
    ]
    by_component: Annotated[bool | None, Option("switch", "Answer for each component too.")]
    backlog: Annotated[bool | None, Option("switch", "Forecast the open bugs too.")]


class ForecastOptions(KnowledgeOptions, ReadOptions, total=False):
    pass


def _moment(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, date | str | int | float):
        raise ValueError(f"must be a date or a number, not {value!r:.40}")
    return value


Switch = Annotated[bool, Field(strict=True)]
_Moment = Annotated[Any, PlainValidator(_moment)]

# The type and the default of each form, once the files and the dates that it names have been read.
_STORED: dict[str, Any] = {
    "switch": (Switch | None, False),
    "text": (Text | None, None),
    "texts": (Text | tuple[Text, ...] | None, None),
    "number": (Number | None, None),
    "moment": (_Moment | None, None),
    "moments": (tuple[Positive, ...], ()),
    "plan": (Amount | EffortPlan | Annotated[Text, Field(pattern=MULTIPLE)] | None, None),
    "dates": (dict[Text, _Moment] | None, None),
    "conditions": (dict[Text, Any] | None, None),
}


def with_keys_of(group: type, table: type[Part], but: Collection[str] = ()) -> Any:
    """The table's class, with a key for each option."""
    keys = {name: _STORED[option.form] for name, option in options_of(group).items() if name not in but}
    return create_model(table.__name__.lstrip("_"), __base__=table, __module__=table.__module__, **keys)
