"""The front door for release questions."""

from typing import Any

from .advice import Advice
from .questions import Question


def release(source: Any, *, seed: int = 0, previous: Any = None, **targets: Any) -> Advice:
    """Release advice from a case or its result, or from a forecast of data.

    The keywords are the keys of a case's [release] table, and take precedence over it: `at_most` or `reliability`
    with `mission_time`, `mtbf`, `remaining`, `confidence`, `costs` (a mapping), `deadline` and `life`.
    For data, those of `read_data` and of `forecast` (`history`, `one_release`, `plan`, …) may stand beside them.
    `previous` is an earlier forecast's result, since which the advice then says what has changed.
    """
    return Question.of(source, seed, targets).advice(previous)
