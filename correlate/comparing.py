"""The methods side by side (van Zijl 2013, Table III)."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.errors import InputError
from correlate.external.fitting import workers_for
from correlate.optimisers import METHODS, MethodName
from correlate.preparation import objective_of, predictions, settings_for
from correlate.search.run import run_search


def compare(
    campaign: Campaign,
    methods: Sequence[MethodName] = METHODS,
    *,
    seeds: int | Iterable[int] = 3,
    budget: int | None = None,
    polish: bool | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """A row of method, seed, fitness (K), evaluations, failed and seconds for each run.

    `seeds` is a list of them, or how many to take from 0. `progress` gets the runs done and their number.
    """
    chosen = list(range(seeds) if isinstance(seeds, int) else seeds)
    runs = [settings_for(campaign, method=m, seed=s, budget=budget, polish=polish) for m in methods for s in chosen]
    # On an external solver, several names mean one method.
    runs = list({(settings.method, settings.seed): settings for settings in runs}.values())
    if not runs:
        raise InputError("a comparison needs at least one method and one seed")
    objective, rows = objective_of(campaign), []
    with workers_for(campaign, objective, jobs, cluster) as workers:
        predictions(campaign, objective.problem, objective.problem.nominal)
        # Loading libraries and compiled code must not count against the method that happens to come first.
        for method in () if campaign.is_external else methods:
            run_search(objective, settings_for(campaign, method=method, budget=3), workers)
        for done, settings in enumerate(runs, 1):
            run = run_search(objective, settings, workers)
            if run.interrupted:
                raise KeyboardInterrupt
            fitness = objective.score(run.search.answer.point)[1]
            rows.append(
                (
                    settings.method,
                    settings.seed,
                    fitness,
                    run.search.evaluations,
                    run.search.failures,
                    run.seconds,
                )
            )
            if progress:
                progress(done, len(runs))
    return pd.DataFrame(rows, columns=["method", "seed", "fitness", "evaluations", "failed", "seconds"])


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """For each method: the best, median and worst fitness, and the median evaluations and time."""
    return runs.groupby("method", sort=False).agg(
        best=("fitness", "min"),
        median=("fitness", "median"),
        worst=("fitness", "max"),
        evaluations=("evaluations", "median"),
        seconds=("seconds", "median"),
    )
