"""Refitting a campaign that has been amended with some faults.

Faults are compared by least squares with weights 1 / sigma^2, whatever the campaign's own weights, critical
sensors and loss: those say what matters to the engineer, not what is evidence.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from correlate.analysis.diagnosis.amend import amended
from correlate.analysis.diagnosis.faults import Fault
from correlate.campaign.campaign import Campaign
from correlate.campaign.parameters import Parameter
from correlate.optimisers import lsq
from correlate.optimisers.interface import BudgetSpent
from correlate.problem.compile import DEFAULT_SIGMA, compile_problem
from correlate.problem.objective import Objective
from correlate.search.search import Candidate, Search
from solver.arrays import Floats

#: Beside steady readings, a sensor's log weighs as this many at most: its errors are not independent.
LOG_WORTH = 16
#: The most parameter sets in one refit.
BUDGET = 80


@dataclass(frozen=True, eq=False)
class Amendment:
    """`sizes` and `values` are by symbol. `values` has the tuned parameters too."""

    faults: tuple[Fault, ...]
    sizes: Mapping[str, Parameter]
    values: Mapping[str, float]

    def plus(self, fault: Fault, size: Parameter | None) -> Amendment:
        sizes = {**self.sizes, size.name: size} if size else self.sizes
        return Amendment((*self.faults, fault), sizes, {**{n: s.value for n, s in sizes.items()}, **self.values})

    def minus(self, fault: Fault, campaign: Campaign) -> Amendment:
        sizes = {name: size for name, size in self.sizes.items() if name != fault.symbol}
        known = {**campaign.parameters, **sizes}
        values = {name: float(np.clip(self.values[name], p.min, p.max)) for name, p in known.items()}
        return Amendment(tuple(other for other in self.faults if other != fault), sizes, values)

    def of(self, campaign: Campaign) -> Campaign:
        return amended(campaign, self.faults, self.sizes, self.values)

    def vector(self, objective: Objective) -> Floats:
        return np.array([self.values[name] for name in objective.problem.parameters], float)


@dataclass(frozen=True, eq=False)
class Trial:
    """An amendment at its best. `left` is cost^2, infinite if it has no solution."""

    amendment: Amendment
    left: float
    residuals: Floats


def evidence(campaign: Campaign, changed: Campaign) -> Objective:
    """The objective for a `changed` campaign. A dead sensor keeps its rows, at 0, so that costs stay comparable."""
    problem = compile_problem(changed)
    weights, comparisons = [], []
    for case in problem.fitted:
        own, before = changed.cases[case.name].measurements, campaign.cases[case.name].measurements
        counts = [m.values.size for m in own]
        worth = [min(LOG_WORTH / m.values.size, 1) * (m.sensor.section.weight > 0) for m in before]
        alive = np.repeat([m.sensor.section.weight > 0 for m in own], counts)
        weights.append(np.repeat(worth, counts) / np.nan_to_num(case.points.sigma, nan=DEFAULT_SIGMA) ** 2)
        comparisons.append(replace(case, points=replace(case.points, to_kelvin=case.points.to_kelvin * alive)))
    total = sum(own.sum() for own in weights) / len(weights)
    comparisons = [
        replace(case, points=replace(case.points, share=own / total))
        for case, own in zip(comparisons, weights, strict=True)
    ]
    return replace(Objective.of(changed, replace(problem, comparisons=comparisons)), loss="squares")


def descend(objective: Objective, starts: Sequence[Floats]) -> Candidate:
    """Downhill from the best of `starts`, which are values."""
    search = Search(objective, BUDGET)
    with suppress(BudgetSpent):
        start = min((search.solve(objective.space.point(values)) for values in starts), key=lambda one: one.cost)
        if search.dimension and np.isfinite(start.cost):
            lsq.descend(search, start.point, lsq.Options(tolerance=1e-6))
    return search.answer


def refit(campaign: Campaign, starts: Sequence[Amendment]) -> Trial:
    """`starts` differ only in their values."""
    objective = evidence(campaign, starts[0].of(campaign))
    best = descend(objective, [start.vector(objective) for start in starts])
    if np.isinf(best.cost):
        return Trial(starts[0], np.inf, np.empty(0))
    values = objective.space.values(best.point)
    found = dict(zip(objective.problem.parameters, values.tolist(), strict=True))
    return Trial(replace(starts[0], values=found), best.cost**2, objective.problem.residuals(values))
