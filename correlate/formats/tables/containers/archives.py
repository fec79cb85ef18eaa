"""Compressed files and zip archives, unpacked within the size limit."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path, PurePosixPath

from correlate.core.errors import InputError, suggestion
from correlate.core.wording import listed
from correlate.formats.files import fits, is_clutter, read_bytes, size_of
from correlate.formats.tables.containers.detection import SUFFIXES, format_of, workbook_format
from correlate.formats.tables.containers.request import check_unpacked, unpacked_limit

COMPRESSED = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_CHUNK = 2**20


def decompress(kind: str, data: bytes, limit: int) -> bytes:
    """Unpack a gzip, bzip2 or xz file. These do not state their size reliably, so it is counted as it comes."""
    content = io.BytesIO()
    with COMPRESSED[kind](io.BytesIO(data)) as file:  # type: ignore[operator]
        while chunk := file.read(_CHUNK):
            check_unpacked(content.tell() + len(chunk), limit)
            content.write(chunk)
    return content.getvalue()


class Archive:
    """An open zip archive, whose list of files is read once."""

    def __init__(self, source: Path | bytes) -> None:
        self.source, self._file = source, zipfile.ZipFile(source if isinstance(source, Path) else io.BytesIO(source))
        #: The kind of workbook that it is, if it is one.
        self.workbook = workbook_format(self._file.namelist())

    def size(self, names: Iterable[str] | None = None) -> int:
        """Return the stated size of these members, or of all, when unpacked."""
        return sum(entry.file_size for entry in (map(self._file.getinfo, names) if names else self._file.infolist()))

    def extract(self, sheet: str | None, limit: int) -> tuple[str, bytes, str | None]:
        """Return the name and the content of the member that is meant, and what is left of `sheet` to apply to it."""
        names, inner = self.selected(sheet)
        names = likely_tables(names) or names
        if len(names) != 1:
            several = f"holds several files ({listed(names)}); name one with `sheet`"
            raise InputError(f"the zip archive {several if names else 'is empty'}")
        entry = self._file.getinfo(names[0])
        if entry.flag_bits & 1:
            raise InputError(f"'{names[0]}' in the zip archive is password-protected; unpack it first")
        check_unpacked(entry.file_size, limit)
        with self._file.open(entry) as file:  # In pieces, since a member may hold more than it states.
            return names[0], b"".join(iter(lambda: file.read(_CHUNK), b"")), inner

    @cached_property
    def _names(self) -> dict[str, None]:
        files = (name for name in self._file.namelist() if not name.endswith(("/", "\\")))
        names = sorted(name for name in files if not any(map(is_clutter, PurePosixPath(name).parts)))
        if len(set(names)) < len(names):
            raise InputError("the zip archive holds two files of one name; unpack it first")
        return dict.fromkeys(names)

    def selected(self, sheet: str | None) -> tuple[list[str], str | None]:
        """Apply `sheet`, which is a member's name or a pattern, and may go on to a table in it: book.xlsx/Data."""
        names, parts = self._names, [] if sheet is None else sheet.split("/")
        starts = [("/".join(parts[:end]), "/".join(parts[end:]) or None) for end in range(len(parts), 0, -1)]
        for wanted, inner in starts:
            if wanted in names:
                return [wanted], inner
        for wanted, inner in starts:
            if found := [name for name in names if fits(name, wanted) or fits(name, f"*/{wanted}")]:
                return found, inner
        if sheet is not None and len(likely_tables(names) or names) > 1:
            raise InputError(f"the zip archive has no file '{sheet}'{suggestion(sheet, names)}")
        return list(names), sheet

    def close(self) -> None:
        self._file.close()


_held: ContextVar[Archive | None] = ContextVar("archive", default=None)


@contextmanager
def opened(source: Path | bytes) -> Iterator[Archive]:
    """Open a zip archive. Within this context the same one is not opened again, so that many members cost little."""
    if (held := _held.get()) and held.source == source:
        yield held
        return
    with closing(Archive(source)) as archive:
        token = _held.set(archive)
        try:
            yield archive
        finally:
            _held.reset(token)


@contextmanager
def members(path: Path, sheet: str | None) -> Iterator[tuple[list[str], str | None]]:
    """List the members that `sheet` selects, with what is left of it, if the file is a sound zip archive."""
    found: tuple[list[str], str | None] = [], None
    with ExitStack() as stack:
        size = 0
        if format_of(read_bytes(path, 8)) == "zip":
            with suppress(Exception):  # What is wrong with an archive is reported when a table is read from it.
                archive = stack.enter_context(opened(path))
                found = found if archive.workbook else archive.selected(sheet)
                size = archive.size(likely_tables(found[0]) or found[0])
        try:
            check_unpacked(size, unpacked_limit(size_of(path)))
        except InputError as error:
            raise InputError(error.cause, path) from None
        yield found


def likely_tables(names: Iterable[str]) -> list[str]:
    """Keep the files that end like a table, or in a number as a logger's rotated files do."""
    suffixes = {name: PurePosixPath(name).suffix.lower() for name in names}
    return [name for name, suffix in suffixes.items() if suffix in SUFFIXES or suffix[1:].isdecimal()]
