"""The analyses that `correlate fit` adds on request."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from correlate.cli import terminal
from correlate.cli.diagnose import diagnosed, show
from correlate.cli.status import INTERRUPTED
from correlate.errors import ComputationError, InputError

if TYPE_CHECKING:
    from correlate.campaign.campaign import Campaign
    from correlate.result import Analysis, Result


@dataclass(frozen=True)
class Extras:
    """Which are wanted, by their keys in result.json, and how to run them."""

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
        from correlate.analysis.cross_validation import require_cases
        from correlate.preparation import require_network
        from correlate.studies.posterior import require_samplable
        from correlate.studies.profile import require_profilable

        if self.diagnosis:
            require_network(campaign, "a diagnosis")
        if self.steps and not self.posterior:
            raise InputError("--steps is for --posterior")
        if self.posterior:
            require_samplable(campaign, self.steps)
        if self.profile:
            require_profilable(campaign)
        if self.cross_validation:
            require_cases(campaign)

    def add_to(self, result: Result, folder: Path) -> None:
        """Quickest first. The files are saved after each, and one that fails does not stop the rest."""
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
        from correlate.studies.sensitivity import sensitivity

        return sensitivity(result.campaign, seed=result.seed, **self._workers)

    def _diagnosis(self, result: Result) -> Analysis:
        show(found := diagnosed(result, **self._workers))
        return found

    def _cross_validation(self, result: Result) -> Analysis:
        from correlate.studies.cross_validation import cross_validate

        with terminal.progress_bar("leaving cases out") as update:
            found = cross_validate(result, progress=update, **self._workers)
        terminal.table(["case", "fitted, K", "left out, K"], found.cases[["fitted", "predicted"]].itertuples())
        return found

    def _profile(self, result: Result) -> Analysis:
        from correlate.studies.profile import profile

        with terminal.progress_bar("profiling") as update:
            found = profile(result, progress=update, **self._workers)
        rows = [(p.Index, p.value, f"{p.low:.4g} to {p.high:.4g}") for p in found.parameters.itertuples()]
        terminal.table(["parameter", "value", "95% interval"], rows, most=100)
        return found

    def _posterior(self, result: Result) -> Analysis:
        from correlate.studies.posterior import posterior

        with terminal.progress_bar("sampling") as update:
            found = posterior(result, steps=self.steps, progress=update, **self._workers)
        rows = [
            (p.Index, p.median, f"{p.low:.4g} to {p.high:.4g}", round(p.effective_size), p.r_hat)
            for p in found.parameters.itertuples()
        ]
        terminal.table(["parameter", "median", "95% interval", "effective size", "R-hat"], rows, most=100)
        return found
