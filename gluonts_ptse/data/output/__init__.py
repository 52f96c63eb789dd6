"""Writing tables."""

from .frames import check_output, forecast_frame, write_forecasts, write_table

__all__ = ["check_output", "forecast_frame", "write_forecasts", "write_table"]
