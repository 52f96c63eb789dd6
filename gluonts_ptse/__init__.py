"""Combine probabilistic forecasts in GluonTS."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .runtime.version import __version__ as __version__

if TYPE_CHECKING:
    from .data import forecast_frame, read_series
    from .estimator import PTSEEstimator
    from .forecasting import auto_forecast, cross_validate, score_forecasts
    from .members.families.mxnet import import_mxnet
    from .members.families.pretrained import ChronosPredictor
    from .members.families.statistical import StatisticalPredictor
    from .members.families.tabular import TreesEstimator
    from .members.member import MemberWarning
    from .predictor import PTSEPredictor
    from .tables import combine_forecasts

__all__ = [
    "ChronosPredictor",
    "MemberWarning",
    "PTSEEstimator",
    "PTSEPredictor",
    "StatisticalPredictor",
    "TreesEstimator",
    "auto_forecast",
    "combine_forecasts",
    "cross_validate",
    "forecast_frame",
    "import_mxnet",
    "read_series",
    "score_forecasts",
]

_HOMES = {
    "ChronosPredictor": "members.families.pretrained",
    "MemberWarning": "members.member",
    "PTSEEstimator": "estimator",
    "PTSEPredictor": "predictor",
    "StatisticalPredictor": "members.families.statistical",
    "TreesEstimator": "members.families.tabular",
    "auto_forecast": "forecasting",
    "combine_forecasts": "tables",
    "cross_validate": "forecasting",
    "forecast_frame": "data",
    "import_mxnet": "members.families.mxnet",
    "read_series": "data",
    "score_forecasts": "forecasting",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `ptse --help` and the combiners don't wait for GluonTS.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
