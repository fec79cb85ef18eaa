import numpy as np
import pytest

from solver.physics.fem.elements import ELEMENTS
from solver.physics.fem.locating import locate, nearest, project
from solver.physics.fem.mesh import box


def distance_by_every_cell(points, cells, position):
    """Project on every cell, face, edge and corner, and keep the projections that fall inside."""
    best = np.inf
    while cells:
        for kind, rows in cells:
            at, values = project(ELEMENTS[kind], points[rows], np.tile(position, (len(rows), 1)))
            inside = (np.abs(at - 0.5) <= 0.5 + 1e-9).all(axis=1)
            inside &= (at.sum(axis=1) <= 1 + 1e-9) | (ELEMENTS[kind].shape not in ("triangle", "tetra"))
            distances = np.linalg.norm((values[:, None] @ points[rows])[:, 0] - position, axis=1)
            best = distances[inside].min(initial=best)
        cells = cells.facets().distinct()
    return best


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "hexahedron", "tetra10"])
def test_the_search_agrees_with_that_of_every_cell_on_a_graded_and_sheared_mesh(kind):
    dimension, random = 2 if kind in ("triangle", "quad") else 3, np.random.default_rng(0)
    mesh = box([1, 1, 1][:dimension], [7, 3, 2][:dimension], kind)
    x, y, z = mesh.points.T
    x = x if kind == "tetra10" else x**3
    points = np.column_stack([x + 0.6 * y, 0.3 * y * (1 + x), 0.1 * z])
    positions = random.uniform([-0.1, -0.05, -0.03], [1.7, 0.65, 0.13], (25, 3))
    found = nearest(points, mesh.cells, positions, 0.1)
    expected = np.array([distance_by_every_cell(points, mesh.cells, position) for position in positions])
    assert found.distance == pytest.approx(np.where(expected > 0.1, np.inf, expected), abs=1e-7)
    assert [locate(points, mesh.cells, at).distance for at in positions] == pytest.approx(expected, abs=1e-7)
    within = expected <= 0.1
    assert within.sum() > 8 and found.weights.sum(axis=1) == pytest.approx(1.0 * within)
    reached = np.linalg.norm(found.weights @ points - positions, axis=1)
    assert reached[within] == pytest.approx(expected[within], abs=1e-7)
