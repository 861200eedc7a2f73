"""Reading the bundled data."""

from importlib import resources

from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.io.ripley import read_ripley


def swedish_pines() -> Pattern:
    """Return 71 pine saplings in a 9.6 m by 10 m plot of a Swedish forest.

    The data are from Strand (1972), and were digitised to the nearest 0.1 m by B. D. Ripley
    (Spatial Statistics, 1981, figure 8.7). This copy is from the R package spatial, whose
    licence notice asserts no copyright in its data files.

    Examples
    --------
    >>> swedish_pines()
    Pattern of 71 points in Box((0, 9.6), (0, 10))
    """
    table = read_ripley(resources.files("pointproc.io").joinpath("pines.dat").read_bytes())
    assert table.window is not None
    return Pattern(table.values, Box(*table.window.bounds, unit="m"))
