"""ESATAN's results as a model, with the history of whatever changed and a check of their heat balance."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from correlate.core.errors import InputError
from correlate.core.findings import Finding, Location
from correlate.formats.imported import KINDS, Imported, ImportedCase, Kind, named_runs
from correlate.formats.tables.grid import MAX_PADDING
from solver import Model
from solver.arrays import Bools, Floats, Ints
from solver.expressions.curve import Curve
from solver.expressions.tree import TIME, lookup
from solver.model.columns import Couplings, Loads, Nodes, Texts, texts
from solver.model.parts import ADVECTIVE, CONDUCTIVE, RADIATIVE
from solver.model.values import Values
from solver.network.soundness import listed

DEFAULT_SIGMA = 5.6686e-8
#: A larger value is damage, and would overflow in a heat flow.
MAX_MAGNITUDE = 1e50
LOAD_KINDS = {"QI": "internal", "QR": "internal", "QS": "solar", "QA": "albedo", "QE": "planet"}
CONDUCTOR_KINDS = {"GL": CONDUCTIVE, "GR": RADIATIVE, "GF": ADVECTIVE}


@dataclass(frozen=True, eq=False)
class History:
    """Values at the output times: a row for each time, a column for each node or conductor. Kelvin and SI."""

    times: Floats
    values: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats) -> "History":
        """Make a history. Where a time repeats or the clock starts again, the later solution holds."""
        later = np.r_[np.minimum.accumulate(times[::-1])[::-1][1:], np.inf]
        return cls(times[times < later], values[times < later])

    def column(self, start: float | None) -> Values:
        """Return the values as functions of the time since `start` or, without one, as they first are."""
        values = Values.scaled(self.values[0])
        if start is None:
            return values
        varying = np.flatnonzero(np.ptp(self.values, axis=0) > 0)
        curves = (lookup(Curve(self.times - start, self.values[:, k]), TIME) for k in varying)
        return values.replaced(varying, Values.of(curves)) if varying.size else values

    def at(self, time: float) -> Floats:
        """Return the last row up to a time."""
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
    #: Whether the temperatures are the tool's. If not, only those of the boundaries mean anything.
    solved: bool = True
    #: Nodes by x, y and z in m, if the file has them. They are NaN for a node that has no place.
    positions: Floats | None = None

    @property
    def times(self) -> Floats:
        return self.entities["T"].times

    @classmethod
    def of_rows(cls, rows: Mapping[float, Mapping[str, float]], path: Path) -> "Results":
        """Make a solution of temperatures alone, given in K by time and node. They are NaN where a row lacks a node."""
        index = {name: k for k, name in enumerate(dict.fromkeys(name for row in rows.values() for name in row))}
        if len(rows) * len(index) > 2 * sum(map(len, rows.values())) + MAX_PADDING:
            raise InputError("its nodes are listed at too many different times; list them all at the same times", path)
        names, values = list(index), np.full((len(rows), len(index)), np.nan)
        for own, row in zip(values, rows.values(), strict=True):
            own[[index[name] for name in row]] = list(row.values())
        history = History.of(np.array(list(rows)), values)
        return cls(texts(names), texts([""] * len(names)), texts(["D"] * len(names)), {"T": history})


def imported_results(
    format_name: str, paths: list[Path], solutions: list[Results], notes: list[str], warnings: list[Finding]
) -> Imported:
    runs = [_run(results, "transient" if results.times.size > 1 else "steady") for results in solutions]
    by_kind: dict[Kind, ImportedCase | InputError] = {}
    for kind in KINDS:
        by_kind[kind] = next((run for run in runs if run.keys["kind"] == kind), None) or _run(solutions[0], kind)
    for results in solutions:
        notes, warnings = notes + _notes(results), warnings + _replay_warnings(results)
    located = tuple(Finding(warning.code, warning.text, Location(paths[0])) for warning in warnings)
    return Imported(format_name, tuple(paths), by_kind, named_runs(runs), tuple(notes), located)


def _notes(results: Results) -> list[str]:
    notes = []
    if inactive := int(np.sum(results.types == "X")):
        notes.append(f"{inactive} inactive node(s) and their conductors are left out")
    if results.times.size > 1:
        notes.append("loads and boundaries are interpolated between the output times; a steady case takes the first")
    if results.times[0] and results.times.size > 1:
        notes.append(f"time is counted from the first output, at {results.times[0]:g} s")
    return notes


def _replay_warnings(results: Results) -> list[Finding]:
    histories = {name: history for name, (_, _, history) in results.conductors.items()}
    histories |= {name: history for name, history in results.entities.items() if name in ("C", "QI")}
    text = "changes during the run, and is replayed in time: if it followed a temperature, it no longer does"
    return [Finding("replayed", f"{name} {text}") for name, history in histories.items() if history.varies]


def _run(results: Results, kind: Kind) -> ImportedCase:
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
    initial = only(temperature.column(None), ~held & (capacity.values[0] > 0) & results.solved)
    nodes = Nodes(results.names, results.labels, capacity.column(start), boundary, initial, np.zeros(count, bool))
    model = replace(Model.of(), nodes=nodes, stefan_boltzmann=results.sigma)
    for name, (source, target, history) in results.conductors.items():
        added = Couplings.between(source, target, CONDUCTOR_KINDS[name], history.column(start))
        model = replace(model, couplings=model.couplings + added)
    for name in (name for name in LOAD_KINDS if name in results.entities):
        loaded = np.flatnonzero(results.entities[name].values.any(axis=0))
        power = results.entities[name].column(start)[loaded]
        model = replace(model, loads=model.loads + Loads.on(loaded, power, LOAD_KINDS[name]))
    return ImportedCase(keys, model.without(results.types == "X"), since=float(times[0]))


#: By how many K a node may have to move to be in balance. Output times give only samples of a transient.
STEADY, TRANSIENT = 0.2, 2.0
#: With more nodes than this, each is judged with its neighbours held.
MAX_SOLVED = 3_000


def unbalanced(results: Results) -> list[Finding]:
    """Warn if the nodes' mean heat imbalance would move them in the linearised network, as a lost load would."""
    times, history, count = results.times, results.entities["T"].values, results.names.size
    free = np.flatnonzero(results.types == "D")
    gain, storage = np.array([_gain(results, row) for row in range(times.size)]), np.zeros(count)
    if times.size > 1:
        span = times[-1] - times[0]
        storage = results.entities["C"].values.mean(axis=0) / span if "C" in results.entities else storage
        gain = np.trapezoid(gain, times, axis=0) / span - storage * (history[-1] - history[0])
    # Stiff pairs move together, so one node's own conductances would hide a lost load.
    matrix = _conductances(results, times.size // 2)[free][:, free]
    matrix += sparse.diags_array(np.abs(storage[free]) + 1e-9 * np.abs(matrix.diagonal()) + 1e-9)
    wrong = gain.ravel()[free]
    shift = spsolve(matrix.tocsc(), wrong) if 0 < free.size <= MAX_SOLVED else wrong / matrix.diagonal()
    if not (moved := np.flatnonzero(np.abs(shift) > (TRANSIENT if times.size > 1 else STEADY))).size:
        return []
    worst = results.names[free[moved[np.argsort(-np.abs(shift[moved]))]]]
    text = (
        f"at its own temperatures it is not in balance, most of all around the nodes {listed(list(worst), 8)}, so this "
        "model will not give those temperatures. It may lack boundaries, loads, conductors or enough output times"
    )
    return [Finding("unbalanced", text)]


def _linear(results: Results, name: str, row: int) -> Floats:
    """Return the linearised conductors of one kind at one output time, in W/K."""
    source, target, history = results.conductors[name]
    kelvin, active = results.entities["T"].values[row], results.types != "X"
    a, b, value = kelvin[source], kelvin[target], history.at(results.times[row]) * (active[source] & active[target])
    linear: Floats = value * results.sigma * (a + b) * (a * a + b * b) if name == "GR" else value
    return linear


def _gain(results: Results, row: int) -> Floats:
    """Return the heat that each node gains at one output time, in W."""
    count, kelvin = results.names.size, results.entities["T"].values[row]
    gain = np.zeros(count)
    for name in LOAD_KINDS.keys() & results.entities.keys():
        gain += results.entities[name].at(results.times[row])
    for name, (source, target, _) in results.conductors.items():
        flow = _linear(results, name, row) * (kelvin[source] - kelvin[target])
        gain += np.bincount(target, flow, count) - np.bincount(source, flow, count) * (name != "GF")
    return gain


def _conductances(results: Results, row: int) -> sparse.csr_array:
    """Build the network's Laplacian, with each conductor by its magnitude so that it cannot be singular."""
    shape = (results.names.size,) * 2
    joined = sparse.csr_array(shape)
    for name, (source, target, _) in results.conductors.items():
        felt = sparse.csr_array((np.abs(_linear(results, name, row)), (target, source)), shape)
        joined += felt if name == "GF" else felt + felt.T
    return sparse.csr_array(sparse.diags_array(joined.sum(axis=1)) - joined)
