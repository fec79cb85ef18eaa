"""Stepwise selection of a network's terms. The linear model proposes, and a refit decides."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, combinations, islice
from typing import TypeAlias

import numpy as np

from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.faults import Fault
from correlate.analysis.diagnosis.network_faults import hidden_mass
from correlate.analysis.diagnosis.refit import LOG_WORTH, UNUSABLE, Compiled, Refitter, Trial
from correlate.analysis.identification import terms
from correlate.analysis.identification.criterion import Criterion
from correlate.analysis.identification.neighbours import Neighbourhood, bare_nodes, is_joined
from correlate.analysis.identification.subject import Rules
from correlate.optimisers.interface import Candidate
from correlate.optimisers.trust_region import iterate
from correlate.search.search import Search
from correlate.search.workers import Workers

#: One network, with several sets of values from which its refit may begin.
Proposal: TypeAlias = list[Amendment]

#: A refit ends when a step promises less than this share of one independent reading's part in the misfit. It goes on
#: while one promises more than the second figure's share of the whole.
TOLERANCE, MAX_TOLERANCE = 0.2, 4e-3
#: Of the single steps, so many are refitted before a network counts as the best of its neighbours. None is whose
#: score the linear model puts more than this many parameters above the present one.
SINGLE_STEPS, HOPELESS = 6, 0.6
#: To get out of a local optimum, so many terms are added at this share of their price, and then pruned.
LOOK_AHEAD, BARGAIN = 4, 0.2
#: A first network grows by such steps while each leaves less than this share of the misfit.
GROWING = 0.7
#: A network fits as well as the chosen one if its score is higher by less than the price of so many parameters.
TIED = 1.0
#: The ways to do without a term are refitted if the linear model puts them within this many parameters, up to so many.
DOUBTFUL, MAX_RIVALS = 3.0, 16
#: For the plot of error against size, so many smaller and larger networks are fitted.
SMALLER, LARGER = 5, 3


class NetworkRefitter(Refitter):
    """Refits networks. Each reading counts the same, and a refit stops at the first optimum that it reaches."""

    @cached_property
    def _longest(self) -> int:
        return max(m.values.size for case in self.campaign.cases.values() if case.fitted for m in case.measurements)

    def _worth(self, readings: int) -> float:
        return min(LOG_WORTH / self._longest, 1) if readings > 1 else 1

    def _descend(self, compiled: Compiled, starts: Sequence[Amendment]) -> tuple[Amendment, Candidate]:
        return compiled.descend(compiled.objective, starts, TOLERANCE, _to_noise)


def _to_noise(search: Search, start: Candidate, tolerance: float) -> None:
    """Descend until what is left to gain is lost in the noise, whose independent readings grow as the fit improves."""
    share = np.inf
    while (needed := min(tolerance / search.independent_readings(search.best.point), MAX_TOLERANCE)) < share / 2:
        iterate(search, search.best, share := needed)


@dataclass(frozen=True, eq=False)
class Choice:
    """The chosen network, and what else was fitted.

    `margins` says of each term how much the score rises without it, in parameters. `rivals` fit as well, and `path` has
    the best network of each size.
    """

    trial: Trial
    criterion: Criterion
    margins: dict[Fault, float]
    rivals: list[Trial]
    path: list[Trial]


class Selection:
    """The search among the networks of one campaign, whose `NetworkRefitter` the `workers` share.

    `report` is told of each refit, and may end the search by raising. `best` is the best network so far.
    """

    def __init__(self, workers: Workers, rules: Rules, report: Callable[[Trial], None]) -> None:
        self._workers, self._rules, self._report = workers, rules, report
        self._base = workers.shared.campaign
        self._bare = bare_nodes(self._base)
        nodes = max(len(case.model.nodes) for case in self._base.cases.values())
        self._candidates = nodes * (nodes + 3)
        self._tried: dict[frozenset[Fault], Trial] = {}
        self._criteria: dict[Trial, Criterion] = {}
        self._latest: tuple[Trial, Neighbourhood] | None = None
        self._ends: dict[frozenset[Fault], Trial] = {}
        self.best: Trial | None = None

    def criterion(self, trial: Trial) -> Criterion:
        if trial not in self._criteria:
            self._criteria[trial] = Criterion.of(trial, self._candidates)
        return self._criteria[trial]

    def is_better(self, trial: Trial, other: Trial) -> bool:
        """Compare two networks at the price that the closer fit sets, as the other's residuals hold its faults."""
        if np.isinf(trial.left) or np.isinf(other.left):
            return trial.left < other.left
        criterion = self.criterion(min(trial, other, key=lambda one: one.left))
        return criterion.score(trial) < criterion.score(other) - 1e-3 * criterion.price

    def refit(self, proposals: Sequence[Proposal]) -> list[Trial]:
        """Fit each network, and keep the best fit that each set of terms has had."""
        bounded = [
            [replace(start, faults=terms.within_reach(own[0], self._rules).faults) for start in own]
            for own in proposals
        ]
        trials = [self._tidied(trial) for trial in self._workers.map(NetworkRefitter.refit, bounded)]
        for proposal, trial in zip(proposals, trials, strict=True):
            for key in (_key(proposal[0]), _key(trial.amendment)):
                self._tried[key] = min(self._tried.get(key, trial), trial, key=lambda one: one.left)
            if np.isfinite(trial.left) and (self.best is None or self.is_better(trial, self.best)):
                self.best = trial
            self._report(self.best or trial)
        return trials

    def _tidied(self, trial: Trial) -> Trial:
        """Remove the terms that came to nothing, and name first the node that gets most of a shared input."""
        network = trial.amendment
        for fault in list(terms.idle(network)) if np.isfinite(trial.left) else ():
            if fault in network.faults and is_joined(self._bare, [one for one in network.faults if one != fault]):
                network = terms.without_term(self._base, network, fault)
        for share in [one for one in network.faults if one.form == "input_share" and network.values[one.key] > 1]:
            network = terms.delivered(network, share.detail, terms.gains(network, share.detail), whole=True)
        return replace(trial, amendment=terms.within_reach(network, self._rules))

    def _fitted(self, proposals: Sequence[Proposal]) -> list[Trial]:
        """Return the fits of these networks, of which only the new ones are made."""
        self.refit([proposal for proposal in proposals if _key(proposal[0]) not in self._tried])
        return [self._tried[_key(proposal[0])] for proposal in proposals]

    def _neighbourhood(self, trial: Trial) -> Neighbourhood:
        if self._latest is None or self._latest[0] is not trial:
            self._latest = trial, Neighbourhood(self._workers, self._rules, trial, self.criterion(trial).price)
        return self._latest[1]

    def search(self, start: Trial) -> Trial:
        """Descend to a network that no step improves. While more than noise is left, try to get past it."""
        here = self._descend(start)
        while not self.criterion(here).is_white:
            ahead = self._ahead(here)
            if ahead.left >= here.left or not self.is_better(end := self._descend(ahead), here):
                break
            if _key(end.amendment) == _key(here.amendment):
                return end
            here = end
        return here

    def _ahead(self, here: Trial) -> Trial:
        """Fit the network that the linear model would choose at a lower price."""
        try:
            near = self._neighbourhood(here)
        except UNUSABLE:
            return here
        return self._fitted([near.starts(near.greedy(LOOK_AHEAD, BARGAIN))])[0]

    def sketch(self, here: Trial) -> Trial:
        """Take only the steps that the linear model favours most, which shows cheaply where a start leads.

        It grows first, since a network that lacks something large would be pruned at the price of its own misfit.
        """
        while not self.criterion(here).is_white and (grown := self._ahead(here)).left < GROWING * here.left:
            here = grown
        visited = {_key(here.amendment)}
        while better := self._step(here, visited, most=2):
            visited.add(_key((here := better).amendment))
        return here

    def _descend(self, here: Trial) -> Trial:
        visited = {_key(here.amendment)}
        while _key(here.amendment) not in self._ends and (better := self._step(here, visited)):
            visited.add(_key((here := better).amendment))
        here = min(self._ends.get(_key(here.amendment), here), here, key=lambda one: one.left)
        self._ends |= dict.fromkeys(visited, here)
        return here

    def _step(self, here: Trial, visited: set[frozenset[Fault]], most: int | None = None) -> Trial | None:
        """Return a better network. Proposals are refitted two at a time, whatever the number of workers."""
        proposals = islice(_new(self._proposals(here), set(visited)), most)
        for batch in chain([list(islice(proposals, 1))], iter(lambda: list(islice(proposals, 2)), [])):
            best = here
            for trial in self._fitted(batch):
                best = trial if _key(trial.amendment) not in visited and self.is_better(trial, best) else best
            if best is not here:
                return best
        return None

    def _proposals(self, here: Trial) -> Iterator[Proposal]:
        try:
            near = self._neighbourhood(here)
        except UNUSABLE:
            return
        # Far from the answer the linear model is trusted with few additions, and in a large network with more.
        yield near.starts(near.greedy(max(3, len(near.present) // 5)))
        yield near.starts(near.greedy(0))
        limit = near.score(near.start) + HOPELESS * near.price
        singles = [subset for subset in near.near(near.start) if near.score(subset) < limit][:SINGLE_STEPS]
        promising = [subset for subset in singles if near.score(subset) < near.score(near.start)]
        yield from map(near.starts, promising)
        yield from self._regauged(here.amendment)
        yield from self._merged(here.amendment)
        yield from self._narrowed(here.amendment)
        yield from map(near.starts, singles[len(promising) :])
        yield from self._exchanged(here.amendment)
        if not self.criterion(here).is_white:
            yield from self._through_masses(here.amendment)

    def _regauged(self, network: Amendment) -> Iterator[Proposal]:
        """Deliver in full an input that has a gain, and the reverse. Some input has to set the scale."""
        whole = [name for name in self._rules.powers if terms.is_whole(network, name)]
        capacities = self._rules.capacities
        together = {name for group in self._rules.together for name in group}
        for name in (name for name in self._rules.powers if name not in together and terms.gains(network, name)):
            heat = terms.gains(network, name)
            if name not in whole:
                scaled = terms.rescaled(network, 1 / sum(heat.values()), capacities) if capacities else network
                yield [terms.delivered(start, name, heat, whole=True) for start in (network, scaled)]
            elif name != whole[0] or not capacities:
                yield [terms.delivered(network, name, heat, whole=False)]

    def _merged(self, network: Amendment) -> Iterator[Proposal]:
        """Make a hidden mass part of its node, which is too long a step for the linear model."""
        for mass in (fault for fault in network.faults if fault.form == "missing_mass"):
            if (capacity := f"c_{mass.names[0]}") in self._rules.capacities:
                values = {**network.values, capacity: network.values[capacity] + network.values[mass.key]}
                yield [terms.without_term(self._base, replace(network, values=values), mass)]

    def _narrowed(self, network: Amendment) -> Iterator[Proposal]:
        """Take a shared input from the node that gets most of it, which has no term for the linear model to drop."""
        for name in (name for name in self._rules.powers if terms.is_whole(network, name)):
            if len(heat := terms.gains(network, name)) > 1:
                del heat[max(heat, key=heat.__getitem__)]
                yield [terms.delivered(network, name, heat, whole=True)]

    def _exchanged(self, network: Amendment) -> Iterator[Proposal]:
        """Exchange the nodes of two inputs that move together, or move one of them to a node next to its own."""
        for name in (name for group in self._rules.together for name in group):
            for home in terms.gains(network, name):
                links = sorted(
                    (one for one in network.faults if one.form == "missing_link" and home in one.names),
                    key=lambda one: -network.values[one.key] * terms.conductance(one),
                )
                yield from ([terms.moved(network, name, home, *set(one.names) - {home})] for one in links[:1])
        for a, b in (pair for group in self._rules.together for pair in combinations(group, 2)):
            changed = terms.delivered(network, a, terms.gains(network, b), terms.is_whole(network, b))
            yield [terms.delivered(changed, b, terms.gains(network, a), terms.is_whole(network, a))]

    def _through_masses(self, network: Amendment) -> Iterator[Proposal]:
        """Let an input heat a mass of its own, as a heater has. Neither half of that step need gain alone."""
        times = [case.times for case in self._base.cases.values() if case.fitted and case.times is not None]
        for name in self._rules.powers if times else ():
            heat = terms.gains(network, name)
            node = max(heat, key=heat.__getitem__, default="")
            if capacity := network.values.get(f"c_{node}") if f"c_{node}" in self._rules.capacities else None:
                mass = hidden_mass(node, max(times, key=np.ptp))
                grown = network if mass in network.faults else terms.with_term(network, mass, capacity / 5)
                yield [terms.moved(grown, name, node, terms.hidden_node(self._base, mass))]

    def choose(self, here: Trial) -> Choice:
        """Seek the rivals of a network and its smaller and larger kin, and go on from any that proves better."""
        seen = set()
        while True:
            seen.add(_key(here.amendment))
            margins = self._try_without_each(here)
            self._fill_path(here)
            fits = [trial for trial in self._distinct() if _key(trial.amendment) not in seen]
            if not (better := [trial for trial in fits if self.is_better(trial, here)]):
                return self.as_it_is(here, margins)
            end = self._descend(start := min(better, key=self.criterion(here).score))
            seen.add(_key(start.amendment))
            here = end if self.is_better(end, here) else start

    def _distinct(self) -> list[Trial]:
        return [t for key, t in self._tried.items() if np.isfinite(t.left) and key == _key(t.amendment)]

    def _try_without_each(self, here: Trial) -> dict[Fault, float]:
        """Refit the best way to do without each doubtful term, and return the linear margins of the others."""
        near = self._neighbourhood(here)
        ways = {k: near.without(near.start, k) for k in sorted(near.present)}
        margins = {k: (near.score(own[0]) - near.score(near.start)) / near.price for k, own in ways.items() if own}
        doubtful = sorted((k for k in margins if margins[k] < DOUBTFUL), key=margins.__getitem__)[:MAX_RIVALS]
        self._fitted([near.starts(ways[k][0]) for k in doubtful])
        return {near.terms[k]: margin for k, margin in margins.items() if k not in doubtful}

    def _fill_path(self, here: Trial) -> None:
        near = self._neighbourhood(here)
        for moves, count in ((near.dropped, SMALLER), (near.added, LARGER)):
            subset, proposals = near.start, list[Proposal]()
            while len(proposals) < count and (found := moves(subset)):
                proposals.append(near.starts(subset := found[0]))
            self._fitted(proposals)

    def as_it_is(self, here: Trial, margins: dict[Fault, float] | None = None) -> Choice:
        """Sum up the fits that have been made. Without `margins`, no term's place has been tested."""
        criterion = self.criterion(here)
        others = sorted((t for t in self._distinct() if _key(t.amendment) != _key(here.amendment)), key=criterion.score)
        found = {fault: np.nan if margins is None else margins.get(fault, np.inf) for fault in here.amendment.faults}
        rivals: dict[frozenset[Fault], Trial] = {}
        for trial in others:
            margin = (criterion.score(trial) - criterion.score(here)) / criterion.price
            lacking = frozenset(filter(partial(terms.lacks, trial.amendment), here.amendment.faults))
            found |= {fault: float(np.minimum(found[fault], margin)) for fault in lacking}
            if lacking and margin < TIED and not any(known < lacking for known in rivals):
                rivals.setdefault(lacking, trial)
        path = {terms.unknowns(t.amendment): t for t in sorted(others, key=lambda trial: -trial.left)}
        path[size := terms.unknowns(here.amendment)] = here
        counts = [count for count in sorted(path) if -2 * SMALLER <= count - size <= LARGER + 1]
        shown = [path[k] for k in counts if k == size or all(path[k].left < path[j].left for j in counts if j < k)]
        return Choice(here, criterion, found, list(rivals.values()), shown)


def _new(proposals: Iterator[Proposal], known: set[frozenset[Fault]]) -> Iterator[Proposal]:
    for proposal in proposals:
        if _key(proposal[0]) not in known:
            known.add(_key(proposal[0]))
            yield proposal


def _key(network: Amendment) -> frozenset[Fault]:
    return frozenset(network.faults)
