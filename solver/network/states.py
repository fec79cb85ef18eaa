"""States as auxiliary nodes, so that the solvers treat them as they do temperatures.

The node of a state s has the "temperature" x = 100 s / scale. A rate is the load of a node with capacity, and
a balance is the load of a node without capacity.
"""

from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from solver.arrays import Ints
from solver.errors import ModelError
from solver.expressions.derivatives import gradients
from solver.expressions.functions import absolute, greater, maximum, minimum, where
from solver.expressions.functions import state as read
from solver.expressions.operators import Op
from solver.expressions.tree import STATEFUL, TIMED, ZERO, Expr, mask, names, number, rewrite, temperature, total, walk
from solver.model.model import Model
from solver.model.parts import Node
from solver.model.states import State, ValidRange
from solver.model.values import Values
from solver.network.links import link
from solver.spelling import composed, repeated

#: A state's scale counts as so many kelvin.
SPAN = 100.0
#: In steady state a limit takes over from the equation only where the state is on it, to within the equation over this.
_STIFFNESS = 1e12
#: A pull towards the first guess, 1/s, so that a store with limits has a steady state even where nothing flows.
_LEAK = 1e-15


def node_of(state: State) -> str:
    return f"<state {state.name}>"


def scaled(state: State, key: str) -> Expr | None:
    """Return one of a state's expressions in the unit of its node, or None if it is not given."""
    return None if (term := state.terms.get(key)) is None else term * (SPAN / state.size)


def _limits(state: State) -> list[Expr]:
    return [limit for key in ("lower", "upper") if (limit := scaled(state, key))]


def _limited(state: State, value: Expr) -> Expr:
    return within(value, state.terms.get("lower"), state.terms.get("upper"))


def reading(state: State) -> Expr:
    """Return the state's value in its own unit, in a model whose states have become nodes."""
    if state.value is None:
        return temperature(node_of(state)) * (state.size / SPAN)
    return _limited(state, state.terms["value"])


def first_guess(state: State) -> Expr:
    """Return where the search for a state's node starts."""
    low, high = scaled(state, "lower"), scaled(state, "upper")
    return scaled(state, "initial") or scaled(state, "idle") or ((low + high) / 2 if low and high else number(SPAN / 2))


def within(x: Expr, low: Expr | None, high: Expr | None) -> Expr:
    """Clip x. Exactly at a limit, the derivatives are those of x."""
    x = x if low is None else maximum(low, x)
    return x if high is None else minimum(high, x)


def with_state_nodes(model: Model, outputs: Sequence[Expr], steady: bool) -> tuple[Model, list[Expr]]:
    """Add a node for each state that is an unknown, and write out every `state(name)`."""
    if not model.states and not any(term.uses & mask(Op.STATE) for term in (*model.terms, *outputs)):
        return model, list(outputs)
    meanings = _meanings(model.states, steady)
    model = model.mapped(lambda terms: _written_out(terms, meanings))
    nodes = [_node(state, steady) for state in model.states if state.value is None]
    return model.extended(nodes, auxiliary=True), _written_out(outputs, meanings)


def _written_out(terms: Sequence[Expr], meanings: dict[Expr, Expr]) -> list[Expr]:
    def meaning(part: Expr) -> Expr | None:
        if part.op is Op.STATE and part not in meanings:
            raise ModelError(f"there is no state '{part.payload}'")
        return meanings.get(part)

    return rewrite(terms, meaning, mask(Op.STATE))


def _meanings(states: Sequence[State], steady: bool) -> dict[Expr, Expr]:
    """Return what each `state(name)` stands for. A trial step in time may pass a limit, so there it is clipped."""
    by_name = {composed(state.name): state for state in states}
    if len(by_name) < len(states):
        raise ModelError(f"there are two states called '{repeated(state.name for state in states)}'")
    written = {}
    for name, state in by_name.items():
        written[name] = reading(state) if steady or state.value is not None else _limited(state, reading(state))
    needs = {name: [n for n in names([term], Op.STATE) if n in written] for name, term in written.items()}
    meanings: dict[Expr, Expr] = {}
    try:
        for name in TopologicalSorter(needs).static_order():
            meanings[read(name)] = _written_out([written[name]], meanings)[0]
    except CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise ModelError(f"these states are defined by each other: {cycle}; write one as a balance") from None
    return meanings


def _node(state: State, steady: bool) -> Node:
    name, rate, initial = node_of(state), scaled(state, "rate"), scaled(state, "initial")
    x, low, high = temperature(name), scaled(state, "lower"), scaled(state, "upper")
    if any(term.uses & mask(Op.OWN_TEMPERATURE) for term in state.terms.values()):
        raise ModelError(f"the state '{state.name}' reads T, but belongs to no node; name the node, as in T(box)")
    if rate is None:
        return Node(name, power=_limited_balance(state.terms["balance"], x, low, high, steady))
    if any(limit.uses & (STATEFUL | TIMED) for limit in (low, high) if limit):
        raise ModelError(f"the limits of the state '{state.name}' cannot change during a case, since it has a rate")
    if not steady:
        capacity = state.terms.get("capacity", 1.0)
        return Node(name, capacity=capacity, power=_limited_rate(rate, x, low, high), initial=initial)
    if state.held:
        return Node(name, boundary=initial)
    rate = rate + _LEAK * (first_guess(state) - x) if low or high else rate
    return Node(name, power=_limited_balance(rate, x, low, high, steady), initial=initial)


def sign_check(state: State) -> ValidRange | None:
    """Return the check that a balance is not on a limit merely because it rises with its state."""
    x, limits = temperature(node_of(state)), _limits(state)
    if state.balance is None or not limits:
        return None
    slope = gradients([state.terms["balance"]])[0].get(x, ZERO) * (SPAN / state.size)
    is_at_limit = total([greater(1e-16, (x - limit) * (x - limit)) for limit in limits])
    what = f"the state '{state.name}' is on a limit, and the sign of its balance may need reversing: its slope"
    return None if slope is ZERO else ValidRange(what, slope * is_at_limit, upper=0.0)


def _limited_rate(rate: Expr, x: Expr, low: Expr | None, high: Expr | None) -> Expr:
    """Stop the rate from the instant at which x reaches a limit until the rate turns, both of which are events."""
    pushes = [(x - high, rate)] if high else []
    pushes += [(low - x, -rate)] if low else []
    for beyond, outwards in pushes:
        rate = where(Expr(Op.LATCH, (minimum(beyond, outwards), -outwards), False), 0.0, rate)
    return rate


def _limited_balance(balance: Expr, x: Expr, low: Expr | None, high: Expr | None, steady: bool) -> Expr:
    """Return clip(b, k (low - x), k (high - x)), which is 0 where b is, or where x is at the limit that b pushes it to.

    A steady search keeps x within its limits, and with a large k it is an active-set method. The time loop keeps its
    factors over many steps, so there k is the size of db/dx, with which the equation has one slope throughout.
    """
    if not (low or high):
        return balance
    k = number(_STIFFNESS) if steady else _steepness(balance, x)
    inside = x if steady else within(x, low, high)
    clipped = within(balance, low and k * (low - inside), high and k * (high - inside))
    return clipped if steady else clipped + k * (inside - x)


def _steepness(balance: Expr, x: Expr) -> Expr:
    slope = gradients([balance])[0].get(x, ZERO)
    size = absolute(slope)
    return where(size, size, 1.0)


def saturations(state: State) -> list[Expr]:
    """Return for each limit of an unknown by how far, in the unit of its node, it would lie above that if it could."""
    x, limits = temperature(node_of(state)), _limits(state)
    if state.value is not None or not limits:
        return []
    balance = state.terms.get("balance")
    unlimited = x + balance / _steepness(balance, x) if balance else x
    return [unlimited - limit for limit in limits]


def incidence(model: Model) -> sparse.csr_array:
    """Return the pattern of dF/dT for a model whose states have become nodes."""
    links, n = link(model, steady=True), len(model.nodes)
    reads: dict[Expr, frozenset[int]] = {}
    for part in walk(links.value.terms, mask(Op.TEMPERATURE)):
        own = [model.index[part.payload]] if part.op is Op.TEMPERATURE and part.payload in model.index else []
        reads[part] = frozenset(own).union(*(reads.get(argument, ()) for argument in part.args))
    pairs = [(k, node) for k, term in enumerate(links.value.terms) for node in reads.get(term, ())]
    term, node = np.array(pairs, np.intp).reshape(-1, 2).T
    by_term = _pattern(term, node, (len(links.value.terms), n))
    rows = np.concatenate([links.gain, links.loss])
    pattern = _pattern(rows, np.tile(links.value.term, 2), (n + 1, by_term.shape[0])) @ by_term
    for end in (np.tile(links.high, 2), np.tile(links.low, 2)):
        pattern += _pattern(rows[end < 2 * n], end[end < 2 * n] % n, (n + 1, n))
    return sparse.csr_array(pattern[:n])


def _pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(rows.size), (rows, columns)), shape)


def with_held(model: Model, states: list[State], key: str) -> Model:
    """Hold the nodes of these states at their expression `key`, or else at 0."""
    values = Values.of(scaled(state, key) or ZERO for state in states)
    boundary = model.nodes.boundary.replaced(model.positions(map(node_of, states)), values)
    return replace(model, nodes=replace(model.nodes, boundary=boundary)) if states else model


def determined(model: Model) -> Model:
    """Return a steady model in which every state has a solution, or refuse it.

    A rate that nothing feeds back to is held at its start, since no value of it would make the rate zero.
    """
    if all(state.value is not None for state in model.states):
        return model
    pattern = incidence(model)
    component = connected_components(pattern, connection="strong")[1]
    is_in_loop = (np.bincount(component)[component] > 1) | (pattern.diagonal() != 0)
    integrals = [s for s in model.states if s.rate is not None and not is_in_loop[model.index[node_of(s)]]]
    model = with_held(model, integrals, "initial")
    refuse_undetermined(model, steady=True, pattern=None if integrals else pattern)
    return model


def refuse_undetermined(model: Model, steady: bool, pattern: sparse.csr_array | None = None) -> None:
    """Refuse balances that cannot determine their states: in a transient, those of a system whose index is above 1."""
    balances = {model.index[node_of(state)]: state.name for state in model.states if state.balance is not None}
    if not balances:
        return
    nodes, pattern = model.nodes, incidence(model) if pattern is None else pattern
    algebraic = np.flatnonzero(steady | nodes.boundary.given | (nodes.capacity.scale == 0))
    is_balance = np.isin(np.arange(len(nodes)), list(balances))
    # Other faults have messages of their own.
    excused = ~is_balance & (steady | (nodes.capacity.scale == 0)) & ~nodes.auxiliary
    block = (pattern + sparse.diags_array(1.0 * excused))[algebraic]
    if (maximum_bipartite_matching(sparse.csr_array(block[:, algebraic])) < 0).any():
        own = pattern.diagonal() != 0
        lacking = [name for node, name in balances.items() if not own[node]] or list(balances.values())
        through = "other states or temperatures" if steady else "other balances or nodes without capacity"
        raise ModelError(
            f"the balances do not determine every state; see {', '.join(lacking[:5])}. A balance must depend on "
            f"its own state, directly or through {through}"
        )
    if not steady:
        _refuse_exchanged(pattern, balances, algebraic)


def _refuse_exchanged(pattern: sparse.csr_array, balances: dict[int, str], algebraic: Ints) -> None:
    """Refuse balances that are written under each other's states, which the time loop's factors cannot pivot for."""
    pivots = pattern[:, algebraic[pattern.diagonal()[algebraic] != 0]].sum(axis=1)
    for node, name in balances.items():
        if not pivots[node]:
            raise ModelError(f"the balance of the state '{name}' does not contain it; write it under one that it has")
