"""`correlate fit`, and the analyses that it adds on request."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from correlate.cli import options, terminal
from correlate.cli.diagnose import diagnosed, show
from correlate.cli.terminal import CRITERIA_MISSED, INTERRUPTED
from correlate.core.errors import ComputationError, InputError
from correlate.optimisers import MethodName

if TYPE_CHECKING:
    from correlate.analysis.result import Analysis, Result
    from correlate.campaign.campaign import Campaign


@dataclass(frozen=True)
class Extras:
    """The analyses that are wanted after a fit, by their keys in result.json, and how to run them."""

    sensitivity: bool
    diagnosis: bool
    cross_validation: bool
    profile: bool
    posterior: bool
    steps: int | None
    jobs: int | None
    cluster: str | None

    def check(self, campaign: Campaign) -> None:
        """Refuse before the fit what would be refused after it."""
        if self.diagnosis:
            from correlate.problem.preparation import require_network

            require_network(campaign, "a diagnosis")
        if self.steps and not self.posterior:
            raise InputError("--steps is for --posterior")
        if self.posterior:
            from correlate.api.posterior import require_samplable

            require_samplable(campaign, self.steps)
        if self.profile:
            from correlate.api.profile import require_profilable

            require_profilable(campaign)
        if self.cross_validation:
            from correlate.analysis.uncertainty.cross_validation import require_cases

            require_cases(campaign)

    def add_to(self, result: Result, folder: Path) -> None:
        """Run and attach each, quickest first. The files are saved after each, and one that fails stops no other."""
        makers: dict[str, Callable[[Result], Analysis]] = {
            "sensitivity": self._sensitivity,
            "diagnosis": self._diagnosis,
            "cross_validation": self._cross_validation,
            "profile": self._profile,
            "posterior": self._posterior,
        }
        failures = []
        for name in (name for name in makers if getattr(self, name)):
            terminal.say(f"\n{name.replace('_', '-').capitalize()}", "bold")
            try:
                analysis = makers[name](result)
            except ComputationError as error:
                failures.append(f"{name}: {error}")
                continue
            result.attach(analysis)
            terminal.bullets(analysis.findings)
            terminal.wrote(result.save(folder))
            if getattr(analysis, "interrupted", False):
                raise typer.Exit(INTERRUPTED)
        if failures:
            raise ComputationError(f"the fit is saved, but not its {'; nor its '.join(failures)}")

    @property
    def _workers(self) -> dict[str, Any]:
        return {"jobs": self.jobs, "cluster": self.cluster}

    def _sensitivity(self, result: Result) -> Analysis:
        from correlate.api.sensitivity import sensitivity

        return sensitivity(result.campaign, seed=result.seed, **self._workers)

    def _diagnosis(self, result: Result) -> Analysis:
        show(found := diagnosed(result, **self._workers))
        return found

    def _cross_validation(self, result: Result) -> Analysis:
        from correlate.api.cross_validate import cross_validate

        with terminal.progress_bar("leaving cases out") as update:
            found = cross_validate(result, progress=update, **self._workers)
        terminal.table(["case", "fitted, K", "left out, K"], found.cases[["fitted", "predicted"]].itertuples())
        return found

    def _profile(self, result: Result) -> Analysis:
        from correlate.api.profile import profile

        with terminal.progress_bar("profiling") as update:
            found = profile(result, progress=update, **self._workers)
        rows = [(p.Index, p.value, f"{p.low:.4g} to {p.high:.4g}") for p in found.parameters.itertuples()]
        terminal.table(["parameter", "value", "95% interval"], rows, most=100)
        return found

    def _posterior(self, result: Result) -> Analysis:
        from correlate.api.posterior import posterior

        with terminal.progress_bar("sampling") as update:
            found = posterior(result, steps=self.steps, progress=update, **self._workers)
        rows = [
            (p.Index, p.median, f"{p.low:.4g} to {p.high:.4g}", round(p.effective_size), p.r_hat)
            for p in found.parameters.itertuples()
        ]
        terminal.table(["parameter", "median", "95% interval", "effective size", "R-hat"], rows, most=100)
        return found


CHECKPOINT = "checkpoint.npz"


def fit(
    file: options.CampaignFile,
    method: Annotated[MethodName | None, typer.Option(help="How to search.", show_default="auto")] = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    polish: options.Polish = None,
    loss: options.Loss = None,
    settings: options.Set = None,
    fix: options.Fix = None,
    free: options.Free = None,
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
    note: Annotated[str | None, typer.Option(help="Why this fit was made, for `history`.")] = None,
    parent: Annotated[
        Path | None, typer.Option(metavar="RESULT", help="The fit that this one follows, if it does not start from it.")
    ] = None,
    allow_command: options.AllowCommand = False,
    out: options.Out = None,
) -> None:
    """Tune a campaign's parameters to its measurements, and write the calibrated model and a report."""
    from correlate.analysis.result import FILES
    from correlate.api import fit as fitting
    from correlate.core.output import refuse_overwriting

    campaign, folder = options.load_with(file, settings, allow_command, fix, free), options.results_folder(out, file)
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
            note=note,
            parent=parent,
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
    verdict = "INTERRUPTED" if result.interrupted else "PASSED" if result.passed else "NOT PASSED"
    fitness = f"fitness {terminal.cell(result.initial_fitness)} K -> {result.fitness:.4g} K"
    terminal.say(f"{verdict}: {fitness}", "bold green" if verdict == "PASSED" else "bold red")
    failed = f" ({result.failed_evaluations:,} without a solution)" if result.failed_evaluations else ""
    terminal.say(
        f"{result.method}, seed {result.seed}: {result.evaluations:,} evaluations{failed} in {result.seconds:.3g} s"
        f"; result {result.id}"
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
    terminal.bullets([*result.findings, *(line for analysis in result.analyses.values() for line in analysis.findings)])
