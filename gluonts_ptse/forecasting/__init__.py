"""One call from a table to an answer."""

from .run import auto_forecast

__all__ = ["auto_forecast"]
