"""The iterative path for large solids, against sparse factors and scikit-fem's own assembly."""

import numpy as np
import pytest
import skfem
from skfem.models import laplace

from correlate.problem.compile import compile_problem
from solver import Model, Node, compile_steady, solve_steady
from solver.linalg import multigrid
from solver.linalg.solvers import Iterative, Sparse
from solver.physics.fem.integrals import stiffness
from solver.physics.fem.mesh import Cells
from solver.physics.hardware.foil import Blanket, with_blanket
from solver.steady import chord
from tests.meshes import at, block, meshed


def test_the_conductivity_matrix_of_distorted_tetrahedra_is_scikit_fems():
    mesh = skfem.MeshTet().refined(2)
    mesh = skfem.MeshTet(mesh.p + np.random.default_rng(1).uniform(-0.04, 0.04, mesh.p.shape), mesh.t)
    found = stiffness(mesh.p.T, Cells([("tetra", mesh.t.T)]), lambda _: np.eye(3))
    expected = laplace.assemble(skfem.Basis(mesh, skfem.ElementTetP1()))
    np.testing.assert_allclose(found.toarray(), np.triu(expected.toarray(), 1), atol=1e-13)


def runner_of(folder, size, divisions, **keys):
    conditions = [
        {"on": "xmin", "temperature": "wall"},
        {"on": "zmax", "flux": "900 * x", "radiation": {"emissivity": "eps", "temperature": -100}},
    ]
    values = {"k": 0.5, "wall": 30, "eps": 0.4}
    parameters = {name: {"value": value, "min": value / 2, "max": 2 * value} for name, value in values.items()}
    meshes = {"b": block(size, divisions, *conditions, k="k", **keys)}
    problem = compile_problem(meshed(folder, meshes, at(p=[0.7, 0.3, 0]), parameters=parameters))
    return problem.comparisons[0].runner, problem.nominal


@pytest.mark.parametrize("height", [pytest.param(1, marks=pytest.mark.long), 0.01])
def test_multigrid_agrees_with_factors_and_needs_no_last_resort(tmp_path, monkeypatch, height):
    monkeypatch.setattr(multigrid, "COARSEST_NODES", 100)
    monkeypatch.delattr(Iterative, "_direct")
    monkeypatch.delattr(chord, "Chord")
    runner, nominal = runner_of(tmp_path, [1, 1, height], [18, 18, 18])
    state = runner.state(nominal)
    assert isinstance(state.factors.preconditioner, multigrid.Multigrid)
    direct = Sparse(state.balance.jacobian().whole())
    assert np.abs(direct.solve(state.balance.residual)).max() < 1e-8
    expected = -direct.solve(state.balance.by_parameters())
    np.testing.assert_allclose(state.sensitivities, expected, atol=1e-6 * np.abs(expected).max())
    b = np.random.default_rng(0).random(runner.network.size)
    np.testing.assert_allclose(state.factors.solve(b, transposed=True), direct.solve(b, transposed=True), rtol=1e-6)
    candidates = nominal[:, None] * [[1.3, 0.8], [1, 0.6], [0.7, 1.5]]
    np.testing.assert_allclose(runner.population(candidates, 1)[0], [runner.outputs(c)[0] for c in candidates.T])


def test_a_shell_of_as_many_nodes_is_factorised(tmp_path):
    plate = block([1, 1], [90, 90], {"on": "xmin", "temperature": 0}, thickness=0.01)
    problem = compile_problem(meshed(tmp_path, {"b": plate}))
    assert isinstance(problem.comparisons[0].runner.state(problem.nominal).factors, Sparse)


def test_a_long_stack_of_foils_is_factorised():
    ends = Model.of([Node("box", power=0.1), Node("space", boundary=100)])
    blanket = Blanket("foil", "box", "space", area=1, layers=2000, emissivity=1)
    state = solve_steady(compile_steady(with_blanket(ends, blanket)))
    assert isinstance(state.factors, Sparse)
    assert state["box"] == pytest.approx((100**4 + 2001 * 0.1 / ends.stefan_boltzmann) ** 0.25)
