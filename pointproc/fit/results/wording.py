"""The paragraphs and tables that reports share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pointproc import printing
from pointproc.fit.refusals import MOST_ASSEMBLED
from pointproc.fit.results.estimates import Estimates
from pointproc.fit.results.mixing import Mixing
from pointproc.printing import Labelled
from pointproc.summaries.discoveries import RATE

#: With more types than this, a report shows their mixing and not each parameter.
FEW_TYPES = 4

_MOST_NAMED = 4
_MOST_PAIRS = 12


def subject(names: Sequence[str]) -> str:
    """Begin a sentence about some parameters."""
    if len(names) == 1:
        return f"{names[0]} is"
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]} are"


def try_geyer() -> str:
    """Begin the advice for clustered points."""
    return "Fit the Geyer model" + printing.for_reader("", " (--model geyer)")


def all_in(place: str) -> str:
    """Say where the rest of a table is."""
    return f"{printing.for_reader(place, '--table or --json')} has all"


def _estimate_row(fit: Estimates, name: str) -> list[str]:
    (low, high), se = fit.interval(name), fit.se[name]
    scale = se if se > 0 else (high - low) / 4
    own, below, above = (
        printing.error(value, scale) for value in (fit.mc_error[name], *fit.interval_mc_error(name))
    )
    ends = printing.span(low, high, scale)
    errors = f"{own} ({below}, {above})" * (fit.method != "pseudolikelihood")
    spread = printing.digits(se, scale)
    if fit.se_mc_error[name] > se / 20:
        spread += f" ± {printing.digits(fit.se_mc_error[name], scale)}"
    if math.isnan(low) and math.isnan(high):
        ends, errors = "-", ""
    return [name, printing.digits(fit.estimate[name], scale), spread, ends, errors]


def rows_of_tests(
    columns: Mapping[str, Any], name: str, titles: Sequence[str], shown: Any = None
) -> list[list[str]]:
    """Write a header and some rows of tests, whose estimates are in the column `name`."""
    simulated = bool(np.nansum(columns.get("mc_error", 0)))
    rows = [["", name, "s.e.", "95% interval", "p, adjusted", "Monte Carlo error" * simulated]]
    for k in range(len(titles)) if shown is None else shown:
        value, se, low, high = (
            printing.digits(columns[key][k], columns["se"][k])
            for key in (name, "se", "low", "high")
        )
        ends = "-" if low == "-" else f"{low} to {high}"
        p = printing.p_value(columns["p_adjusted"][k])
        noise = (
            printing.error(columns["mc_error"][k], columns["se"][k])
            if simulated and low != "-"
            else ""
        )
        rows.append([titles[k], value, se, ends, p, noise])
    return rows


def pair_findings(mixing: Mixing, name: str, rest_in: str) -> list[str]:
    """Write the clearest pairs and count the rest."""
    columns = mixing.columns(name)
    values, found = columns[name], columns["p_adjusted"] < RATE
    titles = [f"{a!s:.20} – {b!s:.20}" for a, b in zip(columns["a"], columns["b"], strict=True)]
    known = np.flatnonzero(np.isfinite(values))
    clarity = np.nan_to_num(np.abs(values) / np.maximum(columns["se"], 1e-300))
    ranked = known[np.lexsort((-clarity[known], columns["p_value"][known]))]
    # Attraction is what is looked for, and avoidance is usually commoner.
    first = ranked[(found & (values > 0))[ranked]][: _MOST_PAIRS // 2]
    rest = ranked[~np.isin(ranked, first)][: _MOST_PAIRS - len(first)]
    shown = sorted([*first, *rest], key=lambda k: -values[k])
    above, below = (int((found & (side * values > 0)).sum()) for side in (1, -1))
    words = (
        f"Mixing compares a pair of types with how each treats its own kind. Of "
        f"{printing.counted(len(values), 'pair')}, it is above 0 for {above or 'none'} and below 0 "
        f"for {below or 'none'}, at a false discovery rate of {RATE:.0%}. Above 0, the two "
        f"seek each other more than their own kind. Below, they prefer their own, as even types "
        f"that gather may."
    ) * bool(np.isfinite(columns["p_value"]).any())
    if len(shown) < len(known):
        words += f" The clearest {len(shown)} are shown; {rest_in}."
    lines = [*printing.table(rows_of_tests(columns, name, titles, shown)), ""] if shown else []
    lines += [printing.paragraph(words.strip()), ""] if words else []
    if gaps := [k for k, reason in enumerate(mixing.reasons) if reason and np.isnan(values[k])]:
        reasons = list(dict.fromkeys(mixing.reasons[k] for k in gaps))
        pairs = printing.counted(len(gaps), "pair")
        words = f"The {name} of {pairs} cannot be estimated: {'; '.join(reasons[:3])}"
        lines.append(
            printing.paragraph(words + ("; and so on." if reasons[3:] else "."), "Missing")
        )
    return lines


def has_many_types(fit: Estimates) -> bool:
    """Tell whether a fit has too many types for each parameter to be shown."""
    return fit._mixing is not None and len(fit._mixing.labels) > FEW_TYPES


def findings(fit: Estimates, names: Sequence[str], more: Sequence[Sequence[str]] = ()) -> list[str]:
    """Write the table of some estimates with `more` rows, and that of the mixing."""
    lines = []
    if rows := [*([] if has_many_types(fit) else (_estimate_row(fit, k) for k in names)), *more]:
        errors = "Monte Carlo error (of the ends)" * (fit.method != "pseudolikelihood")
        lines += [*printing.table([["", "estimate", "s.e.", "95% interval", errors], *rows]), ""]
    if (mixing := fit._pairs) is not None:
        lines += pair_findings(mixing, "mixing", all_in("fit.pairs()"))
    if spread := fit.settings.get("shrinkage"):
        words = (
            f"towards 0, by a normal prior on the mixing with a standard deviation of {spread:.2g}"
        )
        lines.append(printing.paragraph(words, "Shrinkage"))
    return lines


def centres(trend: Any) -> list[str]:
    """Return a note on any covariates that are not measured from 0."""
    found = {k: v for part in (trend._parts() if trend else ()) for k, v in part.centres.items()}
    where = " and ".join(f"{name} = {value:.12g}" for name, value in found.items())
    return [f"covariates far from 0 are centred: the trend's factor is 1 where {where}"] * bool(
        found
    )


def undecided(fit: Estimates, neutral: Mapping[str, float]) -> list[str]:
    """Return a note on the intervals that Monte Carlo error could move across no effect."""
    return [
        f"whether {name} differs from {value:g} is undecided, as an end of its interval lies "
        f"within Monte Carlo error of that"
        for name, value in neutral.items()
        if fit._ends(name, 0.95).is_undecided(value)
    ]


def gaps(fit: Estimates) -> list[str]:
    """Return notes on the estimates that are 0, on centres, and on missing intervals."""
    found = []
    zeros = [name for name in fit.at_boundary if fit.estimate[name] == 0 and name[0] == "c"]
    terms = fit._data.terms
    none = (
        "no three points are all close"
        if any(terms[fit._positions[name]].counts > 2 for name in zeros)
        else "no such pair is close"
    )
    if len(zeros) == 1 and math.isfinite(fit.interval(zeros[0])[1]):
        found.append(
            f"{zeros[0]} = 0 is on the edge of its range, as {none}: it has an "
            f"upper bound and no standard error"
        )
    elif zeros:
        found.append(f"{subject(zeros)} 0, with no standard error, as {none}")
    found += centres(fit.model.trend)
    held = [name for name in fit.estimate if fit.se[name] == 0]
    passed = {*fit.at_boundary, *held}
    vague = [k for k in fit.estimate if fit._intervals[k].method == "none" and k not in passed]
    if vague and fit.converged:
        unshrunk = fit.method == "pseudolikelihood" and not fit.settings.get("shrinkage")
        helps = unshrunk and fit._mixing is not None and any(fit._mixing.reasons)
        helps = helps and len(fit._data.terms.betas) <= MOST_ASSEMBLED
        found.append(
            f"{subject(vague)} without an interval, as the data say too little"
            + f". {printing.option('shrinkage', True)} gives every pair of types an estimate"
            * helps
        )
    return found


def closing(result: Any, notes: Sequence[str], extra: Labelled) -> list[str]:
    """Write some labelled lines, then a result's notes and whether it converged."""
    lines, settings = [printing.paragraph(words, label) for label, words in extra], result.settings
    lines += [printing.paragraph(f"{note}.", "Note") for note in notes]
    if problems := "; ".join(result.problems):
        lines.append(
            printing.paragraph(f"NOT CONVERGED: {problems}. Do not rely on these figures.")
        )
    elif unit := next((unit for unit in ("updates", "sweeps") if settings.get(unit)), None):
        lines.append(
            f"Converged: {settings['chains']} chains, {settings[unit]:,} {unit}, seed "
            f"{settings['seed']}."
        )
    return lines


def marked(figure: Any, converged: bool) -> Any:
    """Return a figure, saying on it if its result has not converged."""
    from mcmc.fonts import add_fonts
    from mcmc.plots import COLOURS

    if not converged:
        figure.suptitle("NOT CONVERGED", color=COLOURS[1])
    return add_fonts(figure)
