"""SINDA's registers, user constants, arrays and control data."""

import re

from correlate.formats.decks.sources import Piece
from correlate.formats.logic.intrinsics import truncated
from correlate.formats.logic.statements import Line
from correlate.formats.logic.syntax import UntranslatableError, parse
from correlate.formats.logic.tables import Array
from correlate.formats.sinda.blocks import Block
from correlate.formats.sinda.library import Sinda
from correlate.formats.sinda.records import definitions, fields
from correlate.formats.sinda.scales import Scales
from solver.expressions.tree import ZERO, Expr

_TOLD_BY_UNITS = re.compile(r"\b[A-Za-z]\w*\.[TCQ]\d|TIME[NM]", re.IGNORECASE)


class Constants:
    def __init__(self, blocks: list[Block], logic: Sinda) -> None:
        self.blocks, self.logic, self.deck = blocks, logic, logic.deck

    def read(self, scales: Scales) -> None:
        """Registers that follow a temperature or the time need the units, which other registers may tell."""
        written = [
            (block.scope, f"XK{name}" if name.isdigit() else name, integer, whole, value)
            for block, (name, integer, whole, value) in self._definitions("REGISTER", "USER")
        ]
        names = self.deck.declare([(scope, name, whole) for scope, name, _, whole, _ in written])
        self.deck.integers |= {name for name, entry in zip(names, written, strict=True) if entry[2]}
        for block, (name, _, _, value) in self._definitions("USER"):
            # A named user constant has Fortran's type, and a numbered one that of its value, as K or XK.
            own = self.deck.constant_names[block.scope, (f"XK{name}" if name.isdigit() else name).upper()]
            self.deck.integers |= {own} if name[0].upper() in "IJKLMN" else set()
            if name.isdigit() and re.fullmatch(r"[-+]?\d+", value.text):
                self.deck.constant_names[block.scope, f"K{name}"] = own
                self.deck.integers.add(own)
        try:
            for late in (False, True):
                for name, (scope, _, _, whole, value) in zip(names, written, strict=True):
                    if bool(_TOLD_BY_UNITS.search(value.text)) == late:
                        self._constant(name, Line(whole, scope), value)
                if not late:
                    self._controls(scales)
                    scales.settle()
            for block, (name, _, whole, value) in self._definitions("ARRAY"):
                self._array(name, Line(whole, block.scope), value)
        except UntranslatableError as error:
            raise self.deck.waivers.refusal(self.logic.line.piece, str(error)) from None

    def _definitions(self, *kinds: str) -> list[tuple[Block, tuple[str, bool, Piece, Piece]]]:
        chosen = (block for block in self.blocks if block.name in kinds)
        return [(block, found) for block in chosen for found in definitions(block, self.deck.waivers)]

    def _constant(self, name: str, line: Line, written: Piece) -> None:
        self.logic.line = line
        value, integer = self.logic.value(parse(written.text))
        self.deck.constants[name] = truncated(value) if name in self.deck.integers and not integer else value
        self.deck.spans["constant", name] = [written.span]

    def _controls(self, scales: Scales) -> None:
        for block, (name, _, whole, value) in self._definitions("CONTROL"):
            self.logic.line = Line(whole, block.scope)
            if name.upper() == "UID":
                scales.system = value.text.upper()
            elif name.upper() in ("ABSZRO", "SIGMA", "TIMEO", "TIMEND", "OUTPUT"):
                self.deck.values["control", name.upper()] = self.logic.expression(value.text)

    def _array(self, name: str, line: Line, written: Piece) -> None:
        logic, self.logic.line = self.logic, line
        if not name.isdigit() or (line.scope, f"A{name}") in self.deck.arrays:
            raise UntranslatableError("each array has a number of its own")
        # The end of a line separates values, as a comma does.
        listed = [field.text for field in fields(written._replace(text=written.text.replace("\n", ",")))]
        entries: list[Expr] = []
        while listed and (word := listed[0].upper()) in ("SPACE", "ALLSAME") and len(listed) > 1 + (word != "SPACE"):
            count = logic.settle(logic.expression(listed[1]))
            entries += self.deck.repeated(ZERO if word == "SPACE" else logic.expression(listed[2]), count)
            del listed[: 2 if word == "SPACE" else 3]
        entries += [logic.expression(text) for text in listed if text.upper() != "END"]
        self.deck.arrays[line.scope, f"A{name}"] = Array(f"{line.scope}.A{name}", (len(entries),), tuple(entries))
