"""The pseudolikelihood of many types or many patterns."""

import math
from typing import Any

import numpy as np

from mcmc.version import versions
from pointproc.fit.designs.design import Design
from pointproc.fit.designs.given_locations import GivenLocations
from pointproc.fit.designs.lattice import Lattice
from pointproc.fit.designs.logistic import Logistic
from pointproc.fit.joint import shrinkage as shrinking
from pointproc.fit.joint.climb import Joiner, Layout, Local, Terms, climb
from pointproc.fit.joint.errors import Errors, Variances, blended
from pointproc.fit.joint.small_patterns import allow_for_bias
from pointproc.fit.joint.solution import Solution, Support
from pointproc.fit.joint.study import Member, NothingToFit, Study
from pointproc.fit.numerics.blas import one_thread
from pointproc.fit.numerics.newton import inverse
from pointproc.fit.quadrature.surface import inner_points, on_torus
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.labelling import types_of
from pointproc.models.links import FORBIDDEN, Power
from pointproc.tables.names import listed

_FEW_TYPES = 4  # with more, dummy points are faster than a lattice for each type
_FEW_REGIONS = 8  # degrees of freedom
TOO_WIDE = (
    "the range of interaction spans so much of the data that they hold few independent regions, "
    "so the intervals and p-values cannot be trusted: choose a smaller R, and check its unit"
)
_RARELY = 1e-6  # a factor at which two such neighbours count for nothing


def left_out(names: list[Any], why: str) -> list[str]:
    """Return a note of the patterns that take no part, if there are any."""
    return [f"{listed(map(str, names))}: left out, as {why}"] * bool(names)


class Problem:
    """The designs of a study's patterns, to be maximised with or without a penalty."""

    def __init__(self, study: Study, correction: str, among: int = 1) -> None:
        """The errors of quadrature average out over the patterns, and `among` so many studies."""
        self.study, self._correction = study, correction
        self._share = 1 / len(study.patterns) / among
        self.border = 0.0
        if correction == "border" and not study.fixed_locations:
            self.border = study.model.practical_range
        self.designs: dict[Any, Design] = {}
        self.centres: dict[Any, Floats] = {}
        for name, pattern in study.patterns.items():
            with study.naming(name):
                self._add(name, on_torus(pattern) if correction == "periodic" else pattern)
        if not self.designs:
            raise NothingToFit(
                f"no point lies {self.border:g} or more inside the window, which the border "
                f'correction needs: use correction="none", or a smaller R'
            )
        designs = self.designs.values()
        self.support = Support(sum(d.seen for d in designs), sum(d.expected for d in designs))  # type: ignore[arg-type]
        self._check()

    def _add(self, name: Any, pattern: Pattern) -> None:
        study, model = self.study, self.study.model
        if not len(pattern):
            return
        self.centres[name] = np.zeros(0)
        if study.fixed_locations and model.common_radius and not (model.trend or model.has_core):
            types = types_of(pattern, model.labels)
            self.designs[name] = GivenLocations.from_counts(pattern, model, types, study.ties)
            return
        member = Member(study, pattern, False, "none")
        self.centres[name] = member.centres
        if study.fixed_locations:
            self.designs[name] = GivenLocations.from_changes(member)
        elif len(inner_points(member, self.border)[1]):
            if study.size > _FEW_TYPES:
                self.designs[name] = Logistic(member, self.border)
            else:
                self.designs[name] = Lattice(member, self.border, self._share)

    def _check(self) -> None:
        study, seen = self.study, self.support.seen
        for j in np.flatnonzero((study.theta == FORBIDDEN) & (seen > 0)):
            raise ValueError(
                f"the data are impossible under the model, as {study.terms[j].name} is not 0"
            )
        interaction = study.shared[study.shared >= study.first_interaction]
        typed = study.places is not None or not study.model.search_radius
        if typed and len(interaction) and not seen[interaction].any():
            window = next(iter(study.patterns.values())).window
            raise NothingToFit(
                f"no two points are within R = {study.model.search_radius:g}, so nothing can be "
                f"estimated: choose a larger R, and check its unit against {window}"
            )

    def _reference_coefficients(self) -> list[int]:
        """Return the commonest type's coefficient of each covariate that acts on every type."""
        study, counts = self.study, self.support.seen[: self.study.size]
        if not (study.fixed_locations and study.model.trend):
            return []
        found = []
        for terms in (study.model.trend._places(study.model.labels) + study.size).T:
            if np.isin(terms[counts > 0], study.shared).all():
                if terms[0] == terms[1]:
                    raise ValueError(
                        "given the locations, a trend that all types share cancels: leave it out, "
                        "or give each type its own, as trend=dict.fromkeys(types, Trend(...))"
                    )
                found.append(terms[counts.argmax()])
        return found

    def layout(self, left: Terms, penalty: Floats | None = None) -> tuple[Layout, Floats, Terms]:
        """Return the free terms without those `left`, a start, and the terms that are held at 1."""
        study, held = self.study, list[Any]()
        start = np.tile(study.theta, (len(self.designs), 1))
        steep = [float(isinstance(study.terms[j].link, Power)) for j in study.shared]
        start[:, study.shared] = np.clip(steep, *study.valid[:, study.shared])
        own = []
        for row, design in zip(start, self.designs.values(), strict=True):
            row[study.activities] = design.start[study.activities]
            own.append(study.activities[design.seen[study.activities] > 0])
            if study.fixed_locations and not study.betas_given:  # only their ratios matter
                commonest = design.seen[: study.size].argmax()
                own[-1] = own[-1][own[-1] != commonest]
                held += [commonest] * (len(start) == 1)
        if study.fixed_locations and study.model.common_radius and study.places is not None:
            pairs = np.unique(study.places)
            if np.isin(pairs, study.shared).all():  # and the number of close pairs is fixed
                held.append(pairs[self.support.seen[pairs].argmax()])
        held += self._reference_coefficients()
        shared = np.setdiff1d(study.shared, [*left, *held]).astype(int)
        if len(own) == 1:
            shared, own = np.union1d(own[0], shared), [own[0][:0]]
        size = len(shared)
        prior = np.zeros((size, size)) if penalty is None else penalty[np.ix_(shared, shared)]
        return Layout(shared, own, study.valid[:, shared], prior), start, np.array(held, int)

    def _variances(
        self, theta: Floats, layout: Layout, local: Local
    ) -> tuple[Variances, list[Floats]]:
        """Return those of the shared score, and the covariance of each pattern's own terms."""
        shared, bread = layout.shared, inverse(local.total.information)
        estimated, freedom, own_covariances = shrinking.PAIR_ENDS * layout.penalty, 0.0, []
        for design, row, own, part in zip(
            self.designs.values(), theta, layout.own, local.parts, strict=True
        ):
            variance, more = design.score_variance(row)
            terms = np.append(own, shared)
            efficient = np.hstack([-part.slopes.T, np.eye(len(shared))])
            mixed = variance[np.ix_(terms, terms)] @ efficient.T
            estimated, freedom = estimated + efficient @ mixed, freedom + more
            plain = part.own_inverse
            both = plain @ mixed[: len(own)] @ bread @ part.slopes.T
            found = plain @ variance[np.ix_(own, own)] @ plain - both - both.T
            scale = np.sqrt(blended(np.diag(plain), np.diag(found), more)[0] / np.diag(plain))
            own_covariances.append(plain * np.outer(scale, scale))
        information = local.total.information - np.diag(local.ridge)
        # Under weak interaction, the part of a score that comes from pairs has twice the variance.
        pairs = shared >= self.study.first_interaction
        between, first = information[np.ix_(~pairs, pairs)], np.ix_(~pairs, ~pairs)
        implied = information.copy()
        implied[np.ix_(pairs, pairs)] += (shrinking.PAIR_ENDS - 1) * (
            information[np.ix_(pairs, pairs)]
            - between.T @ inverse(local.total.information[first]) @ between
        )
        return Variances(implied, estimated, freedom), own_covariances

    def _exposures(self, theta: Floats, zeros: Terms) -> Floats:
        theta = theta.copy()
        theta[:, zeros] = math.log(_RARELY)
        found = (one(row, True) for one, row in zip(self.designs.values(), theta, strict=True))
        scores = sum(local.score[zeros] for local in found if local is not None)
        return -np.asarray(scores) / _RARELY / shrinking.PAIR_ENDS

    def solve(self, spread: float | None = None) -> Solution:
        """Maximise, with a prior of some standard deviation on each mixing or with none."""
        study, support = self.study, self.support
        penalty = None if spread is None else shrinking.penalty(study, spread)
        zeros = support.zeros(study)
        if spread is not None:
            zeros = np.setdiff1d(zeros, study.places)  # type: ignore[arg-type]
        layout, start, held = self.layout(zeros, penalty)
        start[:, zeros] = FORBIDDEN
        join = Joiner(start, layout, study.logged)
        theta, local, reached = climb(list(self.designs.values()), join)
        variances, own_covariances = self._variances(theta, layout, local)
        errors = Errors(local, variances, [study.subjects[name] for name in self.designs])
        unknown = support.scarce(study) & (spread is None)
        unknown[zeros] = True
        settings = {
            "method": "pseudolikelihood",
            "correction": self._correction,
            "points_used": round(support.seen[: study.size].sum()),
            "border": self.border,
            "shrinkage": spread,
            "seed": None,
            "generator": None,
            "versions": versions(),
        }
        if study.fixed_locations and self._correction == "border":
            settings["correction"] = "none"
        names, where = list(self.designs), f" {self.border:g} or more inside" * bool(self.border)
        return Solution(
            study=study,
            names=names,
            theta=theta,
            layout=layout,
            local=local,
            errors=errors,
            support=support,
            centres=[self.centres[name] for name in names],
            own_covariances=own_covariances,
            settings=settings,
            held=held,
            zeros=zeros,
            unknown=unknown,
            problems=["the maximum of the pseudolikelihood was not reached"] * (not reached),
            notes=left_out(
                [n for n in study.patterns if n not in names], f"no point lies{where or ' there'}"
            ),
            exposures=self._exposures(theta, zeros) if len(zeros) else None,
            cautions=[TOO_WIDE] * bool(variances.freedom < _FEW_REGIONS),
            mixed=reached,
        )


@one_thread()
def solve(study: Study, correction: str, shrinkage: Any = False, among: int = 1) -> Solution:
    """Fit a study, which may be one `among` several whose estimates will be averaged.

    If `shrinkage` is True, its strength comes from the plain fit.
    """
    shrinkage = shrinking.checked(shrinkage, study)
    problem = Problem(study, correction, among)
    if shrinkage is True:
        plain = problem.solve().mixing()
        assert plain is not None
        shrinkage = shrinking.chosen_spread(plain.values, plain.spread.se)
    solution = problem.solve(shrinkage or None)
    counts = [design.seen[: study.size] for design in problem.designs.values()]
    allow_for_bias(solution, counts, always=among > 1)
    return solution
