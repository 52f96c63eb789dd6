"""One call from a table to an answer, and one to see how it turned out."""

from .run import auto_forecast
from .score import score_forecasts

__all__ = ["auto_forecast", "score_forecasts"]
