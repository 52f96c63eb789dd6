"""The method of `reference`, compiled with Numba, in time and memory linear in the residuals."""

from .baum_welch import Models, fit_models
from .quantile import ensemble_quantiles

__all__ = ["Models", "ensemble_quantiles", "fit_models"]
