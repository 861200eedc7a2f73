"""Resuming a call from its checkpoint.

The call runs again, and each of its steps is served from the file until that ends. A step is
served only if the file describes it as the call does now: the same label, length, columns and
parameters. So draws are never paired with parameters at which they were not made.
"""

import math
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcmc.chains import Chain
from mcmc.checkpoint import Arrays, Checkpoint, plain
from mcmc.errors import PerformanceWarning, warn

Description = dict[str, Any]


def _same(one: Any, other: Any) -> bool:
    """Compare descriptions, allowing for another machine's rounding."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
    return one == other


class Journal:
    """The steps of one call, and the chains that have taken part in them.

    A file of version 1 does not describe its steps. Those of a sampler follow from its settings,
    and are served. A `solver` chooses the parameters of its own, so they cannot be.
    """

    def __init__(self, file: Checkpoint, solver: bool) -> None:
        self._file, self._solver = file, solver
        self._step = self._met = 0
        self._chains: weakref.WeakValueDictionary[str, Chain] = weakref.WeakValueDictionary()
        # While steps are served, chains stand still. These are the updates that each has missed
        # since its description last changed.
        self._missed: dict[str, tuple[Description, int]] = {}
        self._unsaved = file.is_migrated
        if file.is_outdated and self._last:
            self._part_ways(1)

    @property
    def result(self) -> Arrays | None:
        """What the call returned, if it has finished and stored that."""
        return self._file.groups.get("result")

    def finish(self, result: Arrays) -> None:
        """Store what the call returns."""
        self._file.groups["result"], self._unsaved = result, True

    @property
    def _last(self) -> int:
        """The last step in the file, or 0 once that has been reached."""
        return int(self._file.groups["last"]["step"]) if "last" in self._file.groups else 0

    def upcoming(self) -> Description:
        """Return what the file says of the chains in the next step."""
        return self._file.steps.get(str(self._step + 1), {}).get("about", {})

    def _name(self, chain: Chain) -> str:
        for name, known in self._chains.items():
            if known is chain:
                return name
        self._met += 1
        self._chains[f"chain/{self._met}"] = chain
        return f"chain/{self._met}"

    def stored(self, index: int) -> Arrays | None:
        """Return what a chain or a task of the present step has returned so far."""
        return self._file.groups.get(f"step/{self._step}/{index}")

    def _fits(self, step: Description) -> bool:
        """Tell whether the stored arrays could be those of a step."""
        prefix, count = f"step/{self._step}/", step.get("tasks", len(step.get("chains", ())))
        groups = self._file.groups
        found = {name: groups[name] for name in groups if name.startswith(prefix)}
        complete = self._step < self._last
        if any(int(name.removeprefix(prefix)) >= count for name in found):
            return False
        if "tasks" in step:
            return not any("at" in arrays for arrays in found.values())
        total, columns = step["draws"] * step["thin"], len(step["about"]["columns"])
        return not (complete and len(found) < count) and all(
            {"at", "out"} <= arrays.keys()
            and arrays["at"][1] == step["thin"]
            and total * complete <= arrays["at"][0] <= total
            and arrays["out"].shape == (arrays["at"][0] // step["thin"], columns)
            for arrays in found.values()
        )

    def begin(self, step: Description, chains: Sequence[Chain] = ()) -> list[tuple[Chain, int]]:
        """Start a step. Return any chains that must first make up so many missed updates."""
        self._step += 1
        names, key = [self._name(chain) for chain in chains], str(self._step)
        step = plain({**step, "chains": names, "about": chains[0].describe()} if chains else step)
        behind = []
        stored = self._file.steps.get(key, None if self._solver else step)
        if self._last and not (_same(stored, step) and self._fits(step)):
            behind = self._part_ways(self._step)
        self._file.steps[key] = step
        if self._last == self._step:
            self._load_states(list(self._chains))
        elif self._last:
            for name in names:
                about, missed = self._missed.get(name, ({}, 0))
                missed = missed * _same(about, step["about"]) + step["draws"] * step["thin"]
                self._missed[name] = step["about"], missed
        return behind

    def _load_states(self, names: Sequence[str]) -> None:
        groups = self._file.groups
        for name in [name for name in groups if name.startswith("chain/")]:
            state = groups.pop(name)
            if name in names and name in self._chains:
                self._chains[name].load(state)
        del groups["last"]

    def _part_ways(self, first: int) -> list[tuple[Chain, int]]:
        """Set aside the steps from `first` on, keeping the chains' states where they apply."""
        file, usable, behind = self._file, [], []
        later = [file.steps.get(str(k)) for k in range(first, self._last + 1)]
        for name, chain in list(self._chains.items()):
            about, missed = self._missed.get(name, ({}, 0))
            if not _same(about, plain(chain.describe())):
                continue  # its burn-in at the present parameters is yet to come
            if name in file.groups and all(
                step and (name not in step.get("chains", ()) or _same(step["about"], about))
                for step in later
            ):
                usable.append(name)
            else:
                behind.append((chain, missed))
        warn(
            f"the checkpoint {file.path} takes other steps than this release, from step "
            f"{first} of {self._last} on. The earlier draws are used; the later ones stay "
            f"in the file, and that work is done again",
            PerformanceWarning,
        )
        file.set_aside(first)
        self._load_states(usable)
        return behind

    def note(self, found: Mapping[int, Arrays], now: bool = False) -> None:
        """Record what some chains or tasks of the present step have returned, and save if due."""
        self._file.groups.update({f"step/{self._step}/{k}": arrays for k, arrays in found.items()})
        self._unsaved = True
        if now or self._file.is_due():
            self.save()

    def save(self) -> None:
        """Write the file, if there is anything new."""
        if self._unsaved and self._last:  # the chains have not been given their states yet
            self._file.save({})
        elif self._unsaved:
            states = {name: chain.save() for name, chain in list(self._chains.items())}
            self._file.save({**states, "last": {"step": np.array(self._step)}})
        self._unsaved = False
