"""Fit, forecast, update and store an ensemble."""
