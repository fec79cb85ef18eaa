"""A calibrated network as tables of its nodes and couplings, and the tests that would show what its log cannot."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from correlate.analysis.diagnosis.faults import Fault
from correlate.analysis.identification import terms
from correlate.analysis.identification.selection import Choice
from correlate.analysis.identification.subject import Subject, is_steady
from correlate.campaign.campaign import Campaign
from correlate.core.findings import Finding
from correlate.core.wording import duration_text
from correlate.problem.problem import Comparison
from correlate.problem.runners import SteadyRunner, TransientRunner
from solver import solve_steady
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.expressions.tree import number
from solver.model.parts import COUPLING_KINDS, RADIATIVE

#: The slowest time constant is worked out for a network of up to so many nodes.
MAX_NODES = 300


@dataclass(frozen=True, eq=False)
class NetworkTables:
    """`nodes` has each one's role and capacity, and `couplings` each one's value and conductance at the start."""

    nodes: pd.DataFrame
    couplings: pd.DataFrame

    @classmethod
    def of(cls, campaign: Campaign, case: Comparison, values: Floats, heat: Mapping[str, str]) -> "NetworkTables":
        """Tabulate one case's network. `heat` says in words what heats some of its nodes."""
        assert isinstance(case.runner, TransientRunner | SteadyRunner)
        runner, model = case.runner, campaign.cases[case.name].model
        state = solve_steady(runner.transient.start if isinstance(runner, TransientRunner) else runner.network, values)
        sensed = {node for sensor in campaign.cases[case.name].sensors.values() for node in sensor.nodes}
        known = {
            **model.constants,
            **campaign.values,
            **dict(zip(campaign.parameters, map(number, values), strict=True)),
        }
        terms = np.array([term.value for term in bind(model.nodes.capacity.terms, known)], float)
        names, held, loaded = model.nodes.name, model.nodes.boundary.given, set(model.nodes.name[model.loads.node])
        nodes = {
            "role": np.where(held, "boundary", np.where(np.isin(names, list(sensed)), "sensed", "hidden")),
            "capacity": np.where(held, np.nan, model.nodes.capacity.scale * terms[model.nodes.capacity.term]),
            "heat": [heat.get(name, "a load" * (name in loaded)) for name in names],
        }
        couplings, kelvin = model.couplings, state.temperatures
        a, b, sizes = kelvin[couplings.source], kelvin[couplings.target], state.balance.values[: len(couplings)]
        radiation = model.stefan_boltzmann * (a**2 + b**2) * (a + b)
        rows = {
            "from": names[couplings.source],
            "to": names[couplings.target],
            "kind": np.array(COUPLING_KINDS)[couplings.kind],
            "value": sizes,
            "conductance": np.abs(sizes) * np.where(couplings.kind == RADIATIVE, radiation, 1),
        }
        return cls(pd.DataFrame(nodes, pd.Index(names, name="node")), pd.DataFrame(rows))

    def _conductances(self) -> sparse.csr_array:
        ends = tuple(self.nodes.index.get_indexer(self.couplings[end]) for end in ("from", "to"))
        upper = sparse.csr_array((self.couplings["conductance"], ends), (len(self.nodes),) * 2)
        return sparse.csr_array(upper + upper.T)

    def slowest_time_constant(self) -> float:
        """Return the longest time constant in s, which is infinite without a path to a boundary, or NaN if unknown."""
        free, capacity = (self.nodes["role"] != "boundary").to_numpy(), self.nodes["capacity"].to_numpy()
        if len(self.nodes) > MAX_NODES or not np.all(capacity[free] > 0):
            return np.nan
        links, root = self._conductances().toarray(), np.sqrt(capacity[free])
        rates = np.linalg.eigvalsh((np.diag(links.sum(axis=1)) - links)[np.ix_(free, free)] / np.outer(root, root))
        return float(1 / rates[0]) if rates[0] > 1e-12 * rates[-1] else np.inf

    def unheated(self, heated: Collection[str]) -> list[list[str]]:
        """Return the groups of nodes that none of the `heated` ones reaches, other than through a boundary."""
        free = np.flatnonzero(self.nodes["role"] != "boundary")
        labels = connected_components(self._conductances()[free][:, free], directed=False)[1]
        groups = (list(self.nodes.index[free[labels == label]]) for label in np.unique(labels))
        return [group for group in groups if not set(group) & set(heated)]


#: Two inputs move together if their correlation is above this.
CORRELATED = 0.9
#: Two boundaries are alike if they are never further apart than this, and one is fixed if it moves less, K.
ALIKE = 2.0
#: A log should last this many of its slowest time constants.
SETTLING = 2.0
#: A node is too light to be felt if it has less than this share of the largest capacity.
LIGHT = 0.02
MAX_NAMED = 3


def advice(subject: Subject, choice: Choice, network: NetworkTables, duration: float) -> Iterator[Finding]:
    """Yield each lack of excitation, with its remedy. `duration` is that of the longest fitted case, s."""
    yield from _of_inputs(subject)
    yield from _of_boundaries(subject)
    yield from _of_rivals(choice)
    slowest = network.slowest_time_constant()
    if duration and np.isinf(slowest):
        text = "some nodes have no path to a boundary, so the network has no steady state"
        yield Finding("no_heat_loss", f"{text}. Run the test until the temperatures level off")
    elif duration and duration < SETTLING * slowest:
        lasts, needed = (duration_text(float(f"{time:.2g}")) for time in (slowest, 3 * slowest))
        text = f"the slowest time constant, {lasts}, is long beside what was fitted, so steady states are extrapolated"
        yield Finding("short_log", f"{text}. Hold the inputs for {needed}")
    heated = [fault.names[0] for fault in choice.trial.amendment.faults if fault.form in terms.LOADS]
    if not subject.rules.capacities:
        return
    unheated = network.unheated(heated)
    yield from _of_light_nodes(network, [*heated, *(node for group in unheated for node in group)])
    for group in unheated:
        text = f"no input's heat reaches {_listed(group)}, so capacities and couplings there are known only in ratio"
        yield Finding("arbitrary_scale", f"{text}. Heat {group[0]} with a known power, or fix its capacity")


def _of_light_nodes(network: NetworkTables, exempt: list[str]) -> Iterator[Finding]:
    capacity = network.nodes["capacity"].dropna()
    if light := [node for node, own in capacity.items() if own < LIGHT * capacity.max() and node not in exempt]:
        text = f"the rest hardly feels {_listed(light)}, so capacity and couplings there may be right only in ratio"
        yield Finding("arbitrary_scale", f"{text}. Heat {light[0]} with a known power, or fix its capacity")


def _listed(names: list[str]) -> str:
    shown = [*names[:MAX_NAMED], *([f"{len(names) - MAX_NAMED} more"] if names[MAX_NAMED:] else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _of_inputs(subject: Subject) -> Iterator[Finding]:
    together = {name: group for group in subject.rules.together for name in group}
    for group in subject.rules.together:
        text = f"{_listed(list(group))} move together, so each is taken to be in W and to heat one node"
        yield Finding("inputs_together", f"{text}, and which heats which is in doubt. Switch each while the rest stay")
    for name, power in subject.powers.items():
        if not power.any():
            yield Finding("idle_input", f"{name} is 0 in all that was fitted, so it is left out. Switch it on")
        elif is_steady(power):
            text = f"{name} hardly changes, so its heat is not easily told from a leak or an offset"
            yield Finding("steady_input", f"{text}. Switch it off and on, for a few time constants each")
    moving = {name: power for name, power in subject.powers.items() if np.ptp(power) > 0}
    for a, b in combinations(moving, 2):
        if b not in together.get(a, ()) and abs(rho := np.corrcoef(moving[a], moving[b])[0, 1]) > CORRELATED:
            text = f"{a} and {b} move together (correlation {rho:.2f}), so their effects are hard to tell apart"
            yield Finding("inputs_together", f"{text}. Switch each while the other stays")


def _of_boundaries(subject: Subject) -> Iterator[Finding]:
    for (a, first), (b, second) in combinations(subject.boundaries.items(), 2) if subject.rules.capacities else ():
        if np.abs(first - second).max() < ALIKE:
            text = (
                f"the boundaries {a} and {b} are always within {ALIKE:g} K, so a coupling to one serves for the other"
            )
            yield Finding("boundaries_together", f"{text}. Hold them at different temperatures")


def _of_rivals(choice: Choice) -> Iterator[Finding]:
    """Name the tests that would decide between the chosen network and those that fit as well."""
    kinds: dict[Fault, None] = {}
    places: dict[str, None] = {}
    for rival in choice.rivals:
        pairs = {frozenset(fault.names) for fault in rival.amendment.faults if fault.form in terms.COUPLINGS}
        for fault in (one for one in choice.trial.amendment.faults if terms.lacks(rival.amendment, one)):
            if fault.form in terms.COUPLINGS and frozenset(fault.names) in pairs:
                kinds[fault] = None
            elif fault.form in terms.COUPLINGS:
                places[fault.names[0]] = None
    if kinds:
        between = _listed([" - ".join(fault.names) for fault in kinds])
        text = f"conduction is not told from radiation for {between}"
        yield Finding("narrow_range", f"{text}. Repeat the test with the boundaries 50 K or more warmer or colder")
    if places:
        text = f"other couplings of {_listed(list(places))} fit as well"
        yield Finding("ambiguous_couplings", f"{text}. Heat {'each' if len(places) > 1 else 'it'} alone, in steps")
