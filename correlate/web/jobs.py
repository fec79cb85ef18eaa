"""A long job, watched from the page. In its own process it can neither slow the page nor bring it down."""

import multiprocessing
import shlex
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from correlate.web.tasks import perform


class Job:
    """`history` has the evaluations and the fitness at each report of a fit."""

    def __init__(self, command: str, file: Path, out: Path, options: dict[str, Any], allow_command: bool) -> None:
        self.command, self.out, self.began = command, out, time.monotonic()
        self.state: Literal["running", "stopping", "done", "stopped", "failed"] = "running"
        self.message, self.done, self.total = "", 0, 0
        self.history: list[tuple[int, float]] = []
        flags = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        #: What does the same in the served folder.
        self.command_line = shlex.join(["correlate", command, file.as_posix(), *flags, "--out", out.as_posix()])
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=perform, args=(theirs, command, file, out, options, allow_command))
        self._process.start()
        theirs.close()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def is_active(self) -> bool:
        return self.state in ("running", "stopping")

    def stop(self) -> None:
        """A fit keeps its best so far. Asked again, the job is killed."""
        if self.state == "stopping":
            self._process.kill()
        elif self.state == "running":
            self.state = "stopping"
            with suppress(OSError):
                self._pipe.send("stop")

    def _listen(self) -> None:
        ending = None
        with suppress(EOFError, OSError):
            while True:
                kind, content = self._pipe.recv()
                if kind != "progress":
                    ending, self.message = kind, content
                    continue
                self.done, self.total, fitness = content
                if fitness is not None:
                    self.history.append((self.done, fitness))
        self._process.join()
        self._pipe.close()
        if ending is None and (status := self._process.exitcode):
            ending = "stopped" if self.state == "stopping" else "failed"
            self.message = f"the job ended with status {status}; the terminal may say why"
        self.state = ending or "done"
