"""`correlate diagnose`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from correlate.cli import options, terminal
from correlate.core.errors import InputError
from correlate.core.wording import percent

if TYPE_CHECKING:
    from correlate.analysis.diagnosis.diagnosis import Diagnosis
    from correlate.analysis.result import Result
    from correlate.campaign.campaign import Campaign

_STYLES = {"sound": "bold green", "autocorrelated": "bold yellow"}


def diagnose(
    file: options.CampaignFile,
    result: Annotated[
        Path | None, typer.Option(help="A fit of this campaign: its result.json or folder.", show_default="fit first")
    ] = None,
    level: Annotated[float, typer.Option(help="The probability that a correct model gets a suspect.")] = 0.01,
    faults: Annotated[int, typer.Option(min=1, help="The largest number of simultaneous faults.")] = 4,
    confirm: Annotated[int, typer.Option(min=1, help="The largest number of refits after each screening.")] = 24,
    apply: Annotated[
        bool, typer.Option("--apply", help="Write amended.yaml, with the leading suspects corrected.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if there is a suspect, or the misfit is unexplained.")
    ] = False,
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
    """Fit, then rank the sensors, parameters, couplings and loads that would explain the misfit that is left."""
    from correlate.analysis.diagnosis.diagnosis import AMENDED, Diagnosis
    from correlate.core.output import refuse_overwriting

    campaign, folder = options.load_with(file, settings, allow_command, fix, free), options.results_folder(out, file)
    refuse_overwriting(folder, [*Diagnosis.files(), *[AMENDED] * apply], campaign.hashes)
    found = diagnosed(
        _fit_of(campaign, result, allow_command) if result else campaign,
        level=level,
        faults=faults,
        confirm=confirm,
        apply=apply,
        seed=seed,
        budget=budget,
        jobs=jobs,
        cluster=cluster,
    )
    terminal.warn(found.warnings)
    show(found)
    terminal.bullets(found.findings)
    terminal.wrote(found.save(folder))
    if strict and found.status in ("explained", "unexplained"):
        raise typer.Exit(terminal.CRITERIA_MISSED)


def _fit_of(campaign: Campaign, path: Path, allow_command: bool) -> Result:
    """Open a fit. It has to be this campaign's, since it is diagnosed in the campaign's place."""
    from correlate.analysis.result import load_result

    result = load_result(path, allow_command=allow_command)
    options, remedy = result.provenance["options"], "leave out --result to fit the campaign first"
    for asked, used in ((campaign.overrides, options.get("set")), (campaign.edits, options.get("parameters"))):
        if asked and asked != used:
            raise InputError(f"this fit was not made with the same --set, --fix and --free; {remedy}", result.path)
    if not ({*campaign.hashes.values()} <= {*result.provenance["inputs"].values(), *result.campaign.hashes.values()}):
        raise InputError(f"this is no fit of {campaign.path.name} as it is now; {remedy}", result.path)
    return result


def diagnosed(subject: Campaign | Result, **settings: Any) -> Diagnosis:
    from correlate.api import diagnose as diagnosis

    with terminal.progress_bar("diagnosing") as update:
        return diagnosis.diagnose(subject, progress=update, **settings)


def show(found: Diagnosis) -> None:
    suspects = found.suspects
    terminal.say(found.verdict[0].upper() + found.verdict[1:], _STYLES.get(found.status, "bold red"))
    rows = [
        (s.group, s.kind, s.text, _interval(s.low, s.high, s.unit), s.fitness, percent(s.probability))
        for s in suspects.itertuples()
    ]
    if rows:
        terminal.table(["group", "kind", "suspect", "95% interval", "fitness, K", "probability"], rows)


def _interval(low: float, high: float, unit: str) -> str:
    return f"{low:.3g} to {high:.3g} {unit.replace('factor', 'times')}" if math.isfinite(low) else ""
