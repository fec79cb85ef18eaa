"""The search methods side by side (van Zijl 2013, Table III)."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import pandas as pd

from correlate.analysis.execution import Execution
from correlate.analysis.outcome import Displayed
from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.campaign import FitSection
from correlate.core.output import as_csv, write_files
from correlate.problem.preparation import no_solution, objective_of, predictions, settings_for
from correlate.search.parallel import open_workers
from correlate.search.run import run_search, suited

FILE = "compare.csv"
COLUMNS = ["method", "seed", "fitness", "evaluations", "failed_evaluations", "seconds"]


@dataclass(frozen=True, eq=False)
class MethodComparison(Displayed):
    """Searches by several methods. `runs` has a row for each method and seed, with its fitness in K."""

    name: ClassVar[str] = "comparison"

    #: The campaign that was fitted.
    campaign: Campaign
    #: A row for each method and seed. Its fitness is in K.
    runs: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        """What looked wrong. Each warning is a `Finding`."""
        return list(self.campaign.warnings)

    @property
    def methods(self) -> pd.DataFrame:
        """Tabulate each method's best, median and worst fitness, and its median evaluations and seconds."""
        return self.runs.groupby("method", sort=False).agg(
            best=("fitness", "min"),
            median=("fitness", "median"),
            worst=("fitness", "max"),
            evaluations=("evaluations", "median"),
            seconds=("seconds", "median"),
        )

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the runs to compare.csv."""
        return write_files(Path(folder), {FILE: as_csv(self.runs)}, self.campaign.hashes)


def compare_methods(campaign: Campaign, asked: Sequence[FitSection], execution: Execution) -> MethodComparison:
    """Run one search for each of the settings, which differ only in method and seed."""
    objective, rows = objective_of(campaign, asked[0]), []
    # On an external solver, several names mean one method.
    runs = {(own.method, own.seed): own for own in (suited(settings, objective) for settings in asked)}
    with open_workers(objective, execution.jobs, execution.cluster, commands=objective.differenced) as workers:
        _, failures = predictions(campaign, objective.problem, objective.problem.nominal)
        # Loading libraries and compiled code must not count against the method that happens to come first.
        for name in () if objective.differenced else dict.fromkeys(settings.method for settings in asked):
            if run_search(objective, settings_for(campaign, method=name, budget=3), workers).interrupted:
                raise KeyboardInterrupt
        for (name, seed), settings in runs.items():
            if (run := run_search(objective, settings, workers)).interrupted:
                raise KeyboardInterrupt
            fitness = objective.score(run.search.answer.point)[1]
            rows.append((name, seed, fitness, run.search.evaluations, run.search.failures, run.seconds))
            execution.report(len(rows), len(runs))
    table = pd.DataFrame(rows, columns=COLUMNS)
    if (table["failed_evaluations"] == table["evaluations"]).all():
        raise no_solution(int(table["evaluations"].sum()), failures)
    return MethodComparison(campaign, table)
