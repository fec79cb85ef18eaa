"""The sections of a Gmsh file as runs of numbers, whether text or binary.

Nothing is allocated by a count that the file states, only by what it holds. meshio trusts the counts.
"""

import re
import warnings
from pathlib import Path

import numpy as np

from correlate.errors import InputError
from correlate.formats.files import read_bytes
from correlate.formats.tables.decoding import decode_bytes
from solver.arrays import Floats, Ints

_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.]{1,9})\s+([01])\s+([48])\s")


class Section:
    """Hands out its numbers in turn. In a binary file an `int` has 4 bytes, and a `size` those of C's size_t."""

    def __init__(self, name: str, body: bytes, size_bytes: int | None, path: Path) -> None:
        self.name, self.path, self.binary = name, path, size_bytes is not None
        self._size, self._body, self._at = f"<i{size_bytes}", body, 0
        if not self.binary:
            try:
                with warnings.catch_warnings(action="error"):  # Older NumPy only warns of a word among numbers.
                    self._numbers = np.fromstring(body.strip(), sep=" ")
            except (ValueError, DeprecationWarning):
                raise self.error("holds something other than numbers") from None

    def error(self, cause: str = "does not hold what its counts say") -> InputError:
        return InputError(f"${self.name} {cause}; save the mesh again", self.path)

    def take(self, kind: str | np.dtype[np.void], count: int) -> np.ndarray:
        width = np.dtype(kind).itemsize if self.binary else 1
        if not 0 <= count * width <= len(self._body if self.binary else self._numbers) - self._at:
            raise self.error()
        start, self._at = self._at, self._at + count * width
        return np.frombuffer(self._body, kind, count, start) if self.binary else self._numbers[start : self._at]

    def reals(self, count: int) -> Floats:
        return self.take("<f8", count)

    def ints(self, count: int) -> Ints:
        return self.whole(self.take("<i4", count))

    def sizes(self, count: int) -> Ints:
        return self.whole(self.take(self._size, count))

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def written_count(self) -> int:
        """Version 2 begins a section with a count in text, even in a binary file."""
        if not self.binary:
            return self.size()
        if not (found := re.match(rb"(\d{1,18})\r?\n", self._body)):
            raise self.error()
        self._at = found.end()
        return int(found[1])

    def remaining_ints(self) -> Ints:
        return self.ints((len(self._body) - self._at) // 4 if self.binary else len(self._numbers) - self._at)

    def finish(self) -> None:
        """A count that is too low would lose part of the mesh."""
        if self._body[self._at :].strip() if self.binary else self._at < len(self._numbers):
            raise self.error()

    def whole(self, numbers: np.ndarray) -> Ints:
        if not self.binary and not ((np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))).all():
            raise self.error()
        return numbers.astype(np.intp)


class GmshFile:
    """`version` is 2 or 4."""

    def __init__(self, path: Path) -> None:
        self.path, self._content = path, read_bytes(path)
        if b"$MeshFormat" not in self._content[:4096].replace(b"\0", b""):
            raise InputError("this is no Gmsh mesh: it does not begin with $MeshFormat", path)
        found = _FORMAT.search(self._content, 0, 4096)
        if not found or found[2] == b"0":
            self._content = decode_bytes(self._content, path, None)[0].encode()
            found = _FORMAT.search(self._content, 0, 4096)
        if not found or not re.fullmatch(rb"2(\.\d)?|4\.1", found[1]):
            raise InputError("a Gmsh file is read in version 2 or 4.1; save it in one of these", path)
        self.version, self._size_bytes = int(found[1][:1]), int(found[3]) if found[2] == b"1" else None

    def body(self, name: str) -> bytes | None:
        if not (start := re.search(rb"\n\$%s[ \t\r]*\n" % name.encode(), self._content)):
            return None
        if (end := self._content.find(b"$End" + name.encode(), start.end())) < 0:
            raise InputError(f"${name} has no end; is the file cut short?", self.path)
        return self._content[start.end() : end]

    def section(self, name: str) -> Section:
        if (body := self.body(name)) is None:
            raise InputError(f"it has no ${name}; mesh the geometry before saving it", self.path)
        return Section(name, body, self._size_bytes, self.path)
