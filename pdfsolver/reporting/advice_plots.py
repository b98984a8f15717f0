"""Figures of release advice. Each function draws on the given Axes, and returns it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from srgm_models.support.errors import InputError
from srgm_models.support.io.tables import percent, time_label

from ..releasing.advice import Advice
from .style import BELOW, BLUE, COLOURS, GREY, RED, finish, line_style, literal

_GREEN = COLOURS[2]
_MOST_CURVES = 7
_LEAST_STEPS = 6  # of a rule that is drawn beside a yes
_LEAST_HEIGHT = 5  # faults


def release_rule(advice: Advice, ax: Axes) -> Axes:
    """The new faults with which the answer would be yes at each time. A team marks its count on it, row by row."""
    if not advice.rule:
        raise InputError("a rule needs a target, and advice from data")
    last = advice.horizon or advice.rule[:_LEAST_STEPS][-1].time
    steps = [step for step in advice.rule if step.time <= last]
    time, usual = np.array([[advice.now, 0], *([step.time, step.usual] for step in steps)]).T
    most = [step.new_faults_at_most for step in steps]
    allowed = np.array([0 if advice.targets_hold else -1, *(-1 if count is None else count for count in most)])
    of_usual = min(1.1 * usual.max(), 3 * allowed.max()) if allowed.max() >= 0 else 1.1 * usual.max()
    top = max(1.3 * allowed.max() + 1, of_usual, _LEAST_HEIGHT)
    edges = np.r_[1.5 * time[0] - 0.5 * time[1], (time[1:] + time[:-1]) / 2, 1.5 * time[-1] - 0.5 * time[-2]]
    label = "release" + "".join(f", with {literal(one.description)}" for one in advice.targets if one.is_observed)
    ax.stairs(allowed + 0.5, edges, baseline=-0.5, fill=True, color=_GREEN, alpha=0.3, label=label)
    ax.stairs(np.full(len(time), top), edges, baseline=allowed + 0.5, fill=True, color=RED, alpha=0.07, label="test on")
    ax.stairs(allowed + 0.5, edges, baseline=None, color=_GREEN, linewidth=1.5)
    ax.plot(time[0], 0, "o", color=BLUE, clip_on=False)
    if allowed.max() < 0:
        ax.text(0.5, 0.88, "No count would give a yes in this time", color=GREY, ha="center", transform=ax.transAxes)
    ax.set(xlim=edges[[0, -1]], ylim=(-0.5, top))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set_xticks(time, minor=True)
    ax.grid(which="minor", axis="x", alpha=0.2, linewidth=0.5)
    title = "When to release: mark your count"
    return finish(ax, title, time_label(advice.time_unit), "new faults from now", advice.calendar, **BELOW)


def chance_of_yes(advice: Advice, ax: Axes) -> Axes:
    """The chance that the answer will have been yes by each time, with the likely release marked."""
    if advice.yes_by is None or advice.likely_release is None:
        raise InputError("the chance of a yes needs a target, and advice from data")
    time, chance = np.array(advice.yes_by)[:, np.array(advice.yes_by.time) <= (advice.horizon or np.inf)]
    first, likely, last = advice.likely_release.time
    ax.step(time, 100 * chance, where="post", color=_GREEN, linewidth=2)
    if first is not None and first > advice.now:
        ax.axvspan(
            first, min(last or np.inf, 1.03 * time[-1]), color=_GREEN, alpha=0.12, linewidth=0, label="8 times in 10"
        )
    if likely is not None and likely > advice.now:
        ax.plot([time[0], likely, likely], [50, 50, 0], ":", color=BLUE)
        ax.plot(likely, 50, "o", color=BLUE, label=f"likely release: {literal(advice.likely_date)}")
    if advice.deadline is not None and advice.deadline <= time[-1]:
        ax.axvline(advice.deadline, color=RED, linestyle="--", linewidth=1, label="deadline")
    ax.set(xlim=(time[0], time[-1] + 0.03 * np.ptp(time)), ylim=(0, 102))
    return finish(ax, "Chance of a yes by each date", time_label(advice.time_unit), "%", advice.calendar, **BELOW)


def replay(advice: Advice, ax: Axes) -> Axes:
    """The chance that the hardest target held on each earlier row, against the confidence that a yes needs."""
    if advice.replay is None or advice.confidence is None:
        raise InputError("this advice was given without replay")
    chances = 100 * np.array(advice.replay.chance)
    ax.axhspan(100 * advice.confidence, 102, color=_GREEN, alpha=0.2, linewidth=0, label="enough for a yes")
    ax.plot(advice.replay.time, chances, ".-", color=BLUE, label="as judged then")
    ax.set(ylim=(-2, 102))
    return finish(ax, "Chance of meeting the targets", time_label(advice.time_unit), "%", advice.calendar, **BELOW)


def cost_curve(advice: Advice, ax: Axes) -> Axes:
    """The cost against the release time, or for a bivariate model against the effort."""
    if advice.cost_curve is None or advice.curve_optimum is None:
        raise InputError("this advice was given without costs")
    name = advice.cost_curve.varied
    curves: list[tuple[str, Any]] = [(literal(one.name), one.advice) for one in advice.sweep[:_MOST_CURVES]] or [
        ("", advice)
    ]
    for index, (label, own) in enumerate(curves):
        ax.plot(own.cost_curve.values, own.cost_curve.cost, label=label, **line_style(index))
    bests = [own.curve_optimum for _, own in curves]
    places = [best.time if name == "time" else best.effort or 0.0 for best in bests]
    ax.plot(places, [best.cost for best in bests], "o", color=RED, label="cheapest")
    x_label = f"release {time_label(advice.time_unit)}" if name == "time" else "effort by the deadline"
    y_label = (
        "expected cost" if advice.confidence is None else f"further cost, at {percent(advice.confidence)} confidence"
    )
    return finish(ax, "Cost of stopping", x_label, y_label, advice.calendar if name == "time" else None)
