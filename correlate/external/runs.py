"""Runs of another solver: its templates filled in, a folder for each run, and the cache of their outputs.

A command runs without a shell, and all that it has started ends with it.

cache/KEY/        the output of a run that succeeded. KEY is a hash of the command and of all its files
failed/CASE-KEY/  all that a failed run left. It is tried again after a restart, as a licence may have been busy
running/          runs in progress
"""

import atexit
import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from correlate.campaign.cases.case import Case
from correlate.campaign.cases.external import COMMAND, DURATION, STDERR, STDOUT, Program, as_typed
from correlate.core.errors import ComputationError, InputError
from correlate.core.paths import permitted
from correlate.external.function import Call
from correlate.external.output import Output, RunError, read_output
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tape import Tape
from solver.expressions.tree import STATEFUL, TIME, TIMED, Expr, names, number, substitute, symbol, temperature
from solver.transient.events import Events

_running: set[subprocess.Popen[bytes]] = set()
#: Set from Ctrl-C until the threads that were running commands have ended.
stopping = threading.Event()


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """End the runs in progress on Ctrl-C or a request to terminate. In their own sessions they would outlive us."""
    outermost = threading.current_thread() is threading.main_thread()
    caught = [n for n in (signal.SIGINT, signal.SIGTERM) if outermost and signal.getsignal(n) is not _interrupt]
    handlers = {number: signal.signal(number, _interrupt) for number in caught}
    try:
        yield
    finally:
        for signum, handler in handlers.items():
            signal.signal(signum, signal.SIG_DFL if handler is None else handler)
        if handlers:
            stopping.clear()


def _interrupt(number: int, _: object) -> None:
    stopping.set()
    end_all()
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


@ending_on_signals()
def execute(arguments: list[str], folder: Path, timeout: float) -> str | None:
    """Run a command in the folder, and return why it failed, or None if it succeeded."""
    with (folder / STDOUT).open("wb") as output, (folder / STDERR).open("wb") as errors:
        try:
            process = subprocess.Popen(
                arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, start_new_session=True
            )
        except (OSError, ValueError) as error:
            return f"could not be started ({getattr(error, 'strerror', error)})"
        _running.add(process)
        try:
            status = 0 if stopping.is_set() else process.wait(timeout)
        except subprocess.TimeoutExpired:
            return f"was stopped at its time limit of {timeout:g} s"
        finally:
            _end(process)
            process.wait()
            _running.discard(process)
    if stopping.is_set():
        raise KeyboardInterrupt
    return None if status == 0 else f"ended with status {status}"


def _end(process: subprocess.Popen[bytes]) -> None:
    """Kill a process, its descendants, which may have groups of their own, and its group, which may hold orphans."""
    import psutil

    if process.returncode is None:
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        process.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


@atexit.register
def end_all() -> None:
    for process in list(_running):
        _end(process)


T = TypeVar("T")
_CHECKSUM = ".sha256"
#: A step in an input is written as a ramp over this share of the case, since tables need rising times.
RAMP = 1e-7


@dataclass(frozen=True)
class Invocation:
    """One run: the command and the templates, filled in."""

    program: Program
    arguments: list[str]
    files: Mapping[str, bytes]

    @cached_property
    def key(self) -> str:
        contents = [(name, hashlib.sha256(content).hexdigest()) for name, content in sorted(self.files.items())]
        identity = (self.program.fingerprint, self.arguments, self.program.output.file, contents)
        return hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]

    def output(self, nodes: Sequence[str], times: Floats | None) -> Output:
        return self.outcome(partial(read_output, self.program, nodes, times))

    def outcome(self, read: Callable[[Path], T]) -> T:
        """Run the command unless it is cached, and `read` its folder. Only an output that is accepted is cached."""
        self.program.require_runnable()
        home = self.program.folder
        cached, folder = permitted(home / "cache" / self.key), permitted(home / "running" / uuid.uuid4().hex[:12])
        with suppress(InputError, OSError):
            if _is_intact(cached, self.program.output.file):
                return read(cached)
        try:
            cause = self._execute(folder)
            try:
                if cause is None:
                    found = read(folder)
                    with suppress(OSError):  # A cache that cannot be written costs time, and nothing else.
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
        """Cache a run by renaming a folder, so that the cache never holds half an output."""
        whole, name = folder, self.program.output.file
        if not self.program.section.keep:
            whole = folder / uuid.uuid4().hex[:12]
            (whole / name).parent.mkdir(parents=True)
            shutil.copyfile(folder / name, whole / name)
        (whole / _CHECKSUM).write_bytes(_checksum(whole / name))
        _move(whole, cached)

    def _failure(self, folder: Path, cause: str) -> str:
        printed = (folder / STDERR).read_bytes()[-2000:].decode(errors="replace").strip().splitlines()
        last = f" ({''.join(filter(str.isprintable, printed[-1].strip()))[:200]})" if printed else ""
        case = re.sub(r"[^\w-]", "_", self.program.case)[:40]
        _move(folder, kept := permitted(self.program.folder / "failed" / f"{case}-{self.key[:12]}"))
        return f"{Path(self.arguments[0]).name} {cause}{last}; see {kept}"


def _checksum(path: Path) -> bytes:
    with permitted(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def _is_intact(cached: Path, output: str) -> bool:
    """Tell whether a cached output is as it was written. Cut short by a crash, it might still be read, and wrongly."""
    return not (stated := permitted(cached / _CHECKSUM)).exists() or stated.read_bytes() == _checksum(cached / output)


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


class Filling:
    """Fills in one case's templates for any values. Time starts at 0, and `T(node)` is a node's initial value."""

    def __init__(self, program: Program, case: Case, free: Mapping[str, float], definitions: Mapping[str, Expr]):
        self.program, self._written = program, list(dict.fromkeys(field.expression for field in program.fields))
        start, end = (0.0, 0.0) if case.times is None else case.times[[0, -1]].tolist()
        own = {symbol(name): TIME - start for name in ("t", "time") if name not in definitions}
        own |= {} if program.defines_duration else {symbol(DURATION): number(end - start)}
        initial = case.model.nodes.initial
        for node in names(self._written, Op.TEMPERATURE):
            own |= {temperature(node): initial.entry(k)} if initial.given[k := case.model.index[node]] else {}
        bound = bind(substitute(self._written, own), definitions, free)
        self._timed = [case.times is not None and bool(value.uses & TIMED) for value in bound]
        self._refuse_unknown(dict(zip(self._written, bound, strict=True)))
        self.parameters = set(names(bound))
        self._tape = Tape(bound, list(free), {})
        nominal = bind(bound, {name: number(value) for name, value in free.items()})
        self._steady, self._memory = case.times is None, dict[str, Output]()
        self._times = np.zeros(1) if case.times is None else _instants(case.times, nominal)

    def _refuse_unknown(self, bound: Mapping[Expr, Expr]) -> None:
        for field in self.program.fields:
            if bound[field.expression].uses & STATEFUL:
                raise field.place.error(
                    f"in the case '{self.program.case}', this depends on the solution. T(node) stands for a start "
                    "temperature, which needs a transient with `initial`"
                )
        for field in (field for argument in self.program.arguments for field in argument.fields):
            if self._timed[self._written.index(field.expression)]:
                raise field.place.error("an argument of the command cannot change in time")

    def run(self, values: Floats) -> Invocation | Call:
        rows = self._tape.load(values[:, None], self._times)[self._tape.roots]
        known = {e: row if timed else row[:1] for e, row, timed in zip(self._written, rows, self._timed, strict=True)}
        if self.program.section.function:
            given = {name: known[symbol(name)] for name in self.program.templates}
            named = {name: row if row.size > 1 else float(row[0]) for name, row in given.items()}
            return Call(self.program, named, None if self._steady else self._times - self._times[0], self._memory)
        files = {n: t.filled(known).encode(t.encoding, "surrogateescape") for n, t in self.program.templates.items()}
        return Invocation(self.program, [argument.filled(known) for argument in self.program.arguments], files)


def _instants(times: Floats, inputs: list[Expr]) -> Floats:
    """List the case's times, every kink of an input, and both sides of every step."""
    events, ramp = Events(times[0], times[-1]), RAMP * (times[-1] - times[0])
    events.extract(inputs)
    jumps = events.jumps[(events.jumps > times[0] + 2 * ramp) & (events.jumps < times[-1] - 2 * ramp)]
    instants = np.unique(np.concatenate([times, events.kinks, jumps - ramp, jumps, jumps + ramp]))
    return np.asarray(instants[np.diff(instants, prepend=-np.inf) > ramp / 2])
