"""The answers to the release questions, in words and tables."""

from dataclasses import asdict, dataclass
from typing import Any

from srgm_models.support.io.tables import Table, Tabular, dates_of, percent, plain, round_figure, time_label

from . import open_words, verdict
from .answers import Answers
from .next_questions import components_in_words, deadline_in_words, next_as_data, next_tables
from .verdict import chance_beside, day, when

_RULE_ROWS = 14


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Advice(Answers, Tabular):
    """What `release` returns: whether the targets hold, when they will, and what stopping costs.

    Times are on the data's or the case's own clock. A time is None if it lies beyond `searched_to`.

    Attributes:
        release_now: whether all targets hold today, and nothing casts doubt on the data.
        targets_hold: the same, on the data as they were read.
        targets: for each, its kind (`target`), its `description`, and the earliest `time` and `effort` at which it
            holds; from a model also when it lapses (`until`) and holds `again`; from data, its `chance` today.
        time: the earliest at which all targets hold together, if nothing more were learnt.
        now: the end of the data, or the model's start.
        searched_to: the last time that was looked at.
        optima: the cheapest plans, each with its `problem`, `time`, `effort` and `cost`.
        sensitivity: a table of how the cheapest plan moves with the costs.
        cost_curve: the cost against the time or the effort.
        curve_optimum: the one of `optima` that lies on that curve.
        is_exact: whether this comes from a model whose parameters are taken as exact.
        confidence: from data, like those below: that with which the targets must hold.
        mission_time: the length of use that the targets are about.
        chance_now: the chance that the hardest target holds today.
        likely_time: when each target is more likely met than not.
        likely_release: the quantiles (`probability`, `time`) of the first time at which the answer will be yes.
        rule: for each later `time`, the `new_faults_at_most` with which the answer would then be yes.
        yes_by: the `chance` that the answer will have been yes by each `time`.
        deadline: the time that was given as one.
        chance_by_deadline: the chance that the answer will have been yes by then.
        components: with `by_component`, the `share`, `chance_now`, `time` and `likely_time` of each alone.
        replay: if asked for, the `chance` that `chance_now` gave at each earlier `time`.
        choice: the expected costs of releasing now and of testing on.
        outlook: a sentence on the faults to come next.
        as_one_release: for a quiet record, a sentence on what `one_release` would change.
        chance_foretold: as `chance_now`, of the targets that cannot be seen today.
        open_bugs: how many are `open`, `severe` and `blocking`, and the `blocking_bugs`, if the data show it.
        remarks: sentences that the targets add, as on closings that do not keep up.
        changes: a sentence on what has changed since an earlier forecast.
        sweep: for each point of a case's sweep, its `name`, its `settings` and its own `advice`.
        counted: a sentence on which of a tracker's rows were counted.
        working_week: a sentence on the days off that were learnt.
        plan: a sentence on a change of effort whose worth had to be assumed.
        shipping: the `step` that the rate takes at shipping, the `earlier_versions` that taught it, the `time` of
            shipping, and whether the version `has_shipped`.
        doubts: reasons why a yes could be wrong, such as signs that the data were undercounted.
        time_unit: such as "weeks", if it is known.
        calendar: turns times into dates, if the data had any.
        warnings: what else to know before relying on the answer.
    """

    @property
    def likely_date(self) -> str:
        return day(self, self.likely_release.time[1]) if self.likely_release else ""

    @property
    def likely_range(self) -> str:
        """That which holds the first yes 8 times in 10."""
        if self.likely_release is None or (first := self.likely_release.time[0]) is None:
            return ""
        return f"{day(self, first)} to {day(self, self.likely_release.time[-1])}"

    def verdict(self) -> str:
        """The first sentence; or the doubts, and only then what follows from the data as they were read."""
        if not self.doubts:
            return self._verdict()
        plain = self._verdict().removeprefix("You can release now: ")
        doubts = " ".join(doubt.message for doubt in self.doubts)
        return f"Do not rely on this answer yet. {doubts} On the data as they were read, {plain[0].lower()}{plain[1:]}"

    def _verdict(self) -> str:
        return verdict.answer_to_targets(self) if self.targets else self._choice() or self._optima()[0]

    def prospects(self) -> list[str]:
        return list(filter(None, [verdict.chance_today(self), verdict.likely_date(self)]))

    def rule_in_words(self) -> str:
        return verdict.rule(self)

    def open_in_words(self) -> str:
        return open_words.counts_in_words(self)

    def blockers_in_words(self) -> str:
        return open_words.blockers_in_words(self)

    def blocker_tables(self) -> list[Table]:
        return open_words.blocker_tables(self)

    def _choice(self) -> str:
        if (choice := self.choice) is None:
            return ""
        now = round_figure(choice.cost_now, 2)
        on = round_figure(choice.cost_testing_on, 2)
        learnt = round_figure(choice.value_of_learning, 1)
        advice = "it is a close call" if choice.is_close else "test on" if choice.test_on else "release now"
        text = f"By cost, {advice}: releasing now is expected to cost {now}, and testing on {on}"
        if choice.test_on:
            text += f", likely until {day(self, choice.likely_time)}"
        saved = f". That counts {learnt} saved by what the next rows will show."
        return text + (saved if choice.value_of_learning else ".")

    def _optima(self) -> list[str]:
        lines = []
        for best in self.optima:
            effort = "" if best.effort is None else f" with an effort of {best.effort:.5g}"
            cost = "an expected cost of"
            fixed = ""
            if self.confidence is not None:
                cost = f"a cost, with {percent(self.confidence)} confidence, of at most"
                fixed = ", if fixed today"
            edge = " That is at the edge of the range searched." * best.at_edge
            stop = f"stop at {when(self, best.time)}{effort}"
            lines.append(f"Cheapest {best.problem}{fixed}: {stop}, for {cost} {best.cost:,.6g}.{edge}")
        return lines

    def _promise(self) -> str:
        if self.likely_release is None or self.targets_hold or self.confidence is None:
            return ""
        sure = f"with {percent(self.confidence)} confidence"
        if self.time is None:
            return f"Without further counts, no date up to {day(self, self.searched_to)} can be promised {sure}."
        return f"Without further counts, the first date that can be promised {sure} is {day(self, self.time)}."

    def details(self) -> list[str]:
        """On the dates and the effort with which targets are met, and on the cheapest plans."""
        lines = list(filter(None, [self._promise()]))
        for answer in self.targets:
            if answer.effort is not None and answer.time != self.now:
                lines.append(f"Reaching {answer.description} takes a testing effort of {answer.effort:.5g} in all.")
            if answer.until is not None:
                again = "" if answer.again is None else f", and holds again from {when(self, answer.again)}"
                lines.append(f"The target of {answer.description} lapses at {when(self, answer.until)}{again}.")
        return [line for line in lines + self._optima() if line != self._verdict()]

    def headlines(self) -> list[str]:
        """At most five lines: the answer, what stands in its way, the likely date, what to do, and what is assumed."""
        first = self.verdict()
        if self.is_exact and not self.doubts:
            first = f"Taking the model's parameters as exact, {first[0].lower()}{first[1:]}"
        dates = " ".join(filter(None, [verdict.likely_date(self), deadline_in_words(self)]))
        lines = [first, verdict.in_the_way(self), dates, verdict.what_to_do(self), verdict.assumed_use(self)]
        return list(filter(None, lines))

    def findings(self) -> list[str]:
        """What bears on the decision, beyond the headlines."""
        lines = [self.changes, self.open_in_words(), *self.remarks, components_in_words(self), self._choice()]
        lines += [self.as_one_release, self.plan]
        return [line for line in lines if line and line != self._verdict()]

    def paragraphs(self) -> list[list[str]]:
        named = self.blockers_in_words()
        is_said = named[:-1] in verdict.in_the_way(self)
        rest = [
            *self.findings(),
            "" if is_said else named,
            self.outlook,
            *self.details(),
            self.counted,
            self.working_week,
        ]
        return [lines for lines in (self.headlines(), list(filter(None, rest))) if lines]

    def summary(self) -> list[str]:
        return [line for lines in self.paragraphs() for line in lines]

    def tables(self) -> list[Table]:
        # The words name a few, so the table is needed only for more.
        tables = self.blocker_tables() if len(open_words.blockers(self)) > open_words.NAMED_BLOCKERS else []
        limits = [None, *(step.new_faults_at_most for step in self.rule)]
        paired = zip(self.rule, limits, strict=False)
        if steps := [step for step, before in paired if step.new_faults_at_most != before]:
            rows: list[list[Any]] = [[step.time, step.new_faults_at_most, step.usual] for step in steps[:_RULE_ROWS]]
            header = [time_label(self.time_unit), "new faults at most", "likely new faults"]
            title = "The rule: release if the new faults, counted from now, are no more than these"
            title += "".join(f", with {answer.description}" for answer in self.targets if answer.is_observed)
            tables.append(Table("rule", title, header, rows).dated(self.calendar))
        if len(self.targets) > 1:
            tables.append(self._when_met())
        if any(best.change_time is not None for best in self.optima):
            header = ["optimised", "time", "cost", "effort", "change time", "change effort"]
            plans = [list(vars(best).values())[:6] for best in self.optima]
            tables.append(Table("optima", "Cheapest plans", header, plans))
        tables += [self._swept()] if self.sweep else []
        tables += next_tables(self)
        return tables + ([self.sensitivity] if self.sensitivity else [])

    def _swept(self) -> Table:
        answers = [one.advice for one in self.sweep]
        columns = {
            "point": [one.name for one in self.sweep],
            "targets met at": ["never" if one.time is None else one.time for one in answers] if self.targets else None,
            "cheapest time": [one.optima[0].time for one in answers] if self.optima else None,
            "its cost": [one.optima[0].cost for one in answers] if self.optima else None,
        }
        return Table.of_columns("sweep", "At each point of the sweep", columns)

    def full_tables(self) -> list[Table]:
        return self.tables() or [self._when_met()]

    def _when_met(self) -> Table:
        if self.confidence is not None:
            short = verdict.missed(self)
            chances = [
                "" if answer.is_observed else chance_beside(answer.chance or 0, self.confidence)
                for answer in self.targets
            ]
            columns = {
                "target": [answer.description for answer in self.targets],
                "met today": ["no" if answer in short else "yes" for answer in self.targets],
                "chance": chances,
            }
            return Table.of_columns("targets", "Each target", columns)
        rows = [[answer.description, "not met" if answer.time is None else answer.time] for answer in self.targets]
        return Table("targets", "When each target is met", ["target", "earliest time"], rows)

    def _from_data(self) -> dict[str, Any]:
        found: dict[str, Any] = {"choice": self.choice._asdict()} if self.choice else {}
        if self.likely_release:
            found["likely_release"] = self.likely_release._asdict() | dates_of(self.calendar, self.likely_release.time)
            found["rule"] = [
                {"time": step.time, "new_faults_at_most": step.new_faults_at_most} | self._date(step.time)
                for step in self.rule
            ]
        if self.yes_by:
            found["yes_by"] = self.yes_by._asdict()
        if self.shipping:
            found["shipping"] = self.shipping._asdict() | self._date(self.shipping.time)
        return (
            found
            | open_words.open_as_data(self)
            | next_as_data(self)
            | ({"changes": self.changes} if self.changes else {})
        )

    def _date(self, time: float | None) -> dict[str, Any]:
        return {"date": self.calendar.texts([time])[0]} if self.calendar else {}

    def to_dict(self) -> dict[str, Any]:
        table = self.sensitivity
        document = {
            "answer": " ".join(self.summary()),
            "headlines": self.headlines(),
            "release_now": self.release_now,
            "time": self.time,
            "targets": [asdict(answer) for answer in self.targets],
            "optima": [asdict(best) for best in self.optima],
            "sensitivity": [dict(zip(table.header, row, strict=True)) for row in table.rows] if table else [],
            **self._fields("searched_to confidence chance_now likely_time warnings"),
            "doubts": [doubt._asdict() for doubt in self.doubts],
        }
        if self.sweep:
            document["sweep"] = [{"settings": one.settings} | one.advice.to_dict() for one in self.sweep]
        return plain(document | self._date(self.time) | self._from_data())
