"""One recogniser for each kind of layout, in the order in which they see a table.

A recogniser takes a table and the options. It returns a `Reshaped`, or None if the table is not
of its kind. Its name here is the one that `--no-reshape` takes.
"""

from .clock_column import clock_column
from .dates_across import dates_across
from .decimal_years import decimal_years
from .details import details
from .grids import day_grid, month_grid, year_grid
from .mixed_frequencies import mixed_frequencies
from .row_numbers import row_numbers
from .step_numbers import step_numbers
from .steps_across import steps_across
from .steps_down import steps_down
from .time_parts import time_parts
from .time_ranges import time_ranges

RECOGNISERS = {
    "year-grid": year_grid,
    "month-grid": month_grid,
    "day-grid": day_grid,
    "dates-across": dates_across,
    "steps-across": steps_across,
    "row-numbers": row_numbers,
    "clock-column": clock_column,
    "time-ranges": time_ranges,
    "step-numbers": step_numbers,
    "time-parts": time_parts,
    "steps-down": steps_down,
    "decimal-years": decimal_years,
    "mixed-frequencies": mixed_frequencies,
    "details": details,
}
