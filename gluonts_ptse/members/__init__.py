"""The models that get combined: presets, training and rolling forecasts."""

PRETRAINED = "amazon/chronos-2"
