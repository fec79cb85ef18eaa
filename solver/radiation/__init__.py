"""Diffuse grey radiation between surfaces. Rays are traced once; emissivities stay expressions. Needs embreex.

    wall = Surface.on("wall", shapes.cylinder((0, 0, 0), (0, 0, 1.2), 0.22).flipped(), "skin", emissivity="eps")
    deck = Surface.at_corners("deck", points, cells, names_of_points, emissivity=0.8)
    factors = view_factors([wall, deck], closed=False)
    model = with_exchange(model, Cavity("bay", (wall, deck), factors, ambient="space"))

A surface radiates from the side on which its corners run anticlockwise, and casts a shadow from both. For two
active sides, add a second surface with `facets.flipped()`. A surface is made of patches, each tied to one node:
`Surface.on` takes a node for each patch of a shape, or of `Facets.of(points, cells, patch)`, and
`Surface.at_corners` gives each node of a mesh the part of the faces nearest to it. Cells have 3 or 4 corners.
`elements.element_patches` does the same for a finite-element part.
Arrays run over all patches of all surfaces in their order. A closed cavity has no `ambient`.

`gebhart` and `gebhart_slopes` give the couplings and their derivatives as plain arrays.
"""

from solver.radiation import shapes
from solver.radiation.cavity import Cavity
from solver.radiation.exchange import with_exchange
from solver.radiation.facets import Facets
from solver.radiation.gebhart import gebhart, gebhart_slopes
from solver.radiation.surface import Surface
from solver.radiation.views import ViewFactors, view_factors

__all__ = [
    "Cavity",
    "Facets",
    "Surface",
    "ViewFactors",
    "gebhart",
    "gebhart_slopes",
    "shapes",
    "view_factors",
    "with_exchange",
]
