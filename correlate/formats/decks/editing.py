"""Writing a copy of a deck in which only certain values differ."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from correlate.formats.decks.sources import Layout, Span
from correlate.formats.decks.templates import NUMBER
from correlate.formats.tables.decoding import codec_of
from solver.arrays import Floats, Ints
from solver.expressions.parse import to_float

_LINE_END = re.compile(r"\r\r\n|\r\n|\r|\n")
_KEPT = re.compile(r"(?:[ \t]*[#$!][^\r\n]*)?[\r\n]+")


class Edit(NamedTuple):
    """A change to a value in a deck: a factor on what is written, or a text in its place."""

    factor: float = 1.0
    text: str | None = None

    def applied(self, written: str) -> str:
        if self.text is not None:
            return self.text + "".join(_KEPT.findall(written))  # its comments, and the lines' numbers
        if NUMBER.fullmatch(written):
            return real(to_float(written) * self.factor)
        return f"{real(self.factor)} * ({written})" if self.factor > 0 else f"({real(self.factor)}) * ({written})"


def real(value: float) -> str:
    """Write a number with a decimal point, so that Fortran does not take it for an integer."""
    digits, mark, exponent = f"{value:.12G}".partition("E")
    return f"{digits}{'' if '.' in digits else '.0'}{mark}{exponent}"


@dataclass
class Original:
    """One file of a deck, with its encoding, byte-order mark and line ends preserved."""

    data: bytes

    @cached_property
    def codec(self) -> str:
        return codec_of(self.data)

    @cached_property
    def text(self) -> str:
        return self.data.decode(self.codec)

    @cached_property
    def _lines(self) -> tuple[Ints, Ints]:
        """The offset of each line as spans count it, and how much later the line starts in `text`."""
        mark = len(self.text) - len(self.text.lstrip("\ufeff"))
        ends = np.array([(mark, mark), *(found.span() for found in _LINE_END.finditer(self.text))], np.intp)
        later = np.cumsum(np.r_[mark, ends[1:, 1] - ends[1:, 0] - 1]).astype(np.intp)
        return ends[:, 1] - later, later

    def line(self, span: Span) -> int | None:
        return int(self._lines[0].searchsorted(span.start, "right"))

    def _stretch(self, span: Span) -> slice:
        starts, later = self._lines
        first, last = starts.searchsorted([span.start, span.end], "right") - 1
        return slice(span.start + later[first], span.end + later[last])

    def written(self, span: Span) -> str:
        return self.text[self._stretch(span)]

    def shown(self, span: Span, edit: Edit) -> tuple[str, str]:
        """Return the old and the new value as the list of changes has them."""
        old = self.written(span)
        return " ".join(old.split()), " ".join(edit.applied(old).split())

    def edited(self, edits: Mapping[Span, Edit]) -> bytes:
        parts, position = [], 0
        for span in sorted(edits):
            stretch = self._stretch(span)
            parts += [self.text[position : stretch.start], edits[span].applied(self.text[stretch])]
            position = stretch.stop
        return "".join([*parts, self.text[position:]]).encode(self.codec, "replace") if edits else self.data


class BinaryOriginal(Original):
    """A binary file of a deck. Each span is a run of little-endian doubles."""

    def line(self, span: Span) -> None:
        return None

    def _values(self, span: Span, edit: Edit) -> Floats:
        old = np.frombuffer(self.data[span.start : span.end], "<f8")
        return old * edit.factor if edit.text is None else np.full(old.size, to_float(edit.text))

    def shown(self, span: Span, edit: Edit) -> tuple[str, str]:
        old = self._values(span, Edit())
        if old.size == 1:
            return real(old[0]), real(self._values(span, edit)[0])
        return f"{old.size} values", f"{real(edit.factor)} * ({old.size} values)"

    def edited(self, edits: Mapping[Span, Edit]) -> bytes:
        data = bytearray(self.data)
        for span, edit in edits.items():
            data[span.start : span.end] = self._values(span, edit).astype("<f8").tobytes()
        return bytes(data)


def edited(originals: list[Original], edits: Mapping[Span, Edit]) -> list[bytes]:
    by_file: list[dict[Span, Edit]] = [{} for _ in originals]
    for span, edit in edits.items():
        by_file[span.file][span] = edit
    return [original.edited(own) for original, own in zip(originals, by_file, strict=True)]


def copy_names(layout: Layout) -> list[str]:
    """Name each file of the copy by its path from the main file's folder. One from elsewhere goes beside that."""
    folder, names, taken = layout.paths[0].parent.resolve(), [], set()
    inside = [path.parent.resolve().is_relative_to(folder) for path in layout.paths]
    for path, within in zip(layout.paths, inside, strict=True):
        names.append((path.parent.resolve().relative_to(folder) / path.name).as_posix() if within else "")
        taken.add(names[-1].lower())
    for k, path in enumerate(layout.paths):
        if not names[k]:
            names[k] = path.name if path.name.lower() not in taken else f"{k}_{path.name}"
            taken.add(names[k].lower())
    return names


def redirected(layout: Layout, originals: list[Original]) -> dict[Span, Edit]:
    """Return the edits that make includes find the copies."""
    names, edits = copy_names(layout), {}
    for span, file in layout.includes:
        written = PureWindowsPath(originals[span.file].written(span))
        if PureWindowsPath(names[file]) not in (written, PureWindowsPath(names[span.file]).parent / written):
            edits[span] = Edit(text=names[file])
    return edits
