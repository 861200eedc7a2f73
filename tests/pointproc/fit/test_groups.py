"""The comparison of groups, against SciPy and statsmodels."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import pointproc as pp
from pointproc.fit.groups.curves import statistic

pytestmark = pytest.mark.filterwarnings("error::pointproc.DataWarning")

SQUARE, TYPED = pp.Box((0, 1), (0, 1)), pp.MultiStrauss(R=0.06)


def image(rng, clumping, n=500):
    """Return cells of which a share take the type of their stripe."""
    points = rng.random((n, 2))
    codes = np.where(rng.random(n) < clumping, points[:, 0] * 6 // 1, rng.integers(60, size=n))
    return pp.Pattern(points, SQUARE, np.array(list("abc"))[codes.astype(int) % 3])


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(1)
    clumping = np.repeat([0.7] * 4 + [0.25] * 4 + rng.normal(0, 0.05, 8), 2)
    design = {"patient": np.repeat(range(8), 2), "arm": ["treated"] * 8 + ["control"] * 8}
    return pp.Patterns([image(rng, own) for own in clumping], design)


def densities(counts, **design):
    """Compare plots that hold so many points."""
    rng = np.random.default_rng(1)
    plots = pp.Patterns([pp.Pattern(rng.random((n, 2)), SQUARE) for n in counts], design)
    return lambda **how: pp.fit.compare_groups(plots, None, "group", measure="density", **how)


def test_two_groups_get_welchs_test():
    counts = [30, 41, 35, 38, 50, 90, 71]
    row = densities(counts, group=list("aaaabbb"))().table.iloc[0]
    expected = stats.ttest_ind(counts[4:], counts[:4], equal_var=False)
    assert (row.p_value, row.low, row.high) == pytest.approx(
        (expected.pvalue, *expected.confidence_interval())
    )


def test_subjects_in_both_groups_get_the_paired_test():
    counts = [30, 34, 60, 69, 90, 93, 45, 52]
    found = densities(counts, group=[0, 1] * 4, who=np.repeat(range(4), 2))(subject="who")
    assert found.table.p_value[0] == pytest.approx(
        stats.ttest_rel(counts[::2], counts[1::2]).pvalue
    )
    assert "4 subjects are in several groups" in found.notes[0]


def test_covariates_and_a_reference_agree_with_statsmodels():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"group": list("abc") * 8, "age": rng.uniform(20, 70, 24)})
    frame["sex"] = rng.choice(["f", "m"], 24)
    frame["n"] = rng.poisson(2 * frame.age + 25 * (frame.group == "c"))
    compare = densities(frame.n, **frame.drop(columns="n"))
    table = compare(covariates=["age", "sex"], reference="b").table
    fit = smf.ols("n ~ C(group, Treatment('b')) + age + sex", frame).fit(cov_type="HC2")
    assert table.group.tolist() == ["a", "c"]
    assert table.difference.to_numpy() == pytest.approx(fit.params.iloc[1:3])
    assert table.se.to_numpy() == pytest.approx(fit.bse.iloc[1:3])
    assert np.diff(compare(covariates=["age", "sex"])._tests.adjusted_means[0])[1] == pytest.approx(
        table.difference[1]
    )
    assert table.p_value[1] < 0.01 < compare(subject=False, reference="b").table.p_value[1]


def test_the_overall_test_does_not_depend_on_the_reference():
    order = pd.Categorical(["mid", "low", "high"] * 3, ["low", "mid", "none", "high"], ordered=True)
    compare = densities([50, 40, 62, 55, 43, 66, 47, 37, 60], group=order)
    first, other = compare(), compare(reference="mid")
    assert (first.groups, first.reference) == (["low", "mid", "high"], "low")
    assert first.overall.p_value[0] == other.overall.p_value[0] < other.table.p_value.min()


@pytest.mark.parametrize("measure", [None, "mixing"])
def test_clumping_differs(study, measure):
    found = pp.fit.compare_groups(study, TYPED, "arm", "patient", measure)
    table = found.table
    assert list(table)[:7] == ["a", "b", "group", "difference", "se", "p_value", "p_adjusted"]
    assert (found.measure, len(table)) == (("mixing", 3) if measure else ("enrichment", 6))
    assert (table.p_adjusted < 0.01).all()
    assert ((table.difference > 0) == (table.a == table.b)).all()
    assert found.overall.p_value.to_numpy() == pytest.approx(table.p_value)
    assert "treated (4 subjects) less that of control" in str(found)
    assert (len(found.plot().axes), len(found.plot(("b", "a")).axes)) == (2, 1)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["reference"] == "control"


def test_neither_density_nor_abundance_makes_a_difference():
    rng, scores = np.random.default_rng(1), []
    for _ in range(40):
        images = [image(rng, 0.5, 600) for _ in range(10)]
        for k in range(5):  # half of the cells go, and most of the c that are left become b
            kept = images[k].subset(window=SQUARE)._part(rng.random(600) < 0.5, SQUARE)
            types = np.where((kept.types == "c") & (rng.random(len(kept)) < 0.9), "d", kept.types)
            images[k] = pp.Pattern(kept.points, SQUARE, types)
        found = pp.fit.compare_groups(pp.Patterns(images, {"g": np.arange(10) < 5}), TYPED, "g")
        scores.append((found.table.difference / found.table.se)[found.table.b != "d"])
    assert np.abs(np.mean(scores, axis=0)).max() < 0.55


def test_types_that_are_kept_apart_in_one_group_differ():
    rng = np.random.default_rng(1)
    images = [image(rng, 0).subset(types=["a", "b"]) for _ in range(8)]
    for k in range(4):
        points = images[k].points[np.abs(images[k].points[:, 0] - 0.5) > 0.04]
        images[k] = pp.Pattern(points, SQUARE, np.where(points[:, 0] < 0.5, "a", "b"))
    images = pp.Patterns(images, {"g": ["cold"] * 4 + ["hot"] * 4})
    row = pp.fit.compare_groups(images, TYPED, "g").table.iloc[1]
    assert (row.difference, row.n_1) == (pytest.approx(1, abs=0.1), 4)
    assert row.p_adjusted < 1e-3
    mixing = pp.fit.compare_groups(images, TYPED, "g", measure="mixing")
    assert mixing.table.note[0] == "no estimate, for want of close pairs, in 4 of the subjects"
    assert "1 pair could not be tested" in str(mixing)


def test_a_rare_type_that_is_never_close_makes_no_discovery():
    rng = np.random.default_rng(1)
    images = [image(rng, 0) for _ in range(12)]
    for k in range(6):  # two cells are left, and they are far apart
        images[k] = images[k]._part(
            (images[k].types != "c") | (np.cumsum(images[k].types == "c") < 3), SQUARE
        )
    found = pp.fit.compare_groups(pp.Patterns(images, {"g": np.arange(12) < 6}), TYPED, "g")
    assert (found.estimates.query("a == 'c' and group").estimate == 0).all()
    assert found.table.p_value.iloc[-1] > 0.3


@pytest.mark.parametrize("measure", ["enrichment", "mixing"])
def test_copies_of_a_subject_show_nothing(study, measure):
    copies = pp.Patterns([study[0]] * 3 + [study[2]] * 3, {"g": [0] * 3 + [1] * 3})
    table = pp.fit.compare_groups(copies, TYPED, "g", measure=measure).table
    assert table.p_value.isna().all()
    assert "identical" in table.note[0]


def test_without_types_c_is_compared_and_may_be_zero():
    model, plot = pp.Strauss(R=0.7), pp.Box((0, 9.6), (0, 10))
    cs = [0, 0, 0.05, 0.7, 0.8, 0.9]
    patterns = [pp.simulate(pp.Strauss(R=0.7, c=c), plot, 60, rng=k) for k, c in enumerate(cs)]
    found = pp.fit.compare_groups(pp.Patterns(patterns, {"g": [10] * 3 + [9] * 3}), model, "g")
    c = [pp.fit.pseudolikelihood(pattern, model).estimate["c"] for pattern in patterns]
    assert found.groups == [9, 10]
    assert found.table.difference[0] == pytest.approx(np.mean(c[:3]) - np.mean(c[3:]), abs=0.005)
    assert found.plot().axes[0].get_ylabel() == "c of each subject"


def test_hahns_statistic_sums_welchs():
    curves, groups = np.random.default_rng(1).random((11, 5)), np.arange(11) % 3
    each = [
        stats.ttest_ind(curves[groups == a], curves[groups == b], equal_var=False).statistic
        for a, b in [(0, 1), (0, 2), (1, 2)]
    ]
    assert statistic(curves, groups[None])[0] == pytest.approx(np.sum(np.square(each)))


def test_l_tells_spacing_and_not_density():
    kinds = {"even": (1, 60), "dense": (1, 120), "regular": (0.1, 60)}
    plots = [
        pp.simulate(pp.Strauss(R=0.07, c=c), SQUARE, n, rng=10 * k + n)
        for c, n in kinds.values()
        for k in range(7)
    ]
    plots = pp.Patterns(
        [*plots, plots[0].subset(window=pp.Box((0, 0.3), (0, 0.3)))],
        {"g": [*np.repeat(list(kinds), 7), "even"]},
    )
    found = pp.fit.compare_groups(plots, None, "g", measure="L", reference="even", rng=1)
    assert found.table.p_value[0] > 0.01 > max(found.table.p_value[1], found.overall.p_value[0])
    assert 0 < found.overall.mc_error[0] < 0.001
    assert "the subjects '21' are left out" in found.notes[0]
    assert len(found.plot().axes[0].get_legend().get_texts()) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"group": "treatment"}, "no column 'treatment'"),
        ({"subject": "pateint"}, "no column 'pateint'"),
        ({"covariates": ["agee"]}, "no column 'agee'"),
        ({"group": "patient"}, "the group 0 has one subject"),
        ({"subject": None}, "share a value of 'patient', 'dose', 'site'.*subject=.patient"),
        ({"covariates": "dose"}, "'dose' repeats the groups in 'arm'"),
        ({"covariates": "site"}, "'site' differs between the images of the subject 0"),
        ({"covariates": "patient"}, "'patient' names the subjects"),
        ({"reference": "placebo"}, "'placebo' is none of the groups"),
        ({"measure": "K"}, "measure must be"),
        ({"measure": "c"}, "needs a model such as Strauss"),
        ({"measure": "density", "within": "zone"}, "is for enrichment"),
        ({"model": pp.Poisson()}, "no interaction"),
        ({"model": pp.MultiStrauss(R=1e-9)}, "unit of length"),
    ],
)
def test_refusals(study, change, message):
    design = study.design.assign(
        dose=np.where(study.design.arm == "control", 0, 5), site=[0, 1] * 8
    )
    given = {"model": TYPED, "group": "arm", "subject": "patient", **change}
    with pytest.raises(ValueError, match=message):
        pp.fit.compare_groups(pp.Patterns(dict(study), design), **given)
