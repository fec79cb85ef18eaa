"""What all sheets share: their columns, the reading of a cell's text, and rows that are mappings in the campaign."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import translate
from functools import cache, cached_property
from os.path import commonprefix
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd
from ruamel.yaml.scalarbool import ScalarBoolean
from ruamel.yaml.scalarfloat import ScalarFloat
from ruamel.yaml.scalarint import ScalarInt

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.edits import Keys, flowing, names_in, owned, put, rename, written_at
from correlate.campaign.source.document import yaml_codec
from correlate.core.errors import InputError, suggestion
from solver import ModelError
from solver.expressions.parse import parse

_FLAGS = dict.fromkeys(("yes", "true", "1"), True) | dict.fromkeys(("no", "false", "0"), False)


class Cell(NamedTuple):
    """A cell, by the identifier of its row and the key of its column."""

    row: str
    key: str


@dataclass(frozen=True)
class Column:
    """A column. A `quantity` is a number or an expression, and a `value` is a number or any text, such as 2 h."""

    key: str
    title: str
    kind: Literal["name", "names", "choice", "flag", "number", "quantity", "value"] = "quantity"
    unit: str = ""
    required: bool = False
    #: What a `choice` may be. For other kinds, what is offered while typing.
    choices: Sequence[str] = ()
    #: The keys within its row's mapping, if they are not just `key`.
    path: Keys = ()
    #: Whether it is tuned by adding, as a temperature is, and not by a factor.
    additive: bool = False
    #: How a new parameter's name begins. Without that, the column cannot be tuned.
    stem: str = ""
    #: The value and the bounds with which an empty cell is tuned, if it can be.
    usual: tuple[float, float, float] | None = None

    @property
    def keys(self) -> Keys:
        return self.path or [self.key]

    @property
    def heading(self) -> str:
        return f"{self.title}, {self.unit}" if self.unit else self.title


@cache
def _representer() -> Any:
    return yaml_codec().representer


def as_text(written: Any) -> str:
    """Give a value of the campaign as a cell shows it. A number keeps its spelling."""
    if isinstance(written, list):
        return ", ".join(map(as_text, written))
    if isinstance(written, Mapping):
        return ", ".join(f"{key}: {as_text(value)}" for key, value in written.items())
    if isinstance(written, bool | ScalarBoolean):
        return "yes" if written else "no"
    if isinstance(written, ScalarFloat | ScalarInt):
        return str(_representer().represent_data(written).value)
    return "" if written is None else str(written)


def as_number(text: str) -> float | None:
    """Read a number as a spreadsheet may give it, with a decimal comma or a typographic minus, or return None."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", text):
        raise InputError(f"the comma in {text} may mark thousands or decimals; write a point, or leave it out")
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return None
    if not math.isfinite(number := float(text.replace(",", "."))):
        raise InputError(f"{text} is too large")
    return int(text) if re.fullmatch(r"[-+]?\d{1,15}", text) else number


def matcher(word: str) -> Callable[[str], object]:
    """Return a test of whether a text has this word in it, in any case. With * or ? the whole text has to match."""
    pattern = translate((word if re.search(r"[*?]", word) else f"*{word}*").replace("[", "[[]"))
    return re.compile(pattern, re.IGNORECASE).match


def common_start(names: Sequence[str]) -> str:
    return commonprefix(names)  # noqa: RUF071  these are names, not paths


def _operand(text: str) -> str:
    return text if re.fullmatch(r"[\w.]+( *[*/] *[\w.]+)*", text) else f"({text})"


class Sheet:
    """A sheet of one campaign, as one of its cases has it. `cells` is text, by the rows' identifiers.

    As it stands, each row is a mapping at its keys in `homes`, and has its name as its key or under `name`.
    """

    title: ClassVar[str]
    advice: ClassVar[str] = ""
    can_add: ClassVar[bool] = True
    #: Whether its cells are measurements, which are neither tuned nor removed by the row.
    is_measured: ClassVar[bool] = False
    #: Whether the rows are the parameters themselves, which are tuned by being given bounds.
    names_parameters: ClassVar[bool] = False
    #: Where the rows are written, whether they are a list and not a mapping, and the key that a bare value stands for.
    home: ClassVar[Keys] = ()
    is_list: ClassVar[bool] = False
    shorthand: ClassVar[str] = ""

    def __init__(self, campaign: Campaign, case: Case) -> None:
        self.campaign, self.case, self.content = campaign, case, campaign.place.content

    def described(self) -> list[Column]:
        """List the columns."""
        raise NotImplementedError

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {column.key: column for column in self.described()}

    @cached_property
    def homes(self) -> dict[str, Keys]:
        """The keys of each row that the campaign itself lists."""
        rows = (written_at(self.content, self.home) if self.home else None) or ()
        if self.is_list:
            return {as_text(row["name"]): [*self.home, k] for k, row in enumerate(rows)}
        return {str(name): [*self.home, name] for name in rows}

    @cached_property
    def cells(self) -> pd.DataFrame:
        return self.table(self.written_rows())

    def table(self, rows: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
        cells = [[row.get(key, "") for key in self.columns] for row in rows.values()]
        return pd.DataFrame(cells, pd.Index(list(rows), dtype=object), list(self.columns), dtype=object)

    def written_rows(self) -> dict[str, dict[str, str]]:
        rows = {row: self.expanded(written_at(self.content, keys)) for row, keys in self.homes.items()}
        return {
            row: {key: as_text(written_at(written, column.keys)) for key, column in self.columns.items()}
            | ({} if self.is_list else {"name": row})
            for row, written in rows.items()
        }

    def expanded(self, written: Any) -> Any:
        """Return a row as a mapping, though it be left blank or written as its one main value."""
        return written if isinstance(written, dict) else {} if written is None else {self.shorthand: written}

    def text(self, cell: Cell) -> str:
        return str(self.cells.at[cell]) if cell.row in self.cells.index else ""

    def remark(self, cell: Cell) -> str:
        """Return what is shown beside a cell's text, such as the number that it comes to."""
        return ""

    def refusal(self, cell: Cell) -> str:
        """Say why a cell cannot be changed, or return nothing if it can."""
        return ""

    def missing(self, values: Mapping[str, Any]) -> list[str]:
        """List the keys that a new row with these values still needs."""
        return [key for key, column in self.columns.items() if column.required and values.get(key) is None]

    def matching(self, words: str) -> list[str]:
        """List the rows in which each word matches some cell."""
        cells = self.cells
        for word in words.split():
            fits = matcher(word)
            found = {text for key in cells for text in cells[key].unique() if fits(text)}
            cells = cells[cells.isin(found).any(axis=1)]
        return list(cells.index)

    def value(self, key: str, text: str) -> Any:
        """Read what was typed in a column, as the campaign is to have it. An empty cell is None."""
        column = self.columns[key]
        if not text or column.kind == "name":
            return text or None
        if column.kind == "names":
            return names_in(self.campaign, text) or None
        if column.kind in ("choice", "flag"):
            known: Mapping[str, Any] = _FLAGS if column.kind == "flag" else {word: word for word in column.choices}
            if text.lower() not in known:
                raise InputError(f"'{text}' is no choice here{suggestion(text, column.choices or ('yes', 'no'))}")
            return known[text.lower()]
        if (number := as_number(text)) is not None:
            return number
        if column.kind == "number":
            raise InputError(f"'{text}' is not a number")
        try:
            if column.kind == "quantity":
                parse(text)
        except ModelError as error:
            raise InputError(str(error)) from None
        return text

    def number(self, cell: Cell) -> float | None:
        """Return the number in a cell, or None if it holds something else."""
        with suppress(InputError):
            return as_number(self.text(cell))
        return None

    def row_in(self, content: Any, row: str) -> Any:
        """Return a row's mapping, ready to be changed."""
        keys = self.homes[row]
        if not isinstance(written := written_at(content, keys), dict):
            put(content, keys, self.expanded(written))
        return owned(content, keys)

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        """Change cells of a row."""
        written = self.row_in(content, row)
        for key, value in values.items():
            if key == "name" and not self.is_list:
                rename(owned(content, self.home), row, value)
            else:
                put(written, *self._nested(written, self.columns[key].keys, value))

    @staticmethod
    def _nested(written: Any, keys: Keys, value: Any) -> tuple[Keys, Any]:
        """Return the keys and the value to put, so that a new mapping, such as a case's inputs, is on one line."""
        if keys[1:] and value is not None and not written.get(keys[0]):
            return keys[:1], {keys[1]: value}
        return keys, value

    def add(self, content: Any, values: Mapping[str, Any]) -> None:
        """Add a row, from those of its cells that are not empty."""
        if values["name"] in self.cells.index:
            raise InputError(f"there is a '{values['name']}' already")
        if self.is_list:
            owned(content, self.home, list).append(flowing(values))
        else:
            put(content, [*self.home, values["name"]], {k: v for k, v in values.items() if k != "name"})

    def remove(self, content: Any, rows: Collection[str]) -> None:
        remove_all(content, self.homes_of(rows))

    def homes_of(self, rows: Collection[str]) -> list[Keys]:
        """Return the keys of rows that are to be removed."""
        for row in (row for row in rows if row not in self.homes):
            raise InputError(f"'{self.subject(row)}' is not listed in the campaign, so it cannot be removed there")
        return [self.homes[row] for row in rows]

    def row_like(self, texts: Mapping[str, str]) -> str | None:
        """Return the row that a pasted line with these cells stands for, if the sheet has it."""
        name = texts.get("name", "").strip()
        return name if name in self.cells.index else None

    def subject(self, row: str) -> str:
        """Name a row in a message, or in a new parameter."""
        return row

    def tuning(self, cell: Cell) -> Column:
        """Return the column whose stem, unit and manner of tuning hold for this cell."""
        return self.columns[cell.key]

    def is_tuned(self, cell: Cell) -> bool:
        """Tell whether the cell is just a parameter that is tuned."""
        return (cell.row if self.names_parameters else self.text(cell)) in self.campaign.parameters

    def follows_tuned(self, cell: Cell) -> bool:
        """Tell whether the cell's text names a tuned parameter."""
        return self.is_tuned(cell) or not self.campaign.parameters.keys().isdisjoint(
            re.findall(r"\w+", self.text(cell))
        )

    def is_written(self, cell: Cell) -> bool:
        """Tell whether the cell's text stands in the campaign, so that a parameter's name can take its place."""
        return cell.row in self.homes

    def modify(self, content: Any, key: str, rows: Sequence[str], name: str) -> None:
        """Multiply cells of one column by a parameter, or add it to them if the column is additive."""
        for row in rows:
            text, sign = _operand(self.text(Cell(row, key))), "+" if self.tuning(Cell(row, key)).additive else "*"
            self.write(content, row, {key: f"{text} {sign} {name}"})


def remove_all(content: Any, homes: Sequence[Keys]) -> None:
    """Remove entries. Those of a list go from its end, so that the positions of the others hold."""
    for keys in sorted(homes, key=lambda keys: [key for key in keys if isinstance(key, int)], reverse=True):
        put(content, keys, None)
