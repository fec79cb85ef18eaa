"""Leave-one-case-out validation: each fitted case is predicted from a fit to the others."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.execution import Execution
from correlate.analysis.outcome import Outcome
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.estimation import Estimate, descend
from correlate.analysis.uncertainty.likelihood import Likelihood
from correlate.analysis.uncertainty.noise import MIN_SIGMA
from correlate.campaign.campaign import Campaign
from correlate.core.findings import Finding
from correlate.optimisers import lsq
from correlate.optimisers.interface import BudgetSpent
from correlate.problem.nuisance import Joint
from correlate.problem.objective import Objective
from correlate.problem.problem import Comparison
from correlate.problem.runners import FAILURES
from correlate.search.search import Search
from solver.arrays import Bools, Floats

#: A case is predicted badly if that is this many times worse than both the fit and its sensors' noise.
WORSE = 2.0
#: A parameter is unmoved if it has made less than this share of its change in the whole fit.
UNMOVED = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Outcome):
    """The outcome of cross-validation: each case's fitness in K, and the values fitted without it."""

    name = "cross_validation"

    #: Each case's fitness in K: before the fit, in the fit, and predicted by a fit without that case.
    cases: pd.DataFrame
    #: The parameters as fitted without each case.
    values: pd.DataFrame
    #: The fit's own table of parameters.
    fitted: pd.DataFrame

    @property
    def fitness(self) -> float:
        """The RMS of the cases' fitness in the fit, K."""
        return self._overall("fitted")

    @property
    def predicted_fitness(self) -> float:
        """The RMS over the cases that could be predicted: what to expect of a new case like them."""
        return self._overall("predicted")

    @property
    def overfitted(self) -> bool:
        """Whether the predictions are clearly worse than both the fit and the stated noise."""
        fitted, predicted, noise = (self._overall(column, fair=True) for column in ("fitted", "predicted", "noise"))
        return bool(predicted > WORSE * max(fitted, noise))

    def _overall(self, column: str, *, fair: bool = False) -> float:
        """Return the RMS over the cases. A `fair` one leaves out those that the others have no means to predict."""
        kept = [not (fair and self._determined_only_by[name]) for name in self.cases.index]
        return float(np.sqrt((self.cases.loc[kept, column] ** 2).mean()))

    @cached_property
    def _determined_only_by(self) -> dict[str, list[str]]:
        """For each case, the parameters that the fit has moved significantly and the other cases do not move."""
        value, initial, low, high = (self.fitted[column] for column in ("value", "initial", "low", "high"))
        moved, least = ~initial.between(low, high), UNMOVED * (value - initial).abs()
        return {
            case: list(value.index[moved & ((own - initial).abs() < least)]) for case, own in self.values.iterrows()
        }

    @property
    def findings(self) -> list[str]:
        fitted, predicted = (self._overall(column, fair=True) for column in ("fitted", "predicted"))
        figures = f"a case left out is predicted to {predicted:.3g} K, and fitted to {fitted:.3g} K"
        found: list[str] = []
        if self.overfitted:
            advice = "Tune fewer parameters, give them priors, or add cases"
            found.append(Finding("overfitted", f"the model is overfitted: {figures}. {advice}"))
        elif np.isfinite(predicted):
            found.append(Finding("not_overfitted", f"there is no sign of overfitting: {figures}"))
        for name, case in self.cases.iterrows():
            if np.isnan(case["predicted"]):
                found.append(Finding("no_solution", f"'{name}' has no solution at the values fitted without it"))
            elif only := self._determined_only_by[name]:
                text = f"only '{name}' determines {', '.join(only)}, so it is not counted in the test for overfitting"
                found.append(Finding("poorly_predicted", f"{text}. The others predict it to {case['predicted']:.3g} K"))
            elif case["predicted"] > WORSE * max(case["fitted"], case["noise"], self.fitness):
                found.append(Finding("poorly_predicted", self._poorly_predicted(name, case)))
        return found

    def _poorly_predicted(self, name: str, case: pd.Series) -> str:
        values = self.values.loc[name]
        moved = values.index[(values < self.fitted["low"]) | (values > self.fitted["high"])]
        text = f"'{name}' is fitted to {case['fitted']:.3g} K, but predicted only to {case['predicted']:.3g} K"
        text += ", which is worse than by the untuned model" if case["predicted"] > case["initial"] else ""
        return text + (f". The fit relies on it for {', '.join(moved)}" if len(moved) else "")

    def _figures(self) -> dict[str, Any]:
        cases, values = self.cases.to_dict("index"), self.values.to_dict("index")
        return {
            "fitness": self.fitness,
            "predicted_fitness": self.predicted_fitness,
            "overfitted": self.overfitted,
            "cases": {name: case | {"values": values[name]} for name, case in cases.items()},
        }


def require_cases(campaign: Campaign) -> None:
    if sum(case.fitted for case in campaign.cases.values()) < 2:
        raise (campaign.place / "cases").error("leaving one case out needs two or more with `use: fit`")


def leave_each_out(result: Result, objective: Objective, estimate: Estimate, execution: Execution) -> CrossValidation:
    fitted, values = objective.problem.fitted, np.array(list(result.values.values()))
    folds = execution.map(_without, (objective, estimate.joint), [(k, values) for k in range(len(fitted))])
    names = pd.Index([case.name for case in fitted], name="case")
    refitted, others, predicted = zip(*folds, strict=True)
    columns = {
        "initial": result.cases.loc[names, "initial_fitness"],
        "fitted": result.cases.loc[names, "fitness"],
        "predicted": predicted,
        "others": others,
        "noise": [np.sqrt(c.points.share @ np.nan_to_num(c.points.sigma, nan=MIN_SIGMA) ** 2) for c in fitted],
    }
    without = pd.DataFrame(refitted, names, list(result.values))
    return CrossValidation(result.campaign, {}, pd.DataFrame(columns, names), without, result.parameters)


def _without(shared: tuple[Objective, Joint], task: tuple[int, Floats]) -> tuple[Floats, float, float]:
    """Refit without one case, and return the values, their fitness on the other cases, and that on this one.

    What only this case determines goes back to its nominal value, so that the case does not help to predict itself.
    Its start alone is estimated from its own readings, since no other case can tell that.
    """
    (objective, joint), (k, values), options = shared, task, lsq.Options()
    cases, others = objective.problem.fitted, joint.objective.problem.fitted
    search = Search(_with_cases(objective, cases[:k] + cases[k + 1 :]), 2 * lsq.default_budget(values.size, options))
    for start in (objective.space.point(values), search.start):
        with suppress(BudgetSpent):
            lsq.descend(search, start, options)
    found = np.r_[objective.space.values(search.answer.point), np.zeros(len(joint.nuisances))]
    fitness, predicted, tuned = search.answer.fitness, np.nan, np.zeros(values.size, bool)
    with suppress(*FAILURES):
        if joint.objective.prior.index.size:
            rest = _with_cases(joint.objective, others[:k] + others[k + 1 :])
            found = _best(rest, found, None) * np.r_[~tuned, [nuisance.applied for nuisance in joint.nuisances]]
            fitness = rest.problem.fitness(found)
        alone = _with_cases(joint.objective, [others[k]])
        own = np.r_[tuned, np.array([nuisance.case == cases[k].name for nuisance in joint.nuisances], bool)]
        predicted = alone.problem.fitness(_best(alone, found, own) if own.any() else found)
    return found[: values.size], fitness, predicted


def _with_cases(objective: Objective, cases: Sequence[Comparison]) -> Objective:
    return replace(objective, problem=replace(objective.problem, comparisons=cases))


def _best(objective: Objective, start: Floats, free: Bools | None) -> Floats:
    return descend(*Likelihood.linearised(objective, start, free), free=free)[0].values
