"""What of `srgm_models` a user meets, so that `import pdfsolver` is enough."""

from srgm_models.bayes.backtesting import Backtest
from srgm_models.data.failure_data import Doubt, FailureData
from srgm_models.data.reading import read_data
from srgm_models.fitting.fits import Fit, Fits
from srgm_models.fitting.ranking import fit
from srgm_models.fitting.trend import Trend
from srgm_models.support.errors import ComputationError, InputError
from srgm_models.support.options import Option

__all__ = [
    "Backtest",
    "ComputationError",
    "Doubt",
    "FailureData",
    "Fit",
    "Fits",
    "InputError",
    "Option",
    "Trend",
    "fit",
    "read_data",
]
