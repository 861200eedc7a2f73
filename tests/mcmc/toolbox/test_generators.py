import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from mcmc import toolbox as tb
from mcmc.toolbox import generator as base
from mcmc.toolbox.modular import is_prime

MODULI = [7, 2**31 - 1, 2**32, 2**32 + 15, 2**61 - 1, 2**63, 10**19, 2**64 - 59, 2**64 - 1, 2**64]
MAKERS = {
    "lcg": lambda: tb.LCG(6364136223846793005, 1442695040888963407, 2**64),
    "inversive": lambda: tb.Inversive(9102, 36884165, 2**31 - 1),
    "recursive": lambda: tb.MultipleRecursive([0, 1403580, -810728], 2**32 - 209),
    "matrix": lambda: tb.MatrixCongruential(
        np.random.default_rng(1).integers(2**31 - 1, size=(3, 3)), 2**31 - 1
    ),
    "wichmann_hill": tb.WichmannHill,
    "super_duper": tb.SuperDuper,
    "fibonacci": tb.LaggedFibonacci,
    "products": lambda: tb.LaggedFibonacci(operation="*"),
    "gfsr": tb.GFSR,
    "tausworthe": tb.Tausworthe,
    "maclaren": lambda: tb.MacLarenMarsaglia(tb.LCG(69069, 1, 2**32), tb.WichmannHill()),
    "bays": lambda: tb.BaysDurham(tb.LCG(65539, 0, 2**31)),
}
each_generator = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def period(generator, most):
    x = generator.raw(3 * most)
    return next(k for k in range(1, most + 1) if np.array_equal(x[k:], x[:-k]))


def residues(m, count):
    rng = np.random.default_rng(count)
    return [1 + int.from_bytes(rng.bytes(16), "little") % (m - 1) for _ in range(count)]


def test_wichmann_hill_matches_r():
    # R, RNGkind("Wichmann-Hill")
    generator = tb.WichmannHill((23415, 4903, 25333))
    first = [0.1297134137, 0.9822407263, 0.826718411]
    assert generator.random(10)[:3] == pytest.approx(first, abs=1e-10)
    assert generator.state()["words"] == [24279, 14851, 10966]


def test_super_duper_matches_its_definition():
    # Worked from the definition; R's states agree.
    generator = tb.SuperDuper((12345, 67891))
    first = [0.1277091252, 0.6731693051, 0.0818064511]
    assert generator.random(3) == pytest.approx(first, abs=1e-10)
    assert generator.state()["words"] == [547813997, 878165741]


def test_super_duper_skips_zero():
    b = 67891 ^ 67891 >> 15
    b ^= b << 17 & 2**32 - 1
    a = b | 1
    before = a * pow(69069, -1, 2**32) % 2**32
    assert tb.SuperDuper((before, 67891)).raw(3).tolist() == tb.SuperDuper((a, b)).raw(3).tolist()


def test_minimal_standard():
    # The check value of Park and Miller (1988).
    assert tb.LCG(16807, 0, 2**31 - 1).raw(10_000)[-1] == 1043618065


def test_two_recursions_make_mrg32k3a():
    # R, RNGkind("L'Ecuyer-CMRG") with every word of the seed 12345
    m = 2**32 - 209
    x = tb.MultipleRecursive([0, 1403580, -810728], m, [12345] * 3).raw(3).astype(int)
    y = tb.MultipleRecursive([527612, 0, -1370589], 2**32 - 22853, [12345] * 3).raw(3).astype(int)
    first = [0.127011122047, 0.318527565397, 0.309186015583]
    assert (x - y) % m / (m + 1) == pytest.approx(first, abs=1e-11)


@pytest.mark.parametrize("m", MODULI)
def test_linear_recurrences_equal_python_integers(m):
    a, b, c, d, x0, x1 = residues(m, 6)
    lcg, recursive, vector = [x0], [x0, x1], [x0, x1]
    for _ in range(200):
        lcg.append((a * lcg[-1] + c) % m)
        recursive.append((a * recursive[-1] - b * recursive[-2]) % m)
        x, y = vector[-2:]
        vector += [(a * x + b * y) % m, (c * x + d * y) % m]
    assert tb.LCG(a, c, m, x0).raw(200).tolist() == lcg[1:]
    assert tb.LCG(m - 1, m - 1, m, m - 1).raw(2).tolist() == [0, m - 1]
    assert tb.MultipleRecursive([a, -b], m, [x0, x1]).raw(200).tolist() == recursive[2:]
    assert tb.MatrixCongruential([[a, b], [c, d]], m, [x0, x1]).raw(400).tolist() == vector[2:]


@pytest.mark.parametrize("m", [2, 7, 2**31 - 1, 2**61 - 1, 2**64 - 59])
def test_inversive_equals_python_integers(m):
    a, c, *x = residues(m, 3)
    for _ in range(200):
        x.append((a * (x[-1] and pow(x[-1], -1, m)) + c) % m)
    assert tb.Inversive(a, c, m, x[0]).raw(200).tolist() == x[1:]


def test_primes():
    assert sum(map(is_prime, range(10_000))) == 1229
    assert not is_prime(151 * 751 * 28351)  # passes the test to bases 2, 3, 5 and 7


@pytest.mark.parametrize("m", [1000, 2**64 - 59, 2**64])
@pytest.mark.parametrize(
    ("symbol", "operation"), [("+", int.__add__), ("-", int.__sub__), ("*", int.__mul__)]
)
def test_lagged_fibonacci_equals_python_integers(m, symbol, operation):
    x = [word | 1 for word in residues(m, 7)]
    generator = tb.LaggedFibonacci((3, 7), m, symbol, x)
    for _ in range(200):
        x.append(operation(x[-7], x[-3]) % m)
    assert generator.raw(200).tolist() == x[7:]


def test_shift_registers_equal_python_integers():
    words = residues(2**64, 89)
    bits = [word % 2 for word in words]
    gfsr, tausworthe = tb.GFSR((89, 38), 64, words), tb.Tausworthe((89, 38), 64, 70, bits)
    for x in (words, bits):
        for _ in range(700):
            x.append(x[-89] ^ x[-38])
    text = "".join(map(str, bits[89:]))
    assert gfsr.raw(700).tolist() == words[89:]
    assert tausworthe.raw(10).tolist() == [int(text[i : i + 64], 2) for i in range(0, 700, 70)]


def test_shuffles_equal_python_lists():
    source, selector = tb.LCG(69069, 1, 2**32), tb.LCG(16807, 0, 2**31 - 1)
    by_other, by_itself = tb.MacLarenMarsaglia(source, selector, 10), tb.BaysDurham(source, 10)
    x = source.raw(311).tolist()  # the shuffles took copies
    table, expected = x[:10], []
    for new, v in zip(x[10:310], selector.random(300), strict=True):
        expected.append(table[int(10 * v)])
        table[int(10 * v)] = new
    assert by_other.raw(300).tolist() == expected
    table, expected = x[:10], [x[10]]
    for new in x[11:]:
        j = 10 * expected[-1] // 2**32
        expected.append(table[j])
        table[j] = new
    assert by_itself.raw(300).tolist() == expected[1:]


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: tb.LCG(21, 7, 1000), 1000),
        (lambda: tb.LCG(11, 7, 1000), 500),  # 4 divides m but not a - 1
        (lambda: tb.LCG(5, 0, 1024), 256),
        (lambda: tb.LCG(171, 0, 30269), 30268),
        (lambda: tb.Inversive(1, 1, 7), 7),
        (lambda: tb.MultipleRecursive([1, 1], 10, [0, 1]), 60),  # Fibonacci's last digits
        (lambda: tb.MultipleRecursive([-1, -3], 7), 7**2 - 1),
        (lambda: tb.MatrixCongruential([[0, 1], [-3, -1]], 7), 2 * (7**2 - 1)),
        (lambda: tb.LaggedFibonacci((5, 2), 2**4), 31 * 2**3),
        (lambda: tb.LaggedFibonacci((5, 2), 2**4, "-"), 31 * 2**3),
        (lambda: tb.LaggedFibonacci((5, 2), 2**6, "*", [3, 5, 7, 11, 13]), 31 * 2**3),
        (lambda: tb.GFSR((7, 3), 5), 127),
        (lambda: tb.Tausworthe((10, 3), 8), 1023),
        (lambda: tb.Tausworthe((10, 3), 8, step=11), 93),
    ],
)
def test_known_periods(make, expected):
    assert period(make(), expected + 5) == expected


@pytest.mark.parametrize("seed", range(5))
def test_gfsr_seeding_gives_every_word(seed):
    assert sorted(tb.GFSR((7, 3), 7, seed).raw(127).tolist()) == list(range(1, 128))


@pytest.mark.parametrize("parameters", [(69069, 1, 2**32), (6, 5, 1000), (3**39, 7, 2**64 - 59)])
def test_leapfrog_deals_the_sequence(parameters):
    generator = tb.LCG(*parameters)
    generator.raw(3)
    dealt = np.column_stack([stream.raw(20) for stream in generator.leapfrog(7)])
    assert np.array_equal(dealt, generator.raw((20, 7)))


@each_generator
def test_sequence_is_the_same_however_it_is_cut(make, monkeypatch):
    whole, generator = make().random(700), make()
    monkeypatch.setattr(base, "_STEPS_IN_A_CHUNK", 37)
    parts = [[generator.random()], *(generator.random(n) for n in (0, 2, 1, 696))]
    assert np.array_equal(np.concatenate(parts), whole)


@each_generator
def test_state_survives_json_and_pickle(make):
    generator = make()
    generator.raw(11)
    # As a reader with only doubles would see it.
    state = json.loads(json.dumps(generator.state()), parse_int=lambda text: int(float(text)))
    copies = [tb.StudyGenerator.from_state(state), pickle.loads(pickle.dumps(generator))]
    expected = generator.raw(700).tolist()
    assert [copy.raw(700).tolist() for copy in copies] == [expected] * 2
    assert "for study" in repr(generator)


def test_stored_states_load():
    stored = json.loads((Path(__file__).parents[2] / "data/generator_states_v1.json").read_text())
    assert len({entry["state"]["generator"] for entry in stored}) == 11
    for entry in stored:
        found = tb.StudyGenerator.from_state(entry["state"]).raw(3)
        assert found.tolist() == list(map(int, entry["next"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format version 2"),
        ({"generator": "Other"}, "damaged"),
        ({"words": [1]}, "2 entries"),
        ({"words": [1, 2**32]}, "must be from"),
        ({"words": [0, 0]}, "odd number"),
        ({"parameters": None}, "damaged"),
    ],
)
def test_bad_states_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        tb.StudyGenerator.from_state({**tb.SuperDuper().state(), **change})


def test_uniforms_stay_below_one():
    assert tb.LCG(1, 0, 2**64, 2**64 - 1).random() < 1


@each_generator
def test_serial_test_passes_sound_generators(make):
    assert 1e-4 < tb.serial_test(make(), 30_000, bins=12).pvalue < 1 - 1e-4


def test_randu_lies_on_15_planes_and_is_caught_only_in_three_dimensions():
    planes = tb.LCG(65539, 0, 2**31).random((30_000, 3)) @ [9, -6, 1]
    assert set(planes) == set(range(-5, 10))
    assert tb.serial_test(tb.LCG(65539, 0, 2**31), 30_000, bins=12).pvalue < 1e-20
    assert tb.serial_test(tb.LCG(65539, 0, 2**31), 30_000, dim=2).pvalue > 1e-4


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: tb.LCG(5, 1, 2**64 + 1), ValueError, r"modulus must be from 2 to 2\*\*64"),
        (lambda: tb.LCG(5, 1, 1e9), TypeError, "modulus must be an integer"),
        (lambda: tb.LCG(16, 1, 16), ValueError, "multiplier"),
        (lambda: tb.LCG(5, 0, 16, 0), ValueError, "seed must not be 0"),
        (lambda: tb.LCG(5, 1, 16).leapfrog(0), ValueError, "streams"),
        (lambda: tb.LCG(5, 1, 16).random(-1), ValueError, "size"),
        (lambda: tb.LCG(5, 1, 16).random(10**15), ValueError, "memory"),
        (lambda: tb.Inversive(2, 3, 15), ValueError, "prime"),
        (lambda: tb.MultipleRecursive([], 7), ValueError, "multipliers"),
        (lambda: tb.MultipleRecursive([1, 1], 7, [0, 0]), ValueError, "all zeros"),
        (lambda: tb.MatrixCongruential([[1, 2]], 7), ValueError, "each row"),
        (lambda: tb.WichmannHill((0, 1, 1)), ValueError, "seed"),
        (lambda: tb.WichmannHill(5), TypeError, "seed must be a sequence"),
        (lambda: tb.LaggedFibonacci((3, 3)), ValueError, "differ"),
        (lambda: tb.LaggedFibonacci((2, 1), 16, "*", [1, 2]), ValueError, "only odd"),
        (lambda: tb.GFSR((7, 3), 8), ValueError, "bits"),
        (lambda: tb.Tausworthe(step=3), ValueError, "step"),
        (lambda: tb.BaysDurham(np.random.default_rng(1)), TypeError, "toolbox generator"),
        (lambda: tb.serial_test(1, 100), ValueError, "at least 5"),
    ],
)
def test_bad_arguments(make, error, message):
    with pytest.raises(error, match=message):
        make()
