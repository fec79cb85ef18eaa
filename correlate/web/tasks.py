"""The long jobs, each as the command of its name does it. They run in a process of their own."""

import _thread
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import correlate
from correlate.errors import ComputationError, InputError

#: Takes the work done, the work in all, and the best fitness if there is one.
Report: TypeAlias = Callable[[int, int, float | None], None]
#: Between two reports that bring no better fitness, s.
PAUSE = 0.2


def _fit(campaign: "correlate.Campaign", out: Path, report: Report, **options: Any) -> None:
    result = correlate.fit(campaign, progress=lambda now: report(now.done, now.total, now.fitness), **options)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # too late to stop, and too early to lose it
    report(result.evaluations, result.evaluations, result.fitness)
    result.save(out)


def _diagnose(campaign: "correlate.Campaign", out: Path, report: Report) -> None:
    correlate.diagnose(campaign, progress=lambda now: report(now.done, now.total, None)).save(out)


def _sensitivity(campaign: "correlate.Campaign", out: Path, report: Report) -> None:
    correlate.sensitivity(campaign).save(out)


def _solve(campaign: "correlate.Campaign", out: Path, report: Report) -> None:
    correlate.solve(campaign).save(out)


def _export(campaign: "correlate.Campaign", out: Path, report: Report, to: str) -> None:
    correlate.export(campaign, to, out)


TASKS: dict[str, Callable[..., None]] = {
    "fit": _fit,
    "diagnose": _diagnose,
    "sensitivity": _sensitivity,
    "solve": _solve,
    "export": _export,
}


def perform(pipe: Any, command: str, file: Path, out: Path, options: dict[str, Any], allow_command: bool) -> None:
    """Sends ("progress", ...) and, unless all went well, ("stopped", "") or ("failed", message)."""
    signal.signal(signal.SIGINT, _interrupt_once)
    with suppress(OSError):  # the page may be gone
        try:
            threading.Thread(target=_interrupt_when_told, args=(pipe,), daemon=True).start()
            TASKS[command](correlate.load(file, allow_command=allow_command), out, _reporter(pipe), **options)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        except KeyboardInterrupt:
            pipe.send(("stopped", ""))
        except (InputError, ComputationError, MemoryError) as error:
            pipe.send(("failed", str(error) or "out of memory"))


def _interrupt_once(*_: object) -> None:
    """Ctrl-C comes both from the terminal and from the page as it ends, and a second would lose the result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _interrupt_when_told(pipe: Any) -> None:
    """As Ctrl-C does, on any system. The page's end closes the pipe, which counts too."""
    with suppress(EOFError, OSError):
        pipe.recv()
    _thread.interrupt_main()


def _reporter(pipe: Any) -> Report:
    due = 0.0
    best: float | None = None

    def report(done: int, total: int, fitness: float | None) -> None:
        nonlocal due, best
        if time.monotonic() >= due or fitness != best or done == total:
            due, best = time.monotonic() + PAUSE, fitness
            with suppress(OSError):
                pipe.send(("progress", (done, total, fitness)))

    return report
