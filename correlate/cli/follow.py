"""`correlate follow`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal

if TYPE_CHECKING:
    from correlate.live.status import Status


def follow(
    file: options.CampaignFile,
    log: Annotated[Path | None, typer.Option(help="The file being written.", show_default="the case's")] = None,
    case: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The case whose inputs are used.", show_default="the last with a log"),
    ] = None,
    result: Annotated[Path | None, typer.Option(help="A fit's result.json.", show_default=False)] = None,
    drift: options.Drift = 0.1,
    over: options.Over = "2 h",
    every: Annotated[float, typer.Option(help="The time between two checks of the log, s.")] = 5.0,
    once: Annotated[bool, typer.Option("--once", help="Print the present status, and end.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each status as a line of JSON.")] = False,
    settings: options.Set = None,
) -> None:
    """Follow a test while it runs: measured against predicted, margins, estimates, and how far it is from steady."""
    from correlate.api import follow as following
    from correlate.core import output

    campaign = options.load_with(file, settings)
    for status in following.follow(
        campaign, result, case=case, log=log, drift=drift, over=options.span(over), every=every
    ):
        if as_json:
            print(json.dumps(output.as_plain(status.to_dict())), flush=True)
        else:
            show(status)
        if once:
            return


def show(status: Status) -> None:
    from correlate.analysis.prediction.limits import margin_cells
    from correlate.core.wording import duration_text
    from correlate.logs.plateaus import one_line

    unit, state = status.temperature_unit, "steady" if status.steady else "not steady"
    terminal.say(f"\nAt {duration_text(status.time)}, {status.rows:,} rows: {state}", "bold")
    terminal.table(
        ["sensor", f"measured, {unit}", "model", "residual, K", "drift, K", "to come, K", "steady in, s"],
        status.channels.drop(columns="steady").itertuples(index=False),
    )
    if len(margins := status.margins):
        terminal.table(
            ["name", "side", "limit", "now", "margin, K", "with band, K", "required, K", "status"],
            [(m.name, m.side, *margin_cells(m), m.status) for m in margins.itertuples()],
        )
    if len(unsensed := status.estimates.query("~sensed").drop(columns="sensed")):
        terminal.table(["no sensor on", "model", "estimate", "95% from", "to"], unsensed.itertuples(index=False))
    terminal.say("".join(f"\n- {note}" for note in status.notes))
    for _, keys in status.offers:
        terminal.say(f"A phase has settled. As a case: {one_line(json.loads(json.dumps(keys, default=str)))}", "green")
