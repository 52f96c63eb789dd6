"""What happens to the series before the members see them, and to the forecasts afterwards."""
