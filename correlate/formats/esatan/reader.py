"""Reading an ESATAN or THERMISOL deck."""

from functools import partial
from pathlib import Path

from correlate.core.errors import InputError
from correlate.formats.decks.assembly import Radiation
from correlate.formats.decks.deck import VIEW_FACTOR, Deck
from correlate.formats.decks.logic.statements import Line, logical_lines
from correlate.formats.decks.sources import Piece
from correlate.formats.decks.translation import translate
from correlate.formats.esatan.acd import AcdContent, results_for
from correlate.formats.esatan.blocks import LOGIC, Block, Blocks
from correlate.formats.esatan.data import Data
from correlate.formats.esatan.library import STEADY, TRANSIENT, Esatan
from correlate.formats.esatan.results import DEFAULT_SIGMA
from correlate.formats.imported import Imported, Request
from solver.expressions.scope import STEFAN_BOLTZMANN


def read_esatan(path: Path, request: Request) -> Imported:
    deck = Deck(request, ":")
    with deck.waivers.gathering():
        return _read(deck, path)


def _read(deck: Deck, path: Path) -> Imported:
    blocks = Blocks(deck)
    blocks.read(path)
    if not blocks.started:
        raise InputError("an ESATAN deck starts with $MODEL", path)
    logic = Esatan(deck, Line(Piece(deck.sources.main, 0, "$MODEL")))
    _read_logic([block for block in blocks.found if block.name in LOGIC], deck)
    results = results_for(deck, blocks.acd)
    Data(blocks.found, logic).read()
    logic.acd = AcdContent(logic, results) if results else None
    if VIEW_FACTOR in deck.conductors.kind and not any(
        "VFAC" in p.text.upper() for b in blocks.found for p in b.pieces
    ):
        deck.warn("unused_view_factors", "its GV view factors are left out, as it never calls VFAC")
    return translate("ESATAN deck", logic, "OUTINT", (STEADY[0], TRANSIENT[0]), partial(_radiation, deck, path))


def _read_logic(blocks: list[Block], deck: Deck) -> None:
    """Add the blocks to the program, a submodel's before its parent's. Only the main model orders solutions."""
    program = deck.program
    roles = {"INITIAL": program.initial, "EXECUTION": program.execution, "OUTPUTS": program.output}
    roles |= dict.fromkeys(("VARIABLES1", "VTIME", "VTEMPERATURE"), program.before)
    roles |= dict.fromkeys(("VARIABLES2", "VRESULT"), program.after)
    for block in sorted(blocks, key=lambda block: -len(block.scope and block.scope.split(":"))):
        unit = f"{block.scope}${block.name}"
        lines = [Line(line, block.scope, unit) for piece in block.pieces for line, _ in logical_lines(piece, deck.warn)]
        if block.name == "SUBROUTINES":
            program.add_routines(lines)
        elif not block.scope or block.name not in ("EXECUTION", "OUTPUTS"):
            roles[block.name].append(program.block(lines))
        elif lines:
            deck.note(f"${block.name} of a submodel is passed over")


def _radiation(deck: Deck, path: Path, controls: dict[str, float]) -> Radiation:
    units, sigma = deck.units, controls["STEFAN"]
    if abs(shift := -(controls["TABS"] + units.zero) * units.degree) > 0.5:
        cause = f"TABS is {controls['TABS']:g}, which does not suit {units.temperature}"
        raise InputError(f"{cause}; set it under $CONTROL, or give `units: {{temperature: K}}` under `model`", path)
    assumed = ", as the deck sets no STEFAN" if sigma == DEFAULT_SIGMA else ""
    deck.note(f"read in {units}, with sigma {sigma:.8g}{assumed}")
    in_si = sigma * units.watts / units.degree**4
    if abs(in_si / STEFAN_BOLTZMANN - 1) < 0.01:
        return Radiation(in_si, 1.0, shift)
    text = f"STEFAN is {sigma:g}; radiative couplings are scaled to match. If it is not in {units}, give `units`"
    deck.warn("other_sigma", text)
    return Radiation(STEFAN_BOLTZMANN, in_si / STEFAN_BOLTZMANN, shift)
