"""Tables of forecasts that were made elsewhere."""
