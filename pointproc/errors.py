"""Warnings about data and models. Those about Monte Carlo are in `mcmc.errors`."""


class DataWarning(UserWarning):
    """Something about the data deserves a look: duplicates, dropped rows, a guessed window."""


class ModelWarning(UserWarning):
    """A fit is right as computed, but the model may not mean what one expects."""
