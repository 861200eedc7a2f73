"""The result of `relative_risk`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc import printing
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.rasters.raster import Raster
from pointproc.serialising import FORMAT_VERSION, strict

_MOST_NAMED = 3


@dataclass(frozen=True, repr=False, eq=False)
class RelativeRisk:
    """A map of the risk, and its test.

    Attributes
    ----------
    map : Raster
        The log of the density of the cases over that of the controls, each scaled to a total of 1.
        That is the log odds ratio to the average, and for a rare disease the log relative risk. It
        is NaN where nobody lives near.
    raised : Raster
        1 where the risk is raised beyond chance, allowing for looking everywhere; else 0.
    regions : list of dict
        For each connected part of that, the clearest first: its clearest place ``x`` and ``y``, and
        the ``cases`` and ``controls`` in it. Chosen for their excess, these overstate the risk.
    p_value, mc_error : float
        Against equal risk everywhere.
    bandwidth : float
    settings : dict
    """

    map: Raster
    raised: Raster
    regions: list[dict[str, Any]]
    p_value: float
    mc_error: float
    bandwidth: float
    settings: dict[str, Any]
    _pattern: Pattern
    _is_case: NDArray[np.bool_]
    _evidence: Any  # on the pixels of `raised`, less what chance allows

    def _sentences(self) -> list[str]:
        size, unit, count = 1 - self.settings["level"], self._pattern.window.unit, len(self.regions)
        cases, test = int(self._is_case.sum()), f"p = {self.p_value:.3g} ± {self.mc_error:.1g}"
        if abs(self.p_value - size) < 2 * self.mc_error:
            test += "; undecided, as another seed could reverse it"
        among = f"Among {cases:,} cases and {len(self._is_case) - cases:,} controls"
        smoothed = f"The bandwidth of the map is {printing.length(self.bandwidth, unit)}."
        if not count:
            return [
                f"{among}, the risk is nowhere raised beyond chance ({test}, allowing for looking "
                f"everywhere).",
                "That does not rule out a raised risk near one suspected source, which a covariate "
                "tests with more power.",
                smoothed,
            ]
        places = [
            f"around ({printing.digits(one['x'], self.bandwidth)}, "
            f"{printing.digits(one['y'], self.bandwidth)}), with "
            f"{printing.counted(one['cases'], 'case')} and "
            f"{printing.counted(one['controls'], 'control')}"
            for one in self.regions[:_MOST_NAMED]
        ]
        return [
            f"{among}, the risk is raised beyond chance in {printing.counted(count, 'region')} "
            f"({test}, allowing for looking everywhere).",
            f"It is clearest {'; then '.join(places)}.",
            smoothed,
        ]

    def __repr__(self) -> str:
        return printing.paragraph(" ".join(self._sentences()))

    def to_dict(self) -> dict[str, Any]:
        """Return all but the maps as plain data that is valid JSON."""
        own = {
            name: getattr(self, name) for name in ("p_value", "mc_error", "bandwidth", "regions")
        }
        counts = {"cases": int(self._is_case.sum()), "controls": int((~self._is_case).sum())}
        return strict({"format_version": FORMAT_VERSION, **counts, **own, **self.settings})

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the map with the cases and the contours, and return the figure.

        The keywords go to matplotlib's ``imshow``, such as ``cmap``, ``vmin`` and ``vmax``.
        """
        from pointproc.plots.rasters import plot_raster

        window, points = self._pattern.window, self._pattern.points
        # Far from the cases the logarithm falls without end, so it must not set the colours.
        most = max(float(np.nanmax(np.append(self.map.at(points[self._is_case]), 0))), 0.5)
        figure = plot_raster(
            ax,
            self.map.values,
            window.bounds,
            window.unit,
            label="log relative risk",
            signed=True,
            rings=window._rings(),
            points=points[self._is_case],
            contour=self._evidence if self.regions else None,
            style={"vmin": -min(most, 3), "vmax": min(most, 3), **style},
        )
        words = (
            "raised beyond chance inside the contours"
            if self.regions
            else "nowhere raised beyond chance"
        )
        (ax or figure.axes[0]).set_title(
            f"The risk is {words}\np = {self.p_value:.3g} ± {self.mc_error:.1g}", fontsize="medium"
        )
        return figure
