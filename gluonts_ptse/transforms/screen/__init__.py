"""Intervention analysis: outliers, runs of them, and changes of level or trend."""
