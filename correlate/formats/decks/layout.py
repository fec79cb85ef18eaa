"""Where a deck's values are written, so that a copy can differ in just those."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from correlate.formats.decks.units import Units
from solver.arrays import Floats, Ints

#: A quantity and what has it: ("T", "10"), ("QI", "SUB:10"), ("G", 7) for a conductor, ("constant", "k_Al").
Key: TypeAlias = tuple[str, str | int]


class Span(NamedTuple):
    """Characters of one of the deck's files, counted with each line end as one."""

    file: int
    start: int
    end: int


class Include(NamedTuple):
    """A file's name as another has it. `binary` is the file named, where its text twin is read instead."""

    span: Span
    file: int
    binary: Path | None = None


@dataclass(frozen=True, eq=False)
class Layout:
    paths: tuple[Path, ...]
    includes: tuple[Include, ...]
    units: Units
    #: A value may be given in the data and by any number of statements.
    spans: Mapping[Key, list[Span]]
    #: For each conductor, the span of its value, and the SI value of 1 written there.
    conductor_spans: Ints
    conductor_units: Floats
    #: What is written as a factor on a table, and so cannot be replaced by a number.
    factors: frozenset[Key]
    integers: frozenset[str]
