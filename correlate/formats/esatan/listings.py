"""Temperatures that ESATAN has written as text: PRNDTB's tables in its .out file, and the CSV of a Workbench chart."""

import csv
import re
from collections import Counter
from pathlib import Path

from correlate.core.errors import InputError
from correlate.formats.decks.templates import NUMBER, PLAIN
from correlate.formats.decks.units import Units
from correlate.formats.esatan.results import Results
from correlate.formats.tables import decode
from solver.expressions.parse import to_float

_TIME = re.compile(rf"\s*TIMEN *= *({PLAIN}) +MODULE +(\w+)")
_ELEMENTS = re.compile(r'^"?Element"?([,;\t])', re.MULTILINE)
_SERIES = re.compile(r"Temperature\s*(?:\[\W*(?:deg)?([CK])\])?", re.IGNORECASE)


def is_output(head: str) -> bool:
    return "TABLE OUTPUT WITH ZENTS" in head and "ESATAN" in head


def output_temperatures(path: Path, units: Units | None = None) -> list[Results]:
    """Read each solution's tables that have a column T. A solution ends where its routine changes or time goes back."""
    from correlate.formats.esatan.library import STEADY  # slow to load, and every table of readings passes by here

    units, solutions = units or Units(), list[dict[float, dict[str, float]]]()
    last, row, columns, main, prefix = ("", 0.0), dict[str, float](), list[str](), "", ""
    for line in decode(path)[0].split("\n"):
        words = line.split()
        if found := _TIME.match(line):
            now = found[2], to_float(found[1]) * units.seconds
            if now[0] != last[0] or now[1] < last[1] or (now[0] in STEADY and now[1] != last[1]):
                solutions.append({})
            last, row, columns = now, solutions[-1].setdefault(now[1], {}), []
        elif re.fullmatch(r"\+[\w:]+\s*", line):
            main = main or words[0][1:]
            prefix = f"{words[0][1:]}:".removeprefix(f"{main}:")
        elif words[:1] == ["NODE"] or "OUTPUT WITH" in line:
            columns = words[1:] if words[0] == "NODE" else []
        elif "T" in columns and words and words[0].isdecimal() and "LABEL" not in columns[1:]:
            values = words[1:][columns.index("T") - len(columns) :]
            if len(values) == len(columns) - columns.index("T") and all(map(NUMBER.fullmatch, values)):
                row[prefix + words[0]] = (to_float(values[0]) - units.zero) * units.degree
    filled = [{time: row for time, row in rows.items() if row} for rows in solutions]
    if not any(filled):
        raise InputError("this ESATAN output lists no temperatures; the deck must call PRNDTB with T", path)
    return [Results.of_rows(rows, path) for rows in filled if rows]


def is_chart(head: str) -> bool:
    return bool(_ELEMENTS.search(head[:100_000]) and re.search(r'(?m)^"?Data Source', head[:100_000]))


def chart_temperatures(path: Path) -> list[Results]:
    """Read a chart, which has a column of times and one of values for each series, under the name of its element."""
    text = decode(path)[0]
    mark = (_ELEMENTS.search(text) or ",,")[1]
    try:
        lines = list(csv.reader(text.split("\n"), delimiter=mark))
    except csv.Error as error:
        raise InputError(f"this chart cannot be read: {error}", path) from None
    header = next((k for k, cells in enumerate(lines) if cells and re.match(r"Time ?\[s\]", cells[0])), None)
    if header is None:
        raise InputError("this chart has no column Time[s]", path)
    rows: dict[float, dict[str, float]] = {}
    for column, (name, zero) in _series(lines[: header + 1], path).items():
        for line, cells in enumerate(lines[header + 1 :], header + 2):
            pair = [cell.strip().replace(",", ".") for cell in cells[column - 1 : column + 1]]
            if len(pair) == 2 and all(map(NUMBER.fullmatch, pair)):
                rows.setdefault(to_float(pair[0]), {})[name] = to_float(pair[1]) - zero
            elif pair[1:] and pair[1]:
                raise InputError(f"'{mark.join(pair)}' is no time and temperature", path, line)
    if not rows:
        raise InputError("this chart has no series of temperatures", path)
    return [Results.of_rows(dict(sorted(rows.items())), path)]


def _series(heading: list[list[str]], path: Path) -> dict[int, tuple[str, float]]:
    """Return the name and the reading at absolute zero of each column of temperatures."""
    elements = next((cells for cells in heading if cells[:1] == ["Element"]), [])
    scales = {k: found for k, title in enumerate(heading[-1]) if k % 2 and (found := _SERIES.fullmatch(title.strip()))}
    names = {k: elements[k].strip() for k in scales if k < len(elements)}
    for name, count in Counter(names.values()).items():
        if count > 1:
            raise InputError(f"the chart has {count} series of '{name}'; export one case at a time", path)
    return {k: (name, 0.0 if (scales[k][1] or "").upper() == "K" else Units().zero) for k, name in names.items()}
