"""Classical Monte Carlo: generators for study, variates, estimators and simulation studies."""

from mcmc.toolbox.combined import SuperDuper, WichmannHill
from mcmc.toolbox.congruential import LCG, Inversive, MatrixCongruential, MultipleRecursive
from mcmc.toolbox.designs import factorial, latin_hypercube
from mcmc.toolbox.errors import HeavyWeightsWarning, MissingOutputWarning
from mcmc.toolbox.estimators import Estimate, antithetic, control_variates, plain, stratified
from mcmc.toolbox.generator import StudyGenerator
from mcmc.toolbox.lagged import GFSR, LaggedFibonacci, Tausworthe
from mcmc.toolbox.shuffles import BaysDurham, MacLarenMarsaglia
from mcmc.toolbox.significance import monte_carlo_test, serial_test
from mcmc.toolbox.studies import study
from mcmc.toolbox.summaries import Study
from mcmc.toolbox.variates import box_muller, inversion, normal_tail, polar, rejection, table_search
from mcmc.toolbox.weights import importance, importance_resample

__all__ = [
    "GFSR",
    "LCG",
    "BaysDurham",
    "Estimate",
    "HeavyWeightsWarning",
    "Inversive",
    "LaggedFibonacci",
    "MacLarenMarsaglia",
    "MatrixCongruential",
    "MissingOutputWarning",
    "MultipleRecursive",
    "Study",
    "StudyGenerator",
    "SuperDuper",
    "Tausworthe",
    "WichmannHill",
    "antithetic",
    "box_muller",
    "control_variates",
    "factorial",
    "importance",
    "importance_resample",
    "inversion",
    "latin_hypercube",
    "monte_carlo_test",
    "normal_tail",
    "plain",
    "polar",
    "rejection",
    "serial_test",
    "stratified",
    "study",
    "table_search",
]
