"""Fit a model to a point pattern.

With no file, fit the Strauss process to the Swedish pines at R = 0.7. Parameters that are not
given are estimated; without -R, the radius is chosen by its profile likelihood.
"""

import argparse
import dataclasses
import functools
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc.errors import ConvergenceWarning
from mcmc.files import replacing
from mcmc.runner import RunOptions
from pointproc.cli import data, enrichment, joint, models, running, study, trends
from pointproc.cli.messages import with_geyer
from pointproc.fit import Fit, minimum_contrast, mle, pseudolikelihood
from pointproc.fit.objectives.likelihood.chains import LARGE
from pointproc.fit.results import report
from pointproc.geometry.inputs.duplicates import without_duplicates
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import as_patterns
from pointproc.geometry.ties import RULES
from pointproc.io.provenance import source_of

if TYPE_CHECKING:
    from pointproc.fit.search.result import Profile

_PINES_RADIUS = 0.7
_CONTRAST = "minimum-contrast"
_LARGEST_PROFILE = 2000  # points; above it R is chosen by pseudolikelihood


def add_estimator(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose how to fit."""
    group = parser.add_argument_group("estimator")
    group.add_argument(
        "--method",
        choices=("mle", "pseudolikelihood", _CONTRAST),
        help="maximum likelihood (default), or the quick pseudolikelihood; for a cluster or Cox "
        "process, the quick method is minimum-contrast",
    )
    group.add_argument(
        "--random-n",
        action="store_true",
        help="treat the number of points as random, and estimate beta",
    )
    group.add_argument(
        "--ties",
        choices=RULES,
        default="exclude",
        help="whether a pair at exactly R is close (default: exclude)",
    )
    group.add_argument(
        "--correction",
        choices=("none", "border", "expand", "periodic"),
        help="for points outside the window: none, expand (the default if beta is estimated) or "
        "border; with the pseudolikelihood, border (default), none or periodic",
    )
    group.add_argument(
        "--search",
        action="append",
        type=models.searched,
        metavar="NAME=VALUES",
        help="choose a parameter by its profile, as in saturation=1,2,4; may be repeated",
    )
    group.add_argument(
        "--precision",
        type=float,
        metavar="P",
        help="the largest Monte Carlo error, in standard errors",
    )
    for end, word in (("min", "least"), ("max", "greatest")):
        group.add_argument(
            f"--r-{end}",
            type=float,
            metavar="R",
            help=f"the {word} distance of a minimum contrast",
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    data.add_file(parser)
    models.add_arguments(parser, "strauss")
    add_estimator(parser)
    joint.add_arguments(parser)
    parser.add_argument(
        "--case", metavar="LABEL", help="fit the odds of this type against all others, by --trend"
    )
    running.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--trace", metavar="FILE.nc", help="save the chains as netCDF, for ArviZ")
    parser.add_argument("--residuals", metavar="IMAGE", help="draw the map of the residuals")
    parser.add_argument(
        "--save", metavar="FILE", help="save the fit with its data, for simulate and check"
    )


def described(arguments: argparse.Namespace, pattern: Pattern) -> tuple[Any, dict[str, Any]]:
    """Return the model's class and keywords for some data."""
    labels = None if pattern.types is None else np.unique(pattern.types).tolist()
    family, keywords = models.keywords(arguments, pattern, labels)
    if arguments.file is None and models.needs_radius(family, keywords):
        keywords["R"] = _PINES_RADIUS
    return family, keywords


def _of_clusters(
    arguments: argparse.Namespace, source: Any, model: Any, session: running.Session
) -> Fit:
    """Fit by likelihood if that can be done in its budget, and else by minimum contrast."""
    patterns, method = as_patterns(source), arguments.method
    distances = [f"r_{end}" for end in ("min", "max") if getattr(arguments, f"r_{end}") is not None]
    of_chains = [name for name in ("precision", "trace") if getattr(arguments, name, None)]
    if method is None and (distances or of_chains or len(patterns) > 1):
        method = _CONTRAST if distances else "mle"
    wrong = ["correction", "search", *(of_chains if method == _CONTRAST else distances)]
    wrong += ["method"] * (method == "pseudolikelihood")
    for option in (option for option in wrong if getattr(arguments, option) is not None):
        by = {_CONTRAST: " by minimum contrast", "mle": " by likelihood"}.get(method, "")
        raise ValueError(f"--model {arguments.model}{by} takes no --{option.replace('_', '-')}")
    pattern, why = next(iter(patterns.values())), None
    if method is None and (pattern.window.dimension != 2 or pattern.window.periodic):
        why = "the likelihood needs a window in the plane that is not periodic"
    elif method is None and len(pattern) > LARGE:
        why = "the likelihood of so many points takes long; --method mle asks for it"
    elif method != _CONTRAST:
        how = {"subject": getattr(arguments, "subject", None), **session.keywords()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            fit = mle(source, model, precision=arguments.precision, rng=session.seed, **how)
        if method == "mle" or fit.converged or not fit._values:
            return fit._emit_warnings()
        why = f"the likelihood did not converge in its budget: {fit.problems[0]}"
    how = {"r_min": arguments.r_min or 0.0, "r_max": arguments.r_max, **session.keywords()}
    fit = minimum_contrast(source, model, session.seed, **how)
    return dataclasses.replace(fit, _notes=(f"this is by minimum contrast, as {why}",) * bool(why))


def _searched(
    arguments: argparse.Namespace,
    source: Any,
    family: Any,
    method: str,
    given: dict[str, Any],
    session: running.Session,
) -> "Profile":
    from pointproc.fit.search.profile import Profiler, Refit, setting_for

    setting = setting_for(source, method, arguments.correction, arguments.checkpoint, **given)
    then = None
    if method == "mle" and sum(map(len, as_patterns(source).values())) > _LARGEST_PROFILE:
        method, then = "pseudolikelihood", Refit(setting, lambda: RunOptions(**session.keywords()))
        setting = setting_for(source, method, None, None, **given)
    searched, options = dict(arguments.search or ()), RunOptions(**session.keywords())
    return Profiler(setting, family, searched, method, arguments.precision, options).run(
        session.seed, then
    )


def fitted(
    arguments: argparse.Namespace,
    source: Any,
    family: Any,
    keywords: dict[str, Any],
    session: running.Session,
    method: str = "mle",
) -> tuple[Fit, "Profile | None"]:
    """Fit as the options say, after any search. `method` is the default estimator."""
    if models.is_cox(arguments):
        return _of_clusters(arguments, source, family(**keywords), session), None
    if arguments.r_min is not None or arguments.r_max is not None or arguments.method == _CONTRAST:
        raise ValueError(
            "minimum contrast, with --r-min and --r-max, belongs to thomas, matern-cluster and "
            "log-gaussian-cox"
        )
    method, correction = arguments.method or method, arguments.correction
    if correction == ("periodic" if method == "mle" else "expand"):
        other = "pseudolikelihood; for a torus use --periodic" if method == "mle" else "mle"
        raise ValueError(f"--correction {correction} belongs to --method {other}")
    relative = bool(getattr(arguments, "fixed_locations", False))
    fixed_n = not (arguments.random_n or arguments.beta)
    given = {
        "ties": arguments.ties,
        "fixed_locations": relative,
        "subject": getattr(arguments, "subject", None),
    }
    if arguments.search or models.needs_radius(family, keywords):
        partial = functools.partial(family, **keywords)
        chosen = _searched(
            arguments, source, partial, method, {**given, "fixed_n": fixed_n}, session
        )
        return chosen.best, chosen
    if method == "mle":
        given.update(precision=arguments.precision, rng=session.seed, correction=correction)
        return mle(source, family(**keywords), fixed_n, **given, **session.keywords()), None
    if hasattr(arguments, "shrinkage"):
        spread, within = arguments.shrinkage_sd, study.design_options(arguments, source)["within"]
        given.update(shrinkage=arguments.shrinkage if spread is None else spread, within=within)
    return pseudolikelihood(source, family(**keywords), correction or "border", **given), None


def _profile_line(chosen: "Profile") -> tuple[str, str]:
    fit, values, spans, ends = chosen.best, [], [], []
    for name, tried in chosen.parameters.items():
        best, unit = tried[chosen._index], fit._data.window.unit
        unit = unit if name == "R" and not fit.model.mark_name else None
        values.append(
            f"{name} = {chosen._written(name, chosen._index)}{f' {unit}' if unit else ''}"
        )
        spans.append(f"{name} from {tried.min():.3g} to {tried.max():.3g}")
        ends += [name] * bool(best in (tried.min(), tried.max()) and np.ptp(tried))
    words = (
        f"{' with '.join(values)} has the highest profile {chosen._criterion} among "
        f"{len(chosen.settled)} candidates, with {' and '.join(spans)}."
    )
    if ends and fit.converged and chosen.p_value < report.SIGNIFICANT:
        words += f" That is the end of the range, so try others with --search {ends[0]}=..."
    return "Search", words


def _with_likelihood(fit: Fit, session: running.Session) -> tuple[Fit, list[Any], dict[str, Any]]:
    """Return a fit, and a line and JSON on its likelihood where that is quickly simulated."""
    if fit.method != "maximum likelihood" or not fit.converged or fit.n > LARGE:
        return fit, [], {}
    error = 0.25 * max(fit.n / 300, 1) ** 0.5 if fit._two_step else None
    ratio = fit.log_likelihood_ratio(error, **session.keywords())
    aic = fit._aic(ratio)
    null = "random labelling" if fit._data.fixed_locations else "uniform points"
    if not ratio.converged:
        problem = "the simulations for the likelihood ratio and the AIC failed their checks"
        fit = dataclasses.replace(fit, problems=(problem,))
    line = "Likelihood", f"log ratio to {null} {ratio}, AIC {aic} (Monte Carlo errors)"
    return fit, [line], {"log_likelihood_ratio": ratio._asdict(), "aic": aic._asdict()}


def _save_files(arguments: argparse.Namespace, fit: Fit, residuals: Any) -> None:
    if arguments.save:
        fit.save(arguments.save)
    if arguments.table:
        study.save_table(fit.pairs(), arguments.table)
    if arguments.trace:
        with replacing(arguments.trace) as draft:
            fit.to_arviz().to_netcdf(str(draft))
    for drawn, path in (fit, arguments.plot), (residuals, arguments.residuals):
        if path:
            running.pyplot()
            running.save_figure(drawn.plot(), path)


def _of_cases(arguments: argparse.Namespace, found: Any, doubts: list[str]) -> bool:
    from pointproc.fit import case_control

    others = "model", "part", "R", "method", "search", "trace", "table", "residuals", "group", "by"
    for option in (option for option in others if getattr(arguments, option)):
        raise ValueError(f"--case is a logistic regression on --trend: leave out --{option}")
    fit = case_control(found, arguments.case, trends.described(arguments, found)[0])
    source = data.for_printing(found, without_duplicates(doubts), uses_window=False)
    if arguments.json:
        running.print_json({**fit.to_dict(), **source_of(source), "aic": fit.aic()._asdict()})
    else:
        running.show(fit._text(data.provenance(source), [("AIC", f"{fit.aic().value:.2f}")]))
    _save_files(arguments, fit, None)
    return fit.converged


def run(arguments: argparse.Namespace) -> bool:
    """Fit, print, and tell whether everything converged."""
    running.check_outputs(arguments)
    found, doubts = data.read_data(arguments)
    if arguments.case is not None:
        return _of_cases(arguments, found, doubts)
    patterns, method, opening = as_patterns(found), "mle", list[Any]()
    if joint.is_wanted(arguments):
        joint.check(arguments)
        if enrichment.is_wanted(arguments, patterns):
            return enrichment.run(arguments, found, doubts)
        if arguments.group:
            return joint.compare(arguments, found, doubts)
        (family, keywords, opening) = joint.described(arguments, patterns)
        method = "pseudolikelihood"
    else:
        family, keywords = described(arguments, found)
    if arguments.table and not models.is_typed(arguments):
        raise ValueError("--table needs a model with types, or --group")
    first = data.for_printing(next(iter(patterns.values())), doubts, not arguments.fixed_locations)
    with running.session(arguments) as session:
        fit, chosen = fitted(arguments, found, family, keywords, session, method)
        fit, lines, more = _with_likelihood(fit, session)
    if chosen is not None and not fit._clustered:
        lines.insert(0, _profile_line(chosen))
    command = with_geyer(arguments.words, fit.n) if fit._clustered else None
    residuals = fit.residuals() if arguments.residuals else None
    if arguments.json:
        more.update({"profile": chosen.to_dict()["profile"]} if chosen else {})
        more.update({"residuals": {"total": residuals.total}} if residuals else {})
        more.update({"suggested_command": command} if command else {})
        running.print_json({**fit.to_dict(), **source_of(first), **more, "seed": session.seed})
    else:
        text = report.text(fit, [*data.provenance(first), *opening], lines)
        other = "To have a model chosen and checked, use the command: pointproc report"
        running.show(f"{text}\n{other}\nTry: {command}" if command else text)
    _save_files(arguments, fit, residuals)
    return fit.converged
