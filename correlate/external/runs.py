"""Each run in a folder of its own, and the cache of their outputs.

cache/KEY/        the output of a run that succeeded. KEY is a hash of the command and of all its files
failed/CASE-KEY/  all that a failed run left. It is tried again after a restart, as a licence may have been busy
running/          runs in progress
"""

import hashlib
import re
import shutil
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from correlate.access import permitted
from correlate.campaign.program import COMMAND, STDERR, Program, as_typed
from correlate.errors import ComputationError, InputError
from correlate.external.process import execute
from solver import ConvergenceError

T = TypeVar("T")


class RunError(ConvergenceError):
    """A run gave no temperatures, which makes its parameter set a failed candidate."""


@dataclass(frozen=True)
class Run:
    """The command and the templates, filled in."""

    program: Program
    arguments: list[str]
    files: Mapping[str, bytes]

    @cached_property
    def key(self) -> str:
        contents = [(name, hashlib.sha256(content).hexdigest()) for name, content in sorted(self.files.items())]
        identity = (self.program.fingerprint, self.arguments, self.program.output.file, contents)
        return hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]

    def outcome(self, read: Callable[[Path], T]) -> T:
        """What `read` makes of the run's folder. Only an output that it accepts is cached."""
        self.program.require_runnable()
        home = self.program.folder
        cached, folder = permitted(home / "cache" / self.key), permitted(home / "running" / uuid.uuid4().hex[:12])
        with suppress(InputError):
            return read(cached)
        try:
            cause = self._execute(folder)
            try:
                if cause is None:
                    found = read(folder)
                    self._store(folder, cached)
                    return found
            except InputError as error:
                line = f", line {error.line}" if error.line else ""
                cause = f"left no usable {self.program.output.file}{line}: {error.cause}"
            raise RunError(self._failure(folder, cause))
        except OSError as error:
            raise ComputationError(
                f"cannot write into {home}: {error.strerror}; set `folder` under `external`"
            ) from None
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _execute(self, folder: Path) -> str | None:
        for name in (*self.files, *self.program.copied, self.program.output.file):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        for name, path in self.program.copied.items():
            shutil.copyfile(path, folder / name)
        if (executable := self.program.executable) is None:
            (executable := folder / self.arguments[0]).chmod(0o700)
        (folder / COMMAND).write_text(as_typed(self.arguments) + "\n", encoding="utf-8")
        return execute([str(executable), *self.arguments[1:]], folder, self.program.section.timeout)

    def _store(self, folder: Path, cached: Path) -> None:
        """By renaming a folder, so that the cache never holds half an output."""
        whole, name = folder, self.program.output.file
        if not self.program.section.keep:
            whole = folder / uuid.uuid4().hex[:12]
            (whole / name).parent.mkdir(parents=True)
            shutil.copyfile(folder / name, whole / name)
        _move(whole, cached)

    def _failure(self, folder: Path, cause: str) -> str:
        printed = (folder / STDERR).read_bytes()[-2000:].decode(errors="replace").strip().splitlines()
        last = f" ({''.join(filter(str.isprintable, printed[-1].strip()))[:200]})" if printed else ""
        case = re.sub(r"[^\w-]", "_", self.program.case)[:40]
        _move(folder, kept := permitted(self.program.folder / "failed" / f"{case}-{self.key[:12]}"))
        return f"{Path(self.arguments[0]).name} {cause}{last}; see {kept}"


def _move(folder: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    if target.exists():
        stale = folder.parent / uuid.uuid4().hex[:12]
        with suppress(OSError):
            target.rename(stale)
        shutil.rmtree(stale, ignore_errors=True)
    try:
        folder.rename(target)
    except OSError:
        if not target.exists():  # or else the same run has just ended elsewhere
            raise
