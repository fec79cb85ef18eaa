"""What follows from how a circuit is joined: whether it can be solved, and what its valves can shut in."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from solver.errors import ModelError
from solver.expressions.functions import clip, maximum, minimum
from solver.expressions.tree import ONE, ZERO, Expr, total
from solver.model.states import ValidRange
from solver.physics.fluids.components import Circuit, Component, Orifice, Pump, Regulator, Valve, ends_of

#: A valve that is less open than this is shut.
SHUT = 1e-5
#: What is left of a valve's leak while another valve is open, in case that is a check valve which has shut.
LEAK = 1e-9


def opening(valve: Valve) -> Expr:
    return clip(valve.opening, 0.0, 1.0)


def _wider(a: Expr, b: Expr) -> Expr:
    """Return the larger of two openings, without an operation where either is 0 or 1."""
    return a if a is ONE or b in (ZERO, a) else b if b is ONE or a is ZERO else maximum(a, b)


def _tighter(a: Expr, b: Expr) -> Expr:
    return a if a is ZERO or b in (ONE, a) else b if b is ZERO or a is ONE else minimum(a, b)


def _is_metered(component: Component) -> bool:
    """Say whether its flow is given, so that it ties no pressure to another."""
    return isinstance(component, Pump) and component.curve is None


def _is_one_way(component: Component) -> bool:
    return isinstance(component, Regulator) or (
        isinstance(component, Valve) and component.cracking_pressure is not None
    )


def _may_shut(component: Component) -> bool:
    return _is_one_way(component) or (isinstance(component, Valve) and not (opening(component).value or 0) > SHUT)


def _listed(names: Iterable[str]) -> str:
    quoted = [f"'{name}'" for name in names]
    return ", ".join(quoted[:6]) + ", ..." * (len(quoted) > 6)


class Topology:
    """A circuit's graph. One that is open, or lacks a reference pressure, is refused."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.junctions = circuit, circuit.junctions
        held = [name for name, boundary in circuit.boundaries.items() if boundary.pressure is not None]
        #: The junctions whose pressure does not follow from the flows.
        self.references = [*(tank.name for tank in circuit.tanks), *held]
        self.links = [component for component in circuit.components if not _is_metered(component)]
        self._refuse_open()
        self._refuse_unreferenced()

    def _refuse_open(self) -> None:
        circuit = self.circuit
        ends = Counter(ends_of(circuit.components))
        for component in (component for component in circuit.components if component.source == component.target):
            raise ModelError(f"'{component.name}' begins and ends at '{component.source}'", [component.name])
        for name in circuit.boundaries:
            if name not in ends:
                raise ModelError(f"nothing in the circuit '{circuit.name}' begins or ends at '{name}'", [name])
        if loose := [j for j in ends if ends[j] == 1 and j not in self.references and j not in circuit.boundaries]:
            raise ModelError(
                f"the circuit '{circuit.name}' is open at {_listed(loose)}, where only one component ends. Look at the "
                "spelling, or give the junction a pressure or an inflow, which is 0 for a cap",
                loose,
            )

    def _refuse_unreferenced(self) -> None:
        reached = self._reached(self.references, self.links)
        if floating := [junction for junction in self.junctions if junction not in reached]:
            raise ModelError(
                f"the circuit '{self.circuit.name}' has no reference pressure for {_listed(floating)}. Give one "
                "junction a pressure, as an accumulator or an outlet does, or make it a tank",
                floating,
            )

    @staticmethod
    def _reached(roots: Iterable[str], links: list[Component]) -> set[str]:
        reached = set(roots)
        while more := [link for link in links if (link.source in reached) != (link.target in reached)]:
            reached.update(ends_of(more))
        return reached

    def is_closed_at(self, junction: str) -> bool:
        """Say whether nothing can enter or leave at a reference, since nothing does elsewhere in its circuit."""
        joined = self._reached([junction], list(self.circuit.components)) - {junction}
        passing = (name for name, b in self.circuit.boundaries.items() if not b.inflow or b.inflow.value is not ZERO)
        return joined.isdisjoint([*self.references, *passing])

    @cached_property
    def leaks(self) -> dict[str, Expr]:
        """Choose one valve for each part that valves can shut in, and the share of its area by which it leaks.

        That gives the part a pressure. With one leak alone, nothing flows through a part that is shut in.
        """
        valves = [link for link in self.links if _may_shut(link)]
        others = [link for link in self.links if not _may_shut(link)]
        reached, chosen = self._reached(self.references, others), {}
        openness = self._openness(self.references, self.links, one_way=False)
        while edge := [valve for valve in valves if (valve.source in reached) != (valve.target in reached)]:
            valve = min(edge, key=lambda v: (v.target in reached, not isinstance(v, Regulator)))
            behind = valve.source if valve.target in reached else valve.target
            chosen[valve.name] = LEAK + maximum(SHUT - openness[behind], 0.0)
            reached = self._reached([*reached, behind], others)
        return chosen

    def cannot_reverse(self, valve: Component) -> Expr:
        """Return 1 while nothing else can feed a one-way valve's target or drain a check valve's source, and else 0.

        Nothing can then flow back through it, so it need not shut, and the pressure beside it stays defined.
        """
        others = [link for link in self.links if link is not valve]
        pumps = [pump for pump in self.circuit.components if _is_metered(pump)]
        given = [
            (name, boundary.inflow.value.value) for name, boundary in self.circuit.boundaries.items() if boundary.inflow
        ]
        feeds = [name for name, inflow in given if inflow is None or inflow > 0] + [pump.target for pump in pumps]
        feeds += [link.target for link in others if isinstance(link, Regulator)]  # it holds that even when shut in
        way = self._openness([*self.references, *feeds], others, one_way=True)[valve.target]
        if isinstance(valve, Valve):
            drains = [name for name, inflow in given if inflow is None or inflow < 0] + [pump.source for pump in pumps]
            turned = [replace(link, source=link.target, target=link.source) for link in others]
            way = minimum(way, self._openness([*self.references, *drains], turned, one_way=True)[valve.source])
        return maximum(1 - way / SHUT, 0.0)

    def is_cut_off(self, regulator: Regulator) -> Expr:
        """Return 1 while valves shut off a regulator's source and its target is open to a reference, and else 0.

        It then has nothing to regulate or to hold back, so it stands open, and its source has its target's pressure.
        """
        others = [link for link in self.links if link is not regulator]
        given = [name for name, b in self.circuit.boundaries.items() if b.inflow and b.inflow.value is not ZERO]
        given += ends_of(filter(_is_metered, self.circuit.components))
        supply = self._openness([*self.references, *given], others, one_way=False)[regulator.source]
        outlet = self._openness(self.references, others, one_way=False)[regulator.target]
        return maximum(1 - supply / SHUT, 0.0) * minimum(outlet / SHUT, 1.0)

    def shut_in(self) -> Iterator[ValidRange]:
        """Yield the warnings for parts that valves cut off from every reference."""
        openness = self._openness(self.references, self.links, one_way=False)
        always_open = [link for link in self.links if not isinstance(link, Valve) or opening(link) is ONE]
        waiting = [junction for junction in self.junctions if not (openness[junction].value or 0) > SHUT]
        while waiting:
            part = self._reached(waiting[:1], always_open)
            names = _listed(junction for junction in waiting if junction in part)
            what = f"the pressure at {names} is not modelled while valves shut it in: their opening"
            yield ValidRange(what, openness[waiting[0]], SHUT / 1000)
            waiting = [junction for junction in waiting if junction not in part]

    def _openness(self, roots: list[str], links: list[Component], one_way: bool) -> dict[str, Expr]:
        """Return for each junction the opening of the tightest valve on the most open path from a root.

        The paths may be exponentially many, so this is Gaussian elimination with max and min for sum and product.
        """
        # For each junction, the widest direct way to it from each other one, and under None from a root.
        ways: dict[str, dict[str | None, Expr]] = {j: {None: ONE if j in roots else ZERO} for j in self.junctions}
        for link in links:
            gate, ends = opening(link) if isinstance(link, Valve) else ONE, (link.source, link.target)
            for start, end in [ends] if one_way and _is_one_way(link) else [ends, (link.target, link.source)]:
                ways[end][start] = _wider(ways[end].get(start, ZERO), gate)
        for k, junction in enumerate(self.junctions):
            for later in (later for later in self.junctions[k + 1 :] if junction in ways[later]):
                onward = ways[later].pop(junction)
                for origin in (origin for origin in ways[junction] if origin != later):
                    ways[later][origin] = _wider(
                        ways[later].get(origin, ZERO), _tighter(ways[junction][origin], onward)
                    )
        found: dict[str, Expr] = {}
        for junction in reversed(self.junctions):
            paths = (way if origin is None else _tighter(found[origin], way) for origin, way in ways[junction].items())
            found[junction] = reduce(_wider, paths)
        return found

    def interpolated(self, pressures: dict[str, Expr]) -> dict[str, Expr]:
        """Guess each junction's pressure from those of the references, as if restrictions took nearly all the drop."""
        known = {link.target: link.pressure for link in self.links if isinstance(link, Regulator)} | pressures
        index = {junction: k for k, junction in enumerate(self.junctions)}
        laplacian = np.zeros((len(index), len(index)))
        for link in self.links:
            ends = [index[link.source], index[link.target]]
            weight = 1e-4 if isinstance(link, Regulator) else 1.0 if isinstance(link, Orifice) else 100.0
            laplacian[np.ix_(ends, ends)] += weight * np.array([[1, -1], [-1, 1]])
        held = [index[junction] for junction in known]
        laplacian[held] = np.eye(len(index))[held]
        shares = np.linalg.solve(laplacian, np.eye(len(index))[:, held]).round(9).tolist()
        return {
            j: total([share * p for share, p in zip(shares[k], known.values(), strict=True)]) for j, k in index.items()
        }
