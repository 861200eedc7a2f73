"""The methods of a report as a paragraph with its sources, and as Python."""

from dataclasses import dataclass, field

from mcmc.version import VERSION
from pointproc.geometry.polygon import Polygon
from pointproc.reports.analysis import Analysis

_SOURCES = {
    "Baddeley et al. 2005": "Baddeley, Turner, Møller and Hazelton (2005). Residual analysis for "
    "spatial point processes. Journal of the Royal Statistical Society B 67, 617–666.",
    "Benjamini and Hochberg 1995": "Benjamini and Hochberg (1995). Controlling the false discovery "
    "rate. Journal of the Royal Statistical Society B 57, 289–300.",
    "Besag 1977": "Besag (1977). Some methods of statistical analysis for spatial data. Bulletin "
    "of the International Statistical Institute 47, 77–92.",
    "Coeurjolly and Rubak 2013": "Coeurjolly and Rubak (2013). Fast covariance estimation for "
    "innovations computed from a spatial Gibbs point process. Scandinavian Journal of Statistics "
    "40, 669–684.",
    "Cronie and van Lieshout 2018": "Cronie and van Lieshout (2018). A non-model-based approach to "
    "bandwidth selection for kernel estimators of spatial intensity functions. Biometrika 105, "
    "455–462.",
    "Diggle and Gratton 1984": "Diggle and Gratton (1984). Monte Carlo methods of inference for "
    "implicit statistical models. Journal of the Royal Statistical Society B 46, 193–227.",
    "Geyer and Thompson 1992": "Geyer and Thompson (1992). Constrained Monte Carlo maximum "
    "likelihood for dependent data. Journal of the Royal Statistical Society B 54, 657–699.",
    "Myllymäki et al. 2017": "Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017). Global "
    "envelope tests for spatial processes. Journal of the Royal Statistical Society B 79, 381–404.",
    "Waagepetersen 2007": "Waagepetersen (2007). An estimating function approach to inference for "
    "inhomogeneous Neyman–Scott processes. Biometrics 63, 252–258.",
    "Westfall and Young 1993": "Westfall and Young (1993). Resampling-Based Multiple Testing. "
    "Wiley.",
}
_ESTIMATORS = {
    "AIC": "Gibbs models were fitted by Monte Carlo maximum likelihood (Geyer and Thompson 1992), "
    "given the number of points and with none outside the window, and ranked by AIC, in which a "
    "searched parameter counts.",
    "misfit": "Gibbs models were fitted by pseudolikelihood with a border correction (Besag 1977; "
    "Coeurjolly and Rubak 2013), and ranked by their misfit: the mean square of the data's "
    "standardised departures from simulations.",
    "contrast": "Cluster and Cox processes were fitted, and ranked, by minimum contrast on K "
    "(Diggle and Gratton 1984; Waagepetersen 2007), with intervals from a parametric bootstrap.",
}


def paragraph(analysis: Analysis) -> str:
    """Return the methods, as they might stand in a paper."""
    structure, best = analysis.structure, analysis.best
    said = [
        f"The points were analysed with pointproc {VERSION}, seed {analysis.seed}.",
        f"They were compared with {len(structure.density.shares) - 1} patterns of uniform, "
        f"independent points, by a global envelope test of L and G (Myllymäki et al. 2017) and by "
        f"score tests for a log-linear trend. The p-values were adjusted for each other (Westfall "
        f"and Young "
        f"1993){', and doubled to allow for the test of the types' * bool(analysis.mixing)}.",
        "That was done in a convex window and in a tight outline, as the true window is not known."
        if analysis.gap
        else "The map of the density is a kernel estimate (Cronie and van Lieshout 2018).",
    ]
    if structure.trend:
        said.append("The spacing was then tested against independent points with the fitted trend.")
    if structure.given_clusters:
        said.append("The trend was also tested against a fitted cluster process that has none.")
    if best and best.candidate.name == "Poisson":
        said.append("The Poisson model was fitted by maximum likelihood.")
    elif best:
        used = {trial.criterion for trial in analysis.trials}
        said += [words for criterion, words in _ESTIMATORS.items() if criterion in used]
        assert best.check is not None
        said.append(
            f"Each was checked by a global envelope test with {len(best.check.test.shares) - 1} "
            f"simulations, conditioned by regression on the statistics that the fit matches. Those "
            f"that passed, and reproduced the number of points, came first. A Gibbs model was "
            f"tried with and without points outside the window. Intervals allow for any search "
            f"for a radius, but not for the choice of model."
        )
    said += ["The residuals are those of Baddeley et al. 2005."] * bool(best)
    if analysis.mixing:
        said.append(
            "The types were modelled given the locations, by the pseudolikelihood of a multitype "
            "Strauss model, and the pairs were adjusted for the false discovery rate (Benjamini "
            "and Hochberg 1995)."
        )
    if analysis.comparison:
        said.append("The groups were compared by t tests on the estimates for each subject.")
    return " ".join(said)


def sources(text: str) -> list[str]:
    """Return the works that a text cites."""
    return [source for key, source in _SOURCES.items() if key in text]


@dataclass(frozen=True)
class Call:
    """How a report was asked for: lines of Python that make `data`, and further keywords."""

    lines: list[str] = field(default_factory=list)
    keywords: dict[str, str] = field(default_factory=dict)


def _best_model(analysis: Analysis) -> list[str]:
    if analysis.best is None:
        return []
    trend, box, code = analysis.structure.trend, analysis.box, analysis.best.candidate.code
    lines = [
        "",
        "# The best model by itself",
        f"pattern = data{'' if analysis.image is None else f'[{analysis.image!r}]'}",
    ]
    if "merged" in analysis.fitted.info:
        lines.append("first = numpy.unique(pattern.points, axis=0, return_index=True)[1]")
        lines.append("pattern = pp.Pattern(pattern.points[numpy.sort(first)], pattern.window)")
    if box is not None and isinstance(analysis.pattern.window, Polygon):
        (x0, x1), (y0, y1) = box.bounds
        lines.append(f"part = pattern.window.geometry & shapely.box({x0}, {y0}, {x1}, {y1})")
        lines.append("pattern = pattern.subset(window=part)")
    elif box is not None:
        lines.append(f"pattern = pattern.subset(window=pp.Box{box.bounds})")
    if analysis.has_covariates and box is not None:
        lines.append("# Each Raster in trend needs its extent, as the window is now smaller")
    if trend and trend.degree:
        lines.append(
            f"trend {'+' * analysis.has_covariates}= pp.Trend.polynomial(pattern, {trend.degree})"
        )
    return [*lines, f"fit = {code}{'.best' * code.startswith('pp.fit.profile')}", "print(fit)"]


def script(analysis: Analysis, call: Call) -> str:
    """Return Python that makes the report again, and then its main fits one by one."""
    keywords = "".join(f", {key}={value}" for key, value in call.keywords.items())
    lines = [*call.lines, f'pp.report(data, "report.html"{keywords}, rng={analysis.seed})']
    lines += _best_model(analysis)
    for title, section in (("The types", analysis.mixing), ("The groups", analysis.comparison)):
        if section and section.code:
            lines += ["", f"# {title}", f"print({section.code})"]
    body = "\n".join(lines)
    imports = [f"import {name}" for name in ("functools", "numpy", "shapely") if f"{name}." in body]
    return "\n".join([*imports, "import pointproc as pp", "", body])
