"""A compiled transient as the plain arrays of the time loop: all that no value of a parameter changes."""

from dataclasses import dataclass
from itertools import accumulate
from threading import Lock
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Bools, Floats, Ints
from solver.expressions.tape import DERIVATIVES, Partials, Tape
from solver.expressions.tree import STATEFUL
from solver.kernels.pattern import Pattern, analyse, slots
from solver.kernels.system import Entries, Sums, System
from solver.model.columns import Nodes
from solver.network.links import feedback
from solver.network.runs import Runs
from solver.transient.transient import Transient

#: Up to here, new factors cost less than another iteration with old ones.
SMALL_NODES = 24
#: Radiation between nodes may double the entries of the factors, and add this many more.
SPARE_ENTRIES = 10_000
#: From this many multiplications for each of an iteration, factors are kept at the price of more steps and iterations.
COSTLY = 40
#: The share by which T^3 changes in a kelvin, at room temperature.
CURVATURE = 0.01
#: The share of a node's radiative couplings from which one counts as strong.
STRONG = 0.2


@dataclass(frozen=True)
class Packed:
    """A network for the time loop. `merged` has the fields of its Sums, in which a row's constant runs are one."""

    runs: Runs
    system: System
    merged: dict[str, Any]
    #: For each of the runs, the register of the term that is multiplied into its weights.
    constant_factor: Ints

    @property
    def bounds(self) -> list[int]:
        """Return where the merged runs of radiation, of capacities and of loads begin."""
        return [int(np.count_nonzero(self.merged["own"] < kind * self.runs.nodes)) for kind in (1, 2, 3)]

    def sums(self, registers: Floats) -> Sums:
        """Return the merged runs for these registers, whose last one holds 1."""
        weights = np.repeat(registers[self.constant_factor], self.runs.lengths)
        weights *= self.runs.scales
        return Sums(**self.merged, weights=weights)


#: By the tape, which a transient shares with its coarse and its shortened versions.
_packed: WeakKeyDictionary[Tape, Packed] = WeakKeyDictionary()
_PACKING = Lock()


def pack(transient: Transient) -> Packed:
    with _PACKING:
        if transient.tape not in _packed:
            _packed[transient.tape] = _pack(transient)
        return _packed[transient.tape]


def _pack(transient: Transient) -> Packed:
    runs, tape = Runs.of(transient.links), transient.tape
    register, varying = tape.roots[runs.term], _varying(tape)
    is_constant = ~varying[register]
    continued = is_constant[1:] & is_constant[:-1] & (np.diff(runs.row) == 0) & (np.diff(runs.own) == 0)
    leading = np.flatnonzero(np.append(True, ~continued)[: runs.row.size])
    merged = _sums(runs, leading, np.where(is_constant, tape.size, register)[leading])
    merged["end"] = np.append(merged["first"][1:], runs.others.size)
    return Packed(runs, _system(transient, runs, varying), merged, np.where(is_constant, register, tape.size))


def _varying(tape: Tape) -> Bools:
    """Mark the registers that change during an integration."""
    varying = np.zeros(tape.size, bool)
    varying[tape.time : tape.temperatures.stop] = True
    for batch in tape.batches:
        varying[batch.results] = batch.segment % DERIVATIVES > 0
    return varying


def _sums(runs: Runs, chosen: Ints, factor: Ints) -> dict[str, Any]:
    small = {"row": runs.row[chosen], "own": runs.own[chosen], "factor": factor}
    bounds = {"first": runs.starts[chosen], "end": runs.starts[chosen + 1], "others": runs.others.view(np.uint32)}
    return {"count": chosen.size, **{name: column.astype(np.uint32) for name, column in small.items()}, **bounds}


def _entries(place: Any, register: Any, other: Any = (), weight: Any = ()) -> Entries:
    return Entries(count=place.size, place=place, register=register, other=other, weight=weight)


def _partials(partials: Partials) -> Entries:
    return _entries(partials.root, partials.register, partials.variable)


def _system(transient: Transient, runs: Runs, varying: Bools) -> System:
    tape, nodes, events = transient.tape, transient.model.nodes, transient.schedule.events
    n, register, kind = len(nodes), tape.roots[runs.term], np.minimum(runs.own // len(nodes), 3)
    has_partial = np.zeros(tape.roots.size, bool)
    has_partial[tape.by_parameter.root] = has_partial[tape.by_temperature.root] = True
    forced = np.flatnonzero(has_partial[runs.term])
    run, partial = feedback(runs.term[forced], tape)
    felt = runs.row[forced[run]], tape.by_temperature.variable[partial]
    pattern, matrix, complete = _matrix(transient, runs, felt)

    stores, held = np.flatnonzero(kind == 2), nodes.boundary.given
    given = np.flatnonzero((kind == 3) & (held & ~nodes.boundary.uses(STATEFUL))[runs.row])
    radiating = np.bincount(runs.row[kind == 1], minlength=n) > 0
    first_flank, first_corner, first_centre, first_guard = accumulate(
        map(len, (transient.links.value.terms, events.flanks, events.corners, events.centres))
    )
    return System(
        pattern=pattern,
        stefan_boltzmann=transient.model.stefan_boltzmann,
        time=tape.time,
        reads=tape.nodes.size,
        read=tape.nodes,
        terms=tape.roots,
        first_flank=first_flank,
        first_corner=first_corner,
        first_centre=first_centre,
        first_guard=first_guard,
        switches=len(events.switches),
        forced=Sums(**_sums(runs, forced, runs.term[forced]), weights=runs.scales),
        capacities=_entries(runs.row[stores], register[stores], runs.term[stores], runs.totals[stores]),
        boundaries=_entries(runs.row[given], register[given], weight=runs.totals[given]),
        matrix=matrix,
        feedback=_entries(slots(pattern, *felt), tape.by_temperature.register[partial], run),
        by_parameter=_partials(tape.by_parameter),
        by_temperature=_partials(tape.by_temperature),
        weights=(~transient.integrals | np.isin(np.arange(n), transient.monitor.nodes)).astype(float),
        radiating=radiating.astype(float),
        constant=not (varying[register[kind < 3]].any() or varying[tape.by_temperature.register[partial]].any()),
        curvature=CURVATURE * radiating.any(),
        has_balances=transient.monitor.algebraic.size > 0,
        complete=complete,
        small=complete and n <= SMALL_NODES,
        costly=np.sum((pattern.ends - pattern.diagonal) ** 2) > COSTLY * (pattern.columns.size + runs.others.size),
    )


def _ranks(nodes: Nodes, runs: Runs) -> NDArray[np.int8]:
    """Rank the entries by how much the factors need them: 0 is a must, and 4 is no entry of the matrix.

    The rest is radiation between free nodes: 1 is a large share of its row, 2 has one end without capacity, 3 none.
    """
    n, massive = runs.nodes, (nodes.capacity.scale != 0).astype(np.int8)
    of_column = np.concatenate([np.full(n, -1), np.where(nodes.boundary.given, -1, massive), np.full(n + 2, 3)])
    ends = np.repeat(massive[runs.row], runs.lengths) + of_column.astype(np.int8)[runs.others]
    rank = np.array([0, 2, 3, 4, 4, 0], np.int8)[ends]
    radiated = np.bincount(runs.row, runs.totals * (runs.own // n == 1), n)
    is_strong = runs.scales > np.repeat(STRONG * radiated[runs.row], runs.lengths)
    rank[is_strong & (rank & 2 > 0)] = 1
    return np.asarray(rank)


def _matrix(transient: Transient, runs: Runs, felt: tuple[Ints, Ints]) -> tuple[Pattern, Entries, bool]:
    """Return the pattern of the factors, the entries that the runs put there, and whether those are all."""
    n, rank = runs.nodes, _ranks(transient.model.nodes, runs)
    run = np.repeat(np.arange(runs.row.size, dtype=np.int32), runs.lengths)

    late = np.setdiff1d(transient.monitor.algebraic, felt[0][felt[0] == felt[1]])

    def pattern_up_to(highest: int) -> Pattern:
        chosen = np.flatnonzero(rank <= highest)
        rows, columns = np.append(runs.row[run[chosen]], felt[0]), np.append(runs.others[chosen] % n, felt[1])
        return analyse(n, rows[rows != columns], columns[rows != columns], late)

    # Newton's method converges without the higher ranks, though for light nodes such as foils only in short steps.
    pattern, kept = pattern_up_to(0), 0
    allowed = 2 * pattern.columns.size + SPARE_ENTRIES
    counts = np.cumsum([0, *(np.count_nonzero(rank == level) for level in (1, 2, 3))])
    for highest in (3, 2, 1):
        if 0 < counts[highest] <= min(allowed, 3 * SPARE_ENTRIES):
            fuller = pattern_up_to(highest)
            if fuller.columns.size <= allowed:
                pattern, kept = fuller, highest
                break

    chosen, own = np.flatnonzero(rank <= kept), np.flatnonzero(runs.own < 3 * n)
    places = (
        slots(pattern, runs.row[run[chosen]], runs.others[chosen] % n),
        pattern.diagonal[pattern.rank[runs.row[own]]],
    )
    registers = transient.tape.roots[runs.term[np.append(run[chosen], own)]]
    potentials, weights = (
        np.append(runs.others[chosen], runs.own[own]),
        np.append(-runs.scales[chosen], runs.totals[own]),
    )
    return pattern, _entries(np.concatenate(places), registers, potentials, weights), bool(counts[kept] == counts[3])
