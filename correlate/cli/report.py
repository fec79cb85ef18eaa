"""`correlate report`."""

from pathlib import Path
from typing import Annotated

import typer

from correlate.cli import options, terminal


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
        pack = writing.report(result, to or writing.FORMATS, out, allow_command=allow_command, progress=update)
    terminal.warn(pack.warnings)
    terminal.wrote(list(dict.fromkeys(path if path.stem == "report" else path.parent for path in pack.files)))
