"""What every report is made of: paragraphs, tables and pictures, in no particular format.

The sections' modules build these, `document.py` numbers them, and `html.py`, `word.py` and `workbook.py` write them.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral, Real
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solver.arrays import Bools, Floats

Tone: TypeAlias = Literal["", "good", "caution", "bad", "muted"]

_FIGURES = re.compile(r"(?=.{1,32}$)[-+\u2212±<>≤≥ ]*[\d\u2013∞]([-+\d.,e\u2212\u2013∞±→%() ]|to|of)*( \S{1,6})?")


class Number(str):
    """A number as a page shows it. A workbook holds its `value`, in a format that shows the same."""

    value: float

    @classmethod
    def of(cls, value: float, text: str) -> Self:
        made = cls(text if math.isfinite(value) else "\u2013" if math.isnan(value) else "∞" if value > 0 else "-∞")
        made.value = value
        return made


class Pair(str):
    """Two numbers that share a cell of a page. A workbook gives each of the named `parts` a column."""

    parts: dict[str, str]

    @classmethod
    def of(cls, joint: str, **parts: str) -> Self:
        made = cls(joint.join(parts.values()))
        made.parts = parts
        return made


def number(value: float, digits: int = 3) -> Number:
    """Write a number to so many significant digits, or a dash if it is missing."""
    if isinstance(value, Integral) or 10**digits - 0.5 <= abs(value) < 1e6:
        return formatted(value, ",.0f")
    return Number.of(value, f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".") if value else "0")


def formatted(value: float, spec: str, prefix: str = "", suffix: str = "") -> Number:
    """Write a number by a format specification such as `.2f`, or a dash if it is missing."""
    return Number.of(value, f"{prefix}{value:{spec}}{suffix}")


def interval(low: float, high: float, digits: int = 3) -> Pair:
    """Write an interval, with up to three more digits if its ends would else look the same."""
    digits = next((d for d in range(digits, digits + 4) if number(low, d) != number(high, d)), digits)
    return Pair.of(" to ", low=number(low, digits), high=number(high, digits))


def change(before: float, after: float) -> Pair:
    return Pair.of(" → ", before=number(before), after=number(after))


def sentence(text: str) -> str:
    """Make a sentence of a message, with a capital and a full stop."""
    return f"{text[:1].upper()}{text[1:]}."


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Heading:
    """The heading of a part of a section."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list, set in a coloured box if it has a tone. An empty one is left out, with its title."""

    lines: Sequence[str]
    title: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Cell:
    """A table's cell with a colour."""

    value: object
    tone: Tone = ""


@dataclass(frozen=True)
class Table:
    """A cell is text, a `Cell` or a number, which `number` formats. Columns of numbers are set to the right.

    The `title` follows the table's number, and is by default the heading above it. The `caption` explains it.
    Where a page has room for only some rows, or for none, `whole` makes the table in full for the workbook.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    _: KW_ONLY
    title: str = ""
    whole: Callable[[], Table | Grid] | None = None
    label: str = ""

    def cut(self, kept: Iterable[int], which: str) -> Table:
        """Keep the rows at these positions for a page, and all for the workbook. `which` describes those kept."""
        rows = [self.rows[k] for k in sorted(kept) if k < len(self.rows)]
        if len(rows) == len(self.rows):
            return self
        caption = f"{self.caption} Of {len(self.rows):,} rows, these are the {len(rows):,} {which}.".lstrip()
        return replace(self, rows=rows, caption=caption, whole=lambda: self)

    @property
    def cells(self) -> list[list[Cell]]:
        """Return the cells with their values as text, which may be a `Number` or a `Pair`."""
        return [
            [Cell(_text(cell.value), cell.tone) if isinstance(cell, Cell) else Cell(_text(cell)) for cell in row]
            for row in self.rows
        ]

    @property
    def numeric(self) -> list[bool]:
        """Say for each column whether all its cells are blank or figures, with at most a unit."""
        columns = [[str(cell.value) for cell in column if cell.value] for column in zip(*self.cells, strict=True)]
        return [k > 0 and bool(texts) and all(map(_FIGURES.fullmatch, texts)) for k, texts in enumerate(columns)]


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if isinstance(value, Real) else "" if value is None else str(value)  # type: ignore[arg-type]


#: About how many characters fit across a printed page, and the most that a row's name takes before it wraps.
ACROSS, LONGEST_NAME = 124, 42
#: Steps of shading to each side of zero, and the colour of each.
SHADES = 6
_BLUES, _REDS = "6aa7dc 83b6e2 9cc4e8 b4d3ee cde2f3 e6f0f9", "fcebe8 f9d7d0 f6c2b8 f2aea1 ef9a8a ec8672"
FILLS = dict(enumerate(f"{_BLUES} f7f8fa {_REDS}".split(), -SHADES))


@dataclass(frozen=True, eq=False)
class Grid:
    """A shaded table. `shade` runs from -1 (blue) to 1 (red). A `marked` cell is boxed, and a NaN is left empty.

    The `corner` heads the rows' names in a workbook. `title`, `caption` and `whole` are as in a `Table`.
    """

    values: pd.DataFrame
    shade: Floats
    caption: str = ""
    decimals: int = 2
    marked: Bools | None = None
    _: KW_ONLY
    corner: str = ""
    title: str = ""
    whole: Callable[[], Grid] | None = None
    label: str = ""

    def text(self, value: float) -> str:
        if not math.isfinite(value):
            return ""
        return f"{value:z.{self.decimals}f}" if abs(value) < 1e6 else f"{value:.1e}"

    @property
    def cell_width(self) -> int:
        """Return a cell's width in characters."""
        return len(self.text(-np.nanmax(np.abs(self.values.to_numpy(float)), initial=0))) + 1

    @property
    def room(self) -> int:
        """Return the number of characters that are left beside the rows' names."""
        return ACROSS - min(max((len(str(name)) for name in self.values.index), default=0), LONGEST_NAME)

    @property
    def is_crowded(self) -> bool:
        """Say whether the columns' names must stand upright."""
        widths = [max(len(str(name)) + 1, self.cell_width) for name in self.values.columns]
        return sum(widths) > self.room

    @property
    def parts(self) -> list[Grid]:
        """Split the table into parts no wider than the page."""
        columns = np.arange(self.values.shape[1])
        return [
            replace(
                self,
                values=self.values.iloc[:, part],
                shade=self.shade[:, part],
                marked=None if self.marked is None else self.marked[:, part],
            )
            for part in np.array_split(columns, max(math.ceil(columns.size / (self.room // self.cell_width)), 1))
        ]

    @property
    def rows(self) -> list[tuple[str, list[tuple[float, int, bool]]]]:
        """Return each row's name, and each of its cells' value, step of shading and mark."""
        steps = np.rint(SHADES * np.clip(np.nan_to_num(self.shade), -1, 1)).astype(int)
        marked = np.zeros(steps.shape, bool) if self.marked is None else self.marked
        cells = zip(self.values.to_numpy(float).tolist(), steps.tolist(), marked.tolist(), strict=True)
        return [(str(name), list(zip(*row, strict=True))) for name, row in zip(self.values.index, cells, strict=True)]


def decimals_for(values: Floats, digits: int = 3) -> int:
    """Return the number of decimals with which the largest value shows `digits` digits."""
    largest = np.nanmax(np.abs(values), initial=0)
    return int(np.clip(digits - 1 - np.floor(np.log10(largest)), 0, 9)) if largest else digits - 1


@dataclass(frozen=True)
class Picture:
    """A figure, titled like a table. `plot` and its files know it by its `name`, which by default is from its title."""

    figure: Figure
    caption: str = ""
    _: KW_ONLY
    title: str = ""
    name: str = ""
    label: str = ""


@dataclass(frozen=True)
class Details:
    """Blocks that a screen folds away until the reader opens them. On paper they are always there."""

    summary: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Verdict:
    """A banner: a word or two, a sentence, and (label, value) for each of a few headline figures."""

    word: str
    text: str
    tone: Tone = ""
    figures: Sequence[tuple[str, str]] = ()


Block: TypeAlias = Paragraph | Heading | Bullets | Table | Grid | Picture | Details | Verdict


@dataclass(frozen=True)
class Section:
    """A titled part of a page. One with no blocks is left out."""

    title: str
    blocks: Sequence[Block]
