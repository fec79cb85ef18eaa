"""The one place where a reader looks for a user's file, or opens it."""

import os
import unicodedata
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath

from correlate.core.errors import InputError, suggestion
from correlate.core.paths import permitted
from correlate.formats.memory import in_memory

MAX_BYTES = 2**30
MAX_INCLUDE_DEPTH = 20
MAX_INCLUDES = 5_000


def is_file(path: Path) -> bool:
    """Tell whether it is an ordinary file: not a name that the system cannot take, nor a device or pipe without end."""
    return bool(in_memory(path)) or os.path.isfile(permitted(path))  # noqa: PTH113


def require_file(path: Path) -> Path:
    """Return the path if it is that of an ordinary file, and otherwise say what it is."""
    if is_file(path):
        return path
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError("this is a folder, not a file", path)
    if os.path.exists(path):  # noqa: PTH110
        raise InputError("this is not an ordinary file", path)
    near = [other.name for other in files_beside(path)]
    raise InputError(f"no such file{suggestion(path.name, near)}", path)


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """Read an ordinary file within the size limit, or so many of the first bytes of one of any size."""
    if held := in_memory(path):
        return held.content[:first]
    try:
        with require_file(path).open("rb") as file:
            if first is None and path.stat().st_size > MAX_BYTES:
                raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MB", path)
            return file.read(first)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror or error}", path) from None


def size_of(path: Path) -> int:
    return len(held.content) if (held := in_memory(path)) else path.stat().st_size


def files_beside(path: Path) -> list[Path]:
    """List the other files in its folder that have its suffix."""
    others = (other for other in entries(path.parent) if other.suffix == path.suffix and other.name != path.name)
    return [other for other in others if _is_permitted(other) and is_file(other)]


def is_clutter(name: str) -> bool:
    """Tell whether a file or folder of this name is one that a system or an editor leaves about, and no user's data."""
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def fits(name: str, pattern: str) -> bool:
    """Tell whether a name matches a pattern with * and ?, alike on every system: in any case, brackets as they are."""
    return fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]"))


def find_included(written: str, folders: Sequence[Path], error: Callable[[str], InputError]) -> Path | None:
    """Find a file in the first folder that has it. One made on Windows may differ in case, or have been moved."""
    windows, outside = PureWindowsPath(written), False
    for parts in (Path(windows.as_posix()).parts, [windows.name]):
        for folder in folders:
            if not _is_permitted(path := _in_any_case(folder, parts)):
                outside = True
            elif is_file(path):
                return path
    if outside:
        raise error(f"'{written}' is outside the folder that is being served")
    return None


def check_includes(depth: int, count: int, error: Callable[[str], InputError]) -> None:
    """Refuse to read one more included file beyond the limits."""
    if depth >= MAX_INCLUDE_DEPTH or count >= MAX_INCLUDES:
        raise error(f"includes may go {MAX_INCLUDE_DEPTH} deep, and number {MAX_INCLUDES:,}")


def _in_any_case(path: Path, parts: Sequence[str]) -> Path:
    for part in parts:
        if _is_permitted(path / part) and not os.path.exists(path / part):  # noqa: PTH110
            part = next((entry.name for entry in entries(path) if _folded(entry.name) == _folded(part)), part)
        path /= part
    return path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()


def entries(folder: Path) -> list[Path]:
    """List what a folder holds, or nothing if it cannot or may not be listed."""
    try:
        return sorted(permitted(folder).iterdir())
    except (OSError, ValueError):
        return []


def _is_permitted(path: Path) -> bool:
    try:
        permitted(path)
    except InputError:
        return False
    return True
