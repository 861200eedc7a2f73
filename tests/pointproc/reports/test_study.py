"""The report of a study of several images."""

import numpy as np
import pytest

import pointproc as pp

SQUARE = pp.Box((0, 1), (0, 1))


@pytest.fixture(scope="module")
def study():
    """Three stages. Alpha and delta share an islet, which T cells enter in the last stage."""
    rng, images, rows = np.random.default_rng(1), [], []
    for k in range(24):
        points, stage = rng.random((500, 2)), ["early", "middle", "late"][k // 8]
        islet = np.hypot(*(points - 0.5).T) < 0.25
        types = np.where(islet, rng.choice(["alpha", "delta"], 500), "acinar")
        invading = rng.random(500) < np.where(islet, 0.4 if stage == "late" else 0.01, 0.1)
        images.append(pp.Pattern(points, SQUARE, np.where(invading, "T", types), {"islet": islet}))
        rows.append({"donor": k // 2, "stage": stage})
    return pp.Patterns(images, rows)


def test_it_opens_with_its_answer(study):
    found = pp.report(study, rng=1, group="stage", subject="donor", reference="early", R=0.06)
    first, *rest = found.to_dict()["summary"]
    assert first.startswith("Within a distance of 0.06, of 6 pairs of types, 1 gathers")
    for words in (
        "alpha – delta (",
        "T – alpha (",
        "at half the radius (0.03)",
        "twice the radius",
    ):
        assert words in " ".join(rest)
    assert (found.converged, found.best_model, found.comparison.reference) == (True, None, "early")
    assert found.html.index("with a dot for each subject") < found.html.index("What was read")
    exec(
        found.to_dict()["python"].replace("pp.report(", "print("),
        {"data": study, "print": lambda *_, **__: None},
    )


def test_compartments_explain_the_gathering(study):
    found = pp.report(study, rng=1, subject="donor", within="islet")
    assert found.enrichment.table.p_adjusted.min() > 0.05


@pytest.mark.parametrize(
    ("asked", "message"),
    [({}, 'subject="donor"'), ({"subject": "donor", "reference": "early"}, "need group=")],
)
def test_refusals(study, asked, message):
    with pytest.raises(ValueError, match=message):
        pp.report(study, **asked)
