"""Steady states for many parameter sets, all started from the nominal solution."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from solver.arrays import Bools, Floats
from solver.errors import ConvergenceError, ModelError
from solver.network.soundness import refuse_unsound
from solver.steady.batch_newton import BatchNewton
from solver.steady.linear import entries_of
from solver.steady.state import SteadyState

#: Up to this size a Jacobian for each candidate costs less than the chord method's extra iterations.
BATCH_NEWTON_NODES = 24
#: The chord method holds factors for 32 candidates at once. With more entries in each, they are solved one by one.
CHORD_ENTRIES = 2_000_000


class Population:
    """The result depends on the anchor and the candidates alone, not on what was solved before."""

    def __init__(self, anchor: SteadyState) -> None:
        self.anchor, self.network = anchor, anchor.network

    @cached_property
    def _iterate(self) -> Callable[[Floats, Floats], Bools]:
        if self.network.size <= BATCH_NEWTON_NODES:
            return BatchNewton(self.network)
        if entries_of(self.anchor.factors) > CHORD_ENTRIES:
            return lambda _, temperatures: np.zeros(temperatures.shape[1], bool)
        from solver.steady.chord import Chord  # imports numba

        return Chord(self.anchor)

    def solve(self, parameters: Floats) -> Floats:
        """Nodes by candidates, from parameters by candidates. NaN for one that has no solution."""
        network, anchor = self.network, self.anchor
        registers = network.tape.load(parameters)
        with np.errstate(all="ignore"):
            temperatures = anchor.predicted(parameters)
            sound = self._sound(network.tape.read(registers, temperatures[network.tape.nodes]))
            converged = np.zeros(sound.size, bool)
            chosen = np.ascontiguousarray(temperatures[:, sound])
            converged[sound] = self._iterate(np.ascontiguousarray(registers[:, sound]), chosen)
        temperatures[:, sound] = chosen
        converged &= np.all(temperatures[~network.model.signals] > -1e-9, axis=0)
        for lagging in np.flatnonzero(~converged):
            temperatures[:, lagging] = np.nan
            with suppress(ConvergenceError, ModelError):
                temperatures[:, lagging] = anchor.moved_to(parameters[:, lagging]).temperatures
        return temperatures

    def _sound(self, terms: Floats) -> Bools:
        """Which candidates have finite values, and none at 0 that leaves a node floating."""
        sound = np.asarray(np.isfinite(terms).all(axis=0))
        vanished = np.any((terms == 0) & (self.anchor.balance.terms != 0)[:, None], axis=0)
        for lane in np.flatnonzero(sound & vanished):
            try:
                refuse_unsound(self.network, terms[:, lane])
            except ModelError:
                sound[lane] = False
        return sound
