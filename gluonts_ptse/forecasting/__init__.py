"""From a table to forecasts, to their cross-validation and to their scores."""

from .cross_validation import cross_validate
from .run import auto_forecast
from .score import score_forecasts

__all__ = ["auto_forecast", "cross_validate", "score_forecasts"]
