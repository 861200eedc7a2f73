"""Fit a model to a point pattern.

With no file, fit the Strauss process to the Swedish pines at R = 0.7. Parameters that are not
given are estimated; without -R, the radius is chosen by its profile likelihood.
"""

import argparse
import functools
from typing import Any

import numpy as np

from mcmc.files import replacing
from pointproc.cli import data, models, running
from pointproc.fit import Fit, mle, profile, pseudolikelihood
from pointproc.fit.monte_carlo.chains import LARGE
from pointproc.fit.profiling import METHODS, Profile
from pointproc.fit.pseudo.estimator import CORRECTIONS
from pointproc.fit.results import report
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.ties import RULES

_PINES_RADIUS = 0.7
_LARGEST_PROFILE = 2000  # points; above it R is chosen by pseudolikelihood


def add_estimator(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose how to fit."""
    group = parser.add_argument_group("estimator")
    group.add_argument(
        "--method",
        choices=METHODS,
        default="mle",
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
        choices=CORRECTIONS,
        help="edge correction of the pseudolikelihood (default: border)",
    )
    group.add_argument(
        "--precision",
        type=float,
        metavar="P",
        help="the largest Monte Carlo error, in standard errors",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    data.add_file(parser)
    models.add_arguments(parser, "strauss")
    add_estimator(parser)
    running.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--trace", metavar="FILE.nc", help="save the chains as netCDF, for ArviZ")


def described(arguments: argparse.Namespace, pattern: Pattern) -> tuple[Any, dict[str, Any]]:
    """Return the model's class and keywords for some data."""
    labels = None if pattern.types is None else np.unique(pattern.types).tolist()
    family, keywords = models.keywords(arguments, pattern.window, labels)
    if arguments.file is None and models.needs_radius(family, keywords):
        keywords["R"] = _PINES_RADIUS
    return family, keywords


def fitted(
    arguments: argparse.Namespace, pattern: Pattern, session: running.Session
) -> tuple[Fit, Profile | None]:
    """Fit as the options say, choosing R first if need be."""
    family, keywords = described(arguments, pattern)
    simulated = arguments.method == "mle"
    if simulated and arguments.correction:
        raise ValueError(
            "--correction belongs to --method pseudolikelihood; for a torus use --periodic"
        )
    correction = arguments.correction or "border"
    how = {
        "fixed_n": not (arguments.random_n or arguments.beta),
        "ties": arguments.ties,
        "precision": arguments.precision,
    }
    chosen = None
    if models.needs_radius(family, keywords):
        method = "mle" if simulated and len(pattern) <= _LARGEST_PROFILE else "pseudolikelihood"
        partial = functools.partial(family, **keywords)
        chosen = profile(
            pattern,
            partial,
            rng=session.seed,
            method=method,
            correction=correction,
            **how,
            **session.keywords(),
        )
        if method == arguments.method:
            return chosen.best, chosen
        keywords["R"] = chosen._radius
    if not simulated:
        return pseudolikelihood(pattern, family(**keywords), correction, arguments.ties), None
    fit = mle(pattern, family(**keywords), rng=session.seed, **how, **session.keywords())
    fit.notes += chosen.best.notes[-1:] if chosen else ()
    return fit, chosen


def _profile_lines(chosen: Profile) -> tuple[str, str]:
    criterion = "pseudolikelihood" if chosen.best.method == "pseudolikelihood" else "likelihood"
    best = chosen._radius
    written = report.length(best, chosen.best.pattern, chosen.best.settings["ties"])
    words = (
        f"R = {written} has the highest profile {criterion} among {len(chosen.R)} "
        f"radii from {chosen.R.min():.3g} to {chosen.R.max():.3g}."
    )
    if best in (chosen.R.min(), chosen.R.max()):
        words += " That is the end of the range, so try others with -R."
    if not chosen.settled.all():
        words += f" NOT CONVERGED at {np.sum(~chosen.settled)} of them."
    return "Radius", words


def run(arguments: argparse.Namespace) -> bool:
    """Fit, print, and tell whether everything converged."""
    running.check_outputs(arguments)
    pattern = data.pattern_from(arguments)
    lines, more = [], data.source_of(pattern)
    with running.session(arguments) as session:
        fit, chosen = fitted(arguments, pattern, session)
        converged = fit.converged and (chosen is None or chosen.converged)
        if chosen is not None:
            lines.append(_profile_lines(chosen))
            more["profile"] = {
                "R": chosen.R,
                "log_likelihood": chosen.log_likelihood,
                "mc_error": chosen.mc_error,
                "converged": chosen.settled,
            }
        if arguments.method == "mle" and fit.converged and fit.n <= LARGE:
            ratio = fit.log_likelihood_ratio(**session.keywords())
            aic, converged = fit._aic(ratio), converged and ratio.converged
            lines.append(
                (
                    "Likelihood",
                    f"log ratio to uniform points {ratio}, AIC {aic} (Monte Carlo errors)",
                )
            )
            more.update(log_likelihood_ratio=ratio._asdict(), aic=aic._asdict())
    if arguments.json:
        running.print_json({**fit.to_dict(), **more, "converged": converged, "seed": session.seed})
    else:
        running.show(report.text(fit, data.provenance(pattern), lines))
    if arguments.trace:
        with replacing(arguments.trace) as draft:
            fit.to_arviz().to_netcdf(str(draft))
    if arguments.plot:
        running.pyplot()
        running.save_figure(fit.plot(), arguments.plot)
    return converged
