"""Metrics, baselines, backtests and the track record."""
