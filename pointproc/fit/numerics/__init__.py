"""Maxima, profiles and intervals of log likelihoods, exact or simulated."""
