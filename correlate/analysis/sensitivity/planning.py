"""Planning a test: the D-optimal sensor positions and phases, which maximise log det(prior + sum A_i' A_i)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from correlate.analysis.sensitivity.local import READINGS_PER_LOG, Study, expected_intervals, prior_information
from correlate.analysis.views import free_nodes
from correlate.campaign.cases.case import Case
from correlate.campaign.model.sensors import Sensor
from correlate.campaign.selection import as_list, nodes_matching
from correlate.core.errors import InputError, suggestion
from solver.arrays import Floats

#: Up to this many subsets, all are tried.
MAX_SUBSETS = 2000
#: Among few candidates the exchange is cheap, and is started from several first choices.
STARTS, CHEAP = 8, 2_000_000
CHOICES = ["kind", "name", "bits", "informs"]
#: A value that is equally likely anywhere in the unit interval has the variance 1/12.
FROM_BOUNDS = 12.0


@dataclass(frozen=True)
class Plan:
    """A test plan: the sensors and phases that determine the parameters best."""

    #: Each chosen sensor or phase, with the bits of information that it adds.
    choices: pd.DataFrame
    #: The 95% interval to expect for each parameter from this plan.
    intervals: pd.DataFrame


@dataclass(frozen=True)
class _Options:
    """`rows` has for each phase sensors by times by parameters. The last `fixed` sensors are always read."""

    rows: list[Floats]
    fixed: int
    prior: Floats

    def by_sensor(self, phases: list[int]) -> tuple[Floats, Floats]:
        rows = np.concatenate([self.rows[k] for k in phases], axis=1)
        first_fixed = len(rows) - self.fixed
        return rows[:first_fixed], information(rows, self.prior, list(range(first_fixed, len(rows))))

    def by_phase(self, sensors: list[int]) -> tuple[Floats, Floats]:
        size, read = len(self.prior), [*sensors, *range(-self.fixed, 0)]
        padded = [np.vstack([rows[read].reshape(-1, size), np.zeros((size, size))]) for rows in self.rows]
        return np.array([np.linalg.qr(rows, mode="r") for rows in padded]), self.prior

    def information(self, sensors: list[int], phases: list[int]) -> Floats:
        return information(*self.by_phase(sensors), phases)


def design(study: Study, sensors: int | None, phases: int | None, candidates: Sequence[str], keep: bool) -> Plan:
    """Plan a test. Without `sensors` the campaign's own are read; with `keep` they are read beside the chosen."""
    offered = _candidates(study, as_list(candidates)) if sensors else lambda case: []
    installed = study.sensors if keep and sensors else study.watched() if not sensors else lambda case: []
    case_names, names, options = _options(study, offered, installed)
    for kind, count, available in (("sensors", sensors, names), ("phases", phases, case_names)):
        if count and count > len(available):
            raise InputError(f"{count} {kind} cannot be chosen from {len(available)}")
    chosen_sensors, chosen_phases = _alternate(options, sensors or 0, phases)
    choices = _choices(study, "sensor", names, *options.by_sensor(chosen_phases), chosen_sensors)
    if phases:
        choices += _choices(study, "phase", case_names, *options.by_phase(chosen_sensors), chosen_phases)
    intervals = expected_intervals(study, options.information(chosen_sensors, chosen_phases) - options.prior)
    return Plan(pd.DataFrame(choices, columns=CHOICES), intervals)


def _candidates(study: Study, patterns: list[str]) -> Callable[[Case], list[Sensor]]:
    """Return a function that gives a case's candidate sensors. A pattern names a sensor, or else nodes."""
    if not patterns:
        return free_nodes
    sensors = {sensor.name for case in study.cases for sensor in study.sensors(case)} & set(patterns)
    nodes: set[str] = set()
    for pattern in (pattern for pattern in patterns if pattern not in sensors):
        if not (found := {node for case in study.cases for node in nodes_matching(case, pattern)}):
            raise InputError(f"there is no node or sensor '{pattern}'{suggestion(pattern, study.cases[0].model.index)}")
        nodes |= found - sensors
    return lambda case: [
        *(sensor for sensor in study.sensors(case) if sensor.name in sensors),
        *(sensor for sensor in free_nodes(case) if sensor.name in nodes),
    ]


def _options(
    study: Study, offered: Callable[[Case], list[Sensor]], installed: Callable[[Case], list[Sensor]]
) -> tuple[list[str], list[str], _Options]:
    fixed = {sensor.name: sensor for case in study.cases for sensor in installed(case)}
    taken = {*fixed, *(sensor.nodes[0] for sensor in fixed.values() if len(sensor.nodes) == 1)}
    names = [name for name in dict.fromkeys(s.name for case in study.cases for s in offered(case)) if name not in taken]
    position = {name: k for k, name in enumerate([*names, *fixed])}
    responses = study.responses(
        lambda case: [*(sensor for sensor in offered(case) if sensor.name not in taken), *installed(case)],
        READINGS_PER_LOG,
    )
    size, rows = len(study.campaign.parameters), []
    for response in responses:
        rows.append(np.zeros((len(position), len(response.jacobian), size)))
        rows[-1][[position[sensor.name] for sensor in response.view.sensors]] = response.rows
    prior = prior_information(study) + FROM_BOUNDS * np.eye(size)
    return [response.view.name for response in responses], names, _Options(rows, len(fixed), prior)


def _alternate(options: _Options, sensors: int, phases: int | None) -> tuple[list[int], list[int]]:
    """Choose the best sensors for some phases, then the best phases for those, and so on, from several starts."""
    every = list(range(len(options.rows)))
    tried: dict[frozenset[int], tuple[list[int], list[int]]] = {}
    starts = [every, *([k] for k in every)] if phases and sensors and len(options.rows[0]) <= 2000 else [every]
    for start in starts:
        while frozenset(start) not in tried:
            placed = best_subset(*options.by_sensor(start), sensors) if sensors else []
            following = best_subset(*options.by_phase(placed), phases) if phases else every
            tried[frozenset(start)], start = (placed, following), following
    return max(tried.values(), key=lambda plan: np.linalg.slogdet(options.information(*plan))[1])


def _choices(
    study: Study, kind: str, names: list[str], rows: Floats, prior: Floats, chosen: list[int]
) -> list[tuple[str, str, float, str]]:
    """List what each choice adds to those before it. A bit halves the volume that is left to the parameters."""
    choices = []
    for count, index in enumerate(chosen):
        before, after = (information(rows, prior, chosen[:upto]) for upto in (count, count + 1))
        bits = (np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]) / np.log(4)
        narrowing = np.diag(np.linalg.inv(before)) / np.diag(np.linalg.inv(after))
        informs = list(study.campaign.parameters)[narrowing.argmax()] if narrowing.max() > 1.001 else ""
        choices.append((kind, names[index], float(bits), informs))
    return choices


def best_subset(rows: Floats, prior: Floats, count: int) -> list[int]:
    """Choose `count` candidates, the most informative first. `rows` is candidates by rows by parameters."""
    if rows.shape[1] > rows.shape[2]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    if comb(len(rows), count) <= MAX_SUBSETS:
        subsets = [list(subset) for subset in combinations(range(len(rows)), count)]
    else:
        firsts = np.argsort(-_gains(rows, prior), kind="stable")[: STARTS if rows.size * count < CHEAP else 1]
        subsets = [_exchanged(rows, prior, _greedy(rows, prior, count, [first])) for first in firsts.tolist()]
    best = max(subsets, key=lambda subset: np.linalg.slogdet(information(rows, prior, subset))[1])
    return [best[k] for k in _greedy(rows[best], prior, count, [])]


def information(rows: Floats, prior: Floats, chosen: list[int]) -> Floats:
    flat = rows[chosen].reshape(-1, rows.shape[2])
    return np.asarray(prior + flat.T @ flat)


def _gains(rows: Floats, prior: Floats) -> Floats:
    """Return what each candidate would add, log det(I + A prior^-1 A'), by the matrix determinant lemma."""
    strengths, axes = np.linalg.eigh(prior)
    root = axes / np.sqrt(np.maximum(strengths, 1e-15 * strengths[-1]))
    white = (rows.reshape(-1, rows.shape[2]) @ root).reshape(rows.shape)
    return np.asarray(np.linalg.slogdet(np.eye(rows.shape[1]) + white @ white.swapaxes(1, 2))[1])


def _next(rows: Floats, prior: Floats, chosen: list[int]) -> Floats:
    gain = _gains(rows, information(rows, prior, chosen))
    gain[chosen] = -np.inf
    return gain


def _greedy(rows: Floats, prior: Floats, count: int, chosen: list[int]) -> list[int]:
    while len(chosen) < count:
        chosen = [*chosen, int(_next(rows, prior, chosen).argmax())]
    return chosen


def _exchanged(rows: Floats, prior: Floats, chosen: list[int]) -> list[int]:
    """Put the best candidate in the place of each choice in turn, until a whole round gains nothing."""
    unchanged = 0
    while unchanged < len(chosen):
        leaving, *others = chosen
        gain = _next(rows, prior, others)
        better = gain.max() > gain[leaving] + 1e-3
        chosen, unchanged = ([*others, int(gain.argmax())], 1) if better else ([*others, leaving], unchanged + 1)
    return chosen
