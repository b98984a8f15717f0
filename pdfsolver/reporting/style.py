"""What all figures share."""

from datetime import UTC, datetime
from typing import Any

from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from srgm_models.support.io.calendar import Calendar
from srgm_models.support.io.tables import printable

# Okabe and Ito's colours, which stay distinct for the colour-blind; lines differ in dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
INK = "#222222"
GREY = "#777777"
DASHES = ("-", "--", "-.", ":")
MOST_MARKERS = 25
BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 3}  # a legend under full Axes


def literal(text: object, longest: int = 40) -> str:
    """Users' text for a label: never read as mathematics, and cut short if long."""
    shown = printable(text)
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def line_style(index: int, points: int = MOST_MARKERS + 1) -> dict[str, Any]:
    marker = {"marker": "o", "markersize": 3} if points <= MOST_MARKERS else {}
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)], **marker}


def ordered_colour(index: int, count: int) -> Any:
    """For a series with an order, such as times."""
    return colormaps["viridis"](0.8 * index / max(count - 1, 1))


def finish(ax: Axes, heading: str, x_label: str, y_label: str, calendar: Calendar | None = None, **legend: Any) -> Axes:
    """With a calendar, the x axis is a time, and shows dates."""
    ax.set_title(heading, loc="left", fontsize=11, fontweight="bold")
    ax.set_xlabel(literal(x_label, 60))
    ax.set_ylabel(literal(y_label, 60))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    if isinstance(ticks := ax.xaxis.get_major_locator(), MaxNLocator):
        ticks.set_params(steps=[1, 2, 5, 10])  # no week 2.5
    if calendar is not None:
        _show_dates(ax, calendar)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8.5, title_fontsize=8.5, framealpha=0.85, edgecolor="none", **legend)
    return ax


def _show_dates(ax: Axes, calendar: Calendar) -> None:
    """The axis keeps its units, so that a user's own lines can be drawn on it."""
    first, last = map(calendar.date_of, ax.get_xlim())
    if first and last and (last - first).days > 2:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ticks = locator.tick_values(*(datetime(day.year, day.month, day.day, tzinfo=UTC) for day in (first, last)))
        days = [day.date() for day in dates.num2date(ticks) if first < day.date() <= last]
        spelling = "%Y-%m-%d"
        if all(day.day == 1 for day in days):
            spelling = "%Y" if all(day.month == 1 for day in days) else "%Y-%m"
        days = days[:: 1 + (len(days) > 4 and spelling == "%Y-%m-%d")]
        ax.set_xticks([calendar.time_of(day) for day in days], [day.strftime(spelling) for day in days], fontsize=9)
        ax.set_xlabel("date")


def legend_label(text: object) -> str:
    """matplotlib hides a label that begins with an underscore."""
    return f" {literal(text)}" if str(text).startswith("_") else literal(text)


def draw_observed(ax: Axes, time: Any, counts: Any) -> None:
    if len(time) <= 150:
        ax.plot(time, counts, "o", color=INK, markersize=2.8, label="observed", zorder=4)
    else:
        ax.step(time, counts, where="post", color=INK, linewidth=1.1, label="observed", zorder=4)
