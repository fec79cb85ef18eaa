"""Each fast path is held to Newton's method with dense factors."""

import numpy as np
import pytest

from solver import Coupling, Heater, Model, Node, compile_steady, solve_steady
from solver.linalg import iterative, solvers
from solver.network import runs
from solver.steady.population import Population
from tests.networks import PARAMETERS, VALUES, random_parts


def crowded(size, seed=0, views=12, convective=False):
    nodes, couplings = random_parts(seed, size)
    rng = np.random.default_rng(seed)
    pairs = [rng.choice(size, 2, replace=False) for _ in range(views * size)]
    couplings += [Coupling(f"n{a}", f"n{b}", "radiative", f"{0.01 * rng.random()} * eps") for a, b in pairs]
    return Model.of([*nodes, *(c for c in couplings if convective or c.kind != "convective")])


def candidates(count, spread):
    factors = spread ** np.random.default_rng(1).uniform(-1, 1, (len(VALUES), count))
    factors[-1] **= 0.1
    return VALUES[:, None] * factors


def one_by_one(network, parameters):
    return np.column_stack([solve_steady(network, values).temperatures for values in parameters.T])


@pytest.mark.parametrize("spread", [3.0, 100.0])
@pytest.mark.parametrize(("size", "convective"), [(10, True), (60, False), (60, True)])
def test_population_equals_newton(size, convective, spread):
    network = compile_steady(crowded(size, convective=convective), PARAMETERS)
    parameters = candidates(37, spread)
    found = Population(solve_steady(network, VALUES)).solve(parameters)
    np.testing.assert_allclose(found, one_by_one(network, parameters), rtol=0, atol=1e-6)


@pytest.mark.parametrize("size", [10, 60])
def test_population_needs_no_fallback_over_a_factor_of_three(size, monkeypatch):
    solver = Population(solve_steady(compile_steady(crowded(size), PARAMETERS), VALUES))
    monkeypatch.setattr(solver.anchor, "moved_to", None)
    assert np.isfinite(solver.solve(candidates(64, 3.0))).all()


@pytest.mark.parametrize("size", [10, 60])
def test_population_with_a_thermostat(size):
    model = crowded(size).extended([Heater("heater", ["n5"], power="20 * h", on_below=300, off_above=304)])
    network, parameters = compile_steady(model, PARAMETERS), candidates(20, 3.0)
    found = Population(solve_steady(network, VALUES)).solve(parameters)
    np.testing.assert_allclose(found, one_by_one(network, parameters), rtol=0, atol=1e-6)


@pytest.mark.parametrize("size", [10, 60])
def test_candidates_without_a_solution_spoil_no_others(size):
    model = crowded(size).extended([Node("tab"), Coupling("tab", "n3", "conductive", "h")])
    network, parameters = compile_steady(model, PARAMETERS), candidates(5, 2.0)
    parameters[2, 1], parameters[3, 3] = 0.0, -1e5
    found = Population(solve_steady(network, VALUES)).solve(parameters)
    assert np.isnan(found[:, [1, 3]]).all()
    np.testing.assert_allclose(found[:, ::2], one_by_one(network, parameters[:, ::2]), rtol=0, atol=1e-6)


@pytest.fixture(scope="module")
def dense():
    """Twelve parameters, two of which act alike and one not at all."""
    model = crowded(250, convective=True)
    model = model.extended([Node("spot", power=" + ".join(f"p{k}" for k in range(2)))])
    model = model.extended([Coupling("spot", f"n{10 + k}", "conductive", f"p{k}") for k in range(2, 6)])
    names, values = [*PARAMETERS, *(f"p{k}" for k in range(7))], [*VALUES, *np.linspace(0.5, 1, 7)]
    return model, names, values, solve_steady(compile_steady(model, names, outputs=["T(n7)", "T(spot)"]), values)


@pytest.mark.parametrize("compiled", [False, True])
def test_iterative_solver_of_large_models(dense, compiled, monkeypatch):
    model, names, values, expected = dense
    assert isinstance(expected.factors, solvers.Dense)
    monkeypatch.setattr(solvers, "FULL_NODES", 0)
    monkeypatch.setattr(solvers.Iterative, "_direct", None)
    if compiled:
        monkeypatch.setattr(runs, "MANY_ENTRIES", 0)
        monkeypatch.setattr(iterative, "MANY_ENTRIES", 0)
        monkeypatch.setattr("solver.linalg.factors.MANY_PRODUCTS", 0)
    state = solve_steady(compile_steady(model, names, outputs=["T(n7)", "T(spot)"]), values)
    assert isinstance(state.factors, solvers.Iterative)
    np.testing.assert_allclose(state.temperatures, expected.temperatures, rtol=0, atol=1e-8)
    np.testing.assert_allclose(state.sensitivities, expected.sensitivities, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(state.output_sensitivities, expected.sensitivities[[7, 250]], rtol=1e-6, atol=1e-7)
    rough = -state.factors.solve(state.balance.by_parameters(), 1e-4)
    assert np.all(np.abs(rough - expected.sensitivities) <= 1e-3 * np.abs(expected.sensitivities).max(axis=0) + 1e-7)


def test_direct_factors_take_over_where_iteration_fails(dense, monkeypatch):
    model, names, values, expected = dense
    monkeypatch.setattr(solvers, "FULL_NODES", 0)
    monkeypatch.setattr(iterative, "ITERATIONS", 1)
    state = solve_steady(compile_steady(model, names), values)
    np.testing.assert_allclose(state.temperatures, expected.temperatures, rtol=0, atol=1e-8)
