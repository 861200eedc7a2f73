"""The fit of several patterns, or of the types given the locations."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc.fit.joint import quantities, subjects
from pointproc.fit.joint.quantities import Quantity
from pointproc.fit.joint.solution import Solution
from pointproc.fit.numerics.blas import one_thread
from pointproc.fit.numerics.intervals import NoInterval
from pointproc.fit.numerics.newton import inside
from pointproc.fit.quadrature.surface import HUGE_BETA, LARGEST_LOG_BETA
from pointproc.fit.results import wording
from pointproc.fit.results.fit import Fit, Labelled
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.links import Log
from pointproc.models.model import Model
from pointproc.models.process import Process
from pointproc.samplers.sample import checked_process, process_of_types
from pointproc.summaries.nulls import counts_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BETAS = 8  # in a report
_MOST_COVARIANCES = 200  # parameters whose covariance goes into JSON


class JointFit(Fit):
    """A `Fit` whose interaction may be shared by several patterns."""

    @one_thread()
    def __init__(self, solution: Solution) -> None:
        study, self._solution = solution.study, solution
        self.fixed_n = solution.settings.get("fixed_n", False)
        own = {
            "fixed_n": self.fixed_n,
            "fixed_locations": study.fixed_locations,
            "ties": study.ties,
        }
        super().__init__({**solution.settings, **own, "subject": study.subject}, solution.problems)
        self.pattern, self.n = study.data, sum(map(len, study.patterns.values()))
        self._mixing, self._alone = solution.mixing(), len(solution.names) == 1
        terms = study.shared
        if self._alone and not self.fixed_n:
            present = study.activities[solution.support.seen[study.activities] > 0]
            terms = np.union1d(present, terms)
        shared = {study.name(j): one for j, one in quantities.of_terms(solution, terms).items()}
        values = {name: float(one.link.value(one.centre)) for name, one in shared.items()}
        self.model = study.model.with_parameters(self._for_model(values))
        kept = study.model.reported(values)
        shared = {k: v for k, v in shared.items() if k in kept} | quantities.derived(
            solution, values
        )
        self._betas = [] if self._alone or study.fixed_locations else self._activities()
        self._quantities = {
            name: one for _, own in self._betas for name, one in own.items()
        } | shared
        self._fill()
        self._cautions = [*solution.cautions, *self._doubts()]
        self.notes = (*self._cautions, *solution.notes, *self._remarks())

    def _for_model(self, values: dict[str, float]) -> dict[str, float]:
        """Leave out the betas, unless each type has one that is an intensity."""
        names = [self._solution.study.name(j) for j in self._solution.study.activities]
        whole = isinstance(self.pattern, Pattern) and all(values.get(name) for name in names)
        whole &= not self._solution.study.fixed_locations
        return {name: value for name, value in values.items() if whole or name not in names}

    @functools.cached_property
    def _shared_covariance(self) -> Floats:
        return quantities.shared_covariance(self._solution)

    def _activities(self) -> list[tuple[int, dict[str, Quantity]]]:
        solution, found = self._solution, []
        for g, name in enumerate(solution.names):
            if len(solution.layout.own[g]):
                own = quantities.activities(solution, g, self._shared_covariance)
                found.append((g, {f"{solution.study.name(j)}_{name}": v for j, v in own.items()}))
        return found

    def _fill(self) -> None:
        solution, study = self._solution, self._solution.study
        shared, theta = solution.layout.shared, solution.theta[0]
        on_edge = [*solution.zeros, *shared[~inside(theta[shared], solution.layout.bounds)]]
        self.at_boundary = tuple(
            study.name(j) for j in on_edge if study.name(j) in self._quantities
        )
        vague = {study.name(j) for j in solution.undecided()}
        self.estimate, self.se, self.mc_error, self._intervals = {}, {}, {}, {}
        for name, one in self._quantities.items():
            slope = float(one.link.slope(one.centre))
            self.estimate[name] = math.nan if name in vague else float(one.link.value(one.centre))
            self.se[name] = math.nan if name in self.at_boundary else float(one.se * slope)
            self.mc_error[name] = float(one.mc_error * slope)
            self._intervals[name] = one.interval if solution.mixed else NoInterval()
        self.se_mc_error = {name: solution.se_share * se for name, se in self.se.items()}
        if study.core is not None:
            name, core = study.core
            self.estimate[name], self.se[name], self._intervals[name] = core.smallest, core.se, core
            self.mc_error[name] = self.se_mc_error[name] = 0.0

    @functools.cached_property
    def covariance(self) -> Floats:  # type: ignore[override]
        """Of the estimates. It is large, and so made on request."""
        gradients = np.array([one.gradient for one in self._quantities.values()])
        gradients = gradients.reshape(len(self._quantities), len(self._shared_covariance))
        found, at = np.zeros((len(self.estimate),) * 2), 0
        found[: len(gradients), : len(gradients)] = (
            gradients @ self._shared_covariance @ gradients.T
        )
        for g, own in self._betas:
            found[at : at + len(own), at : at + len(own)] += self._solution.own_covariances[g]
            at += len(own)
        found[np.diag_indices_from(found)] = np.where(np.diag(found) > 0, np.diag(found), 1.0)
        scale = np.array(list(self.se.values())) / np.sqrt(np.diag(found))
        return found * np.outer(scale, scale)

    @functools.cached_property
    def t(self) -> int | None:  # type: ignore[override]
        """The close pairs in all the patterns."""
        return self._solution.study.close_pairs()

    @functools.cached_property
    def tied_pairs(self) -> int | None:  # type: ignore[override]
        """Those at exactly R."""
        other = self._solution.study.close_pairs(other_rule=True)
        return None if other is None or self.t is None else abs(other - self.t)

    def _doubts(self) -> list[str]:
        study = self._solution.study
        found = [] if study.subject is not None else [subjects.overlooked(study.patterns)]
        limited = [j for j in study.shared if study.terms[j].normalisable_range[1] == 0]
        if not (study.fixed_locations or study.model.has_core or self.fixed_n):
            names = [study.name(j) for j in limited if isinstance(study.terms[j].link, Log)]
            high = [name for name in names if self.interval(name, 1 - 0.05 / len(names))[0] > 1]
            found += [
                f"{wording.subject(high)} above 1, so the points attract. Such a fit describes no "
                f"stationary process. For clustered data, fit the Geyer model"
                if high
                else None
            ]
        return [doubt for doubt in found if doubt]

    def _remarks(self) -> list[str]:
        solution, study = self._solution, self._solution.study
        found = wording.gaps(self, [study.name(j) for j in solution.held])
        if edges := [name for name in self.at_boundary if self.estimate[name]]:
            found.append(
                f"{wording.subject(edges)} on the edge of the valid range, with no standard error, "
                f"so another model may suit the data better"
            )
        betas = (one for name, one in self._quantities.items() if name.startswith("beta"))
        found += [HUGE_BETA] * any(abs(one.centre) > LARGEST_LOG_BETA for one in betas)
        if held := [study.name(j) for j in solution.held]:
            found.append(
                f"given the locations, types are known only relative to each other, so "
                f"{wording.subject(held)} held at no effect. The mixing does not depend on that"
            )
        if 1 < (count := len({study.subjects[name] for name in solution.names})) < 4:
            found.append(
                f"only {count} {'subjects' if study.subject else 'patterns'} show how much they "
                f"differ, so the intervals are wide"
            )
        elif count == 1 and not self._alone:
            found.append("the patterns are of one subject, and the intervals speak of it alone")
        return found

    def _process_for(self, pattern: Pattern) -> Process:
        """Return the fitted process of one pattern, given its number of points of each type."""
        model: Model = self.model
        if self._solution.study.fixed_locations:
            return process_of_types(model, pattern, counts_for(pattern, model))
        return checked_process(model, pattern.window, counts_for(pattern, model))

    def _entries(self) -> dict[str, Any]:
        single, small = isinstance(self.pattern, Pattern), len(self.estimate) <= _MOST_COVARIANCES
        return {
            "window": repr(self.pattern.window) if single else None,
            **({} if single else {"patterns": self._solution.names}),
            "covariance": self.covariance if small else None,
        }

    def plot(self, ax: Any = None) -> "Figure":
        """Draw a heat map of the mixing, or without types the estimates and their intervals."""
        if self._mixing is not None:
            figure = self._mixing.plot(ax, "mixing")
        else:
            from pointproc.plots.fits import plot_estimates

            betas = {name for _, own in self._betas for name in own}
            names = [name for name in self.estimate if name not in betas] or list(self.estimate)
            figure = plot_estimates(ax, {k: (self.estimate[k], *self.interval(k)) for k in names})
        return wording.marked(figure, self.converged)

    def _opening(self) -> list[tuple[str, str]]:
        solution, study = self._solution, self._solution.study
        how = f"edge correction {self.settings['correction']}"
        if study.fixed_locations:
            how = "for the types given the locations"
        elif self.method != "pseudolikelihood":
            how += ", given the number of points" if self.fixed_n else ", random number of points"
        data = repr(self.pattern)
        if isinstance(self.pattern, Pattern):
            data = f"{self.n:,} points of {len(self.pattern._coded_types[0])} types"
        lines = [("Data", data), ("Model", f"{study.given._brief()}, by {self.method}, {how}")]
        if not self._alone:
            count = len({study.subjects[name] for name in solution.names})
            units = f"{count} values of {study.subject!r}" if study.subject else f"{count} patterns"
            lines.append(("Errors", f"allow for differences between the {units}"))
        return lines

    def _report(
        self, source: Labelled = (), extra: Labelled = (), worded: Callable[[str], str] = str
    ) -> str:
        lines = [wording.paragraph(words, label) for label, words in (*source, *self._opening())]
        betas = [name for _, own in self._betas for name in own]
        hidden = set(betas) if len(betas) > _MOST_BETAS else set()
        lines += [
            "",
            *wording.findings(self, [name for name in self.estimate if name not in hidden], worded),
        ]
        if hidden:
            extra = [("Betas", f"{len(betas):,} are in fit.estimate, such as {betas[0]}"), *extra]
        return "\n".join([*lines, *wording.closing(self, extra, worded)]).rstrip()
