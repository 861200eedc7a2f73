"""The estimators. Each prepares `Data`, maximises an objective, and returns a `Fit`."""
