"""Made-up faces that are not convex, whose areas follow from their squares."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from correlate.core.errors import InputError
from correlate.formats.meshes.surfaces import read_surface

SHAPES = {
    "L": ([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], 3),
    "U": ([(0, 0), (1, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2)], 5),
    "dart": ([(0, 0), (2, 1), (4, 0), (2, 3)], 4),
    "frame": ([(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)], 8),
}


def face(path, points):
    lines = [f"v {x} {y} {z}" for x, y, z in points] + ["f " + " ".join(str(k + 1) for k in range(len(points)))]
    path.write_text("\n".join(lines))
    return read_surface(path, None).corners


@pytest.mark.parametrize("shape", SHAPES)
def test_a_face_that_is_not_convex_is_covered_once_and_faces_one_way(tmp_path, shape):
    corners, area = SHAPES[shape]
    for first, turn in enumerate(Rotation.random(len(corners), np.random.default_rng(0)).as_matrix()):
        facets = face(tmp_path / "a.obj", np.roll(np.pad(corners, ((0, 0), (0, 1))), first, axis=0) @ turn.T)
        areas = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0]) @ turn[:, 2] / 2
        assert (areas.sum(), np.abs(areas).sum()) == pytest.approx((area, area))


def test_a_face_that_crosses_itself_is_refused(tmp_path):
    with pytest.raises(InputError, match="crosses itself"):
        face(tmp_path / "a.obj", [(0, 0, 0), (4, 0, 0), (1, 2, 0), (2, 2, 0)])
