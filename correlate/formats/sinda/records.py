"""The records of SINDA's data blocks."""

import re
from collections.abc import Iterator

from correlate.formats.decks.sources import Piece
from correlate.formats.decks.waivers import Waivers
from correlate.formats.logic.syntax import split_fields
from correlate.formats.sinda.blocks import Block

_LINE = re.compile(r"^([Cc*].*)|^[ \t]*+(\S.*)", re.MULTILINE)
_RECORD = re.compile(r"^([Cc*].*)|^[ \t]*+((?:.*,[ \t]*\n(?=[ \t]))*+.*\S)", re.MULTILINE)
_NAMED = re.compile(r"(?:(INT|DP):\s*)?(?<![\w.])([\w.]++)\s*=(?!=)", re.IGNORECASE | re.ASCII)
#: An array's number in the older form `1, 0., 10., END`.
_LISTED = re.compile(r"((?:\A|\bEND\b)[\s,]*+\d+\s*),(?=[^=]*?\bEND\b)", re.IGNORECASE)


def records(block: Block, waivers: Waivers) -> Iterator[tuple[Piece, str]]:
    """Each record, with the comment line just above it. One that ends in a comma goes on in the next line."""
    for piece in block.pieces:
        comment = ""
        for found in _RECORD.finditer(piece.text):
            if found[1]:
                comment = found[1][1:].strip()
                continue
            record = Piece(piece.source, piece.start + found.start(2), found[2])
            if not waivers.cover(record):
                yield record, comment
            comment = ""


def fields(piece: Piece) -> list[Piece]:
    """What stands between its commas."""
    found = (piece.part(*stretch) for stretch in split_fields(piece.text))
    return [field for field in found if field.text]


def definitions(block: Block, waivers: Waivers) -> Iterator[tuple[str, bool, Piece, Piece]]:
    """Each `name = value`, of which a line may have several: the name, whether INT, the whole and the value."""
    is_open = False  # whether an array of the last piece may go on in this one
    for piece in block.pieces:
        rows = piece.text.split("\n")
        piece = piece._replace(text="\n".join(" " * len(row) if row[:1] in ("C", "c", "*") else row for row in rows))
        if block.name == "ARRAY" and piece.text.strip():
            piece = piece if is_open else piece._replace(text=_LISTED.sub(r"\1=", piece.text))
            is_open = not piece.text.rstrip().upper().endswith("END")
        heads = list(_NAMED.finditer(piece.text))
        if stray := _LINE.search(piece.text[: heads[0].start() if heads else None]):
            waivers.refuse(piece.part(*stray.span()), "this is not of the form name = value")
        for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(piece.text)], strict=False):
            value = piece.part(head.end(), end)
            value = value.part(0, len(value.text.rstrip(" \t\n,")))
            if not waivers.cover(whole := piece.part(head.start(), end)):
                yield head[2], (head[1] or "").upper() == "INT", whole, value
