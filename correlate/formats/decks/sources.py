"""The files of a deck and the places of its values in them, by which a copy can differ in just those."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import NamedTuple, TypeAlias

import numpy as np

from correlate.core.errors import InputError
from correlate.core.findings import Location
from correlate.core.paths import permitted
from correlate.formats.decks.units import Units
from correlate.formats.files import MAX_BYTES, check_includes, find_included, is_file, read_bytes
from correlate.formats.tables.decoding import codec_of, decode_bytes
from solver.arrays import Floats, Ints

#: How many of the last parts of a path are tried when the whole leads nowhere.
_MAX_TAIL = 8
#: What includes may add by being read again, as small files that include one another many times would.
MAX_REPEATED = 2**26


#: A quantity and what has it: ("T", "10"), ("QI", "SUB:10"), ("G", 7) for a conductor, ("constant", "k_Al").
Key: TypeAlias = tuple[str, str | int]
#: A key that starts so, and goes on with a label, is an orbital load: sunlight, albedo and planet infrared together.
ORBITAL = "orbital "


class Span(NamedTuple):
    """A range of characters in one of the deck's files, with each line end as one, or of bytes in a binary one."""

    file: int
    start: int
    end: int


#: The span of a value that is written nowhere in the deck.
NOWHERE = Span(0, 0, 0)


class Include(NamedTuple):
    """The place where one file names another."""

    span: Span
    file: int


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each value of a deck is written."""

    paths: tuple[Path, ...]
    includes: tuple[Include, ...]
    units: Units
    #: A value may be given in the data and by any number of statements.
    spans: Mapping[Key, list[Span]]
    #: For each conductor, the span of its value, and the SI value of 1 written there.
    conductor_spans: Ints
    conductor_units: Floats
    #: What is written as a factor on a table, and so cannot be replaced by a number.
    factors: frozenset[Key]
    integers: frozenset[str]
    #: The files whose values are little-endian doubles.
    binary: frozenset[int]
    #: Each factor that is written once for many loads, with their keys.
    common_factors: Mapping[Span, set[Key]]


def blanked(found: re.Match[str]) -> str:
    """Replace a comment by blanks. A string in quotes, which may hold a comment's mark, stays."""
    return found[0] if found[0][0] in "'\"" else " " * len(found[0])


@dataclass(eq=False)
class Source:
    """One file of a deck. `text` has a newline for every kind of line end, and a binary file has `data` instead."""

    index: int
    path: Path
    text: str
    data: bytes | None = None

    @cached_property
    def line_ends(self) -> Ints:
        return np.flatnonzero(np.frombuffer(self.text.encode("latin-1", "replace"), np.uint8) == 10)

    def line(self, offset: int) -> int:
        return int(self.line_ends.searchsorted(offset)) + 1


class Piece(NamedTuple):
    """An excerpt of a file with its comments blanked, so that positions in `text` are those in the file."""

    source: Source
    start: int
    text: str

    def __str__(self) -> str:
        return f"{self.source.path.name}:{self.line}"

    @property
    def line(self) -> int:
        return self.source.line(self.start)

    @property
    def location(self) -> Location:
        return Location(self.source.path, self.line)

    @property
    def span(self) -> Span:
        return Span(self.source.index, self.start, self.start + len(self.text))

    @property
    def shown(self) -> str:
        words = " ".join(self.text[:400].split())
        return words if len(words) <= 70 else words[:67] + "..."

    def part(self, start: int = 0, end: int | None = None) -> Piece:
        """Return a part of the excerpt, without the blanks around it."""
        text = self.text[start:end]
        trimmed = text.lstrip()
        return Piece(self.source, self.start + start + len(text) - len(trimmed), trimmed.rstrip())

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.source.path, self.line)


@dataclass
class Sources:
    contents: Mapping[Path, bytes]
    files: dict[Path, Source] = field(default_factory=dict)
    includes: list[Include] = field(default_factory=list)
    _open: list[Path] = field(default_factory=list)
    _size: int = 0
    _repeated: int = 0

    @property
    def main(self) -> Source:
        return next(iter(self.files.values()))

    @contextmanager
    def reading(self, path: Path, named_at: Piece | None = None) -> Iterator[Source]:
        key = permitted(path).resolve()
        if named_at and key in self._open:
            raise named_at.error(f"'{path.name}' includes itself")
        if named_at:
            check_includes(len(self._open), len(self.includes), named_at.error)
        if named_at and key in self.files:
            self._repeated += len(self.files[key].text)
            if self._repeated > MAX_REPEATED:
                raise named_at.error(f"files that are included again may add {MAX_REPEATED // 2**20} MB in all")
        else:
            data = self.content(path)
            try:
                text = decode_bytes(data, path, codec_of(data), compose=False)[0].replace("\xa0", " ")
            except InputError:
                cause = f"'{path.name}' is not a text file, or it is damaged"
                raise named_at.error(cause) if named_at else InputError(cause, path) from None
            self.files[key] = Source(len(self.files), path, text)
        source = self.files[key]
        self._grow(len(source.text), path)
        if named_at:
            self.includes.append(Include(named_at.span, source.index))
        self._open.append(key)
        yield source
        self._open.pop()

    def _grow(self, size: int, path: Path) -> None:
        self._size += size
        if self._size > MAX_BYTES:
            raise InputError(f"with its includes the deck is larger than {MAX_BYTES // 2**20} MB", path)

    def content(self, path: Path) -> bytes:
        return self.contents[path] if path in self.contents else read_bytes(path)

    def binary(self, path: Path, named_at: Piece) -> Source:
        """Take a binary file into the deck."""
        if (key := permitted(path).resolve()) not in self.files:
            check_includes(0, len(self.includes), named_at.error)
            self.files[key] = Source(len(self.files), path, "", data := self.content(path))
            self._grow(len(data), path)
        if (include := Include(named_at.span, self.files[key].index)) not in self.includes:
            self.includes.append(include)
        return self.files[key]

    def find(self, written: str, named_at: Piece) -> Path | None:
        """Look for an included file from the including file's folder, and then from the main one's.

        A path of another computer is tried last with its first folders left off, as a project is moved whole.
        """
        folders, parts = [named_at.source.path.parent, self.main.path.parent], PureWindowsPath(written).parts
        tails = ("/".join(parts[k:]) for k in range(max(len(parts) - _MAX_TAIL, 1), len(parts) - 1))
        found = (find_included(name, folders, named_at.error) for name in (written, *tails))
        return next(filter(None, found), None)


def companions(deck: Path, title: str, suffix: str) -> list[Path]:
    """List the files beside a deck that its tool would name after it, and whose suffix fits the pattern.

    ESATAN cuts a model's name to 24 characters. Longer suffixes come later, so that .TMD10 follows .TMD9.
    """
    try:
        fitting = [path for path in permitted(deck.parent).iterdir() if re.fullmatch(suffix, path.suffix, re.I)]
        for stem in filter(None, (title, title[:24], deck.stem)):
            if found := [path for path in fitting if path.stem.casefold() == stem.casefold() and is_file(path)]:
                return sorted(found, key=lambda path: (len(path.suffix), path.suffix.casefold()))
    except (OSError, InputError):
        return []
    return []
