"""Saved models of format 1 look for these here."""

from .families.local import SeasonalDrift, VectorisedNPTS, mean_of_seasons

__all__ = ["SeasonalDrift", "VectorisedNPTS", "mean_of_seasons"]
