"""Condensing a model onto the means of groups of its nodes.

With P the fields of least energy that have unit group means, the conduction matrix K becomes P' K P. K is a sum of
terms, such as a conductivity times a matrix of numbers. Each is projected by itself, so that its name stays a name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, optimize

from solver.arrays import Bools, Floats, Ints
from solver.errors import ModelError
from solver.expressions.scope import bind
from solver.expressions.tree import ONE, Expr, names
from solver.model.columns import Couplings
from solver.model.model import Model
from solver.model.parts import ADVECTIVE, CONDUCTIVE, CONVECTIVE
from solver.model.values import Values
from solver.reduction.dependence import READS, as_property, compares, local_entries, switches
from solver.reduction.fields import ConstrainedConduction, laplacian
from solver.reduction.response import Response
from solver.reduction.sums import (
    Groups,
    separated,
    shared_loads,
    summed_couplings,
    summed_loads,
    summed_nodes,
    with_shared_radiation,
)

#: Weak couplings are left out for as long as the energy of no field changes by more than this share.
TOLERANCE = 2e-3
#: A joint whose value changes by more than this factor is summed, since the fields suit only one value.
MOST_CHANGE = 2.0
#: The most nodes of a reduced model, boundaries included. Its matrices are dense.
MAX_NODES = 4000
#: Of each term that has a name, couplings down to this share of the largest stay, as the name may get a larger value.
_NAMED_SHARE = 0.05
#: A coupling of less leverage than this is added to the strongest one between the same nodes.
_FOLDED = 0.02
#: Of a matrix with a unit diagonal: an eigenvalue that stands for zero, and one below which modes count alike.
_ZERO, _SMOOTH = 1e-12, 0.03


def is_linear(couplings: Couplings) -> Bools:
    """Mark conduction, and the convection that has no exponent."""
    return np.asarray(np.isin(couplings.kind, (CONDUCTIVE, CONVECTIVE)) & (couplings.exponent.scale == 0))


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The values at which a model is condensed, in W/K."""

    #: For each linear coupling its mean value, and whether that changes much in time or from case to case.
    values: Floats
    changing: Bools
    #: For each node, the linearised conductance of all its other couplings.
    sinks: Floats

    @classmethod
    def of(cls, responses: Sequence[Response], others: Sequence[Response] = ()) -> Self:
        """Average over cases that have the same nodes and linear couplings. The `others` only show what changes."""
        values, lows, highs, sinks = [], [], [], []
        for response in (*responses, *others):
            couplings, size = response.case.model.couplings, len(response.case.model.nodes)
            linear, (low, high) = is_linear(couplings), response.extremes
            values.append(response.values[linear])
            lows.append(low[linear])
            highs.append(high[linear])
            rest = np.abs(response.conductances) * ~linear
            felt = np.bincount(couplings.source, rest * (couplings.kind != ADVECTIVE), size)
            sinks.append(felt + np.bincount(couplings.target, rest, size))
        changing = np.max(highs, axis=0) > MOST_CHANGE * np.min(lows, axis=0)
        return cls(np.mean(values[: len(responses)], axis=0), changing, np.mean(sinks[: len(responses)], axis=0))


@dataclass(frozen=True, eq=False)
class Condensation:
    """The couplings between the groups, and the `fields` P, nodes by groups, that recover the detailed temperatures."""

    groups: Groups
    couplings: Couplings
    fields: Floats
    constrained: ConstrainedConduction
    #: The names in condensed conduction which, when changed, would change the fields too.
    approximate: list[str]

    def reduced(self, model: Model, start: Floats | None = None, share_loads: bool = False) -> Model:
        """Return the reduced model. `start` has the temperatures in K at which the detailed one starts a transient."""
        groups, parts = self.groups, separated(model.loads)
        nodes, loads = summed_nodes(model.nodes, groups, start), summed_loads(parts, groups)
        couplings = self.couplings
        if share_loads:
            loads += shared_loads(parts, groups, self.fields, nodes.free)
            couplings = with_shared_radiation(couplings, model, groups, self.fields)
        return replace(model, nodes=nodes, couplings=couplings, loads=loads, shapes={})


def condense(
    model: Model,
    groups: Groups,
    point: OperatingPoint,
    definitions: Mapping[str, Expr],
    *,
    positive: bool = False,
    tolerance: float = TOLERANCE,
) -> Condensation:
    """Condense the linear couplings, and sum all others. With `positive`, none that is condensed is negative."""
    if (size := len(groups.names)) > MAX_NODES:
        raise ModelError(f"a reduced model may have {MAX_NODES:,} nodes with its boundaries, and this one has {size:,}")
    linear = np.flatnonzero(is_linear(model.couplings))
    candidates = _with_properties(model, model.couplings[linear], groups)
    nominal, chosen = _condensable(candidates, groups, point, {**model.constants, **definitions})
    own = candidates[chosen]
    nominal = nominal[np.unique(candidates.value.term[chosen])]
    conduction = laplacian(own.source, own.target, own.value.scale * nominal[own.value.term], groups.index.size)
    fields = (constrained := ConstrainedConduction(conduction, groups.index, groups.weights, point.sinks)).fields()
    within = _within_groups(fields, groups, point.sinks)
    modes = _Modes(fields.T @ (conduction @ fields) + within)
    projected, values = _folded(*_projected(own, fields, nominal, modes, groups, within), modes)
    projected = _positive(projected, values, modes) if positive else _thinned(projected, values, modes, tolerance)
    rest = np.ones(len(model.couplings), bool)
    rest[linear[chosen]] = False
    couplings = _without_idle(projected, model, groups) + summed_couplings(model.couplings[rest], groups)
    inner = own[groups.merged[groups.index[own.source]] | groups.merged[groups.index[own.target]]].value.terms
    return Condensation(groups, couplings, fields, constrained, names(inner) if len(inner) > 1 else [])


def _with_properties(model: Model, couplings: Couplings, groups: Groups) -> Couplings:
    """Write each conductivity of merged nodes as one function of `T`, the mean of whichever ends it is put between.

    That is Kirchhoff's transform by the midpoint rule: with one material, P' K P acts on the integral of k dT.
    """
    value = couplings.value
    plain = np.array([bool(term.uses & READS) and not compares(term) for term in value.terms], bool)[value.term]
    local = np.flatnonzero(plain & local_entries(model, value, couplings.source, couplings.target))
    general = Values.joined([value[local].mapped(as_property)])
    merged = groups.merged[groups.index[couplings.source[local]]] | groups.merged[groups.index[couplings.target[local]]]
    shared = np.isin(general.term, general.term[merged])
    return replace(couplings, value=value.replaced(local[shared], general[shared]))


def _condensable(
    couplings: Couplings, groups: Groups, point: OperatingPoint, definitions: Mapping[str, Expr]
) -> tuple[Floats, Bools]:
    """Return each term's mean value, and mark the couplings that one set of fields serves in all cases."""
    value = couplings.value

    def by_term(entries: np.ndarray) -> Floats:
        return np.bincount(value.term, entries, len(value.terms)).astype(float)

    nominal = by_term(point.values * np.sign(value.scale)) / np.maximum(by_term(np.abs(value.scale)), 1e-300)
    is_joint = by_term(groups.index[couplings.source] == groups.index[couplings.target]) == 0
    erratic = np.array([switches(term) or compares(term) for term in bind(value.terms, definitions)], bool)
    refused = erratic | (nominal == 0) | (is_joint & (by_term(point.changing) > 0))
    return nominal, ~refused[value.term]


class _Modes:
    """The eigenvectors of a conduction matrix L, scaled to a unit diagonal so that weak parts count too."""

    def __init__(self, matrix: Floats) -> None:
        diagonal = np.abs(np.diag(matrix))
        scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
        values, vectors = linalg.eigh(scale[:, None] * matrix * scale)
        self.values: Floats = np.maximum(values, 0)
        #: Z, for which Z Z' inverts L.
        self.root: Floats = scale[:, None] * vectors / np.sqrt(self.values + _ZERO)
        # Rounding would drown the resistances within a part if the part's own level were left in.
        lively = self.root[:, self.values > _ZERO]
        inverse, still = lively @ lively.T, self.root[:, self.values <= _ZERO]
        apart = np.diag(inverse)[:, None] + np.diag(inverse) - 2 * inverse
        level = still @ np.cos(np.arange(still.shape[1]) + 1.0)
        #: The effective resistance between each two nodes, K/W. It is vast between parts that nothing joins.
        self.resistances: Floats = apart + (level[:, None] - level) ** 2


def _within_groups(fields: Floats, groups: Groups, sinks: Floats) -> Floats:
    """Return (P - E)' D (P - E), where E is 1 on each group. Summed radiation lacks this evening out of gradients."""
    strays = fields.copy()
    strays[np.arange(len(fields)), groups.index] -= 1
    return np.asarray(strays.T @ (sinks[:, None] * strays))


def _projected(
    couplings: Couplings, fields: Floats, nominal: Floats, modes: _Modes, groups: Groups, within: Floats
) -> tuple[Couplings, Floats]:
    """Return the couplings of P' K P for each term that are more than rounding, and their values in W/K."""
    a, b = np.nonzero(np.abs(np.triu(within, 1)) * modes.resistances > 1e-9)
    value, values = couplings.value, [-within[a, b]]
    found = [Couplings.between(a, b, CONDUCTIVE, Values.scaled(values[0]))]
    order = np.argsort(value.term, kind="stable")
    for k, rows in enumerate(np.split(order, np.cumsum(np.bincount(value.term))[:-1]) if order.size else ()):
        touched, ends = np.unique(np.r_[couplings.source[rows], couplings.target[rows]], return_inverse=True)
        reached = np.flatnonzero(np.abs(fields[touched]).max(axis=0) > 1e-9)
        near = fields[np.ix_(touched, reached)]
        links = -np.triu(
            near.T @ (laplacian(ends[: rows.size], ends[rows.size :], value.scale[rows], touched.size) @ near), 1
        )
        leverage = np.abs(links * nominal[k]) * modes.resistances[np.ix_(reached, reached)]
        named = (np.abs(links) > _NAMED_SHARE * np.abs(links).max()) & (value.terms[k] is not ONE)
        a, b = np.nonzero((leverage > 1e-9) | (named & (np.abs(links) > 1e-9 * np.abs(value.scale[rows]).max())))
        scaled = Values.scaled(links[a, b], groups.reading_means([value.terms[k]])[0])
        labels = set(couplings.label[rows])
        found.append(Couplings.between(reached[a], reached[b], CONDUCTIVE, scaled, labels.pop() * (not labels)))
        values.append(links[a, b] * nominal[k])
    while len(found) > 1:  # in pairs, since there may be thousands
        found = [sum(found[k + 1 : k + 2], found[k]) for k in range(0, len(found), 2)]
    return found[0], np.concatenate(values)


def _leverages(couplings: Couplings, values: Floats, modes: _Modes) -> Floats:
    """Return each coupling's size times the resistance between its ends, or infinity if it is needed for its name."""
    term, sizes = couplings.value.term, np.abs(values)
    largest = np.zeros(len(couplings.value.terms))
    np.maximum.at(largest, term, sizes)
    needed = ~couplings.value.numeric & (sizes >= _NAMED_SHARE * largest[term])
    return np.where(needed, np.inf, sizes * modes.resistances[couplings.source, couplings.target])


def _folded(couplings: Couplings, values: Floats, modes: _Modes) -> tuple[Couplings, Floats]:
    """Add the weak couplings of each pair to its strongest. Nothing changes at the present values of the names."""
    pair = couplings.source * len(modes.root) + couplings.target
    order = np.lexsort((-np.abs(values), pair))
    leader = np.empty_like(order)
    leader[order] = order[np.searchsorted(pair[order], pair[order])]
    weak = _leverages(couplings, values, modes) < _FOLDED
    summed = np.bincount(np.where(weak, leader, np.arange(values.size)), values, values.size).astype(float)
    kept = summed != 0
    value = replace(couplings.value, scale=couplings.value.scale * summed / values)
    return replace(couplings, value=value)[kept], summed[kept]


def _thinned(couplings: Couplings, values: Floats, modes: _Modes, tolerance: float) -> Couplings:
    """Leave out the couplings of least leverage.

    The matrix E of those left out has -tolerance L <= E <= tolerance L, so the rest is positive definite like L.
    """
    source, target, leverage = couplings.source, couplings.target, _leverages(couplings, values, modes)
    root = modes.root[:, modes.values > _ZERO]
    for least in tolerance * 0.5 ** np.arange(20):
        weak = leverage < least
        if not weak.any():
            break
        error = root.T @ (laplacian(source[weak], target[weak], values[weak], len(root)) @ root)
        if np.abs(linalg.eigvalsh(error)).max(initial=0) <= tolerance:
            return couplings[~weak]
    return couplings


def _positive(couplings: Couplings, values: Floats, modes: _Modes) -> Couplings:
    """Keep the positive couplings, scaled by non-negative least squares to have the energy of L in its smooth modes."""
    size = len(modes.root)
    leverage = values * modes.resistances[couplings.source, couplings.target]
    kept = (leverage > 1e-3) & (couplings.value.scale > 0)
    couplings, values = couplings[kept], values[kept]
    pairs, pair = np.unique(couplings.source * size + couplings.target, return_inverse=True)
    if not pairs.size:
        return couplings
    weights = 1 / (modes.values + _SMOOTH)
    across = (modes.root[pairs // size] - modes.root[pairs % size]) * np.sqrt(
        weights * np.bincount(pair, values)[:, None]
    )
    gram, right = (across @ across.T) ** 2, across**2 @ (weights * modes.values / (modes.values + _ZERO))
    unit = np.sqrt(np.diag(gram))
    upper = linalg.cholesky(gram / unit / unit[:, None] + 1e-9 * np.eye(pairs.size))
    factors = optimize.nnls(upper, linalg.solve_triangular(upper, right / unit, trans="T"), maxiter=30 * pairs.size)[0]
    scale = couplings.value.scale * (factors / unit)[pair]
    return replace(couplings, value=replace(couplings.value, scale=scale))[scale > 0]


def _without_idle(couplings: Couplings, model: Model, groups: Groups) -> Couplings:
    """Leave out couplings between boundaries that have the same temperature, such as the nodes of a mesh's face."""
    boundary = model.nodes.boundary[groups.first]
    a, b = couplings.source, couplings.target
    return couplings[(boundary.scale[a] != boundary.scale[b]) | (boundary.term[a] != boundary.term[b])]


def conduction_key(model: Model) -> tuple[object, ...]:
    """Return what is equal for the models that can share an operating point."""
    linear = model.couplings[is_linear(model.couplings)]
    arrays: list[Ints | Floats] = [linear.source, linear.target, linear.value.scale, linear.value.term]
    return tuple(model.nodes.name), *(array.tobytes() for array in arrays)
