"""One call from a table to an answer, and one to see how it turned out."""

from .cross_validation import cross_validate
from .run import auto_forecast
from .score import score_forecasts

__all__ = ["auto_forecast", "cross_validate", "score_forecasts"]
