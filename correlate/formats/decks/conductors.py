"""A deck's conductors, kept in columns so that millions fit."""

import unicodedata
from array import array
from functools import cached_property

import numpy as np

from solver.arrays import Ints
from solver.expressions.tree import ONE, Expr
from solver.model.values import Values

#: The kind of a conductor that is a view factor, which joins nothing until it is converted.
VIEW_FACTOR = -1


class Conductors:
    """Values are in the deck's units. `spans` has three numbers for each: the file, the start and the end."""

    def __init__(self) -> None:
        self.source, self.target, self.kind, self.term = array("q"), array("q"), array("b"), array("q")
        self.scale, self.spans = array("d"), array("q")
        self.labels: list[str] = []
        self.terms: dict[Expr, int] = {ONE: 0}

    def __len__(self) -> int:
        return len(self.kind)

    def add(
        self, ends: tuple[int, int], kind: int, value: tuple[float, Expr], label: str, span: tuple[int, int, int]
    ) -> None:
        self.source.append(ends[0])
        self.target.append(ends[1])
        self.kind.append(kind)
        self.scale.append(value[0])
        self.term.append(self.terms.setdefault(value[1], len(self.terms)))
        self.labels.append(unicodedata.normalize("NFC", label))
        self.spans.extend(span)

    @cached_property
    def values(self) -> Values:
        """Once all are added."""
        return Values(np.array(self.scale), np.array(self.term, np.intp), tuple(self.terms))

    @cached_property
    def columns(self) -> tuple[Ints, Ints, Ints]:
        """Source, target and kind, once all are added."""
        return np.array(self.source, np.intp), np.array(self.target, np.intp), np.array(self.kind, np.intp)

    def between(self, source: int, target: int, kind: int) -> Ints:
        sources, targets, kinds = self.columns
        return np.flatnonzero((sources == source) & (targets == target) & (kinds == kind))
