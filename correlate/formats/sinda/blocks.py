"""Cutting a SINDA deck into its HEADER blocks and their records, with inserts in place and comments blanked."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from correlate.formats.decks.deck import Deck
from correlate.formats.decks.logic.syntax import UntranslatableError, split_fields
from correlate.formats.decks.sources import Piece, blanked
from correlate.formats.decks.waivers import Waivers
from correlate.formats.sinda.binary import BinaryConductors, read_conductors

LOGIC = ("OPERATION", "VARIABLES0", "VARIABLES1", "VARIABLES2", "OUTPUT", "SUBROUTINE")
DATA = ("CARRAY", "CONTROL", "REGISTER", "USER", "ARRAY", "NODE", "CONDUCTOR", "SOURCE")
#: These act only through calls such as SOLVER, which are refused.
_IDLE = (
    *("OPTION", "SOLVER", "DESIGN", "CONSTRAINT", "PROCEDURE", "SOLOGIC", "SOLOUTPUT"),
    *("RANDOM", "RELCONSTRAINT", "RELPROCEDURE", "RELOUTPUT"),
)

#: In `a != b`, the mark starts no comment.
_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|(?:\$|!(?!=[ \t]*[-+(.\w])|^[ \t]*!)[^\n]*""", re.MULTILINE)
_DIRECTIVE = re.compile(
    r"^[ \t]*(?:(HEADER|INSERT|INCLUDE)[ \t]+(?![ \t=])|(END OF DATA|PSTOP|PSTART)[ \t]*$)[^\n]*",
    re.MULTILINE | re.IGNORECASE,
)
_HEADER = re.compile(r"HEADER\s+([A-Z]+?)S?(?:\s*(\d))?(?:\s+(?:DATA|CALLS?))?\s*(?:,\s*(\w*)\s*(,.*)?)?")


@dataclass
class Block:
    name: str
    scope: str
    header: Piece
    pieces: list[Piece] = field(default_factory=list)
    #: The conductors of a .k_in file, with that file's index.
    binary: tuple[int, BinaryConductors] | None = None


@dataclass
class Blocks:
    deck: Deck
    found: list[Block] = field(default_factory=list)
    ended: bool = False
    _binary_conductors: int = 0

    def read(self, path: Path, named_at: Piece | None = None) -> None:
        with self.deck.sources.reading(path, named_at) as source:
            whole, position = Piece(source, 0, _COMMENT.sub(blanked, source.text)), 0
            for directive in _DIRECTIVE.finditer(whole.text):
                self._add(Piece(source, position, whole.text[position : directive.start()]))
                line, word, position = whole.part(*directive.span()), directive[1] or directive[2], directive.end()
                if word.upper() == "HEADER":
                    self._header(line)
                elif directive[1]:
                    self._insert(line, line.part(len(word)))
                elif word.upper() == "END OF DATA":
                    self.ended = True
                if self.ended:
                    if re.search(r"(?im)^HEADER ", whole.text[position:]):
                        self.deck.warn(
                            "after_end_of_data", f"{path.name} has blocks after END OF DATA, which are not read"
                        )
                    return
            self._add(Piece(source, position, whole.text[position:]))

    def _add(self, piece: Piece) -> None:
        if self.found:
            self.found[-1].pieces.append(piece)
        elif stray := re.search(r"(?m)^(?![Cc*]).*\S.*", piece.text):
            self.deck.waivers.refuse(piece.part(*stray.span()), "this stands before the first HEADER of a SINDA deck")

    def _header(self, line: Piece) -> None:
        if not (found := _HEADER.fullmatch(line.text.upper())):
            self.deck.waivers.refuse(line, "this block is not supported")
            self.found.append(Block("", "", line))
            return
        name = f"VARIABLES{found[2]}" if found[1] == "VARIABLE" else found[1]
        scope = "" if found[3] in (None, "GLOBAL") else found[3]
        if name not in (*LOGIC, *DATA, *_IDLE):
            self.deck.waivers.refuse(line, "only thermal submodels are supported, and no fluid loops", name)
        elif self.deck.waivers.cover(line, line.text):
            name = ""
        elif found[4] and name not in _IDLE:
            self.deck.waivers.refuse(line, "options on this header are not supported")
        self.found.append(Block(name, scope, line))

    def _insert(self, line: Piece, rest: Piece) -> None:
        rest = rest.part(1, -1) if rest.text[:1] in ("'", '"') else rest
        name = re.split(r"[\\/]", rest.text)[-1]
        if self.deck.waivers.cover(line, rest.text, name):
            return None
        sources, waivers, cause = self.deck.sources, self.deck.waivers, "there is no such file"
        path = sources.find(rest.text, line)
        if name.lower().endswith(".k_in"):
            try:
                return self._insert_binary(path, line, rest)
            except UntranslatableError as error:
                cause = f"{error}, and its text twin {name[:-3]} is absent"
                if path := sources.find(rest.text[:-3], line):
                    self.deck.note(f"{path.name} is read in the place of the binary {name}: {error}")
        elif name.lower().endswith("_bin"):
            path, cause = None, "a binary file of loads is read by the .hrl file that names it, and is not inserted"
        return self.read(path, rest) if path else waivers.refuse(line, cause, name)

    def _insert_binary(self, path: Path | None, line: Piece, name: Piece) -> None:
        if path is None:
            raise UntranslatableError("there is no such file")
        conductors = read_conductors(self.deck.sources.content(path), self._binary_conductors)
        self._binary_conductors += conductors.values.size
        binary = self.deck.sources.binary(path, name).index, conductors
        self.found.append(Block("CONDUCTOR", conductors.submodel, line, binary=binary))


_LINE = re.compile(r"^([Cc*].*)|^[ \t]*+(\S.*)", re.MULTILINE)
_RECORD = re.compile(r"^([Cc*].*)|^[ \t]*+((?:.*,[ \t]*\n(?=[ \t]))*+.*\S)", re.MULTILINE)
_NAMED = re.compile(r"(?:(INT|DP):\s*)?(?<![\w.])([\w.]++)\s*=(?!=)", re.IGNORECASE | re.ASCII)
#: An array's number in the older form `1, 0., 10., END`.
_LISTED = re.compile(r"((?:\A|\bEND\b)[\s,]*+\d+\s*),(?=[^=]*?\bEND\b)", re.IGNORECASE)


def records(block: Block, waivers: Waivers) -> Iterator[tuple[Piece, str]]:
    """Yield each record with the comment line just above it. One that ends in a comma goes on in the next line."""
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
    """Split a record at its commas."""
    found = (piece.part(*stretch) for stretch in split_fields(piece.text))
    return [field for field in found if field.text]


def definitions(block: Block, waivers: Waivers) -> Iterator[tuple[str, bool, Piece, Piece]]:
    """Yield the name, whether it is INT, the whole and the value of each `name = value`. A line may have several."""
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
