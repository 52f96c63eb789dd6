"""A long table that is too big for one process, as buckets of whole series."""
