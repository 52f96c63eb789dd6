"""Workers, progress, optional imports, atomic files, and the rules for seasons and sparse sales."""
