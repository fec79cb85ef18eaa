"""ESATAN's PRNCSV dumps. Nodes and conductors usually come in separate files."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from correlate.errors import InputError
from correlate.formats.esatan.results import LARGEST
from correlate.formats.tables import decode
from solver.arrays import Floats
from solver.expressions.parse import to_float

_BANNER = re.compile(r"\W*ESATAN\b.*\bMODEL\b")
_HEADER = re.compile(r'\s*"?TIME"?\s*([,;\t])', re.IGNORECASE)
_NODE = re.compile(r"([A-Z_]+?):?((?:(?<=:)\w+:)*\d+)")
_CONDUCTOR = re.compile(r"(G[A-Z]|M):?((?:\w+:)*)\(([\w:]+);([\w:]+)(?:;\d+)?\)")


@dataclass(frozen=True, eq=False)
class Dump:
    """The cells of each column, by entity and then by node, or by pair of nodes in a list."""

    path: Path
    banner: str
    lines: list[int]
    time_cells: list[str]
    nodes: dict[str, dict[str, list[str]]]
    conductors: dict[str, list[tuple[str, str, list[str]]]]

    @property
    def times(self) -> Floats:
        return self.numbers([self.time_cells])[:, 0]

    @property
    def node_names(self) -> list[str]:
        ends = (end for entries in self.conductors.values() for entry in entries for end in entry[:2])
        return list(dict.fromkeys([*(node for column in self.nodes.values() for node in column), *ends]))

    def numbers(self, columns: list[list[str]]) -> Floats:
        """A row for each time."""
        rows = []
        for k, line in enumerate(self.lines):
            try:
                rows.append([to_float(column[k]) for column in columns])
            except ValueError as error:
                raise InputError(f"{str(error).split(': ')[-1].upper()} is not a number", self.path, line) from None
            if not (np.abs(rows[-1]) < LARGEST).all():
                raise InputError("a value here is not finite, or is absurdly large", self.path, line)
        return np.array(rows, float)


def is_dump(head: str) -> bool:
    """Whether a text that starts so was written by PRNCSV."""
    lines = head.split("\n")
    return any(_BANNER.match(line) for line in lines[:5]) and any(_HEADER.match(line) for line in lines[:10])


def read_dump(path: Path) -> Dump:
    lines = decode(path)[0].split("\n")
    at, mark = next(((k, found[1]) for k, line in enumerate(lines) if (found := _HEADER.match(line))), (0, ""))
    if not mark:
        raise InputError("this is not a PRNCSV dump: no line starts with TIME", path)
    header = _cells(lines[at], mark, path, at + 1)
    rows = {}
    for number, line in enumerate(lines[at + 1 :], at + 2):
        cells = _cells(line, mark, path, number)
        if cells and cells != header and not _BANNER.match(line):
            if len(cells) != len(header):
                raise InputError(f"this row has {len(cells)} values, and the header {len(header)}", path, number)
            rows[number] = cells
    if not rows:
        raise InputError("the dump has no rows", path, at + 1)
    columns = [list(column) for column in zip(*rows.values(), strict=True)]
    banner = " ".join(re.findall(r"\w+", next((line for line in lines[:at] if _BANNER.match(line)), "")))
    dump = Dump(path, banner, list(rows), columns[0], {}, {})
    for name, column in zip(map(str.upper, header[1:]), columns[1:], strict=True):
        if found := _CONDUCTOR.fullmatch(name.replace(" ", "")):
            dump.conductors.setdefault(found[1], []).append((found[2] + found[3], found[2] + found[4], column))
        elif found := _NODE.fullmatch(name):
            dump.nodes.setdefault(found[1], {})[found[2]] = column
        else:
            raise InputError(f"the column '{name[:40]}' is no entity of a node or conductor", path, at + 1)
    return dump


def _cells(line: str, mark: str, path: Path, number: int) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])]
    except csv.Error as error:
        raise InputError(f"this line cannot be read: {error}", path, number) from None
    while cells and not cells[-1]:
        cells.pop()
    return cells
