"""The log pseudolikelihood as a sum over nodes. Every estimator starts from its maximum."""
