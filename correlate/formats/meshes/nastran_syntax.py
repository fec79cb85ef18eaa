"""Nastran bulk data as cards: small, large and free fields, with continuations and includes."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import itemgetter
from pathlib import Path

from correlate.core.errors import InputError
from correlate.formats.files import check_includes, find_included
from correlate.formats.meshes.mesh_file import LARGEST
from correlate.formats.tables import decode
from correlate.formats.tables.decoding import head_of

_BEGIN = re.compile(r"^[ \t]*BEGIN[ \t]+BULK.*$", re.IGNORECASE | re.MULTILINE)
_CEND = re.compile(r"^[ \t]*CEND\b", re.IGNORECASE | re.MULTILINE)
#: This ends the first line of the TEMP cards that a mapping writes.
TEMPERATURES_MARK = "INCLUDE this file in the place of the line BEGIN BULK."
_INCLUDE = re.compile(r"""\s*INCLUDE\s*['"]?([^'"]*)['"]?\s*""", re.IGNORECASE)
_REPLICATED = re.compile(r"==?|\*\(?[-+]?[\d.][\d.E+-]*\)?")
#: 1.5-3 is 1.5e-3.
_EXPONENT = re.compile(r"(?<=[\d.])(?:D|(?=[-+]))")
#: The case control is sought within so many bytes, which hold 100,000 subcases.
_CONTROL_BYTES = 2**24
_NUMERIC = frozenset("-.0123456789")
#: Cut a line into its fields of data, by their width.
_CUT = {width: itemgetter(*(slice(start, start + width) for start in range(8, 72, width))) for width in (8, 16)}


@dataclass(slots=True)
class Card:
    """One entry of the bulk data. `fields` follow the name, eight to a line."""

    name: str
    fields: list[str]
    file: Path
    line: int

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name} {self.text(0)}: {cause}", self.file, self.line)

    def clash(self, other: "Card") -> InputError:
        """Make the error for a number that another card has too."""
        first, second = (other, self) if other.file != self.file or other.line < self.line else (self, other)
        where = f"line {first.line}" + (f" of {first.file.name}" if first.file != second.file else "")
        return second.error(f"another {first.name} has this number, on {where}")

    def content(self) -> tuple[str, dict[int, float | str]]:
        """Return what the card says, however its numbers are written."""
        return self.name, {k: self.value(k) for k, text in enumerate(self.fields) if text}

    def value(self, field: int) -> float | str:
        """Return a field as a number if it is one."""
        try:
            return self.real(field)
        except InputError:
            return self.text(field)

    def text(self, field: int) -> str:
        return self.fields[field] if field < len(self.fields) else ""

    def whole(self, field: int, default: int | None = None) -> int:
        text = self.text(field)
        if not text and default is not None:
            return default
        if not (text.isascii() and text.removeprefix("+").isdigit() and len(text) < 18):
            raise self.error(f"field {field + 2} should be a whole number, not '{text}'")
        return int(text)

    def real(self, field: int, default: float = 0.0) -> float:
        if not (text := self.text(field)):
            return default
        try:
            value = float(_EXPONENT.sub("E", text, 1))
        except ValueError:
            value = math.nan
        if not abs(value) < LARGEST:
            raise self.error(f"field {field + 2} should be a number below {LARGEST:g}, not '{text}'")
        return value


def read_cards(path: Path, files: list[Path]) -> Iterator[Card]:
    """Yield the cards of a file and its includes. Every file that is read is added to `files`.

    An ENDDATA in an included file is yielded as a card if more follows, since all of that is then left out.
    """
    card, mark, lines = None, "", _lines(path, files, set())
    for file, number, line in lines:
        name, fields, following = _fields(line.upper(), file, number)
        if name[:1] not in ("", "+", "*"):
            if card:
                yield card
            card = Card(name.rstrip("* "), fields, file, number)
            if name == "ENDDATA":
                rest = (text for other, _, text in lines if other != file and text.strip().upper() != "ENDDATA")
                yield from [card] if file != path and any(rest) else ()
                return
        elif card is None or (mark[1:] and name[1:] and name[1:].strip() != mark[1:].strip()):
            raise InputError("this continuation does not belong to the line above; put it below its card", file, number)
        else:
            # Small fields begin a new line of eight, even after one line of four large ones.
            card.fields += [""] * (len(card.fields) % 8 if "*" not in name else 0) + fields
        mark = following if following[:1] in ("+", "*") else ""
    yield from [card] if card else ()


def by_number(cards: Iterable[Card]) -> dict[int, Card]:
    """Index cards that share one set of numbers. A number may occur again only on a card that says the same."""
    found: dict[int, Card] = {}
    for card in cards:
        if (other := found.setdefault(card.whole(0), card)) is not card and other.content() != card.content():
            raise card.clash(other)
    return found


def case_control(path: Path) -> Iterator[str]:
    """Yield the lines before the bulk data in upper case, without comments. Included files are not followed."""
    for written in io.StringIO(head_of(path, _CONTROL_BYTES)):
        line = written.partition("$")[0].strip().upper()
        if line.startswith("GRID") or _BEGIN.match(line):
            return
        yield line


def _text(path: Path) -> str:
    try:
        return decode(path)[0]
    except InputError:  # only comments can be in another code page
        return decode(path, "latin-1")[0]


def _is_mapped(path: Path) -> bool:
    """Tell whether a file has the TEMP cards of an earlier mapping, which are no part of the mesh."""
    return TEMPERATURES_MARK in head_of(path, 400).partition("\n")[0]


def _lines(path: Path, files: list[Path], seen: set[Path], depth: int = 1) -> Iterator[tuple[Path, int, str]]:
    text = _text(path)
    files.append(path)
    seen.add(path.resolve())
    has_begin, includes, has_cend = map(text.upper().__contains__, ("BEGIN", "INCLUDE", "CEND"))
    first = text.count("\n", 0, begin.end()) + 1 if has_begin and (begin := _BEGIN.search(text)) else 0
    # With case control and no BEGIN BULK, the bulk data begins in an included file.
    in_control = not first and includes and has_cend and bool(_CEND.search(text))
    lines = enumerate(text.split("\n")[first:], first + 1)
    for number, written in lines:
        line = written.partition("$")[0].rstrip()
        if not (includes and line.lstrip()[:7].upper() == "INCLUDE"):
            if line and not in_control:
                yield path, number, line
            continue
        while line.count("'") == 1:  # a long name runs on
            line += next(lines, (0, "'"))[1].strip()
        name = found[1].strip() if (found := _INCLUDE.fullmatch(line)) else ""
        error = partial(InputError, file=path, line=number)
        if not (included := find_included(name, [files[0].parent, path.parent], error)):
            raise error(f"there is no file '{name}' to include")
        if included.resolve() in seen:
            raise error(f"'{name}' is included twice")
        check_includes(depth, len(files), error)
        if _is_mapped(included):
            in_control = False
        elif not in_control or _BEGIN.search(_text(included)):
            in_control = False
            yield from _lines(included, files, seen, depth + 1)


@lru_cache(256)
def _first_field(written: str) -> tuple[str, int, str]:
    """Return the name that begins a line in fixed fields, the width of its fields, and what is wrong with it."""
    name, fault = written.strip(), ""
    if not name.isprintable():
        fault = "this line is no card"
    elif " " in name.rstrip("* ") and name[0].isalpha() and not name.startswith(("BEGIN", "ENDDATA")):
        fault = "the fields should be 8 columns wide, or have commas between them"
    return name, 16 if "*" in written else 8, fault


def _fields(line: str, file: Path, number: int) -> tuple[str, list[str], str]:
    """Split a line into its first field, those of data, and the mark of its continuation."""
    if "," not in line[:80]:
        line = line.expandtabs(8)
        name, width, fault = _first_field(line[:8])
        if fault:
            raise InputError(fault, file, number)
        fields, mark = [*map(str.strip, _CUT[width](line))], line[72:80].strip()
    else:
        name, *fields = map(str.strip, line.split(","))
        count = 4 if "*" in name else 8
        # The field after a full line marks a continuation, unless the line simply runs on.
        mark = fields.pop() if len(fields) == count + 1 and fields[-1][:1] not in _NUMERIC else ""
        fields += [""] * (-len(fields) % count if fields else count)
    if ("=" in line or "*" in line) and (name[:1] == "=" or any(map(_REPLICATED.fullmatch, fields))):
        cause = "replication with = and * is not read; write the cards out, as Nastran does with ECHO = PUNCH"
        raise InputError(cause, file, number)
    return name, fields, mark
