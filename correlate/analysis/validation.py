"""Leave-one-case-out validation: each fitted case is predicted from a fit to the others."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.noise import LEAST_SIGMA
from correlate.campaign.campaign import Campaign
from correlate.optimisers import lsq
from correlate.optimisers.interface import BudgetSpent
from correlate.problem.objective import Objective
from correlate.problem.runners import FAILURES
from correlate.result import Result
from correlate.search.parallel import open_workers
from correlate.search.search import Search
from solver.arrays import Floats

#: A case is predicted badly if that is this many times worse than both the fit and its sensors' noise.
WORSE = 2.0


@dataclass(frozen=True, eq=False)
class Validation:
    """`cases` has each one's fitness in K, and `parameters` the values fitted without it; see docs/diagnosis.md."""

    cases: pd.DataFrame
    parameters: pd.DataFrame
    #: The fit's own table of parameters.
    fitted: pd.DataFrame

    @property
    def fitness(self) -> float:
        return self._overall("fitted")

    @property
    def predicted_fitness(self) -> float:
        """The RMS over the cases that could be predicted: what to expect of a new case like them."""
        return self._overall("predicted")

    @property
    def overfitted(self) -> bool:
        return bool(self.predicted_fitness > WORSE * max(self.fitness, self._overall("noise")))

    def _overall(self, column: str) -> float:
        return float(np.sqrt((self.cases[column] ** 2).mean()))

    @property
    def findings(self) -> list[str]:
        figures = f"a case left out is predicted to {self.predicted_fitness:.3g} K, and fitted to {self.fitness:.3g} K"
        found = [
            f"the model is overfitted: {figures}. Tune fewer parameters, give them priors, or add cases"
            if self.overfitted
            else f"there is no sign of overfitting: {figures}"
        ]
        found = found if np.isfinite(self.predicted_fitness) else []
        for name, case in self.cases.iterrows():
            if np.isnan(case["predicted"]):
                found.append(f"'{name}' has no solution at the values fitted without it")
            elif case["predicted"] > WORSE * max(case["fitted"], case["noise"], self.fitness):
                found.append(self._poorly_predicted(name, case))
        return found

    def _poorly_predicted(self, name: str, case: pd.Series) -> str:
        values = self.parameters.loc[name]
        moved = values.index[(values < self.fitted["low"]) | (values > self.fitted["high"])]
        text = f"'{name}' is fitted to {case['fitted']:.3g} K, but predicted only to {case['predicted']:.3g} K"
        text += ", which is worse than by the untuned model" if case["predicted"] > case["initial"] else ""
        return text + (f". The fit relies on it for {', '.join(moved)}" if len(moved) else "")

    def to_dict(self) -> dict[str, Any]:
        cases = self.cases.to_dict("index")
        return {
            "fitness": self.fitness,
            "predicted_fitness": self.predicted_fitness,
            "overfitted": self.overfitted,
            "cases": {
                name: cases[name] | {"parameters": row} for name, row in self.parameters.to_dict("index").items()
            },
            "findings": self.findings,
        }

    def sections(self) -> list[Any]:
        from correlate.report.validation import validation_sections  # imports matplotlib

        return validation_sections(self)


def require_cases(campaign: Campaign) -> None:
    if sum(case.fitted for case in campaign.cases.values()) < 2:
        raise (campaign.place / "cases").error("leaving one case out needs two or more with `use: fit`")


def cross_validate(
    result: Result,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Validation:
    """Refit without each case in turn, and predict it. Nothing is random. `progress` is told the cases done."""
    require_cases(result.campaign)
    objective, values = result._objective, np.array(list(result.values.values()))
    fitted, folds = objective.problem.fitted, []
    with open_workers(objective, jobs, cluster) as workers:
        for fold in workers.map(_without, [(k, values) for k in range(len(fitted))]):
            folds.append(fold)
            if progress:
                progress(len(folds), len(fitted))
    names = pd.Index([case.name for case in fitted], name="case")
    refitted, others, predicted = zip(*folds, strict=True)
    columns = {
        "initial": result.cases.loc[names, "initial_fitness"],
        "fitted": result.cases.loc[names, "fitness"],
        "predicted": predicted,
        "others": others,
        "noise": [np.sqrt(c.points.share @ np.nan_to_num(c.points.sigma, nan=LEAST_SIGMA) ** 2) for c in fitted],
    }
    return Validation(
        pd.DataFrame(columns, names), pd.DataFrame(refitted, names, list(result.values)), result.parameters
    )


def _without(objective: Objective, task: tuple[int, Floats]) -> tuple[Floats, float, float]:
    """The values, their fitness on the other cases, and that on this one.

    What only this case determines goes back to its nominal value, so that the case does not help to predict itself.
    """
    k, values = task
    cases, options = objective.problem.fitted, lsq.Options()
    rest = replace(objective, problem=replace(objective.problem, comparisons=cases[:k] + cases[k + 1 :]))
    search = Search(rest, 2 * lsq.default_budget(values.size, options))
    for start in (objective.space.point(values), search.start):
        with suppress(BudgetSpent):
            lsq.descend(search, start, options)
    found, predicted = objective.space.values(search.answer.point), np.nan
    with suppress(*FAILURES):
        predicted = cases[k].points.phi(cases[k].predict(found))
    return found, search.answer.fitness, predicted
