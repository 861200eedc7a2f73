"""What a joint fit asks of each pattern."""

from typing import NamedTuple, Protocol

from pointproc.fit.numerics.newton import Derivatives
from pointproc.geometry.window import Floats


class ScoreVariance(NamedTuple):
    """An estimate of the covariance of a score, with its degrees of freedom."""

    matrix: Floats
    freedom: float


class Design(Protocol):
    """A log pseudolikelihood. Every array has an entry for each of the model's terms."""

    #: How many of the points used add to each statistic. The first entries count the types.
    seen: Floats
    #: How many would, if there were no interaction.
    expected: Floats
    #: The log activity of each type, if there were none.
    start: Floats

    def __call__(self, theta: Floats, rough: bool = False) -> Derivatives | None:
        """Evaluate it, unless that overflows. A rough information may come from a sample."""

    def score_variance(self, theta: Floats) -> ScoreVariance:
        """Allow for the dependence between neighbours."""
