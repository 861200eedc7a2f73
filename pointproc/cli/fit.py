"""Fit a model to a point pattern.

With no file, fit the Strauss process to the Swedish pines at R = 0.7. Parameters that are not
given are estimated; without -R, the radius is chosen by its profile likelihood.
"""

import argparse
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc.files import replacing
from mcmc.runner import RunOptions
from pointproc.cli import data, joint, models, running
from pointproc.cli.messages import in_options, with_geyer
from pointproc.fit import Fit, mle, pseudolikelihood
from pointproc.fit.methods import METHODS, default_correction
from pointproc.fit.monte_carlo.chains import LARGE
from pointproc.fit.results import report
from pointproc.fit.results.gibbs_fit import GibbsFit
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.ties import RULES
from pointproc.io.provenance import source_of

if TYPE_CHECKING:
    from pointproc.fit.search.result import Profile

_PINES_RADIUS = 0.7
_LARGEST_PROFILE = 2000  # points; above it R is chosen by pseudolikelihood


def add_estimator(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose how to fit."""
    group = parser.add_argument_group("estimator")
    group.add_argument(
        "--method",
        choices=METHODS,
        help="maximum likelihood (default), or the quick pseudolikelihood",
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
            help=f"the {word} distance at which a cluster or Cox process is matched to the data",
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    data.add_file(parser)
    models.add_arguments(parser, "strauss")
    add_estimator(parser)
    joint.add_arguments(parser)
    running.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--trace", metavar="FILE.nc", help="save the chains as netCDF, for ArviZ")
    parser.add_argument("--residuals", metavar="IMAGE", help="draw the map of the residuals")


def described(arguments: argparse.Namespace, pattern: Pattern) -> tuple[Any, dict[str, Any]]:
    """Return the model's class and keywords for some data."""
    labels = None if pattern.types is None else np.unique(pattern.types).tolist()
    family, keywords = models.keywords(arguments, pattern, labels)
    if arguments.file is None and models.needs_radius(family, keywords):
        keywords["R"] = _PINES_RADIUS
    return family, keywords


def _by_contrast(
    arguments: argparse.Namespace, pattern: Pattern, model: Any, session: running.Session
) -> Fit:
    from pointproc.fit import minimum_contrast

    for option in ("method", "correction", "search", "precision", "trace"):
        if getattr(arguments, option, None) is not None:
            raise ValueError(
                f"--model {arguments.model} is fitted by minimum contrast: leave out --{option}"
            )
    how = {"r_min": arguments.r_min or 0.0, "r_max": arguments.r_max, **session.keywords()}
    return minimum_contrast(pattern, model, session.seed, **how)


def fitted(
    arguments: argparse.Namespace, pattern: Pattern, session: running.Session
) -> tuple[Fit, "Profile | None"]:
    """Fit as the options say, choosing R and any searched parameters first."""
    family, keywords = described(arguments, pattern)
    if models.is_cox(arguments):
        return _by_contrast(arguments, pattern, family(**keywords), session), None
    if arguments.r_min is not None or arguments.r_max is not None:
        raise ValueError(
            "--r-min and --r-max belong to thomas, matern-cluster and log-gaussian-cox"
        )
    method, ties, precision = arguments.method or "mle", arguments.ties, arguments.precision
    fixed_n, searched = not (arguments.random_n or arguments.beta), dict(arguments.search or ())
    model = None if searched or models.needs_radius(family, keywords) else family(**keywords)
    usual = default_correction(method, pattern, model, fixed_n, False, arguments.checkpoint)
    correction = arguments.correction or usual
    if correction == ("periodic" if method == "mle" else "expand"):
        other = "pseudolikelihood; for a torus use --periodic" if method == "mle" else "mle"
        raise ValueError(f"--correction {correction} belongs to --method {other}")
    fixed_n = fixed_n and correction != "expand"
    if model is not None:
        if method != "mle":
            return pseudolikelihood(pattern, model, correction, ties), None
        how = {"correction": correction, **session.keywords()}
        return mle(pattern, model, fixed_n, ties, precision, session.seed, **how), None
    from pointproc.fit.profiling import Profiler, Refit
    from pointproc.fit.search.heights import Setting

    setting, then = Setting(pattern, fixed_n, ties, correction), None
    if method == "mle" and len(pattern) > _LARGEST_PROFILE:
        method, then = "pseudolikelihood", Refit(setting, lambda: RunOptions(**session.keywords()))
        setting = setting._replace(correction="border")
    partial, options = functools.partial(family, **keywords), RunOptions(**session.keywords())
    chosen = Profiler(setting, partial, searched, method, precision, options).run(
        session.seed, then
    )
    return chosen.best, chosen


def _profile_line(chosen: "Profile") -> tuple[str, str]:
    fit, values, spans, ends = chosen.best, [], [], []
    for name, tried in chosen.parameters.items():
        best, unit = tried[chosen._index], fit.pattern.window.unit if name == "R" else None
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


def run(arguments: argparse.Namespace) -> bool:
    """Fit, print, and tell whether everything converged."""
    running.check_outputs(arguments)
    found, warnings = data.read_data(arguments)
    if joint.is_wanted(arguments):
        return joint.run(arguments, found, warnings)
    if arguments.table and not models.is_typed(arguments):
        raise ValueError("--table needs a model with types, or --group")
    pattern = data.for_printing(found, warnings)
    lines, more = [], source_of(pattern)
    with running.session(arguments) as session:
        fit, chosen = fitted(arguments, pattern, session)
        if chosen is not None:
            lines += [_profile_line(chosen)] * (not fit._clustered)
            more["profile"] = {
                "R": chosen.R,
                **chosen.parameters,
                "log_likelihood": chosen.log_likelihood,
                "mc_error": chosen.mc_error,
                "converged": chosen.settled,
                "p_value": chosen.p_value,
                "p_value_mc_error": chosen.p_value_mc_error,
            }
        if (
            isinstance(fit, GibbsFit)
            and arguments.method != "pseudolikelihood"
            and fit.converged
            and fit.n <= LARGE
        ):
            ratio = fit.log_likelihood_ratio(**session.keywords())
            aic = fit._aic(ratio)
            words = f"log ratio to uniform points {ratio}, AIC {aic} (Monte Carlo errors)"
            lines.append(("Likelihood", words))
            more.update(log_likelihood_ratio=ratio._asdict(), aic=aic._asdict())
            if not ratio.converged:
                fit._fail(
                    "the simulations for the likelihood ratio and the AIC failed their checks"
                )
    command = with_geyer(arguments.words, len(pattern)) if fit._clustered else None
    residuals = fit.residuals() if arguments.residuals else None
    if arguments.json:
        more.update({"residuals": {"total": residuals.total}} if residuals else {})
        more.update({"suggested_command": command} if command else {})
        running.print_json({**fit.to_dict(), **more, "seed": session.seed})
    else:
        text = fit._report(data.provenance(pattern), lines, in_options)
        other = "To have a model chosen and checked, use the command: pointproc report"
        running.show(f"{text}\n{other}\nTry: {command}" if command else text)
    if arguments.table:
        joint.save_table(fit.pairs(), arguments.table)
    if arguments.trace:
        with replacing(arguments.trace) as draft:
            fit.to_arviz().to_netcdf(str(draft))
    if arguments.plot:
        running.pyplot()
        running.save_figure(fit.plot(), arguments.plot)
    if residuals:
        running.pyplot()
        running.save_figure(residuals.plot(), arguments.residuals)
    return fit.converged
