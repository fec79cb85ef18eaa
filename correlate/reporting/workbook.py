"""A document as an Excel workbook: a summary with the contents, then a sheet for each table, in full.

A table's sheet has its headings in the first row and nothing but data below, so that it can be sorted, filtered and
read by a program. Its caption is in the contents.
"""

import io
import math
import re
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, cast

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter, quote_sheetname
from openpyxl.worksheet.hyperlink import Hyperlink

from correlate.reporting.blocks import FILLS, Block, Bullets, Grid, Number, Pair, Paragraph, Table, Verdict
from correlate.reporting.document import Document, legal, unfolded
from correlate.reporting.style import AFTER, INK, SHADE, TONES

#: Excel's limits: rows of a sheet, characters of a cell, and characters of a sheet's name.
MAX_ROWS, MAX_TEXT, MAX_NAME = 1_048_576, 32_767, 31
#: In characters: the widest column of a table, and the summary's columns.
WIDEST, SUMMARY = 70, (27, 34, 85)
_WRITTEN = re.compile(
    r"(?P<before>[^-+\d]*)(?P<sign>[-+]?)(?P<whole>[\d,]+)(?P<part>\.\d+)?(?P<power>e[-+]\d+)?(?P<after>.*)"
)


class _Look(NamedTuple):
    format: str = "General"
    colour: str = INK[1:]
    fill: str = ""
    bold: bool = False
    right: bool = False
    boxed: bool = False
    size: int = 10


class _Entry(NamedTuple):
    """A cell: text, a `Number`, or nothing. `link` names a sheet."""

    text: str = ""
    look: _Look = _Look()
    link: str = ""


@dataclass(frozen=True)
class _Sheet:
    name: str
    label: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[_Entry]]


_HEADING, _BOLD = _Look(fill=SHADE[1:], bold=True), _Look(bold=True)
_TONED = {tone: _Look(colour=colour, bold=tone != "muted") for tone, (colour, _) in TONES.items()} | {"": _Look()}


def workbook(document: Document) -> bytes:
    taken = {"summary", "notes", "history"}  # Excel keeps the last for itself
    tables = (block for block in document.blocks if isinstance(block, Table | Grid))
    sheets = [sheet for table in tables for sheet in _sheets(table, taken)]
    if notes := [[_Entry(s.title), _Entry(text)] for s in document.sections for text in _notes(s.blocks)]:
        sheets.append(
            _Sheet("Notes", "", "The findings, warnings and notes of each section.", ["Section", "Note"], notes)
        )
    writer = _Writer(document)
    writer.summary(sheets)
    for sheet in sheets:
        writer.table(sheet)
    return writer.saved()


def _notes(blocks: Sequence[Block]) -> Iterator[str]:
    """Yield what a section says in words, but for the keys to its pictures."""
    for block in unfolded(blocks):
        if isinstance(block, Bullets):
            yield from block.lines
        elif isinstance(block, Verdict):
            yield f"{block.word}: {block.text}"
        elif isinstance(block, Paragraph) and block.tone in ("caution", "bad"):
            yield block.text


def _sheets(shown: Table | Grid, taken: set[str]) -> Iterator[_Sheet]:
    """Yield a table's sheet, and further ones if it has more rows than a sheet."""
    table = shown.whole() if shown.whole else shown
    headings, rows = _grid_entries(table) if isinstance(table, Grid) else _table_entries(table)
    title = table.title or shown.title
    for start in range(0, max(len(rows), 1), MAX_ROWS - 1):
        part = rows[start : start + MAX_ROWS - 1]
        name = _sheet_name(title, taken)
        yield _Sheet(name, shown.label, f"{title}. " * (name != title) + table.caption, headings, part)


def _sheet_name(title: str, taken: set[str]) -> str:
    stem = " ".join(re.sub(r"[][:*?/\\'\U00010000-\U0010ffff]", " ", legal(title)).split()) or "Table"
    name, count = stem[:MAX_NAME].strip(), 1
    while name.casefold() in taken:
        ending = f" {(count := count + 1)}"
        name = stem[: MAX_NAME - len(ending)].strip() + ending
    taken.add(name.casefold())
    return name


def _table_entries(table: Table) -> tuple[list[str], list[list[_Entry]]]:
    """Return the headings and rows, with two columns for each that has pairs of numbers."""
    cells, headings, columns = table.cells, list[str](), list[list[_Entry]]()
    for k, heading in enumerate(table.headings):
        own = [(cast(str, row[k].value), row[k].tone) for row in cells]
        parts = next((list(text.parts) for text, _ in own if isinstance(text, Pair)), [""])
        for part in parts:
            name, comma, unit = heading.partition(", ")
            headings.append(f"{name} ({part}){comma}{unit}" if part else heading)
            columns.append([_Entry(t.parts[part] if isinstance(t, Pair) else t, _TONED[tone]) for t, tone in own])
    return headings, [list(row) for row in zip(*columns, strict=True)]


def _grid_entries(grid: Grid) -> tuple[list[str], list[list[_Entry]]]:
    def entry(value: float, step: int, mark: bool) -> _Entry:
        return _Entry(Number.of(value, grid.text(value)), _Look(fill=FILLS[step], bold=mark, boxed=mark))

    rows = [[_Entry(name), *(_Entry() if math.isnan(c[0]) else entry(*c) for c in cells)] for name, cells in grid.rows]
    return [grid.corner or "Name", *map(str, grid.values.columns)], rows


@lru_cache(4096)
def number_format(text: str) -> str:
    """Return the format in which Excel shows a number as this text does, with its signs and unit.

    >>> [number_format(text) for text in ("0.250", "1,200", "+3.5%", "2.0e-09", "≤ 3.00")]
    ['0.000', '#,##0', '+0.0%;-0.0%;0.0%', '0.0E+00', '"≤ "0.00']
    """
    if not (found := _WRITTEN.fullmatch(text)):
        return "General"
    digits = "#,##0" if "," in found["whole"] else "0"
    digits += f".{'0' * (len(found['part']) - 1)}" if found["part"] else ""
    digits += "E+00" * bool(found["power"])
    before, after = (side if side in ("", "%") else f'"{side}"' for side in (found["before"], found["after"]))
    signs = ("+", "-", "") if found["sign"] == "+" else ("",)
    return ";".join(f"{before}{sign}{digits}{after}" for sign in signs)


class _Writer:
    def __init__(self, document: Document) -> None:
        self._document, self._book, self._styles = document, Workbook(write_only=True), dict[_Look, Any]()
        self._book.properties.title = legal(document.title)
        self._book.properties.creator = legal(document.identity.author)

    def saved(self) -> bytes:
        self._book.save(file := io.BytesIO())
        return file.getvalue()

    def summary(self, sheets: Sequence[_Sheet]) -> None:
        """Write the title block, the verdict with what qualifies it, and the contents."""
        document = self._document
        lines = [[_Entry(document.title, _Look(bold=True, size=15))], [_Entry(document.subtitle, _TONED["muted"])], []]
        lines += [[_Entry(label, _BOLD), _Entry(text)] for label, text in document.title_block]
        lines += [line for block in document.lead for line in _summary_lines(block)]
        lines += [[], [_Entry(heading, _HEADING) for heading in ("In the document", "Sheet", "Contents")]]
        link = _Look(colour=AFTER[1:])
        lines += [[_Entry(s.label), _Entry(s.name, link, s.name), _Entry(s.caption)] for s in sheets]
        sheet = self._new("Summary", "", SUMMARY)
        sheet.sheet_view.showGridLines = False
        for row, line in enumerate(lines, 1):
            if 0 < len(line) < len(SUMMARY):  # its last cell runs to the right edge
                sheet.merged_cells.add(f"{get_column_letter(len(line))}{row}:C{row}")
            if line:  # merged cells and links do not set their row's height
                rooms = [*SUMMARY[: len(line) - 1], sum(SUMMARY[len(line) - 1 :])]
                sheet.row_dimensions[row].height = min(max(map(_height, line, rooms)), 409)
            sheet.append([self._cell(sheet, entry) for entry in line])

    def table(self, table: _Sheet) -> None:
        columns = list(zip(*table.rows, strict=True)) or [() for _ in table.headings]
        widths = [_width(heading, column) for heading, column in zip(table.headings, columns, strict=True)]
        sheet = self._new(table.name, table.label, widths)
        sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(widths))}{len(table.rows) + 1}"
        # A filter's button covers the foot of its heading, which a further line keeps clear.
        sheet.row_dimensions[1].height = 13 + max(
            _height(_Entry(h), w - 1) for h, w in zip(table.headings, widths, strict=True)
        )
        numeric = [any(isinstance(entry.text, Number) for entry in column) for column in columns]
        looks = (_HEADING._replace(right=right) for right in numeric)
        sheet.append([self._cell(sheet, entry) for entry in map(_Entry, table.headings, looks)])
        for row in table.rows:
            sheet.append([self._cell(sheet, entry) for entry in row])

    def _new(self, name: str, label: str, widths: Sequence[int]) -> Any:
        sheet = self._book.create_sheet(name)
        for k, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(k)].width = width
        sheet.page_margins.left = sheet.page_margins.right = 0.5
        sheet.page_setup.orientation, sheet.page_setup.paperSize = "landscape", 9  # A4
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        sheet.oddHeader.left.text = f"{label}. &A" if label else "&A"
        sheet.oddFooter.left.text = legal(self._document.reference)[:100].replace("&", "&&")
        sheet.oddFooter.right.text = "&P / &N"
        return sheet

    def _cell(self, sheet: Any, entry: _Entry) -> Any:
        text, look, cell = entry.text, entry.look, WriteOnlyCell(sheet)
        if isinstance(text, Number) and math.isfinite(text.value):
            cell.value, look = float(text.value), look._replace(format=number_format(text), right=True)
        elif isinstance(text, Number):
            cell.value, look = None if math.isnan(text.value) else str(text), look._replace(right=True)
        elif text:
            # Excel would decode _x0041_, and openpyxl would take =A1 for a formula and #N/A for an error.
            text = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", legal(text))
            cell.value = text if len(text) <= MAX_TEXT else text[: MAX_TEXT - 1] + "…"
            cell.data_type = "s"
            look = look._replace(format="@") if len(text) <= 255 else look  # longer text shows as #### in that format
        if entry.link:
            cell.hyperlink = Hyperlink("", location=f"{quote_sheetname(entry.link)}!A1")
        if look not in self._styles:
            self._styles[look] = _styled(WriteOnlyCell(sheet), look)._style
        cell._style = copy(self._styles[look])  # setting each part of each cell's style takes ten times as long
        return cell


def _styled(cell: Any, look: _Look) -> Any:
    cell.number_format = look.format
    cell.font = Font(name="Arial", size=look.size, bold=look.bold, color=f"FF{look.colour}")
    cell.alignment = Alignment("right" if look.right else "left", "top", wrap_text=True, indent=int(not look.right))
    if look.fill:
        cell.fill = PatternFill("solid", f"FF{look.fill}")
    if look.boxed:
        cell.border = Border(*[Side("thin")] * 4)
    return cell


def _summary_lines(block: Block) -> list[list[_Entry]]:
    match block:
        case Verdict():
            lines = [[_Entry(block.word, _TONED[block.tone]._replace(size=13)), _Entry(block.text)]]
            return [[], *lines, *([_Entry(label, _BOLD), _Entry(value)] for label, value in block.figures)]
        case Bullets():
            title = _Entry(block.title, _TONED[block.tone]._replace(bold=True))
            return [[], *([_Entry() if k else title, _Entry(line)] for k, line in enumerate(block.lines))]
        case Paragraph():
            return [[], [_Entry(block.text)]]
    return []


def _width(heading: str, column: Sequence[_Entry]) -> int:
    """Return a column's width in characters. A heading may wrap onto a second line."""
    longest = max((len(line) for entry in column for line in entry.text.split("\n")), default=0)
    return min(max(longest, len(heading) // 2 + 2, *map(len, heading.split()), 6) + 5, WIDEST)


def _height(entry: _Entry, room: int) -> float:
    """Return the points that a cell's text needs when it is wrapped to so many characters."""
    lines = sum(max(math.ceil(len(line) * entry.look.size / 10 / (room - 3)), 1) for line in entry.text.split("\n"))
    return 2 + 1.3 * entry.look.size * lines
