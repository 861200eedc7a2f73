"""A fit in words."""

import math
import re
from collections.abc import Callable
from typing import Any

from pointproc.fit.monte_carlo.path_sampling import Simulated
from pointproc.fit.results import radii, wording
from pointproc.fit.results.estimate import Estimate
from pointproc.fit.results.fit import Labelled
from pointproc.fit.results.wording import paragraph
from pointproc.geometry.pattern import Pattern
from pointproc.models.model import Model

SIGNIFICANT = 0.05  # a p-value below it is called evidence


def remarks(fit: Estimate) -> list[str]:
    """Return what else a reader should know."""
    observation, found = fit._observation, wording.gaps(fit)
    factors = {term.parameter for term in observation.process.terms if term.is_factor}
    others = [name for name in fit.at_boundary if name not in factors]
    if others:
        found.append(
            f"the estimate of {' and '.join(others)} is on the edge of the valid range, and has "
            f"no standard error. The data show nothing of what that part of the model describes, "
            f"so another model may suit them better"
        )
    if observation.core is not None:
        found.append(
            f"{observation.core[0]} is the smallest distance in the data, which can only be too "
            f"large; the other estimates take it as known"
        )
    if (
        fit.settings.get("border")
        and observation.process.practical_range < observation.process.range
    ):
        found.append(
            f"the interaction has no end, so the border is {fit.settings['border']:.3g}, beyond "
            f"which its effect is slight"
        )
    return found


def length(value: float, pattern: Pattern, ties: str = "exclude") -> str:
    """Write a radius, with the unit if it is known."""
    unit = pattern.window.unit
    return radii.written(value, pattern, ties) + (f" {unit}" if unit else "")


def radius(fit: Estimate, value: float) -> str:
    """Write a radius so that, typed back, it gives the same close pairs in a fit's data."""
    return radii.written(value, fit.pattern, fit.settings["ties"])


def searched_value(fit: Estimate, name: str, value: float) -> str:
    """Write a value of a searched parameter."""
    return (
        radius(fit, value)
        if name == "R" and 0 < value < math.inf
        else f"{value:g}".replace("inf", "infinity")
    )


def _p_value(test: Simulated) -> str:
    return f"p = {test.value:.2g}, Monte Carlo error {test.mc_error:.1g}, allowing for the search"


def clustering(model: Model, within: float, pattern: Pattern, test: Simulated) -> str:
    """Say that a search found attraction, which a model cannot describe."""
    return (
        f"these points cluster within {length(within, pattern)}, or their density is uneven "
        f"({_p_value(test)}), and {type(model).__name__} does not describe that. Fit the Geyer "
        f"model"
    )


def describe_model(fit: Estimate) -> str:
    """Write the model as it was given, but a chosen R to the digits that matter."""
    model = fit._observation.given
    if fit._chosen_radius is None:
        return model._brief()
    exact = rf"(?<![\d.]){re.escape(repr(fit._chosen_radius))}(?![\de])"
    return re.sub(exact, radius(fit, fit._chosen_radius), model._brief())


def describe_data(pattern: Pattern) -> str:
    """Say in a line what a pattern is."""
    window = pattern.window
    shape = repr(window)
    if shape.startswith("Box"):
        sides = " × ".join(f"[{low:.10g}, {high:.10g}]" for low, high in window.bounds)
        shape = (
            sides + (f" {window.unit}" if window.unit else "") + (", periodic" * window.periodic)
        )
    return f"{len(pattern):,} points in {shape}"


def _searched_rows(fit: Estimate) -> list[list[str]]:
    rows, simulated = [], fit.method == "maximum likelihood"
    for name, value in fit._search.chosen.items() if fit._search else ():
        low, high = fit.interval(name)
        ends = " to ".join(searched_value(fit, name, end) for end in (low, high))
        errors = (
            "- ({}, {})".format(*(wording.error(e, value) for e in fit.interval_mc_error(name)))
            * simulated
        )
        known = [ends, errors] if math.isfinite(low) else ["-", ""]
        rows.append([name, searched_value(fit, name, value), "-", *known])
    return rows


def open_ends(fit: Any) -> list[str]:
    """Return a note for each searched parameter whose interval reaches the largest value tried."""
    search = getattr(fit, "_search", None)
    return [
        f"{name} has no upper end: the largest value that was tried is not ruled out, and "
        f"a larger one may fit better"
        for name in (search.chosen if search else ())
        if fit.interval(name)[1] == math.inf
    ]


def _verdict(fit: Estimate) -> str:
    if fit._search is None or not fit.converged:
        return _meaning(fit)
    test = fit._search.test
    if test.value < SIGNIFICANT:
        return f"There is evidence of interaction ({_p_value(test)}). {_meaning(fit)}"
    return (
        f"There is no evidence of interaction ({_p_value(test)}): independent points often give "
        f"as good a fit."
    )


def _meaning(fit: Estimate) -> str:
    process, unknown = fit._observation.process, fit._observation.unknown
    own = [process.terms[j] for j in unknown if j >= process.first_interaction]
    if len(own) != 1 or not fit.model.meaning or not fit.converged or fit._cautions:
        return ""
    term, neutral = own[0], float(own[0].link.value(0.0))
    low, high = fit.interval(str(term.parameter))
    within = length(process.search_radius, fit.pattern, fit.settings["ties"])
    if math.isnan(low + high):
        return fit.model.meaning
    # After a search, its test has already decided that there is an interaction.
    if not fit._search and fit._ends(str(term.parameter), 0.95).is_undecided(neutral):
        verdict = (
            f"An end of the interval lies within Monte Carlo error of {neutral:g}, so an "
            f"interaction within {within} is undecided."
        )
    elif not (high < neutral or low > neutral) and fit._search:
        verdict = f"The interval includes {neutral:g}, so its range and its sign are uncertain."
    elif not (high < neutral or low > neutral):
        verdict = (
            f"The interval includes {neutral:g}, so an interaction within {within} is not "
            f"established."
        )
    elif (low > neutral) == (term.change[1] > 0):
        verdict = f"The points attract each other within {within}."
    else:
        verdict = f"The points avoid each other within {within}."
    return f"{verdict} {fit.model.meaning}"


def _edges(fit: Estimate) -> str:
    """Say what was assumed about the outside of the window, and how to change that."""
    correction, width = fit.settings.get("correction"), fit.settings.get("border")
    if fit.pattern.window.periodic or not fit._observation.process.range:
        return ""
    if correction == "expand":
        return 'points outside are missing data; if there are none, use correction="none"'
    if correction == "border" and width:
        return (
            f'the outer {width:.3g} is held fixed; if nothing lies outside, use correction="none"'
        )
    other = "border" if fit.method == "pseudolikelihood" else "expand"
    return f'assumes no points outside; for a plot in a stand, use correction="{other}"'


def text(fit: Estimate, source: Labelled, extra: Labelled, worded: Callable[[str], str]) -> str:
    """Return the report, with the arguments of `Fit._report`."""
    model, settings = describe_model(fit), fit.settings
    how = f"{fit.method}, " + (
        "given the number of points" if fit.fixed_n else "random number of points"
    )
    if fit.method == "pseudolikelihood":
        how = f"{fit.method}, edge correction {settings['correction']}"
    opening = [*source, ("Data", describe_data(fit.pattern)), ("Model", f"{model}, by {how}")]
    lines = [paragraph(words, label) for label, words in opening]
    if any(term.in_t for term in fit._observation.process.terms):
        pairs = f"t = {fit.t:,} pairs closer than R"
        # A chosen R is a distance in the data, but no pair lies at its rounded form.
        if fit.tied_pairs and model == fit._observation.given._brief():
            counted = "counted" if settings["ties"] == "include" else "not counted"
            plural = "s" * (fit.tied_pairs > 1)
            pairs += f"; {fit.tied_pairs:,} tied pair{plural} at exactly R, {counted}"
        lines.append(paragraph(pairs, "Close pairs"))
    if (edges := _edges(fit)) and not fit._clustered:
        lines.append(paragraph(worded(edges), "Edges"))
    lines += ["", *wording.findings(fit, list(fit.estimate), worded, _searched_rows(fit))]
    if verdict := _verdict(fit):
        lines += [paragraph(verdict), ""]
    trend = fit._observation.given.trend
    slopes = [name for name in (trend._by_name() if trend else ()) if name in fit.estimate]
    more = open_ends(fit) + wording.undecided(fit, dict.fromkeys(slopes, 0.0))
    extra = [*extra, *(("Note", f"{note}.") for note in more)]
    return "\n".join([*lines, *wording.closing(fit, extra, worded)]).rstrip()
