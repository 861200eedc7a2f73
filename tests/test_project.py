"""Rules that hold across the project: imports, the cache, and the manual's examples."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mcmc
import pointproc as pp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python(script, cwd=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_importing_is_light():
    loaded = python("import sys, pointproc; print(*sys.modules)").stdout.split()
    assert not {
        "arviz",
        "matplotlib",
        "pandas",
        "pyproj",
        "shapely",
        "scipy.stats",
        "anndata",
        "jinja2",
        "rasterio",
    } & set(loaded)


def test_a_second_process_compiles_nothing():
    script = """
import logging, mcmc, pointproc as pp
logging.basicConfig(level=logging.INFO)
pines = pp.datasets.swedish_pines()
pp.envelope(pines, pp.fit.mle(pines, pp.Strauss(R=0.7), False, precision=0.1), simulations=19)
mcmc.metropolis(mcmc.targets.cauchy, 0.0, 1.0)
"""
    python(script)
    assert "compiling" not in python(script).stderr


WALK = """
import logging, mcmc
logging.basicConfig(level=logging.INFO)
print(mcmc.metropolis(mcmc.targets.cauchy, 0.0, 1.0, rng=1)["x"].sum())
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "mcmc", tmp_path / "mcmc", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


@pytest.mark.slow
def test_a_change_in_another_file_reaches_cached_kernels(copy):
    before, helper = python(WALK, copy).stdout, copy / "mcmc" / "xoshiro.py"
    helper.write_text(helper.read_text().replace("np.uint64(17)", "np.uint64(13)"))
    assert python(WALK, copy).stdout != before


def test_no_writable_cache_folder_is_needed(copy):
    (copy / "mcmc" / "__pycache__").touch()
    nowhere = str(copy / "mcmc" / "__pycache__" / "x")
    assert (
        "no folder to cache in"
        in python(WALK, copy, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=nowhere).stderr
    )


@pytest.mark.parametrize(
    "module", [pp, pp.fit, pp.contract, pp.datasets, mcmc, mcmc.targets], ids=lambda m: m.__name__
)
def test_every_public_name_is_in_the_reference(module):
    reference, listed = ((ROOT / "docs" / page).read_text() for page in ("reference.md", "api.md"))
    for name in module.__all__:
        assert hasattr(module, name)
        assert re.search(rf"\b{name}\b", reference), name
        assert re.search(rf"^::: .*\.{name}\b", listed, re.M) or name == "__version__", name


def test_the_citation_names_this_release():
    assert f"\nversion: {pp.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```python|^pointproc ", p.read_text(), re.M)],
    ids=lambda p: p.name,
)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path):
    """Python blocks run in order in one process, and each `pointproc` command in a shell block."""
    for name in ("cells.csv", "clearing.csv", "clearing.wkt"):
        shutil.copy(ROOT / "tests" / "data" / name, tmp_path)
    script = ["import shlex", "from pointproc.cli import main"]
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", page.read_text(), re.S):
        commands = re.findall(r"^pointproc (.*?)(?:\s+#.*)?$", block, re.M)
        script += (
            [block]
            if language == "python"
            else [f"assert main(shlex.split({c!r})) == 0" for c in commands]
        )
    assert "Traceback" not in python("\n".join(script), tmp_path, PYTHONPATH=str(ROOT)).stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
