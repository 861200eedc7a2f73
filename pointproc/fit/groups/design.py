"""The groups, the subjects and the covariates of a comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pointproc.geometry.patterns import Patterns
from pointproc.geometry.subjects import column_of, members_of, subjects_of
from pointproc.geometry.window import Floats
from pointproc.tables.names import listed

_MOST_GROUPS = 20


def _levels(images: Patterns, group: Any, values: dict[Any, Any], reference: Any) -> list[Any]:
    """Return the groups in the order of a categorical, or else sorted after the reference."""
    distinct = list({str(value): value for value in values.values()}.values())
    if not 2 <= len(distinct) <= _MOST_GROUPS:
        raise ValueError(
            f"{group!r} must have from two to {_MOST_GROUPS} values to compare, and it has "
            f"{len(distinct):,}: {listed(map(str, distinct))}"
        )
    if hasattr(column := images.design[group], "cat"):
        return column.cat.remove_unused_categories().cat.categories.tolist()
    distinct.sort(key=str if any(isinstance(v, str) for v in distinct) else None)
    return sorted(distinct, key=lambda level: str(level) != str(reference))


class Design:
    """Who is compared with whom. A unit is one subject's images in one group.

    Attributes
    ----------
    levels : list
        The groups, of which number `reference` is the reference.
    images : list
        The names of each unit's images.
    subjects : list
        The subject of each unit.
    subject_numbers, groups : array of int
        The numbers of each unit's subject and group.
    covariates : (unit, column) array
        Standardised. One that is not a number has a column for each value but the first.
    """

    def __init__(
        self, images: Patterns, group: Any, subject: Any, covariates: Any, reference: Any
    ) -> None:
        several = np.iterable(covariates) and not isinstance(covariates, str)
        self.group, self.subject = group, subject
        self.covariate_names = list(covariates) if several else [covariates] * bool(covariates)
        if subject and subject in self.covariate_names:
            raise ValueError(f"{subject!r} names the subjects, and cannot be a covariate too")
        groups = column_of(images, group)
        columns = {name: column_of(images, name) for name in self.covariate_names}
        self.levels = _levels(images, group, groups, reference)
        numbers = {str(level): k for k, level in enumerate(self.levels)}
        if reference is not None and str(reference) not in numbers:
            raise ValueError(
                f"the reference {reference!r} is none of the groups in {group!r}: {listed(numbers)}"
            )
        self.reference = 0 if reference is None else numbers[str(reference)]
        owners = subjects_of(images, subject, [group, *columns])
        units = members_of({name: (owners[name], numbers[str(groups[name])]) for name in images})
        self.images, self.subjects = list(units.values()), [owner for owner, _ in units]
        known: dict[Any, int] = {}
        self.subject_numbers = np.array([known.setdefault(s, len(known)) for s in self.subjects])
        self.groups = np.array([number for _, number in units])
        self.sizes = np.bincount(self.groups)
        for level in (self.levels[k] for k in np.flatnonzero(self.sizes < 2)):
            raise ValueError(
                f"the group {level!r} has one subject, which shows nothing of how subjects differ: "
                f"a comparison needs at least two in each"
            )
        self.covariates = np.zeros((len(units), 0))
        for name, values in columns.items():
            self._add(name, self._by_unit(name, values), hasattr(images.design[name], "cat"))

    @property
    def others(self) -> list[int]:
        """The groups but the reference."""
        return [k for k in range(len(self.levels)) if k != self.reference]

    @property
    def paired(self) -> int:
        """The number of subjects that are in several groups."""
        return int((np.bincount(self.subject_numbers) > 1).sum())

    def _by_unit(self, name: Any, values: dict[Any, Any]) -> list[Any]:
        for subject, names in zip(self.subjects, self.images, strict=True):
            if len({values[image] for image in names}) > 1:
                raise ValueError(
                    f"the covariate {name!r} differs between the images of the subject "
                    f"{subject!r}, which are pooled: give one value for each subject in each group"
                )
        return [values[names[0]] for names in self.images]

    def _add(self, name: Any, values: Sequence[Any], categorical: bool) -> None:
        """Add the columns of a covariate, if the groups can still be told apart from it."""
        if len(set(values)) == 1:
            raise ValueError(f"the covariate {name!r} is the same for all subjects: leave it out")
        if not categorical and all(isinstance(value, int | float) for value in values):
            added: Floats = np.array(values, float)[:, None]
            if not np.isfinite(added).all():
                raise ValueError(f"the covariate {name!r} must be finite")
        else:
            kinds, codes = np.unique(list(map(str, values)), return_inverse=True)
            added = (codes[:, None] == np.arange(1, len(kinds))).astype(float)
        added = (added - added.mean(axis=0)) / added.std(axis=0)
        self.covariates = np.hstack([self.covariates, added])
        whole = np.hstack([np.eye(len(self.levels))[self.groups], self.covariates])
        rank, own = (np.linalg.matrix_rank(one, 1e-8) for one in (whole, self.covariates))
        if rank < own + len(self.levels):
            together = ", with the others," * (self.covariates.shape[1] > added.shape[1])
            raise ValueError(
                f"the covariate {name!r}{together} repeats the groups in {self.group!r}, so their "
                f"effects cannot be told apart: leave it out"
            )
        if rank >= len(whole) - 1:
            raise ValueError(
                f"with the covariate {name!r}, too few of the {len(whole)} subjects are left to "
                f"show how subjects differ: leave it out"
            )
