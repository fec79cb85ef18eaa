"""`correlate predict`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal
from correlate.cli.terminal import CRITERIA_MISSED
from correlate.core.errors import ComputationError

if TYPE_CHECKING:
    from correlate.analysis.prediction.outcome import Prediction


def predict(
    file: options.CampaignFile,
    result: Annotated[Path | None, typer.Option(help="A fit's result.json.", show_default="fit first")] = None,
    samples: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Bands from N solves, such as 1000; 0 for linear.", show_default="linear if that holds"
        ),
    ] = None,
    cases: options.Cases = None,
    nodes: Annotated[
        list[str] | None,
        typer.Option("--node", metavar="PATTERN", help="Only these nodes, and those with limits. May be repeated."),
    ] = None,
    estimate: Annotated[bool, typer.Option(help="Estimate the nodes without a sensor in measured cases.")] = True,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a band comes too near a limit.")] = False,
    seed: options.Seed = None,
    budget: options.Budget = None,
    settings: options.Set = None,
    fix: options.Fix = None,
    free: options.Free = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_command: options.AllowCommand = False,
    out: options.Out = None,
) -> None:
    """Run the calibrated model on new cases, with 95% bands and margins against the limits."""
    from correlate.analysis.prediction.outcome import Prediction
    from correlate.api import predict as predicting
    from correlate.core.output import refuse_overwriting

    campaign, folder = options.load_with(file, settings, allow_command, fix, free), options.results_folder(out, file)
    refuse_overwriting(folder, Prediction.files(), [*campaign.hashes, *([result] if result else [])])
    terminal.warn(campaign.warnings)
    with terminal.progress_bar("predicting") as update:
        prediction = predicting.predict(
            campaign,
            result,
            samples=samples,
            seed=seed,
            budget=budget,
            cases=cases or (),
            nodes=nodes or (),
            estimate=estimate,
            jobs=jobs,
            cluster=cluster,
            progress=update,
        )
    terminal.warn(warning for warning in prediction.warnings if warning not in campaign.warnings)
    summarise(prediction)
    terminal.wrote(prediction.save(folder))
    if prediction.unsolved:
        raise ComputationError(f"there is no solution for {', '.join(prediction.unsolved)}")
    if strict and prediction.margins.empty:
        terminal.warn(["no limits apply to these cases, so --strict has nothing to judge"])
    if strict and not prediction.passed:
        raise typer.Exit(CRITERIA_MISSED)


def summarise(prediction: Prediction) -> None:
    from correlate.analysis.prediction.limits import deciding, margin_cells

    unit, margins = prediction.campaign.unit, prediction.margins
    if len(margins):
        worst = deciding(margins)
        own = worst.unit if worst.kind == "signal" else "K"
        others = {"heater": f"{worst.band_margin:.0%} of the duty", "signal": f"{worst.band_margin:.4g} {own}"}
        least = others.get(worst.kind, f"{worst.band_margin:.2f} K")
        least += f", and {worst.required:g} {own} is required" if worst.required else ""
        verdict = f"{'PASSED' if prediction.passed else 'NOT PASSED'}: the least margin, with its band, is {least}"
        terminal.say(verdict, f"bold {'green' if prediction.passed else 'red'}")
    extremes = prediction.extremes.query("width > 0") if prediction.extremes["width"].any() else prediction.extremes
    if len(extremes) > terminal.MAX_ROWS:
        extremes = extremes.sort_values("width", ascending=False, kind="stable")
    terminal.table(
        ["case", "node", f"predicted, {unit}", "95% band", "mostly from"],
        [(e.case, e.node, _span(e.min, e.max), _span(e.low, e.high), e.mostly) for e in extremes.itertuples()],
    )
    if len(signals := prediction.bands.query("kind == 'signal'")):
        ends = {"least": ("value", "min"), "most": ("value", "max"), "low": ("low", "min"), "high": ("high", "max")}
        spans = signals.groupby(["case", "name", "unit"], sort=False).agg(**ends, mostly=("mostly", "first"))
        terminal.table(
            ["case", "sensor", "unit", "predicted", "95% band", "mostly from"],
            [
                (*s.Index, _span(s.least, s.most, ".4g"), _span(s.low, s.high, ".4g"), s.mostly)
                for s in spans.itertuples()
            ],
        )
    if len(margins):
        headings = [
            "limit",
            "predicted",
            "margin, K",
            "with band, K",
            *["required, K"] * bool(margins["required"].any()),
        ]
        terminal.table(
            ["case", "name", "side", *headings, "status"],
            [(m.case, m.name, m.side, *margin_cells(m)[: len(headings)], m.status) for m in margins.itertuples()],
        )
    if len(prediction.checks):
        terminal.table(
            ["case", "check", "readings", "model's miss, K", "estimate's miss, K", "within band"],
            [(*check[:-1], f"{check.within:.0%}") for check in prediction.checks.itertuples(index=False)],
        )
    terminal.bullets(prediction.findings)


def _span(low: float, high: float, spec: str = ".2f") -> str:
    return f"{low:{spec}}" if low == high else f"{low:{spec}} to {high:{spec}}"
