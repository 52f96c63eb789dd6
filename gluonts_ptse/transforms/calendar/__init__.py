"""What the calendar and the clock explain: the yearly season, holidays, dates and summer time."""
