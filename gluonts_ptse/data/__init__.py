"""Users' files and frames into GluonTS datasets, and forecasts back into tables."""

from .output import check_output, forecast_frame, write_forecasts
from .read import read_series
from .series.dataset import SeriesSet

__all__ = ["SeriesSet", "check_output", "forecast_frame", "read_series", "write_forecasts"]
