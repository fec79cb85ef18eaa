"""The main job."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.fit import FitSection
from correlate.errors import ComputationError, InputError
from correlate.external import fitting as external
from correlate.external.workers import Commands
from correlate.optimisers import MethodName
from correlate.preparation import objective_of, predictions, settings_for
from correlate.provenance import input_hashes
from correlate.result import Result
from correlate.search.journal import Journal
from correlate.search.run import describe, run_search
from correlate.search.search import Progress


def fit(
    campaign: Campaign,
    method: MethodName | None = None,
    *,
    seed: int | None = None,
    budget: int | None = None,
    polish: bool | None = None,
    loss: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Tune the campaign's parameters to its measurements.

    Options left out come from the campaign's `fit` section. `budget` is the most parameter sets to solve.
    One seed gives one answer for any `jobs` (all cores by default) or `cluster` (a Dask scheduler's address).
    A long run keeps a `checkpoint` file, from which `resume` goes on. Ctrl-C, or KeyboardInterrupt raised by
    `progress`, gives the best result so far, marked as interrupted. A campaign with both a model and an `external`
    solver is fitted on the model, and the result is then checked in the solver.
    """
    settings = settings_for(campaign, method=method, seed=seed, budget=budget, polish=polish, loss=loss)
    objective = objective_of(campaign, settings)
    journal = _journal(campaign, settings, checkpoint, resume)
    external.require_checkable(campaign)
    searched = external.for_search(settings, len(campaign.parameters)) if campaign.is_external else settings
    with external.workers_for(campaign, objective, jobs, cluster) as workers:
        if not campaign.is_external:
            objective.score(objective.space.start)  # solves heavy cases side by side
        before, failures = predictions(campaign, objective.problem, objective.problem.nominal)
        run = run_search(objective, searched, workers, journal, progress)
        if isinstance(workers, Commands):
            workers.settle()
        if np.isinf(run.search.best.cost):
            if run.interrupted:
                raise KeyboardInterrupt
            cause = f"; at the nominal values, {failures[0]}" if failures else ""
            raise ComputationError(f"none of {run.search.evaluations} parameter sets has a solution{cause}")
        conclude = partial(Result, campaign, objective, settings, run, before, failures)
        result = external.with_runs_counted(objective, conclude) if campaign.is_external else conclude()
    if settings.method == "broyden" and not run.search.optima and not run.interrupted:
        result.warnings.append("the budget ran out before the search had converged")
    if not campaign.is_external:
        external.check_in_solver(result, jobs)
    return result


def _journal(
    campaign: Campaign, settings: FitSection, checkpoint: str | os.PathLike[str] | None, resume: bool
) -> Journal:
    identity = {
        "inputs": input_hashes(campaign),
        "options": describe(settings),
        "values set": dict(campaign.overrides),
    }
    journal = Journal(None if checkpoint is None else Path(checkpoint), identity)
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint to go on from")
    # A run that was killed before its first checkpoint simply starts again.
    if resume and journal.path and journal.path.exists():
        journal.resume()
    return journal
