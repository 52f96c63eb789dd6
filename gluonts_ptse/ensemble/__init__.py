"""The one pipeline: settings, plan, train, calibrate, predict and store."""
