"""Warnings about data and models. Those about Monte Carlo are in `mcmc.errors`."""

import contextlib
import warnings
from collections.abc import Iterator


class DataWarning(UserWarning):
    """Something about the data deserves a look, such as points that are recorded twice."""


class ModelWarning(UserWarning):
    """A fit is right as computed, but the model may not mean what one expects."""


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Give a list that, at the end, holds the warnings about data. They are also given as usual."""
    said: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield said
    finally:
        for one in caught:
            said += [str(one.message)] * (one.category is DataWarning)
            warnings.warn(one.message, stacklevel=4)
