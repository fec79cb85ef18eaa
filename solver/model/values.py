"""A column of expressions, stored so that millions of entries share a few terms."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Bools, Floats, Ints
from solver.expressions.parse import parse
from solver.expressions.tree import ONE, Expr, split_scale


@dataclass(frozen=True, eq=False)
class Values:
    """A column whose entry i is `scale[i] * terms[term[i]]`. A NaN scale marks an entry that is not given."""

    scale: Floats
    term: Ints
    terms: tuple[Expr, ...]

    @classmethod
    def of(cls, entries: Iterable[Expr | float | str | None]) -> Values:
        index: dict[Expr, int] = {}
        split = [(np.nan, ONE) if entry is None else split_scale(parse(entry)) for entry in entries]
        term = [index.setdefault(term, len(index)) for _, term in split]
        return cls(np.array([scale for scale, _ in split], float), np.array(term, np.intp), tuple(index))

    @classmethod
    def scaled(cls, scale: Floats, term: Expr = ONE) -> Values:
        """Make a column of numbers that all multiply one expression."""
        factor, term = split_scale(term)
        return cls(np.asarray(scale, float) * factor, np.zeros(len(scale), np.intp), (term,))

    @classmethod
    def joined(cls, columns: Sequence[Values]) -> Values:
        index: dict[Expr, int] = {}
        term = [
            np.array([index.setdefault(term, len(index)) for term in column.terms], np.intp)[column.term]
            for column in columns
        ]
        return cls(np.concatenate([column.scale for column in columns]), np.concatenate(term), tuple(index))

    def __len__(self) -> int:
        return self.scale.size

    def __getitem__(self, selection: Ints | Bools) -> Values:
        term = self.term[selection]
        used = np.bincount(term, minlength=len(self.terms)) > 0
        terms = tuple(self.terms[k] for k in np.flatnonzero(used))
        return Values(self.scale[selection], (np.cumsum(used) - 1)[term], terms)

    @property
    def given(self) -> Bools:
        return ~np.isnan(self.scale)

    @property
    def numeric(self) -> Bools:
        """Mark the entries that are plain numbers."""
        return np.array([term is ONE for term in self.terms], bool)[self.term]

    def entry(self, index: int) -> Expr:
        return self.terms[int(self.term[index])] * float(self.scale[index])

    def uses(self, operations: int) -> Bools:
        """Mark the entries that use an operation in the mask."""
        return np.array([bool(term.uses & operations) for term in self.terms], bool)[self.term]

    def mapped(self, function: Callable[[Sequence[Expr]], Sequence[Expr]]) -> Values:
        """Return the column with its terms passed through `function`. The arrays are shared, not copied."""
        return Values(self.scale, self.term, tuple(function(self.terms)))

    def replaced(self, selection: Ints, entries: Values) -> Values:
        order = np.arange(len(self))
        order[selection] = len(self) + np.arange(len(entries))
        return Values.joined([self, entries])[order]

    def times(self, selection: Ints, factor: Expr) -> Values:
        """Return the column with the selected entries multiplied by `factor`."""
        scale, term = split_scale(factor)
        chosen = self[selection]
        terms = tuple(old * term for old in chosen.terms)
        return self.replaced(selection, Values(chosen.scale * scale, chosen.term, terms))
