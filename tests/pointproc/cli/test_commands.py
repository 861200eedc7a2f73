import json

import numpy as np
import pytest
from reference import DATA

import pointproc as pp
from mcmc.export import import_arviz

CLEARING = [str(DATA / "clearing.csv"), "--window", str(DATA / "clearing.wkt")]


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_the_report_on_the_pines(run):
    status, out, _ = run("fit --seed 1")
    assert status == 0
    assert "t = 12 pairs closer than R; 1 tied pair" in out
    row = next(line for line in out.splitlines() if line.startswith("c ")).split()
    assert [float(row[i]) for i in (1, 2, 3, 5)] == pytest.approx(
        [0.225, 0.076, 0.110, 0.418], abs=0.004
    )


def test_json_figure_and_trace(run, tmp_path):
    status, out, _ = run("fit --seed 1 --json --plot fit.png --trace fit.nc")
    found = strict(out)
    assert status == 0
    assert [found[key] for key in ("n", "R", "t", "tied_pairs", "converged", "seed")] == [
        71,
        0.7,
        12,
        1,
        True,
        1,
    ]
    assert {"estimate", "se", "mc_error", "interval"} <= set(found["parameters"]["c"])
    assert found["log_likelihood_ratio"]["value"] == pytest.approx(14.51, abs=0.2)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert import_arviz().from_netcdf(str(tmp_path / "fit.nc")).posterior[
        "t"
    ].mean() == pytest.approx(12, abs=1)


def test_a_plain_csv_gives_the_same_fit_and_its_seed_repeats_it(run, pines):
    np.savetxt("pines.csv", pines.points, "%.1f", ",", header="x,y", comments="")
    first = strict(run("fit --json --window 0 9.6 0 10 pines.csv -R 0.7")[1])
    assert first["columns"] == {"x": "x", "y": "y"}
    assert strict(run(f"fit --json --seed {first['seed']}")[1])["parameters"] == first["parameters"]


def test_without_a_radius_the_profile_chooses(run, pines):
    pp.write(pines, "pines.csv")
    status, out, _ = run("fit pines.csv --seed 1")
    assert status == 0
    assert "R = 0.69 m has the highest profile likelihood" in out
    assert "the standard errors allow for the search" in " ".join(out.split())
    assert out.splitlines()[-1].startswith("Converged")


def test_clustered_points_get_a_command_that_fits_them(run):
    rng = np.random.default_rng(1)
    points = np.repeat(rng.random((25, 2)), 3, axis=0) + rng.normal(0, 0.02, (75, 2))
    np.savetxt("my seedlings.csv", points % 1, delimiter=",", header="x,y", comments="")
    status, out, _ = run("fit 'my seedlings.csv' --window 0 1 0 1 --model strauss --seed 1")
    assert status == 1
    assert "NOT CONVERGED: these points cluster" in out
    status, out, _ = run(out.splitlines()[-1].removeprefix("Try: pointproc "))
    assert status == 0
    assert "The points attract each other" in " ".join(out.split())


def test_any_parameter_can_be_searched(run):
    found = strict(run("fit --json --model geyer --search saturation=1,3 --precision 0.1")[1])
    assert found["profile"]["saturation"] == [1, 3]
    assert found["profile"]["R"] == [0.7, 0.7]
    assert found["search"]["p_value"] == found["profile"]["p_value"] < 0.05


@pytest.mark.slow
def test_a_large_pattern_is_searched_by_pseudolikelihood_and_fitted_by_likelihood(run):
    pp.write(pp.simulate(pp.Strauss(R=0.7, c=0.3), pp.Box((0, 55), (0, 55)), 2100, rng=1), "x.csv")
    found = strict(run("fit x.csv --json --precision 0.1 --seed 1")[1])
    low, high = found["search"]["parameters"]["R"]["interval"]
    assert (found["method"], found["converged"]) == ("maximum likelihood", True)
    assert 0.65 < low <= found["R"] <= high < 0.75


def test_a_large_pattern_with_a_slight_excess_of_pairs_does_not_collapse(run):
    points = np.random.default_rng(1).random((2100, 2))
    points[:15] = np.clip(points[15:30] + 0.004, 0, 1)
    pp.write(pp.Pattern(points, pp.Box((0, 1), (0, 1))), "x.csv")
    status, out, _ = run("fit x.csv --search R=0.012,0.014 --precision 0.1 --seed 1")
    assert status == 0
    assert "no evidence of interaction" in out


@pytest.mark.parametrize("correction", ["border", "expand"])
def test_the_likelihood_takes_an_edge_correction(run, correction):
    status, out, _ = run(f"fit --correction {correction} --precision 0.1 --seed 1")
    assert status == 0
    assert "use --correction none" in out


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("--random-n -R 0.6", "beta c"),
        ("--method pseudolikelihood -R 0.6", "beta c"),
        ("--model poisson --trend x,y --random-n", "beta x y"),
        ("--model hard-core --random-n", "beta R"),
        ("--model strauss-hard -R 0.6", "c core"),
        ("--model geyer -R 0.6 --saturation 1", "c"),
        ("--model multi-strauss -R 0.6,0.5,0.6", "c_birch_birch c_birch_oak c_oak_oak"),
    ],
)
def test_every_model_is_fitted_and_checked(run, options, names):
    status, out, _ = run(f"fit --json --seed 1 --precision 0.1 {options}", *CLEARING)
    assert (status, list(strict(out)["parameters"])) == (0, names.split())
    status, out, _ = run(
        f"check --json --seed 1 --precision 0.1 --simulations 19 {options}", *CLEARING
    )
    assert (status, strict(out)["conservative"]) == (0, False)


def test_check_gives_a_verdict_and_a_figure(run, tmp_path):
    status, out, _ = run("check --seed 1 --plot check.svg")
    assert status == 0
    assert "not consistent with uniform" in out
    assert (tmp_path / "check.svg").exists()
    assert (
        "is consistent with random labelling"
        in run("check --random-labelling --seed 1 --level 0.99", *CLEARING)[1]
    )


def test_what_is_simulated_can_be_fitted(run, tmp_path):
    simulate = "simulate -R 0.05 -c 0.3 --beta 300 --window 0 1 0 1 --periodic --seed 1"
    assert run(f"{simulate} --size 3 -o many.csv --plot many.png")[0] == 0
    assert "--replicate" in run("fit many.csv -R 0.05")[2]
    found = strict(run("fit many.csv -R 0.05 --replicate 2 --json --seed 1")[1])
    assert "periodic" in found["window"]
    assert found["parameters"]["c"]["estimate"] == pytest.approx(
        0.3, abs=4 * found["parameters"]["c"]["se"]
    )
    (tmp_path / "piped.csv").write_text(run(simulate)[1])
    run(f"{simulate} --size 2 -o one{{}}.csv")
    assert np.array_equal(pp.read("piped.csv").points, pp.read("one1.csv").points)


def test_an_unconverged_result_is_printed_marked_and_exits_with_one(run):
    status, out, err = run("simulate -R 0.7 -c 1.5 -n 71 --seed 1")
    assert (status, len(out.splitlines()), "NOT CONVERGED" in err) == (1, 73, True)
    rng = np.random.default_rng(1)
    pp.write(
        pp.Pattern(
            np.repeat(rng.random((8, 2)), 5, 0) + rng.random((40, 2)) / 20, pp.Box((0, 2), (0, 2))
        ),
        "a.csv",
    )
    status, out, err = run("fit a.csv -R 0.1 --seed 1")
    assert (status, "NOT CONVERGED" in out, "--model geyer" in err) == (1, True, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit missing.csv", "no such file"),
        ("fit -R -1", "R must not be negative"),
        ("fit -R 0,7", "one number"),
        ("fit -R abc", "not a number"),
        ("fit --window 0 5 0 5", "outside"),
        ("fit --window 0 5", "X0 X1 Y0 Y1"),
        ("fit --plot missing/a.png", "no folder"),
        ("fit --plot a.doc", ".png"),
        ("fit --trace a --checkpoint a", "would replace"),
        ("fit --seed -1", "--seed"),
        ("fit --core 0.1", "has no --core"),
        ("fit --trend soil.asc", "neither a coordinate"),
        ("simulate -R 0.7 -c 1.2 --beta 2", "cannot be normalised"),
        ("simulate -R 0.7 -c 0 -n 900", "packing fraction"),
        ("simulate -c 0.5 -n 5", "-R"),
        ("check --adjusted", "fitted model"),
        ("", "required"),
    ],
)
def test_bad_input_gets_one_message_and_status_two(run, words, message):
    status, out, err = run(words)
    errors = [line for line in err.splitlines() if not line.startswith("Compiling")]
    assert (status, out, len(errors)) == (2, "", 1)
    assert message in errors[0]


@pytest.mark.parametrize(
    ("model", "given", "estimated"),
    [
        ("--model piecewise-strauss -R 0.3,0.6", "-c 0.3,0.6", ["c_1", "c_2"]),
        ("--model diggle-gratton --core 0.2 -R 0.9", "--kappa 1.5", ["kappa"]),
        ("--model fiksel --core 0.35 -R 1 --kappa 2", "-a -1", ["a"]),
        ("--model soft-core --kappa 0.5", "--sigma 0.4", ["sigma"]),
        ("--model lennard-jones --sigma 0.4", "--epsilon 0.5", ["epsilon"]),
        ("--model triplets -R 0.8", "-c 0.3", ["c"]),
        ("--model area-interaction -R 0.4", "--eta 2", ["eta"]),
        ("--part hard-core:R=0.25 --part geyer:R=0.8:name=near", ":c=1.2", ["c_near"]),
    ],
)
def test_every_model_is_simulated_and_fitted(run, model, given, estimated):
    complete = model + given if given[0] == ":" else f"{model} {given}"
    assert run(f"simulate {complete} --beta 1 --window 0 10 0 10 --seed 1 -o x.csv")[0] == 0
    status, out, _ = run(f"fit x.csv {model} --method pseudolikelihood --json")
    assert (status, list(strict(out)["parameters"])) == (0, ["beta", *estimated])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit --model fiksel -R 1", "needs --core and --kappa"),
        ("fit --model triplets --eta 2", "has no --eta"),
        ("fit --model hybrid", "--part go together"),
        ("fit --part geyer", "needs its radius"),
        ("fit --part geyer:radius=2", "not a model with its parameters"),
        ("simulate --model triplets -R 1 -c 2 --beta 1 -o x.csv", "cannot be normalised"),
    ],
)
def test_a_model_that_cannot_be_made(run, words, message):
    status, _, err = run(words)
    assert status == 2
    assert message in err
