"""Delayed correction (Schneidewind 1975): each bug that is found waits a random time of its own to be closed."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..parts.base import KeyProblem, Number, Part
from ..support.arrays import Array
from .delay import Delay
from .process import AnyRate, is_endless


class Correction(Part):
    """The delay's hazard is any rate: it ends by the age a with the chance 1 − exp(−B(a)).

    Without a delay, a case that learns from its data learns that too.
    """

    delay: AnyRate | None = None
    never_closed: Annotated[Number, Field(ge=0, lt=1)] = 0.0  # the share of the bugs
    open_at_start: Annotated[int, Field(strict=True, ge=0, lt=2**50)] = 0  # taken as new then

    @model_validator(mode="after")
    def _check_delay(self) -> Self:
        if self.delay is not None and (self.delay.needs_effort or is_endless(self.delay)):
            raise KeyProblem("delay", "must be a distribution of lifetimes, such as exponential, weibull or log-normal")
        if self.delay is None and self.never_closed:
            raise KeyProblem("never_closed", "needs a delay; a learnt one allows for such bugs itself")
        return self

    def tabulated(self, oldest: float) -> Delay:
        """The delay up to an age."""

        @np.errstate(divide="ignore")
        def log_open(age: Array) -> Array:
            assert self.delay is not None
            return np.logaddexp(np.log(self.never_closed), np.log1p(-self.never_closed) - self.delay.cumulative(age))

        return Delay.tabulated(log_open, oldest)

    def still_open(self, age: Array) -> Array:
        assert self.delay is not None
        return self.never_closed + (1 - self.never_closed) * np.exp(-self.delay.cumulative(age))
