"""The step that the rate of reports takes when a version ships."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..parts.base import KeyProblem, NonNegative, Number, Part, Size
from ..parts.rates import Rate, Scaled


class Shipping(Part):
    """A change-point that multiplies the rate by factor·(rate_before/usual_rate)^(carry − 1).

    Users find faults at a pace of their own, so a version whose testing was twice as busy as usual gets only 2^carry
    times the usual reports. Without a `time` the step is never taken in a forecast, but a release question takes it
    on the day of release.
    """

    time: NonNegative | None = None
    factor: NonNegative = 1.0
    carry: Number | None = None
    rate_before: Size | None = None  # faults per unit of time, in the last weeks before shipping
    usual_rate: Size | None = None  # the same, for the project's earlier versions
    precedents: Annotated[int, Field(strict=True, ge=0)] = 0  # how many of those the priors were learnt from

    @model_validator(mode="after")
    def _check_carry(self) -> Self:
        if self.carry is not None and None in (self.rate_before, self.usual_rate):
            raise KeyProblem("carry", "needs rate_before and usual_rate")
        return self

    @property
    def sigma(self) -> None:
        """The noise goes on as it was."""

    def step(self, rate_before: Any = None) -> Any:
        """The factor on the rate, after its own rate before shipping or after another."""
        if self.carry is None:
            return self.factor
        rate: Any = self.rate_before if rate_before is None else rate_before
        return self.factor * (rate / self.usual_rate) ** (self.carry - 1)

    def rate_after(self, before: Rate) -> Rate:
        return Scaled.model_construct(None, base=before, factor=self.step())

    def lies_before(self, time: float) -> bool:
        """A version that ships at this very time has not shipped yet."""
        return self.time is not None and self.time < time
