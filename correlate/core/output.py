"""Atomic output: a set of files is written whole or not at all, and never over an input."""

import hashlib
import json
import math
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from correlate.core.errors import ComputationError, InputError
from correlate.core.paths import is_inside, permitted

#: On Windows a file cannot be replaced while it is open, as by a virus scanner. These are the waits between tries, s.
PAUSES = (0.02, 0.1, 0.4)
#: So many bytes of a large file are sent on to the disk at once.
WRITE_BEHIND = 2**25
#: Text, bytes, or pieces that are made only as they are written, for a file that need not fit in memory.
Content: TypeAlias = str | bytes | Iterator[bytes]


def refuse_overwriting(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse results that would replace an input or cannot be written, so that this is known before a long run."""
    targets = [permitted(permitted(folder) / name) for name in names]
    try:
        for home in dict.fromkeys([folder, *(target.parent for target in targets)]):
            _refuse_folder(home)
        sources = _identities(inputs)
        for target in filter(Path.exists, targets):
            if target.is_dir():
                raise InputError("a folder has the name of this result; choose another place for the results", target)
            if _identities([target]) & sources:
                cause = "this is an input, and would be overwritten; choose another folder for the results"
                raise InputError(cause, target)
    except OSError as error:
        raise InputError(f"results cannot go here: {error.strerror}", folder) from None


def _refuse_folder(folder: Path) -> None:
    nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)), None)
    if nearest is None or "\0" in str(folder):
        raise InputError("results cannot go here: there is no such place", folder)
    if not nearest.is_dir():
        raise InputError("results go into a folder, and a file is in the way", folder)
    if not os.access(nearest, os.W_OK):
        raise InputError("results cannot go here: the folder is read-only", folder)


def _identities(paths: Iterable[Path]) -> set[object]:
    """Return what identifies each file under any of its names: its inode, or its full path if the drive has none."""
    found = [(path, path.stat()) for path in paths if path.exists()]
    return {(of.st_dev, of.st_ino) if of.st_ino else os.path.realpath(path).casefold() for path, of in found}


def write_files(
    folder: Path,
    contents: Mapping[str, Content],
    inputs: Iterable[Path] = (),
    *,
    extras: Mapping[str, Content] | None = None,
    command: str = "",
) -> list[Path]:
    """Write `contents`, and the `extras` that only some runs of the `command` have. Text is in UTF-8.

    Extras are listed in a hidden file, so that the next run removes those that would pass for its own.
    """
    inputs, ledger = list(inputs), f".correlate-{command}.json"
    files = {name: _as_bytes(content) for name, content in {**contents, **(extras or {})}.items()}
    written = [folder / name for name in files]
    if extras:
        digests: dict[str, str] = {}
        files |= {name: _digested(files[name], name, digests) for name in extras}
        files[ledger] = (as_json(complete).encode() for complete in [digests])  # it is written after them
    refuse_overwriting(folder, files, inputs)
    stale = [*_left_over(folder, ledger, inputs), ledger] if command else []
    replace_files(folder, files, [name for name in stale if name not in files])
    return written


def write_file(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    write_files(path.parent, {path.name: content}, inputs)


def _as_bytes(content: Content) -> bytes | Iterator[bytes]:
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def _pieces(content: bytes | Iterator[bytes]) -> Iterable[bytes]:
    return [content] if isinstance(content, bytes) else content


def _digested(content: bytes | Iterator[bytes], name: str, digests: dict[str, str]) -> Iterator[bytes]:
    """Pass the content on, and then enter its SHA-256."""
    digest = hashlib.sha256()
    for piece in _pieces(content):
        digest.update(piece)
        yield piece
    digests[name] = digest.hexdigest()


def _left_over(folder: Path, ledger: str, inputs: list[Path]) -> list[str]:
    """List an earlier run's extras, except any that the user has since edited or that this run reads."""
    try:
        listed = dict(json.loads(permitted(folder / ledger).read_bytes()))
        paths, sources = {name: folder / name for name in listed}, _identities(inputs)
        return [
            name
            for name, path in paths.items()
            if is_inside(path, folder) and path.is_file() and not _identities([path]) & sources
            if hashlib.sha256(path.read_bytes()).hexdigest() == listed[name]
        ]
    except (OSError, ValueError, TypeError, RecursionError):
        return []


def relative(path: Path, folder: Path) -> str:
    """Return the way from the folder to the path, as a campaign writes it on any system."""
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def as_json(content: Any) -> str:
    return json.dumps(as_plain(content), indent=2, allow_nan=False) + "\n"


def as_plain(content: Any) -> Any:
    """Convert to the types of strict JSON, in which a number that is not finite becomes None."""
    if isinstance(content, Mapping):
        return {str(key): as_plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [as_plain(value) for value in content]
    if hasattr(content, "tolist"):
        return as_plain(content.tolist())
    return None if isinstance(content, float) and not math.isfinite(content) else content


def as_csv(frame: Any) -> str:
    """Format a data frame as CSV. A name that a spreadsheet would run as a formula gets a leading quote."""
    from correlate.core.csv_writer import csv_bytes  # it needs NumPy, which `correlate --help` does not load

    return csv_bytes(frame).decode()


def replace_files(folder: Path, contents: Mapping[str, bytes | Iterator[bytes]], removed: Sequence[str] = ()) -> None:
    """Write and remove several files of a folder as one step; if one fails, the others are put back.

    The first file is renamed last, so even after a kill among the renamings it is new only if all are.
    """
    stage = folder / f".{os.getpid()}.{uuid.uuid4().hex[:8]}.correlate-part"
    names, place = [*removed, *reversed(list(contents))], folder
    begun: list[int] = []
    try:
        _sweep(folder)
        stage.mkdir(parents=True)
        for k, name in reversed(list(enumerate(names))):
            _prepare(folder / name, contents.get(name), stage / f"{k}.new", stage / f"{k}.old")
        for k, name in enumerate(names):
            begun.append(k)
            _put(stage / f"{k}.new", place := folder / name)
    except BaseException as error:
        for k in begun:
            with suppress(OSError):
                _put(stage / f"{k}.old", folder / names[k])
        if not isinstance(error, OSError):
            raise
        hint = "; if another program has it open, close it" if begun and isinstance(error, PermissionError) else ""
        raise ComputationError(f"cannot write {place}: {error.strerror or error}{hint}") from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    for emptied in (folder / parent for name in removed for parent in Path(name).parents[:-1]):
        with suppress(OSError):
            emptied.rmdir()


def _prepare(target: Path, content: bytes | Iterator[bytes] | None, new: Path, old: Path) -> None:
    if content is not None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with new.open("wb") as file:
            _write(file, _pieces(content))
            file.flush()
            os.fsync(file.fileno())
    if target.is_file():
        try:
            old.hardlink_to(target)
        except OSError:  # a disk without links
            shutil.copyfile(target, old)


def _write(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    """Write the pieces. Where it can, the disk works while later ones are made, and not only when all are flushed."""
    waiting = 0
    for piece in pieces:
        waiting += file.write(piece)
        if sys.platform == "linux" and waiting > WRITE_BEHIND:
            waiting = 0
            with suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _put(source: Path, target: Path) -> None:
    """Make the target what the source is, which may be absent."""
    for pause in (*PAUSES, None):
        try:
            if source.exists():
                source.replace(target)
            else:
                target.unlink(missing_ok=True)
            return
        except PermissionError:
            if pause is None:
                raise
            time.sleep(pause)


def _sweep(folder: Path) -> None:
    """Remove the drafts of runs that were killed."""
    for stage in folder.glob(".*.correlate-part"):
        import psutil

        owner = stage.name.split(".")[1]
        if owner.isdecimal() and len(owner) < 10 and not psutil.pid_exists(int(owner)):
            shutil.rmtree(stage, ignore_errors=True)
