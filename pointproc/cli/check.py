"""Test whether a point pattern is consistent with a model, by a global envelope.

The model is fitted first, unless all its parameters are given. With no option that speaks of a
model, the hypothesis is uniform, independent points. If FILE is a saved fit, that is tested against
its own data.
"""

import argparse
import dataclasses
from typing import Any

from pointproc import printing
from pointproc.cli import data, fit, models, running, saved, trends
from pointproc.fit.results import report
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import as_patterns
from pointproc.io.cells import is_number
from pointproc.io.provenance import source_of
from pointproc.models.cox.model import CoxModel
from pointproc.serialising import records
from pointproc.summaries.curves import OF_MARKS, STATISTICS
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.nulls import RANDOM_LABELLING, TOROIDAL_SHIFT
from pointproc.summaries.pair_envelopes import Envelopes
from pointproc.summaries.summary import ALL
from pointproc.summaries.uneven.kernel import intensity

_MOST_SHOWN = 20  # estimates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    data.add_file(parser)
    models.add_arguments(parser, "uniform points; strauss if -R is given")
    fit.add_estimator(parser)
    saved.add_argument(parser)
    group = parser.add_argument_group("test")
    group.add_argument(
        "--statistic",
        type=lambda word: word.replace("-", "_"),
        choices=STATISTICS,
        help="default: L, or mark_correlation with --marks",
    )
    group.add_argument(
        "--simulations", type=int, metavar="N", help="default: 999, or 99 if adjusted"
    )
    group.add_argument("--level", type=float, default=0.95, help="of the envelope (default: 0.95)")
    group.add_argument(
        "--adjusted",
        action="store_true",
        help="allow for the fitting by a two-stage test, in place of regression",
    )
    group.add_argument(
        "--random-labelling",
        action="store_true",
        help="test whether the types are spread at random over the points",
    )
    group.add_argument(
        "--toroidal-shift",
        action="store_true",
        help="test whether the types in a box are independent, each with its own pattern",
    )
    group.add_argument(
        "--between",
        nargs=2,
        metavar=("FROM", "TO"),
        help="use the cross-type function of these two types",
    )
    group.add_argument("--all-pairs", action="store_true", help="test every pair of types at once")
    group.add_argument(
        "--intensity",
        metavar="Z",
        help="use the inhomogeneous function, with an intensity that is kernel (an estimate), a "
        "number (its bandwidth), likelihood (another rule for that), fit, or a raster file",
    )
    group.add_argument(
        "--against",
        metavar="Z",
        help="test the fit's residuals against a covariate, written as for --trend",
    )
    running.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _is_complete(model: Any, with_beta: bool) -> bool:
    if isinstance(model, CoxModel):
        return not model._unknown()
    terms = model.terms()[0 if with_beta else len(model.activity_terms()) :]
    return not (model.missing_cores() or any(term.is_unknown for term in terms))


def _intensity(word: str | None, pattern: Pattern, model: Any) -> Any:
    if word == "fit" and not hasattr(model, "estimate"):
        raise ValueError("--intensity fit needs a model to fit, such as --model poisson --trend x")
    if word is None or word == "fit":
        return word and model
    if word in ("kernel", "likelihood") or is_number(word):
        return intensity(
            pattern, float(word) if is_number(word) else None if word == "kernel" else word
        )
    return trends.covariate(word, pattern)[1]


def _residuals(
    arguments: argparse.Namespace, pattern: Pattern, model: Any, session: running.Session
) -> bool:
    """Test the residuals of a fit, by default that of uniform points, against a covariate."""
    for option in (
        "adjusted",
        "random_labelling",
        "toroidal_shift",
        "between",
        "all_pairs",
        "intensity",
    ):
        if getattr(arguments, option):
            raise ValueError(
                f"--against tests the residuals: leave out --{option.replace('_', '-')}"
            )
    name = covariate = arguments.against
    trend = model and model.model.trend
    if not any(
        name in dict(one._variables().values()) for one in (trend._parts() if trend else ())
    ):
        name, covariate, _ = trends.covariate(arguments.against, pattern)
    arguments.model = arguments.model or (None if arguments.R or arguments.part else "poisson")
    model = model or _hypothesis(arguments, pattern, session)
    if not hasattr(model, "residuals"):
        raise ValueError("--against is for a fitted model: leave out a parameter")
    count = 199 if arguments.simulations is None else arguments.simulations
    test = model.residuals().against(covariate, count, session.seed, **session.keywords())
    test = dataclasses.replace(test, name=name)
    if arguments.json:
        found = {k: v for k, v in vars(test).items() if k != "settings"}
        running.print_json(
            {
                "format_version": 1,
                **found,
                **test.settings,
                **source_of(pattern),
                "fit": model.to_dict(),
            }
        )
    else:
        running.show(
            f"{report.text(model, data.provenance(pattern))}\n\n{printing.paragraph(str(test))}"
        )
    if arguments.plot:
        running.pyplot()
        running.save_figure(test.plot(), arguments.plot)
    return bool(test.converged)


def _hypothesis(arguments: argparse.Namespace, pattern: Pattern, session: running.Session) -> Any:
    if arguments.random_labelling or arguments.toroidal_shift:
        name = RANDOM_LABELLING if arguments.random_labelling else TOROIDAL_SHIFT
        if models.is_described(arguments) or arguments.random_labelling == arguments.toroidal_shift:
            raise ValueError(f"--{name} is a hypothesis of its own, so it takes no model")
        return name
    if not (models.is_described(arguments) or arguments.search):
        return None
    family, keywords = fit.described(arguments, pattern)
    if not (models.needs_radius(family, keywords) or arguments.search):
        model = family(**keywords)
        if _is_complete(model, arguments.random_n or bool(arguments.against)):
            return model
    found = fit.fitted(arguments, pattern, family, keywords, session)[0]
    if found._clustered:
        raise ValueError(f"there is no fit to test, as {found.problems[0]}")
    return found


def run(arguments: argparse.Namespace) -> bool:
    """Test, print the verdict, and tell whether the simulations converged."""
    running.check_outputs(arguments)
    model = saved.given_fit(
        arguments,
        "random_labelling",
        "toroidal_shift",
        "method",
        "correction",
        "search",
        "random_n",
        "precision",
    )
    if model is not None and arguments.file is None:
        tested, pattern = model.pattern, model._data.first
    else:
        if model is not None and arguments.against:
            raise ValueError("--against tests the residuals of a fit's own data: leave out FILE")
        read, warnings = data.read_data(arguments, several=False)
        tested = pattern = data.for_printing(read, warnings, not arguments.random_labelling)
    adjusted, count = arguments.adjusted or None, arguments.simulations
    count = count if count is not None else 99 if adjusted else 999
    with running.session(arguments) as session:
        if arguments.against:
            return _residuals(arguments, pattern, model, session)
        model = model or _hypothesis(arguments, pattern, session)
        if adjusted and not hasattr(model, "estimate"):
            raise ValueError(
                "--adjusted is for a fitted model: give --model, and leave out a parameter"
            )
        statistic = arguments.statistic or ("mark_correlation" if arguments.marks else "L")
        test = envelope(
            tested,
            model,
            statistic,
            count,
            session.seed,
            types=ALL if arguments.all_pairs else arguments.between,
            intensity=_intensity(arguments.intensity, pattern, model),
            mark=data.mark_for(arguments, pattern) if statistic in OF_MARKS else None,
            level=arguments.level,
            adjusted=adjusted,
            **session.keywords(),
        )
    estimates = model.to_dict() if hasattr(model, "estimate") else None
    several = isinstance(test, Envelopes)
    overall = test._overall if several else test
    if arguments.json:
        names = (
            "hypothesis",
            "statistic",
            "p_value",
            "mc_error",
            "level",
            "rejected",
            "conservative",
            "converged",
            "problems",
        )
        curves = {name: getattr(overall, name) for name in ("r", "observed", "lower", "upper")}
        curves = {"pairs": records(test._columns)} if several else curves
        found = {
            "format_version": 1,
            "n": sum(map(len, as_patterns(tested).values())),
            **{name: getattr(overall, name) for name in names},
        }
        running.print_json(
            {**found, **test.settings, **source_of(pattern), "fit": estimates, **curves}
        )
    else:
        lines = [
            *data.provenance(pattern),
            ("Data", report.describe_data(tested) if isinstance(tested, Pattern) else repr(tested)),
        ]
        if estimates:
            shown = [f"{name} = {value:.3g}" for name, value in model.estimate.items()]
            values = ", ".join(shown[:_MOST_SHOWN]) + ", ..." * (len(shown) > _MOST_SHOWN)
            name = type(model.model).__name__ if model._two_step else report.describe_model(model)
            lines.append(("Fit", f"{name} by {model.method}: {values}"))
        running.show("\n".join(printing.paragraph(words, label) for label, words in lines))
        running.show(f"Seed         {session.seed}\n\n{printing.paragraph(str(test))}")
    if arguments.plot and (several or not isinstance(tested, Pattern)):
        running.pyplot()
        running.save_figure(test.plot(), arguments.plot)
    elif arguments.plot:
        figure, (left, right) = running.pyplot().subplots(
            1, 2, figsize=(11, 4.6), width_ratios=(4, 5), layout="constrained"
        )
        pattern.plot(left)
        test.plot(right)
        running.save_figure(figure, arguments.plot)
    return test.converged
