"""One search from start to end."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from correlate.campaign.schema.fit import FitSection
from correlate.optimisers import lsq, optimiser
from correlate.optimisers.interface import BudgetSpent
from correlate.problem.objective import Objective
from correlate.search.journal import Journal
from correlate.search.search import Progress, Search
from correlate.search.workers import Workers

#: Polishing gets at most this share of a budget that the user has set.
POLISH_SHARE = 0.25


@dataclass(frozen=True)
class Run:
    search: Search
    seconds: float
    interrupted: bool


def describe(settings: FitSection) -> dict[str, Any]:
    """The settings that bear on the chosen method."""
    keys = {"method", "seed", "budget", "polish", "loss", "loss_scale", "priors", settings.method}
    return settings.model_dump(include=keys | ({"lsq"} if settings.polish else set()))


def run_search(
    objective: Objective,
    settings: FitSection,
    workers: Workers,
    journal: Journal | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Run:
    """The nominal point is the first evaluation. Ctrl-C ends the run with what has been found."""
    method, options, dimension = (
        optimiser(settings.method),
        getattr(settings, settings.method),
        objective.space.start.size,
    )
    polish = (
        lsq.default_budget(dimension, settings.lsq) if settings.polish and settings.method not in ("auto", "lsq") else 0
    )
    budget = settings.budget or method.default_budget(dimension, options) + polish
    reserved = min(polish, int(POLISH_SHARE * budget))
    search = Search(objective, budget, settings.seed, workers, journal, progress)
    began, interrupted = time.perf_counter(), False
    try:
        with suppress(BudgetSpent):
            search.solve(search.start)
            with search.allowance(search.remaining - reserved):
                method.minimise(search, options)
            if polish:
                lsq.descend(search, search.best.point, settings.lsq)
    except KeyboardInterrupt:
        interrupted = True
        search.journal.save()
    return Run(search, time.perf_counter() - began, interrupted)
