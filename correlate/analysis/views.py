"""A case compiled to give chosen sensors and nodes, whether or not anything was measured."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.sensors import Sensor, node_sensor
from correlate.errors import InputError, suggestion
from correlate.problem.compile import compile_case, solving
from correlate.problem.runners import Runner
from correlate.search.workers import Workers
from solver import ModelError
from solver.arrays import Floats
from solver.expressions.tree import Expr
from solver.model.columns import texts
from solver.model.selection import matching, select_nodes

#: Is told the number of solves done, and of all.
Progress: TypeAlias = Callable[[int, int], None]

#: The most numbers that an analysis holds in one array: 2 GB.
MOST_NUMBERS = 250_000_000


@dataclass(frozen=True, eq=False)
class View:
    """Readings are times by sensors, in K or the sensor's own unit. `times` is NaN alone in a steady case."""

    name: str
    runner: Runner
    times: Floats
    sensors: tuple[Sensor, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return self.times.size, len(self.sensors)

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        """The readings, and their derivatives with the variables on a last axis."""
        readings, slopes = self.runner.linearise(values)
        return readings.reshape(self.shape), slopes.reshape(*self.shape, values.size)

    def population(self, candidates: Floats) -> Floats:
        """Readings for each row of `candidates`. NaN for one that has no solution."""
        with np.errstate(all="ignore"):
            readings = self.runner.population(np.ascontiguousarray(candidates.T), self.times.size * len(self.sensors))
        return np.where(np.isfinite(readings).all(axis=0), readings, np.nan).T.reshape(-1, *self.shape)


def compile_view(
    campaign: Campaign, case: Case, sensors: Sequence[Sensor], free: Mapping[str, float], values: Mapping[str, Expr]
) -> View:
    # By position, since a sensor and a node may share a name.
    watched = replace(case, sensors={str(k): sensor for k, sensor in enumerate(sensors)}, measurements=())
    with solving(campaign, case):
        compiled = compile_case(watched, free, values)
    return View(case.name, compiled.runner, compiled.times, tuple(sensors))


def solve_all(workers: Workers, case: int, candidates: Floats, progress: Progress | None = None) -> Floats:
    """`View.population` for one of the views that the workers share, in batches that do not depend on them."""
    view = workers.shared[case]
    starts = range(0, len(candidates), view.runner.batch)
    readings = np.empty((len(candidates), *view.shape))
    batches = [(case, candidates[start : start + view.runner.batch]) for start in starts]
    for start, batch in zip(starts, workers.map(_solve_batch, batches), strict=True):
        readings[start : start + len(batch)] = batch
        if progress:
            progress(case * len(candidates) + start + len(batch), len(workers.shared) * len(candidates))
    return readings


def _solve_batch(views: Sequence[View], batch: tuple[int, Floats]) -> Floats:
    return views[batch[0]].population(batch[1])


def free_nodes(case: Case) -> list[Sensor]:
    nodes = case.model.nodes
    return [node_sensor(name) for name in nodes.name[~nodes.boundary.given & ~nodes.auxiliary]]


def nodes_matching(case: Case, pattern: str) -> list[str]:
    try:
        return list(case.model.nodes.name[select_nodes(case.model, [pattern])])
    except ModelError:
        return []


def cases_matching(campaign: Campaign, patterns: Sequence[str]) -> list[Case]:
    names, chosen = texts(list(campaign.cases)), set()
    for pattern in as_list(patterns):
        if not (found := list(names[matching(names, pattern)])):
            raise InputError(f"there is no case '{pattern}'{suggestion(pattern, campaign.cases)}")
        chosen.update(found)
    return [case for name, case in campaign.cases.items() if name in chosen]


def as_list(patterns: Sequence[str]) -> list[str]:
    return [patterns] if isinstance(patterns, str) else list(patterns)


def at_least(least: int, **counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and count < least:
            raise InputError(f"{name} should be {least} or more, not {count}")
