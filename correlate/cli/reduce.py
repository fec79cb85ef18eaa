"""`correlate reduce`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal
from correlate.core.errors import InputError

if TYPE_CHECKING:
    from correlate.analysis.reduction.outcome import Reduction


def reduce(
    file: Annotated[
        Path,
        typer.Argument(
            help="A campaign or a model from another tool. With --recover, a saved reduction.", show_default=False
        ),
    ],
    nodes: Annotated[int | None, typer.Option(metavar="N", help="So many nodes, besides the boundaries.")] = None,
    groups: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of node and group.")] = None,
    by_label: Annotated[
        bool, typer.Option("--by-label", help="A group for each label. With --nodes, no group spans two.")
    ] = False,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="These nodes stay as they are. May be repeated.")
    ] = None,
    positive: Annotated[bool, typer.Option("--positive", help="Make no negative coupling.")] = False,
    hold_out: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN", help="Cases that only judge. May be repeated.", show_default="those to validate"
        ),
    ] = None,
    max_temperature: Annotated[float, typer.Option(help="The limit on a group's mean temperature, K.")] = 3.0,
    max_flux: Annotated[float, typer.Option(help="The limit on an interface flux, per cent.")] = 5.0,
    max_heater: Annotated[float, typer.Option(help="The limit on a heater's mean power, per cent.")] = 5.0,
    exempt: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Nodes, groups or boundaries that are not judged. May be repeated."),
    ] = None,
    recover: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Recover the detailed temperatures from this temperatures.csv."),
    ] = None,
    names: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --recover: the names.csv of the exported deck that was run."),
    ] = None,
    result: options.Fitted = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a criterion is missed.")] = False,
    settings: options.Set = None,
    jobs: options.Cores = None,
    out: options.Out = None,
) -> None:
    """Make a model of few nodes that runs the same cases, and judge it against the detailed one."""
    from correlate.analysis.reduction.outcome import Reduction
    from correlate.api import reduce as reducing
    from correlate.core.output import refuse_overwriting

    if recover:
        if nodes is not None or any((groups, by_label, keep, positive, hold_out, exempt, result, settings)):
            raise InputError("--recover takes a saved reduction as it is: correlate reduce FOLDER --recover FILE")
        _recover(file, recover, names, out)
        return
    if names:
        raise InputError("--names goes with --recover")
    campaign, folder = options.load_with(file, settings), options.results_folder(out, file)
    refuse_overwriting(folder, Reduction.files(), [*campaign.hashes, *filter(None, (groups, result))])
    terminal.warn(campaign.warnings)
    with terminal.progress_bar("reducing") as update:
        reduction = reducing.reduce(
            campaign,
            nodes=nodes,
            groups=groups,
            by_label=by_label,
            keep=keep or (),
            positive=positive,
            hold_out=hold_out or (),
            max_temperature=max_temperature,
            max_flux=max_flux,
            max_heater=max_heater,
            exempt=exempt or (),
            result=result,
            jobs=jobs,
            progress=update,
        )
    terminal.warn(warning for warning in reduction.warnings if warning not in campaign.warnings)
    summarise(reduction)
    written = reduction.save(folder)
    terminal.wrote([path for path in written if path.parent == folder])
    if strict and not reduction.passed:
        raise typer.Exit(terminal.CRITERIA_MISSED)


def _recover(saved: Path, temperatures: Path, names: Path | None, out: Path | None) -> None:
    """Write recovered.csv, by default beside the temperatures. Of the saved reduction, only the weights are needed."""
    from correlate.analysis.reduction.outcome import folder_of, recovery_notes
    from correlate.analysis.reduction.recovery import FILE, Recovery, read_temperatures
    from correlate.core.output import as_csv, write_files

    weights = folder_of(saved) / FILE
    recovered = Recovery.read(weights).recover(read_temperatures(temperatures, names))
    inputs = [weights, temperatures, *filter(None, [names])]
    terminal.wrote(write_files(out or temperatures.parent, {"recovered.csv": as_csv(recovered)}, inputs))
    terminal.bullets([f"in the cases of the reduction, {note}" for note in recovery_notes(weights.parent)])


def summarise(reduction: Reduction) -> None:
    word, colour = ("PASSED", "green") if reduction.passed else ("NOT PASSED", "red")
    terminal.say(f"{word}: {reduction.verdict}", f"bold {colour}")
    checks = reduction.checks
    shown = checks[~checks["quantity"].isin(["dissipation", "capacity"]) | ~checks["passed"]]
    terminal.table(
        ["case", "use", "criterion", "at", "deviation", "limit", "unit", "met"],
        [(*row[:-1], "yes" if row.passed else "NO") for row in shown.itertuples(index=False)],
    )
    terminal.bullets(reduction.findings)
