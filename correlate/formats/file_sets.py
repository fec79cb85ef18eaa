"""A folder, or a pattern such as `logs/2024-*.csv`, that stands for several files."""

import hashlib
import os
from collections.abc import Sized
from pathlib import Path

from correlate.core.errors import InputError
from correlate.core.paths import permitted
from correlate.formats.files import entries, fits, is_clutter, is_file
from correlate.formats.memory import in_memory
from correlate.formats.tables.containers.archives import likely_tables

MAX_FILES = 10_000


def is_file_set(path: Path) -> bool:
    """Tell whether the path is a folder, or has * or ? in it and is no file's name."""
    return os.path.isdir(permitted(path)) or (_is_pattern(str(path)) and not os.path.lexists(path))  # noqa: PTH112


def files_of(path: Path) -> tuple[list[Path], list[Path]]:
    """List a set's files, and what else a folder holds: subfolders, and files that do not end like a table."""
    if os.path.isdir(permitted(path)):  # noqa: PTH112
        held = [entry for entry in entries(path) if not is_clutter(entry.name)]
        likely = set(likely_tables(entry.name for entry in held))
        found = [entry for entry in held if entry.name in likely and is_file(entry)]
        left = sorted(set(held) - set(found))
    else:
        found, left = [match for match in _matches(path) if is_file(match)], []
    check_count(found, path)
    return found, left


def state_of(path: Path) -> tuple[int, int] | None:
    """Return when a file or a set was last written, in ns, and its size, or None if it is not there."""
    try:
        states = [file.stat() for file in (files_of(path)[0] if is_file_set(path) else [path])]
    except (OSError, InputError):
        return None
    return (max(state.st_mtime_ns for state in states), sum(state.st_size for state in states)) if states else None


def digest_of(path: Path) -> str:
    """Return the SHA-256 of a file, or that of the names in a set, which changes when a file comes or goes."""
    if is_file_set(path):
        return hashlib.sha256(b"\n".join(os.fsencode(file.name) for file in files_of(path)[0])).hexdigest()
    if held := in_memory(path):
        return hashlib.sha256(held.content).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def _matches(pattern: Path) -> list[Path]:
    """Expand a pattern, only where that is permitted."""
    if not _is_pattern(str(pattern)) or os.path.lexists(permitted(pattern)):
        return [pattern]
    folders = _matches(pattern.parent)
    if not _is_pattern(pattern.name):
        return [folder / pattern.name for folder in folders]
    names = (entry for folder in folders for entry in entries(folder) if not is_clutter(entry.name))
    check_count(found := [entry for entry in names if fits(entry.name, pattern.name)], pattern)
    return found


def check_count(found: Sized, path: Path) -> None:
    """Refuse a set, or an archive, of too many files."""
    if len(found) > MAX_FILES:
        raise InputError(f"this stands for more than the {MAX_FILES:,} files that a log may have", path)
