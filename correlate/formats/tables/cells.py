"""What the text of a cell stands for: a number in either decimal notation, a time, or a missing value."""

import re
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from correlate.formats.tables.names import as_unit, plain

Texts: TypeAlias = NDArray[np.object_]

#: Instruments that follow SCPI write 9.9E+37 for an overload and 9.91E+37 for no reading.
OVERLOAD = 9e37

_MISSING = re.compile(
    r"[-+]?(nan|inf(inity)?|ol|ovl|ovld|ovf|over|under|over ?(load|flow|range)|under ?(flow|range)|1\.#\w+)"
    r"|unavailable|unknown|undefined|invalid|missing|nil|[-+]?over_?range"
    r"|n/?a|n\.a\.|null|none|open( ?t/?c)?|burnout|err(or)?|no ?data|[-+*#?]+|#(n/a|nv|[\w/]+[!?])",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_EITHER_NOTATION = re.compile(r"[-+]? *[.,]?\d[\d.,' ]*(e[-+]?\d+)?", re.IGNORECASE)
_QUANTITY = re.compile(rf"({_EITHER_NOTATION.pattern.replace('(e', '(?:e')}) ?([^\d\s.,].*)", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_TIMESTAMP = re.compile(
    r"(\w{2,9},? ){0,4}(\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2,4}|\d{4}[-/.]\d\d?[-/.]\d|\d+:\d\d|\d\d?:\d:\d)"
    r"([-+:.,/ \dTZ]|[ap]m|[A-Z]{3,4}$)*"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}[ \d:.,apm]*|\d{8}T\d{6}Z?|\d{4}-\d{3}T[\d:.]+Z?",
    re.IGNORECASE,
)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2014", "-") | {"\u2019": "'"})
_COMMA_NUMBER = re.compile(r"(?<![\w.])(\d+),(?=\d)")
_NUMBER_IN_TEXT = re.compile(r"(?:^|(?<=[-+*/^( ]))\d[\d.,]*\d(?=$|[-+*/^) eE°%]|[CFKVAW]$)")
THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def each(function: Callable[..., str], cells: Texts, *arguments: object) -> Texts:
    """Apply the function to every cell, in a loop that NumPy runs."""
    return np.asarray(np.frompyfunc(function, 1 + len(arguments), 1)(cells, *arguments), object)


def to_ascii(cell: str) -> str:
    """Replace the typographic digits, spaces and minus signs of a cell by their keyboard forms."""
    return cell if cell.isascii() else plain(cell).translate(_DASHES)


def is_missing(cell: str) -> bool:
    """Tell whether a cell is a mark that loggers or spreadsheets write in place of a value."""
    return bool(_MISSING.fullmatch(to_ascii(cell)))


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number in either notation."""
    return bool(_EITHER_NOTATION.fullmatch(to_ascii(cell)))


def is_timestamp(cell: str) -> bool:
    """Tell whether a cell looks like a date, a time of day or both."""
    if len(cell) >= 60 or not _TIMESTAMP.fullmatch(cell := to_ascii(cell)):
        return False
    return not any(pattern.fullmatch(cell) for pattern in (_NUMBER, *_GROUPED.values()))  # such as 1.5e-03


def split_quantity(cell: str) -> tuple[str, str | None]:
    """Split a cell such as `20.5 °C` into its number and its unit. Any other cell comes back whole."""
    found = _QUANTITY.fullmatch(to_ascii(cell)) if len(cell) < 60 else None
    return (found[1].strip(), unit) if found and (unit := as_unit(found[2])) else (cell, None)


def is_value(cell: str) -> bool:
    """Tell whether a cell looks like data rather than a name."""
    return is_number(cell) or is_timestamp(cell)


def number(cell: str, decimal: str, *, decimal_given: bool) -> float | None:
    """Parse a cell as a number. `1,200` counts as grouped thousands only if the user gave the decimal mark."""
    text, other = to_ascii(cell), "," if decimal == "." else "."
    text = re.sub(r"^([-+]) +", r"\1", text)  # Some loggers align the sign.
    if _GROUPED[decimal].fullmatch(text) and (decimal_given or decimal in text or other not in text):
        text = re.sub(f"[{other}' ]", "", text)
    if other in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def with_points(expression: str) -> str:
    """Rewrite an expression in decimal-comma notation, such as `max(0,5; a)`, as `max(0.5, a)`."""
    if _GROUPED[","].fullmatch(expression):
        expression = re.sub("[.' ]", "", expression)
    return _COMMA_NUMBER.sub(r"\1.", expression).replace(";", ",")


def without_thousands(expression: str, decimal_given: bool) -> str:
    """Rewrite `1,200.5` as `1200.5` in a file of decimal points. `1,200` is left unless the mark was given."""
    grouped = _GROUPED["."].fullmatch(expression) and (decimal_given or "." in expression or "," not in expression)
    return re.sub("[,' ]", "", expression) if grouped else expression


def stray_commas_as_points(expression: str) -> str:
    """Rewrite `0,5 * a` as `0.5 * a` in a file of decimal points, but keep commas between arguments or thousands."""
    return expression if re.search(r"\w\(|,\d{3}\b", expression) else _COMMA_NUMBER.sub(r"\1.", expression)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that most numbers among the cells use, or None if they have none."""
    votes = {".": 0.0, ",": 0.0}
    for cell in cells:
        if is_timestamp(cell) or re.search(r"\w\(", cell):  # The comma in max(1,2) says nothing.
            continue
        for token in _NUMBER_IN_TEXT.findall(to_ascii(cell)):
            mark = re.sub(r"\d", "", token)[-1:]
            if mark and token.count(mark) == 1:
                doubtful = THOUSANDS_OR_DECIMAL.fullmatch(token)
                votes[mark] += 1 if not doubtful else 0 if mark == delimiter else 1e-6
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
