"""Patterns from a fit."""

from typing import Any

import numpy as np

from mcmc.rng import Seed
from mcmc.runner import RunOptions
from pointproc.fit.results.estimates import Estimates
from pointproc.geometry.pattern import Pattern, check_window
from pointproc.geometry.patterns import Patterns
from pointproc.models.labelling import types_of
from pointproc.samplers.sample import process_of_types
from pointproc.samplers.simulate import Plan, drawn, plan_of


def _plan_elsewhere(fit: Estimates, place: Any) -> Plan:
    """Plan for another window, or for other locations."""
    data, labels = fit._data, fit._data.model.labels
    types = [types_of(one, labels) for one in data.patterns.values()]
    counts = np.bincount(np.concatenate(types), minlength=len(data.terms.betas))
    if not data.fixed_locations:
        window = check_window(getattr(place, "window", place))
        share = window.volume / sum(one.window.volume for one in data.patterns.values())
        wanted = np.rint(share * counts).astype(int).tolist()
        return plan_of(fit._process_in(window, wanted if labels else wanted[0]), window)
    own = None
    if isinstance(place, Pattern) and place.types is None:  # it gets the data's share of each type
        own = np.diff(np.rint(np.cumsum(counts) / counts.sum() * len(place)), prepend=0)
    return plan_of(
        process_of_types(fit.model, place, own if own is None else own.astype(int).tolist()), place
    )


def simulated(fit: Estimates, size: int | None, place: Any, rng: Seed, options: RunOptions) -> Any:
    """Return the patterns of `Fit.simulate`."""
    data = fit._data
    if place is not None and place != data.window:
        return drawn([_plan_elsewhere(fit, place)], size, rng, options)[0]
    plans = [
        plan_of(fit._process_for(one, name), one if data.fixed_locations else one.window)
        for name, one in data.patterns.items()
    ]
    found = drawn(plans, size, rng, options)
    if isinstance(fit.pattern, Pattern):
        return found[0]
    design = None if fit.pattern._design is None else fit.pattern.design.loc[list(data.patterns)]

    def collected(patterns: Any) -> Patterns:
        return Patterns(dict(zip(data.patterns, patterns, strict=True)), design)

    return collected(found) if size is None else list(map(collected, zip(*found, strict=True)))
