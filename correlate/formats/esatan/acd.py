"""A deck with ACDFILE, whose orbital loads and radiative couplings are in a binary file that is not read here.

The TMD results of the same run hold both, so whatever they have and the deck lacks is taken from them.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from correlate.core.errors import InputError
from correlate.formats.decks.deck import Deck
from correlate.formats.decks.logic.interpreter import Interpreter
from correlate.formats.decks.sources import Key, Piece, companions
from correlate.formats.esatan.results import CONDUCTOR_KINDS, LOAD_KINDS, Results
from correlate.formats.esatan.tmd import TMD, holds_data, tmd_networks
from solver.arrays import Floats
from solver.expressions.curve import Curve
from solver.expressions.functions import BUILT_IN
from solver.expressions.tree import ZERO, Expr, lookup, number, symbol
from solver.model.parts import ADVECTIVE

#: With fewer output times in an orbit, the edges of an eclipse are blurred enough to matter.
_WELL_SAMPLED = 50
#: By what share of the largest load the last values may differ from the first, for the loads to repeat.
_CLOSED = 0.05


def results_for(deck: Deck, option: Piece | None) -> list[Path]:
    """Find the TMD files to complete a deck from. `option` is its $MODEL line, if that has ACDFILE."""
    if given := deck.request.loads:
        return companions(given, "", TMD) if given.suffix.lower() == ".tmd" else [given]
    if option is None or deck.waivers.cover(option, "ACDFILE"):
        return []
    main = deck.sources.main.path
    if (binary := companions(main, deck.title, r"\.acd")) and not holds_data(binary[0]):
        deck.note(f"{binary[0].name} holds no loads or couplings")
        return []
    if not (found := companions(main, deck.title, TMD)):
        cause = "the orbital loads and radiative couplings are in a binary file. The TMD results of the same run have "
        deck.waivers.refuse(option, f"{cause}them: put those beside the deck, or give `loads: NAME.TMD`", "ACDFILE")
    return found


class AcdContent:
    """The loads and conductors that a TMD adds to a deck, each as a steady value and a history."""

    def __init__(self, logic: Interpreter, paths: list[Path]) -> None:
        self.logic, self.deck, self.name = logic, logic.deck, paths[0].name
        self.deck.results += paths
        solutions = [results for path in paths for results in tmd_networks(path)]
        self._check_nodes(solutions)
        self.transient = max(reversed(solutions), key=lambda results: results.times.size)
        self.steady = next((results for results in solutions if results.times.size == 1), None)
        self.period = self._period()
        self.values: dict[Key, tuple[float, Curve]] = {}
        #: The rows of the conductors that were added, and the loads that this step's logic has read.
        self.rows: set[Key] = set()
        self._read: set[Key] = set()
        self._add_loads()
        for kind in self.transient.conductors:
            self._add_conductors(kind)
        loads = sum(key[0] in ("QS", "QA", "QE") for key in self.values)
        self.deck.note(f"{loads:,} orbital loads and {len(self.rows):,} conductors are taken from {self.name}")

    def _check_nodes(self, solutions: list[Results]) -> None:
        for results in solutions:
            if odd := sorted(set(results.names) ^ self.deck.nodes.keys()):
                cause = f"{self.name} is of another model: only one of it and the deck has the node {odd[0]}"
                raise InputError(cause, self.deck.sources.main.path)
            if list(results.names) != list(solutions[0].names):
                raise InputError("its solutions list their nodes in different orders", self.deck.results[0])

    def _period(self) -> float:
        """Return the deck's PERIOD if the results cover it, or else their length."""
        span, name = float(np.ptp(self.transient.times)), self.deck.constant("PERIOD", "")
        period = self.deck.nominal(symbol(name)) if name else None
        return period if period and 0 < period <= span * (1 + 1e-6) else span

    def _keep(self, key: Key, steady: float | None, times: Floats, history: Floats) -> None:
        """Without a steady solution, the steady value is the mean over a period, as ESATAN's is."""
        curve = Curve(times, history)
        if steady is None:
            within = np.r_[times[times < times[0] + self.period], times[0] + self.period]
            steady = float(np.trapezoid(curve(within), within) / self.period)
        self.values[key] = steady, curve

    def _add_loads(self) -> None:
        for entity in LOAD_KINDS:
            history = self.transient.entities[entity]
            steady = self.steady.entities[entity].values[0] if self.steady else None
            for k in np.flatnonzero(history.values.any(axis=0) | (False if steady is None else steady != 0)):
                mean = None if steady is None else float(steady[k])
                self._keep((entity, self.transient.names[k]), mean, history.times, history.values[:, k])

    def _add_conductors(self, name: str) -> None:
        """Add those that the deck lacks. Of several in parallel, the deck's are the ones nearest in value."""
        conductors, kind = self.deck.conductors, CONDUCTOR_KINDS[name]
        source, target, history = self.transient.conductors[name]
        positions = np.array([self.deck.nodes[node].position for node in self.transient.names], np.intp)
        source, target, parallel = positions[source], positions[target], defaultdict(list)
        for k, pair in enumerate(zip(source.tolist(), target.tolist(), strict=True)):
            parallel[pair if kind == ADVECTIVE else tuple(sorted(pair))].append(k)
        for (a, b), columns in parallel.items():
            for row in {
                *conductors.between(a, b, kind),
                *(() if kind == ADVECTIVE else conductors.between(b, a, kind)),
            }:
                if columns:
                    own = 0.0 if len(columns) == 1 else self.deck.nominal(conductors.values.entry(row)) or 0.0
                    del columns[int(np.argmin(np.abs(history.values[0, columns] - own)))]
        lacking = np.array(sorted(k for columns in parallel.values() for k in columns), np.intp)
        ends, kinds = (source[lacking], target[lacking]), np.full(lacking.size, kind)
        first = conductors.extend(ends, kinds, history.values[0, lacking], "ACD")
        alike = self.steady and name in self.steady.conductors and self.steady.conductors[name][0].size == source.size
        for row, k in enumerate(lacking.tolist(), first):
            self.rows.add(("G", row))
            if np.ptp(history.values[:, k]):
                steady = float(self.steady.conductors[name][2].values[0, k]) if self.steady and alike else None
                self._keep(("G", row), steady, history.times, history.values[:, k])

    def before_logic(self, key: Key) -> Expr | None:
        """Return an orbital load as the deck's logic finds it, since ESATAN sets those first."""
        if key[0] not in ("QS", "QA", "QE") or key in self.logic.state or not self._is_lacking(key):
            return None
        self._read.add(key)
        return self._value(key)

    def complete(self) -> None:
        """Set all that the logic has not. What it has only changed is replaced, as the TMD has the change already."""
        logic = self.logic
        for key in filter(self._is_lacking, self.values):
            if key in logic.state and key not in self._read:
                continue
            if key in logic.state or key[0] in ("QI", "QR"):
                text = f"{key[0]} of node {key[1]} is replayed from {self.name}, and follows no constant or temperature"
                self.deck.warn("replayed", text)
            logic.state[key] = self._value(key)
        self._read.clear()
        if not logic.steady and self.values:
            self._warn_of_sampling()

    def _is_lacking(self, key: Key) -> bool:
        """Tell whether the TMD has a value that the deck's data and its logic before the solution do not explain."""
        if key not in self.values:
            return False
        given = self.logic.setup.get(key, self.deck.values.get(key, ZERO))
        return given is ZERO or (key[0] not in ("QI", "QR") and given.value is not None and self._varies(key))

    def _varies(self, key: Key) -> bool:
        return bool(np.ptp(self.values[key][1].y))

    def _value(self, key: Key) -> Expr:
        steady, curve = self.values[key]
        if self.logic.steady:
            return number(steady)
        if not self.period and key[0] in ("QS", "QA", "QE"):
            raise InputError(
                f"{self.name} has no transient, so the loads along the orbit are not known", self.deck.results[0]
            )
        if not self._varies(key):
            return number(curve.y[0])
        start = float(curve.x[0])
        return lookup(
            curve, start + BUILT_IN["mod"][1](self.logic.read(("control", "TIMEN")) - start, number(self.period))
        )

    def _warn_of_sampling(self) -> None:
        curves = [
            curve for key, (_, curve) in self.values.items() if key[0] in ("QS", "QA", "QE") and self._varies(key)
        ]
        if not curves:
            return
        times, seconds = curves[0].x, self.deck.units.seconds
        self.deck.note(f"the loads from {self.name} repeat every {self.period * seconds:g} s")
        if (count := int(np.sum(times <= times[0] + self.period))) < _WELL_SAMPLED:
            text = f"{self.name} has the orbital loads at only {count} times in an orbit, and they are linear between"
            self.deck.warn("coarse_loads", f"{text}. For ESATAN's own answer, run it with a shorter OUTINT")
        gap = max(abs(float(curve(times[0] + self.period)) - curve.y[0]) for curve in curves)
        if gap > _CLOSED * max(np.abs(curve.y).max() for curve in curves):
            text = f"the loads in {self.name} do not end as they start, so they hold only for its own span"
            self.deck.warn("loads_not_periodic", f"{text} of {self.period * seconds:g} s")
