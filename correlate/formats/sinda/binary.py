"""Thermal Desktop's binary files: radiative conductors (.k_in) and arrays of orbital loads (.hra_bin).

Both are little-endian. The layouts were inferred from public files, so every count is checked against the size.
"""

from typing import NamedTuple

import numpy as np

from correlate.formats.decks.logic.syntax import UntranslatableError
from solver.arrays import Floats, Ints

#: In all of a deck's files together.
MAX_BINARY_CONDUCTORS, MAX_BINARY_LOADS = 10_000_000, 2_000_000

_CONDUCTOR = np.dtype([("number", "<i4"), ("first", "<i4"), ("second", "<i4"), ("value", "<f8")])
_NAME_BYTES = 32


class BinaryConductors(NamedTuple):
    """The content of a .k_in. `ends` count within `nodes`, and `offsets` are the bytes at which the values start."""

    submodel: str
    nodes: list[str]
    numbers: Ints
    ends: tuple[Ints, Ints]
    values: Floats
    offsets: Ints


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0
        if self.count() != 1:
            raise UntranslatableError("the file does not start as Thermal Desktop's binary files do")

    def take(self, kind: str | np.dtype, count: int) -> np.ndarray:
        size = np.dtype(kind).itemsize * count
        if not 0 <= size <= len(self.data) - self.at:
            raise UntranslatableError(f"the file is damaged: a count of {count:,} does not suit its size")
        self.at += size
        return np.frombuffer(self.data, kind, count, self.at - size)

    def count(self) -> int:
        if (count := int(self.take("<i4", 1)[0])) < 0:
            raise UntranslatableError("the file is damaged: it has a negative count")
        return count

    def name(self) -> str:
        return self.take("u1", _NAME_BYTES).tobytes().partition(b"\0")[0].decode("latin-1").strip().upper()

    def finish(self, values: Floats) -> None:
        if self.at != len(self.data) or not np.isfinite(values).all():
            raise UntranslatableError("the file is damaged: it has bytes left over, or values that are not finite")


def read_conductors(data: bytes, earlier: int) -> BinaryConductors:
    """Read a submodel's name, its nodes, and a record for each conductor. Other files have given `earlier` ones."""
    cursor, nodes = _Cursor(data), []
    submodel, declared = cursor.name(), cursor.count()
    for _ in range(cursor.count()):
        name = cursor.name()
        nodes += [f"{name}.{number}" for number in cursor.take("<i4", cursor.count()).tolist()]
    start = cursor.at
    records = cursor.take(_CONDUCTOR, (len(data) - start) // _CONDUCTOR.itemsize)
    if records.size > MAX_BINARY_CONDUCTORS - earlier:
        raise UntranslatableError(f"a deck's binary files may have {MAX_BINARY_CONDUCTORS:,} conductors")
    cursor.finish(records["value"])
    first, second, numbers = (records[column].astype(np.intp) for column in ("first", "second", "number"))
    if declared != len(nodes) or not submodel or any(np.any((e < 0) | (e >= declared)) for e in (first, second)):
        raise UntranslatableError("the file is damaged: its conductors do not suit its list of nodes")
    offsets = start + _CONDUCTOR.itemsize * np.arange(1, records.size + 1) - 8
    return BinaryConductors(submodel, nodes, numbers, (first, second), records["value"].astype(float), offsets)


def read_arrays(data: bytes, earlier: int) -> list[tuple[int, Floats]]:
    """Read the number of arrays, then each one's length and values. Return each with the byte at which it starts.

    Other files have given `earlier` numbers, among which each length counts as one.
    """
    cursor, arrays = _Cursor(data), []
    for _ in range(cursor.count()):
        length = cursor.count()
        arrays.append((cursor.at, cursor.take("<f8", length)))
        if (earlier := earlier + length + 1) > MAX_BINARY_LOADS:
            raise UntranslatableError(f"a deck's binary files of loads may have {MAX_BINARY_LOADS:,} numbers")
    cursor.finish(np.concatenate([np.zeros(0), *(values for _, values in arrays)]))
    return arrays
