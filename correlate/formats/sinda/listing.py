"""The temperatures that TPRINT has written into a SINDA .out file."""

import re
from pathlib import Path

from correlate.core.errors import InputError
from correlate.formats.decks.templates import PLAIN
from correlate.formats.decks.units import Units, scale_with_zero
from correlate.formats.esatan.results import Results
from correlate.formats.tables import decode
from solver.expressions.parse import to_float

_ENTRY = re.compile(
    rf"SUBMODEL NAME = (?P<submodel>\w+)|PROBLEM TIME +TIMEN += *(?P<time>{PLAIN})"
    rf"|^ +(?P<solver>STEADY|STDSTL|FASTIC|TRANSIENT|FWDBCK|FORWRD) *$|(?<= )T *(?P<node>\d+)= *(?P<value>{PLAIN})",
    re.MULTILINE,
)
_ENTRY_G = re.compile(
    rf"^ TIME= *(?P<time>{PLAIN})|\*\*\* (?P<solver>\w+) +REQUIRES|(?<= )T *(?P<node>\d+) *= *(?P<value>{PLAIN})",
    re.MULTILINE,
)
_CONTROLS = re.compile(rf"ABSZRO *= *({PLAIN}) +SIGMA *= *({PLAIN})")


def is_listing(head: str) -> bool:
    return (
        "S I N D A / F L U I N T" in head
        or "SYSTEMS IMPROVED NUMERICAL DIFFERENCING ANALYZER" in head
        or is_listing_g(head)
    )


def is_listing_g(head: str) -> bool:
    """Tell SINDA/G's results from its preprocessor's listing, which has the same banner."""
    return "SINDA/G VERSION" in head and "DYNAMIC STORAGE" in head


def listed_temperatures(path: Path, units: Units | None = None) -> list[Results]:
    """Read the last steady listing and the transient, in the deck's `units`. By default, English ones have hours."""
    from correlate.formats.sinda import library, sinda_g  # slow to load, and every table of readings passes by here

    text = decode(path)[0]
    units = units or _units(text, path)
    rows: dict[tuple[bool, float], dict[str, float]] = {}
    submodel, time, steady = "", 0.0, True
    for found in (_ENTRY_G if is_listing_g(text) else _ENTRY).finditer(text):
        submodel = f"{name}." if (name := found.groupdict().get("submodel")) else submodel
        time = to_float(found["time"]) if found["time"] else time
        steady = found["solver"] in (*library.STEADY, *sinda_g.STEADY) if found["solver"] else steady
        if found["node"]:
            row = rows.setdefault((steady, 0.0 if steady else time), {})
            row[f"{submodel}{found['node']}"] = (to_float(found["value"]) - units.zero) * units.degree
    solutions = []
    for kind in (True, False):
        if chosen := {time: row for (steady, time), row in rows.items() if steady == kind}:
            solutions.append(Results.of_rows({time * units.seconds: row for time, row in chosen.items()}, path))
    if not solutions:
        raise InputError("this SINDA output lists no temperatures; the deck must call TPRINT", path)
    return solutions


def _units(text: str, path: Path) -> Units:
    found = _CONTROLS.search(text)
    rankine = bool(found and abs(to_float(found[2]) / 1.712e-9 - 1) < 0.01)
    if not found or not (scale := scale_with_zero(to_float(found[1]), rankine)):
        raise InputError("this SINDA output gives no ABSZRO, by which to tell the unit of its temperatures", path)
    return Units(scale, "Btu", "h") if scale in ("degF", "degR") else Units(scale)
