"""The HTML of a report, and its script and style."""
