"""What the pseudolikelihood asks of each pattern."""

from typing import NamedTuple, Protocol

from pointproc.fit.maximise import Derivatives
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats

#: A pseudolikelihood meets each pair from both its ends.
PAIR_ENDS = 2.0


class ScoreVariance(NamedTuple):
    """An estimate of the covariance of a score, with its degrees of freedom."""

    matrix: Floats
    freedom: float
    sensitivity: Floats | None = None  # to use in place of the information


class Design(Protocol):
    """One pattern's log pseudolikelihood. Every array has an entry for each term."""

    #: How many of the points used add to each statistic. The first entries count the types.
    seen: Floats
    #: How many would, if there were no interaction.
    expected: Floats
    #: The log activity of each type, if there were none.
    start: Floats

    def __call__(self, theta: Floats, rough: bool = False) -> Derivatives | None:
        """Evaluate it, unless that overflows. A rough information may come from a sample."""

    def score_variance(self, theta: Floats, free: Positions) -> ScoreVariance:
        """Return that of some terms, allowing for the dependence between neighbours."""
