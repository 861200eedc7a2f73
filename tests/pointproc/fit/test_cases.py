"""Cases and controls: the map, the regression, and the reports of cases and of sizes."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import pointproc as pp
from pointproc.cli import main

SQUARE = pp.Box((0, 1), (0, 1))
SOURCE = 0.3, 0.7


def distance(x, y):
    return np.hypot(x - SOURCE[0], y - SOURCE[1])


def people(excess, seed=1, n=1500):
    """Homes are uneven and rounded, so that addresses repeat."""
    rng = np.random.default_rng(seed)
    homes = rng.beta(2, 2, (n, 2)).round(2)
    ill = rng.logistic(size=n) < excess * (distance(*homes.T) < 0.12) - 2.5
    return pp.Pattern(homes, SQUARE, np.where(ill, "ill", "well"))


pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")


def test_the_map_finds_the_raised_risk_and_not_the_crowd():
    found = pp.relative_risk(people(2.0), "ill", rng=1)
    assert found.p_value < 0.005
    assert distance(found.regions[0]["x"], found.regions[0]["y"]) < 0.1
    assert found.raised.at([SOURCE, (0.6, 0.4)]).tolist() == [1, 0]
    assert found.map.at([SOURCE])[0] > 1
    none = pp.relative_risk(people(0.0), "ill", rng=1)
    assert none.p_value > 0.05
    assert not none.regions
    assert np.nanmax(none.raised.values) == 0


def test_the_map_is_the_log_ratio_of_kernel_estimates():
    data, at = people(2.0), np.array([[0.5, 0.5], SOURCE])
    kernels = np.exp(-((at[:, None] - data.points) ** 2).sum(axis=2) / (2 * 0.1**2))
    ratio = kernels[:, data.types == "ill"].mean(axis=1) / kernels[:, data.types == "well"].mean(1)
    found = pp.relative_risk(data, "ill", 0.1, 1, simulations=19)
    assert found.map.at(at) == pytest.approx(np.log(ratio), abs=0.06)


def test_rows_units_and_workers_change_nothing():
    data = people(0.8)
    other = pp.Pattern(data.points[::-1] * 8, pp.Box((0, 8), (0, 8)), data.types[::-1])
    a = pp.relative_risk(data, "ill", rng=1, simulations=199, workers=1)
    b = pp.relative_risk(other, "ill", rng=1, simulations=199, workers=2)
    assert a.p_value == b.p_value
    assert 8 * a.bandwidth == pytest.approx(b.bandwidth)


def test_case_control_is_the_logistic_regression(tmp_path):
    homes = people(0.0).points
    ill = np.random.default_rng(1).logistic(size=len(homes)) < -1 - 4 * distance(*homes.T)
    data = pp.Pattern(homes, SQUARE, np.where(ill, "ill", "well"))
    fit = pp.fit.case_control(data, "ill", pp.Trend({"distance": distance}))
    peer = sm.Logit(data.types == "ill", sm.add_constant(distance(*data.points.T))).fit(disp=0)
    table = fit.summary()
    assert table.estimate.to_numpy() == pytest.approx(peer.params, rel=1e-7)
    assert table.se.to_numpy() == pytest.approx(peer.bse, rel=1e-5)
    assert fit.aic().value == pytest.approx(peer.aic)
    test = pp.fit.anova(pp.fit.case_control(data, "ill"), fit)
    assert test.deviance == pytest.approx(peer.llr, rel=1e-5)
    assert fit.predict(data) == pytest.approx(peer.predict())
    fit.save(tmp_path / "a.fit")
    assert repr(pp.fit.load(tmp_path / "a.fit")) == repr(fit)


def test_separation_and_wrong_labels_are_named():
    data = people(0.0)
    split = pp.Pattern(data.points, SQUARE, data.points[:, 0] < 0.3)
    with pytest.warns(pp.ConvergenceWarning, match="separates"):
        assert not pp.fit.case_control(split, True, pp.Trend({"x": lambda x, y: x})).converged
    with pytest.raises(ValueError, match="well"):
        pp.relative_risk(data, "sick")
    with pytest.raises(ValueError, match="--types"):
        pp.relative_risk(pp.Pattern(data.points, SQUARE), "ill")


def test_the_report_of_cases_opens_with_the_risk(tmp_path, capsys):
    data, path = people(2.0), tmp_path / "people.csv"
    pd.DataFrame({"x": data.points[:, 0], "y": data.points[:, 1], "type": data.types}).to_csv(
        path, index=False
    )
    options = "--window 0 1 0 1 --case ill --trend distance:0.3:0.7 --json"
    common = [str(path), *options.split()]
    assert main(["report", *common, "--seed", "1", "-o", str(tmp_path / "a.html")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert "raised beyond chance in" in found["summary"][0]
    assert "fall with distance" in found["summary"][1]
    assert "soil" not in (tmp_path / "a.html").read_text()
    assert main(["fit", *common]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == found["case_control"]["parameters"]


@pytest.mark.parametrize(
    ("name", "ill", "well"), [("Status", "Case", "control"), ("case", 1, 0), ("Case", "yes", "no")]
)
def test_the_cases_are_found_unasked(tmp_path, name, ill, well):
    data = people(2.0, n=400)
    table = pd.DataFrame(data.points, columns=["x", "y"])
    table[name] = np.where(data.types == "ill", ill, well)
    table.to_csv(path := tmp_path / "people.csv", index=False)
    found = pp.report(path, window=SQUARE, rng=1).to_dict()
    assert found["risk"]["cases"] == (data.types == "ill").sum()


def test_odds_ratios_are_given_for_exposures_that_people_have():
    data, trend = people(2.0), pp.Trend({"far": lambda x, y: distance(x, y) / 100})
    found, seen = pp.report(data, case="ill", trend=trend, rng=1), distance(*data.points.T) / 100
    ratio = np.exp(found.fit.estimate["far"] * np.ptp(seen))
    assert f"multiplies the odds by {ratio:.3g} " in found.to_dict()["summary"][1]
    assert found.fit.effect("far").x[[0, -1]] == pytest.approx([seen.min(), seen.max()])
    assert "runs only from" in repr(found.fit)


def test_the_report_finds_the_diameters_unasked(tmp_path):
    points = np.random.default_rng(1).random((200, 2))
    sizes = 5 + 500 * pp.nearest(pp.Pattern(points, SQUARE)).to_numpy().ravel()
    table = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "DBH (cm)": sizes.round(1)})
    table.to_csv(path := tmp_path / "trees.csv", index=False)
    found = pp.report(path, window=SQUARE, rng=1, budget=1e-9).to_dict()
    first = found["marks"]["findings"][0]
    assert (first["neighbours"], first["start"]) == ("smaller", 0)
    assert 0.02 < first["end"] < 0.08
    assert "are smaller than chance" in " ".join(found["summary"])


def test_an_infection_is_not_taken_for_a_slope():
    rng, east, found = np.random.default_rng(1), pp.Trend({"east": lambda x, y: x}), []
    for _ in range(100):
        homes, ill = rng.random((800, 2)), np.zeros(800, bool)
        ill[np.argsort(np.linalg.norm(homes[:12, None] - homes, axis=2))[:, :5]] = True
        data = pp.Pattern(homes, SQUARE, ill)
        fit, plain = pp.fit.case_control(data, True, east), pp.fit.case_control(data, True)
        glm = sm.Logit(ill, sm.add_constant(homes[:, 0])).fit(disp=False)
        assert fit.estimate["east"] == pytest.approx(glm.params[1])
        found.append(
            [fit.summary().p_value["east"], pp.fit.anova(plain, fit).p_value, glm.pvalues[1]]
        )
        if glm.pvalues[1] < 0.001:
            misleading = plain, fit
    assert "seem to cluster" in " ".join(str(misleading[1]).split())
    with pytest.warns(pp.ModelWarning, match="overstates"):
        pp.fit.compare(misleading)
    table, test, independent = (np.array(found) < 0.05).mean(axis=0)
    assert max(table, test) < 0.14 < independent


def test_blocks_allow_for_a_few_crowded_addresses():
    rng = np.random.default_rng(1)
    homes = rng.random((4, 2)).repeat([300, 50, 30, 20], axis=0)
    data = pp.Pattern(homes, SQUARE, rng.random(400) < 0.2)
    assert 0 < pp.fit.case_control(data, True, pp.Trend({"east": lambda x, y: x})).se["east"] < 10
