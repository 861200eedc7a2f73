"""Matching the types of a pattern with those of a model."""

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
        return np.zeros(len(pattern), np.uint8)
    present, where = pattern._coded_types
    names = [str(label) for label in labels]
    if unknown := [label for label in present if str(label) not in names]:
        raise ValueError(f"the pattern has types {unknown[:10]} that are not among {list(labels)}")
    return np.array([names.index(str(label)) for label in present], np.uint8)[where]


def pair_terms(model: Model) -> Places | None:
    """Return the term whose factor is c for each pair of types, if the model has one such."""
    if model.pair_places is None:
        return None
    return model.pair_places + len(model.terms()) - len(model.statistics())


def with_types_of(model: Model, data: Pattern | Patterns) -> Model:
    """Return the model with the data's types, if it left them out."""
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
