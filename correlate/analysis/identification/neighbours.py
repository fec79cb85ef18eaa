"""The networks that differ from a fitted one by a few terms, ranked by one linear model.

Heat flows are linear in the terms' sizes. So the exact sensitivities to all possible terms foretell what adding,
dropping or exchanging some would do, as long as the temperatures stay much the same: which is where the choice is hard.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from correlate.analysis.diagnosis.adjoint_screening import shortlist
from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.faults import ROOM, Fault
from correlate.analysis.diagnosis.linearisation import Linearisation
from correlate.analysis.diagnosis.missing_links import FreePairs
from correlate.analysis.diagnosis.network_faults import Nodes, network_families
from correlate.analysis.diagnosis.refit import Refitter, Trial
from correlate.analysis.diagnosis.screening import batches_of, sensitivities
from correlate.analysis.identification import terms
from correlate.analysis.identification.subject import Rules
from correlate.campaign.campaign import Campaign
from correlate.search.workers import Workers
from solver.arrays import Floats

#: With more possible terms than this, the adjoint chooses those whose sensitivities are solved for.
MAX_CANDIDATES = 700
#: The most nodes on which an input is tried. Beyond that, only those that have a sensor.
MAX_HEATED = 40
#: So many additions, and as many exchanges, are worked out in full at each step.
WIDTH = 8
#: Doubling a capacity costs this many parameters. To the linear model a node can shrink to nothing, with its couplings.
CAPACITY_DAMPING = 0.5
RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Subset:
    """A choice of terms by their columns, with the misfit and the step in every column that the linear model gives."""

    kept: frozenset[int]
    left: float
    step: Floats
    #: What each further term would take from the misfit, and what dropping each kept one would add.
    gains: Floats
    losses: dict[int, float]


class Neighbourhood:
    """The linear model about a trial. Its columns are the trial's unknowns, and then the `candidates`."""

    def __init__(self, workers: Workers, rules: Rules, trial: Trial, price: float, *, growing: bool = True) -> None:
        refitter: Refitter = workers.shared
        self._base, self._here, self.price = refitter.campaign, trial.amendment, price
        linear = Linearisation.at(refitter.compile(self._here), self._here)
        found = _candidates(workers, rules, linear, trial) if growing else []
        self._keys, space, count = linear.compiled.keys, linear.objective.space, linear.values.size
        self.terms = {self._keys.index(fault.key): fault for fault in self._here.faults if fault.size}
        self.present = frozenset(self.terms)
        self.terms |= {count + k: fault for k, (fault, _) in enumerate(found)}
        columns = np.zeros((linear.root.size, count + len(found) + 1), order="F")
        columns[:, :count], columns[:, -1] = linear.jacobian / space.slope(linear.values), linear.misfit
        for k, (_, change) in enumerate(found):
            columns[: change.size, count + k] = linear.root[: change.size] * change
        self._values = np.r_[linear.values, np.zeros(len(found))]
        self._shapes = {k: [self._keys.index(key) for key in [*self.terms[k].unknowns][1:]] for k in self.present}
        own = {*self.present, *(k for shape in self._shapes.values() for k in shape)}
        inside = (linear.values > space.low) & (linear.values < space.high)
        self._free = [k for k in range(count) if k not in own and inside[k]]
        self._shapes = {k: [j for j in shape if inside[j]] for k, shape in self._shapes.items()}
        gram, damped = columns.T @ columns, np.flatnonzero(space.log)
        gram[damped, damped] += CAPACITY_DAMPING * price / linear.values[damped] ** 2
        self._scale = np.sqrt(np.r_[np.maximum(np.diag(gram)[:-1], 1e-200), 1])
        self._gram = gram / np.outer(self._scale, self._scale)
        self._limits = np.zeros((2, self._values.size))
        for k, fault in self.terms.items():
            self._limits[:, k] = terms.limits(fault, self._here, rules)
        self._bare = bare_nodes(self._base)
        self._solved: dict[frozenset[int], Subset] = {}

    def score(self, subset: Subset, share: float = 1.0) -> float:
        """Return the criterion, with this share of the usual price."""
        return subset.left + share * self.price * sum(terms.cost(self.terms[k]) for k in subset.kept)

    def _solve(self, kept: frozenset[int]) -> Subset:
        if kept not in self._solved:
            gram, step = self._gram, np.r_[np.zeros(self._values.size), 1.0]
            dropped = sorted(self.present - kept)
            step[dropped] = -(self._values * self._scale[:-1])[dropped]
            active = [*sorted(kept), *self._free, *(j for k in kept for j in self._shapes.get(k, ()))]
            inverse = np.linalg.inv(gram[np.ix_(active, active)] + RIDGE * np.eye(len(active)))
            step[active] = -inverse @ (gram[active] @ step)
            pull, across = -(gram @ step), gram[active]
            square = np.maximum(np.diag(gram) - np.einsum("ij,ij->j", across, inverse @ across), 10 * RIDGE)
            added = np.clip((pull / square)[:-1], *(self._limits * self._scale[:-1]))
            sizes = self._values * self._scale[:-1] + step[:-1]
            losses = {k: float(sizes[k] ** 2 / inverse[at, at]) for at, k in enumerate(sorted(kept))}
            gains = added * (2 * pull[:-1] - added * square[:-1])
            self._solved[kept] = Subset(kept, float(-pull @ step), (step / self._scale)[:-1], gains, losses)
        return self._solved[kept]

    def feasible(self, kept: frozenset[int]) -> Subset | None:
        """Solve for these terms, and drop those that would be negative. Return None if a node is left on its own."""
        while is_joined(self._bare, [self.terms[k] for k in kept]):
            subset = self._solve(kept)
            sizes = self._values + subset.step
            negative = [k for k in kept if 0 <= self._limits[0, k] / 2 >= sizes[k]]
            droppable = [k for k in negative if is_joined(self._bare, [self.terms[j] for j in kept - {k}])]
            if not droppable:
                beyond = any(
                    abs(sizes[k]) > 1.5 * terms.MAX_OFFSET
                    for k in kept - self.present
                    if self.terms[k].form == "offset"
                )
                return None if beyond or set(negative) - self.present else subset
            kept -= {max(droppable, key=subset.losses.__getitem__)}
        return None

    def _additions(self, subset: Subset, barred: int | None = None) -> list[int]:
        """List the columns that may be added, those that gain most for their cost first."""
        known = {self.terms[k] for k in subset.kept} | ({self.terms[barred]} if barred is not None else set())
        worth = {k: subset.gains[k] - self.price * terms.cost(f) for k, f in self.terms.items() if subset.gains[k] > 0}
        best: dict[Fault, int] = {}
        for k in sorted(worth, key=lambda k: -worth[k])[: 4 * WIDTH]:
            best.setdefault(self.terms[k], k)
        return [k for fault, k in best.items() if fault not in known]

    def added(self, subset: Subset) -> list[Subset]:
        return self._ranked(subset, [subset.kept | {k} for k in self._additions(subset)[:WIDTH]])

    def dropped(self, subset: Subset) -> list[Subset]:
        cheapest = sorted(subset.kept, key=lambda k: subset.losses[k] - self.price * terms.cost(self.terms[k]))
        return self._ranked(subset, [subset.kept - {k} for k in cheapest[: 2 * WIDTH]])

    def without(self, subset: Subset, k: int, count: int = 2) -> list[Subset]:
        """Return the best ways to do without one term: with nothing, or with one other, in its place."""
        rest = subset.kept - {k}
        return self._ranked(subset, [rest, *(rest | {j} for j in self._additions(self._solve(rest), k)[:count])])

    def near(self, subset: Subset) -> list[Subset]:
        """Return the subsets that are one addition, removal or exchange away, the best first."""
        exchanged = [other for k in sorted(subset.kept) for other in self.without(subset, k)]
        return self._ranked(subset, [one.kept for one in (*self.added(subset), *exchanged)])

    def _ranked(self, origin: Subset, choices: Sequence[frozenset[int]]) -> list[Subset]:
        found = {subset.kept: subset for subset in map(self.feasible, choices) if subset and subset.kept != origin.kept}
        return sorted(found.values(), key=self.score)

    @property
    def start(self) -> Subset:
        return self._solve(self.present)

    def greedy(self, additions: int, share: float = 1.0) -> Subset:
        """Take the best step while one lowers the score, with at most so many new terms."""
        here = self.feasible(self.present) or self.start
        while True:
            for moves in (self.dropped, self.added, self.near):
                allowed = [one for one in moves(here) if len(one.kept - self.present) <= additions]
                best = min(allowed, key=lambda one: self.score(one, share), default=here)
                if self.score(best, share) < self.score(here, share) - 1e-3 * self.price:
                    here = best
                    break
            else:
                return here

    def starts(self, subset: Subset) -> list[Amendment]:
        """Return a subset as a network, with several sets of values from which a refit may begin."""
        network = self._here
        for k in sorted(subset.kept - self.present):
            network = network.plus(self.terms[k])
        keys = dict(enumerate(self._keys)) | {k: self.terms[k].key for k in subset.kept - self.present}
        found = []
        for old, new in ((1.0, 1.0), (0.5, 0.5), (0.0, 0.2)):
            values = {keys[k]: self._stepped(k, subset.step[k] * (old if k < len(self._keys) else new)) for k in keys}
            start = replace(network, values={**network.values, **values})
            for k in self.present - subset.kept:
                start = terms.without_term(self._base, start, self.terms[k])
            found.append(start)
        return found

    def _stepped(self, k: int, step: float) -> float:
        """Take a linear step, but none that brings a positive value near to zero or past it."""
        value = float(self._values[k])
        is_signed = value <= 0 or (k in self.terms and self.terms[k].form == "offset")
        return value + float(step) if is_signed else max(value + float(step), value / 5)


def bare_nodes(campaign: Campaign) -> set[str]:
    """Return the free nodes that no coupling of the campaign's own reaches."""
    bare: set[str] = set()
    for model in {case.model for case in campaign.cases.values() if case.fitted}:
        alone = model.nodes.free.copy()
        alone[model.couplings.source] = alone[model.couplings.target] = False
        bare |= set(model.nodes.name[alone])
    return bare


def is_joined(bare: set[str], faults: Sequence[Fault]) -> bool:
    """Tell whether each of the `bare` nodes has a coupling among these terms."""
    return bare <= {name for fault in faults if fault.form in terms.COUPLINGS for name in fault.names}


def _candidates(workers: Workers, rules: Rules, linear: Linearisation, trial: Trial) -> list[tuple[Fault, Floats]]:
    """Return each term that could be added, with what a unit of it adds to the residuals."""
    refitter: Refitter = workers.shared
    here, campaign = trial.amendment, linear.compiled.campaign
    hidden = {terms.hidden_node(refitter.campaign, fault) for fault in here.faults if fault.form == "missing_mass"}
    present = {(fault.form, frozenset(fault.names), fault.detail) for fault in here.faults}

    def is_open(fault: Fault) -> bool:
        if ROOM in fault.names and (not rules.has_room or fault.detail != "conductive"):
            return False
        if fault.form == "missing_load" and not rules.has_constant_loads:
            return False
        if fault.form in ("missing_mass", "missing_load", "missing_capacity") and fault.names[0] in hidden:
            return False
        return fault.form in terms.COSTS and (fault.form, frozenset(fault.names), fault.detail) not in present

    nodes = Nodes.of({name: case.model for name, case in campaign.cases.items()})
    faults = list(filter(is_open, [*_network_terms(linear, nodes), *_loads(campaign, nodes, rules, here)]))
    solved = workers.map(sensitivities, [(here, batch) for batch in batches_of(faults, linear.residuals.size)])
    found = [*(pair for pairs in solved for pair in pairs), *_sensor_terms(linear)]
    return [(fault, change) for fault, change in found if is_open(fault) and np.isfinite(change).all()]


def _network_terms(linear: Linearisation, nodes: Nodes) -> list[Fault]:
    cases = linear.compiled.plain.problem.fitted
    temperatures = {case.name: case.runner.samples(linear.tuned)[1] for case in cases}
    families = [f for f in network_families(linear.compiled.campaign, nodes, temperatures) if f.form in terms.COSTS]
    families, pairs = [family for family in families if family.size], FreePairs(nodes)
    if pairs.count + sum(family.size for family in families) > MAX_CANDIDATES:
        return shortlist(linear, families, pairs, seed=0)
    return [family.fault(k) for family in (*families, *pairs.all()) for k in range(family.size)]


def _loads(campaign: Campaign, nodes: Nodes, rules: Rules, here: Amendment) -> Iterator[Fault]:
    heated = list(nodes.names[np.unique(np.concatenate([own[own >= 0] for own in nodes.lumped.values()]))])
    if len(heated) > MAX_HEATED:
        sensed = {node for case in campaign.cases.values() for sensor in case.sensors.values() for node in sensor.nodes}
        heated = [node for node in heated if node in sensed][:MAX_HEATED]
    together = {name for group in rules.together for name in group}
    for name in (name for name in rules.powers if name not in together):
        term, reached = terms.input_share if terms.is_whole(here, name) else terms.input_load, terms.gains(here, name)
        yield from (term(name, node) for node in heated if node not in reached)


def _sensor_terms(linear: Linearisation) -> Iterator[tuple[Fault, Floats]]:
    """Yield each thermometer's offset and lag. A short lag takes its own length times the rate from a reading."""
    compiled, changes = linear.compiled, dict[Fault, Floats]()
    points = [case.points for case in compiled.objective.problem.fitted]
    time, measured = np.concatenate([own.time for own in points]), np.concatenate([own.measured for own in points])
    for series, rows in compiled.rows.items():
        sensor = compiled.campaign.cases[series.case].sensors[series.sensor]
        if sensor.is_temperature:
            stem = sensor.nodes[0] if len(sensor.nodes) == 1 and not sensor.name.isidentifier() else sensor.name
            changes.setdefault(terms.offset(sensor.name, stem), np.zeros(time.size))[rows] = 1
            if rows.stop - rows.start > 2:
                rate = np.gradient(linear.residuals[rows] + measured[rows], time[rows])
                changes.setdefault(terms.lag(sensor.name, stem), np.zeros(time.size))[rows] = -rate
    yield from changes.items()
