"""The shape of a surface, from its keys."""

import numpy as np

from correlate.campaign.geometry.mesh_files import read_mesh_facets
from correlate.campaign.keys import Keys
from correlate.campaign.schema.geometry import SurfaceSection
from solver.arrays import Floats
from solver.radiation import shapes
from solver.radiation.facets import Facets
from solver.radiation.views import MOST_PATCHES

_REASON = "rays are traced once, through one geometry"


def size(keys: Keys) -> float:
    return keys.settled(_REASON)


def vector(keys: Keys) -> Floats:
    return np.array([size(keys / axis) for axis in range(3)])


def read_facets(keys: Keys) -> Facets:
    """Of any shape but finite-element faces."""
    section = keys.written
    assert isinstance(section, SurfaceSection)
    shape, parts = keys / section.shape, (1, 1)
    if section.divisions:
        first, second = ((keys / "divisions" / k).count(1, MOST_PATCHES, _REASON) for k in range(2))
        if first * second > MOST_PATCHES:
            raise (keys.place / "divisions").error(f"a cavity may have {MOST_PATCHES:,} patches")
        parts = first, second
    with shape.place.blame():
        return read_mesh_facets(shape) if section.mesh else _primitive(shape, parts)


def _primitive(keys: Keys, parts: shapes.Divisions) -> Facets:
    if keys.key == "rectangle":
        return shapes.rectangle(vector(keys / "corner"), vector(keys / "edges" / 0), vector(keys / "edges" / 1), parts)
    if keys.key == "box":
        return shapes.box(vector(keys / "corner") + np.minimum(edges := vector(keys / "size"), 0), abs(edges), parts)
    radius = size(keys / "radius")
    if keys.key == "disc":
        return shapes.disc(vector(keys / "centre"), vector(keys / "normal"), radius, size(keys / "inner_radius"), parts)
    if keys.key == "sphere":
        return shapes.sphere(vector(keys / "centre"), radius, parts)
    top = size(keys / "top_radius") if (keys / "top_radius").given else None
    return shapes.cylinder(vector(keys / "base"), vector(keys / "axis"), radius, top, parts)
