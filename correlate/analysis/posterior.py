"""The posterior of the tuned parameters, from emcee (Foreman-Mackey and others 2013)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.calibration import Calibration
from correlate.analysis.execution import Execution
from correlate.analysis.likelihood import Likelihood
from correlate.analysis.outcome import Outcome, beside_linear, by_name
from correlate.analysis.posterior_sampling import (
    LONG_ENOUGH,
    MIXED,
    autocorrelation,
    has_converged,
    sample,
    split_r_hat,
)
from correlate.analysis.views import MOST_NUMBERS
from correlate.errors import InputError
from correlate.problem.objective import Objective
from solver.arrays import Floats

#: The most steps by default. A transient takes far longer to solve than a steady state.
STEADY_STEPS, TRANSIENT_STEPS = 6000, 1000
#: So many samples go into the JSON file.
SAVED = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Outcome):
    """`parameters` has a row for each, and `samples` one for each thinned draw; see docs/posterior.md."""

    name = "posterior"
    table_files = ("posterior.csv",)

    parameters: pd.DataFrame
    samples: pd.DataFrame
    converged: bool
    steps: int
    acceptance: float
    evaluations: int
    failed_evaluations: int
    interrupted: bool
    #: The distinct optima that the fit found.
    optima: int

    @property
    def findings(self) -> list[str]:
        table = self.parameters
        found = [f"the chain has converged, and is worth {table['effective_size'].min():,.0f} independent samples"]
        if not self.converged:
            slowest, time = table["autocorrelation"].idxmax(), table["autocorrelation"].max()
            found = [
                f"the chain has NOT converged in {self.steps:,} steps, so its intervals may be too narrow: {slowest} "
                f"has an autocorrelation time of {time:.1f} steps or more, and needs {LONG_ENOUGH} of those; "
                f"split R-hat is up to {table['r_hat'].max():.2f}, where below {MIXED} is needed. Allow more steps, "
                "or give priors to what is undetermined"
            ]
        if self.optima > 1:
            found.append(f"the walkers started at the best of {self.optima} optima, and may not have seen the others")
        if self.failed_evaluations:
            found.append(f"{self.failed_evaluations:,} proposals had no solution, and were refused")
        return found

    def _figures(self) -> dict[str, Any]:
        scalars = ("converged", "steps", "acceptance", "evaluations", "failed_evaluations", "interrupted")
        saved = self.samples.iloc[np.unique(np.linspace(0, len(self.samples) - 1, SAVED).astype(int))]
        tables = {"parameters": by_name(self.parameters), "samples": saved.to_dict("list")}
        return {name: getattr(self, name) for name in scalars} | tables

    def tables(self) -> list[pd.DataFrame]:
        return [self.samples]


def sample_posterior(
    result: Calibration, objective: Objective, steps: int | None, walkers: int | None, seed: int, execution: Execution
) -> Posterior:
    names, steady = list(result.values), all(case.times.size == 1 for case in objective.problem.fitted)
    steps = steps or (STEADY_STEPS if steady else TRANSIENT_STEPS)
    walkers = walkers or max(64 if steady else 24, (4 if steady else 3) * len(names))
    if steps * walkers * len(names) > MOST_NUMBERS:
        raise InputError(f"a chain of {steps:,} steps of {walkers:,} walkers would not fit in memory; take fewer")
    with execution.workers(Likelihood.at(objective, np.array(list(result.values.values())))) as workers:
        chain = sample(workers, walkers, steps, seed, execution.report)
    times, values = autocorrelation(chain.points), objective.space.values(chain.points)
    summary = _summary(values.reshape(-1, len(names)), times) | {"r_hat": split_r_hat(chain.points)}
    return Posterior(
        result.campaign,
        {"steps": steps, "walkers": walkers, "seed": seed},
        beside_linear(result.parameters).assign(**summary),
        pd.DataFrame(values[:: max(int(times.min() / 2), 1)].reshape(-1, len(names)), columns=names),
        has_converged(chain.points),
        chain.steps,
        chain.acceptance,
        chain.evaluations,
        chain.failures,
        chain.interrupted,
        len(result.optima),
    )


def _summary(draws: Floats, times: Floats) -> dict[str, Floats]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    spread = {"median": median, "low": low, "high": high, "mean": draws.mean(axis=0), "std": draws.std(axis=0)}
    return spread | {"autocorrelation": times, "effective_size": len(draws) / times}
