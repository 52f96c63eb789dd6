"""Shared basics: workers, files, URLs, and the rules for seasons and intermittent demand."""
