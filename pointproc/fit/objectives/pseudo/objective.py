"""The pseudolikelihood of some data, and its maximum."""

import math
from dataclasses import dataclass
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.data import Data
from pointproc.fit.maximise import Derivatives, Maximum, inverse, maximise
from pointproc.fit.objectives.pseudo.design import Design
from pointproc.fit.objectives.pseudo.given_locations import GivenLocations
from pointproc.fit.objectives.pseudo.logistic import Logistic
from pointproc.fit.objectives.pseudo.many_types import Unassembled, sums_of
from pointproc.fit.objectives.pseudo.quadrature import Quadrature
from pointproc.fit.objectives.regression import check_covariates
from pointproc.fit.objectives.summed import Layout, Penalty, Summed
from pointproc.fit.refusals import MOST_ASSEMBLED, NothingToFit, refuse_many_types
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats
from pointproc.models.labelling import types_of
from pointproc.models.links import FORBIDDEN

_FEW_TYPES = 4  # with more, dummy points are faster than a lattice for each type
_FEW_PAIRS = 5
_ENTRIES_PER_POINT = 10  # of the information; with more, it is quicker to climb without it
_ENDLESS = 20  # a climb to infinity flattens out too, but at a log factor beyond this
# With types, this share of each term's first information pulls it to its start. That moves no
# estimate that the data decide, and stops that of a rare type at a finite value.
_RIDGE = 1e-7
_RIDGE_OF_SCARCE = 1e-4  # among many types, where those terms would creep on for many steps


def too_few(seen: Floats, expected: Floats) -> NDArray[np.bool_]:
    """Tell where close pairs are too rare for a normal interval.

    One pair where a tenth was expected would look like strong attraction. One where many were
    expected does show avoidance.
    """
    return np.maximum(seen, expected) < _FEW_PAIRS


@dataclass(frozen=True)
class Restricted:
    """A design as a function of its `free` terms, with the others as in `theta`."""

    design: Design
    theta: Floats
    free: Positions
    rough: bool = False

    def __call__(self, values: Floats) -> Derivatives | None:
        if self.free.tolist() == list(range(len(self.theta))):
            return self.design(values, self.rough)
        theta = self.theta.copy()
        theta[self.free] = values
        if (found := self.design(theta, self.rough)) is None:
            return None
        information = found.information.take(self.free, 0).take(self.free, 1)
        return Derivatives(found.value, found.score[self.free], information)


class Peak(NamedTuple):
    """The maximum of the pseudolikelihood."""

    theta: Floats  # (pattern, term)
    objective: Summed
    best: Maximum
    zeros: Positions  # the factors that are estimated as 0


def _designs(data: Data, rough: bool, share: float) -> list[Design]:
    model, border = data.model, 0.0 if rough else data.border
    if data.counts_suffice:
        return [
            GivenLocations.from_counts(one, model, types_of(one, model.labels), data.ties)
            for one in data.patterns.values()
        ]
    refuse_many_types(len(data.terms.betas))
    if data.fixed_locations:
        return list(map(GivenLocations.from_changes, data.observations))
    design = Logistic if len(data.terms.betas) > _FEW_TYPES else Quadrature
    return [design(one, border * bool(one.border), rough, share) for one in data.observations]


class Pseudolikelihood:
    """The designs of the patterns. A `rough` one has few nodes and no border, and gives a start.

    The errors of quadrature average out over the patterns, and `among` so many fits.

    Attributes
    ----------
    seen, expected : array
        For each term, how many points add to its statistic; and how many would with no interaction.
    """

    def __init__(self, data: Data, rough: bool = False, among: int = 1) -> None:
        self.data, self.terms = data, data.terms
        self.has_many_types = len(self.terms.betas) > MOST_ASSEMBLED
        self.designs = _designs(data, rough, 1 / len(data.patterns) / among)
        self.seen: Floats = np.sum([one.seen for one in self.designs], axis=0)
        self.expected: Floats = np.sum([one.expected for one in self.designs], axis=0)
        self._betas = self.terms.betas if data.fixed_n else self.terms.unknown(self.terms.betas)
        self._check()

    def _check(self) -> None:
        data, terms = self.data, self.terms
        for j in np.flatnonzero((terms.theta == FORBIDDEN) & (self.seen > 0)):
            raise ValueError(
                f"the data are impossible under the model, as {terms[j].name} is not 0"
            )
        interaction, trend = terms.unknown(terms.interaction), terms.unknown(terms.trend)
        if terms.places is not None and len(interaction) and not self.seen[interaction].any():
            which = "" if len(interaction) == len(terms.interaction) else " whose c is left out"
            raise NothingToFit(
                f"no two points{which} are within R = {data.model.search_radius:g}, so nothing "
                f"can be estimated: choose a larger R, and check its unit against {data.window}"
            )
        if self.has_many_types and np.sum(self.seen[terms.betas] >= len(terms.betas)) < 2:
            raise NothingToFit(
                f"among {len(terms.betas)} types, a type needs at least {len(terms.betas)} points, "
                f"and fewer than two types have so many: use enrichment, or merge some types"
            )
        lattices = [one.rows[:, trend] for one in self.designs if isinstance(one, Quadrature)]
        if len(trend) and len(self._betas) and lattices:
            check_covariates(lattices, list(map(terms.name, trend)))

    def unmet(self) -> Positions:
        """Return the factors of types that never share a pattern, of which nothing is learnt."""
        own = self.terms.unknown(self.terms.interaction)
        return own[(self.seen[own] == 0) & (self.expected[own] == 0) & (len(self.terms.betas) > 1)]

    def scarce(self) -> NDArray[np.bool_]:
        """Tell which factors for pairs of types rest on too few pairs for a normal interval.

        Among many types, so do those of a type with fewer points than it has factors.
        """
        found, places = np.zeros(len(self.terms), bool), self.terms.places
        if places is not None:
            found[places] = too_few(self.seen / 2, self.expected / 2)[places]
            if self.has_many_types:
                found[places[self.seen[self.terms.betas] < len(places)]] = True
        return found & self.terms.is_unknown

    def _reference_terms(self) -> list[int]:
        """Given the locations, return the terms to hold at no effect, the betas aside.

        They are the commonest pair's factor, and the commonest type's slope in each covariate.
        """
        model, terms, found = self.data.model, self.terms, list[Any]()
        if (
            model.common_radius
            and terms.places is not None
            and terms.is_unknown[terms.places].all()
        ):
            found.append(terms.places.flat[self.seen[terms.places].argmax()])
        counts = self.seen[terms.betas]
        for places in model.trend_places().T if model.trend else ():
            if (places[counts > 0] >= 0).all() and terms.is_unknown[terms.trend[places]].all():
                if places[0] == places[1]:
                    raise ValueError(
                        "given the locations, a trend that all types share cancels: leave it out, "
                        "or give each type its own, as trend=dict.fromkeys(types, Trend(...))"
                    )
                found.append(terms.trend[places[counts.argmax()]])
        return found

    def layout(self, fixed: Positions, with_betas: bool = True) -> Layout:
        """Return the free terms, less some `fixed` ones."""
        terms, relative = self.terms, self.data.fixed_locations
        betas, held, own = self._betas if with_betas else self._betas[:0], list[Any](), []
        for design, present in zip(self.designs, self.data.present, strict=True):
            own.append(betas[present[betas] & (design.seen[betas] > 0)])
            if relative and len(betas) == len(terms.betas):
                commonest = design.seen[betas].argmax()
                own[-1] = own[-1][own[-1] != commonest]
                held += [commonest] * self.data.is_single
        held += self._reference_terms() if relative else []
        left = {*fixed, *held}
        shared = np.array(
            [j for j in terms.unknown(terms.trend, terms.interaction) if j not in left]
        )
        if self.data.is_single:
            shared, own = np.append(own[0], shared), [own[0][:0]]
        return Layout(shared.astype(np.int64), own, np.array(held, np.int64))

    def start(self) -> Floats:
        """Return (pattern, term) parameters with no interaction, and betas that suit those."""
        theta = np.tile(self.terms.neutral(), (len(self.designs), 1))
        theta[:, self._betas] = [design.start[self._betas] for design in self.designs]
        return theta

    def _summed(self, theta: Floats, layout: Layout, rough: bool = False) -> Summed:
        each = enumerate(zip(self.designs, theta, strict=True))
        return Summed(
            [Restricted(one, row, layout.terms(g), rough) for g, (one, row) in each], layout
        )

    def _penalty(self, theta: Floats, layout: Layout, prior: Floats | None) -> Penalty | None:
        terms, shared = self.terms, layout.shared
        if len(terms.betas) == 1:
            return None
        ridge = _RIDGE * (self.expected + self.seen + 1)[shared] * (shared >= len(terms.betas))
        if self.has_many_types:
            ridge[self.scarce()[shared]] = _RIDGE_OF_SCARCE
        if (others := ~terms.is_factor[shared]).any():  # their information depends on their unit
            local, betas = self._summed(theta, layout, True)(layout.vector(theta)), ridge == 0
            information = local.information if local else np.eye(len(shared))
            between = information[betas]
            explained = (inverse(between[:, betas]) @ between * between).sum(axis=0)
            own = information.diagonal() - explained
            ridge[others] = _RIDGE * np.where(own > 0, own, 1.0)[others]
        precision = None if prior is None else prior[np.ix_(shared, shared)]
        return Penalty(precision, ridge, theta[0, shared])

    def _unassembled_maximum(self, theta: Floats, layout: Layout, penalty: Penalty) -> Maximum:
        designs: Any = self.designs
        vector = layout.vector(theta)
        bounds = np.tile([[-math.inf], [math.inf]], len(vector))
        objective = Unassembled(designs, theta, layout, penalty)
        best = maximise(
            objective, vector, bounds, least_gain=1e-4 if self.has_many_types else 1e-10
        )
        assert best is not None
        return best

    def maximum(self, prior: Floats | None = None, fixed: Positions | None = None) -> Peak:
        """Maximise, perhaps with the precision of a normal `prior`, or some terms `fixed`."""
        terms, theta = self.terms, self.start()
        zeros, endless = terms.unseen(self.seen)
        fixed = self.unmet() if fixed is None else fixed
        if prior is not None:
            zeros, fixed = zeros[prior.diagonal()[zeros] == 0], fixed[:0]
        zeros = zeros[~np.isin(zeros, fixed)] if len(zeros) else zeros
        theta[:, zeros] = FORBIDDEN
        layout = self.layout(np.append(zeros, fixed))
        penalty, vector = self._penalty(theta, layout, prior), layout.vector(theta)
        factors = terms.is_factor[layout.shared] & (layout.shared >= len(terms.betas))
        sampled = any(getattr(design, "is_sampled", False) for design in self.designs)
        many = (
            self.data.counts_suffice
            and len(factors) ** 2 > _ENTRIES_PER_POINT * self.seen[terms.betas].sum()
        )
        if penalty and prior is None and (many or self.has_many_types):
            best = self._unassembled_maximum(theta, layout, penalty)
            vector, sampled = best.theta, False
            if self.has_many_types:
                objective = Summed([], layout, penalty)
                return Peak(layout.filled(theta, vector), objective, best, zeros)
        for rough in (True, False) if sampled else (False,):
            objective = Summed(self._summed(theta, layout, rough).parts, layout, penalty)
            found = maximise(objective, vector, terms.valid[:, layout.shared], damped=factors)
            if found is None:
                raise ValueError("the conditional intensity overflows at the given parameters")
            best, vector = found, found.theta
        if penalty is None:
            finite = not len(endless) and (np.abs(vector[: len(factors)][factors]) < _ENDLESS).all()
            best = best._replace(reached=bool(best.reached and finite))
        return Peak(layout.filled(theta, vector), objective, best, zeros)

    def near_zero(self, theta: Floats) -> Floats:
        """Return the score, and the diagonal of the information, where some factors are tiny."""
        pairs: Any = zip(self.designs, theta, strict=True)
        if self.data.counts_suffice:
            return np.sum([(one.score, one.squares) for one in starmap(sums_of, pairs)], axis=0)
        each = [local for design, row in pairs if (local := design(row, False))]
        found = [(one.score, one.information.diagonal()) for one in each]
        return sum(np.array(found), np.zeros((2, len(self.terms))))

    def uniform_value(self) -> float:
        """Return the log pseudolikelihood of uniform, independent points or types, at its best."""
        theta, betas = np.zeros((len(self.designs), len(self.terms))), self.terms.betas
        own = [betas[design.seen[betas] > 0] for design in self.designs]
        if self.data.fixed_locations:
            counts = [design.seen[free] for design, free in zip(self.designs, own, strict=True)]
            return sum(float(n @ np.log(n / n.sum())) for n in counts)
        total = 0.0
        for design, row, free in zip(self.designs, theta, own, strict=True):
            row[betas] = np.where(design.seen[betas] > 0, design.start, FORBIDDEN)
            bounds = np.tile([[-math.inf], [math.inf]], len(free))
            best = maximise(Restricted(design, row, free), row[free], bounds)
            total += best.local.value if best else math.nan
        return total
