"""One pattern under a cluster or Cox process whose parameters are all given."""

import math
from collections.abc import Callable

import numpy as np

from mcmc import diagnostics
from mcmc.blas import one_thread
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.objectives.hidden.running import HiddenChains
from pointproc.fit.objectives.hidden.space import Space, check_plane
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import CoxModel

_BUDGET = 60.0  # seconds, for up to 4,000 points
_USUAL_ERROR, _FOR_THAT = 0.1, 8.0  # of a log likelihood, and the seconds that it may take
_LEAD_IN, _AT_A_NODE = 4, 12  # autocorrelation times
_SNAPSHOTS = 200  # from each chain


def _chains(runner: Runner, pattern: Pattern, model: CoxModel, stream: Stream) -> HiddenChains:
    known = np.array(list(model.trend._by_name().values()) if model.trend else [])
    space = Space(Patterns([pattern]), model, known, {})
    return HiddenChains(
        runner, space, [space.given] * 2, stream, _BUDGET * max(len(pattern) / 4000, 1)
    )


def _ratio(
    runner: Runner, pattern: Pattern, model: CoxModel, stream: Stream, goal: float, share: float
) -> tuple[Simulated, list[str]]:
    """Return the log likelihood over that of independent points of the same intensity.

    The pattern has a `share` of the squared error that is the `goal`, and of the budget for that.
    """
    if not getattr(model, model.strength):
        return Simulated(0.0, 0.0, True), []
    chains = _chains(runner, pattern, model, stream)
    chains.burn_in()
    sampler, total, variance, scores = chains.sampler, 0.0, 0.0, []
    budget = _FOR_THAT * max(len(pattern) / 2000, share) * max((_USUAL_ERROR / goal) ** 2, 1)
    goal *= math.sqrt(share)
    budget, nodes, time = budget + chains.spent, sampler.path(), chains.time
    for k, (place, weight) in enumerate(nodes):
        left = len(nodes) - k
        allowed = max(goal**2 - variance, goal**2 / len(nodes)) / max(left / 2, 1)
        limit = chains.spent + (budget - chains.spent) / max(left / 2, 1)
        chains.retarget(there := sampler.along(place))
        chains.thin = math.ceil(time / 4)
        rows = max(math.ceil(_AT_A_NODE * time / chains.thin), 32)
        slopes = there.slopes(
            chains.advance(rows + rows * _LEAD_IN // _AT_A_NODE, "the path").draws[:, -rows:]
        )
        while (shortfall := (weight * diagnostics.mean_error(slopes)) ** 2 / allowed) > 1:
            more = min(int(slopes.shape[1] * min(1.2 * shortfall - 1, 8)), chains.affordable(limit))
            if more < rows / 4:
                break
            slopes = np.hstack([slopes, there.slopes(chains.advance(more, "the path").draws)])
        total += weight * float(slopes.mean())
        variance += (weight * diagnostics.mean_error(slopes)) ** 2
        scores.append((slopes - slopes.mean()) / (slopes.std() or 1.0))
        time = max(chains.thin * slopes.size / diagnostics.effective_size(slopes), time / 2, 1.0)
    found = (
        [chains.problem]
        if chains.problem
        else diagnostics.problems({"the slope": np.hstack(scores)})
    )
    return Simulated(total, math.sqrt(variance), not found), [
        f"on the path, {one}" for one in found
    ]


@one_thread()
def with_clustering(
    runner: Runner, patterns: Patterns, models: list[CoxModel], rest: Simulated, goal: float | None
) -> tuple[Simulated, list[str]]:
    """Add what the clustering gives to the `rest` of a log likelihood. Also return any problems."""
    check_plane(patterns)
    n, value, variance, problems = sum(map(len, patterns.values())), rest.value, 0.0, list[str]()
    goal = goal or _USUAL_ERROR * math.sqrt(max(n / 1000, 1))
    for g, (pattern, model) in enumerate(zip(patterns.values(), models, strict=True)):
        if not len(pattern):
            raise ValueError(
                "the likelihood of a cluster or Cox process needs a point in each pattern"
            )
        own, more = _ratio(
            runner, pattern, model, runner.stream.child(1, g), goal, len(pattern) / n
        )
        value, variance, problems = value + own.value, variance + own.mc_error**2, problems + more
    return Simulated(float(value), math.sqrt(variance), not problems), problems


class Snapshots:
    """Draws of the parents or of the field, given the points.

    Attributes
    ----------
    states : list of arrays
    effective : float
        About how many independent ones they are worth.
    problems : list of str
    """

    def __init__(self, runner: Runner, pattern: Pattern, model: CoxModel, stream: Stream) -> None:
        chains = _chains(runner, pattern, model, stream)
        chains.burn_in()
        chains.thin = 1
        affordable = chains.affordable(chains.spent + chains.budget / 4) // _SNAPSHOTS
        chains.thin = max(min(math.ceil(chains.time), affordable), 1)
        kept = chains.advance(_SNAPSHOTS, "the hidden intensity", keep=True).snapshots
        self.states = [state for own in kept for state in own]
        self.effective = len(self.states) * min(chains.thin / chains.time, 1.0)
        self.problems, self._sampler = [chains.problem] if chains.problem else [], chains.sampler

    def intensity_at(self, local: Floats) -> Callable[[Floats], Floats]:
        """Return the function from a state to its intensity at some locations."""
        return self._sampler.intensity_at(local)
