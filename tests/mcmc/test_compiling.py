"""A compiled density must be the function that the user wrote, with today's globals."""

import collections
import dataclasses
import enum
import functools
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from harness import assert_near
from numba.core import caching

import mcmc
from mcmc.density import Density, fingerprint
from mcmc.jit import kernel

pytestmark = pytest.mark.filterwarnings("error::mcmc.PerformanceWarning")


def draws(density, *args, start=0.0, **how):
    return mcmc.metropolis(density, start, draws=4000, args=args, rng=1, **how)["x"]


def bell(x, sd):
    return -0.5 * x * x * sd**-2


@pytest.mark.parametrize(
    ("density", "number", "sd"),
    [
        (bell, 2, 2),
        (bell, 10**4, 10**4),
        (numba.njit(bell), 2, 2),
        (lambda x, k: -0.5 * x * x * (1 + 3 * k**70 / 2.0**70), 2, 0.5),
        (lambda x, k: -0.5 * x * x * (2.0**70 / k**70), 2, 1),
    ],
    ids=["power", "wide", "jitted", "overflow", "raises"],
)
def test_integer_arithmetic_falls_back_to_python(density, number, sd):
    with pytest.warns(mcmc.PerformanceWarning, match="Python gives.*as floats") as caught:
        x = draws(density, number)
    assert len(caught) == 1
    assert_near((x / sd) ** 2, 1)


def test_an_error_in_one_wide_coordinate_is_found():
    with pytest.warns(mcmc.PerformanceWarning, match="Python gives"):
        x = draws(lambda x, sd: bell(x[0], 0.001) + bell(x[1], sd), 1000, start=[0, 0])
    assert_near((x[:, :, 1] / 1000) ** 2, 1)


def test_a_difference_that_only_the_draws_reach_is_refused():
    def far(x, k):
        return -0.5 * (x - 1000) ** 2 * (1 + (abs(x - 1000) < 3) * k**-1)

    with pytest.raises(mcmc.SamplingError, match=r"wrong distribution.*partial") as caught:
        draws(far, 2)
    assert not caught.value.run.converged
    with pytest.warns(mcmc.PerformanceWarning, match="not a plain function"):
        assert_near((draws(functools.partial(far), 2) - 1000) ** 2, 2 / 3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("start", [0.0, [0.0]])
def test_rounding_is_no_difference(dtype, start):
    data = np.random.default_rng(1).normal(3, 1, 50_000).astype(dtype)
    x = mcmc.metropolis(lambda x, y: -0.5 * np.sum((y - x) ** 2), start, args=(data,), rng=1)["x"]
    assert_near(x.squeeze(), data.mean(dtype=float))


def test_what_only_python_refuses_is_no_difference():
    assert_near(draws(lambda x: math.log(max(x, 0.0)) - x, start=1.0), 2)


def test_jit_options_are_kept():
    def step(x):
        return -0.5 * x * x - 1 / (1.0 * (x > 0))

    x = draws(numba.njit(error_model="numpy", fastmath={"contract"})(step), start=1.0)
    assert_near(x, math.sqrt(2 / math.pi))


def test_a_parallel_density_runs_on_several_threads():
    @numba.njit("f8(f8, f8[::1])", parallel=True)
    def density(x, data):
        total = 0.0
        for i in numba.prange(len(data)):
            total -= 0.5 * (data[i] - x) ** 2
        return total

    assert_near(draws(density, np.full(1000, 5.0), workers=2), 5)


@pytest.mark.parametrize("start", [0.0, [0.0]])
@pytest.mark.slow
def test_typed_containers_are_data(start):
    def density(x, groups, known):
        return -0.5 * np.sum((groups[1] - x) ** 2) / known["variance"]

    groups, known = numba.typed.List([np.zeros(2), np.array([4.0, 6.0])]), numba.typed.Dict()
    known["variance"] = 2.0
    assert_near(draws(density, groups, known, start=start).squeeze(), 5)


def test_named_tuples_of_one_name_are_told_apart():
    for fields in ("mean sd", "sd mean"):
        given = collections.namedtuple("Given", fields)(mean=5.0, sd=1.0)
        assert_near(draws(lambda x, p: -0.5 * ((x - p.mean) / p.sd) ** 2, given), 5)


class Level(enum.Enum):
    LOW, HIGH = 0, 5


@dataclasses.dataclass
class Settings:
    mean: float


def pair(fields):
    return collections.namedtuple("Pair", fields)(0, 5)


@pytest.mark.parametrize(
    ("five", "before", "after"),
    [
        ("DATA[G].sum()", slice(0, 1), slice(1, 2)),
        ("G.value", Level.LOW, Level.HIGH),
        ("G.A.value", enum.Enum("E", {"A": 0}), enum.Enum("E", {"A": 5})),
        ("len(G)", range(0), range(5)),
        ("5 * (G is None)", False, None),
        ("5 * G", False, True),
        ("len(G)", set(), set(range(5))),
        ("G.a", pair("a b"), pair("b a")),
        ("G.mean", Settings(0), Settings(5)),
        ("10 * (DATA / 10).astype(G)[1]", np.dtype(int), np.dtype(float)),
        ("G[0][0][0][0][0][0][0]", (((((((0,),),),),),),), (((((((5,),),),),),),)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_changed_global_is_seen(five, before, after):
    scope = {"__name__": "model", "DATA": np.array([0.0, 5.0])}
    exec(f"def density(x): return x + {five}", scope)
    for scope["G"], expected in ((before, 0), (after, 5)):
        density = Density(scope["density"], (), True)
        density.compile()
        assert density(np.zeros(1)) == expected


def test_changed_defaults_are_seen():
    def density(x, sd=1.0, *, mean=0.0):
        return -0.5 * ((x - mean) / sd) ** 2

    for density.__kwdefaults__["mean"] in (0.0, 5.0):
        assert_near(draws(density), density.__kwdefaults__["mean"])


def test_an_unchanged_density_is_compiled_once():
    first, second = Density(bell, (1.0,), True), Density(bell, (2.0,), True)
    assert first.compile() is second.compile() is None
    assert first.compiled is second.compiled


def test_fingerprints_are_those_in_stored_checkpoints():
    value = (np.arange(3.0), 2, "a", None, slice(1), Level.LOW, pair("a b"), {"k": [1.5]})
    assert fingerprint(value) == "8ab6f14a539cdb29"


@pytest.fixture
def python(tmp_path):
    """Run a script beside a copy of the package, whose cache is empty."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mcmc.__file__).parent, tmp_path / "mcmc", ignore=ignore)

    def run(script, **environment):
        done = subprocess.run(
            [sys.executable, "-B", "-c", script],
            cwd=tmp_path,
            env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), **environment},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


WALK = "import mcmc; print(mcmc.metropolis(mcmc.targets.cauchy, 0.0, 1.0, rng=1)['x'].sum())"


@pytest.mark.slow
def test_an_upgrade_during_a_session_does_not_poison_the_cache(python):
    upgrade = """
import mcmc, pathlib
file = pathlib.Path("mcmc/xoshiro.py")
file.write_text(file.read_text().replace("np.uint64(17)", "np.uint64(13)"))
"""
    assert python(upgrade + WALK) != python(WALK)


@pytest.mark.slow
def test_only_a_change_to_compiled_code_empties_the_cache(python, tmp_path):
    script = f"import logging, sys; logging.basicConfig(level=20, stream=sys.stdout)\n{WALK}"
    compiled = []
    for name in ("progress", "progress", "xoshiro"):
        with (tmp_path / "mcmc" / f"{name}.py").open("a") as file:
            file.write("# edited\n")
        compiled.append("compiling" in python(script))
    assert compiled == [True, False, True]


def test_numba_has_the_private_names_that_the_cache_uses():
    def twice(x):
        return 2 * x

    plain = numba.njit(cache=True)(twice)
    assert isinstance(plain._cache, caching.FunctionCache)
    assert isinstance(plain._cache._cache_file, caching.IndexDataCacheFile)
    assert isinstance(plain._cache._name, str)
    assert callable(plain._cache._load_overload)
    assert kernel(twice)(2) == 4  # with the option _nrt


def test_cached_kernels_tell_named_tuples_apart(python, tmp_path):
    (tmp_path / "own.py").write_text(
        "from mcmc.jit import kernel\n@kernel\ndef first(pair): return pair.a\n"
    )
    script = "import collections, own; print(own.first(collections.namedtuple('P', {!r})(1, 2)))"
    assert [python(script.format(fields)) for fields in ("a b", "b a")] == ["1\n", "2\n"]


@pytest.mark.slow
def test_disabling_the_jit_leaves_only_the_density_in_python(python):
    script = f"""
import numba, mcmc
seen = []
@numba.njit
def density(x):
    seen.append(x)
    return -x * x
mcmc.metropolis(density, 0.0, rng=1)
assert len(seen) > 4000 and numba.config.DISABLE_JIT
{WALK}
"""
    assert python(script, NUMBA_DISABLE_JIT="1") == python(WALK)
