"""What the estimators maximise. Each is a function of the natural parameters."""
