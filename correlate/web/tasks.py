"""The long jobs, each as the command of its name does it. They run in a process of their own."""

import _thread
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import correlate
from correlate.errors import ComputationError, InputError
from correlate.progress import Progress

#: Between two reports that bring no better fitness, and before a job that reports nothing is interrupted anyhow, s.
PAUSE, PATIENCE = 0.2, 5.0


def perform(pipe: Any, command: str, file: Path, out: Path, options: dict[str, Any], allow_command: bool) -> None:
    """Sends ("progress", ...) and, unless all went well, ("stopped", "") or ("failed", message)."""
    with suppress(OSError):  # the page may be gone
        try:
            with Line(pipe) as line:
                campaign = correlate.load(file, allow_command=allow_command)
                if command == "export":
                    correlate.export(campaign, options["to"], out)
                    return
                watched = {} if command == "solve" else {"progress": line.report}
                outcome = getattr(correlate, command)(campaign, **options, **watched)
            outcome.save(out)
        except KeyboardInterrupt:
            pipe.send(("stopped", ""))
        except (InputError, ComputationError, MemoryError) as error:
            pipe.send(("failed", str(error) or "out of memory"))


class Line:
    """To the page. When that says stop, or ends, the work is interrupted once: if possible at its next report.

    Ctrl-C at the terminal is left to the page to pass on, as a second interruption would lose the result.
    """

    def __init__(self, pipe: Any) -> None:
        self._pipe, self._due = pipe, 0.0
        self._best: float | None = None
        self._asked = self._overdue = self._over = False

    def __enter__(self) -> "Line":
        signal.signal(signal.SIGINT, lambda *_: self._interrupt() if self._overdue else None)
        threading.Thread(target=self._listen, daemon=True).start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._over = True

    def report(self, now: Progress) -> None:
        if time.monotonic() >= self._due or now.fitness != self._best:
            self._due, self._best = time.monotonic() + PAUSE, now.fitness
            with suppress(OSError):
                self._pipe.send(("progress", (now.done, now.total, now.fitness)))
        if self._asked:
            self._interrupt()

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            self._pipe.recv()
        self._asked = True
        time.sleep(PATIENCE)
        self._overdue = True
        _thread.interrupt_main()

    def _interrupt(self) -> None:
        if not self._over:
            self._over = True
            raise KeyboardInterrupt
