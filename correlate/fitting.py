"""The main job."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.fit import FitSection
from correlate.errors import ComputationError, InputError
from correlate.optimisers import MethodName
from correlate.preparation import objective_of, predictions, settings_for
from correlate.provenance import input_hashes
from correlate.result import Result
from correlate.search.journal import Journal
from correlate.search.parallel import open_workers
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
    `progress`, gives the best result so far, marked as interrupted.
    """
    settings = settings_for(campaign, method=method, seed=seed, budget=budget, polish=polish, loss=loss)
    objective = objective_of(campaign, settings)
    journal = _journal(campaign, settings, checkpoint, resume)
    with open_workers(objective, jobs, cluster) as workers:
        before, failures = predictions(campaign, objective.problem, objective.problem.nominal)
        run = run_search(objective, settings, workers, journal, progress)
        if np.isinf(run.search.best.cost):
            if run.interrupted:
                raise KeyboardInterrupt
            cause = f"; at the nominal values, {failures[0]}" if failures else ""
            raise ComputationError(f"none of {run.search.evaluations} parameter sets has a solution{cause}")
        return Result(campaign, objective, settings, run, before, failures)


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
