"""Splitting each forecast's mean into a baseline and its covariates' Shapley values."""
