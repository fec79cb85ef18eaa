"""Printing. Users' names are always plain text, never markup."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

#: Longer tables are cut; the files have every row.
MOST_ROWS = 40


def _console(errors: bool = False) -> Console:
    piped = not (sys.stderr if errors else sys.stdout).isatty()
    return Console(stderr=errors, markup=False, highlight=False, emoji=False, width=200 if piped else None)


def say(text: str = "", style: str = "") -> None:
    _console().print(text, style=style, soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        _console(errors=True).print(f"warning: {warning}", style="yellow", soft_wrap=True)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if math.isfinite(value) else "-"
    return f"{value:,}" if isinstance(value, int) else "-" if value is None else str(value)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], most: int = MOST_ROWS) -> None:
    listed = list(rows)
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for k, heading in enumerate(headings):
        numeric = any(isinstance(row[k], int | float) for row in listed)
        shown.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in listed[:most]:
        shown.add_row(*(Text(cell(value)) for value in row))
    say()
    _console().print(shown)
    if len(listed) > most:
        say(f"and {len(listed) - most:,} more")


def wrote(paths: Sequence[Path]) -> None:
    folder = Path(os.path.commonpath([path.parent for path in paths]))
    say(f"\nWrote {', '.join(path.relative_to(folder).as_posix() for path in paths)} in {folder}")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Gives a function of (done, total, remark). Off a terminal, a line is printed now and then instead."""
    import time

    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = _console(errors=True)
    columns = (
        TextColumn(title),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, refresh_per_second=4
    ) as bar:
        task, due = bar.add_task("", total=None), time.monotonic()

        def update(done, total=0, remark=""):  # type: ignore
            nonlocal due
            if not isinstance(done, int):
                done, total, remark = done.done, done.total, done.remark
            if time.monotonic() >= due:
                due = time.monotonic() + (0.1 if console.is_terminal else 10)
                bar.update(task, completed=done, total=total, description=remark)
                if not console.is_terminal:
                    console.print(f"{title} {done:,}/{total:,} {remark}".rstrip())

        yield update
