"""What a fit keeps of the uncertainty of its estimates."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from mcmc.blas import one_thread
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.intervals import Interval, NoInterval
from pointproc.fit.uncertainty.spread import MOST_FREEDOM
from pointproc.geometry.window import Floats

T = TypeVar("T")


class Lazy(Generic[T]):
    """A value that is worked out when it is first needed, as it may take simulations."""

    def __init__(self, work: Callable[[], T] | None) -> None:
        self._work = work

    @classmethod
    def known(cls, value: T) -> "Lazy[T]":
        """Wrap a value that is at hand."""
        found = cls(None)
        found.value = value
        return found

    @functools.cached_property
    def value(self) -> T:
        """The value."""
        assert self._work is not None
        with one_thread():
            return self._work()


class Covariance(NamedTuple):
    """The covariance of some natural parameters, and how the reported ones depend on them."""

    terms: Positions  # of each natural parameter; -1 if it is no term's
    natural: Floats
    freedom: Floats  # of each one's variance
    gradients: Floats  # (reported, natural), each row up to a positive factor
    own: Sequence[Floats] = ()  # what each pattern's betas add; they are reported first

    def reported(self, se: Floats) -> Floats:
        """Return the covariance of the reported parameters, which have these standard errors."""
        found, at = self.gradients @ self.natural @ self.gradients.T, 0
        for block in self.own:
            found[at : at + len(block), at : at + len(block)] += block
            at += len(block)
        np.fill_diagonal(found, np.where(found.diagonal() > 0, found.diagonal(), 1.0))
        scale = se / np.sqrt(found.diagonal())
        return found * np.outer(scale, scale)

    def of_terms(self, rows: Floats, pool: Any = np.min) -> tuple[Floats, float]:
        """Return the covariance of rows times all natural parameters, and its freedom.

        That is the least of the parameters' degrees of freedom, or they are `pool`ed otherwise.
        """
        rows = np.where(self.terms >= 0, rows[:, self.terms], 0.0)
        used = np.abs(rows).max(axis=0, initial=0.0) > 1e-9 * np.abs(rows).max(initial=0.0)
        finite = self.freedom[used & (self.freedom < MOST_FREEDOM)]
        natural, rows = self.natural[np.ix_(used, used)], rows[:, used]
        return rows @ natural @ rows.T, float(pool(finite)) if len(finite) else math.inf

    def widened(self, factors: Mapping[int, float]) -> "Covariance":
        """Multiply the standard errors of some terms."""
        scale = np.array([factors.get(j, 1.0) for j in self.terms.tolist()])
        return self._replace(natural=self.natural * np.outer(scale, scale))


class Uncertainty(NamedTuple):
    """The mappings go by the name of a parameter. `intervals` has any searched ones too."""

    se: dict[str, float]
    se_mc_error: dict[str, float]
    intervals: dict[str, Interval]
    covariance: Covariance
    notes: Sequence[str] = ()
    test: Simulated | None = None  # for any interaction, allowing for a search
    widening: float = 1.0  # by which a search typically multiplies the errors of the interaction
    simulations: int = 0  # of any bootstrap

    @classmethod
    def unknown(cls, names: Sequence[str], notes: Sequence[str] = ()) -> "Uncertainty":
        """Return that of estimates whose errors cannot be had."""
        none, empty = dict.fromkeys(names, math.nan), np.empty(0)
        covariance = Covariance(empty.astype(int), np.eye(0), empty, np.empty((len(names), 0)))
        return cls(none, dict(none), dict.fromkeys(names, NoInterval()), covariance, notes)
