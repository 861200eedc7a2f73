"""Independent random streams, named by their place in the work and not by who runs them."""

import hashlib
import numbers
import secrets
from dataclasses import dataclass

import numpy as np

from mcmc.xoshiro import State

# Keeps our streams apart from those that the user spawns from the same SeedSequence.
_OURS = 0x70707263


@dataclass(frozen=True)
class Stream:
    """A node in a tree of seeds."""

    entropy: int | tuple[int, ...]
    key: tuple[int, ...] = ()

    def child(self, *key: int) -> "Stream":
        """Return an independent stream. The same key always gives the same one."""
        return Stream(self.entropy, self.key + key)

    def state(self) -> State:
        """Return a xoshiro state for kernels: a hash of the stream's name.

        A SeedSequence would take half as long as a small exact sample.
        """
        entropy = self.entropy if isinstance(self.entropy, tuple) else (self.entropy,)
        name = "/".join(",".join(map(hex, words)) for words in (entropy, self.key))
        digest = hashlib.blake2s(name.encode()).digest()
        return np.frombuffer(digest, "<u8").astype(np.uint64)

    def generator(self) -> np.random.Generator:
        """Return a NumPy generator, independent of `state`."""
        sequence = np.random.SeedSequence(self.entropy, spawn_key=(*self.key, _OURS, 1))
        return np.random.Generator(np.random.PCG64(sequence))

    @property
    def seed(self) -> int | str:
        """What to pass as `rng` to get this stream again."""
        if isinstance(self.entropy, int) and not self.key:
            return self.entropy
        return f"SeedSequence({self.entropy}, spawn_key={self.key})"


Seed = int | np.integer | np.random.SeedSequence | np.random.Generator | Stream | None


def as_stream(rng: Seed) -> Stream:
    """Turn the `rng` argument into a stream. Only a Generator is advanced by this."""
    if isinstance(rng, Stream):
        return rng
    if rng is None:
        return Stream(secrets.randbits(53))  # survives JSON readers that have only doubles
    if isinstance(rng, np.random.BitGenerator):
        rng = np.random.Generator(rng)
    if isinstance(rng, np.random.Generator):
        return Stream(int.from_bytes(rng.bytes(16), "little"))
    if isinstance(rng, np.random.SeedSequence):
        words = tuple(map(int, np.array(rng.entropy, dtype=object).flat))
        return Stream(words[0] if len(words) == 1 else words, tuple(map(int, rng.spawn_key)))
    if not isinstance(rng, numbers.Integral) or isinstance(rng, bool):
        raise TypeError(f"rng must be an integer, a SeedSequence or a Generator, not {rng!r}")
    if rng < 0:
        raise ValueError(f"a seed must not be negative: {rng}")
    return Stream(int(rng))
