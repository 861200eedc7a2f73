"""Generators that reorder the output of another through a table."""

import copy
from typing import Any

from mcmc.jit import as_int, kernel
from mcmc.toolbox.generator import StudyGenerator, Words, integer

_LARGEST = 2**20


@kernel
def _maclaren_marsaglia(table: Words, choices: Words, m: float, values: Words) -> None:
    """Exchange each of the values for an entry of the table."""
    for i in range(values.size):
        j = min(as_int(float(choices[i]) * table.size / m), table.size - 1)
        values[i], table[j] = table[j], values[i]


@kernel
def _bays_durham(state: Words, m: float, values: Words) -> None:
    """The same, with a state that holds the table and then the last output."""
    k = state.size - 1
    for i in range(values.size):
        j = min(as_int(float(state[k]) * k / m), k - 1)
        state[k], state[j] = state[j], values[i]
        values[i] = state[k]


def _own(name: str, generator: Any) -> StudyGenerator:
    if not isinstance(generator, StudyGenerator):
        raise TypeError(f"{name} must be a toolbox generator, such as an LCG, not {generator!r}")
    return copy.deepcopy(generator)


class MacLarenMarsaglia(StudyGenerator):
    """One generator shuffled by a second, for study.

    A uniform ``v`` from `selector` picks entry ``floor(k v)`` of a table. That entry is the
    output, and the next value from `source` takes its place.

    Parameters
    ----------
    source, selector : StudyGenerator
        They are copied, so the originals are not advanced.
    table : int
        The size ``k`` of the table.

    References
    ----------
    MacLaren and Marsaglia (1965), Journal of the ACM 12, 83–89.

    Examples
    --------
    >>> from mcmc.toolbox import LCG
    >>> MacLarenMarsaglia(LCG(5, 1, 16, seed=0), LCG(3, 0, 7), table=4).raw(4).tolist()
    [6, 13, 12, 15]
    """

    def __init__(self, source: StudyGenerator, selector: StudyGenerator, table: int = 128) -> None:
        source, selector = _own("source", source), _own("selector", selector)
        table = integer("table", table, 2, _LARGEST)
        words = source.raw(table).tolist()
        self._start(source.modulus, words, source=source, selector=selector, table=table)

    def _fill(self, out: Words) -> None:
        selector = self._parameters["selector"]
        out[:] = self._parameters["source"].raw(out.size)
        _maclaren_marsaglia(self._words, selector.raw(out.size), float(selector.modulus), out)


class BaysDurham(StudyGenerator):
    """A generator shuffled by its own output, for study.

    The last uniform ``u`` picks entry ``floor(k u)`` of a table. That entry is the next output,
    and the next value from `source` takes its place.

    Parameters
    ----------
    source : StudyGenerator
        It is copied, so the original is not advanced.
    table : int
        The size ``k`` of the table.

    References
    ----------
    Bays and Durham (1976), ACM Transactions on Mathematical Software 2, 59–64.

    Examples
    --------
    >>> from mcmc.toolbox import LCG
    >>> BaysDurham(LCG(5, 1, 16, seed=0), table=4).raw(4).tolist()
    [12, 2, 1, 8]
    """

    def __init__(self, source: StudyGenerator, table: int = 128) -> None:
        source, table = _own("source", source), integer("table", table, 2, _LARGEST)
        self._start(source.modulus, source.raw(table + 1).tolist(), source=source, table=table)

    def _fill(self, out: Words) -> None:
        out[:] = self._parameters["source"].raw(out.size)
        _bays_durham(self._words, float(self.modulus), out)
