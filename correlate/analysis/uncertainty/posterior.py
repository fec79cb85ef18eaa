"""The posterior of the tuned parameters, sampled in the unit cube by emcee (Foreman-Mackey and others 2013)."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.execution import Execution, Tally
from correlate.analysis.outcome import Outcome, beside_linear, by_name
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.likelihood import Likelihood
from correlate.analysis.uncertainty.profile import with_linear_intervals
from correlate.analysis.views import MAX_NUMBERS
from correlate.core.errors import InputError, require_extra
from correlate.core.findings import Finding
from correlate.search.workers import Workers
from solver.arrays import Floats

#: A chain is long enough at this many autocorrelation times (emcee's advice), if its split R-hat is below this.
LONG_ENOUGH, MIXED = 50, 1.05
#: Convergence is checked every so many steps, and this share of the chain is dropped as burn-in.
CHECK_EVERY, BURN_IN = 100, 0.25
#: The degrees of freedom of the proposal from the linear model. Heavy tails keep it from missing the true ones.
TAILS = 6.0
#: The most steps by default. A transient takes far longer to solve than a steady state.
STEADY_STEPS, TRANSIENT_STEPS = 6000, 1000
#: So many samples go into the JSON file.
SAVED = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Outcome):
    """The sampled posterior: a row of `parameters` for each parameter, and one of `samples` for each thinned draw."""

    name = "posterior"
    table_files = ("posterior.csv",)

    #: A row for each parameter, with its median, its 95% interval and its convergence diagnostics.
    parameters: pd.DataFrame
    #: A row for each thinned draw, and a column for each parameter.
    samples: pd.DataFrame
    #: Whether the chain converged.
    converged: bool
    #: The number of steps of the chain.
    steps: int
    #: The share of the proposed moves that were accepted.
    acceptance: float
    #: The number of parameter sets that were solved.
    evaluations: int
    #: The number of parameter sets that had no solution.
    failed_evaluations: int
    #: Whether the user stopped the chain.
    interrupted: bool
    #: The distinct optima that the fit found.
    optima: int

    @property
    def findings(self) -> list[str]:
        table = self.parameters
        text = f"the chain has converged, and is worth {table['effective_size'].min():,.0f} independent samples"
        if not self.converged:
            slowest, time = table["autocorrelation"].idxmax(), table["autocorrelation"].max()
            text = (
                f"the chain has NOT converged in {self.steps:,} steps, so its intervals may be too narrow: {slowest} "
                f"has an autocorrelation time of {time:.1f} steps or more, and needs {LONG_ENOUGH} of those; "
                f"split R-hat is up to {table['r_hat'].max():.2f}, where below {MIXED} is needed. Allow more steps, "
                "or give priors to what is undetermined"
            )
        found: list[str] = [Finding("converged" if self.converged else "not_converged", text)]
        if self.optima > 1:
            text = f"the walkers started at the best of {self.optima} optima, and may not have seen the others"
            found.append(Finding("several_optima", text))
        if self.failed_evaluations:
            text = f"{self.failed_evaluations:,} proposals had no solution, and were refused"
            found.append(Finding("no_solution", text))
        return found

    def _figures(self) -> dict[str, Any]:
        scalars = ("converged", "steps", "acceptance", "evaluations", "failed_evaluations", "interrupted")
        saved = self.samples.iloc[np.unique(np.linspace(0, len(self.samples) - 1, SAVED).astype(int))]
        tables = {"parameters": by_name(self.parameters), "samples": saved.to_dict("list")}
        return {name: getattr(self, name) for name in scalars} | tables

    def tables(self) -> list[pd.DataFrame]:
        return [self.samples]


def sample_posterior(
    result: Result, likelihood: Likelihood, steps: int | None, walkers: int | None, seed: int, execution: Execution
) -> Posterior:
    objective, size = likelihood.objective, likelihood.best.size
    names, steady = list(result.values), all(case.times.size == 1 for case in objective.problem.fitted)
    steps = steps or (STEADY_STEPS if steady else TRANSIENT_STEPS)
    walkers = walkers or max(64 if steady else 24, (4 if steady else 3) * size)
    walkers = max(walkers, 2 * size + 2)  # the nuisance quantities are sampled too
    if steps * walkers * size > MAX_NUMBERS:
        raise InputError(f"a chain of {steps:,} steps of {walkers:,} walkers would not fit in memory; take fewer")
    with execution.workers(likelihood) as workers:
        chain = _sample(workers, walkers, steps, seed, execution.report)
    points, values = (all_of[..., : len(names)] for all_of in (chain.points, objective.space.values(chain.points)))
    times = autocorrelation(points)
    summary = _summary(values.reshape(-1, len(names)), times) | {"r_hat": split_r_hat(points)}
    return Posterior(
        result.campaign,
        {"steps": steps, "walkers": walkers, "seed": seed},
        beside_linear(with_linear_intervals(result)).assign(**summary),
        pd.DataFrame(values[:: max(int(times.min() / 2), 1)].reshape(-1, len(names)), columns=names),
        _has_converged(chain.points),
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


@dataclass(frozen=True)
class _Chain:
    """A finished run, whose `points` are steps by walkers by coordinates, after the burn-in."""

    points: Floats
    steps: int
    acceptance: float
    evaluations: int
    failures: int
    interrupted: bool


def autocorrelation(points: Floats) -> Floats:
    """Return each coordinate's integrated autocorrelation time in steps, or the chain's length if it never moved."""
    with np.errstate(all="ignore"):
        times = require_extra("emcee", "analysis").autocorr.integrated_time(points, tol=0)
    return np.asarray(np.maximum(np.nan_to_num(times, nan=len(points)), 1))


def split_r_hat(points: Floats) -> Floats:
    """Return Gelman and Rubin's ratio of the whole spread to that within each half of each walker's chain."""
    half = len(points) // 2
    if half < 2:
        return np.full(points.shape[2], np.inf)
    halves = np.concatenate([points[:half], points[half : 2 * half]], axis=1)
    within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
    return np.asarray(np.sqrt((half - 1) / half + between / np.maximum(within, 1e-300)))


def _has_converged(points: Floats) -> bool:
    return bool(len(points) >= LONG_ENOUGH * autocorrelation(points).max() and split_r_hat(points).max() < MIXED)


def _sample(workers: Workers, walkers: int, steps: int, seed: int, progress: Tally) -> _Chain:
    """Sample the likelihood that `workers` share, until convergence or for `steps`. Ctrl-C keeps the chain so far."""
    emcee, likelihood = require_extra("emcee", "analysis"), workers.shared
    density, linear = _Density(workers), _LaplaceProposal(likelihood)
    random = np.random.RandomState(np.random.MT19937(seed))
    moves = [(emcee.moves.MHMove(linear.propose), 0.4), (emcee.moves.DEMove(), 0.4), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(walkers, likelihood.best.size, density, moves=moves, vectorize=True)
    start = emcee.State(_start(density, linear, walkers, random), random_state=random.get_state())
    kept: list[Floats] = []
    moved, interrupted = 0, True
    with suppress(KeyboardInterrupt), np.errstate(invalid="ignore"):
        for state in sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True):
            moved += int(np.any(state.coords != kept[-1], axis=1).sum()) if kept else 0
            kept.append(state.coords.copy())
            progress(len(kept), steps)
            if len(kept) % (CHECK_EVERY * (1 + len(kept) // 2000)) == 0 and _has_converged(_after_burn_in(kept)):
                break
        interrupted = False
    if len(kept) < 2:
        raise KeyboardInterrupt
    acceptance = moved / walkers / (len(kept) - 1)
    return _Chain(_after_burn_in(kept), len(kept), acceptance, density.evaluations, density.failures, interrupted)


def _after_burn_in(kept: list[Floats]) -> Floats:
    return np.array(kept[int(BURN_IN * len(kept)) :])


class _Density:
    """The log density, solved in batches that do not depend on the number of workers, so that no rounding does."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self.evaluations, self.failures = workers, 0, 0

    def __call__(self, points: Floats) -> Floats:
        likelihood: Likelihood = self._workers.shared
        inside, size = np.all((points >= 0) & (points <= 1), axis=1), likelihood.objective.problem.batch
        batches = [points[inside][first : first + size] for first in range(0, inside.sum(), size)]
        rise = np.full(len(points), np.inf)
        rise[inside] = np.concatenate([np.empty(0), *self._workers.map(Likelihood.rise, batches)])
        self.evaluations += int(inside.sum())
        self.failures += int(np.isinf(rise[inside]).sum())
        return likelihood.log_density(rise)


class _LaplaceProposal:
    """An independence proposal: Student's t about the fit, no wider than the bounds. A linear model mixes at once."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.centre, size = likelihood.best, likelihood.best.size
        rows = np.vstack([likelihood.jacobian(self.centre), np.sqrt(12) * np.eye(size)])
        self._whitening = np.linalg.qr(rows).R

    def draw(self, count: int, random: Any) -> Floats:
        white = random.standard_normal((self.centre.size, count)) / np.sqrt(random.chisquare(TAILS, count) / TAILS)
        return np.asarray(self.centre + np.linalg.solve(self._whitening, white).T)

    def propose(self, points: Floats, random: Any) -> tuple[Floats, Floats]:
        """Return new points, and the logarithms of their Hastings ratios."""
        new = self.draw(len(points), random)
        distances = (np.sum(((one - self.centre) @ self._whitening.T) ** 2, axis=1) for one in (new, points))
        after, before = (np.log1p(distance / TAILS) for distance in distances)
        return new, (TAILS + self.centre.size) / 2 * (after - before)


def _start(density: _Density, linear: _LaplaceProposal, walkers: int, random: Any) -> Floats:
    """Draw starts from the linear model, reflected into the cube. A very unlikely one moves towards the fit."""
    points = 1 - np.abs(linear.draw(walkers, random) % 2 - 1)
    for _ in range(30):
        if not (poor := density(points) < -5 - linear.centre.size).any():
            break
        points[poor] = (points[poor] + linear.centre) / 2
    return points
