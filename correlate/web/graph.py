"""A network reduced to what the eye can take in: groups of nodes, and the largest heat flows between them."""

import re
from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd

from correlate.web.states import States
from solver.arrays import Floats
from solver.model.parts import COUPLING_KINDS

MOST_GROUPS, MOST_UNGROUPED, MOST_ARROWS = 40, 250, 90
#: Where names give fewer groups than this, each is split into so many ranges of temperature.
FEWEST_GROUPS, RANGES = 8, 6


class Graph:
    """`members` gives the group of each real node. The groups and their places are the same at all instants."""

    def __init__(self, states: States, grouped: bool = True) -> None:
        self.states, nodes = states, states.model.nodes
        real = np.flatnonzero(~nodes.auxiliary)
        names, self._held = pd.Series(nodes.name[real], real), pd.Series(nodes.boundary.given[real], real)
        self.members = names
        if real.size > (MOST_GROUPS if grouped else MOST_UNGROUPED):
            self.members = self._groups(names, pd.Series(nodes.label[real], real))
        self.places = self._layout()

    def _groups(self, names: pd.Series, labels: pd.Series) -> pd.Series:
        alone = self._held & (self._held.sum() <= FEWEST_GROUPS)
        fitting = [groups for groups in _namings(names, labels) if groups[~alone].nunique() <= MOST_GROUPS]
        groups = max(fitting, key=lambda groups: groups.nunique())
        mixed = self._held & groups.isin(groups[~self._held])
        groups = groups.where(~mixed, groups + " (held)").where(~alone, names)
        if groups[~self._held].nunique() >= FEWEST_GROUPS:
            return groups
        last = pd.Series(self.states.temperatures[-1, names.index], names.index).groupby(groups)
        rank = np.ceil(RANGES * last.rank(method="first", pct=True, ascending=False)).astype(int).astype(str)
        return groups.where(self._held | (last.transform("size") < 2 * RANGES), groups + " zone " + rank)

    def nodes(self, instant: int) -> pd.DataFrame:
        """For each group: temperature (the mean), low, high, residual, count, held, x and y."""
        at = self.members.index
        values = {"t": self.states.temperatures[instant, at], "r": self.states.residuals(instant)[at], "h": self._held}
        sums = {"temperature": ("t", "mean"), "low": ("t", "min"), "high": ("t", "max"), "count": ("t", "size")}
        table = pd.DataFrame(values, at).groupby(self.members).agg(**sums, residual=("r", "mean"), held=("h", "all"))
        return table.join(pd.DataFrame(self.places, ["x", "y"]).T)

    def flows(self, instant: int) -> pd.DataFrame:
        """from, to, kind and heat (W) between groups, in the direction of the heat. The largest first."""
        couplings, heat = self.states.flows(instant)
        codes, names = pd.factorize(self.members)
        group = np.full(len(self.states.model.nodes), -1)
        group[self.members.index] = codes
        source, target = group[couplings.source], group[couplings.target]
        pairs = {"a": np.minimum(source, target), "b": np.maximum(source, target), "kind": couplings.kind}
        table = pd.DataFrame({**pairs, "heat": np.where(source < target, heat, -heat)}).query("a >= 0 and a != b")
        a, b, kind, net = (c for _, c in table.groupby(["a", "b", "kind"], as_index=False)["heat"].sum().items())
        ends = {"from": names[np.where(net > 0, a, b)], "to": names[np.where(net > 0, b, a)]}
        found = pd.DataFrame({**ends, "kind": np.array(COUPLING_KINDS)[kind], "heat": np.abs(net.to_numpy())})
        held = self._held.groupby(self.members).all()
        between_held = held[found["from"]].to_numpy() & held[found["to"]].to_numpy()
        return found[~between_held].sort_values("heat", ascending=False, ignore_index=True)

    def _layout(self) -> dict[str, Floats]:
        """By the strongest flows, as radiation would otherwise tie everything to everything."""
        flows, whole = self.flows(len(self.states.times) // 2), nx.Graph()
        whole.add_nodes_from(self.members.unique())
        for source, target, kind, heat in flows[::-1].itertuples(index=False):
            far_reaching = kind == "radiative"
            whole.add_edge(source, target, strength=heat * (0.01 if far_reaching else 1), length=1 + 2 * far_reaching)
        drawn = nx.maximum_spanning_tree(whole, "strength")
        drawn.add_edges_from(flows.query("kind != 'radiative'").head(2 * len(whole))[["from", "to"]].to_numpy())
        steps = dict(nx.shortest_path_length(drawn, weight="length"))
        far = 1 + max(max(row.values()) for row in steps.values())
        distances = {a: {b: steps[a].get(b, far) ** 0.7 for b in drawn} for a in drawn}
        start = _unfolded(np.array([list(row.values()) for row in distances.values()]))
        places = np.array(list(nx.kamada_kawai_layout(drawn, distances, dict(zip(drawn, start, strict=True))).values()))
        widest_first = np.linalg.svd(places - places.mean(axis=0))[2]  # as screens are wide
        return dict(zip(drawn, places @ widest_first.T, strict=True))


def _unfolded(distances: Floats) -> Floats:
    """Classical scaling, shaken a little. From a circle, the layout may end with a branch folded over another."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    strengths, axes = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    places = axes[:, -2:] * np.sqrt(np.abs(strengths[-2:]))
    return np.asarray(places + np.random.default_rng(0).normal(0, 0.05, (len(distances), 2)))


def _namings(names: pd.Series, labels: pd.Series) -> Iterator[pd.Series]:
    """Labels; names without their last parts, as in panel_top_3 or SUB:10; and one group for all."""
    stems = names
    for _ in range(4):
        stems = stems.map(lambda name: re.sub(r"(?<=.)[\W_][^\W_]+$|(?<=\D)\d+$", "", name))
        yield stems
        yield labels.where(labels != "", stems)
    yield pd.Series("nodes", names.index)
