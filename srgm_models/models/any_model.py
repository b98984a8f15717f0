"""The three kinds of model."""

from .additive import AdditiveModel
from .bivariate import BivariateModel
from .process import FaultProcess

Model = FaultProcess | AdditiveModel | BivariateModel
