"""Test whether a point pattern is consistent with a model, by a global envelope.

The model is fitted first, unless all its parameters are given. With no option that speaks of a
model, the hypothesis is uniform, independent points.
"""

import argparse
import dataclasses
from typing import Any

from pointproc.cli import data, fit, models, running, trends
from pointproc.fit.results import report, wording
from pointproc.fit.results.strict import records
from pointproc.geometry.pattern import Pattern
from pointproc.io.cells import is_number
from pointproc.io.provenance import source_of
from pointproc.models.cox.model import CoxModel
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.nulls import RANDOM_LABELLING, STATISTICS
from pointproc.summaries.pair_envelopes import Envelopes
from pointproc.summaries.summary import ALL
from pointproc.summaries.uneven.kernel import intensity

_MOST_SHOWN = 20  # estimates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    data.add_file(parser)
    models.add_arguments(parser, "uniform points; strauss if -R is given")
    fit.add_estimator(parser)
    group = parser.add_argument_group("test")
    group.add_argument("--statistic", choices=STATISTICS, default="L", help="default: L")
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


def _residuals(arguments: argparse.Namespace, pattern: Pattern, session: running.Session) -> bool:
    """Test the residuals of a fit, by default that of uniform points, against a covariate."""
    for option in (
        "adjusted",
        "random_labelling",
        "between",
        "all_pairs",
        "intensity",
    ):
        if getattr(arguments, option):
            raise ValueError(
                f"--against tests the residuals: leave out --{option.replace('_', '-')}"
            )
    name, covariate, _ = trends.covariate(arguments.against, pattern)
    arguments.model = arguments.model or (None if arguments.R or arguments.part else "poisson")
    model = _hypothesis(arguments, pattern, session)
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
        running.show(f"{model._report(data.provenance(pattern))}\n\n{wording.paragraph(str(test))}")
    if arguments.plot:
        running.pyplot()
        running.save_figure(test.plot(), arguments.plot)
    return bool(test.converged)


def _hypothesis(arguments: argparse.Namespace, pattern: Pattern, session: running.Session) -> Any:
    if arguments.random_labelling:
        if models.is_described(arguments):
            raise ValueError(
                "--random-labelling keeps the points where they are, so it takes no model"
            )
        return RANDOM_LABELLING
    if not (models.is_described(arguments) or arguments.search):
        return None
    family, keywords = fit.described(arguments, pattern)
    if not (models.needs_radius(family, keywords) or arguments.search):
        model = family(**keywords)
        if _is_complete(model, arguments.random_n or bool(arguments.against)):
            return model
    found = fit.fitted(arguments, pattern, session)[0]
    if found._clustered:
        raise ValueError(f"there is no fit to test, as {found.problems[0]}")
    return found


def run(arguments: argparse.Namespace) -> bool:
    """Test, print the verdict, and tell whether the simulations converged."""
    running.check_outputs(arguments)
    read, warnings = data.read_data(arguments, several=False)
    pattern = data.for_printing(read, warnings, uses_window=not arguments.random_labelling)
    adjusted, count = arguments.adjusted or None, arguments.simulations
    count = count if count is not None else 99 if adjusted else 999
    with running.session(arguments) as session:
        if arguments.against:
            return _residuals(arguments, pattern, session)
        model = _hypothesis(arguments, pattern, session)
        if adjusted and not hasattr(model, "estimate"):
            raise ValueError(
                "--adjusted is for a fitted model: give --model, and leave out a parameter"
            )
        test = envelope(
            pattern,
            model,
            arguments.statistic,
            count,
            session.seed,
            types=ALL if arguments.all_pairs else arguments.between,
            intensity=_intensity(arguments.intensity, pattern, model),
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
            "n": len(pattern),
            **{name: getattr(overall, name) for name in names},
        }
        running.print_json(
            {**found, **test.settings, **source_of(pattern), "fit": estimates, **curves}
        )
    else:
        lines = [*data.provenance(pattern), ("Data", report.describe_data(pattern))]
        if estimates:
            shown = [f"{name} = {value:.3g}" for name, value in model.estimate.items()]
            values = ", ".join(shown[:_MOST_SHOWN]) + ", ..." * (len(shown) > _MOST_SHOWN)
            name = (
                type(model.model).__name__
                if models.is_cox(arguments)
                else report.describe_model(model)
            )
            lines.append(("Fit", f"{name} by {model.method}: {values}"))
        running.show("\n".join(wording.paragraph(words, label) for label, words in lines))
        running.show(f"Seed         {session.seed}\n\n{wording.paragraph(str(test))}")
    if arguments.plot and several:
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
