"""`correlate fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal
from correlate.cli.extras import Extras
from correlate.cli.status import CRITERIA_MISSED, INTERRUPTED
from correlate.optimisers import MethodName

if TYPE_CHECKING:
    from correlate.result import Result

CHECKPOINT = "checkpoint.npz"


def fit(
    file: options.CampaignFile,
    method: Annotated[MethodName | None, typer.Option(help="How to search.", show_default="auto")] = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    polish: options.Polish = None,
    loss: options.Loss = None,
    settings: options.Set = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the results' folder.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a criterion is missed.")] = False,
    diagnose: Annotated[bool, typer.Option("--diagnose", help="Rank what would explain the misfit left.")] = False,
    cross_validate: Annotated[bool, typer.Option("--cross-validate", help="Predict each case from the rest.")] = False,
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Add what moves each sensor.")] = False,
    profile: Annotated[bool, typer.Option("--profile", help="Add intervals from the profile likelihood.")] = False,
    posterior: Annotated[bool, typer.Option("--posterior", help="Sample the posterior with emcee.")] = False,
    steps: Annotated[int | None, typer.Option(min=10, help="The most steps of the posterior's chain.")] = None,
    allow_command: options.AllowCommand = False,
    out: options.Out = None,
) -> None:
    """Tune a campaign's parameters to its measurements, and write the calibrated model and a report."""
    from correlate import fitting
    from correlate.output import refuse_overwriting
    from correlate.result import FILES

    campaign, folder = options.load_with(file, settings, allow_command), options.results_folder(out, file)
    refuse_overwriting(folder, [*FILES, CHECKPOINT], campaign.hashes)
    extras = Extras(sensitivity, diagnose, cross_validate, profile, posterior, steps, jobs, cluster)
    extras.check(campaign)
    if resume and not (folder / CHECKPOINT).exists():
        terminal.warn([f"{folder} has no checkpoint, so the run starts from the beginning"])
    with terminal.progress_bar("fitting") as update:
        result = fitting.fit(
            campaign,
            method,
            seed=seed,
            budget=budget,
            polish=polish,
            loss=loss,
            jobs=jobs,
            cluster=cluster,
            checkpoint=folder / CHECKPOINT,
            resume=resume,
            progress=update,
        )
    terminal.warn(result.warnings)
    summarise(result)
    terminal.wrote(result.save(folder))
    if result.interrupted:
        terminal.say("Add --resume to the same command to go on.")
        raise typer.Exit(INTERRUPTED)
    (folder / CHECKPOINT).unlink(missing_ok=True)
    extras.add_to(result, folder)
    if strict and not result.passed:
        raise typer.Exit(CRITERIA_MISSED)


def summarise(result: Result) -> None:
    from correlate.result import analyses_of

    verdict = "INTERRUPTED" if result.interrupted else "PASSED" if result.passed else "NOT PASSED"
    fitness = f"fitness {terminal.cell(result.initial_fitness)} K -> {result.fitness:.4g} K"
    terminal.say(f"{verdict}: {fitness}", "bold green" if verdict == "PASSED" else "bold red")
    failed = f" ({result.failed_evaluations:,} without a solution)" if result.failed_evaluations else ""
    terminal.say(
        f"{result.method}, seed {result.seed}: {result.evaluations:,} evaluations{failed} in {result.seconds:.3g} s"
    )
    terminal.table(
        ["case", "use", "RMS before, K", "RMS after, K", "largest, K", "criteria"],
        [
            (c.Index, c.use, c.initial_rms, c.rms, c.max, "met" if c.passed else "missed")
            for c in result.cases.itertuples()
        ],
    )
    terminal.table(
        ["parameter", "initial", "value", "unit", "95% interval", "status"],
        [
            (p.Index, p.initial, p.value, p.unit, f"{p.low:.4g} to {p.high:.4g}", p.status)
            for p in result.parameters.itertuples()
        ],
        most=100,
    )
    missed = result.criteria[~result.criteria["passed"]]
    if len(missed):
        columns = ["case", "group", "criterion", "value", "limit", "unit", "sensor"]
        terminal.table(["missed in", *columns[1:]], missed[columns].itertuples(index=False))
    terminal.bullets([*result.findings, *(line for analysis in analyses_of(result) for line in analysis.findings)])
