"""What the generators share: drawing in chunks, seeding, and saving and restoring state."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks, memory
from mcmc.workers import check_stop

Words = NDArray[np.uint64]
Size = int | tuple[int, ...]

FORMAT_VERSION = 1

_STEPS_IN_A_CHUNK = 2**16  # Ctrl-C is heard between chunks
_KINDS: dict[str, type["StudyGenerator"]] = {}


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Return an integer from `low` to `high`. Floats are refused: they lose the low bits."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not low <= int(value) <= high:
        top = "2**64" if high == 2**64 else high
        raise ValueError(f"{name} must be from {low} to {top}, not {value}")
    return int(value)


def listed(name: str, values: Any, length: int | None = None) -> list[Any]:
    """Return the items of a sequence that is not empty."""
    if isinstance(values, str) or not isinstance(values, Sequence | np.ndarray):
        raise TypeError(f"{name} must be a sequence, not {values!r}")
    if len(values) == 0 or length not in (None, len(values)):
        raise ValueError(f"{name} must have {length or 'one or more'} entries, not {len(values)}")
    return list(values)


def seed_words(seed: Any, count: int, modulus: int) -> list[int]:
    """Return `count` residues, not all zero: those given, or an integer spread over them."""
    if isinstance(seed, numbers.Number):
        sequence = np.random.SeedSequence(integer("seed", seed, 0, 2**64))
        words = [int(word) % modulus for word in sequence.generate_state(count, np.uint64)]
        return words if any(words) else [1, *words[1:]]
    words = [integer("seed", word, 0, modulus - 1) for word in listed("seed", seed, count)]
    if not any(words):
        raise ValueError("seed must not be all zeros: the generator would stay there")
    return words


def shape_of(size: Size) -> tuple[int, ...]:
    """Return the shape of an array of draws that fits in memory."""
    shape = tuple(checks.whole("size", n) for n in (size if isinstance(size, tuple) else (size,)))
    memory.require(16.0 * math.prod(shape), "the draws", "ask for fewer at a time")
    return shape


def _encode(value: Any) -> Any:
    if isinstance(value, StudyGenerator):
        return value.state()
    if isinstance(value, list):
        return [_encode(item) for item in value]
    # Many JSON readers have only doubles.
    return str(value) if isinstance(value, int) and value >= 2**53 else value


def _decode(value: Any) -> Any:
    if isinstance(value, Mapping):
        return StudyGenerator.from_state(value)
    if isinstance(value, list):
        return [_decode(item) for item in value]
    return int(value) if isinstance(value, str) and value.isdecimal() else value


class StudyGenerator:
    """The base of the classical generators. They are for study: several have known faults.

    Each yields integers ``x`` below `modulus`, and the uniforms ``x / modulus``. The sequence
    does not depend on how many are asked for at a time. Do not share one between threads.
    For real work use `numpy.random.default_rng`.

    Attributes
    ----------
    modulus : int
        One more than the largest possible output.

    Examples
    --------
    >>> from mcmc.toolbox import LCG
    >>> generator = LCG(5, 1, 16, seed=0)
    >>> saved = generator.state()
    >>> generator.raw(3).tolist()
    [1, 6, 15]
    >>> StudyGenerator.from_state(saved).random(3).tolist()
    [0.0625, 0.375, 0.9375]
    """

    _cost = 1  # steps of a recurrence for each output

    def __init_subclass__(cls) -> None:
        _KINDS.setdefault(cls.__name__, cls)

    def _start(
        self, modulus: int, words: list[int], bounds: list[int] | None = None, /, **parameters: Any
    ) -> None:
        """Set the state, each word of which stays below its bound, by default the modulus."""
        self.modulus = modulus
        self._m = np.uint64(modulus % 2**64)
        self._parameters = parameters
        self._bounds = bounds or [modulus] * len(words)
        self._load(words)

    def _load(self, words: list[int]) -> None:
        pairs = zip(listed("state", words, len(self._bounds)), self._bounds, strict=True)
        self._words = np.array([integer("state", x, 0, top - 1) for x, top in pairs], np.uint64)

    def _fill(self, out: Words) -> None:
        raise NotImplementedError("StudyGenerator is only a base: use a generator such as LCG")

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._parameters.items())
        return f"<{type(self).__name__}({settings}), for study>"

    def raw(self, size: Size) -> Words:
        """Return the next integers, from 0 to ``modulus - 1``, in an array of that size."""
        out = np.empty(shape_of(size), np.uint64)
        flat, chunk = out.reshape(-1), max(_STEPS_IN_A_CHUNK // self._cost, 1)
        for start in range(0, flat.size, chunk):
            check_stop()
            self._fill(flat[start : start + chunk])
        return out

    def random(self, size: Size | None = None) -> Any:
        """Return the next uniforms in [0, 1): an array of that size, or else one float."""
        if size is None:
            return float(self.random(1)[0])
        # With a modulus above 2**53 the quotient can round up to 1.
        return np.minimum(self.raw(size) / float(self.modulus), 1 - 2.0**-53)

    def state(self) -> dict[str, Any]:
        """Return all that `from_state` needs, as plain data that `json.dumps` accepts."""
        return {
            "format_version": FORMAT_VERSION,
            "generator": type(self).__name__,
            "parameters": {name: _encode(value) for name, value in self._parameters.items()},
            "words": _encode(self._words.tolist()),
        }

    @staticmethod
    def from_state(state: Mapping[str, Any]) -> "StudyGenerator":
        """Return a generator that goes on from where `state` was taken."""
        if not isinstance(state, Mapping):
            raise TypeError(f"state must be a dict from a generator's state(), not {state!r}")
        if state.get("format_version") != FORMAT_VERSION:
            raise ValueError(
                f"the state has format version {state.get('format_version')}, and this release "
                f"reads version {FORMAT_VERSION}"
            )
        try:
            parameters = {name: _decode(value) for name, value in state["parameters"].items()}
            generator = _KINDS[state["generator"]](**parameters)
            generator._load(_decode(state["words"]))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the state is damaged ({type(error).__name__}: {error})") from None
        # A new shuffle draws on its sources to fill its table: put them back as they were saved.
        generator._parameters.update(parameters)
        return generator
