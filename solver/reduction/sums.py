"""Summing a model's capacities, loads and couplings over groups of nodes."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from solver.arrays import Bools, Floats, Ints
from solver.expressions.curve import Curve
from solver.expressions.functions import where
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, lookup, mask, rewrite, split_scale, temperature, total
from solver.model.columns import Couplings, Loads, Nodes, Texts, texts
from solver.model.model import Model
from solver.model.parts import ADVECTIVE, RADIATIVE
from solver.model.values import Values
from solver.reduction.dependence import READS
from solver.reduction.fields import group_means

#: A share of a load below this is left with the group that has the load.
SMALLEST_SHARE = 1e-3
#: Loads are not shared if more than this many are distinct, as each would need an entry for every group near it.
MAX_SHARED = 200
#: The most labels of its nodes that the label of a group names.
MOST_LABELS = 6
#: Sums are taken apart, and tables added up, within expressions no deeper than this.
_DEEPEST = 30


@dataclass(frozen=True, eq=False)
class Groups:
    """The nodes of a reduced model: node k of the detailed one belongs to `names[index[k]]`, with `weights[k]`."""

    names: Texts
    index: Ints
    weights: Floats
    #: The group of each node that is not named like it.
    renamed: Mapping[str, str]

    @classmethod
    def of(cls, model: Model, groups: Mapping[str, str], weights: Floats) -> Self:
        """Make the groups from each node's group. A node that has none stays as it is."""
        index, names = pd.factorize(texts([groups.get(name, name) for name in model.nodes.name]))
        return cls(names, index.astype(np.intp), weights, {old: new for old, new in groups.items() if old != new})

    @cached_property
    def first(self) -> Ints:
        """Return the first node of each group."""
        return np.unique(self.index, return_index=True)[1]

    @cached_property
    def merged(self) -> Bools:
        """Mark the groups of more than one node."""
        return np.bincount(self.index) > 1

    def means(self, temperatures: Floats) -> Floats:
        """Return the weighted means of temperatures, which have the nodes on their last axis."""
        return np.asarray(group_means(self.index, self.weights) @ temperatures.T).T

    def reading_means(self, terms: Sequence[Expr]) -> list[Expr]:
        """Rewrite expressions so that they read a node's group in the place of the node."""

        def group_of(part: Expr) -> Expr | None:
            is_renamed = part.op is Op.TEMPERATURE and part.payload in self.renamed
            return temperature(self.renamed[part.payload]) if is_renamed else None

        return rewrite(terms, group_of, mask(Op.TEMPERATURE))

    def column(self, values: Values) -> Values:
        """Return a column that reads the groups, and in which equal terms are one."""
        return Values.joined([values.mapped(self.reading_means)])


def _sums(scale: Floats, *keys: np.ndarray) -> tuple[Ints, Floats]:
    """Return the first entry with each distinct combination of the keys, and the sum of `scale` over it."""
    code = np.zeros(scale.size, np.intp)
    for key in keys:
        own, distinct = pd.factorize(key)
        code = pd.factorize(code * len(distinct) + own)[0]
    first = np.zeros(code.max(initial=-1) + 1, np.intp)
    first[code[::-1]] = np.arange(code.size)[::-1]
    return first, np.bincount(code, scale, first.size).astype(float)


def summed_couplings(couplings: Couplings, groups: Groups) -> Couplings:
    """Add up the couplings of one kind and term between each two groups. Those within a group carry no net heat."""
    couplings = couplings[groups.index[couplings.source] != groups.index[couplings.target]]
    a, b = groups.index[couplings.source], groups.index[couplings.target]
    turned = (a > b) & (couplings.kind != ADVECTIVE)
    value, exponent = groups.column(couplings.value), couplings.exponent
    couplings = replace(couplings, source=np.where(turned, b, a), target=np.where(turned, a, b), value=value)
    keys = couplings.source, couplings.target, couplings.kind, value.term, exponent.term, exponent.scale
    first, scale = _sums(value.scale, *keys)
    summed = couplings[first]
    return replace(summed, value=replace(summed.value, scale=scale))[scale != 0]


def added_up(entries: Sequence[Expr]) -> Expr:
    """Return the sum, in which like terms are collected and tables with the same points are one table."""
    alike: defaultdict[Hashable, list[tuple[float, Expr]]] = defaultdict(list)
    for scale, term in (part for entry in entries for part in _summands(entry)):
        has_table = bool(term.uses & mask(Op.LOOKUP)) and term.depth <= _DEEPEST
        alike[_likeness(term) if has_table else term].append((scale, term))
    return total([_collected(parts) for parts in alike.values()])


def _likeness(term: Expr) -> Hashable:
    if term.op is Op.LOOKUP:
        return term.args[0], term.payload.x.tobytes(), term.payload.hold
    if term.op is Op.WHERE or (term.op is Op.MULTIPLY and term.args[1].uses & mask(Op.LOOKUP)):
        return term.op, term.args[0]
    return (None, term.args[1]) if term.op is Op.MULTIPLY else term


def _collected(parts: list[tuple[float, Expr]]) -> Expr:
    first = parts[0][1]
    if all(term is first for _, term in parts):
        return sum(scale for scale, _ in parts) * first
    if first.op is Op.LOOKUP:
        values = np.sum([scale * term.payload.y for scale, term in parts], axis=0)
        return lookup(Curve(first.payload.x, values, first.payload.hold), first.args[0])

    def argument(k: int) -> Expr:
        return added_up([scale * term.args[k] for scale, term in parts])

    if first.op is Op.WHERE:
        return where(first.args[0], argument(1), argument(2))
    return first.args[0] * argument(1) if first.args[1].uses & mask(Op.LOOKUP) else argument(0) * first.args[1]


def _totals(values: Values, *keys: np.ndarray) -> tuple[Ints, list[Expr]]:
    """Return the first entry with each distinct combination of the keys, and the sum of the values over it."""
    first, scale = _sums(values.scale, *keys, values.term)
    entries: dict[tuple[object, ...], tuple[int, list[Expr]]] = {}
    for row, size in zip(first.tolist(), scale.tolist(), strict=True):
        entries.setdefault(tuple(key[row] for key in keys), (row, []))[1].append(values.terms[values.term[row]] * size)
    return np.array([row for row, _ in entries.values()], np.intp), [added_up(own) for _, own in entries.values()]


def _summands(term: Expr) -> list[tuple[float, Expr]]:
    """Take a sum apart into numbers and the terms that they multiply."""
    found, waiting = [], [(1.0, term)]
    while waiting:
        outer, whole = waiting.pop()
        scale, part = split_scale(whole)
        if part.op in (Op.ADD, Op.SUBTRACT) and not part.uses & READS and part.depth <= _DEEPEST:
            waiting += [(outer * (scale if part.op is Op.ADD else -scale), part.args[1]), (outer * scale, part.args[0])]
        else:
            found.append((outer * scale, part))
    return found


def separated(loads: Loads) -> Loads:
    """Make a load of each summand, so that `2 * a + b` on one node and `a` on another share the term `a`."""
    summands = [_summands(term) for term in loads.power.terms]
    counts = np.array([len(own) for own in summands], np.intp)
    each = counts[loads.power.term]
    rows = np.repeat(np.arange(len(loads)), each)
    within = np.arange(rows.size) - (np.cumsum(each) - each)[rows]
    flat = [part for own in summands for part in own]
    index: dict[Expr, int] = {}
    term = np.array([index.setdefault(part, len(index)) for _, part in flat], np.intp)
    parts = Values(np.array([scale for scale, _ in flat], float), term, tuple(index))
    power = parts[(np.cumsum(counts) - counts)[loads.power.term[rows]] + within]
    return replace(loads[rows], power=replace(power, scale=power.scale * loads.power.scale[rows]))


def summed_loads(loads: Loads, groups: Groups) -> Loads:
    """Add up the loads of each kind on each group."""
    first, powers = _totals(groups.column(loads.power), groups.index[loads.node], loads.kind)
    return Loads(groups.index[loads.node[first]], Values.of(powers), loads.kind[first], texts([""] * first.size))


def shared_loads(loads: Loads, groups: Groups, fields: Floats, free: Bools) -> Loads:
    """Return the loads, adding up to zero, that turn the sums over groups into P' Q.

    That makes the group means of steady conduction exact wherever in its group a load lies. A share that would go to
    a boundary stays with the load's own group, so that the dissipation is the same.
    """
    loads = loads[groups.merged[groups.index[loads.node]] & ~loads.power.uses(READS)]
    shifts = loads[np.empty(0, np.intp)]
    if len(loads.power.terms) > MAX_SHARED:
        return shifts
    for (k, kind), rows in pd.Series(np.arange(len(loads))).groupby([loads.power.term, loads.kind]):
        nodes, power = loads.node[rows.to_numpy()], loads.power.scale[rows.to_numpy()]
        shares = fields[nodes] * free
        shift = power @ shares - np.bincount(groups.index[nodes], power * shares.sum(axis=1), free.size)
        largest = np.abs(np.bincount(groups.index[nodes], power)).max()
        if (moved := np.flatnonzero(np.abs(shift) > SMALLEST_SHARE * largest)).size > 1:
            size = np.abs(shift[moved])
            balanced = shift[moved] - shift[moved].sum() * size / size.sum()
            shifts += Loads.on(moved, Values.scaled(balanced, loads.power.terms[k]), kind)
    return shifts


def with_shared_radiation(summed: Couplings, model: Model, groups: Groups, fields: Floats) -> Couplings:
    """Share out the radiation to each boundary like a load, since it too may lie off its group's centre.

    It moves only among the groups that have that coupling, its total stays the same, and each keeps a part of its own.
    """
    free, couplings = model.nodes.free, model.couplings
    outer = couplings[(couplings.kind == RADIATIVE) & (free[couplings.source] != free[couplings.target])]
    inner = np.where(free[outer.source], outer.source, outer.target)
    sink, scale = groups.index[outer.source + outer.target - inner], summed.value.scale.copy()
    is_free = free[groups.first]
    radiated = (summed.kind == RADIATIVE) & (is_free[summed.source] != is_free[summed.target])
    for boundary in np.unique(sink):
        own = np.flatnonzero(sink == boundary)
        rows = np.flatnonzero(radiated & ((summed.source == boundary) | (summed.target == boundary)))
        ends = summed.source[rows] + summed.target[rows] - boundary
        # Terms are weighed by their numbers alone, so each is shared by itself.
        for k in np.unique(outer.value.term[own]):
            term, mine = outer.value.terms[k], own[outer.value.term[own] == k]
            alike = np.array([other is term for other in summed.value.terms], bool)[summed.value.term[rows]]
            if alike.sum() > 1 and (scale[rows[alike]] > 0).all() and np.unique(ends[alike]).size == alike.sum():
                shared = outer.value.scale[mine] @ fields[np.ix_(inner[mine], ends[alike])]
                shared = np.maximum(shared, scale[rows[alike]] / 4)
                scale[rows[alike]] = shared * scale[rows[alike]].sum() / shared.sum()
    return replace(summed, value=replace(summed.value, scale=scale))


def summed_nodes(nodes: Nodes, groups: Groups, start: Floats | None) -> Nodes:
    """Add up the capacities of each group. It starts like its nodes or, if they differ, at their mean in `start`."""
    first, capacities = _totals(groups.column(nodes.capacity), groups.index)
    reduced = nodes[groups.first]
    return replace(
        reduced,
        name=groups.names,
        label=_joined_labels(nodes.label, groups),
        capacity=Values.of(capacities)[np.argsort(groups.index[first])],
        initial=_starts(nodes.initial, groups, start),
    )


def _joined_labels(labels: Texts, groups: Groups) -> Texts:
    """Label each group with its nodes' labels, the commonest first, so that a recipient can tell what it stands for."""
    counts = [Counter[str]() for _ in groups.names]
    for group, label in zip(groups.index.tolist(), labels, strict=True):
        counts[group][label] += 1

    def joined(count: Counter[str]) -> str:
        named = [label for label, _ in count.most_common() if label][:MOST_LABELS]
        return " + ".join([*named, "others"] if 0 < len(named) < len(count) else named)

    return texts([joined(count) for count in counts])


def _starts(initial: Values, groups: Groups, start: Floats | None) -> Values:
    count = len(groups.names)
    if start is None:
        return Values.scaled(np.full(count, np.nan))
    means = group_means(groups.index, groups.weights)
    leader = np.asarray(means.argmax(axis=1)).ravel()
    like = leader[groups.index]
    same = (initial.term == initial.term[like]) & (initial.scale == initial.scale[like])
    differs = ~same & (initial.given | initial.given[like])
    mixed = np.flatnonzero(means @ differs)
    return initial[leader].replaced(mixed, Values.scaled((means @ start)[mixed]))
