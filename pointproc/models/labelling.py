"""Matching the types or the marks of a pattern with those of a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.interaction import Places, Types
from pointproc.models.model import Model
from pointproc.models.typed import MOST_TYPES


def types_of(pattern: Pattern, labels: tuple[Any, ...] | None) -> Types:
    """Return the position of each point's type among a model's labels, compared as text."""
    if labels is None:
        return np.zeros(len(pattern), np.int32)
    present, where = pattern._coded_types
    names = [str(label) for label in labels]
    if unknown := [label for label in present if str(label) not in names]:
        raise ValueError(f"the pattern has types {unknown[:10]} that are not among {list(labels)}")
    return np.array([names.index(str(label)) for label in present], np.int32)[where]


def codes_of(pattern: Pattern, model: Model) -> Types:
    """Return what kernels know of each point: its place among a model's types, or its marks."""
    if (marks := model.mark_values) is None or not len(pattern):
        return types_of(pattern, model.labels)
    values = pattern._measured(model.mark_name, model.mark_is_size)
    found = np.minimum(np.searchsorted(marks, values), len(marks) - 1)
    if (marks[found] != values).any():
        raise ValueError(f"the pattern has values of {model.mark_name!r} that the model has not")
    return found.astype(np.int32)


def counts_of(codes: Types, model: Model) -> Any:
    """Return the number of points, or that of each of a model's types."""
    if model.labels is None:
        return len(codes)
    return np.bincount(codes, minlength=len(model.labels)).tolist()


def has_types(images: Patterns) -> bool:
    """Tell whether there are several types."""
    return images._typed and len(images._labels()) > 1


def pair_terms(model: Model) -> Places | None:
    """Return the term whose factor is c for each pair of types, if the model has one such."""
    if model.pair_places is None:
        return None
    return model.pair_places + len(model.terms()) - len(model.statistics())


def with_types_of(model: Model, data: Pattern | Patterns) -> Model:
    """Return the model with the data's types, if it left them out, or with their marks."""
    if model.mark_name:
        patterns, values = as_patterns(data), [np.empty(0)]
        for name, pattern in patterns.items():
            with patterns._naming(name):
                values.append(pattern._measured(model.mark_name, model.mark_is_size))
        return model.for_marks(np.concatenate(values)) if sum(map(len, values)) else model
    if not model.needs_types:
        return model
    labels = as_patterns(data)._labels()
    if not 2 <= len(labels) <= MOST_TYPES:
        remedy = "a model without types" if len(labels) < 2 else "subset(types=...), or merge some"
        raise ValueError(
            f"{type(model).__name__} takes 2 to {MOST_TYPES} types, and the data have "
            f"{len(labels):,}, such as {labels[:5]}: check the column of types, or use {remedy}"
        )
    return model.for_types(labels)


def with_types_named(model: Model, n: Any) -> Model:
    """Return the model with the types that `n` or its beta names, if it left them out."""
    named = [given for given in (n, model.beta) if isinstance(given, Mapping)]
    return model.for_types(sorted(named[0])) if model.needs_types and named else model
