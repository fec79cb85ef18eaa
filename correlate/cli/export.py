"""`correlate export`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from correlate.cli import options, terminal
from correlate.core.errors import InputError
from correlate.core.findings import Finding


def export(
    file: Annotated[Path, typer.Argument(help="A campaign, or a model from another tool.", show_default=False)],
    to: Annotated[str, typer.Option(metavar="FORMAT", help="esatan, sinda, tables or matrices.", show_default=False)],
    cases: options.Cases = None,
    numbers: Annotated[
        str | None, typer.Option(metavar="FIRST:LAST", help="The range of a deck's node numbers, such as 5000:5099.")
    ] = None,
    result: options.Fitted = None,
    settings: options.Set = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the files.", show_default="out/NAME/FORMAT")] = None,
) -> None:
    """Write a model for another tool."""
    from correlate.api import export as writing
    from correlate.api.arguments import as_result, with_fit

    if not (ends := re.fullmatch(r" *([0-9]{1,12}) *[:-] *([0-9]{1,12}) *", numbers or "")) and numbers is not None:
        raise InputError(f"--numbers {numbers}: write the range as FIRST:LAST, such as 5000:5099")
    campaign, folder = options.load_with(file, settings), out or options.results_folder(None, file) / to.lower()
    unmatched: list[Finding] = []
    if fit := as_result(result):
        campaign = with_fit(campaign, fit, unmatched)
    span = (int(ends[1]), int(ends[2])) if ends else None
    written = writing.export(campaign, to, folder, cases=cases or (), numbers=span)
    terminal.warn([*(w for w in campaign.warnings if w.code != "waived"), *unmatched, *written.warnings])
    terminal.say(f"The exported temperatures are in {writing.written_unit(campaign, to.lower())}.")
    terminal.wrote(written.files)
