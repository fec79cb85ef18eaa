"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

import numpy as np

from correlate.core.errors import InputError
from correlate.formats.files import is_file, read_bytes

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
#: Time, date, temperature and the like.
_LOGGERS_WORDS = {
    "cp932": "時間 時刻 日時 日付 温度 測定",
    "gb18030": "时间 日期 温度 通道",
    "cp950": "時間 日期 溫度",
    "cp949": "시간 날짜 온도",
}
_NOISE = bytes([*range(9), *range(14, 32)])
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """Return the text of a file, with every kind of line end as a newline, and a note on how it was decoded.

    Letters and their accents are composed (NFC), so that names which look the same are the same.
    """
    return decode_bytes(read_bytes(path), path, encoding)


def head_of(path: Path, size: int = 2**18) -> str:
    """Return the start of a file, from which its format is told, or nothing if there is no such file."""
    data = read_bytes(path, size) if is_file(path) else b""
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.decode(codec_of(data), "replace").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def codec_of(data: bytes) -> str:
    """Choose a codec that writes back the same bytes, for a file whose only non-ASCII text is comments and labels."""
    if (declared := _declared(data)) and declared != "utf-8":
        return declared
    for codec in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            data.decode(codec)
            return codec
    return "latin-1"


def whole_lines(data: bytes, encoding: str | None) -> bytes:
    """Cut the content at its last line end, since what follows may stop within a number or a character."""
    wide = re.fullmatch(r"utf[-_]?(16|32)[-_]?([lb]e)?", (_declared(data) or encoding or "").lower())
    width = int(wide[1]) // 8 if wide else 1
    units = np.frombuffer(data, f"{'>' if wide and wide[2] == 'be' else '<'}u{width}", len(data) // width)
    ends = np.flatnonzero((units == ord("\n")) | (units == ord("\r")))
    return data[: (ends[-1] + 1) * width] if ends.size else b""


def without_noise(data: bytes) -> tuple[bytes, int]:
    """Remove what a serial line, a terminal or a loss of power leaves in a log, and count the lines that had any.

    A line that is damaged after its start is spoilt further, so that its two halves are not taken for one number.
    """
    if _declared(data) or len(data.translate(None, _NOISE)) == len(data):
        return data, 0
    lines = re.sub(rb"\x1b\[[\d;?]*[A-Za-z]", b"", data.rstrip(b"\0\x1a")).split(b"\n")
    noisy = [at for at, line in enumerate(lines) if len(line.translate(None, _NOISE)) < len(line)]
    if len(noisy) > 2 + len(lines) / 50 or len(noisy) > len(lines) / 4:
        return data, 0  # It is no text.
    for at in noisy:
        lines[at] = re.sub(rb"[\x80-\xff]*[\0-\x08\x0e-\x1f][^\t\r -~]*", b"x", re.sub(rb"^[^\t -~]+", b"", lines[at]))
    return b"\n".join(lines), len(noisy)


def decode_bytes(data: bytes, path: Path, encoding: str | None, *, compose: bool = True) -> tuple[str, str]:
    """Decode content that is already read, as `decode` does. Without `compose`, characters keep their columns."""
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
    return unicodedata.normalize("NFC", text) if compose else text, f"text in {note}"


def _declared(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark gives, or that the zero bytes of UTF-16 betray."""
    for encoding in _MARKED:
        if data.startswith("\ufeff".encode(encoding)):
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
        if found := _east_asian(data):
            return found
        # Western text has its accents singly among plain letters. Other scripts, and UTF-8, have runs.
        if _OTHER_SCRIPT.search(data):
            cause = "this is not UTF-8 or Western text; save it in UTF-8, or give its `encoding`, such as cp1251"
            raise InputError(cause, path, data.count(b"\n", 0, error.start) + 1) from None
        note = "cp1252 (assumed, as it is not utf-8; give `encoding` if names look wrong)"
        return _decoded(data, "cp1252", path), note


def _east_asian(data: bytes) -> tuple[str, str] | None:
    """Decode text in an East Asian code page, which is known by a word that loggers write."""
    for encoding, words in _LOGGERS_WORDS.items():
        if any(word.encode(encoding) in data[:20_000] for word in words.split()):
            with suppress(UnicodeDecodeError):
                return data.decode(encoding), f"{encoding} (assumed; give `encoding` if names look wrong)"
    return None


def _decoded(data: bytes, encoding: str, path: Path) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"this is not text in {encoding}; save it as CSV in UTF-8, or give its `encoding`"
        raise InputError(cause, path, line) from None
    except (LookupError, ValueError):
        raise InputError(f"'{encoding}' is not a known `encoding`; try utf-8 or cp1252", path) from None
