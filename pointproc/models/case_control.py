"""`CaseControl`: the odds that a point is a case, given where it lies."""

from collections.abc import Mapping
from typing import Any, Self

from pointproc.models.interaction import Places
from pointproc.models.interactions.poisson import Poisson
from pointproc.models.links import Linear
from pointproc.models.statistic import Statistic

CONTROL, CASE = "control", "case"


class CaseControl(Poisson):
    """Independent labels, whose log odds are an intercept plus a trend."""

    intercept: float | None = None

    meaning = "Each coefficient is a log odds ratio, for one more unit of its covariate."

    @property
    def labels(self) -> tuple[Any, ...]:
        return CONTROL, CASE

    def activity_terms(self) -> list[Statistic]:
        count: dict[str, Any] = {"change": (0, 1), "counts": 1}
        return [
            Statistic("controls", **count),
            Statistic("cases", "intercept", self.intercept, link=Linear(), **count),
        ]

    def trend_places(self) -> Places:
        places = super().trend_places()
        places[0] = -1
        return places

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        trend = self.trend and self.trend._filled(values)
        return self.replaced(intercept=values.get("intercept", self.intercept), trend=trend)
