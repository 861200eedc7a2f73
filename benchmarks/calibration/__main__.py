"""Check the estimators and tests on simulated data, and rewrite docs/calibration.md.

Name some sections to run only those.
"""

import argparse
import concurrent.futures
import functools
import multiprocessing
import os
import warnings

from benchmarks import pages
from benchmarks.calibration import (
    clusters,
    edges,
    enrichment,
    errors,
    groups,
    images,
    marks,
    mixing,
    models,
    report,
    search,
    strauss,
    surveys,
    two_stage,
    uneven,
    using,
    windows,
)
from mcmc import toolbox

# What fills each section, and the patterns in each of its rows.
SECTIONS = {
    "strauss": (strauss.tables, 500),
    "errors": (errors.tables, 200),
    "models": (models.tables, 1200),
    "search": (search.tables, 400),
    "edges": (edges.tables, 400),
    "two-stage": (two_stage.tables, 3000),
    "clusters": (clusters.tables, 400),
    "cox": (clusters.likelihood_tables, 400),
    "uneven": (uneven.tables, 400),
    "surveys": (surveys.tables, 400),
    "using": (using.tables, 400),
    "marks": (marks.tables, 400),
    "windows": (windows.tables, 300),
    "report": (report.tables, 400),
    "types": (mixing.tables, 400),
    "many-types": (mixing.many_tables, 20),
    "images": (images.tables, 400),
    "enrichment": (enrichment.tables, 400),
    "groups": (groups.tables, 400),
    "tissue": (enrichment.real_tables, 200),
}


def main() -> None:
    """Run the sections that were asked for, on all cores."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--replications", type=int, help="in place of each section's own")
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    with concurrent.futures.ProcessPoolExecutor(
        arguments.processes,
        multiprocessing.get_context("spawn"),
        functools.partial(warnings.simplefilter, "ignore", UserWarning),  # failures are counted
    ) as pool:
        for name in arguments.sections or SECTIONS:
            if name == "tissue" and enrichment.STUDY not in os.environ:
                print(f"The section tissue is left as it is: set {enrichment.STUDY} to its data.")
                continue
            tables, replications = SECTIONS[name]
            replications = arguments.replications or replications
            run = functools.partial(
                toolbox.study, replications=replications, rng=1, common=False, executor=pool
            )
            unit = "seeds" if name == "errors" else "patterns"
            text = f"{replications:,} {unit} in each row.\n\n{tables(run)}"
            pages.fill("calibration.md", name, text)


if __name__ == "__main__":
    main()
