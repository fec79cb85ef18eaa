"""Comparing a reduced model with the detailed one, and tuning its couplings until they agree."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from scipy import linalg

from solver.arrays import Bools, Floats, Ints
from solver.errors import ConvergenceError, ModelError
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, symbol, temperature
from solver.model.model import Model
from solver.model.parts import ADVECTIVE, RADIATIVE
from solver.model.values import Values
from solver.network.network import Network
from solver.physics.fem.conditions import reaction_heat
from solver.quadrature import trapezoid_shares
from solver.reduction.condensation import is_linear
from solver.reduction.fields import laplacian
from solver.reduction.response import LoadCase, Response, respond
from solver.reduction.sums import Groups
from solver.steady.state import solve_steady
from solver.transient.history import solve_transient
from solver.transient.methods import Integration
from solver.transient.transient import ACCURACY

#: A flux or a heater's power is judged as if it were at least this share of the largest mean flux or of full power.
SMALL = 0.05
#: The finest tolerance of a transient that a flux may call for, K.
FINEST = 1e-8
#: A change of a coupling by a factor e costs as much as one deviation of this share of its limit.
PRIOR = 0.15
#: Deviations as shares of their limits: one that is not worth tuning, and one below which only the sum of squares
#: counts, and no longer the largest deviation.
NEGLIGIBLE, ENOUGH = 0.01, 0.8
#: The most couplings that are tuned, steps that are taken, and times of a transient that are compared while tuning.
MAX_TUNED, MAX_STEPS, MAX_TIMES = 600, 14, 120
#: The most work of one Jacobian, as evaluations of the balance times couplings times tuned couplings.
MAX_WORK = 1.5e9
#: Radiation to a boundary is summed almost exactly, so it may move only this share as far as other couplings. Else it
#: would make up for errors of conduction, in a way that holds at no other loads.
RADIATOR_FREEDOM = 0.15
#: A transient counts like so many steady cases.
TRANSIENT_WEIGHT = 4.0

#: Whether a pair's couplings are radiative, and the names of its nodes in order.
Pair: TypeAlias = tuple[bool, str, str]


@dataclass(frozen=True)
class Criteria:
    """Limits on a group's mean temperature in K, and on an interface flux and a heater's power as shares.

    The defaults are those of Kasper, "Exchange of thermal models: challenges and solutions", ESTEC, 2013.
    """

    temperature: float = 3.0
    flux: float = 0.05
    heater: float = 0.05
    #: The groups and interfaces that are not judged.
    exempt: Collection[str] = ()

    def flux_limits(self, fluxes: Floats) -> Floats:
        """Return the limit in W of each interface, given the fluxes as times by interfaces.

        The floor follows the largest mean, since one interface's brief surge would excuse any error in the others.
        """
        sizes = np.abs(fluxes)
        return np.asarray(
            self.flux * np.maximum(sizes.max(axis=0), max(SMALL * sizes.mean(axis=0).max(initial=0), 1e-6))
        )


def respond_for_fluxes(
    case: LoadCase, readings: Sequence[Expr], interfaces: Mapping[str, Sequence[str]], criteria: Criteria
) -> Response:
    """Solve a case finely enough to judge its interface fluxes. The response's own case has that integration.

    Steps are chosen for temperatures, and an error dT is one of G dT in the flux through a conductance G.
    """
    response, stated = respond(case, readings), case.integration
    if case.times is None or (stated and stated.step):
        return response
    couplings, limits = case.model.couplings, criteria.flux_limits(response.interface_fluxes(interfaces))
    largest, allowed = response.extremes[1] * (couplings.kind != RADIATIVE), np.inf
    for nodes, limit in zip(interfaces.values(), limits, strict=True):
        held = case.model.positions(nodes)
        conductance = largest[np.isin(couplings.source, held) != np.isin(couplings.target, held)].sum()
        allowed = min(allowed, limit / conductance if conductance else np.inf)
    if allowed >= (stated.tolerance if stated else ACCURACY):
        return response
    tolerance = float(np.clip(allowed, FINEST, (stated or Integration()).tolerance))
    return respond(replace(case, integration=Integration(tolerance=tolerance)), readings)


@dataclass(frozen=True, eq=False)
class Target:
    """What a reduced model should give in a case: `values` are times by its nodes, its interfaces and its heaters."""

    nodes: list[str]
    interfaces: Mapping[str, Sequence[str]]
    values: Floats
    #: The largest deviation allowed in each column, in K or W. It is infinite for what is exempt.
    limits: Floats
    times: Floats
    cycling: bool

    @classmethod
    def of(
        cls, detailed: Response, groups: Groups, interfaces: Mapping[str, Sequence[str]], criteria: Criteria
    ) -> Self:
        free, fluxes = detailed.case.model.nodes.free[groups.first], detailed.interface_fluxes(interfaces)
        nodes = list(groups.names[free])
        limits = np.r_[
            np.full(len(nodes), criteria.temperature),
            criteria.flux_limits(fluxes),
            criteria.heater * np.maximum(np.abs(detailed.heater_powers), np.maximum(SMALL * detailed.ratings, 1e-6)),
        ]
        limits[np.flatnonzero([name in criteria.exempt for name in (*nodes, *interfaces)])] = np.inf
        values = _side_by_side(groups.means(detailed.temperatures)[:, free], fluxes, detailed.heater_powers)
        times = np.zeros(1) if detailed.case.times is None else detailed.case.times
        return cls(nodes, interfaces, values, limits, times, detailed.cycling)

    def reached_by(self, reduced: Response) -> Floats:
        """Return a reduced model's values, in the order of `values`."""
        temperatures = reduced.temperatures[:, reduced.case.model.positions(self.nodes)]
        return _side_by_side(temperatures, reduced.interface_fluxes(self.interfaces), reduced.heater_powers)

    def compared(self, values: Floats, like: Floats | None = None) -> Floats:
        """Return what is compared of `values`, or of their derivatives `like`.

        That is every time, unless a thermostat cycles. Two models then switch out of step however good they are, so
        it is the mean of everything, and the lowest and the highest of each temperature.
        """
        taken = values if like is None else like
        if not self.cycling:
            return taken
        rows, each = np.stack([np.tensordot(trapezoid_shares(self.times), taken, 1)] * 3), np.arange(len(self.nodes))
        for row, pick in zip(rows[1:], (np.argmin, np.argmax), strict=True):
            row[each] = taken[pick(values[:, each], axis=0), each]
        return rows

    def deviations(self, values: Floats) -> Floats:
        """Return reduced minus detailed, in K and W."""
        return self.compared(values) - self.compared(self.values)


def _side_by_side(temperatures: Floats, fluxes: Floats, heater_powers: Floats) -> Floats:
    return np.hstack([temperatures, fluxes, np.tile(heater_powers, (len(temperatures), 1))])


def _pairs(model: Model) -> list[Pair | None]:
    """List each coupling's pair. A flow of fluid has none, since it must stay the same along its path."""
    couplings, names = model.couplings, model.nodes.name
    rows = zip(couplings.kind.tolist(), names[couplings.source], names[couplings.target], strict=True)
    return [None if kind == ADVECTIVE else (kind == RADIATIVE, min(a, b), max(a, b)) for kind, a, b in rows]


def with_factors(model: Model, factors: Mapping[Pair, float]) -> Model:
    """Return the model with the couplings of each pair multiplied by its factor."""
    value = model.couplings.value
    scale = value.scale * np.array([factors.get(pair, 1.0) if pair else 1.0 for pair in _pairs(model)])
    return replace(model, couplings=replace(model.couplings, value=replace(value, scale=scale)))


def correlate_couplings(
    untuned: Sequence[Response],
    targets: Sequence[Target],
    merged: Collection[str],
    on_step: Callable[[], None] = lambda: None,
) -> dict[Pair, float]:
    """Return factors on the couplings of the `merged` nodes that bring the reduced cases nearer to their targets.

    Gauss-Newton steps in x = log(factor) minimise sum (deviation / limit)^2 + (PRIOR |x|)^2. So a coupling that the
    cases do not determine keeps its condensed value, and none changes its sign. While a deviation stays near its
    limit, the prior is relaxed and the largest deviations get more weight.
    """
    pairs = _influential(untuned, merged)
    if not pairs:
        return {}
    held = {name for r in untuned for name in r.case.model.nodes.name[r.case.model.nodes.boundary.given]}
    freedom = np.array(
        [RADIATOR_FREEDOM if radiative and not held.isdisjoint(ends) else 1.0 for radiative, *ends in pairs]
    )
    fits = [_Fit(response, target, pairs, freedom) for response, target in zip(untuned, targets, strict=True)]
    weights = np.concatenate([fit.weights for fit in fits])
    x = best = np.zeros(len(pairs))
    residuals, prior = _residuals(fits, x), PRIOR
    least = np.abs(residuals).max(initial=0) if residuals is not None else 0.0
    history: list[float] = []
    for _ in range(MAX_STEPS):
        history.append(least)
        if residuals is None or least < NEGLIGIBLE or (len(history) > 4 and least > 0.97 * history[-5]):
            break
        before = _cost(residuals, weights, x, prior)
        x, residuals = _stepped(fits, x, residuals, weights, prior)
        on_step()
        if (worst := np.abs(residuals).max()) < max(least, ENOUGH):
            best, least = x, worst
        if _cost(residuals, weights, x, prior) > (0.8 if least < ENOUGH else 0.6) * before:
            if least < ENOUGH:
                break
            prior, weights = prior / 1.5, weights * np.sqrt(1 + 3 * (residuals / worst) ** 2)
    return {pair: float(factor) for pair, factor in zip(pairs, np.exp(freedom * best), strict=True) if factor != 1}


def _cost(residuals: Floats, weights: Floats, x: Floats, prior: float) -> float:
    return float(np.sum((weights * residuals) ** 2) + prior**2 * x @ x)


def _residuals(fits: Sequence["_Fit"], x: Floats) -> Floats | None:
    """Return the deviations as shares of their limits, or None if these factors make no sound model."""
    try:
        if x.any() and not all(fit.is_stable(x) for fit in fits):
            return None
        return np.concatenate([fit.residuals(x) for fit in fits])
    except (ConvergenceError, ModelError):
        return None


def _stepped(
    fits: Sequence["_Fit"], x: Floats, residuals: Floats, weights: Floats, prior: float
) -> tuple[Floats, Floats]:
    """Take one step, damped as far as it takes to lower the cost. If nothing does, stay."""
    try:
        jacobian = np.concatenate([fit.jacobian(x) for fit in fits]) * weights[:, None]
    except (ConvergenceError, ModelError):
        return x, residuals
    normal, gradient = jacobian.T @ jacobian, jacobian.T @ (weights * residuals) + prior**2 * x
    for damping in prior**2 * 6.0 ** np.arange(7) if np.isfinite(normal).all() else ():
        step = -linalg.cho_solve(linalg.cho_factor(normal + damping * np.eye(x.size)), gradient)
        moved = x + np.clip(step, -1, 1)
        found = _residuals(fits, moved)
        if found is not None and _cost(found, weights, moved, prior) < _cost(residuals, weights, x, prior):
            return moved, found
    return x, residuals


def _influential(responses: Sequence[Response], merged: Collection[str]) -> list[Pair]:
    """Choose the pairs that have the largest share of the conductance at one of their free ends."""
    shares: dict[Pair, float] = {}
    for response in responses:
        model, size = response.case.model, np.abs(response.conductances)
        ends, count = (model.couplings.source, model.couplings.target), len(model.nodes)
        degree = np.where(model.nodes.free, sum(np.bincount(end, size, count) for end in ends), np.inf)
        # A path to a boundary sets the level of a whole part, however weak it is beside the part's conduction.
        outer = size * ~(model.nodes.free[ends[0]] & model.nodes.free[ends[1]])
        share = np.maximum(size / (np.minimum(*(degree[end] for end in ends)) + 1e-300), outer / (outer.sum() + 1e-300))
        for pair, own in zip(_pairs(model), share.tolist(), strict=True):
            if pair and (pair[1] in merged or pair[2] in merged):
                shares[pair] = shares.get(pair, 0.0) + own / len(responses)
    work = sum(response.evaluations * len(response.case.model.couplings) for response in responses)
    most = int(np.clip(MAX_WORK / max(work, 1), 16, MAX_TUNED))
    return [pair for pair in sorted(shares, key=shares.__getitem__, reverse=True)[:most] if shares[pair] > 1e-4]


class _Fit:
    """One reduced case, compiled with a parameter for the factor of each pair, which is exp(freedom x)."""

    def __init__(self, untuned: Response, target: Target, pairs: Sequence[Pair], freedom: Floats) -> None:
        case, place = untuned.case, {pair: k for k, pair in enumerate(pairs)}
        self._pair: Ints = np.array([place.get(pair, -1) if pair else -1 for pair in _pairs(case.model)], np.intp)
        self._couplings, self._values, self._size = case.model.couplings, untuned.values, len(case.model.nodes)
        self._freedom = freedom
        parameters = [f"<factor {k}>" for k in range(len(pairs))]
        rows = np.unique(np.linspace(0, target.times.size - 1, MAX_TIMES).round().astype(int))
        self._target = replace(target, values=target.values[rows], times=target.times[rows])
        times = None if case.times is None else case.times[rows]
        case = replace(case, model=self._with_parameters(case.model, parameters), times=times)
        fluxes = [_flux(case, nodes) for nodes in target.interfaces.values()]
        self._heaters = len(target.nodes) + len(fluxes)
        self._compiled = case.compiled(parameters, [*map(temperature, target.nodes), *fluxes, *case.heater_powers])
        count = len(self._target.compared(self._target.values))
        # Each criterion counts alike, so that a few fluxes and heaters are not outvoted by many temperatures.
        sizes = np.array([len(target.nodes), len(fluxes), len(case.model.heaters)])
        shares = np.repeat(sizes.max() / np.maximum(sizes, 1), sizes)
        self.weights = np.tile(np.sqrt(shares * min(TRANSIENT_WEIGHT / count, 1)), count)

    def _with_parameters(self, model: Model, parameters: Sequence[str]) -> Model:
        value = model.couplings.value
        kinds, term = np.unique(np.c_[value.term, self._pair], axis=0, return_inverse=True)
        terms = tuple(value.terms[k] * (1.0 if pair < 0 else symbol(parameters[pair])) for k, pair in kinds.tolist())
        return replace(model, couplings=replace(model.couplings, value=Values(value.scale, term.ravel(), terms)))

    def is_stable(self, x: Floats) -> bool:
        """Say whether conduction still only dissipates, which its negative couplings could undo."""
        linear: Bools = is_linear(self._couplings)
        values = (self._values * np.append(np.exp(self._freedom * x), 1.0)[self._pair])[linear]
        if not (values < 0).any():
            return True
        matrix = laplacian(self._couplings.source[linear], self._couplings.target[linear], values, self._size).toarray()
        scale = np.maximum(np.abs(matrix).sum(axis=1), 1e-300) ** -0.5
        return bool(linalg.eigvalsh(scale[:, None] * matrix * scale, subset_by_index=(0, 0))[0] > -1e-9)

    def _solved(self, x: Floats, derivatives: bool) -> list[Floats]:
        """Return the outputs, times by columns, and if asked for their derivatives by x."""
        slopes = self._freedom * (factors := np.exp(self._freedom * x))
        if isinstance(self._compiled, Network):
            state = solve_steady(self._compiled, factors)
            found = [state.outputs[None], *([state.output_sensitivities[None] * slopes] if derivatives else [])]
        else:
            history = solve_transient(self._compiled, factors, sensitivities=derivatives, every_node=False)
            found = [history.outputs.copy(), *([history.output_sensitivities * slopes] if derivatives else [])]
        for array in found:
            array[:, self._heaters :] = array[-1, self._heaters :]
        return found

    def residuals(self, x: Floats) -> Floats:
        return (self._target.deviations(self._solved(x, False)[0]) / self._target.limits).ravel()

    def jacobian(self, x: Floats) -> Floats:
        return (self._target.compared(*self._solved(x, True)) / self._target.limits[:, None]).reshape(-1, x.size)


def _flux(case: LoadCase, nodes: Sequence[str]) -> Expr:
    model, held = case.model, np.zeros(len(case.model.nodes), bool)
    held[model.positions(nodes)] = True
    unloaded, definitions = replace(model, loads=model.loads[np.empty(0, np.intp)]), {**model.constants, **case.inputs}
    return reaction_heat(unloaded, held, lambda near: near.mapped(lambda terms: bind(terms, definitions)), steady=True)
