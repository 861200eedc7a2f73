"""The commands for many images and types."""

import json
import os
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import pointproc as pp


@pytest.fixture(autouse=True)
def cells(run):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.random((3600, 2)) * 500, columns=["Centroid X µm", "Centroid Y µm"])
    image = np.arange(3600) // 300
    frame.assign(
        Image=image,
        patient=image // 2,
        treatment=np.where(image < 6, "A", "B"),
        Classification=rng.choice(["=T", "B", "Tumour"], 3600),
    ).to_csv("cells.csv", index=False)


def test_one_command_compares_the_groups(run):
    words = "fit cells.csv --by Image --group treatment --subject patient"
    status, out, err = run(f"{words} --plot a.png --table a.csv")
    assert (status, "warning" in err) == (0, False)
    radius = float(re.search(r"6 neighbours within (\d+)", out)[1])
    assert radius == pytest.approx((5.67 * 500**2 / 300 / np.pi) ** 0.5, rel=0.07)
    assert "B (3 subjects) less that of A" in out
    assert os.path.getsize("a.png") > 5000
    images = pp.read_all("cells.csv", "Image", pp.Box((0, 500), (0, 500)))
    expected = pp.fit.compare_groups(
        images, pp.MultiStrauss(R=radius), "treatment", "patient"
    ).table
    assert pd.read_csv("a.csv").a[0] == "'=T"
    for table in (
        pd.read_csv("a.csv"),
        pd.DataFrame(json.loads(run(f"{words} --json")[1])["table"]),
    ):
        assert table.p_value.to_numpy() == pytest.approx(expected.p_value)


def test_enrichment_leads_with_the_mixing_beside_it(run):
    status, out, _ = run(
        "fit cells.csv --by Image --subject patient -R 40 --table a.csv --plot a.png"
    )
    assert status == 0
    assert out.index("not shown to differ from chance") < out.index("a link is direct")
    images, table = pp.read_all("cells.csv", "Image"), pd.read_csv("a.csv")
    assert table.enrichment.to_numpy() == pytest.approx(
        pp.enrichment(images, 40, "patient").table.enrichment
    )
    assert table.mixing.isna().tolist() == (table.a == table.b).tolist()
    assert table.mixing_note.isna().all()


def test_a_design_on_the_command_line(run):
    frame = pd.read_csv("cells.csv")
    frame.assign(age=frame.patient**2 % 7, Zone=frame["Centroid X µm"] < 250).to_csv("b.csv")
    words = "fit b.csv --by Image --subject patient --group treatment --reference B --json"
    found = json.loads(run(f"{words} --covariate age --within zone")[1])
    assert (found["reference"], found["covariates"], found["within"]) == ("B", ["age"], "Zone")
    found = json.loads(run(f"{words} --measure density --window 0 500 0 500")[1])
    assert (found["table"][0]["difference"], found["overall"][0]["p_value"]) == (0, 1)


@pytest.mark.parametrize(
    ("words", "fixed", "name"),
    [
        ("--by Image --subject patient --shrinkage", True, "c_B_B"),
        ("--by Image --no-subject --no-fixed-locations --window outline -R 20", False, "beta_B_11"),
        ("--by Image --no-subject --model strauss --window 0 500 0 500 -R 20", False, "beta_3"),
        ("--where Image=0 --fixed-locations --model multi-geyer --trend x", True, "x_B"),
        (
            "--where Image=0 --fixed-locations --method mle --precision 0.125 --seed 1",
            True,
            "c_B_B",
        ),
    ],
)
def test_fits(run, words, fixed, name):
    status, out, _ = run(f"fit cells.csv {words} --json --plot a.png")
    found = json.loads(out)
    assert (status, found["fixed_locations"], found["warnings"]) == (0, fixed, [])
    assert name in found["parameters"]


def test_a_mask_all_pairs_and_simulated_types(run):
    Image.fromarray(np.pad(np.ones((50, 50), bool), [(0, 0), (0, 1)])).save("mask.png")
    window = "--window mask.png --pixel-size 10"
    status, out, _ = run(
        f"check cells.csv --where Image=0 {window} --random-labelling "
        "--all-pairs --simulations 19 --json --plot a.png"
    )
    assert (status, len(json.loads(out)["pairs"])) == (0, 9)
    pp.write(data := pp.datasets.swedish_pines(), "pines.csv")
    assert (
        run(
            "simulate --locations pines.csv --model multi-strauss --types a,b "
            "-R 1 -c 1,0.5,1 -n 40,31 -o b.csv"
        )[0]
        == 0
    )
    assert np.array_equal(pp.read("b.csv").points, data.points)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--group treatment", "--by"),
        ("--by Image", "--subject patient.*or, if each .*--no-subject"),
        ("--by Image --group treatment", "--subject patient"),
        ("--by Image --subject patient --reference A", "need --group"),
        ("--by Image --subject patient --within zone", "no column 'zone'"),
        ("--by Image --group Classification", "constant within each pattern"),
        ("--by Image --group treatment --method mle", "leave out --method"),
        ("--by Image --table cells.csv", "would replace the input"),
        ("--by Image --model strauss --fixed-locations", "models types"),
        ("--where Image=0 --table a.csv", "needs a model with types"),
    ],
)
def test_refusals(run, words, message):
    status, _, err = run(f"fit cells.csv {words}")
    assert status == 2
    assert re.search(message, err)
