"""`enrichment`: which types are neighbours more often than chance, and which less."""

from typing import Any

import numpy as np

from mcmc import checks
from pointproc.geometry.nearest import usual_radius
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection
from pointproc.geometry.subjects import members_of, subjects_of
from pointproc.geometry.ties import RULES
from pointproc.summaries.enrichment import inference
from pointproc.summaries.enrichment.counts import Counter, Counts
from pointproc.summaries.enrichment.result import Enrichment

_TILES = 64


def enrichment(
    data: Pattern | Patterns,
    R: float | None = None,
    subject: Any = None,
    within: str | None = None,
    *,
    ties: str = "exclude",
) -> Enrichment:
    """Tell which types gather and which keep apart, beyond chance.

    The enrichment of types a and b is log(observed / expected), for their pairs closer than R.
    The expectation is that of random labelling: the points stay where they are, and the types are
    shuffled within each image. So it needs no window, and no simulation. A type with itself
    measures its own clumping.

    Parameters
    ----------
    data : Pattern or Patterns
    R : float, optional
        By default the distance within which half of the points have six neighbours.
    subject : str or False, optional
        The column of the design that tells which images belong together, such as the patient. A
        finding must then hold against the differences between subjects. False says that each
        image is a subject. One of the two is needed if any column could group the images.
    within : str, optional
        A mark that names compartments, such as tumour and stroma. The types are shuffled within
        each, so that sharing a compartment does not count as gathering.
    ties : {"exclude", "include"}
        Whether a pair at exactly R is close.

    Returns
    -------
    Enrichment

    Examples
    --------
    >>> import numpy as np
    >>> import pointproc as pp
    >>> points = np.random.default_rng(1).random((500, 2))
    >>> cells = pp.Pattern(points, pp.Box((0, 1), (0, 1)), np.where(points[:, 0] < 0.5, "a", "b"))
    >>> pp.enrichment(cells, R=0.05).table[["a", "b", "enrichment"]].round(1)
       a  b  enrichment
    0  a  a         0.7
    1  a  b        -3.0
    2  b  b         0.6
    """
    images = as_patterns(data)
    members = members_of(subjects_of(images, subject))
    radius = usual_radius(images.values(), True) if R is None else checks.positive("R", R)
    counter = Counter(images, radius, within, checks.one_of("ties", ties, RULES))
    if len(members) == 1:
        total, by_tile = counter.in_tiles(images.names, _TILES)
        counter.check_any_close(total)
        each = Counts(*np.array(total)[:, None])
        errors = inference.between_tiles(by_tile[0], by_tile[1], total)
    else:
        each = counter.by_subject(members.values())
        weighted = inference.reweighted(each)
        total, errors = Counts(*np.sum(weighted, axis=1)), inference.between_subjects(weighted)
    settings = {"R": radius, "subject": subject, "within": within, "ties": ties}
    read = images if is_collection(data) else data
    return Enrichment(read, counter.labels, list(members), each, total, errors, settings)
