"""`correlate report`."""

from pathlib import Path
from typing import Annotated

import typer

from correlate.cli import options, terminal

_COLOURS = {"good": "green", "caution": "yellow", "bad": "red"}


def report(
    result: Annotated[Path, typer.Argument(help="A fit's folder, or its result.json.", show_default=False)],
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMAT", help="xlsx, docx or figures. May be repeated.", show_default="all three"),
    ] = None,
    allow_command: options.AllowCommand = False,
    out: Annotated[Path | None, typer.Option(help="The folder for the files.", show_default="the result's")] = None,
) -> None:
    """Write a fit's review pack: a workbook, a Word document and figures. Nothing is refitted."""
    from correlate.api import report as writing

    with terminal.progress_bar("reporting") as update:
        pack, verdicts = writing.write_pack(result, to or writing.FORMATS, out, allow_command, update)
    terminal.warn(pack.warnings)
    for subject, verdict in zip(("Correlation", "Prediction"), verdicts, strict=False):
        terminal.say(f"{subject}: {verdict.word}. {verdict.text}", f"bold {_COLOURS.get(verdict.tone, '')}")
        if verdict.figures:
            terminal.say(" ".join(f"{label}: {value}." for label, value in verdict.figures).replace("→", "->"))
    terminal.wrote(list(dict.fromkeys(path if path.stem == "report" else path.parent for path in pack.files)))
