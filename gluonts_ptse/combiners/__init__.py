"""Combine quantile forecasts from any source, as plain arrays.

>>> import numpy as np
>>> from gluonts_ptse.combiners import get_combiner
>>> target = np.full((1, 2, 3), 10.0)  # [series, window, step]
>>> forecasts = np.empty((1, 2, 3, 2, 1))  # [series, window, step, member, level]
>>> forecasts[..., 0, :], forecasts[..., 1, :] = 8.0, 14.0
>>> fitted = get_combiner("mean").fit(target, forecasts, levels=[0.5])
>>> fitted.combine(forecasts)[0, 0, :, 0]
array([11., 11., 11.])
"""

from .base import Combiner, FittedCombiner
from .panel import Panel
from .registry import get_combiner

__all__ = ["Combiner", "FittedCombiner", "Panel", "get_combiner"]
