"""Every tuned constant of the transforms. One set serves all data. See docs/screen.md.

Sizes are on the asinh scale, so they are nearly logarithms of ratios.
"""

import numpy as np

# The significance level of every test, and the prior probability that a change begins at a step.
RARE = 1e-3
# A posterior probability below this is neglected. It is also the chance that an outlier repeats.
NEGLIGIBLE = 0.05
# The sample size of a local estimate: the cycles of a season, or the exceedances of a tail.
SAMPLE = 12
# The half-width of a neighbourhood, in steps, days, cycles or years. A median over it has a
# breakdown point of this many outliers.
NEIGHBOURS = 3
# One observation corroborates another if it reaches this share of it. A yearly season must explain
# this share of the variance in held-out years.
CORROBORATION = 0.5
# The prior scale of the noise, which keeps a nearly exact series from making any move significant.
NOISE_FLOOR = 0.01
# A log ratio. A value this far above all the others, 20 times, is an outlier in any series.
EXTREME = np.log(20)
# A change is sought among this many latest steps. The members follow an older one by themselves.
RECENT = 60
# Powers of two up to `RECENT`: the grid for 1 / α in exponential smoothing, and for half-lives.
SPANS = 2.0 ** np.arange(int(np.log2(RECENT)) + 1)

# The prior probability of an outlier at a step of a flow, such as sales. A stock, such as a price,
# has outliers at the rate `RARE`.
FLOW_RATE = 0.01
# And that of a flow's last period being incomplete.
INCOMPLETE_RATE = 0.1
# A series with this mean absolute log change is equally likely to be a flow or a stock.
FLOW_NOISE = 0.05
# The scale of the Cauchy prior on an error's size, and of the Laplace prior on a real change's.
ERROR_SCALE, CHANGE_SCALE = 3.0, 0.5
# The Pareto index of a temporary change's duration.
DURATION_INDEX = 2

# The constants from here on also set the holidays' effects, which saved models rely on.
# James-Stein shrinkage takes a holiday's effect to zero within this many standard errors.
HOLIDAY_ERRORS = 1.5
# Series share their shocks, so their effective sample size is at most this.
INDEPENDENT_SERIES = 4
# The quantile of the absolute residuals that estimates the noise.
NOISE_QUANTILE = 0.8
# The asinh scale is this share of this quantile of the values that aren't zero.
SCALE_SHARE, SCALE_QUANTILE = 0.25, 0.1
# Up to this share of negative values are exceptions, in a series that is otherwise not negative.
NEGATIVE_SHARE = 0.02
