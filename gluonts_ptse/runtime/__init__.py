"""Workers, progress, optional imports, atomic files and calendars."""
