"""The models that get combined: presets, training and rolling forecasts."""

from .backends import import_mxnet

__all__ = ["import_mxnet"]
