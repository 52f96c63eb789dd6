"""Forecasting a partitioned table: the one-machine code, mapped over buckets of whole series."""
