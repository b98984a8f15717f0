"""The sentences that lead a release answer: the answer, what stands in its way, the likely date, and what to do."""

import math
from collections.abc import Sequence

from srgm_models.support.io.tables import chance, moment, percent

from .answers import Answers, TargetAnswer
from .open_words import blockers_in_the_way, what_to_close


def when(answers: Answers, time: float) -> str:
    """Such as "2024-05-19 (week 19)"."""
    if answers.calendar:
        return moment(time, answers.time_unit, answers.calendar)
    return moment(float(f"{time:.4g}") if time < 1e4 else time, answers.time_unit)


def day(answers: Answers, time: float | None) -> str:
    """The date alone, where there is one. None is any time beyond the search."""
    if time is None:
        return f"after {day(answers, answers.searched_to)}"
    return str(answers.calendar and answers.calendar.date_of(time) or when(answers, time))


def on_day(answers: Answers, time: float) -> str:
    return f"{'on' if answers.calendar else 'at'} {day(answers, time)}"


def chance_beside(probability: float, needed: float | None) -> str:
    """In round figures, but never rounded across the confidence that is needed."""
    rounded = round(100 * probability) / 100
    if needed is not None and probability < needed and (rounded >= needed or probability > 0.99):
        return f"just under {percent(needed)}"
    if needed is not None and probability >= needed and (rounded < needed or (probability > 0.99 and needed > 0.99)):
        return f"over {percent(needed)}"
    return chance(probability)


def missed(answers: Answers) -> list[TargetAnswer]:
    return [answer for answer in answers.targets if answer.time is None or answer.time > answers.now]


def _goal(targets: Sequence[TargetAnswer]) -> str:
    *others, last = (answer.description for answer in targets)
    return f"the targets of {', '.join(others)} and {last} are" if others else f"the target of {last} is"


def _confidence_for(answers: Answers, targets: Sequence[TargetAnswer]) -> str:
    is_seen = all(answer.is_observed for answer in targets)
    return "" if answers.confidence is None or is_seen else f" with {percent(answers.confidence)} confidence"


def answer_to_targets(answers: Answers) -> str:
    if answers.targets_hold:
        return f"You can release now: {_goal(answers.targets)} already met{_confidence_for(answers, answers.targets)}."
    if answers.confidence is not None:
        short = missed(answers)
        return f"Do not release yet: {_goal(short)} not yet met{_confidence_for(answers, short)}."
    if answers.time is not None:
        return f"Keep testing until {when(answers, answers.time)}: then {_goal(answers.targets)} met."
    never = [answer for answer in answers.targets if answer.time is None]
    how = f"{_goal(never)} never met" if never else f"{_goal(answers.targets)} never met together"
    return f"Do not release on this model: {how}, up to {when(answers, answers.searched_to)}."


def chance_today(answers: Answers) -> str:
    """Of the hardest target that cannot be seen on the day."""
    foretold = [answer for answer in answers.targets if not answer.is_observed and answer.chance is not None]
    if not foretold:
        return ""
    hardest = min(foretold, key=lambda answer: answer.chance or 0)
    today = chance_beside(hardest.chance or 0, answers.confidence)
    if len(answers.targets) == 1:
        return f"The chance of meeting it is {today} today."
    is_aside = not answers.targets_hold and hardest not in missed(answers)
    return f"The chance of {hardest.description} is {today} today{', which is enough' * is_aside}."


def _misses_open_target(answers: Answers) -> bool:
    return any(answer.target == "open_at_most" for answer in missed(answers))


def in_the_way(answers: Answers) -> str:
    blockers = blockers_in_the_way(answers) if _misses_open_target(answers) else ""
    return " ".join(filter(None, [blockers, chance_today(answers)]))


def likely_date(answers: Answers) -> str:
    if answers.likely_release is None or answers.targets_hold:
        return ""
    first, likely, last = answers.likely_release.time
    if first is None or likely is None:
        return f"The answer is likely still to be no at {day(answers, answers.searched_to)}."
    text = f"A yes is likely by {day(answers, likely)}"
    if last is None:
        return f"{text}, but it may take until {day(answers, None)}."
    if first == likely:
        return f"{text}; 9 times in 10, it has come by {'then' if last == likely else day(answers, last)}."
    return f"{text}; 8 times in 10, it comes between {day(answers, first)} and {day(answers, last)}."


def rule(answers: Answers) -> str:
    """Two of its steps: the first, and one near the likely date."""
    steps = [step for step in answers.rule if step.new_faults_at_most is not None]
    if not steps or answers.targets_hold:
        return ""
    count = steps[0].new_faults_at_most
    later = [step for step in steps if step.new_faults_at_most != count]
    likely = answers.likely_release and answers.likely_release.time[1] or 0
    found = f"no more than {count:,} new {'fault is' if count == 1 else 'faults are'}" if count else "no new fault is"
    text = f"Release {on_day(answers, steps[0].time)} if {found} found by then"
    for step in [step for step in later if step.time >= likely][:1] or later[-1:]:
        text += f"; {on_day(answers, step.time)} if no more than {step.new_faults_at_most:,}"
    return f"{text}."


def what_to_do(answers: Answers) -> str:
    if answers.confidence is None or not (short := missed(answers)):
        return ""
    closing = what_to_close(answers) if _misses_open_target(answers) else ""
    if all(answer.is_observed for answer in short):
        return f"{closing or 'Meet that target'}, and ask again."
    testing = f"{closing}, and keep testing." if closing else "Keep testing."
    return f"{testing} {rule(answers) or 'Ask again as the counts come in, or agree on an easier target.'}"


def _step_in_words(step: float) -> str:
    rounded = float(f"{step:.2g}")
    return "at about the same rate" if math.isclose(rounded, 1) else f"at about {rounded:g} times the rate"


def assumed_use(answers: Answers) -> str:
    """What the answer takes the use after a release to be like."""
    if (shipping := answers.shipping) is None:
        return ""
    if shipping.has_shipped:
        date = on_day(answers, shipping.time) if shipping.time else "before its first report"
        return f"This version shipped {date}, so the answer is for use that goes on as it has since."
    if shipping.step is None:
        flags = "--release and --shipped" if shipping.needs_version else "--shipped"
        return f"With no ship date, this assumes use like the testing so far; to tell it more, give {flags}."
    count = shipping.earlier_versions
    source = f"as {count:,} earlier version{'s' * (count > 1)} suggest{'s' * (count == 1)}"
    source = source if count else "as in other projects; give earlier versions' dates to learn your own"
    return f"Once it ships, reports are expected {_step_in_words(shipping.step)}, {source}."
