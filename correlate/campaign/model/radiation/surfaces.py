"""Surfaces from their keys: each active side with its nodes, finish and cavity."""

from dataclasses import dataclass, replace

import numpy as np

from correlate.campaign.model.radiation.shapes import read_facets
from correlate.campaign.model.radiation.turns import Turns
from correlate.campaign.model.reading import at_temperature, entries
from correlate.campaign.schema.radiation import SurfaceSection
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from solver import Model
from solver.arrays import Bools
from solver.expressions.tree import OWN_TEMPERATURE, ZERO, Expr
from solver.physics.fem.part import meshed_parts
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.shapes import BOX_FACES
from solver.physics.radiation.surface import Surface, element_patches


@dataclass(frozen=True)
class Side:
    """One active side of a surface, with its keys. `cavity` and `absorptivity` may not be given.

    `specular` and `solar_specular` are its specular reflectances.
    """

    surface: Surface
    keys: Keys
    cavity: Keys
    absorptivity: Keys
    specular: Expr
    solar_specular: Expr


def surface_name(section: SurfaceSection) -> str:
    return section.name or (section.faces.mesh if section.faces else section.nodes[0])


def read_sides(keys: Keys, model: Model, absent: Bools, turns: Turns) -> list[Side]:
    """Read a surface's active sides, without the patches of `absent` nodes."""
    section = keys.written
    assert isinstance(section, SurfaceSection)
    facets, own = _faces(keys / "faces", model) if section.faces else (read_facets(keys), [])
    name, both = surface_name(section), section.side == "both" or section.back is not None
    facets, turn = turns.read(keys / "turn", name, facets) if section.turn else (facets, None)
    sides = [_side(name, facets.flipped() if section.side in ("back", "inside") else facets, own, [keys], model)]
    if both:
        layers = [keys, keys / "back"] if section.back else [keys]
        sides.append(_side(f"{name} (back)", facets.flipped(), own, layers, model))
    sides = [replace(side, surface=replace(side.surface, turn=turn)) for side in sides]
    present = [~absent[model.positions(side.surface.nodes)] for side in sides]
    return [_only(side, patches) for side, patches in zip(sides, present, strict=True) if patches.any()]


def _only(side: Side, patches: Bools) -> Side:
    nodes = tuple(np.array(side.surface.nodes, object)[patches])
    return replace(side, surface=replace(side.surface, facets=side.surface.facets.only(patches), nodes=nodes))


def _faces(keys: Keys, model: Model) -> tuple[Facets, list[str]]:
    name, groups, parts = str((keys / "mesh").written), (keys / "on").written, meshed_parts(model)
    if name not in parts:
        raise keys.place.error(f"there is no mesh '{name}'{suggestion(name, parts)}")
    assert isinstance(groups, list)
    with keys.place.blame():
        return element_patches(parts[name], *groups)


def _side(name: str, facets: Facets, own: list[str], layers: list[Keys], model: Model) -> Side:
    def last(key: str) -> Keys:
        return next((keys / key for keys in layers[::-1] if (keys / key).written not in (None, [])), layers[0] / key)

    # The back of a solar panel has no cells unless `back` says so.
    cells = layers[-1]
    absorptivity, efficiency = _share(last("absorptivity")), _share(cells / "efficiency")
    taken, absorbed = cells.nominal(efficiency), cells.nominal(absorptivity)
    if taken and absorbed is not None and taken > absorbed:
        raise (cells.place / "efficiency").error("the efficiency cannot be more than the absorptivity")
    if (has_cells := bool((cells / "cells").written)) and (cells / "efficiency").given:
        raise (cells.place / "efficiency").error(
            "with `cells`, a solar array takes out the power, so give no efficiency"
        )
    user = last("power_to").node(model) if last("power_to").given else None
    nodes = tuple(own or _nodes(last("nodes"), facets.patches, (layers[0] / "box").given, model))
    emissivity = _share(last("emissivity"))
    surface = Surface(name, facets.flat(), nodes, emissivity, absorptivity, efficiency, user, cells=has_cells)
    solar = last("solar_specularity") if last("solar_specularity").given else last("specularity")
    # Rays are traced for every reflectance that may occur, so a fixed parameter should count as a number.
    specular = (
        cells.pinned(_share(last("specularity")) * (1 - emissivity)),
        cells.pinned(_share(solar) * (1 - absorptivity)),
    )
    return Side(surface, layers[0], last("cavity"), last("absorptivity"), *specular)


def _share(keys: Keys) -> Expr:
    """Read an optical property, in which `T` is the temperature of the patch's node in the campaign's unit."""
    return at_temperature([keys.optical()], keys.scope, OWN_TEMPERATURE)[0] if keys.given else ZERO


def _nodes(keys: Keys, patches: int, is_box: bool, model: Model) -> list[str]:
    names = [entry.node(model) for entry in entries(keys)]
    if len(names) not in (1, patches, len(BOX_FACES) if is_box else 1):
        faces = f", one for each face ({', '.join(BOX_FACES)})" * is_box
        raise keys.place.error(f"name one node{faces} or one for each of the {patches} patches, not {len(names)}")
    return [name for name in names for _ in range(patches // len(names))]
