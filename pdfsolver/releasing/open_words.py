"""The open bugs of a release answer, in words, a table and JSON."""

import math
from typing import Any

from srgm_models.data.closings import Bug
from srgm_models.support.io.tables import Table, duration

from .answers import Answers

NAMED_BLOCKERS = 5
_LONGEST_TITLE = 50  # in the line that is read aloud


def _age(answers: Answers, bug: Bug) -> int | None:
    """In days, at the data's end."""
    today = answers.calendar and answers.calendar.date_of(answers.now)
    return max((today - bug.created).days, 0) if today and bug.created else None


def blockers(answers: Answers) -> tuple[Bug, ...]:
    """Those that the question is about: chosen by --blocking, or too many for a target."""
    bugs = answers.open_bugs
    is_missed = any(answer.is_observed and answer.time != answers.now for answer in answers.targets)
    return bugs.blocking_bugs if bugs and (bugs.condition or is_missed) else ()


def _described(answers: Answers, bug: Bug, longest: int = 200) -> str:
    age = _age(answers, bug)
    old = "undated" if age is None else f"{duration(age, 'days')} old" if age else "filed today"
    title = bug.title if len(bug.title) <= longest else f"{bug.title[: longest - 1]}…"
    quoted = f' "{title}"' if title else ""
    return f"{bug.id}{quoted} ({', '.join(filter(None, [bug.status, old]))})"


def counts_in_words(answers: Answers) -> str:
    if (bugs := answers.open_bugs) is None:
        return ""
    if bugs.may_lack_open and not bugs.open:
        return "No bug in the file is open; if it is an export of closed bugs only, it cannot show a backlog."
    if not bugs.open:
        return "No bug is open."
    if bugs.open == 1:
        text = "1 bug is open" + ("" if bugs.severe is None else f", and it is {'not ' * (not bugs.severe)}severe")
        blocking = "It blocks" if bugs.blocking else "It does not block"
    else:
        text = f"{bugs.open:,} bugs are open" + (
            "" if bugs.severe is None else f", {bugs.severe or 'none'} of them severe"
        )
        blocking = f"Of these, {f'{bugs.blocking:,}' if bugs.blocking else 'none'} block{'s' * (bugs.blocking <= 1)}"
    return f"{text}." + f" {blocking} the release ({bugs.condition})." * bool(bugs.condition)


def blockers_in_words(answers: Answers) -> str:
    if not (answers.open_bugs and blockers(answers)):
        return ""
    named = [_described(answers, bug) for bug in blockers(answers)[:NAMED_BLOCKERS]]
    more = answers.open_bugs.blocking - len(named)
    return f"Still open: {'; '.join(named)}{f'; and {more:,} more' if more > 0 else ''}."


def blockers_in_the_way(answers: Answers) -> str:
    """The same in short."""
    if (bugs := answers.open_bugs) is None:
        return ""
    oldest = _described(answers, bugs.blocking_bugs[0], _LONGEST_TITLE) if bugs.blocking_bugs else ""
    if bugs.blocking == 1 and oldest:
        return f"Still open: {oldest}."
    kind = "blocking bug" if bugs.condition else "bug"
    count = f"1 {kind} is" if bugs.blocking == 1 else f"{bugs.blocking:,} {kind}s are"
    return f"{count} still open{f'; the oldest is {oldest}' * bool(oldest)}."


def what_to_close(answers: Answers) -> str:
    limits = [answer.limit for answer in answers.targets if answer.target == "open_at_most"]
    if (bugs := answers.open_bugs) is None or not limits or limits[0] is None:
        return ""
    if bugs.blocking == 1:
        return f"Close bug {bugs.blocking_bugs[0].id}" if bugs.blocking_bugs else "Close that bug"
    excess = bugs.blocking - math.floor(limits[0])
    return (
        f"Close {'both' if excess == 2 else 'all'} of them" if excess == bugs.blocking else f"Close {excess:,} of them"
    )


def blocker_tables(answers: Answers) -> list[Table]:
    if not (answers.open_bugs and blockers(answers)):
        return []
    rows = [
        [bug.id, bug.title, bug.status, "" if (age := _age(answers, bug)) is None else age] for bug in blockers(answers)
    ]
    title = "The open bugs that block"
    if len(rows) < answers.open_bugs.blocking:
        title += f": the {len(rows):,} oldest of {answers.open_bugs.blocking:,}"
    return [Table("blockers", title, ["id", "title", "status", "age (days)"], rows, is_list=True)]


def open_as_data(answers: Answers) -> dict[str, Any]:
    if (bugs := answers.open_bugs) is None:
        return {}
    listed = [
        bug._asdict() | {"created": bug.created and bug.created.isoformat(), "age_in_days": _age(answers, bug)}
        for bug in bugs.blocking_bugs
    ]
    return {"open_bugs": bugs._asdict() | {"blocking_bugs": listed}}
