"""What a release must achieve and what testing costs: the [release] table of a case."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from srgm_models.parts.base import Amount, KeyProblem, Number, Part, Size

Probability = Annotated[Number, Field(gt=0, lt=1)]


class Costs(Part):
    """Costs in any one currency. In brackets, Inoue and Yamada's (2011) names."""

    fix_in_test: Amount = 1.0  # per fault (c₁, c₅)
    fix_after_change: Amount | None = None  # per fault past a bivariate model's change-point (c₂)
    fix_in_field: Size  # per fault (c₃)
    per_time: Amount = 0.0
    per_effort: Amount = 0.0
    per_time_effort: Amount = 0.0  # per unit of time × effort (c₄)

    @model_validator(mode="after")
    def _check_testing_costs_something(self) -> Self:
        if not (self.per_time or self.per_effort or self.per_time_effort):
            raise KeyProblem("per_time", "or per_effort or per_time_effort is needed, or testing would never stop")
        return self


class ReleaseTargets(Part):
    at_most: Amount | None = None  # the most faults in the mission
    reliability: Probability | None = None  # the chance of no failure in the mission
    mission_time: Size | None = None
    mtbf: Size | None = None
    remaining: Amount | None = None  # the most faults still to be found
    confidence: Probability = 0.95
    costs: Costs | None = None
    deadline: Size | None = None  # bivariate: the testing time for which the effort is optimised
    life: Size | None = None  # forecasts: the time in the field over which faults cost money

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if self.at_most is not None and self.mission_time is None:
            raise KeyProblem("at_most", 'needs the length of the mission, such as --mission 4w or mission_time = "4w"')
        return self

    @property
    def asks_nothing(self) -> bool:
        return all(goal is None for goal in (self.at_most, self.reliability, self.mtbf, self.remaining, self.costs))
