"""Entering text in a sheet's cells. What can be saved is saved, and the rest waits, with each refusal at its cell."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.edits import reloaded
from correlate.campaign.editing.sheets.sheet import Cell, Sheet
from correlate.campaign.editing.text import rewritten_document
from correlate.core.errors import InputError

#: How often a paste is loaded again, each time without a row that was refused.
MAX_ROUNDS = 6
#: How the identifier of a row begins that the campaign does not have yet. No name has a control character.
NEW = "\x01"
_Rows = dict[str, dict[str, Any]]


@dataclass
class Entered:
    """The campaign with the rows that were accepted. The others are still `waiting`, with `errors` at their cells."""

    campaign: Campaign
    waiting: dict[Cell, str] = field(default_factory=dict)
    errors: dict[Cell, str] = field(default_factory=dict)


class _RowError(InputError):
    """An error in writing one row."""

    row = ""


def enter(sheet: Sheet, typed: Mapping[Cell, str]) -> Entered:
    """Put text into cells. A row is saved whole or not at all, and a new one once it has all that it needs."""
    known = {cell: text.strip() for cell, text in typed.items() if _is_in(sheet, cell)}
    changed = {cell: text for cell, text in known.items() if text != sheet.text(cell)}
    entered = Entered(sheet.campaign)
    rows = _read(sheet, changed, entered.errors)
    for _ in range(MAX_ROUNDS):
        if not rows or _saved(sheet, rows, changed, entered):
            break
    else:
        rows = {}
    entered.waiting = {cell: text for cell, text in changed.items() if cell.row not in rows}
    return entered


def _is_in(sheet: Sheet, cell: Cell) -> bool:
    return cell.key in sheet.columns and (cell.row in sheet.cells.index or cell.row.startswith(NEW))


def _read(sheet: Sheet, changed: Mapping[Cell, str], errors: dict[Cell, str]) -> _Rows:
    """Return the values of the rows in which each cell can be read, and add to the `errors` for the others."""
    rows = _Rows()
    for cell, text in changed.items():
        values = rows.setdefault(cell.row, {})
        try:
            if not cell.row.startswith(NEW) and (refusal := sheet.refusal(cell)):
                raise InputError(refusal)
            values[cell.key] = sheet.value(cell.key, text)
            if values[cell.key] is None and sheet.columns[cell.key].required:
                raise InputError("this cannot be left empty")
        except InputError as error:
            errors[cell] = error.cause
    for row in (row for row in rows if row.startswith(NEW)):
        for key in sheet.missing(rows[row]):
            errors.setdefault(Cell(row, key), f"a new row needs its {sheet.columns[key].title}")
    faulty = {cell.row for cell in errors}
    return {row: values for row, values in rows.items() if row not in faulty}


def _saved(sheet: Sheet, rows: _Rows, changed: Mapping[Cell, str], entered: Entered) -> bool:
    """Try to load the campaign with these rows. If it is refused, take out the row that is most likely the cause."""
    campaign, text = sheet.campaign, ""
    try:
        text, top = rewritten_document(campaign.text, campaign.path, partial(_write, sheet, rows), sheet.content)
        entered.campaign = reloaded(campaign, text, top)
    except InputError as error:
        line = text.split("\n")[error.line - 1] if text and error.line and error.file == campaign.path else ""
        among = [error.row] if isinstance(error, _RowError) else rows
        blamed = _blamed(sheet, {cell: text for cell, text in changed.items() if cell.row in among}, error.cause, line)
        entered.errors[blamed] = error.cause
        del rows[blamed.row]
        return False
    return True


def _write(sheet: Sheet, rows: _Rows, content: Any) -> None:
    for row, values in rows.items():
        try:
            if row.startswith(NEW):
                sheet.add(content, values)
            else:
                sheet.write(content, row, values)
        except InputError as error:
            refused = _RowError(error.cause)
            refused.row = row
            raise refused from None


def _blamed(sheet: Sheet, cells: Mapping[Cell, str], cause: str, line: str) -> Cell:
    """Choose the cell that an error is about: by the names that it quotes, the line that it names, and the key."""
    quoted = set(re.findall(r"'([^']+)'", cause.partition("; did you mean")[0].partition("; known")[0]))
    on_line, said = _words(line), _words(cause)
    rows: dict[str, list[str]] = {}
    for cell, text in cells.items():
        rows.setdefault(cell.row, [] if cell.row.startswith(NEW) else [sheet.subject(cell.row)]).append(text)

    def evidence(cell: Cell) -> tuple[float, ...]:
        text, row = cells[cell], _words(" ".join(rows[cell.row]))
        is_quoted = bool(quoted & {text, *_words(text)})
        share_on_line = len(row & on_line) / max(len(row), 1)
        return is_quoted, share_on_line, cell.key in said, bool(text) and _words(text) <= said

    return max(reversed(list(cells)), key=evidence)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[\w.]+", text))


def pasted(
    sheet: Sheet, rows: Sequence[str], key: str, block: Sequence[Sequence[str]], new: Iterable[str]
) -> dict[Cell, str]:
    """Place a block of text with its corner in the column `key` of the first of the `rows`, and then in `new` ones.

    If its first line names columns, it goes into those, and a line with the name of a row goes into that row.
    """
    keys, fresh = list(sheet.columns), iter(new)
    headings = {word.casefold(): c.key for c in sheet.columns.values() for word in (c.title, c.heading, c.key)}
    named = [headings.get(text.strip().casefold()) for text in block[0]] if block[1:] else []
    if named[1:] and all(named):
        lines = [dict(zip(map(str, named), line, strict=False)) for line in block[1:]]
        targets = [sheet.row_like(line) or next(fresh) for line in lines]
    else:
        keys = keys[keys.index(key) :]
        if (width := max(map(len, block), default=0)) > len(keys):
            raise InputError(f"that has {width} columns, and there is room for {len(keys)} from here")
        lines = [dict(zip(keys, line, strict=False)) for line in block]
        targets = [rows[k] if k < len(rows) else next(fresh) for k in range(len(lines))]
    return {Cell(row, key): text for row, line in zip(targets, lines, strict=True) for key, text in line.items()}


@dataclass
class Drafts:
    """The `waiting` text of cells, with the `errors` that keep their rows from being saved."""

    waiting: dict[Cell, str] = field(default_factory=dict)
    errors: dict[Cell, str] = field(default_factory=dict)
    #: How many new rows have been begun, and what became of the rows whose identifiers changed when they were saved.
    _begun: int = 0
    _became: dict[str, str] = field(default_factory=dict)
    _saved: list[str] = field(default_factory=list)

    @property
    def new_rows(self) -> list[str]:
        return list(dict.fromkeys(cell.row for cell in self.waiting if cell.row.startswith(NEW)))

    def blank_rows(self) -> Iterator[str]:
        """Yield the identifiers of rows that have not been begun."""
        return (f"{NEW}{k}" for k in count(self._begun))

    def current(self, sheet: Sheet, row: str) -> str:
        """Return a row's identifier now, given one that it had. The next cell is typed before the last is saved."""
        seen = set()
        while row not in sheet.cells.index and row in self._became and row not in seen:
            seen.add(row)
            row = self._became[row]
        return row

    def enter(self, sheet: Sheet, typed: Mapping[Cell, str]) -> Campaign:
        """Enter text together with what waits in the same rows, and return the campaign with the sound rows."""
        rows = dict.fromkeys(cell.row for cell in typed)
        self._begun = max([self._begun, *(int(row[1:]) + 1 for row in rows if row.startswith(NEW))])
        entered = enter(sheet, {cell: text for cell, text in self.waiting.items() if cell.row in rows} | dict(typed))
        order = [*self.waiting, *entered.waiting]
        waiting = {cell: text for cell, text in self.waiting.items() if cell.row not in rows} | entered.waiting
        self.waiting = {cell: waiting[cell] for cell in order if cell in waiting}
        self.errors = {cell: why for cell, why in self.errors.items() if cell.row not in rows} | entered.errors
        self._saved = [row for row in rows if row not in {cell.row for cell in self.waiting}]
        return entered.campaign

    def follow(self, old: Sheet, new: Sheet) -> None:
        """Note which rows of the sheet that was saved are which rows of the new one."""
        gone = [row for row in self._saved if row not in new.cells.index]
        come = new.cells.index.difference(old.cells.index, sort=False)
        self._became |= dict(zip(gone, come, strict=True)) if len(gone) == len(come) else {}

    def discard(self, rows: set[str]) -> None:
        self.waiting = {cell: text for cell, text in self.waiting.items() if cell.row not in rows}
        self.errors = {cell: why for cell, why in self.errors.items() if cell.row not in rows}

    def prune(self, sheet: Sheet) -> None:
        """Drop what was typed into rows or columns that the sheet no longer has."""
        self.discard({cell.row for cell in self.waiting if not _is_in(sheet, cell)})
