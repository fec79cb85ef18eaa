"""Changing several files of a folder as one: all of them, or none."""

import os
import shutil
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from correlate.errors import ComputationError

#: On Windows a file cannot be replaced while it is open, as by a virus scanner. These are the waits between tries, s.
PAUSES = (0.02, 0.1, 0.4)


def replace_files(folder: Path, contents: Mapping[str, bytes], removed: Sequence[str] = ()) -> None:
    """All are on the disk before any takes its name, and if one cannot, the others are put back.

    The first takes its name last. So even after a kill among the renamings, it is new only if all are.
    """
    stage = folder / f".{os.getpid()}.{uuid.uuid4().hex[:8]}.correlate-part"
    names, place = [*removed, *reversed(list(contents))], folder
    begun: list[int] = []
    try:
        _sweep(folder)
        stage.mkdir(parents=True)
        for k, name in enumerate(names):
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


def _prepare(target: Path, content: bytes | None, new: Path, old: Path) -> None:
    if content is not None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with new.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    if target.is_file():
        try:
            old.hardlink_to(target)
        except OSError:  # a disk without links
            shutil.copyfile(target, old)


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
