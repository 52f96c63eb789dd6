"""Steps that change the series before the members see them, and the forecasts afterwards."""
