"""The likelihood of many patterns, or of the types given the locations.

Each step of Newton's method takes the score and the information from fresh draws. With hundreds
of statistics, draws could not be reweighted to other parameters.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.joint.climb import Joiner, Layout, Local, Terms, climb, moved
from pointproc.fit.joint.errors import Errors, Variances
from pointproc.fit.joint.pseudo import Problem, left_out
from pointproc.fit.joint.result import JointFit
from pointproc.fit.joint.solution import Solution
from pointproc.fit.joint.study import Member, Study
from pointproc.fit.monte_carlo.chains import FitChains, chains_for
from pointproc.fit.numerics.blas import one_thread
from pointproc.fit.numerics.newton import Derivatives, inverse
from pointproc.geometry import zones
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN, Power

_MOST_STEPS = 25
_MOST_FAILURES = 3  # steps at which some chains do not burn in
_NEAR, _ARRIVED = 1.0, 0.25  # the largest step, in standard errors
_BATCHES = 8  # of each chain's draws, for their Monte Carlo error
_ABSENT = -50.0  # the log activity of a type that a pattern lacks
_LONGEST = 1.0  # step in the log of a factor
_ROUGH = 32  # the start needs this many times fewer nodes than an estimate
_WILDEST = 4.0  # log of a factor at the start


class _Drawn(NamedTuple):
    """What one pattern's chains say at some parameters."""

    local: Derivatives
    noise: Floats  # (batch, term): their products sum to the covariance of the score
    problems: list[str]


def _draw(chains: FitChains, theta: Floats, terms: Terms, count: float, last: bool) -> _Drawn:
    stalled = chains.move_to(theta, 1.0 if last else 0.2).problem
    if stalled:
        draws = chains.worth(count / 8)
    else:
        draws = chains.until_mixed(count) if last else chains.worth(count)
    score, information = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
    if len(terms) and (found := chains.likelihood(draws, terms)(theta[terms])):
        score[terms], information[np.ix_(terms, terms)] = found.score, found.information
    batches = np.array_split(chains.comparable(draws)[:, :, :-1], _BATCHES, axis=1)
    means = np.concatenate([batch.mean(axis=1) for batch in batches])
    noise = (means - means.mean(axis=0)) / math.sqrt(len(means) * (len(means) - 1))
    problems = chains.problems(draws) if last else [stalled] if stalled else []
    return _Drawn(Derivatives(0.0, score, information), noise, problems)


def _usable(study: Study, correction: str) -> list[Any]:
    """Return the patterns that have two points to simulate."""
    found = []
    for name, pattern in study.patterns.items():
        count, width = len(pattern), study.model.practical_range
        if count and correction == "border" and not pattern.window.periodic:
            count = int(zones.is_inner(pattern.window, pattern.points, width).sum())
        found += [name] * (count > 1)
    if not found:
        raise ValueError("no pattern has two points that the likelihood can use")
    return found


class _Estimator:
    def __init__(self, study: Study, fixed_n: bool, correction: str) -> None:
        self.study, self.names = study, _usable(study, correction)
        self.members = []
        for name in self.names:
            with study.naming(name):
                self.members.append(Member(study, study.patterns[name], fixed_n, correction))
        self.problem = Problem(study.of(self.names, correction != "expand"), "none", _ROUGH)
        support = self.problem.support
        # Left free, the factor of a rare pair could hold its few points fast.
        self.scarce = support.scarce(study)
        self.zeros = np.setdiff1d(support.zeros(study), np.flatnonzero(self.scarce))
        left = np.union1d(self.zeros, np.flatnonzero(self.scarce))
        if study.fixed_locations and study.places is not None:
            across = study.places[np.triu_indices(study.size, 1)]
            if np.isin(across, left).all():
                raise ValueError(
                    "points of different types are never or too seldom close, so no mixing can be "
                    "estimated: choose a larger R"
                )
        layout, start, self.held = self.problem.layout(left)
        start[:, self.zeros] = FORBIDDEN
        designs = list(self.problem.designs.values())
        self.layout = self._free(layout)
        self.start = self._tamed(climb(designs, Joiner(start, layout, study.logged))[0], start)

    def _free(self, layout: Layout) -> Layout:
        first, shared, own = self.members[0], layout.shared, layout.own
        if first.fixed_n:
            shared, own = shared[shared >= self.study.size], [terms[:0] for terms in own]
            self.held = self.held[self.held >= self.study.size]
        return Layout(shared, own, first.bounds(shared), np.zeros((len(shared),) * 2))

    def _tamed(self, theta: Floats, neutral: Floats) -> Floats:
        """Keep the pseudolikelihood estimate away from values that are hard to simulate."""
        study, process = self.study, self.members[0].process
        terms = self.layout.shared[self.layout.shared >= study.first_interaction]
        low, high = process.normalisable[:, terms]
        low = np.where(study.logged[terms], np.maximum(low, -_WILDEST), low)
        high = np.where(study.logged[terms], np.minimum(high, _WILDEST), high)
        tame = theta.copy()
        tame[:, terms] = np.clip(theta[:, terms], low, high)
        if (tame > theta + 1).any() or (tame < theta).any():  # beta was fitted to suit those
            tame[:, : study.size] = np.maximum(neutral[:, : study.size], theta[:, : study.size])
            tame[:, : study.size] = np.minimum(tame, neutral + _WILDEST)[:, : study.size]
        tame[:, : study.size] = np.maximum(tame[:, : study.size], _ABSENT)
        tame[:, : study.size * self.members[0].fixed_n] = 0.0
        return tame

    def _shortened(self, step: Floats, theta: Floats) -> Floats:
        """Limit a step to where the draws can be thought to say something."""
        study, longest = self.study, 0.0
        for j in self.layout.shared[self.layout.shared >= study.first_interaction]:
            unit = _LONGEST if study.logged[j] else max(abs(theta[0, j]) / 2, 1.0)
            if isinstance(study.terms[j].link, Power) and step[0, j] < 0:
                unit = 0.7 * theta[0, j]
            longest = max(longest, abs(step[0, j]) / unit)
        return step / max(longest, np.abs(step[:, : study.size]).max() / 3, 1.0)

    def _distance(self, step: Floats, local: Local) -> float:
        """Return the largest step in standard errors, over the terms that the draws decide."""
        bread = inverse(local.total.information)
        found = [np.abs(step[0, self.layout.shared]) / np.sqrt(np.diag(bread))]
        for row, own, part in zip(step, self.layout.own, local.parts, strict=True):
            variance = np.diag(part.own_inverse) + ((part.slopes @ bread) * part.slopes).sum(axis=1)
            found.append(np.abs(row[own]) / np.sqrt(variance) / 1.5)  # as there are many
        return float(np.concatenate(found).max(initial=0.0))

    def solve(self, runner: Runner, stream: Stream, precision: float) -> Solution:
        layout, theta, study = self.layout, self.start, self.study
        chains = [chains_for(runner, m, stream.child(g)) for g, m in enumerate(self.members)]
        terms = [np.union1d(own, layout.shared) for own in layout.own]
        per_term = max(len(layout.shared) / len(chains), max(map(len, layout.own)))
        counts = max(100, 4 * per_term), max(1.3 / precision**2, 10 * per_term)
        join, last, failures = Joiner(theta, layout, study.logged), False, 0
        for _ in range(_MOST_STEPS):
            drawn = [
                _draw(*each, counts[last], last) for each in zip(chains, theta, terms, strict=True)
            ]
            local = join(theta, (one.local for one in drawn))
            assert local is not None
            step = local.step(theta, layout)[0]
            distance = self._distance(step, local)
            theta = moved(theta, self._shortened(step, theta), layout)
            failures += any(one.problems for one in drawn)
            if (arrived := last and distance < _ARRIVED) or failures >= _MOST_FAILURES:
                break
            last = distance < _NEAR
        assert local is not None
        problems = [
            f"in {str(name)!r}, " * (len(chains) > 1) + one.problems[0]
            for name, one in zip(self.names, drawn, strict=True)
            if one.problems
        ]
        problems[2:] = [f"{len(problems) - 2} more patterns fail"] * (len(problems) > 2)
        if not (arrived or problems):
            problems.append("no parameters were found at which simulations match the data")
        settings = {"method": "maximum likelihood", "precision": precision}
        settings.update(provenance(runner.stream), sampler=chains[0].method)
        settings.update(correction=self.members[0].correction, border=self.members[0].border)
        settings.update(updates=sum(c.updates for c in chains), chains=sum(c.count for c in chains))
        return self._solution(theta, local, drawn, settings, problems, counts[last])

    def _solution(
        self,
        theta: Floats,
        local: Local,
        drawn: list[_Drawn],
        settings: dict[str, Any],
        problems: list[str],
        count: float,
    ) -> Solution:
        study, layout = self.study, self.layout
        information = local.total.information - np.diag(local.ridge)
        subjects = [study.subjects[name] for name in self.names]
        errors = Errors(local, Variances(information, information, math.inf), subjects)
        each = list(zip(drawn, layout.own, local.parts, strict=True))
        scores = [
            one.noise[:, layout.shared] - one.noise[:, own] @ p.slopes for one, own, p in each
        ]
        noise = np.concatenate(scores) @ errors.bread
        shares = np.linalg.norm(noise, axis=0) / np.sqrt(np.diag(errors.bread))
        mixed, goal = not problems, settings["precision"]
        if mixed and len(shares) and np.median(shares) > 1.5 * goal:
            problems.append(
                f"the Monte Carlo error is {np.median(shares):.2g} standard errors, above the "
                f"{goal:.2g} asked for"
            )
        unknown = self.scarce.copy()
        unknown[self.zeros] = True
        skipped = [name for name in study.patterns if name not in self.names]
        return Solution(
            study=study,
            names=self.names,
            theta=theta,
            layout=layout,
            local=local,
            errors=errors,
            support=self.problem.support,
            centres=[member.centres for member in self.members],
            own_covariances=[part.own_inverse for part in local.parts],
            settings={**settings, "fixed_n": self.members[0].fixed_n},
            held=self.held,
            zeros=self.zeros,
            unknown=unknown,
            problems=problems,
            notes=left_out(skipped, "fewer than two points can be used"),
            noise=noise,
            own_noise=[((d.noise[:, own] @ p.own_inverse) ** 2).sum(axis=0) for d, own, p in each],
            se_share=1 / math.sqrt(2 * count),
            mixed=mixed,
        )


@one_thread()
def fitted_jointly(
    study: Study, fixed_n: bool, correction: str, precision: float, rng: Seed, options: RunOptions
) -> JointFit:
    """Fit a study, until each Monte Carlo error is about `precision` standard errors or less."""
    if study.fixed_locations and correction != "none":
        raise ValueError("with fixed locations there is no edge correction: leave it out")
    estimator = _Estimator(study, fixed_n, correction)

    def identity() -> dict[str, Any]:
        how = {"fixed_n": fixed_n, "correction": correction, "precision": precision}
        members = [member.identity() for member in estimator.members]
        return {"call": "joint mle", **how, "patterns": members}

    with Runner(rng, options, identity) as runner:
        return JointFit(estimator.solve(runner, runner.stream, precision))
