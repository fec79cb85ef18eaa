"""Naming what Nastran bulk data says that is not used, and that could change a temperature.

The layouts are those of MSC Nastran's Quick Reference Guide.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from correlate.core.findings import Finding, Location
from correlate.formats.meshes.nastran_syntax import Card

_CORNERS = "T1 T2 T3"
_BAR = "- - - - - - - - - - W1A W2A W3A W1B W2B W3B"
#: The fields of each card. A dash is one that is used or only structural, a name is one that is not used, and `...`
#: lets the rest pass. Any field beyond these is not used either. Solids and CQUAD9 may have nothing but their grids.
_LAYOUTS = {
    "GRID": "- - - - - - PS -",
    "GRDSET": "- - - - - - PS -",
    **dict.fromkeys(("CORD2R", "CORD2C", "CORD2S"), "- " * 11),
    **dict.fromkeys(("CQUAD4", "CQUADR"), f"- - - - - - - ZOFFS - - {_CORNERS} T4"),
    **dict.fromkeys(("CTRIA3", "CTRIAR"), f"- - - - - - ZOFFS - - - {_CORNERS}"),
    "CQUAD8": f"- - - - - - - - - - {_CORNERS} T4 - ZOFFS -",
    "CTRIA6": f"- - - - - - - - - ZOFFS {_CORNERS} -",
    "CQUAD": "- " * 12,
    **dict.fromkeys(("CROD", "CTUBE"), "- - - -"),
    "CBAR": _BAR,
    "CBEAM": f"{_BAR} - -",
    "CHBDYG": "- - - IVIEWF IVIEWB RADMIDF RADMIDB ...",
    "PSOLID": "- - - - - - - -",
    "PSHELL": "- - - - - - - NSM - - -",
    "PROD": "- - - - - NSM",
    "PBAR": "- - - - - - NSM ...",
    "PBEAM": "- - - - - - - NSM ...",
    "PTUBE": "- - - - NSM OD2",
    "MAT4": "- - - - H MU HGEN - TCH TDELTA QLAT",
    "MAT5": "- - - - - - - - - HGEN",
}
_MEANINGS = {
    "PS": "a permanent constraint, which holds a temperature",
    "ZOFFS": "an offset from the grids",
    **dict.fromkeys(("T1", "T2", "T3", "T4"), "thicknesses at the corners; that of the property is taken"),
    **dict.fromkeys(_BAR.split()[10:], "offsets of the ends; the length between the grids is taken"),
    **dict.fromkeys(("IVIEWF", "IVIEWB", "RADMIDF", "RADMIDB"), "radiation; give it as a condition or a surface"),
    "NSM": "non-structural mass, which gets no heat capacity",
    **dict.fromkeys(("OD2", "A"), "a taper; the section at the first end is taken throughout"),
    **dict.fromkeys(("H", "MU"), "convection; give it as a condition"),
    "HGEN": "a factor on heat generation; give the power as a condition",
    **dict.fromkeys(("TCH", "TDELTA", "QLAT"), "latent heat; give a material whose specific heat has it"),
}
_HARMLESS = {"MAT1", "MAT2", "MAT8", "MAT9", "EIGRL", "EIGR", "NLPARM", "TSTEPNL", "PLOTEL", "MDLPRM"}
_STATIONS = ("YES", "YESA", "NO")


def unread_kind(card: Card) -> str | None:
    """Name the kind of a card that is not read, or return None if it cannot change a temperature."""
    if card.name == "PARAM":
        is_scale = card.text(0) == "WTMASS" and card.value(1) != 1
        return f"PARAM {card.text(0)}" if is_scale or card.text(0) in ("TABS", "SIGMA") else None
    if card.name == "CHBDYG":
        return f"CHBDYG {card.text(2)}"
    return None if card.name in _HARMLESS else card.name


def early_end(end: Card) -> Finding:
    text = "this ENDDATA in an included file ends the bulk data, so the cards after its INCLUDE are not read"
    return Finding("unread_cards", text, Location(end.file, end.line))


def warnings(cards: Mapping[str, Sequence[Card]], unread: Counter[str], first: Card | None) -> Iterator[Finding]:
    """Yield a warning for the `unread` kinds of card, of which `first` came first, and one for each unused field."""
    if first:
        counts = ", ".join(f"{name} ({count:,})" for name, count in unread.most_common(200))
        text = f"these cards are not read, so give any load, boundary or joint among them as a condition: {counts}"
        yield Finding("unread_cards", text, Location(first.file, first.line))
    yield from map(early_end, cards.get("ENDDATA", ()))
    for kind, layout in _LAYOUTS.items():
        found: dict[str, list[tuple[Card, list[str]]]] = defaultdict(list)
        for card, names in _unused(cards.get(kind, ()), layout.split()):
            for meaning in dict.fromkeys(_MEANINGS.get(name, "") for name in names):
                found[meaning].append((card, [name for name in names if _MEANINGS.get(name, "") == meaning]))
        for meaning, ((card, names), *others) in found.items():
            subject = f"{kind} {card.text(0)}".strip() + (f" and {len(others):,} more" if others else "")
            text = f"{subject}: {', '.join(names)} {'are' if names[1:] else 'is'} not used"
            yield Finding("unused_field", f"{text} ({meaning})" if meaning else text, Location(card.file, card.line))


def _unused(cards: Sequence[Card], layout: list[str]) -> Iterator[tuple[Card, list[str]]]:
    """Yield each card that has a value in an unused field, with the names of those fields."""
    named = {k: name for k, name in enumerate(layout) if name not in ("-", "...")}
    for card in cards:
        beyond = () if layout[-1] == "..." else range(len(layout), len(card.fields))
        given = (k for k in (*named, *beyond) if card.text(k) and not _is_neutral(card, k, named.get(k, "")))
        names = [named.get(k) or f"field {k % 8 + 2} of line {k // 8 + 1}" for k in given]
        if names := names + _stations(card):
            yield card, names


def _is_neutral(card: Card, field: int, name: str) -> bool:
    """Tell whether a field says what is assumed in its absence. A temperature is a grid's component 1."""
    if name == "PS":
        return "1" not in card.text(field)
    return card.value(field) in {"HGEN": (0, 1), "OD2": (0, card.value(2))}.get(name, (0,))


def _stations(card: Card) -> list[str]:
    """Name what changes along a PBEAM. A station's line has SO, X/XB, A, four more of the section, and NSM."""
    starts = [k for k in range(8, len(card.fields), 8) if card.fields[k] in _STATIONS] if card.name == "PBEAM" else []
    tapers = any(card.text(k + 2) and card.value(k + 2) != card.value(2) for k in starts)
    return ["A"] * tapers + ["NSM"] * (not card.value(7) and any(card.value(k + 7) for k in starts))
