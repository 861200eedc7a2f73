"""Log densities to try samplers on."""

import math

from mcmc.jit import kernel

__all__ = ["cauchy"]


@kernel
def cauchy(x: float) -> float:
    """Return the log density of the standard Cauchy distribution, -log(pi (1 + x^2)).

    Examples
    --------
    >>> round(cauchy(0.0), 4)
    -1.1447
    """
    return -math.log(math.pi * (1.0 + x * x))
