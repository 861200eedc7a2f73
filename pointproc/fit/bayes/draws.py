"""What the samplers of a posterior start from, and what they return."""

from typing import NamedTuple

from pointproc.geometry.window import Floats


class Guess(NamedTuple):
    """The rough distribution of the natural parameters."""

    centre: Floats
    factor: Floats  # times a standard normal vector, a step from the centre


class Drawn(NamedTuple):
    """Draws of the natural parameters, and how they were made."""

    method: str
    rows: Floats  # (chain, draw, parameter)
    burn_in: int
    thin: int
    acceptance_rate: float
    problems: list[str]
    approximation: str | None
    errors: Floats  # that a simulated likelihood adds to the mean of each parameter
