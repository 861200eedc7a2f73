"""`compare_groups`: whether groups of subjects differ in how their points are arranged."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, as_stream
from mcmc.runner import RunOptions
from pointproc.fit.data import Data
from pointproc.fit.estimators.pseudo import CORRECTIONS
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.groups import curves, measures
from pointproc.fit.groups.design import Design
from pointproc.fit.groups.result import GroupComparison
from pointproc.geometry.nearest import usual_radius
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection
from pointproc.geometry.ties import RULES
from pointproc.models.labelling import has_types
from pointproc.models.model import Model, check_model
from pointproc.printing import option

MEASURES = ("enrichment", "mixing", "c", "L", "density")


def _measure(images: Patterns, model: Model | None, measure: Any, fixed_locations: bool) -> str:
    """Return the measure that is asked for, or else the one that suits the model."""
    typed = has_types(images) if model is None else model.needs_types or model.labels is not None
    if measure is None:
        measure = "c" if not typed else "enrichment" if fixed_locations else "mixing"
    checks.one_of("measure", measure, MEASURES)
    if measure in ("mixing", "c") and (model is None or typed != (measure == "mixing")):
        example = "MultiStrauss(R=...)" if measure == "mixing" else "Strauss(R=...)"
        raise ValueError(f'measure="{measure}" needs a model such as {example}, not {model}')
    return str(measure)


def _radius(images: Patterns, model: Model | None) -> float:
    if model is None:
        return usual_radius(images.values(), True)
    radii = np.unique(np.array(getattr(model, "R", None) or [], float))
    if len(radii) != 1 or model.trend is not None:
        raise ValueError(
            f"enrichment takes one radius from the model, as from MultiStrauss(R=20), and no "
            f'trend. For {model._brief()}, give measure="mixing"'
        )
    return checks.positive("R", radii[0])


def compare_groups(
    images: Patterns,
    model: Model | None = None,
    group: Any = None,
    subject: Any = None,
    measure: str | None = None,
    covariates: Any = (),
    reference: Any = None,
    within: str | None = None,
    *,
    fixed_locations: bool = True,
    correction: str = "border",
    ties: str = "exclude",
    r: ArrayLike | None = None,
    simulations: int = 9999,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> GroupComparison:
    """Test whether groups differ in how their points are arranged, with the subject as the unit.

    Each subject gets one value from its images, and the groups' means are compared. With two
    groups that is Welch's t test, or the paired one if subjects are in both. So the test allows
    for how subjects differ, which more cells or images cannot make up for.

    Parameters
    ----------
    images : Patterns
    model : Model, optional
        For enrichment it gives only the radius, which by default is that of `enrichment`. "L" and
        "density" need none.
    group : str
        The column of ``images.design`` that holds the groups. A categorical keeps its order.
    subject : str or False, optional
        The column that tells which images belong together. False says that each image is a
        subject. One of the two is needed if any other column could group the images.
    measure : {"enrichment", "mixing", "c", "L", "density"}, optional
        "enrichment", the default with types, compares observed / expected close pairs. "mixing"
        is that of `Fit.pairs`. "c", the default without types, stands for all that the
        interaction leaves out. "L" compares whole curves, by Hahn's (2012) permutation test.
    covariates : str or list of str
        Columns of the design to adjust for, such as age. Text is taken for categories.
    reference : optional
        The group with which the others are compared; by default the first.
    within : str, optional
        A mark that names compartments, as in `enrichment`. It serves the mixing too.
    fixed_locations, correction, ties
        As in `pseudolikelihood`, for the mixing and c.
    r, simulations, rng
        For "L": the distances, the number of permutations, and their seed.
    workers, progress, checkpoint, executor : optional
        For the fits of the mixing and c: threads, progress bar, a file to resume from, and a
        `concurrent.futures.Executor` or Dask client.

    Returns
    -------
    GroupComparison

    Examples
    --------
    >>> import pointproc as pp
    >>> plot = pp.Box((0, 20), (0, 20))
    >>> plots = [
    ...     pp.simulate(pp.Strauss(R=0.7, c=c, beta=1), plot, rng=k)
    ...     for k, c in enumerate([0.1] * 4 + [0.8] * 4)
    ... ]
    >>> stands = pp.Patterns(plots, design={"age": ["old"] * 4 + ["young"] * 4})
    >>> table = pp.fit.compare_groups(stands, pp.Strauss(R=0.7), "age").table
    >>> bool(table.difference[0] > 0.4 and table.p_value[0] < 0.01)
    True
    """
    if not is_collection(images):
        raise TypeError(f"images must be Patterns with a design, not {type(images).__name__}")
    if group is None:
        raise TypeError("give group=, the column of the design that holds the groups")
    images, model = as_patterns(images), None if model is None else check_model(model)
    checks.one_of("correction", correction, CORRECTIONS)
    checks.one_of("ties", ties, RULES)
    measure = _measure(images, model, measure, checks.flag("fixed_locations", fixed_locations))
    fixed = fixed_locations and measure == "mixing"
    if within is not None and not (fixed or measure == "enrichment"):
        raise ValueError(
            f"{option('within')} is for enrichment, and for mixing given the locations"
        )
    design, tests = Design(images, group, subject, covariates, reference), None
    if measure == "enrichment":
        measured = measures.enrichment(images, design, _radius(images, model), within, ties)
    elif measure == "density":
        measured = measures.density(images, design)
    elif measure == "L":
        count = checks.whole("simulations", simulations, 19)
        measured, tests = curves.compared(images, design, r, count, as_stream(rng))
    else:
        assert model is not None
        data = Data(
            images, prepared(model, images), ties=ties, fixed_locations=fixed, subject=False
        )
        options = RunOptions(workers, progress, checkpoint, executor)
        measured = measures.fitted(data, design, within, correction, options)
    if measured.problems:
        warn(f"the comparison has not converged: {measured.problems[0]}", ConvergenceWarning)
    return GroupComparison(images, design, measured, within, tests)
