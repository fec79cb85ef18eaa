"""The discrepancy as errors in the heat that a model's paths carry.

Each coupling, load and capacity is off by the factor exp(a + b x), where x = (T - T0) / (T0 / 3) is its temperature's
distance from the mean T0 of the test. A boundary is off by a T / 30 + b (T - T0) T / T0. The errors pass through the
network, so they reach every node, and they grow with the heat flows and with the distance from the test.
`estimation.py` finds their covariance; this module keeps it, and puts the errors into a case.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from correlate.analysis.prediction.tested_range import NodeHistory
from correlate.analysis.uncertainty.mixtures import DOUBTFUL, LIKELY
from correlate.campaign.cases.case import Case
from correlate.campaign.model.sensors import Sensor
from correlate.core.findings import Finding
from solver.arrays import Floats, Ints
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, apply, substitute, symbol, temperature
from solver.model.columns import Texts
from solver.model.parts import COUPLING_KINDS
from solver.model.values import Values

KINDS = (*COUPLING_KINDS, "load", "capacity", "boundary")
LOAD, CAPACITY, BOUNDARY = range(len(COUPLING_KINDS), len(KINDS))
#: An error of 1 is a boundary's absolute temperature over this: about 10 K, as in `model_error.py`.
BOUNDARY_DIVISOR = 30.0
#: Up to this many paths, each has an error of its own. Beyond, those of one kind share up to MAX_GROUPS errors.
MAX_SINGLE, MAX_GROUPS = 24, 4
#: No path of a case with more is looked up by its name.
MAX_NAMED = 2000
#: What each status of an estimate means for the bands. None is that of a result from before there were any.
STATUSES = {
    "found": "the bands include a model discrepancy",
    "none": "the sensors' noise explains the residuals, so the bands have no model discrepancy",
    "taken_as_noise": "the residuals are correlated, but look more like the sensors' noise than like an error of the "
    "model, so the bands allow only for small changes from test to test. A stated sigma helps to tell the two apart",
    "no_redundancy": "the bands omit the model discrepancy, because the fit had no reading left over to estimate it",
    "no_solution": "the bands omit the model discrepancy, because a solution failed while it was estimated",
    "interrupted": "the bands omit the model discrepancy, because the fit was interrupted",
    None: "this result is from an earlier release. The bands omit the model discrepancy, and no case is checked "
    "against the tested range. Fit again to have both",
}


@dataclass(frozen=True)
class Discrepancy:
    """The discrepancy that a fit found, as result.json keeps it under `uncertainty.discrepancy`.

    `status` is a key of STATUSES. Sizes are shares of a path's heat, such that 1.96 of them make 95%.
    """

    status: str
    probability: float = 0.0
    #: The size of the errors that are the same in every case, and of those that change with the case and the time.
    persistent: float = 0.0
    varying: float = 0.0
    #: T0 in K, the errors' names, and the covariance of all a and then all b that the fit has not absorbed.
    reference: float = 293.15
    groups: int = MAX_GROUPS
    names: tuple[str, ...] = ()
    covariance: list[list[float]] = field(default_factory=list)
    #: If the fit widened the parameters' covariance for a misfit that is counted here: their `names`, and the `matrix`
    #: to use in its place, in units of the fit's standard deviations.
    parameters: dict[str, Any] = field(default_factory=dict)
    #: Where an external solver hides the paths, one standard deviation in K for every temperature.
    uniform: float = 0.0
    #: Each thermometer's own noise, K.
    noise: dict[str, float] = field(default_factory=dict)
    #: The `pieces` of so many `cases` that were left out in turn, their `rms` error in K, and its degrees of `freedom`.
    left_out: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Discrepancy:
        """Read the record back, raising ValueError or TypeError if it is damaged."""
        read = cls(**{key: value for key, value in content.items() if key in cls.__dataclass_fields__})
        matrix = np.array(read.covariance, float).reshape(2 * len(read.names), 2 * len(read.names))
        sizes = np.array([read.persistent, read.varying, read.uniform, *read.noise.values(), *np.diag(matrix)], float)
        sound = (
            np.isfinite([read.probability, *matrix.flat, *sizes, *read.left_out.values()]).all() and sizes.min() >= 0
        )
        if not (sound and read.status in STATUSES and read.reference > 0 and read.groups in range(1, MAX_GROUPS + 1)):
            raise ValueError
        return replace(read, names=tuple(read.names), groups=int(read.groups))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def finding(self) -> Finding:
        """Say what the bands have of the discrepancy, and on how much evidence."""
        text, left = STATUSES[self.status], self.left_out
        if self.status == "found" and left:
            what = "cases" if left["pieces"] <= left["cases"] else "blocks of time"
            text += f", which the residuals make {min(self.probability, 0.99):.0%} likely"
            text += ", and which is therefore counted in part" * (self.probability < LIKELY)
            missed = f". Left out of the fit in turn, {left['pieces']:.0f} {what} are missed by {left['rms']:.2g} K RMS"
            text += missed if left["rms"] else ""
            text += ". One case cannot show what changes from test to test" if left["cases"] == 1 else ""
        elif self.probability > DOUBTFUL:
            text += f". One is still {self.probability:.0%} likely, and would count most outside the tested range"
        return Finding(f"discrepancy_{self.status}", text)

    def narrowed(self, names: list[str], covariance: Floats) -> Floats:
        """Return the covariance of these fitted parameters that goes with this discrepancy."""
        if not self.parameters:
            return covariance
        kept, deviation = [self.parameters["names"].index(name) for name in names], np.sqrt(np.diag(covariance))
        return np.asarray(
            np.array(self.parameters["matrix"], float)[np.ix_(kept, kept)] * np.outer(deviation, deviation)
        )

    def root(self, names: tuple[str, ...]) -> Floats:
        """Return R with R R' the covariance of these errors. A path that was not tested has its whole error."""
        own = np.array([k for k, name in enumerate(names) if name in self.names], np.intp)
        stored = np.array([self.names.index(names[k]) for k in own], np.intp)
        own, stored = np.r_[own, own + len(names)], np.r_[stored, stored + len(self.names)]
        covariance = np.eye(2 * len(names)) * (self.persistent**2 + self.varying**2)
        covariance[np.ix_(own, own)] = np.array(self.covariance)[np.ix_(stored, stored)]
        strengths, axes = np.linalg.eigh(covariance)
        return np.asarray(axes * np.sqrt(np.maximum(strengths, 0)))


class Paths(NamedTuple):
    """A case's paths. Each is entry `row` of the model's table for its `kind`, and joins two nodes or is at one."""

    kind: Ints
    row: Ints
    first: Ints
    second: Ints
    label: Texts

    @classmethod
    def of(cls, case: Case) -> Paths:
        nodes, couplings, loads = case.model.nodes, case.model.couplings, case.model.loads
        held = nodes.boundary.given & ~nodes.auxiliary
        joining = np.flatnonzero(~(held[couplings.source] & held[couplings.target]) & (couplings.value.scale != 0))
        heating = np.flatnonzero(nodes.free[loads.node] & (loads.power.scale != 0) & loads.sources)
        storing = np.flatnonzero(nodes.free & (nodes.capacity.scale != 0) & (case.times is not None))
        ends = couplings.source[joining], couplings.target[joining]
        tables: list[tuple[Any, ...]] = [
            (couplings.kind[joining], joining, *ends, couplings.label[joining]),
            (LOAD, heating, loads.node[heating], loads.node[heating], loads.label[heating]),
            *((k, at, at, at, nodes.label[at]) for k, at in ((CAPACITY, storing), (BOUNDARY, np.flatnonzero(held)))),
        ]
        return cls(*map(np.concatenate, zip(*(np.broadcast_arrays(*table) for table in tables), strict=True)))

    def names(self, nodes: Texts) -> list[str]:
        """Name each path by its kind and nodes, so that another campaign on the same hardware finds it again."""
        ends = (sorted({nodes[a], nodes[b]}) for a, b in zip(self.first, self.second, strict=True))
        return [f"{KINDS[kind]} {' - '.join(pair)}" for kind, pair in zip(self.kind, ends, strict=True)]

    def grouped(self, nodes: Texts, single: Collection[str], groups: int) -> tuple[tuple[str, ...], Ints]:
        """Return the errors' names, and each path's error: its own if it is among `single`, else a group's.

        Paths with one label are one part, such as a mesh, whose errors would cancel if they were independent.
        """
        by_node = np.array([crc32(name.encode()) for name in nodes], np.int64)
        hashed, labelled = by_node[self.first] + by_node[self.second], np.flatnonzero(self.label != "")
        by_label = {label: crc32(label.encode()) for label in set(self.label[labelled])}
        hashed[labelled] = np.fromiter(map(by_label.__getitem__, self.label[labelled]), np.int64, labelled.size)
        index = self.kind * groups + (hashed >> 8) % groups
        names = [f"{kind}s, group {k + 1} of {groups}" for kind in KINDS for k in range(groups)] + sorted(single)
        if single and index.size <= MAX_NAMED:
            position = {name: k for k, name in enumerate(names)}
            index = np.array([position.get(name, k) for name, k in zip(self.names(nodes), index, strict=True)], np.intp)
        used, index = _renumbered(index)
        return tuple(names[k] for k in used), index


def _renumbered(numbers: Ints) -> tuple[Ints, Ints]:
    """Return the distinct numbers and each one's place among them, as `np.unique` does by sorting millions."""
    is_used = np.bincount(numbers) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[numbers]


@dataclass(frozen=True, eq=False)
class PerturbedCase:
    """A case with a variable for each error in `names`, all of which are 0 in the `fitted` one.

    Path k is multiplied by exp(error `error[k]` / its divisor).
    """

    fitted: Case
    paths: Paths
    names: tuple[str, ...]
    error: Ints

    @property
    def variables(self) -> list[str]:
        return [_variable(name) for name in self.names]

    @cached_property
    def divisors(self) -> Floats:
        divisors = np.ones(len(self.names))
        divisors[self.error[self.paths.kind == BOUNDARY]] = BOUNDARY_DIVISOR
        return divisors

    @cached_property
    def _factors(self) -> list[Expr]:
        return [
            apply(Op.EXP, symbol(name) / by) for name, by in zip(self.variables, self.divisors.tolist(), strict=True)
        ]

    @cached_property
    def case(self) -> Case:
        """The case whose paths have the variables."""
        model, nodes, scaled = self.fitted.model, self.fitted.model.nodes, self._scaled
        capacity, boundary = scaled(nodes.capacity, CAPACITY, CAPACITY), scaled(nodes.boundary, BOUNDARY, BOUNDARY)
        changed = replace(
            model,
            nodes=replace(nodes, capacity=capacity, boundary=boundary),
            couplings=replace(model.couplings, value=scaled(model.couplings.value, 0, LOAD - 1)),
            loads=replace(model.loads, power=scaled(model.loads.power, LOAD, LOAD)),
        )
        return replace(self.fitted, model=changed)

    def _scaled(self, values: Values, low: int, high: int) -> Values:
        chosen, count = (low <= self.paths.kind) & (self.paths.kind <= high), len(self.names)
        rows = self.paths.row[chosen]
        pairs, term = _renumbered(values.term[rows] * count + self.error[chosen])
        products = Values.of(values.terms[a] * self._factors[b] for a, b in zip(*np.divmod(pairs, count), strict=True))
        return values.replaced(
            rows, Values(values.scale[rows] * products.scale[term], products.term[term], products.terms)
        )

    @cached_property
    def _places(self) -> Floats:
        """Nodes by errors: the weights that give the mean temperature of the ends of each error's paths.

        A coupling to a boundary, such as space, is at its free end.
        """
        held, paths, count = self.fitted.model.nodes.boundary.given, self.paths, len(self.names)
        ends = (np.where(held[own], other, own) for own, other in permutations((paths.first, paths.second)))
        first, second = (np.bincount(end * count + self.error, minlength=held.size * count) for end in ends)
        return np.asarray((first + second).reshape(held.size, count) / (2 * np.bincount(self.error)))

    def distances(self, history: NodeHistory, reference: float, times: Floats) -> Floats:
        """Return x at these times, by errors, for the reference temperature T0 in K."""
        kelvin = history.kelvin[:, : len(self._places)] @ self._places
        return np.asarray((kelvin[history.rows(times)] / reference - 1) * np.maximum(self.divisors, 3.0))

    def read_by(self, sensors: Collection[Sensor]) -> list[Sensor]:
        """Return the sensors as they read this case. A boundary's own temperature is an input, and has no error."""
        held, nodes = self.paths.kind == BOUNDARY, self.fitted.model.nodes.name
        pairs = zip(map(temperature, nodes[self.paths.row[held]]), self.error[held], strict=True)
        readings = substitute([sensor.reading for sensor in sensors], {own: own / self._factors[k] for own, k in pairs})
        return [replace(sensor, reading=reading) for sensor, reading in zip(sensors, readings, strict=True)]


def _variable(name: str) -> str:
    return f"<{name} (discrepancy)>"


def perturbed(case: Case, single: Collection[str], groups: int) -> PerturbedCase:
    """Multiply each path of a case by exp(error), with the errors shared out as in `Paths.grouped`."""
    paths = Paths.of(case)
    return PerturbedCase(case, paths, *paths.grouped(case.model.nodes.name, single, groups))
