"""Backtests: configs, runs, their cache, and the tables and plots made from them."""
