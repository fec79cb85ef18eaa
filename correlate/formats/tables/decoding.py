"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

import numpy as np

from correlate.errors import InputError
from correlate.formats.files import read_bytes

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text of a file, with every kind of line end as a newline, and a note on how it was decoded."""
    return decode_bytes(read_bytes(path), path, encoding)


def whole_lines(data: bytes, encoding: str | None) -> bytes:
    """The content up to its last line end. What follows may stop within a number, or within a character."""
    wide = re.fullmatch(r"u(?:tf)?[-_ ]?(16|32)[-_ ]?([lb]e)?", (encoding or _declared(data) or "").lower())
    width = int(wide[1]) // 8 if wide else 1
    big = wide and (wide[2] == "be" or data.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)))
    units = np.frombuffer(data, f"{'>' if big else '<'}u{width}", len(data) // width)
    ends = np.flatnonzero((units == ord("\n")) | (units == ord("\r")))
    return data[: (ends[-1] + 1) * width] if ends.size else b""


def decode_bytes(data: bytes, path: Path, encoding: str | None) -> tuple[str, str]:
    """As `decode`, for content that is already read."""
    note = encoding = encoding or _declared(data) or ""
    if encoding:
        text = _decoded(data, encoding, path)
    else:
        text, note = _guessed(data, path)
    # A logger that loses power leaves NULs at the end, and DOS programs leave a Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text or _CONTROL.search(text, 0, 4096):
        raise InputError(
            "this is not a text file, or it is damaged; save it as CSV or XLSX, or give its `encoding`", path
        )
    if "\r" in text:  # Text mode on Windows doubles the \r of a line that already had one.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, f"text in {note}"


def _declared(data: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) <= len(low):
            return encoding
    return None


def _guessed(data: bytes, path: Path) -> tuple[str, str]:
    try:
        return data.decode("utf-8"), "utf-8"
    except UnicodeDecodeError as error:
        # Western text has its accents singly among plain letters. Other scripts, and UTF-8, have runs.
        if _OTHER_SCRIPT.search(data):
            cause = "this is not UTF-8 or Western text; save it in UTF-8, or give its `encoding`, such as cp1251"
            raise InputError(cause, path, data.count(b"\n", 0, error.start) + 1) from None
        note = "cp1252 (assumed, as it is not utf-8; give `encoding` if names look wrong)"
        return _decoded(data, "cp1252", path), note


def _decoded(data: bytes, encoding: str, path: Path) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"this is not text in {encoding}; save it as CSV in UTF-8, or give its `encoding`"
        raise InputError(cause, path, line) from None
    except (LookupError, ValueError):
        raise InputError(f"'{encoding}' is not a known `encoding`; try utf-8 or cp1252", path) from None
