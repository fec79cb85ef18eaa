"""Nodes, couplings and loads in bulk: a column for each property, nodes by index."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Bools, Ints
from solver.expressions.tree import Expr
from solver.model.values import Values

Texts: TypeAlias = NDArray[np.object_]


def texts(entries: Sequence[str]) -> Texts:
    return np.array(entries, dtype=object)


@dataclass(frozen=True, eq=False)
class Columns:
    """A table whose fields are columns of equal length."""

    def _items(self) -> Iterator[tuple[str, Any]]:
        return ((field.name, getattr(self, field.name)) for field in fields(self))

    def __len__(self) -> int:
        return len(next(self._items())[1])

    def __getitem__(self, selection: Ints | Bools) -> Self:
        return replace(self, **{name: column[selection] for name, column in self._items()})

    def __add__(self, other: Self) -> Self:
        if not len(other) or not len(self):
            return other if len(other) else self
        joined: dict[str, Any] = {}
        for name, column in self._items():
            pair = [column, getattr(other, name)]
            joined[name] = Values.joined(pair) if isinstance(column, Values) else np.concatenate(pair)
        return replace(self, **joined)

    @property
    def values(self) -> dict[str, Values]:
        """Return the columns that hold expressions."""
        return {name: column for name, column in self._items() if isinstance(column, Values)}

    def mapped(self, function: Callable[[Sequence[Expr]], Sequence[Expr]]) -> Self:
        changed: dict[str, Any] = {name: column.mapped(function) for name, column in self.values.items()}
        return replace(self, **changed)


@dataclass(frozen=True, eq=False)
class Nodes(Columns):
    """The table of nodes. An auxiliary node is a state that is not hardware, such as a sensor's lag."""

    name: Texts
    label: Texts
    capacity: Values
    boundary: Values
    initial: Values
    auxiliary: Bools

    @property
    def free(self) -> Bools:
        """Mark the nodes that are hardware and are not held at a temperature."""
        return ~self.auxiliary & ~self.boundary.given


@dataclass(frozen=True, eq=False)
class Couplings(Columns):
    """The table of couplings, in which `kind` indexes COUPLING_KINDS."""

    source: Ints
    target: Ints
    kind: Ints
    value: Values
    exponent: Values
    label: Texts

    @classmethod
    def between(cls, source: Ints, target: Ints, kind: int, value: Values, label: str = "") -> Self:
        """Make many couplings of one kind."""
        count = len(value)
        labels = np.full(count, label, dtype=object)
        return cls(source, target, np.full(count, kind), value, Values.scaled(np.zeros(count)), labels)


@dataclass(frozen=True, eq=False)
class Loads(Columns):
    node: Ints
    power: Values
    kind: Texts
    label: Texts

    @property
    def advected(self) -> Bools:
        """Mark the heat that a flowing fluid brings to its nodes. It is no source, so none of it is wrong alone."""
        return np.asarray(self.kind == "advected", bool)

    @property
    def sources(self) -> Bools:
        """Mark the loads that add heat to the model, unlike those that a fluid brings or a store gives up."""
        return np.asarray((self.kind != "advected") & (self.kind != "stored"), bool)

    @property
    def imposed(self) -> Bools:
        """Mark the sources that are a node's own power, unlike the heat that a cooler pumps or solar cells convert."""
        return np.asarray(self.sources & (self.kind != "converted"), bool)

    @classmethod
    def on(cls, node: Ints, power: Values, kind: str = "internal", label: str = "") -> Self:
        """Make many loads of one kind."""
        return cls(node, power, np.full(len(power), kind, object), np.full(len(power), label, object))
