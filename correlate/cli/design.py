"""`correlate design`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal

if TYPE_CHECKING:
    from correlate.analysis.design.outcome import Design


def design(
    file: options.CampaignFile,
    result: Annotated[
        Path | None, typer.Option(help="A fit's result.json. Limits then hold at the edge of the 95% band.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if no design meets all that is asked.")] = False,
    seed: options.Seed = None,
    settings: options.Set = None,
    jobs: options.Jobs = None,
    out: options.Out = None,
) -> None:
    """Find the values that meet target temperatures, or that are best within limits."""
    from correlate.analysis.design.outcome import Design
    from correlate.api import design as designing
    from correlate.core.output import refuse_overwriting

    campaign, folder = options.load_with(file, settings), options.results_folder(out, file)
    refuse_overwriting(folder, Design.files(), [*campaign.hashes, *([result] if result else [])])
    terminal.warn(campaign.warnings)
    with terminal.progress_bar("designing") as update:
        found = designing.design(campaign, result, seed=seed, jobs=jobs, progress=update)
    terminal.warn(warning for warning in found.warnings if warning not in campaign.warnings)
    summarise(found)
    terminal.wrote(found.save(folder))
    if strict and not found.passed:
        raise typer.Exit(terminal.CRITERIA_MISSED)


def summarise(found: Design) -> None:
    from correlate.reporting.design import objective_name, requirements_table, values_table

    first, *rest = found.findings
    terminal.say(f"{'PASSED' if found.passed else 'NOT PASSED'}: {first}", f"bold {'green' if found.passed else 'red'}")
    for table in (values_table(found), requirements_table(found)):
        if table.rows:
            terminal.table([heading.lower() for heading in table.headings], table.rows)
    if found.objective is not None:
        terminal.say(f"{objective_name(found)}: {found.objective:.6g}")
    terminal.bullets(rest)
