"""The methods of a report as a paragraph with its sources, and as Python."""

from dataclasses import dataclass, field

from mcmc.version import VERSION
from pointproc import printing
from pointproc.geometry.polygon import Polygon
from pointproc.reports.analysis import Analysis

_SOURCES = {
    "Baddeley et al. 2005": "Baddeley, Turner, Møller and Hazelton (2005). Residual analysis for "
    "spatial point processes. Journal of the Royal Statistical Society B 67, 617–666.",
    "Bell and McCaffrey 2002": "Bell and McCaffrey (2002). Bias reduction in standard errors for "
    "linear regression with multi-stage samples. Survey Methodology 28, 169–181.",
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
    "Diggle and Rowlingson 1994": "Diggle and Rowlingson (1994). A conditional approach to point "
    "process modelling of elevated risk. Journal of the Royal Statistical Society A 157, 433–440.",
    "Geyer and Thompson 1992": "Geyer and Thompson (1992). Constrained Monte Carlo maximum "
    "likelihood for dependent data. Journal of the Royal Statistical Society B 54, 657–699.",
    "Hahn 2012": "Hahn (2012). A studentized permutation test for the comparison of spatial point "
    "patterns. Journal of the American Statistical Association 107, 754–764.",
    "Kelsall and Diggle 1995": "Kelsall and Diggle (1995). Non-parametric estimation of spatial "
    "variation in relative risk. Statistics in Medicine 14, 2335–2342.",
    "Møller and Waagepetersen 2004": "Møller and Waagepetersen (2004). Statistical Inference and "
    "Simulation for Spatial Point Processes. Chapman and Hall/CRC.",
    "Myllymäki et al. 2017": "Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017). Global "
    "envelope tests for spatial processes. Journal of the Royal Statistical Society B 79, 381–404.",
    "Stoyan and Stoyan 1994": "Stoyan and Stoyan (1994). Fractals, Random Shapes and Point Fields. "
    "Wiley.",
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
    "contrast": "Cluster and Cox processes were fitted by minimum contrast on K (Diggle and "
    "Gratton 1984; Waagepetersen 2007), which also ranks those that pass.",
}
_OF_CLUSTERS = {
    "minimum contrast": "The intervals of the best are from a parametric bootstrap.",
    "maximum likelihood": "The best was fitted again by Monte Carlo maximum likelihood, with its "
    "parents or its field as missing data (Møller and Waagepetersen 2004). The estimates and "
    "intervals are from that fit.",
}


def _of_types(analysis: Analysis) -> list[str]:
    said = []
    if analysis.enrichment and (found := analysis.enrichment.result):
        where = f"each level of {found.settings['within']} in " * bool(found.settings["within"])
        said.append(
            f"For each pair of types, the pairs of points closer than {found.R:g} were compared "
            f"with their number under random labelling within {where}each image, from its exact "
            f"mean and variance and a gamma approximation."
        )
        if len(found._subjects) > 1:
            said.append(
                f"A finding also had to pass a jackknife t test of the mean ratio of the "
                f"{len(found._subjects)} subjects, in which those with few points weigh less."
            )
        said.append(
            "The pairs were adjusted for the false discovery rate (Benjamini and Hochberg 1995)."
        )
    if analysis.comparison and (found := analysis.comparison.result).measure == "L":
        said.append("The groups were compared by a studentised permutation test (Hahn 2012).")
    elif analysis.comparison:
        adjusted = printing.series(list(map(str, found.settings["covariates"])))
        said.append(
            f"The groups were compared by a linear model of the subjects' values"
            f"{f', adjusted for {adjusted}' * bool(adjusted)}, with errors that allow for unequal "
            f"variances and for pairing (Bell and McCaffrey 2002)."
        )
        said += ["The overall test is Simes's, of every two groups."] * (len(found.groups) > 2)
    if analysis.mixing and analysis.mixing.result:
        said.append(
            "The mixing is from the pseudolikelihood of a multitype Strauss model of the types, "
            "given the locations."
        )
    return said


def _of_locations(analysis: Analysis) -> list[str]:
    structure, best = analysis.structure, analysis.best
    who = "The points of the largest pattern" if analysis.is_study else "The points"
    shared = f", and multiplied by {analysis.tests} to allow for the other tests" * (
        analysis.tests > 1
    )
    said = [
        f"{who} were compared with {len(structure.density.shares) - 1} patterns of uniform, "
        f"independent points, by a global envelope test of L and G (Myllymäki et al. 2017) and by "
        f"score tests for a log-linear trend. The p-values were adjusted for each other (Westfall "
        f"and Young "
        f"1993){shared}.",
        "That was done in a convex window and in a tight outline, as the true window is not known."
        if analysis.gap
        else "The map of the density is a kernel estimate (Cronie and van Lieshout 2018).",
    ]
    if (of_mark := analysis.sizes) and of_mark.tests:
        names = printing.series([name.replace("_", " ") for name in of_mark.tests])
        count = next(iter(of_mark.tests.values())).settings["simulations"]
        said.append(
            f"The {names} of {of_mark.mark} (Stoyan and Stoyan 1994) had global envelope tests "
            f"with {count:,} shuffles of the marks, whose p-values were multiplied by "
            f"{of_mark.factor}."
        )
    if structure.trend:
        said.append("The spacing was then tested against independent points with the fitted trend.")
    if structure.given_clusters:
        said.append("The trend was also tested against a fitted cluster process that has none.")
    if best and best.candidate.name == "Poisson":
        said.append("The Poisson model was fitted by maximum likelihood.")
    elif best:
        used = {trial.criterion for trial in analysis.trials}
        said += [words for criterion, words in _ESTIMATORS.items() if criterion in used]
        said += [_OF_CLUSTERS[best.fit.method]] if best.fit._two_step else []
        assert best.check is not None
        said.append(
            f"Each was checked by a global envelope test with {len(best.check.test.shares) - 1} "
            f"simulations. To allow for the fitting, each simulated curve was corrected by "
            f"regression for how its pattern's estimates would differ from the data's. Models "
            f"that passed, and reproduced the number of points, came first. The check of a Gibbs "
            f"model was tried with and without points outside the window. Intervals allow for "
            f"any search for a radius, but not for the choice of model."
        )
    said += ["The residuals are those of Baddeley et al. 2005."] * bool(best)
    return said


def paragraph(analysis: Analysis) -> str:
    """Return the methods, as they might stand in a paper."""
    parts = [_of_locations(analysis), _of_types(analysis)]
    first, second = parts[::-1] if analysis.is_study else parts
    opening = f"The data were analysed with pointproc {VERSION}, seed {analysis.seed}."
    return " ".join([opening, *first, *second])


def sources(text: str) -> list[str]:
    """Return the works that a text cites."""
    return [source for key, source in _SOURCES.items() if key in text]


@dataclass(frozen=True)
class Call:
    """How a report was asked for: lines of Python that make `data`, and further keywords."""

    lines: list[str] = field(default_factory=list)
    keywords: dict[str, str] = field(default_factory=dict)

    @property
    def written(self) -> str:
        """The keywords, each after a comma."""
        return "".join(f", {key}={value}" for key, value in self.keywords.items())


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
    lines = [*call.lines, f'pp.report(data, "report.html"{call.written}, rng={analysis.seed})']
    lines += _best_model(analysis)
    sections = analysis.enrichment, analysis.comparison, analysis.mixing
    for title, section in zip(("The types", "The groups", "The mixing"), sections, strict=True):
        if section and section.code:
            lines += ["", f"# {title}", f"print({section.code})"]
    return with_imports(lines)


def with_imports(lines: list[str]) -> str:
    """Return some lines of Python, after the imports that they need."""
    body = "\n".join(lines)
    imports = [f"import {name}" for name in ("functools", "numpy", "shapely") if f"{name}." in body]
    return "\n".join([*imports, "import pointproc as pp", "", body])
