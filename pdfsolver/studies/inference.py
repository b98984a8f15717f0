"""The fits and records of `srgm_models` that a user meets. They stand apart, since a forecast needs none."""

from srgm_models.bayes.backtesting import Backtest
from srgm_models.fitting.fits import Fit, Fits
from srgm_models.fitting.ranking import fit
from srgm_models.fitting.trend import Trend

__all__ = ["Backtest", "Fit", "Fits", "Trend", "fit"]
