"""`correlate identify`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal
from correlate.core.errors import InputError

if TYPE_CHECKING:
    from correlate.analysis.identification.identification import Identification


def identify(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="LOG", help="A log, several loggers' files, or a campaign.", show_default=False),
    ],
    power: Annotated[
        list[str] | None, typer.Option(metavar="EXPR", help="A heat input in W, such as 'I1 * U1'. May be repeated.")
    ] = None,
    boundary: Annotated[
        list[str] | None,
        typer.Option(metavar="EXPR", help="A boundary's temperature: a column or a number. May be repeated."),
    ] = None,
    sensor: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column to explain. May be repeated.", show_default="all temperatures"),
    ] = None,
    hold_out: Annotated[
        float, typer.Option(metavar="SHARE", help="The last share of the log, which only judges the network.")
    ] = 0.25,
    temperature_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="For columns without a unit: degC, K or degF.", show_default="the log's"),
    ] = None,
    read: options.Read = None,
    result: options.Fitted = None,
    settings: options.Set = None,
    jobs: options.Jobs = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a criterion is missed.")] = False,
    out: options.Out = None,
) -> None:
    """Find a network for a log, or extend a campaign's: its couplings, its masses and where each input goes."""
    from correlate.analysis.identification.identification import require_room
    from correlate.api import identify as identification
    from correlate.campaign.loading import is_campaign

    folder = options.results_folder(out, files[0])
    require_room(folder, [*files, *([result] if result else [])])
    if settings and (files[1:] or not is_campaign(files[0])):
        raise InputError("--set is for a campaign, and a log has no parameters yet")
    with terminal.progress_bar("identifying") as update:
        found = identification.identify(
            options.load_with(files[0], settings) if settings else files,
            power or (),
            boundary or (),
            sensor or (),
            hold_out=hold_out,
            temperature_unit=temperature_unit,
            read=options.log_keys(read),
            result=result,
            jobs=jobs,
            progress=update,
        )
    terminal.warn(found.warnings)
    _show(found)
    terminal.wrote(found.save(folder))
    if found.interrupted:
        raise typer.Exit(terminal.INTERRUPTED)
    if strict and not found.passed:
        raise typer.Exit(terminal.CRITERIA_MISSED)


def _show(found: Identification) -> None:
    terminal.say(found.verdict[0].upper() + found.verdict[1:], "bold")
    rows = [
        (t.text, "" if math.isnan(t.value) else f"{t.value:.3g} {t.unit}", t.status) for t in found.terms.itertuples()
    ]
    if rows:
        terminal.table(["term", "value", "status"], rows)
    terminal.table(["sensor", "fitted, K", "held out, K"], found.sensors[["fitness", "held_out"]].itertuples())
    terminal.bullets(found.notes)
    terminal.bullets(found.advice, "What a further test could show")
