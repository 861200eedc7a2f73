"""A fit in words."""

import math
import re

from pointproc import printing
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.fit.results import radii, wording
from pointproc.fit.results.estimates import Estimates
from pointproc.geometry.inputs.duplicates import merged_note
from pointproc.geometry.pattern import Pattern
from pointproc.models.model import Model
from pointproc.printing import Labelled, for_reader, paragraph
from pointproc.tables.names import listed

SIGNIFICANT = 0.05  # a p-value below it is called evidence
_MOST_BETAS = 8  # of several patterns, that are printed


def _of_model(fit: Estimates) -> list[str]:
    data, found = fit._data, wording.gaps(fit)
    factors = {data.terms.name(j) for j in data.unknown if data.terms.is_factor[j]}
    if others := [name for name in fit.at_boundary if name not in factors]:
        found.append(
            f"the estimate of {' and '.join(others)} is on the edge of the valid range, and has "
            f"no standard error. The data show nothing of what that part of the model describes, "
            f"so another model may suit them better"
        )
    for name in data.cores:
        found.append(
            f"{name} is the smallest distance in the data, which can only be too large; the other "
            f"estimates take it as known"
        )
    if data.border and data.model.practical_range < data.model.range:
        found.append(
            f"the interaction has no end, so the border is {data.border:.3g}, beyond which its "
            f"effect is slight"
        )
    return found


def _of_patterns(fit: Estimates) -> list[str]:
    data, found, count = fit._data, [], len(set(fit._data.subjects))
    if data.left_out:
        where = f" {data.border:g} or more inside the window" if data.border else ""
        names = listed(map(str, data.left_out))
        found.append(f"{names}: left out, for having fewer than two points{where}")
    if 1 < count < 4:
        units = "subjects" if data.subject else "patterns"
        found.append(f"only {count} {units} show how much they differ, so the intervals are wide")
    elif count == 1 and not (data.is_single or isinstance(fit.pattern, Pattern)):
        found.append("the patterns are of one subject, and the intervals speak of it alone")
    return found


def _of_clusters(fit: Estimates) -> list[str]:
    found = merged_note(fit._data.first.info) + wording.centres(fit.model.trend)
    if (
        fit.model.trend
        and fit._values
        and any(name.startswith("mean_size") for name in fit.estimate)
    ):
        found.append("mean_size is its mean over the window, as it follows the trend")
    return found


def notes(fit: Estimates) -> tuple[str, ...]:
    """Return what else a reader should know."""
    if fit._clustered:
        return ()
    own = _of_clusters(fit) if fit._two_step else _of_model(fit)
    slopes = [name for name, j in fit._positions.items() if j in fit._data.terms.trend]
    undecided = wording.undecided(fit, dict.fromkeys(slopes, 0.0))
    more = *fit._uncertainty.value.notes, *own, *_of_patterns(fit), *_open_ends(fit), *undecided
    if (
        not fit._two_step
        and fit.model.mark_name
        and not fit.fixed_n
        and fit.method != "pseudolikelihood"
    ):
        more += (
            "the marks are drawn from those of the data, which the interaction has already "
            "selected. That makes the interaction look weaker than it is; a fixed number of points "
            "avoids it",
        )
    return *fit._cautions, *fit._notes, *more


def length(value: float, pattern: Pattern, ties: str = "exclude") -> str:
    """Write a radius, with the unit if it is known."""
    unit = pattern.window.unit
    return radii.written(value, pattern, ties) + (f" {unit}" if unit else "")


def radius(fit: Estimates, value: float) -> str:
    """Write a radius so that, typed back, it gives the same close pairs in a fit's data."""
    return radii.written(value, fit._data.largest, fit._data.ties)


def searched_value(fit: Estimates, name: str, value: float) -> str:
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
        f"({_p_value(test)}), and {type(model).__name__} does not describe that. "
        f"{wording.try_geyer()}"
    )


def describe_model(fit: Estimates) -> str:
    """Write the model as it was given, but a chosen R to the digits that matter."""
    if (chosen := fit.searched.get("R")) is None:
        return fit._given._brief()
    exact = rf"(?<![\d.]){re.escape(repr(chosen))}(?![\de])"
    return re.sub(exact, radius(fit, chosen), fit._given._brief())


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


def _searched_rows(fit: Estimates) -> list[list[str]]:
    rows, simulated = [], fit.method == "maximum likelihood"
    for name, value in () if fit._clustered else fit.searched.items():
        low, high = fit.interval(name)
        ends = " to ".join(searched_value(fit, name, end) for end in (low, high))
        errors = (
            "- ({}, {})".format(*(printing.error(e, value) for e in fit.interval_mc_error(name)))
            * simulated
        )
        known = [ends, errors] if math.isfinite(low) else ["-", ""]
        rows.append([name, searched_value(fit, name, value), "-", *known])
    return rows


def _open_ends(fit: Estimates) -> list[str]:
    """Return a note for each searched parameter whose interval reaches the largest value tried."""
    return [
        f"{name} has no upper end: the largest value that was tried is not ruled out, and "
        f"a larger one may fit better"
        for name in fit.searched
        if fit.interval(name)[1] == math.inf
    ]


def _verdict(fit: Estimates) -> str:
    if fit._two_step:
        known = fit._uncertainty.value.simulations if fit.contrast is not None else fit._mixed
        return fit.model.meaning if known else ""
    if (test := fit._uncertainty.value.test) is None or not fit.converged:
        return _meaning(fit)
    if test.value < SIGNIFICANT:
        return f"There is evidence of interaction ({_p_value(test)}). {_meaning(fit)}"
    return (
        f"There is no evidence of interaction ({_p_value(test)}): independent points often give "
        f"as good a fit."
    )


def _meaning(fit: Estimates) -> str:
    data = fit._data
    own = [data.terms[j] for j in data.terms.unknown(data.terms.interaction)]
    if len(own) != 1 or not fit.model.meaning or not fit.converged or fit._cautions:
        return ""
    term, neutral = own[0], float(own[0].link.value(0.0))
    low, high = fit.interval(str(term.parameter))
    within = length(data.observations[0].process.search_radius, data.largest, data.ties)
    if (marks := fit.model.mark_values) is not None:
        typical = length(float(f"{fit.model.range * marks.mean() / marks[-1]:.2g}"), data.largest)
        within = f"a distance that grows with {fit.model.mark_name}, {typical} at its mean"
    if math.isnan(low + high):
        return fit.model.meaning
    # After a search, its test has already decided that there is an interaction.
    if not fit.searched and fit._ends(str(term.parameter), 0.95).is_undecided(neutral):
        verdict = (
            f"An end of the interval lies within Monte Carlo error of {neutral:g}, so an "
            f"interaction within {within} is undecided."
        )
    elif not (high < neutral or low > neutral) and fit.searched:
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


def _edges(fit: Estimates) -> str:
    """Say what was assumed about the outside of the window, and how to change that."""
    data = fit._data

    def use(correction: str) -> str:
        return "use " + for_reader(f'correction="{correction}"', f"--correction {correction}")

    if data.fixed_locations or data.window.periodic or not data.interacts or fit._clustered:
        return ""
    if data.correction == "expand":
        return f"points outside are missing data; if there are none, {use('none')}"
    if data.border:
        return f"the outer {data.border:.3g} is held fixed; if nothing lies outside, {use('none')}"
    other = "border" if fit.method == "pseudolikelihood" else "expand"
    return f"assumes no points outside; for a plot in a stand, {use(other)}"


def _how(fit: Estimates) -> str:
    data = fit._data
    if fit._two_step:
        return ""
    if data.fixed_locations:
        within = f", within each {data.within!r}" if data.within else ""
        return f", for the types given the locations{within}"
    if fit.method == "pseudolikelihood":
        return f", edge correction {data.correction}"
    return ", given the number of points" if fit.fixed_n else ", random number of points"


def _close_pairs(fit: Estimates) -> str:
    data = fit._data
    if data.fixed_locations or not any(data.terms[j].in_t for j in data.terms.interaction):
        return ""
    pairs = f"t = {fit.t:,} pairs closer than R"
    if mark := data.model.mark_name:
        return f"{pairs} times their mean {mark}"
    # A chosen R is a distance in the data, but no pair lies at its rounded form.
    if fit.tied_pairs and describe_model(fit) == fit._given._brief():
        counted = "counted" if data.ties == "include" else "not counted"
        pairs += f"; {printing.counted(fit.tied_pairs, 'tied pair')} at exactly R, {counted}"
    return pairs


def _contrast(fit: Estimates) -> str:
    settings, unit = fit.settings, fit._data.window.unit
    return (
        f"{'the inhomogeneous K' if fit.model.trend else 'K'} to the power {settings['power']:g}, "
        f"from {settings['r_min']:.3g} to {settings['r_max']:.3g}{f' {unit}' if unit else ''}, "
        f"{settings['correction']} correction"
    )


def _opening(fit: Estimates) -> Labelled:
    data, subjects = fit._data, len(set(fit._data.subjects))
    described = describe_data(data.first) if data.is_single else repr(fit.pattern)
    if data.fixed_locations and isinstance(fit.pattern, Pattern):
        described = f"{fit.n:,} points of {len(fit.pattern._coded_types[0])} types"
    units = f"values of {data.subject!r}" if data.subject else "patterns"
    lines = {
        "Data": described,
        "Model": f"{describe_model(fit)}, by {fit.method}{_how(fit)}",
        "Contrast": "" if fit.contrast is None else _contrast(fit),
        "Close pairs": _close_pairs(fit),
        "Edges": _edges(fit),
        "Errors": f"allow for differences between the {subjects} {units}" if subjects > 1 else "",
    }
    return [(label, words) for label, words in lines.items() if words]


def own_betas(fit: Estimates) -> list[str]:
    """Return the names of the betas of several patterns."""
    count = sum(map(len, fit._uncertainty.value.covariance.own))
    return list(fit.estimate)[:count]


def text(fit: Estimates, source: Labelled = (), extra: Labelled = ()) -> str:
    """Return the report, with further lines at its top and near its end."""
    lines = [paragraph(words, label) for label, words in (*source, *_opening(fit))]
    names, betas = list(fit.estimate), own_betas(fit)
    if len(betas) > _MOST_BETAS:
        place, names = for_reader("fit.estimate", "--json"), names[len(betas) :]
        extra = [("Betas", f"{len(betas):,} are in {place}, such as {betas[0]}"), *extra]
    if count := fit._uncertainty.value.simulations:
        extra = [
            ("Errors", f"{count} simulations from the fit, seed {fit.settings['seed']}"),
            *extra,
        ]
    names = [] if fit._two_step and not fit._values else names
    lines += ["", *wording.findings(fit, names, _searched_rows(fit))]
    if verdict := _verdict(fit):
        lines += [paragraph(verdict), ""]
    return "\n".join([*lines, *wording.closing(fit, notes(fit), extra)]).rstrip()
