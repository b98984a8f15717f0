"""Whether reports are open or closed, as far as their columns tell."""

from ..columns import Columns
from ..spelling import trackers
from .selection import NO


def none_is_closed(columns: Columns) -> bool:
    """Whether some column would show a closed report, and none does."""
    every = [*columns.all, *columns.blank]
    closing = [column for column in every if trackers.is_closing(column.name)]
    resolutions = [column for column in every if column.field == "resolution"]
    if any(not NO.issuperset(map(trackers.bare, set(columns.texts(column)))) for column in closing):
        return False
    of_status, of_resolution = (
        {trackers.state_of(text) for column in chosen for text in set(columns.texts(column)) if text}
        for chosen in (columns.with_field("status"), resolutions)
    )
    # Redmine lists a resolved report among the open ones, until it has a date of closing.
    closed = {"closed"} if closing else {"closed", "resolved"}
    if (of_status | of_resolution) & closed:
        return False
    return "open" in of_status or (bool(closing or resolutions) and of_resolution <= {"open"} and not of_status)
