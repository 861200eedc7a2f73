"""Some patterns and a model, checked for a joint fit."""

import contextlib
import copy
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.fit.joint.subjects import subjects_of
from pointproc.fit.numerics.intervals import CoreInterval
from pointproc.fit.observation import Observation, smallest_distance
from pointproc.geometry.close_pairs import close_pairs
from pointproc.geometry.counting.pairs import count_pairs
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection
from pointproc.geometry.ties import RULES
from pointproc.geometry.window import Floats
from pointproc.models import series
from pointproc.models.compiled import covariates
from pointproc.models.labelling import pair_terms, with_types_of
from pointproc.models.model import Model, check_model
from pointproc.models.process import Process

_MOST_PAIRS = 5e9
_PROBE = 3000  # points


class NothingToFit(ValueError):
    """The data hold too few points, or too few that are close."""


class Member(Observation):
    """One pattern of a joint fit. It need not hold every type, or decide anything by itself.

    Where beta is estimated, the covariates are measured from `centres`, their means at the points.
    """

    alone = False

    def __init__(self, study: "Study", pattern: Pattern, fixed_n: bool, correction: str) -> None:
        self._fixed_locations, self.centres = study.fixed_locations, np.zeros(0)
        self._centred = study.centred and correction != "expand"
        pattern = pattern._accepted() if study.fixed_locations else pattern
        super().__init__(pattern, study.model, fixed_n, study.ties, correction)

    def _process_for(self, model: Model, counts: list[int]) -> Process:
        if self._fixed_locations:
            n = counts if self.fixed_n else len(self.points)
            process = Process(model, self.pattern.window, n).at_locations(self.points)
        else:
            process = super()._process_for(model, counts)
        if model.trend and self._centred:
            process.trend, self.centres = covariates.centred(process.trend, self.points)
        return process


def _check_radius(pattern: Pattern, radius: float) -> None:
    """Refuse a radius at which the neighbours would take hours to visit."""
    n = len(pattern)
    if n * n / 2 > _MOST_PAIRS:
        sample = pattern.points[np.random.default_rng(0).choice(n, _PROBE, replace=False)]
        pairs = count_pairs(sample, pattern.window, radius**2) * (n / _PROBE) ** 2
        if pairs > _MOST_PAIRS:
            raise ValueError(
                f"within R = {radius:g}, each of the {n:,} points has about {2 * pairs / n:,.0f} "
                f"neighbours: choose a smaller R, and check its unit against {pattern.window}"
            )


class Study:
    """What is observed, and what is to be estimated.

    Attributes
    ----------
    data : Pattern or Patterns
    patterns : Patterns
    given, model : Model
        With the data's types; and with any hard core estimated too.
    subjects : dict
        The independent unit to which each pattern belongs.
    activities : array of int
        The terms of the betas that are to be estimated.
    shared : array of int
        The other terms that are.
    places : (type, type) array or None
        The term of the factor for each pair of types.
    """

    def __init__(
        self, data: Any, model: Model, ties: str, fixed_locations: bool, subject: Any = None
    ) -> None:
        self.patterns: Patterns = as_patterns(data)
        self.data = self.patterns if is_collection(data) else data
        self.ties, self.fixed_locations = checks.one_of("ties", ties, RULES), fixed_locations
        self.given = with_types_of(check_model(model), self.patterns)
        if fixed_locations and self.given.labels is None:
            raise ValueError(
                f"with fixed locations only the types are modelled, and {model} has none: use "
                f"MultiStrauss or MultiGeyer"
            )
        if (total := sum(map(len, self.patterns.values()))) < 2:
            raise NothingToFit(f"a fit needs at least two points, and the data have {total}")
        if len(cores := self.given.missing_cores()) > 1:
            raise ValueError(f"only one hard core can be estimated, not {' and '.join(cores)}")
        self.model = self.given.for_data(lambda: smallest_distance(self._nearest))
        dimension = next(iter(self.patterns.values())).window.dimension
        self.core = (cores[0], CoreInterval.of(self._nearest, dimension)) if cores else None
        self.terms, self.size = self.model.terms(), len(self.model.labels or [None])
        self.first_interaction = self.size + len(self.model.trend_terms())
        self.theta = np.array([term.natural for term in self.terms])
        self.valid: Floats = np.transpose([term.valid_range for term in self.terms])
        self.logged = np.array([term.is_factor for term in self.terms])
        unknown = np.flatnonzero([term.is_unknown for term in self.terms])
        self.activities, self.shared = unknown[unknown < self.size], unknown[unknown >= self.size]
        self.betas_given = len(self.activities) < self.size
        self.centred = not self.betas_given
        if not len(unknown) and not cores:
            raise ValueError(f"{model} leaves nothing to estimate: leave out a parameter")
        self.places = pair_terms(self.model)
        self.subject, self.subjects = subject, subjects_of(self.patterns, subject)
        for pattern in self.patterns.values():
            _check_radius(
                pattern, min(self.model.search_radius, math.hypot(*pattern.window.lengths))
            )

    @functools.cached_property
    def _nearest(self) -> Floats:
        found = [nearest_distances(one) for one in self.patterns.values() if len(one) > 1]
        if not found:
            raise ValueError("a hard core needs a pattern with at least two points")
        return np.concatenate(found)

    def of(self, names: list[Any], centred: bool) -> "Study":
        """Return the study of some of the patterns, perhaps with uncentred covariates."""
        other = copy.copy(self)
        other.patterns = Patterns({name: self.patterns[name] for name in names})
        other.centred &= centred
        return other

    @contextlib.contextmanager
    def naming(self, name: Any) -> Iterator[None]:
        """Say in which of several patterns a complaint arose."""
        try:
            yield
        except ValueError as error:
            if self.data is self.patterns[name]:
                raise
            raise ValueError(f"in the pattern {name!r}: {error}") from None

    def close_pairs(self, other_rule: bool = False) -> int | None:
        """Count t in all the patterns, if the model has one; perhaps by the other rule for ties."""
        if not any(term.in_t for term in self.terms):
            return None
        ties = RULES[self.ties == "exclude"] if other_rule else self.ties
        patterns = [pattern for pattern in self.patterns.values() if len(pattern) > 1]
        if radius := self.model.common_radius:
            return sum(close_pairs(pattern, radius, ties) for pattern in patterns)
        members = (Member(self, pattern, True, "none") for pattern in patterns)
        return round(
            sum(float(series.close_pairs(m.process, m.data(ties).totals)) for m in members)
        )

    def name(self, j: int) -> str:
        """Return the name of a term's parameter."""
        return str(self.terms[j].parameter)
