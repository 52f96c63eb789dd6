"""Combine probabilistic forecasts in GluonTS."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .estimator import PTSEEstimator
    from .predictor import PTSEPredictor

__version__ = "0.1.0"
__all__ = ["PTSEEstimator", "PTSEPredictor"]

_HOMES = {"PTSEEstimator": "estimator", "PTSEPredictor": "predictor"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `ptse --help` and the combiners don't wait for GluonTS.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
