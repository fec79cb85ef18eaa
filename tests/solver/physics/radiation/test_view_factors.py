"""View factors against closed forms. The bound of 0.001 is a share of the emitted energy."""

import numpy as np
import pytest

from benchmarks.rays import rays_needed
from solver import ModelError
from solver.physics.radiation import shapes
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.surface import Surface
from solver.physics.radiation.view_factors import view_factors
from tests.view_factors import coaxial_discs, parallel_plates, perpendicular_plates

pytest.importorskip("embreex")

X, Y, Z = np.eye(3)
ORIGIN = np.zeros(3)


def traced(*pieces, rays=250_000, **options):
    """A quarter of the default rays have to meet the bound."""
    return view_factors([Surface.on(f"s{k}", facets, "node") for k, facets in enumerate(pieces)], rays, **options)


@pytest.mark.parametrize(("a", "b", "gap"), [(1, 1, 1), (1, 1, 0.002), (2, 0.5, 0.3), (1, 1, 10)])
def test_parallel_plates(a, b, gap):
    found = traced(shapes.rectangle(ORIGIN, a * X, b * Y), shapes.rectangle(gap * Z, b * Y, a * X))
    assert found.matrix[0, 1] == pytest.approx(parallel_plates(a, b, gap), abs=1e-3)


@pytest.mark.parametrize(("width", "height"), [(1, 1), (0.1, 2)])
def test_perpendicular_plates(width, height):
    found = traced(shapes.rectangle(ORIGIN, width * X, Y), shapes.rectangle(ORIGIN, Y, height * Z))
    expected = [perpendicular_plates(width, height, 1), perpendicular_plates(height, width, 1)]
    assert [found.matrix[0, 1], found.matrix[1, 0]] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("first", "second", "gap"), [(1, 1, 1), (0.3, 1, 0.5), (1, 1, 0.05)])
def test_coaxial_discs(first, second, gap):
    axis = np.array([1, 2, -2]) / 3
    found = traced(shapes.disc(ORIGIN, axis, first), shapes.disc(gap * axis, -axis, second))
    assert found.matrix[0, 1] == pytest.approx(coaxial_discs(first, second, gap), abs=1e-3)


def test_concentric_spheres_as_traced():
    # Only the outer one is active, so that reciprocity and closure cannot supply the answer.
    found = traced(shapes.sphere(ORIGIN, 1).flipped(), shapes.sphere(ORIGIN, 0.6).flipped())
    assert found.inactive[0] == pytest.approx(0.36, abs=1e-3)
    found = traced(shapes.sphere(ORIGIN, 0.6), shapes.sphere(ORIGIN, 1).flipped(), closed=True, rays=50_000)
    np.testing.assert_allclose(found.matrix, [[0, 1], [0.36, 0.64]], atol=1e-3)


def test_a_screen_casts_its_shadow_from_its_inactive_side():
    # It hides half of the upper plate, and by symmetry half of the view.
    screen = shapes.rectangle(0.9999 * Z, 0.5 * X, Y)
    found = traced(shapes.rectangle(ORIGIN, X, Y), shapes.rectangle(Z, Y, X), screen)
    assert [found.matrix[0, 1], found.inactive[0]] == pytest.approx([parallel_plates(1, 1, 1) / 2] * 2, abs=1e-3)


def test_each_side_of_a_sheet_sees_only_its_own_half_far_from_the_origin():
    far = np.array([1e4, -2e4, 3e3])
    sheet = shapes.rectangle(far, X, Y)
    found = traced(sheet, sheet.flipped(), shapes.rectangle(far + Z, Y, X), rays=300_000)
    assert found.matrix[:2, 2] == pytest.approx([parallel_plates(1, 1, 1), 0], abs=1e-3)
    assert not found.inactive.any()


def test_triangles_and_uneven_quadrilaterals():
    points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.9, 0, 0], [0.2, 1, 0]], float)
    uneven = Facets.at(np.array(points, float)[[[0, 4, 5, 3], [4, 1, 2, 5]]])
    wall = Facets.at(np.array([[ORIGIN, Y, Y + Z, Y + Z], [ORIGIN, Y + Z, Z, Z]], float))
    assert traced(uneven, wall).matrix[0, 1] == pytest.approx(perpendicular_plates(1, 1, 1), abs=1e-3)


def test_few_rays_are_still_reciprocal_and_closed():
    found = traced(shapes.box(ORIGIN, [1, 2, 0.1], (2, 2)).flipped(), shapes.sphere([0.5, 1, 0.05], 0.03), rays=300)
    np.testing.assert_allclose(found.exchange, found.exchange.T, rtol=1e-12)
    np.testing.assert_allclose(found.exchange.sum(axis=1) + found.escape, found.areas, rtol=1e-11)
    assert found.exchange.min() > -1e-9


def test_the_estimate_of_the_error_is_of_its_size():
    plates = [shapes.rectangle(ORIGIN, X, Y), shapes.rectangle(Z, Y, X)]
    runs = [traced(*plates, rays=4000, seed=seed) for seed in range(30)]
    error = np.sqrt(np.mean([(run.matrix[0, 1] - parallel_plates(1, 1, 1)) ** 2 for run in runs]))
    # The two plates' rays are pooled, which the estimate leaves out.
    assert 0.4 < error / np.mean([run.error[0] for run in runs]) < 1.3


def test_isocell_needs_less_than_half_the_rays_of_random_sampling():
    assert rays_needed(rays=10_000, seeds=20) < 0.5


def test_an_open_cavity_is_not_taken_as_closed():
    with pytest.raises(ModelError, match="not closed: 80"):
        traced(shapes.rectangle(ORIGIN, X, Y), shapes.rectangle(Z, Y, X), closed=True, rays=10_000)
