"""Splitting each forecast's mean into a baseline and the Shapley values of what is planned."""
