"""`correlate sensitivity`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from correlate.cli import options, terminal

if TYPE_CHECKING:
    from correlate.analysis.sensitivity.study import Sensitivity


def sensitivity(
    file: options.CampaignFile,
    method: Annotated[
        Literal["local", "morris", "sobol"],
        typer.Option(help="local uses the nominal values, and the others the whole range."),
    ] = "local",
    samples: Annotated[
        int | None,
        typer.Option(
            help="The number of samples, each of about one solve for each parameter.",
            show_default="morris 32, sobol 512",
        ),
    ] = None,
    sigma: Annotated[float, typer.Option(help="The noise of the sensors that have no sigma, K.")] = 0.5,
    cases: options.Cases = None,
    sensors: Annotated[int | None, typer.Option(metavar="N", help="Choose the best N sensor positions.")] = None,
    candidates: Annotated[
        list[str] | None,
        typer.Option("--candidate", metavar="PATTERN", help="Nodes or sensors to choose from. May be repeated."),
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Add the positions to the campaign's own sensors.")] = False,
    phases: Annotated[int | None, typer.Option(metavar="N", help="Choose the best N of the cases.")] = None,
    seed: options.Seed = None,
    settings: options.Set = None,
    fix: options.Fix = None,
    free: options.Free = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_command: options.AllowCommand = False,
    out: options.Out = None,
) -> None:
    """Find the parameters worth tuning, and the sensors and phases that determine them. Needs no measurements."""
    from correlate.analysis.sensitivity.study import Sensitivity
    from correlate.api import sensitivity as study
    from correlate.core.output import refuse_overwriting

    campaign, folder = options.load_with(file, settings, allow_command, fix, free), options.results_folder(out, file)
    refuse_overwriting(folder, Sensitivity.files(), campaign.hashes)
    terminal.warn(campaign.warnings)
    with terminal.progress_bar("solving") as update:
        found = study.sensitivity(
            campaign,
            method,
            samples=samples,
            seed=seed,
            sigma=sigma,
            cases=cases or (),
            sensors=sensors,
            phases=phases,
            candidates=candidates or (),
            keep=keep,
            jobs=jobs,
            cluster=cluster,
            progress=update,
        )
    summarise(found)
    terminal.wrote(found.save(folder))


def summarise(found: Sensitivity) -> None:
    table = found.parameters
    indices = [name for name in ("mu_star", "first", "total") if name in table]
    rows = [
        (
            name,
            row["verdict"],
            *(f"{row[index]:.3f} +/- {row[f'{index}_margin']:.3f}" for index in indices),
            *row[["swing", "unit", "sensor", "case"]],
            f"{row['low']:.4g} to {row['high']:.4g}",
        )
        for name, row in table.iterrows()
    ]
    terminal.table(["parameter", "verdict", *indices, "swing", "", "at", "in", "interval to expect"], rows, most=100)
    terminal.bullets(found.findings)
    if found.design:
        terminal.table(
            ["choose", "name", "adds, bits", "tells most about"], found.design.choices.itertuples(index=False)
        )
        intervals = [(p.Index, p.value, f"{p.low:.4g} to {p.high:.4g}") for p in found.design.intervals.itertuples()]
        terminal.table(["parameter", "value", "95% interval with this plan"], intervals, most=100)
