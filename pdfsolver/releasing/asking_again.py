"""A team asks again after each row. When will the answer first be yes, and what must they see for that?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from srgm_models.bayes.preposterior import Logistic
from srgm_models.support.arrays import Array
from srgm_models.support.compilation.threads import in_threads
from srgm_models.support.numerics.monotone import isotonic

from .answers import LIKELY_PROBABILITY, LikelyRelease, RuleStep, YesBy, stretches
from .outlook import Outlook

_LEAST_RULE = 10  # times in any rule
_MOST_EMPTY_RULE = 26  # times in one that never says yes
_RULE_COUNTS = 600  # that are tried at a time; beyond, they are spaced by ratio
_RAREST = 1e-3  # of the futures: the rule allows no more faults than all but so many have
_UNUSUAL = 0.5  # of the futures: with fewer at or below the rule, the regression is checked by real forecasts
_CHECKED = (0.0, 0.3, 1.0)  # where among such times it is really asked
_SUREST = 0.995  # the chance at which a real forecast's log-odds are cut off
_FAR_TOO_BOLD = 1.5  # in log-odds: a regression that was so far out is checked again
_MOST_CORRECTIONS = 3


class _Answers(NamedTuple):
    """At one time, for counts of new faults that are spread evenly."""

    time: float
    counts: Array
    log_odds: Array  # of the hardest target
    new: Array  # of each future, in order of size

    def allowed(self, needed: float) -> float:
        """The most new faults with which the log-odds are still those needed, or −1."""
        first_no = int(np.append(self.log_odds >= needed, False).argmin())
        return float(self.counts[first_no - 1]) if first_no else -1.0


class Prospects(NamedTuple):
    likely: LikelyRelease | None = None
    rule: Sequence[RuleStep] = ()
    yes_by: YesBy | None = None
    by_deadline: float | None = None


def ask_again(outlook: Outlook, holds: Sequence[Array], is_met: bool) -> Prospects:
    """`holds` has an array (time, future) for each target, and `is_met` is today's answer."""
    data = outlook.data
    needed = special.logit(outlook.targets.confidence)
    pairs = list(zip(outlook.targets.chosen, holds, strict=True))
    seen = np.all([np.ones(outlook.new.shape, bool), *(held for target, held in pairs if target.is_observed)], axis=0)
    if not (holds := [held for target, held in pairs if not target.is_observed]):
        return _prospects(outlook, np.logical_or.accumulate(seen).mean(axis=1).tolist(), [])
    memory = outlook.memory
    fits = list[Logistic | None]([None] * len(holds))
    has_said_yes = np.full(outlook.new.shape[1], is_met)
    shares = [float(is_met)]
    answers = []
    is_rule_whole = False
    for row, shown in enumerate(memory.along(outlook.time[1:], outlook.new[1:]), start=1):
        time = float(outlook.time[row])
        features = shown.features(data.total)
        weights = outlook.weights_at(row, features)
        found = [Logistic.fitted(features, held[row], weights, near) for held, near in zip(holds, fits, strict=True)]
        fits[:] = found
        has_said_yes |= seen[row] & np.all([fit.log_odds(features) >= needed for fit in found], axis=0)
        shares.append(float(has_said_yes.mean()))

        if not is_rule_whole:
            answers.append(_answers_at(outlook, time, np.sort(shown.new), found))
            is_rule_whole = shares[-1] >= LIKELY_PROBABILITY[-1] and row >= _LEAST_RULE
        if is_rule_whole and time >= (outlook.deadline or 0):
            break
    rule = _rule(outlook, answers, needed)
    if not is_met:  # no future is told yes before one without any new fault would be
        allowing = (row for row, step in enumerate(rule, start=1) if step.new_faults_at_most is not None)
        first = next(allowing, len(shares))
        shares[:first] = [0.0] * first
    return _prospects(outlook, shares, rule)


def _answers_at(outlook: Outlook, time: float, new: Array, fits: Sequence[Logistic]) -> _Answers:
    most = new[int((1 - _RAREST) * (len(new) - 1))]
    tried = np.arange(min(most + 1, _RULE_COUNTS))
    if most >= _RULE_COUNTS:
        tried = np.unique(np.geomspace(1, most + 1, _RULE_COUNTS).round() - 1)
    even = outlook.memory.evenly(time, tried).features(outlook.data.total)
    log_odds = np.min([fit.log_odds(even) for fit in fits], axis=0)
    usual = int(np.searchsorted(tried, new[(len(new) - 1) // 2], side="right")) - 1
    return _Answers(time, tried, _falling(log_odds, usual), new)


def _falling(log_odds: Array, usual: int) -> Array:
    """More faults are never better news, though a regression may say so where it has few futures."""
    fewer = np.maximum.accumulate(log_odds[usual::-1])[:0:-1]
    return np.append(fewer, np.minimum.accumulate(log_odds[usual:]))


def _by_deadline(outlook: Outlook, shares: list[float]) -> float | None:
    """The answer changes only at the end of a row. Far ahead, not every row is asked at, so it is interpolated."""
    deadline = outlook.deadline
    if deadline is None or deadline < outlook.data.end:
        return None
    origin = outlook.data.last_whole_row
    last_asked = origin + outlook.step * np.floor((deadline - origin) / outlook.step + 1e-9)
    return float(np.interp(last_asked, outlook.time[: len(shares)], shares))


def _prospects(outlook: Outlook, shares: list[float], rule: list[RuleStep]) -> Prospects:
    """`shares` are those of the futures that have been told yes by each time."""
    reached = np.searchsorted(shares, LIKELY_PROBABILITY)
    times = tuple(float(outlook.time[row]) if row < len(shares) else None for row in reached)
    shown = shares[: max(reached[-1] + 1, _LEAST_RULE + 1)]
    yes_by = YesBy(tuple(outlook.time[: len(shown)].tolist()), tuple(shown))
    return Prospects(LikelyRelease(LIKELY_PROBABILITY, times), rule, yes_by, _by_deadline(outlook, shares))


def _rule(outlook: Outlook, answers: list[_Answers], needed: float) -> list[RuleStep]:
    time, allowed = np.array([(at.time, at.allowed(needed)) for at in answers]).T
    unusual = np.array([(at.new <= max(most, 0)).mean() < _UNUSUAL for at, most in zip(answers, allowed, strict=True)])
    if (allowing := np.flatnonzero(unusual & (allowed >= 0))).size:
        checked = np.unique(np.quantile(allowing, _CHECKED, method="lower"))
        unusual &= (time >= time[checked[0]]) & (time <= time[checked[-1]])  # between them, its "no" is as doubtful
        really = in_threads(lambda row: _corrected(outlook, answers[row], needed), checked)
        allowed[unusual] = np.ceil(np.interp(time[unusual], time[checked], really) - 0.5)
    for first, after in stretches(_is_steady(outlook, time)):
        allowed[first:after] = _steadied(allowed[first:after])
    steps = [
        RuleStep(at.time, int(most) if most >= 0 else None, float(at.new[(len(at.new) - 1) // 2]))
        for at, most in zip(answers, allowed, strict=True)
    ]
    return steps if allowed.max() >= 0 else steps[:_MOST_EMPTY_RULE]


def _is_steady(outlook: Outlook, time: Array) -> Array:
    """The times at which the same faults are no worse than a row before: in the default model, while testing goes on
    and no change falls in the row or the mission.
    """
    edges = np.append(outlook.data.end, time)
    effort = outlook.model.effort(edges)
    changes = outlook.model.stages()[0][1:, None] if outlook.has_plan else outlook.model.breaks()[:, None]
    has_change = ((changes > edges[:-1]) & (changes < time + outlook.mission)).any(axis=0)
    return ~has_change & (outlook.renewal is not None) & (effort is None or np.diff(effort) > 0)


def _steadied(allowed: Array) -> Array:
    """Each time has its own regression, and so its own noise. This takes that out of a stretch that cannot fall."""
    padded = np.pad(allowed, 1, mode="edge")
    medians = np.median([padded[:-2], allowed, padded[2:]], axis=0)
    return np.floor(isotonic(medians) + 0.5 - 1e-9)


def _corrected(outlook: Outlook, at: _Answers, needed: float) -> float:
    """The count allowed, once the regression has been shifted to agree with a real forecast."""
    count = at.allowed(needed)
    for _ in range(_MOST_CORRECTIONS):
        real = special.logit(np.clip(outlook.chance_after(at.time, count), 1 - _SUREST, _SUREST))
        count = at.allowed(needed + float(np.interp(count, at.counts, at.log_odds)) - real)
        if count < 0 or real > needed - _FAR_TOO_BOLD:
            return count
    return -1.0
