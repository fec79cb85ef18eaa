"""The files that a campaign names, each read once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from operator import truediv
from pathlib import Path
from typing import Any, TypeVar
from unicodedata import normalize

from correlate.campaign.source.document import Place
from correlate.core.errors import InputError, suggestion
from correlate.formats.file_sets import files_of, is_file_set
from correlate.formats.files import files_beside, is_file
from correlate.formats.tables import Matrix, Table, TableOptions, read_matrix, read_table
from correlate.logs.log import Log, LogFile, read_log

T = TypeVar("T")

#: The kinds of content that a loaded campaign keeps, so that it can be read again with other keys. Most of it is
#: part of the campaign anyway. A table is kept if it has no more rows than this, as tables of measurements have.
_KEPT, MAX_KEPT_ROWS = ("path", "digest", "log", "import", "results", "table", "model", "sunlit"), 100_000


class Files:
    """Finds and reads a campaign's files. `references` has the place of each path, so that a copy can be moved."""

    def __init__(
        self,
        folder: Path,
        kept: Mapping[Hashable, Any] | None = None,
        log_reader: Callable[[Sequence[LogFile], Path, str], Log] | None = None,
    ) -> None:
        self.folder, self._read_log = folder, log_reader or read_log
        self.references: list[tuple[Place, Path]] = []
        #: Every file read, those included by others too.
        self.paths: dict[Path, None] = {}
        self._read: dict[Hashable, Any] = dict(kept or {})
        self._notes: list[tuple[Path, Sequence[str]]] = []

    def path(self, written: str, place: Place, sets: bool = False) -> Path:
        """Return the file named at `place`. Backslashes are taken as separators, for campaigns made on Windows.

        With `sets`, it may be a folder or a pattern.
        """
        name = Path(written.replace("\\", "/"))
        with suppress(RuntimeError, ValueError):  # a name that only begins like a home folder
            name = name.expanduser()
        # A Mac stores an accent apart from its letter, and other systems tell the two spellings apart.
        spellings = [self.folder / name, self.folder / normalize("NFD", str(name))]
        try:
            path, within = self.once(("path", sets, *spellings), lambda: _find(spellings, sets))
        except InputError as error:
            raise place.error(f"'{written}': {error.cause}") from None
        if path is None:
            near = [other.name for other in files_beside(spellings[0])]
            raise place.error(f"there is no file '{written}'{suggestion(name.name, near)}")
        self.references.append((place / "file", path))
        self.paths |= dict.fromkeys([path, *within])
        return path

    def repeat_references(self, first: Place, second: Place) -> None:
        """Record the paths within `first` for `second` too, which says the same and so is not read again."""
        depth = len(first.keys)
        within = [(place.keys[depth:], path) for place, path in self.references if place.keys[:depth] == first.keys]
        self.references += [(reduce(truediv, keys, second) / "file", path) for keys, path in within]

    def once(self, key: Hashable, read: Callable[[], T]) -> T:
        if key not in self._read:
            self._read[key] = read()
        found: T = self._read[key]
        return found

    def note(self, path: Path, notes: Sequence[str]) -> None:
        """Record how a file was read. The list of notes may still grow."""
        self._notes.append((path, notes))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(f"{path.name}: {note}" for path, notes in self._notes for note in notes))

    def table(self, written: str, options: TableOptions, place: Place, expect: Sequence[str] = ()) -> Table:
        path = self.path(written, place)
        table = self.once(("table", path, repr(options)), lambda: read_table(path, options, expect=expect))
        self.note(path, table.notes)
        return table

    def matrix(self, written: str, options: TableOptions, place: Place) -> tuple[Path, Matrix]:
        path = self.path(written, place)
        matrix = self.once(("matrix", path, repr(options)), lambda: read_matrix(path, options))
        self.note(path, matrix.notes)
        return path, matrix

    def log(self, sections: Sequence[LogFile], place: Place, unit: str) -> Log:
        files = []
        for k, section in enumerate(sections):
            keys = section.model_fields_set & set(LogFile.model_fields)
            path = self.path(section.file, place / k, sets=True)
            files.append(LogFile.model_validate(section.model_dump(include=keys) | {"file": str(path)}))
        log = self.once(("log", repr(files)), lambda: self._read_log(files, Path(), unit))
        self.note(log.paths[0], log.notes)
        return log

    def release(self) -> dict[Hashable, Any]:
        """Let go of the files' contents, and return those that are worth keeping for a second reading."""
        read, self._read = self._read, {}
        return {
            key: content
            for key, content in read.items()
            if isinstance(key, tuple) and key[0] in _KEPT and not (key[0] == "table" and content.rows > MAX_KEPT_ROWS)
        }


def _find(spellings: list[Path], sets: bool) -> tuple[Path | None, Sequence[Path]]:
    """Return the first spelling that exists and, if it is a folder or a pattern, the files within it."""
    path = next((each for each in spellings if is_file(each) or (sets and is_file_set(each))), None)
    return path, files_of(path)[0] if path and not is_file(path) else []
