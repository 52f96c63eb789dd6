"""Checks of the data, and the notices in which they tell the user."""
