"""Cost against size, two cores, polygons and memory. These compare us with ourselves."""

import functools
import math
import os
import subprocess
import sys
import textwrap
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pointproc as pp
from benchmarks import points
from benchmarks.timing import duration
from mcmc.plots import COLOURS

SIZES = [10**k for k in range(2, 8)]

Line = tuple[str, str, str]  # work, result, goal


def alone(script: str) -> tuple[float, float, str]:
    """Return the seconds and peak GiB of a script in a process of its own, and its `said`."""
    program = f"""
import re, time, warnings
import numpy as np
import pointproc as pp
from benchmarks.points import MILD, PINES, plot_for
def work(n):
{textwrap.indent(textwrap.dedent(script), "    ")}
    return began, said
work(40_000)
began, said = work(None)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - began, int(peak) / 2**20, said)
"""
    seconds, peak, said = subprocess.check_output([sys.executable, "-c", program], text=True).split(
        " ", 2
    )
    return float(seconds), float(peak), said.strip()


def large() -> Iterator[Line]:
    """Run the largest cases, each in its own process, on all cores."""
    small = points.exact_time(points.MILD, pp.Box((0, 10), (0, 10)), 20) / 7400
    seconds, peak, said = alone("""
        side, began = ((n or 10**6) / 74) ** 0.5, time.perf_counter()
        said = len(pp.simulate(MILD, pp.Box((0, side), (0, side)), method="exact", rng=1))
    """)
    ratio = seconds / int(said) / small
    yield (
        "Exact sample, 10⁶ points, one core",
        f"{duration(seconds)}, {peak:.2f} GiB, {ratio:.1f} times the cost per point at 7,400",
        "4 GiB, 4 times",
    )
    seconds, peak, said = alone("""
        n, began = n or 10**7, time.perf_counter()
        pattern = pp.simulate(PINES, plot_for(n), n, rng=1)
        said = f"t = {pp.close_pairs(pattern, 0.7):,}, converged: {pattern.converged}"
    """)
    yield "Simulate and count 10⁷ points", f"{duration(seconds)}, {peak:.2f} GiB; {said}", "2 GiB"
    seconds, peak, said = alone("""
        pattern = pp.simulate(PINES, plot_for(n or 10**6), n or 10**6, rng=1)
        began = time.perf_counter()
        fit = pp.fit.mle(pattern, pp.Strauss(R=0.7), rng=2)
        said = f"c = {fit.estimate['c']:.5f}, s.e. {fit.se['c']:.5f}, "
        said += f"Monte Carlo error {fit.mc_error['c']:.5f}, converged: {fit.converged}"
    """)
    yield (
        "MLE, 10⁶ points made with c = 0.15",
        f"{duration(seconds)}, {peak:.2f} GiB; {said}",
        "1 GiB",
    )
    seconds, peak, said = alone("""
        pattern = pp.simulate(MILD, pp.Box(*[(0, ((n or 10**6) / 74) ** 0.5)] * 2), rng=1)
        began = time.perf_counter()
        said = f"c = {pp.fit.pseudolikelihood(pattern, pp.Strauss(R=0.05)).estimate['c']:.3f}"
    """)
    yield (
        "Pseudolikelihood, 10⁶ points made with c = 0.5",
        f"{duration(seconds)}, {peak:.2f} GiB; {said}",
        "",
    )
    seconds, peak, said = alone("""
        x = np.random.default_rng(1).random((n or 10**6, 2))
        x[::2] = 0.5 + x[::2] / 1000
        began = time.perf_counter()
        said = f"{pp.close_pairs(pp.Pattern(x, pp.Box((0, 1), (0, 1))), 0.001):.3g} pairs"
    """)
    yield (
        "Close pairs, half of 10⁶ points in one spot",
        f"{duration(seconds)}, {peak:.2f} GiB; {said}",
        "",
    )


def _least(measure: Callable[[], list[float]], passes: int = 3) -> list[float]:
    """Return the best of each time over some passes, so that a slow spell favours none."""
    return np.min([measure() for _ in range(passes)], axis=0).tolist()


def _on_cores(run: Callable[..., object], cores: set[int]) -> float:
    """Return the time of a run with a worker for each of some cores, and no other core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        return timeit.timeit(functools.partial(run, workers=len(cores)), number=1)
    finally:
        os.sched_setaffinity(0, allowed)


def _speed_up(size: int, n: int | None, method: str, chains: int) -> float:
    """Return the speed on two cores over the mean speed on each alone, as a median of trials.

    The cores of a shared machine can differ by a quarter, and a lone thread may run on either.
    """
    how = {"burn_in": 0, "thin": 2 * 10**6 // chains, "chains": chains, "rng": 1}
    run = functools.partial(pp.sample, points.PINES, points.plot_for(size), n, method, 8, **how)
    run()
    a, b = sorted(os.sched_getaffinity(0))[:2]
    speeds = np.array(
        [[1 / _on_cores(run, cores) for cores in ({a}, {a, b}, {b})] for _ in range(7)]
    )
    return float(np.median(speeds[:, 1] / speeds[:, ::2].mean(axis=1)))


def cores() -> Iterator[Line]:
    """Compare two threads with one."""
    for work, size, n, method, chains in (
        ("one pattern of 10⁶ points, Gibbs", 10**6, 10**6, "gibbs", 1),
        ("one pattern of about 10⁶ points, birth–death", 10**6, None, "birth-death", 1),
        ("four chains of 71 points", 71, 71, "gibbs", 4),
    ):
        yield (
            f"Two cores, {work}",
            f"{_speed_up(size, n, method, chains):.2f} times as fast",
            "1.7 times",
        )


def polygons() -> Iterator[Line]:
    """Compare polygons of 1,000 vertices with a box of the same area."""
    box, turn = points.plot_for(2000), np.linspace(0, 2 * math.pi, 1000, endpoint=False)
    flower = (1 + 0.3 * np.sin(9 * turn))[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    along = np.linspace(0, 1, 500)
    edge = np.column_stack([along + 5e-4 * np.sin(200 * along), along])
    strip = np.vstack([edge, edge[::-1] + np.array([0.004, 0])])
    cases = [(2000, "gibbs"), (None, "birth-death"), (2000, "metropolis")]
    shapes = {"flower": flower, "thin diagonal strip": strip}
    windows = [
        box,
        *(pp.Polygon(x * math.sqrt(box.area / pp.Polygon(x).area)) for x in shapes.values()),
    ]
    times = _least(lambda: [points.update_time(w, *case) for w in windows for case in cases], 2)
    plain, *others = np.reshape(times, (len(windows), -1))
    for name, found in zip(shapes, others, strict=True):
        ratios = (
            f"{case[1]} {ratio:.2f}" for case, ratio in zip(cases, found / plain, strict=True)
        )
        yield f"Update in a {name} of 1,000 vertices, over a box", ", ".join(ratios), "2"


def by_size(figure: Path) -> tuple[list[list[str]], Line]:
    """Time each tenfold size and draw the figure. The R peers stop where they take minutes."""
    pairs = [points.pair_times(n) for n in SIZES]
    panels = {
        "Gibbs update": (
            _least(lambda: [points.update_time(points.plot_for(n), n, "gibbs") for n in SIZES], 2),
            "spatial::Strauss",
            [points.their_gibbs(n) for n in SIZES[:3]],
        ),
        "Birth–death proposal": (
            _least(
                lambda: [
                    points.update_time(points.plot_for(n), None, "birth-death") for n in SIZES
                ],
                2,
            ),
            "spatstat rmh",
            [points.their_birth_death(n) for n in SIZES[:4]],
        ),
        "Close pairs, per point": (
            [p[0] / n for p, n in zip(pairs, SIZES, strict=True)],
            "SciPy cKDTree",
            [p[1] / n for p, n in zip(pairs, SIZES, strict=True)],
        ),
    }
    drawn, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
    for ax, (title, (ours, peer, theirs)) in zip(axes, panels.items(), strict=True):
        ax.loglog(SIZES, np.multiply(ours, 1e9), "o-", color=COLOURS[0], label="pointproc")
        ax.loglog(
            SIZES[: len(theirs)], np.multiply(theirs, 1e9), "s--", color=COLOURS[1], label=peer
        )
        ax.set(title=title, xlabel="points")
        ax.legend(frameon=False)
    axes[0].set_ylabel("time (ns)")
    drawn.savefig(figure, dpi=100)
    rows = [[title, *map(duration, ours)] for title, (ours, _, _) in panels.items()]
    ratios = ", ".join(
        f"{title.split()[0]} {ours[4] / ours[1]:.2f}"
        for title, (ours, _, _) in list(panels.items())[:2]
    )
    return rows, ("Cost of an update at 10⁶ points over that at 10³", ratios, "1.8")
