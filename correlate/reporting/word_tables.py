"""Tables in Word's XML. They are written as text, since python-docx takes seconds over a few thousand cells."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from correlate.reporting.blocks import FILLS, Grid, Table
from correlate.reporting.document import legal
from correlate.reporting.style import INK, RULE, SHADE, TONES

#: In twentieths of a point: the page's text, a cell's margin, and a character at the table's size of 8 points.
TEXT_WIDTH, MARGIN, CHARACTER = 9866, 60, 92
#: The further margin of text that follows a column of numbers.
INDENT = 90
#: In characters: a longer word may be broken, and longer text wraps even if there is room.
LONGEST_WORD, LONGEST_LINE = 22, 70
#: A table of up to this many rows is kept on one page.
UNBROKEN = 14


def _line(side: str, colour: str, eighths: int = 4) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="0" w:color="{colour[1:]}"/>'


TABLE_STYLE = (
    '<w:style w:type="table" w:customStyle="1" w:styleId="ReportTable"><w:name w:val="Report Table"/>'
    '<w:basedOn w:val="TableNormal"/><w:tblPr>'
    f"<w:tblBorders>{_line('top', INK)}{_line('bottom', INK)}{_line('insideH', RULE)}</w:tblBorders>"
    f'<w:tblCellMar><w:left w:w="{MARGIN}" w:type="dxa"/><w:right w:w="{MARGIN}" w:type="dxa"/></w:tblCellMar>'
    "</w:tblPr></w:style>"
)


class _Cell(NamedTuple):
    text: str
    right: bool = False
    bold: bool = False
    colour: str = ""
    fill: str = ""
    boxed: bool = False
    upright: bool = False


def element(xml: str) -> Any:
    """Parse a piece of a Word document, whose tags have the prefix `w`."""
    return parse_xml(re.sub(r"<w:\w+", lambda tag: f"{tag[0]} {nsdecls('w')}", xml, count=1))


def table_element(table: Table, plain: bool = False) -> Any:
    """Make a table as wide as the page. A `plain` one is a form: even columns, set to the left, with room to sign."""
    numeric = [is_numeric and not plain for is_numeric in table.numeric]
    head = [_Cell(text, right, True, fill=SHADE[1:]) for text, right in zip(table.headings, numeric, strict=True)]
    rows = [
        [
            _Cell(str(cell.value), right, cell.tone not in ("", "muted"), TONES[cell.tone][0] if cell.tone else "")
            for cell, right in zip(row, numeric, strict=True)
        ]
        for row in table.cells
    ]
    if plain:
        return _table(head, rows, [TEXT_WIDTH // len(head)] * len(head), points=9.5, height=440)
    widths, points = _fitted(head, rows)
    return _table(head, rows, [width * TEXT_WIDTH // sum(widths) for width in widths], points)


def grid_element(grid: Grid) -> Any:
    head = [_Cell(str(name), True, True, fill=SHADE[1:], upright=grid.is_crowded) for name in grid.values.columns]
    head.insert(0, _Cell(grid.corner, bold=True, fill=SHADE[1:]))
    rows = [
        [
            _Cell(name),
            *(_Cell(t := grid.text(v), True, mark, "", FILLS[step] * bool(t), mark) for v, step, mark in cells),
        ]
        for name, cells in grid.rows
    ]
    widths, points = _fitted(head, rows)
    stretch = min(TEXT_WIDTH / sum(widths), 1.4)
    return _table(head, rows, [int(width * stretch) for width in widths], points)


def _fitted(head: Sequence[_Cell], rows: Sequence[Sequence[_Cell]]) -> tuple[list[int], float]:
    """Return widths that fit the page, and the lettering's size. Words wrap first; only then do the letters shrink."""

    def unbroken(cell: _Cell, is_heading: bool = False) -> float:
        # With room to spare, as a machine without Arial takes a wider font.
        word = min(max(map(len, cell.text.split()), default=0), LONGEST_WORD)
        if cell.upright or (cell.right and not is_heading):
            return 2 if cell.upright else len(cell.text) * (1.25 if cell.bold else 1.1)
        return word * (1.2 if cell.bold else 1.1) + (0.5 if cell.right else 1.5)

    least, most = np.zeros((2, len(head)))
    for k, (top, *cells) in enumerate(zip(head, *rows, strict=True)):
        least[k] = max(unbroken(top, True), *map(unbroken, cells), 2)
        most[k] = max(least[k], min(max(len(cell.text) for cell in [*cells, *[top] * (not top.upright)]), LONGEST_LINE))
    room = (TEXT_WIDTH - len(head) * (2 * MARGIN + 20)) / CHARACTER
    share, shrink = np.clip((room - least.sum()) / max((most - least).sum(), 1), 0, 1), min(room / least.sum(), 1)
    widths = (least + share * (most - least)) * shrink * CHARACTER + 2 * MARGIN + 20
    return [int(width) for width in widths], max(int(16 * shrink) / 2, 5)


def _table(
    head: Sequence[_Cell], rows: Sequence[Sequence[_Cell]], widths: Sequence[int], points: float, height: int = 0
) -> Any:
    def row(cells: Sequence[_Cell], own: str, keep: bool) -> str:
        written = "".join(
            _cell(cell, widths[k], points, keep, k > 0 and head[k - 1].right) for k, cell in enumerate(cells)
        )
        return f"<w:tr><w:trPr><w:cantSplit/>{own}</w:trPr>{written}</w:tr>"

    upright = min(max((len(cell.text) + 3 for cell in head if cell.upright), default=0), 30) * CHARACTER
    top, body = (f'<w:trHeight w:val="{least}"/>' * bool(least) for least in (upright, height))
    kept = len(rows) - 1 if len(rows) <= UNBROKEN else 2
    return element(
        f'<w:tbl><w:tblPr><w:tblStyle w:val="ReportTable"/><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        '<w:tblLayout w:type="fixed"/></w:tblPr><w:tblGrid>'
        + "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        + f"</w:tblGrid>{row(head, top + '<w:tblHeader/>', True)}"
        + "".join(row(cells, body, k < kept) for k, cells in enumerate(rows))
        + "</w:tbl>"
    )


def _cell(cell: _Cell, width: int, points: float, keep: bool, after_numbers: bool) -> str:
    """Write a cell. With `keep`, its row stays on the page of the next."""
    box = "".join(_line(side, INK, 8) for side in ("top", "left", "bottom", "right")) if cell.boxed else ""
    frame = f'<w:tcW w:w="{width}" w:type="dxa"/>' + f"<w:tcBorders>{box}</w:tcBorders>" * cell.boxed
    frame += f'<w:shd w:val="clear" w:color="auto" w:fill="{cell.fill}"/>' * bool(cell.fill)
    frame += '<w:textDirection w:val="btLr"/>' * cell.upright + '<w:vAlign w:val="center"/>'
    paragraph = '<w:pStyle w:val="TableText"/>' + "<w:keepNext/>" * keep
    paragraph += f'<w:ind w:left="{INDENT}"/>' * (after_numbers and not cell.right)
    paragraph += '<w:jc w:val="right"/>' * (cell.right and not cell.upright)
    letters = "<w:b/>" * cell.bold + f'<w:color w:val="{cell.colour}"/>' * bool(cell.colour)
    letters += f'<w:sz w:val="{round(2 * points)}"/>' * (points != 8)
    text = "<w:br/>".join(f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in legal(cell.text).split("\n"))
    run = f"<w:r><w:rPr>{letters}</w:rPr>{text}</w:r>"
    return f"<w:tc><w:tcPr>{frame}</w:tcPr><w:p><w:pPr>{paragraph}</w:pPr>{run}</w:p></w:tc>"
