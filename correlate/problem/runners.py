"""Solving one compiled case. The problem sees no difference between steady, transient and external."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from correlate.core.findings import Finding
from correlate.problem.threads import THREADS, side_by_side
from solver import ConvergenceError, Model, ModelError, solve_steady
from solver.arrays import Floats
from solver.caching import cached_property
from solver.network.monitor import Monitor
from solver.network.network import Network
from solver.steady.population import Population
from solver.steady.state import SteadyState
from solver.transient.coarse import coarse_forms, coarsened_like, follows, has_good_sensitivities
from solver.transient.history import History, column_groups, integrate
from solver.transient.transient import Transient

#: What a parameter set that has no solution raises.
FAILURES = (ConvergenceError, ModelError)
#: Where a model is so large that its sensitivities are iterated, a fit needs them no better than this.
JACOBIAN_TOLERANCE = 1e-4
#: The rounding (K) of our own solver, and the finite-difference step that suits it.
OWN_RESOLUTION, OWN_STEP = 1e-8, 1e-5
#: Where the time loop chooses its steps for an accuracy, its outputs are rough by this share of it.
NOISE_SHARE = 0.005
#: Up to this many temperatures, a solve keeps those of every node in case they are asked for.
MAX_KEPT = 8_000_000
#: So few steady candidates of a large model are not worth the factors of a whole batch, which may take a gigabyte.
FEW_CANDIDATES = 4


class Runner(ABC):
    """Solves one case. Its outputs are flat: all those of the first time, then all those of the next."""

    model: Model
    #: How many candidates are best solved together.
    batch = 1
    #: Whether one solve takes long enough to be worth a thread.
    heavy = False
    #: Whether a Jacobian costs further solves, which a search must count.
    differenced = False
    #: False for a command that the user has not agreed to running.
    allowed = True
    #: How rough the outputs are as functions of the parameters, K. It is 0 where they are smooth to rounding.
    noise = 0.0
    #: The times of the results in s, and the instants at which expressions are evaluated for them. A steady case has
    #: one time that is NaN. Only a transient of our own solver has instants.
    times: Floats = np.full(1, np.nan)
    instants: Floats | None = None
    #: The names of the values that it is given.
    parameters: Sequence[str] = ()

    @property
    def monitor(self) -> Monitor | None:
        """Return what reads the states and the valid ranges from a solution. An external solver has none."""
        return None

    @property
    def coarse(self) -> "Runner":
        """Return a cheaper and less accurate runner with the same outputs, or this one if there is none."""
        return self

    @abstractmethod
    def outputs(self, values: Floats) -> Floats: ...

    @abstractmethod
    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the outputs, and their derivatives by the parameters."""

    @abstractmethod
    def temperatures(self, values: Floats) -> Floats:
        """Return the temperatures as times by nodes of `model`, in K."""

    def solution(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the temperatures and the outputs, from one solve."""
        return self.temperatures(values), self.outputs(values)

    def samples(self, values: Floats, most: int = 200) -> tuple[Floats, Floats]:
        """Return up to `most` of the times, evenly spread, and the temperatures of all nodes at them in K."""
        return self.times, self.temperatures(values)

    def resolution(self, values: Floats) -> float:
        """Return the rounding of the outputs, K."""
        return OWN_RESOLUTION

    def step(self, values: Floats) -> float:
        """Return the step of a finite difference, as a share of the value."""
        return OWN_STEP

    @property
    def runs(self) -> int:
        """Return how many parameter sets a command has been asked for."""
        return 0

    def remarks(self, values: Floats) -> list[Finding]:
        """Return what the user should know of the solves that led to these values."""
        return []

    def population(self, candidates: Floats, count: int) -> Floats:
        """Return `count` outputs by candidates, from parameters by candidates. One without a solution has NaN."""
        outputs = np.full((count, candidates.shape[1]), np.nan)
        for k, values in enumerate(candidates.T):
            with suppress(*FAILURES):
                outputs[:, k] = self.outputs(values)
        return outputs


class SteadyRunner(Runner):
    """Every solve starts from the nominal solution, so that no result depends on the order of the solves."""

    def __init__(self, network: Network, nominal: Floats) -> None:
        self.network, self.model, self._nominal = network, network.model, nominal
        self.parameters, self.batch, self.heavy = network.parameters, 32, len(network.links) > 100_000
        self._last: SteadyState | None = None
        self._linearised: tuple[SteadyState, Floats] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return SteadyRunner, (self.network, self._nominal)

    @property
    def monitor(self) -> Monitor:
        return self.network.monitor

    @cached_property
    def _anchor(self) -> SteadyState | None:
        try:
            return solve_steady(self.network, self._nominal)
        except FAILURES:
            return None

    @cached_property
    def _population(self) -> Population | None:
        return Population(self._anchor) if self._anchor else None

    def state(self, values: Floats) -> SteadyState:
        for known in (self._last, self._linearised and self._linearised[0], self._anchor):
            if known and np.array_equal(known.parameters, values):
                return known
        self._last = self._anchor.moved_to(values) if self._anchor else solve_steady(self.network, values)
        return self._last

    def outputs(self, values: Floats) -> Floats:
        return self.state(values).outputs

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        state = self.state(values)
        if not (known := self._linearised) or known[0] is not state:
            known = self._linearised = state, state.linearised_outputs(JACOBIAN_TOLERANCE)
        return state.outputs, known[1].copy()

    def temperatures(self, values: Floats) -> Floats:
        return self.state(values).temperatures[None]

    def population(self, candidates: Floats, count: int) -> Floats:
        if (self.heavy and candidates.shape[1] <= FEW_CANDIDATES) or self._population is None:
            return super().population(candidates, count)
        readout = self.network.readout
        return readout.values(candidates, self._population.solve(candidates)[readout.nodes])


class _Solutions:
    """A runner's last solutions, which are read-only. That at the nominal values stays, and one has sensitivities."""

    def __init__(self, nominal: Floats) -> None:
        self._nominal = nominal
        self._kept: list[History] = []

    def at(self, values: Floats) -> Iterator[History]:
        return (history for history in self._kept if np.array_equal(history.parameters, values))

    def add(self, history: History) -> History:
        history.temperatures.flags.writeable = history.sensitivities.flags.writeable = False
        kept, room = [], 2 if history.temperatures.size > MAX_KEPT / 8 else 4
        for known in (history, *self._kept):
            stays = bool(known.sensitivities.size) or np.array_equal(known.parameters, self._nominal)
            if stays or (room := room - 1) >= 0:
                kept.append(known)
        self._kept = kept
        return history

    def drop_sensitivities(self) -> None:
        """Make room for new ones, since they may be large."""
        self._kept = [replace(known, sensitivities=known.sensitivities[..., :0].copy()) for known in self._kept]


class TransientRunner(Runner):
    """Solves a transient, and remembers its last solutions so that none is solved twice.

    `like` is a runner of the same case with other unknowns, and the values at which it has this one's nominal
    solution. Its coarse form is taken over if it holds there, which saves the accurate solve that a check takes.
    """

    def __init__(
        self, transient: Transient, nominal: Floats, like: tuple[Runner, Floats] | None = None, is_coarse: bool = False
    ) -> None:
        self.transient, self.model, self._nominal = transient, transient.model, nominal
        self.parameters, self.times, self.instants = transient.parameters, transient.times, transient.instants
        self._like, self._is_coarse, self._solutions = like, is_coarse, _Solutions(nominal)
        self._coarse: TransientRunner | None = None
        #: Whether a coarse form is still to be sought.
        self._is_coarse_open = transient.may_coarsen
        self.heavy = len(transient.links) * transient.schedule.fixed.times.size > 20_000
        self.noise = NOISE_SHARE * (transient.accuracy or 0)
        self._every, self._read = np.arange(len(self.model.nodes)), transient.readout.nodes
        self._keeps_every = not is_coarse and self._every.size * transient.times.size <= MAX_KEPT
        #: The values at which the coarse form's sensitivities were last shown to be good.
        self._vouched = np.empty(0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the solutions behind. The coarse form goes along if it is known, or if `like` gives it cheaply."""
        if self._like:
            self._settle_coarse()
        known = {"_coarse": self._coarse, "_is_coarse_open": self._is_coarse_open}
        return TransientRunner, (self.transient, self._nominal, None, self._is_coarse), known

    @property
    def monitor(self) -> Monitor:
        return self.transient.monitor

    @property
    def coarse(self) -> "TransientRunner":
        self._settle_coarse()
        return self._coarse or self

    def _settle_coarse(self) -> None:
        if self._is_coarse_open:
            self._coarse, self._is_coarse_open = self._cheapest_form(), False

    def _cheapest_form(self) -> "TransientRunner | None":
        """Return the cheapest form that follows the accurate one at the nominal values, if any does."""
        other, values = self._like or (None, self._nominal)
        with suppress(*FAILURES):
            if (
                isinstance(other, TransientRunner)
                and other.coarse is not other
                and other._follows(other.coarse, values)
            ):
                return self._as_coarse(coarsened_like(self.transient, other.coarse.transient))
            forms = map(self._as_coarse, coarse_forms(self._history(self._nominal)))
            return next((form for form in forms if self._follows(form, self._nominal)), None)
        return None

    def _as_coarse(self, transient: Transient) -> "TransientRunner":
        return TransientRunner(transient, self._nominal, is_coarse=True)

    def _follows(self, coarse: "TransientRunner", values: Floats) -> bool:
        return follows(coarse._history(values), self._history(values))

    def until(self, count: int) -> "TransientRunner":
        """Return the runner for the first `count` times alone."""
        return TransientRunner(self.transient.at(np.arange(count)), self._nominal, is_coarse=self._is_coarse)

    def with_start_shifts(self, shifts: Floats) -> "TransientRunner":
        """Return the runner whose start the parameters move by `shifts`, as nodes by parameters in K."""
        return TransientRunner(replace(self.transient, start_shifts=shifts), self._nominal, self._like)

    def _history(self, values: Floats, every_node: bool = False) -> History:
        for known in self._solutions.at(values):
            if known.has_every_node or not every_node:
                return known
        nodes = self._every if every_node or self._keeps_every else self._read
        return self._solutions.add(integrate(self.transient, np.array(values, float), nodes, range(0)))

    def outputs(self, values: Floats) -> Floats:
        return self._history(values).outputs.ravel()

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        jacobian = (self._linearised(values) or self._borrowed(values) or self._exact(values)).output_sensitivities
        outputs = self.outputs(values)
        return outputs, jacobian.reshape(outputs.size, values.size)

    def _linearised(self, values: Floats) -> History | None:
        return next(
            (known for known in self._solutions.at(values) if known.sensitivities.shape[2] == values.size), None
        )

    def _borrowed(self, values: Floats) -> History | None:
        """Return the coarse form's solution if its sensitivities are shown to be as good as the exact ones."""
        with suppress(*FAILURES):
            if (coarse := self.coarse) is not self:
                rough = coarse._linearised(values) or coarse._exact(values)
                if np.array_equal(values, self._vouched) or has_good_sensitivities(rough, self._history(values)):
                    self._vouched = rough.parameters
                    return rough
        return None

    def _exact(self, values: Floats) -> History:
        """Integrate the sensitivities. Where most nodes are read anyway, all are kept."""
        self._solutions.drop_sensitivities()
        values, groups = np.array(values, float), column_groups(self.transient, THREADS.get() if self.heavy else 1)
        nodes = self._every if self._keeps_every and 4 * self._read.size > 3 * self._every.size else self._read
        first, *others = side_by_side(lambda columns: integrate(self.transient, values, nodes, columns), groups)
        if others:
            first = replace(first, sensitivities=np.concatenate([part.sensitivities for part in (first, *others)], 2))
        return self._solutions.add(first)

    def temperatures(self, values: Floats) -> Floats:
        return self._history(values, every_node=True).temperatures

    def samples(self, values: Floats, most: int = 200) -> tuple[Floats, Floats]:
        times = self.times
        rows = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], most)).clip(max=times.size - 1))
        if self._keeps_every:
            return times[rows], self.temperatures(values)[rows]
        return times[rows], integrate(self.coarse.transient.at(rows), values, self._every, range(0)).temperatures

    def population(self, candidates: Floats, count: int) -> Floats:
        outputs = np.full((candidates.shape[1], count), np.nan)
        for row, values in zip(outputs, candidates.T, strict=True):
            with suppress(*FAILURES):
                row[:] = integrate(self.transient, values.copy(), self._read, range(0)).outputs.ravel()
        return outputs.T
