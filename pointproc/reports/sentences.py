"""The findings of a report in plain sentences."""

import math
from collections.abc import Iterable

from pointproc import printing
from pointproc.fit.results.report import describe_data
from pointproc.fit.uncertainty.intervals import Ends
from pointproc.geometry.inputs.duplicates import merged_note
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.io.provenance import window_words
from pointproc.printing import length
from pointproc.reports import type_sentences
from pointproc.reports.analysis import Analysis
from pointproc.reports.candidates import MEANINGS
from pointproc.reports.comparing import Test
from pointproc.reports.spacing import SIZE, Departure, Spacing
from pointproc.reports.trials import Trial
from pointproc.reports.work import MOST_FITTED

_VERDICTS = {
    "regular": "The points are regular: they keep their distance from each other",
    "random": "The points are spaced as random, independent ones would be",
    "clustered": "The points are clustered",
    "mixed": "The points keep their distance at short range, and cluster at longer range",
}
_MOST_DEPARTURES = 2
_MOST_NAMED = 5


def p_value(test: Test) -> str:
    """Write a p-value with its Monte Carlo error, and say if the finding hangs on that."""
    if test.p_value - 2 * test.mc_error > 0.8:
        return "p > 0.8"
    doubt = "; undecided, as another seed could reverse it"
    close = abs(test.p_value - SIZE) < 2 * test.mc_error
    return f"p = {test.p_value:.2g} ± {test.mc_error:.1g}{doubt * close}"


def _within(departure: Departure, unit: str | None) -> str:
    start, end = length(departure.start, None), length(departure.end, unit)
    span = end if end.split()[0] == start else f"distances from {start} to {end}"
    span = span if departure.throughout or span == end else f"some {span}"
    return f"{'more' if departure.more else 'fewer'} neighbours within {span}"


def departures(spacing: Spacing) -> str:
    """Say where the data leave an envelope."""
    unit = spacing.compared.statistics.pattern.window.unit
    return ", and ".join(_within(one, unit) for one in spacing.departures[:_MOST_DEPARTURES])


def data(analysis: Analysis) -> list[str]:
    """Say what was read, and which part of it each step uses."""
    given, pattern = analysis.data, analysis.pattern
    typed = "" if pattern.types is None else f", of {len(pattern._coded_types[0])} types"
    found = [f"{given}." if isinstance(given, Patterns) else f"{describe_data(pattern)}{typed}."]
    if isinstance(given, Patterns) and len(given) > 1:
        what = (
            "density, the spacing and the models" if analysis.trials else "density and the spacing"
        )
        found.append(
            f"The {what} are those of the largest pattern, {analysis.image}: "
            f"{describe_data(pattern)}."
        )
    if analysis.enrichment:
        found.append("For the density and the spacing, the points of all types are taken together.")
    if step := analysis.structure.uniform.compared.statistics.pattern._recording.step:
        found.append(
            f"The coordinates are rounded to {step:.4g}, and so are those of all simulations."
        )
    return found


def reading(analysis: Analysis) -> str:
    """Say what was decided in reading the data."""
    info = analysis.pattern.info
    notes = [
        *info.get("notes", ()),
        *(f"for density and spacing, {note}" for note in merged_note(analysis.fitted.info)),
        "" if analysis.gap else window_words(info),
    ]
    return from_notes(notes)


def from_notes(notes: Iterable[str]) -> str:
    """Make a sentence of each note."""
    return " ".join(f"{note[0].upper()}{note[1:]}." for note in notes if note)


def quick(analysis: Analysis) -> str:
    """Say if the size of the data called for the quick methods."""
    n, count = len(analysis.pattern), len(analysis.structure.density.shares) - 1
    if n > MOST_FITTED and analysis.trials:
        part = (
            f", and the models are fitted, with no likelihood, to the {len(analysis.fitted):,} in "
        )
        return (
            f"With {n:,} points, the quick methods are used: the tests take all the points, but "
            f"only {count} simulations{f'{part}{analysis.box}' if analysis.box else ''}."
        )
    if any(trial.criterion == "misfit" for trial in analysis.trials):
        return (
            "To save time, models of interacting points are fitted by the quick pseudolikelihood."
        )
    return ""


def density(analysis: Analysis) -> list[str]:
    """Say whether the density is even, and whether that can be told from clustering."""
    found = analysis.structure
    uniform, clusters = p_value(found.density), found.given_clusters
    if found.density.p_value > SIZE:
        verb = "may be" if "undecided" in uniform else "is"
        return [
            f"The density {verb} even: it shows no more of a trend than uniform points do "
            f"({uniform})."
        ]
    if found.trend is None and clusters is None:
        return [
            f"The density is uneven ({uniform}), and too sharply so for a smooth trend to follow."
        ]
    if found.trend is None:
        assert clusters is not None
        return [
            f"The density varies more than that of uniform points ({uniform}), but no more than "
            f"clusters alone would make it ({p_value(clusters)}), so it is taken as even.",
            "Uneven density and clustering cannot be told apart in these data: a crowded area may "
            "be a favourable place, or just a large cluster. "
            + (
                "Your covariates do not decide it."
                if analysis.has_covariates
                else "Covariates, such as a map of the soil, could decide."
            ),
        ]
    parts = ["your covariates"] * found.trend.own
    parts += [f"a polynomial of degree {found.trend.degree}"] * bool(found.trend.degree)
    unused = ", which your covariates do not improve on" * (
        analysis.has_covariates > found.trend.own
    )
    shape = " and ".join(parts) + unused
    said = [f"The density is uneven ({uniform}). Its logarithm is described by {shape}."]
    if clusters is not None and found.confounded:
        said.append(
            f"Uneven density and clustering cannot be told apart in these data: wide clusters, "
            f"with no trend, would explain them too ({p_value(clusters)}). The trend is the "
            f"simpler account."
        )
    elif clusters is not None:
        said.append(f"Clusters alone would not make it vary so much ({p_value(clusters)}).")
    if found.spacing.gathers:
        said.append("Any unevenness that is finer than the trend counts as clustering below.")
    return said


def spacing(analysis: Analysis) -> list[str]:
    """Say how the points are spaced, and at which distances."""
    found, trend = analysis.structure.spacing, analysis.structure.trend
    given = ", once the uneven density is allowed for" * (trend is not None)
    said = [f"{_VERDICTS[found.verdict]}{given} ({p_value(found.test)})."]
    statistics = found.compared.statistics
    widest = length(statistics.r[-1], statistics.pattern.window.unit)
    if found.departures:
        said.append(f"Compared with independent points, they have {departures(found)}.")
    else:
        said.append("That does not rule out an interaction too weak for these data to show.")
    return [*said, f"Distances up to {widest} were examined."]


def outcome(trial: Trial) -> str:
    """Say in a few words how a model did in its check."""
    if trial.failure or trial.check is None:
        return f"Left out: {trial.failure.rstrip('.')}."
    if miscount := trial.check.compared.miscount:
        return f"Fails: {miscount}"
    return f"{'Passes' if trial.passes else 'Fails'} ({p_value(trial.check.test)})"


def model(analysis: Analysis) -> list[str]:
    """Say which model is best, and whether it will do."""
    best = analysis.best
    if best is None or best.check is None:
        return ["None of the models could be fitted and checked. The table of models says why."]
    name, check = best.candidate.name, p_value(best.check.test)
    trend = " with a trend" * (best.fit.model.trend is not None)
    if best.passes:
        method = f" Its estimates are by {best.fit.method}." if best.fit._two_step else ""
        return [
            f"The best model is {name}{trend}, in which {MEANINGS[name]}.{method}",
            f"It passes its check only narrowly ({check})."
            if "undecided" in check
            else f"It passes its check ({check}): patterns simulated from it look like the data.",
        ]
    fault = best.check.compared.miscount or f"the data have {departures(best.check)} ({check})"
    return [
        "None of the models that were tried passes its check, so do not rely on their estimates.",
        f"The nearest is {name}{trend}, in which {MEANINGS[name]}. Compared with it, {fault}."
        if not best.check.compared.miscount
        else f"The nearest is {name}{trend}, in which {MEANINGS[name]}; but {fault}.",
    ]


def covariates(analysis: Analysis) -> list[str]:
    """Say what the best model makes of each of the user's covariates."""
    best, said = analysis.best, []
    for name in (analysis.covariates or [])[:_MOST_NAMED] if best else ():
        assert best is not None
        if name not in best.fit.estimate:
            continue
        value, ends = best.fit.estimate[name], Ends(*best.intervals.get(name, (math.nan,) * 2))
        scale = (ends.high - ends.low) / 4
        if math.isnan(scale):
            said.append(f"The coefficient of {name} is {value:.3g}, with no interval.")
            continue
        sense = "rises" if ends.low > 0 else "falls" if ends.high < 0 else "is not shown to change"
        verdict = f"The density {sense} with {name}"
        verdict = (
            f"Whether the density changes with {name} is undecided"
            if ends.is_undecided(0)
            else verdict
        )
        interval = printing.span(ends.low, ends.high, scale)
        written = printing.digits(value, scale)
        said.append(f"{verdict}: its coefficient is {written} (95% interval {interval}).")
    return said


def summary(analysis: Analysis) -> list[str]:
    """Return the few sentences that head the page: a study's answer, or else any failed check."""
    best, of_types = analysis.best, type_sentences.summary(analysis)
    of_sizes = [" ".join(analysis.sizes.sentences())] if analysis.sizes else []
    if not analysis.has_models:
        return of_types + [f"In the largest pattern, {analysis.image}: {one}" for one in of_sizes]
    structure = [
        " ".join(density(analysis)[: 1 + analysis.structure.confounded]),
        " ".join(spacing(analysis)[:-1]),
    ]
    structure = analysis.gap.sentences() if analysis.gap else structure
    if len(as_patterns(analysis.data)) > 1:
        structure[0] = (
            f"The locations are examined in the largest pattern, named {analysis.image}. "
            f"{structure[0]}"
        )
    models = [] if analysis.gap else [" ".join(model(analysis))]
    found = [*structure, *models] if best and best.passes else [*models, *structure]
    found += filter(None, [" ".join(covariates(analysis)), *of_sizes])
    found = [*of_types, *found] if analysis.is_study else [*found, *of_types]
    if analysis.enrichment and not analysis.is_study and len(analysis.pattern._coded_types[0]) == 2:
        found.append(
            "If one type is cases and the other their controls, give case= (--case) instead."
        )
    return found + [line for line in [quick(analysis)] if line]
