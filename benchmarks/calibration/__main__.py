"""Check the estimators and tests on simulated data, and rewrite docs/calibration.md.

Name some sections to run only those.
"""

import argparse
import concurrent.futures
import functools
import multiprocessing
import warnings

from benchmarks import pages
from benchmarks.calibration import edges, models, search, strauss, two_stage
from mcmc import toolbox

SECTIONS = {
    "strauss": strauss.tables,
    "models": models.tables,
    "search": search.tables,
    "edges": edges.tables,
    "two-stage": two_stage.tables,
}


def main() -> None:
    """Run the sections that were asked for, on all cores."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    with concurrent.futures.ProcessPoolExecutor(
        arguments.processes,
        multiprocessing.get_context("spawn"),
        functools.partial(warnings.simplefilter, "ignore", UserWarning),  # failures are counted
    ) as pool:
        run = functools.partial(
            toolbox.study, replications=arguments.replications, rng=1, common=False, executor=pool
        )
        for name in arguments.sections or SECTIONS:
            text = f"{arguments.replications} patterns in each row.\n\n{SECTIONS[name](run)}"
            pages.fill("calibration.md", name, text)


if __name__ == "__main__":
    main()
