"""Whether the first row and the first column of a matrix hold names, which may themselves be numbers."""

import re
from pathlib import Path

from correlate.errors import InputError
from correlate.formats.tables.cells import Texts, is_missing, is_number, number
from correlate.formats.tables.options import TableOptions

_CORNER = re.compile(r"(node|name|label|id|number|no|nr|from|row|index|knoten)(?![a-rt-z]).*|.*[\\/].*", re.I)


def find_edges(cells: Texts, options: TableOptions, path: Path) -> tuple[bool, bool]:
    """Whether there is a row of column names, and whether there is a column of row names."""
    corner, top, side = cells[0, 0], list(map(as_name, cells[0, 1:])), list(map(as_name, cells[1:, 0]))
    header = None if options.header is None else options.header > 0
    names = options.row_names
    labelled = not corner or bool(_CORNER.fullmatch(corner))
    if names is None and top and _are_words(side or ([] if _are_words(top) else [corner])):
        names = True
    if header is None and (_are_words(top) or (not top and _are_words([corner]))):
        header = True
    if _are_numbered(top) and set(top) == set(side) and not is_number(corner) and header is not False:
        if not corner and header is None and names is None and _could_be_values(cells):
            cause = (
                "the first row and column may be node numbers or values; "
                "give `header: 0` if they are values, or else the line of the numbers as `header`"
            )
            raise InputError(cause, path)
        return names is not False or bool(header), names is not False
    if header is None:
        header = bool(side) and _are_numbered(top) and labelled and bool(names or corner)
    if names is None:
        numbered = header and labelled and _are_numbered(side)
        names = bool(top) and (numbered or (not header and labelled and _are_words([corner])))
    return header, names


def as_name(cell: str) -> str:
    """A node number as a program may export it, such as 10.0 or 1.0E+01, in plain digits."""
    value = number(cell.replace(",", "."), ".", decimal_given=False)
    whole = value is not None and 0 < value < 1e15 and value.is_integer() and not re.fullmatch("[0-9]+", cell)
    return f"{value:.0f}" if whole else cell


def _are_words(cells: list[str]) -> bool:
    """Whether these are names rather than numbers, among which one may be mistyped."""
    words = [cell for cell in cells if cell and not is_number(cell) and not is_missing(cell)]
    fractions = any(is_number(cell) and not cell.isdigit() for cell in cells)
    return bool(words) and (2 * len(words) > len(cells) or (_are_distinct(cells) and not fractions))


def _are_distinct(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells) and "0" not in cells[1:]


def _are_numbered(cells: list[str]) -> bool:
    return bool(cells) and _are_distinct(cells) and all(cell.isdigit() for cell in cells)


def _could_be_values(cells: Texts) -> bool:
    """A symmetric matrix of whole numbers with an empty diagonal looks just like one with node numbers."""
    return not any(cells.diagonal()) and all(not cell or cell.isdigit() for cell in map(str, cells.flat))
