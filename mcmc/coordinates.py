"""Starts, names and results for samplers of a vector x."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc.diagnostics import Floats
from mcmc.errors import SamplingError
from mcmc.run import Run
from mcmc.runner import Runner


class VectorRun(Run):
    """A run in which ``run["x"]`` holds all coordinates, also when they have names."""

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name == "x" and name not in self.names:
            columns = [self[column] for column in self.names]
            return columns[0] if len(columns) == 1 else np.stack(columns, axis=-1)
        return super().__getitem__(name)


class Coordinates:
    """The checked `start` and `names` of a call."""

    def __init__(self, start: ArrayLike, names: Sequence[str] | None, chains: int) -> None:
        try:
            values = np.array(start, dtype=float)
        except (TypeError, ValueError):
            raise TypeError(f"start must be a number or an array of them, not {start!r}") from None
        if not values.size or values.ndim > 2 or (values.ndim == 2 and len(values) != chains):
            raise ValueError(
                f"start must be a number, a vector, or one vector for each of the {chains} "
                f"chains, not an array of shape {values.shape}"
            )
        if not np.isfinite(values).all():
            raise ValueError(f"start must be finite, not {values.tolist()}")
        self.scalar = values.ndim == 0
        self.starts = np.ascontiguousarray(np.atleast_2d(values))
        self.dimension = self.starts.shape[1]
        self.names = None if names is None else [names] if isinstance(names, str) else list(names)
        if self.names is not None:
            if not all(isinstance(name, str) and name for name in self.names):
                raise TypeError(f"names must be text, not {names!r}")
            if not len(set(self.names)) == len(self.names) == self.dimension:
                raise ValueError(
                    f"names must hold {self.dimension} different names, one for each "
                    f"coordinate, not {self.names}"
                )
            if {"chain", "draw"} & set(self.names):
                raise ValueError("the names 'chain' and 'draw' are taken by ArviZ")

    def monitor(self, draws: Floats) -> dict[str, Floats]:
        """Name each coordinate of (chain, draw, column) draws."""
        plain = ["x"] if self.scalar else [f"x[{i}]" for i in range(self.dimension)]
        return {name: draws[:, :, i] for i, name in enumerate(self.names or plain)}

    def run(
        self, draws: Floats, settings: Mapping[str, Any], problems: Sequence[str], rate: float
    ) -> Run:
        """Wrap draws as a result."""
        whole = not (self.names or self.scalar)
        named = {"x": draws[:, :, : self.dimension]} if whole else self.monitor(draws)
        return VectorRun(named, settings, problems, rate)

    @contextlib.contextmanager
    def keeping_draws(self, runner: Runner, settings: Mapping[str, Any]) -> Iterator[None]:
        """Give a SamplingError the draws made before it."""
        try:
            yield
        except SamplingError as error:
            if runner.broken is not None:
                label, thin, draws = runner.broken
                problems = [f"the run was stopped by an error ({label})"]
                error.run = self.run(
                    draws, {**settings, "burn_in": 0, "thin": thin}, problems, np.nan
                )
            raise
