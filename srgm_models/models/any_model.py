"""What the three kinds of model have in common."""

from .additive import AdditiveModel
from .bivariate import BivariateModel
from .process import FaultProcess

Model = FaultProcess | AdditiveModel | BivariateModel


def processes_of(model: Model) -> tuple[FaultProcess, ...]:
    if isinstance(model, BivariateModel):
        return ()
    return model.components if isinstance(model, AdditiveModel) else (model,)


def never_runs_out(model: Model) -> bool:
    return any(process.is_endless for process in processes_of(model))
