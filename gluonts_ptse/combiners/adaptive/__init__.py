"""`ptse_adaptive`: weights that follow the series, the step and the forecasts at hand.

It is a mixture of experts (Jacobs et al., 1991). The experts are the members and two analog
(nearest-neighbour) forecasts, and a linear quantile regression recalibrates the spread.

windows     the members' forecasts, in units of each series' mean absolute error (MAE)
record      each forecast's past errors on that series, leaving one window out
analogs     subsequences of the series' own past that resemble the forecast
candidates  the members and the analogs, with their past errors
gate        the softmax that weights them, which gives the forecast's centre
spread      the quantiles around that centre
leader      shrinkage towards a member that is consistently far better
learning    penalised quantile regression for the shared coefficients, with cross-validation
combiner    the steps in order, and the saved state
"""

from .combiner import PTSEAdaptive

__all__ = ["PTSEAdaptive"]
