"""The posterior of the tuned parameters, from emcee (Foreman-Mackey and others 2013)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.likelihood import Likelihood
from correlate.analysis.posterior_sampling import (
    LONG_ENOUGH,
    MIXED,
    autocorrelation,
    has_converged,
    sample,
    split_r_hat,
)
from correlate.errors import InputError, require_extra
from correlate.result import Result
from correlate.search.parallel import open_workers

#: The most steps by default. A transient takes far longer to solve than a steady state.
STEADY_STEPS, TRANSIENT_STEPS = 6000, 1000
FEWEST_STEPS = 10
#: So many samples go into result.json.
SAVED = 1000


@dataclass(frozen=True, eq=False)
class Posterior:
    """`parameters` has a row for each, and `samples` one for each thinned draw; see docs/posterior.md."""

    parameters: pd.DataFrame
    samples: pd.DataFrame
    converged: bool
    walkers: int
    steps: int
    acceptance: float
    evaluations: int
    failed_evaluations: int
    seed: int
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
                f"has an autocorrelation time of {time:.0f} steps or more, and needs {LONG_ENOUGH} of those; "
                f"split R-hat is up to {table['r_hat'].max():.2f}, where below {MIXED} is needed. Allow more steps, "
                "or give priors to what is undetermined"
            ]
        if self.optima > 1:
            found.append(f"the walkers started at the best of {self.optima} optima, and may not have seen the others")
        if self.failed_evaluations:
            found.append(f"{self.failed_evaluations:,} proposals had no solution, and were refused")
        return found

    def to_dict(self) -> dict[str, Any]:
        scalars = "converged walkers steps acceptance evaluations failed_evaluations seed interrupted findings"
        rows = self.parameters.drop(columns=["low", "high"]).to_dict("index")
        for name, row in rows.items():
            row["interval"] = self.parameters.loc[name, ["low", "high"]].tolist()
        saved = self.samples.iloc[np.unique(np.linspace(0, len(self.samples) - 1, SAVED).astype(int))]
        return {name: getattr(self, name) for name in scalars.split()} | {
            "parameters": rows,
            "samples": saved.to_dict("list"),
        }

    def sections(self) -> list[Any]:
        from correlate.report.posterior import posterior_sections  # imports matplotlib

        return posterior_sections(self)


def posterior(
    result: Result,
    *,
    steps: int | None = None,
    walkers: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Posterior:
    """Sample until the chain has converged, or for `steps` at most. The seed is the fit's by default.

    The prior is flat between the bounds, in the logarithm on a log scale, times the campaign's priors.
    Ctrl-C, or KeyboardInterrupt raised by `progress`, gives the chain so far, marked as interrupted.
    """
    require_extra("emcee", "analysis")
    objective, names = result._objective, list(result.values)
    steady = all(case.times.size == 1 for case in objective.problem.fitted)
    steps = (STEADY_STEPS if steady else TRANSIENT_STEPS) if steps is None else steps
    walkers = max(64 if steady else 24, (4 if steady else 3) * len(names)) if walkers is None else walkers
    seed = result.seed if seed is None else seed
    if steps < FEWEST_STEPS or walkers < 2 * len(names) + 2 or seed < 0:
        raise InputError(f"a posterior needs {FEWEST_STEPS} steps and {2 * len(names) + 2} walkers, and a seed from 0")
    with open_workers(Likelihood.at(objective, np.array(list(result.values.values()))), jobs, cluster) as workers:
        chain = sample(workers, walkers, steps, seed, progress or (lambda *_: None))

    times, values = autocorrelation(chain.points), objective.space.values(chain.points)
    flat = values.reshape(-1, len(names))
    low, median, high = np.quantile(flat, [0.025, 0.5, 0.975], axis=0)
    table = result.parameters[["value", "low", "high", "scale", "unit"]]
    table = table.rename(columns={"low": "linear_low", "high": "linear_high"}).assign(
        median=median,
        low=low,
        high=high,
        mean=flat.mean(axis=0),
        std=flat.std(axis=0),
        autocorrelation=times,
        effective_size=len(flat) / times,
        r_hat=split_r_hat(chain.points),
    )
    return Posterior(
        table,
        pd.DataFrame(values[:: max(int(times.min() / 2), 1)].reshape(-1, len(names)), columns=names),
        has_converged(chain.points),
        walkers,
        chain.steps,
        chain.acceptance,
        chain.evaluations,
        chain.failures,
        seed,
        chain.interrupted,
        len(result.optima),
    )
