"""The answers on the deadline, the components and the earlier rows, in words, tables and JSON."""

from typing import Any

from srgm_models.support.io.tables import Table, chance, dates_of, time_label

from .answers import Answers, ComponentAnswer
from .verdict import day

_NAMED_COMPONENTS = 5


def deadline_in_words(answers: Answers) -> str:
    if answers.deadline is None or answers.targets_hold:
        return ""
    is_planned = answers.shipping is not None and answers.shipping.time == answers.deadline
    when = f"the {'planned date' if is_planned else 'deadline'}, {day(answers, answers.deadline)}"
    if answers.chance_by_deadline is None:
        return f"The data cannot give the chance of a yes by {when}."
    text = f"The chance of a yes by {when}, is {chance(answers.chance_by_deadline)}."
    if answers.deadline <= answers.searched_to:
        return text
    last = day(answers, answers.searched_to)
    return f"{text} That counts only the time up to {last}, where the search ends."


def _holds(answers: Answers, component: ComponentAnswer) -> bool:
    return component.time is not None and component.time <= answers.now


def components_in_words(answers: Answers) -> str:
    if not answers.components or answers.targets_hold:
        return ""
    short = [name for name, component in answers.components.items() if not _holds(answers, component)]
    if not short:
        return "Each component alone is within the limits, but together they are not."
    more = len(short) - _NAMED_COMPONENTS
    names = ", ".join(short[:_NAMED_COMPONENTS]) + f" and {more:,} more" * (more > 0)
    miss = "misses" if len(short) == 1 else "miss"
    return f"Held to the same limits alone, {len(short):,} of {len(answers.components):,} components {miss}: {names}."


def next_tables(answers: Answers) -> list[Table]:
    tables = []
    if parts := answers.components:
        columns = {
            "component": list(parts),
            "share of further faults": [round(part.share, 3) for part in parts.values()],
            "chance today": [round(part.chance_now, 3) for part in parts.values()],
            "met today": ["yes" if _holds(answers, part) else "no" for part in parts.values()],
        }
        rows = list(zip(*columns.values(), strict=True))
        tables.append(Table("component_answers", "Each component alone", list(columns), rows, is_list=True))
    if replay := answers.replay:
        header = [time_label(answers.time_unit), "chance"]
        title = "The chance that the hardest target held, as it was judged on each row"
        rows = list(zip(replay.time, replay.chance, strict=True))
        tables.append(Table("replay", title, header, rows, digits=2).dated(answers.calendar))
    return tables


def next_as_data(answers: Answers) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if answers.deadline is not None:
        found["chance_by_deadline"] = answers.chance_by_deadline
    if answers.components:
        found["components"] = {
            name: part._asdict() | {"release_now": _holds(answers, part) and not answers.doubts}
            for name, part in answers.components.items()
        }
    if answers.replay:
        found["replay"] = answers.replay._asdict() | dates_of(answers.calendar, answers.replay.time)
    return found
