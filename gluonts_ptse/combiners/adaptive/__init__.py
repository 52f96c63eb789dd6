"""`ptse_adaptive`: weights that follow the series, the step and the forecasts at hand.

windows     the members' forecasts, in units of each series' usual error
record      how forecasts have done on that series
analogs     stretches of the series' own past that look like the forecast
candidates  the members and the analogs, rated
gate        their weights, and with them the forecast's centre
spread      the quantiles around that centre
learning    how the shared coefficients are fitted and validated
combiner    the steps in order, and the saved state
"""

from .combiner import PTSEAdaptive

__all__ = ["PTSEAdaptive"]
