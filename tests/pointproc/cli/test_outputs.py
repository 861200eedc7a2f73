"""What a command writes, where, and with which exit status."""

import os
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

import pointproc as pp
from pointproc.cli import main, simulate

SIMULATE = "simulate -R 0.7 -c 0.5 -n 20 --seed 1"
RASTER = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 10\n1 2\n"
posix = pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdout")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(words, stdout=subprocess.PIPE, **environment):
    root = str(Path(pp.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-m", "pointproc", *words.split()],
        env={**os.environ, "PYTHONPATH": root, **environment},
        stdout=stdout,
        stderr=subprocess.PIPE,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "words",
    [
        f"{SIMULATE} --trend soil.asc=1 -o soil.asc",
        f"{SIMULATE} --trend x=1,soil.asc=1 -o ./link.asc",
        f"{SIMULATE} --window plot2.wkt --size 3 -o plot{{}}.wkt",
        f"{SIMULATE} --size 2 -o run{{}} --checkpoint run2",
        "fit --trend soil.asc --trace soil.asc",
        "fit data.2 -R 0.7 --checkpoint data",
        "fit --checkpoint run --trace run.2",
        "fit plot.shp --trace plot.dbf",
    ],
)
def test_no_output_replaces_another_file_of_the_command(words, pines, capsys):
    Path("soil.asc").write_text(RASTER)
    os.link("soil.asc", "link.asc")
    Path("plot2.wkt").write_text("POLYGON ((0 0, 9 0, 9 9, 0 0))")
    Path("plot.dbf").touch()
    pp.write(pines, "data.2")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(words.split()) == 2
    assert "would replace" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_numbered_files_are_checked_under_their_own_names(capsys):
    words = f"{SIMULATE} --size 2 -o run{{}}/a.csv".split()
    Path("run1").mkdir()
    assert (main(words), os.listdir("run1")) == (2, [])
    assert "no folder run2" in capsys.readouterr().err
    Path("run2").mkdir()
    assert (main(words), os.listdir("run2")) == (0, ["a.csv"])


@posix
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_by_name_is_written_not_replaced(name):
    with open("log", "ab", buffering=0) as log:
        log.write(b"before\n")
        command(f"{SIMULATE} -o {name}", log)
        log.write(b"after\n")
    assert Path("log").read_bytes() == b"before\n" + command(SIMULATE) + b"after\n"


def test_redirected_output_is_utf_8():
    words = "simulate --model multi-strauss --types épicéa,松 -R 0.7 -c 0.5 -n 40,40 --seed 1"
    Path("a.csv").write_bytes(command(words, PYTHONIOENCODING="cp1252"))
    assert set(pp.read("a.csv").types) == {"épicéa", "松"}
    words = "fit a.csv --model multi-strauss -R 0.7 --method pseudolikelihood"
    assert "c_épicéa_松" in command(words, PYTHONIOENCODING="cp1252").decode()


@pytest.mark.slow
def test_no_writable_home_is_needed():
    Path("file").touch()  # nothing can be made below a file, not even by root
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), os.path.abspath("file/a"))
    command("fit --seed 1 --precision 0.1 --trace a.nc --plot a.png", **home)
    assert Path("a.nc").stat().st_size
    assert Path("a.png").stat().st_size


def test_an_unexpected_failure_has_a_status_of_its_own(monkeypatch, capsys):
    monkeypatch.setattr(simulate, "simulate", lambda *_, **__: {}["key"])
    assert main(SIMULATE.split()) == 3
    assert capsys.readouterr().err.startswith("error: an unexpected failure (KeyError: 'key').")


def test_a_failed_task_is_reported(capsys):
    def spoil():
        import mcmc.chains

        del mcmc.chains.Segment

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as local, distributed.Client(local) as client:
        client.run(spoil)
        assert main(["fit", "--scheduler", local.scheduler_address]) == 3
    assert "error: the work on the cluster at" in capsys.readouterr().err


def test_a_saved_fit_is_simulated_and_checked(run, pines):
    assert run("fit -R 0.7 --seed 1 --precision 0.1 --save pines.fit")[0] == 0
    fit = pp.fit.load("pines.fit")
    assert run("simulate pines.fit --seed 1 -o again.csv")[0] == 0
    assert pp.read("again.csv").points == pytest.approx(fit.simulate(rng=1).points)
    status, out, _ = run("check pines.fit --simulations 19 --seed 1")
    assert (status, "Strauss" in out) == (0, True)
    assert "leave out" in run("simulate pines.fit -R 0.5")[2]
    Path("pines.fit").write_bytes(Path("pines.fit").read_bytes()[:500])
    status, _, error = run("check pines.fit")
    assert (status, "damaged" in error) == (2, True)
