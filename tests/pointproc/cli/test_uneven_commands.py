"""Trends, cluster processes and the report on the command line."""

import json
from pathlib import Path

import pytest

SOIL = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ndx 4.8\ndy 10\n1 3\n"
THOMAS = "--model thomas --parents 40 --scale 0.02 --mean-size 6 --window 0 1 0 1"


def result(run, words):
    status, out, err = run(f"{words} --seed 1 --json")
    assert status == 0, err
    return json.loads(out)


def test_the_report_of_the_pines(run):
    found = result(run, "report -o pines.html --budget 1e4")
    assert (found["verdict"], found["uneven"], found["adequate"]) == ("regular", False, True)
    assert found["best_model"] == found["models"][0]["model"] != "HardCore"
    lines = [line for line in found["python"].splitlines() if "pp.report" not in line]
    exec("\n".join(lines[:-1]), scope := {})
    name = next(iter(scope["fit"].estimate))
    assert scope["fit"].estimate[name] == found["best_fit"]["parameters"][name]["estimate"]
    assert Path("pines.html").read_text(encoding="utf-8").count("<img") == 9


def test_clusters_go_round(run):
    assert run(f"simulate {THOMAS} --seed 1 -o x.csv")[0] == 0
    found = result(run, "fit x.csv --model thomas --r-max 0.1 --plot fit.png --residuals map.png")
    scale = found["parameters"]["scale"]
    assert scale["estimate"] == pytest.approx(0.02, abs=4 * scale["se"])
    assert Path("map.png").stat().st_size > 10_000
    assert not result(run, "check x.csv --model matern-cluster --simulations 39")["conservative"]
    assert not result(run, f"check x.csv {THOMAS} --simulations 39")["conservative"]
    assert "Thomas by maximum likelihood" in run("check x.csv --model thomas --simulations 19")[1]


def test_covariates(run):
    Path("soil.asc").write_text(SOIL)
    for words, names in (
        ("--trend soil.asc:categorical", ["beta", "soil_3"]),
        ("--trend polynomial:1 --offset soil.asc:log", ["beta", "x1", "y1"]),
    ):
        assert list(result(run, f"fit --model poisson --random-n {words}")["parameters"]) == names
    for word in ("kernel", "2.5", "soil.asc", "fit --model poisson --trend x"):
        assert result(run, f"check --intensity {word} --simulations 99")["statistic"] == "L"
    assert result(run, "check --against soil.asc:categorical --simulations 19")["values"] == [
        "1",
        "3",
    ]
    assert "residuals" in run("check --against x -R 0.7 --simulations 19")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit --model thomas --method mle --r-max 1", "takes no --r-max"),
        ("fit --model thomas -R 1", "has no -R"),
        ("fit --r-max 1", "belongs to thomas"),
        ("fit --part thomas:scale=1", "not a model"),
        ("fit --trend polynomial:40", "limit"),
        ("check --intensity fit", "needs a model"),
        (f"simulate {THOMAS} -n 5", "random number"),
        ("report --budget 0", "positive"),
        ("report -o nowhere/report.html", "nowhere"),
    ],
)
def test_refusals(run, words, message):
    status, _, err = run(words)
    assert status == 2
    assert message in err
