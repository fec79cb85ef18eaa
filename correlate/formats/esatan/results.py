"""ESATAN's results as a model: the network as it was, with the history of whatever changed."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from correlate.errors import InputError
from correlate.formats.imported import KINDS, Imported, Kind, Run, named_runs
from solver import Model
from solver.arrays import Bools, Floats, Ints
from solver.expressions.curve import Curve
from solver.expressions.tree import TIME, lookup
from solver.model.columns import Couplings, Loads, Nodes, Texts
from solver.model.parts import ADVECTIVE, CONDUCTIVE, RADIATIVE
from solver.model.values import Values

DEFAULT_SIGMA = 5.6686e-8
#: A larger value is damage, and would overflow in a heat flow.
LARGEST = 1e50
LOAD_KINDS = {"QI": "internal", "QR": "internal", "QS": "solar", "QA": "albedo", "QE": "planet"}
CONDUCTOR_KINDS = {"GL": CONDUCTIVE, "GR": RADIATIVE, "GF": ADVECTIVE}


@dataclass(frozen=True, eq=False)
class History:
    """Values at the output times: a row for each time, a column for each node or conductor. Kelvin and SI."""

    times: Floats
    values: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats) -> "History":
        """Where a time repeats or the clock starts again, the later solution holds."""
        later = np.r_[np.minimum.accumulate(times[::-1])[::-1][1:], np.inf]
        return cls(times[times < later], values[times < later])

    def column(self, start: float | None) -> Values:
        """From `start` on as functions of time, or without it as they first are."""
        values = Values.scaled(self.values[0])
        if start is None:
            return values
        varying = np.flatnonzero(np.ptp(self.values, axis=0) > 0)
        curves = (lookup(Curve(self.times - start, self.values[:, k]), TIME) for k in varying)
        return values.replaced(varying, Values.of(curves)) if varying.size else values

    def at(self, time: float) -> Floats:
        """The last row up to then."""
        row: Floats = self.values[max(int(self.times.searchsorted(time, "right")) - 1, 0)]
        return row

    @property
    def varies(self) -> bool:
        return bool(np.any(np.ptp(self.values, axis=0) > 0))


@dataclass(frozen=True, eq=False)
class Results:
    """One solution. `types` has D, B or X for each node, and `entities` ESATAN's T, C, QI and so on."""

    names: Texts
    labels: Texts
    types: Texts
    entities: dict[str, History]
    conductors: dict[str, tuple[Ints, Ints, History]] = field(default_factory=dict)
    sigma: float = DEFAULT_SIGMA

    @property
    def times(self) -> Floats:
        return self.entities["T"].times


def imported_results(
    format_name: str, paths: list[Path], solutions: list[Results], notes: list[str], warnings: list[str]
) -> Imported:
    runs = [_run(results, "transient" if results.times.size > 1 else "steady") for results in solutions]
    by_kind: dict[Kind, Run | InputError] = {}
    for kind in KINDS:
        by_kind[kind] = next((run for run in runs if run.keys["kind"] == kind), None) or _run(solutions[0], kind)
    for results in solutions:
        notes, warnings = notes + _notes(results), warnings + _doubts(results)
    return Imported(format_name, tuple(paths), by_kind, named_runs(runs), tuple(notes), tuple(warnings))


def _notes(results: Results) -> list[str]:
    notes = []
    if inactive := int(np.sum(results.types == "X")):
        notes.append(f"{inactive} inactive node(s) and their conductors are left out")
    if results.times.size > 1:
        notes.append("loads and boundaries are interpolated between the output times; a steady case takes the first")
    if results.times[0] and results.times.size > 1:
        notes.append(f"time is counted from the first output, at {results.times[0]:g} s")
    return notes


def _doubts(results: Results) -> list[str]:
    histories = {name: history for name, (_, _, history) in results.conductors.items()}
    histories |= {name: history for name, history in results.entities.items() if name in ("C", "QI")}
    return [
        f"{name} changes during the run, and is replayed in time: if it followed a temperature, it no longer does"
        for name, history in histories.items()
        if history.varies
    ]


def _run(results: Results, kind: Kind) -> Run:
    times, count = results.times, results.names.size
    start = float(times[0]) if kind == "transient" else None
    keys: dict[str, object] = {"kind": kind}
    if start is not None and times.size > 1:
        keys |= {"duration": float(times[-1] - start), "interval": float(np.median(np.diff(times)))}

    def only(values: Values, chosen: Bools) -> Values:
        return replace(values, scale=np.where(chosen, values.scale, np.nan))

    held, temperature = results.types == "B", results.entities["T"]
    capacity = results.entities.get("C", History(times[:1], np.zeros((1, count))))
    boundary = only(History(times, temperature.values * held).column(start), held)
    initial = only(temperature.column(None), ~held & (capacity.values[0] > 0))
    nodes = Nodes(results.names, results.labels, capacity.column(start), boundary, initial, np.zeros(count, bool))
    model = replace(Model.of(), nodes=nodes, stefan_boltzmann=results.sigma)
    for name, (source, target, history) in results.conductors.items():
        added = Couplings.between(source, target, CONDUCTOR_KINDS[name], history.column(start))
        model = replace(model, couplings=model.couplings + added)
    for name in (name for name in LOAD_KINDS if name in results.entities):
        loaded = np.flatnonzero(results.entities[name].values.any(axis=0))
        power = results.entities[name].column(start)[loaded]
        model = replace(model, loads=model.loads + Loads.on(loaded, power, LOAD_KINDS[name]))
    return Run(keys, model.without(results.types == "X"))
