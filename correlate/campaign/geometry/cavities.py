"""Sorting the surfaces of all layers into cavities, and tracing those."""

from collections.abc import Collection, Iterable

import numpy as np

from correlate.campaign.geometry.cache import cached_view_factors, geometry_key
from correlate.campaign.geometry.mesh_files import MOST_FACETS
from correlate.campaign.geometry.overlaps import check_overlaps
from correlate.campaign.geometry.surfaces import Side, read_sides, surface_name
from correlate.campaign.keys import Keys
from correlate.campaign.schema.geometry import CavitySection, GeometryKeys
from correlate.errors import suggestion
from solver import Model, ModelError
from solver.arrays import Bools
from solver.radiation.cavity import Cavity
from solver.radiation.facets import Facets
from solver.radiation.views import MOST_PATCHES, default_rays

#: For one cavity: some minutes of tracing.
MOST_RAYS = 2_000_000_000
#: Of all cavities together.
ALL_PATCHES, ALL_FACETS = 10 * MOST_PATCHES, 2 * MOST_FACETS
#: Beyond these shares of what a patch emits, the user is told.
MOST_INACTIVE, LARGEST_ERROR = 0.02, 0.01


def cavity_name(keys: Keys, known: Collection[str], default: str) -> str:
    if (name := str(keys.written) if keys.given else default) not in known:
        raise keys.place.error(f"there is no cavity '{name}'{suggestion(name, known)}")
    return name


def read_cavities(layers: list[Keys], model: Model, absent: Bools) -> dict[str, tuple[Cavity, list[Side]]]:
    """Those that have surfaces. Where none is declared, all surfaces form one closed cavity."""
    declared: dict[str, Keys] = {}
    surfaces: dict[tuple[str, int], Keys] = {}
    for layer in layers:
        section = layer.written
        assert isinstance(section, GeometryKeys)
        declared |= {n: Keys(c, layer.scope, layer.place / "cavities" / n) for n, c in section.cavities.items()}
        names = [surface_name(surface) for surface in section.surfaces]
        surfaces = {key: keys for key, keys in surfaces.items() if key[0] not in names}
        surfaces |= {(name, k): layer / "surfaces" / k for k, name in enumerate(names)}
    sides = _all_sides(surfaces.values(), model, absent)
    if sides and not declared:
        declared["enclosure"] = Keys(CavitySection(), sides[0].keys.scope, sides[0].keys.place)
    members: dict[str, list[Side]] = {name: [] for name in declared}
    for side in sides:
        members[cavity_name(side.cavity, declared, next(iter(declared)))].append(side)
    for name in (name for name, inside in members.items() if not inside and not absent.any()):
        layers[0].scope.warn(f"the cavity '{name}' has no surfaces")
    return {name: (_traced(name, declared[name], inside, model), inside) for name, inside in members.items() if inside}


def _all_sides(surfaces: Iterable[Keys], model: Model, absent: Bools) -> list[Side]:
    """Counted as they are made, so that too many are refused before they fill the memory."""
    sides: list[Side] = []
    facets = patches = 0
    for keys in surfaces:
        added = read_sides(keys, model, absent)
        facets += sum(side.surface.facets.areas.size for side in added)
        patches += sum(len(side.surface.nodes) for side in added)
        if facets > ALL_FACETS or patches > ALL_PATCHES:
            raise keys.place.error(f"all surfaces together may have {ALL_PATCHES:,} patches and {ALL_FACETS:,} facets")
        sides += added
    return sides


def _traced(name: str, keys: Keys, sides: list[Side], model: Model) -> Cavity:
    surfaces = tuple(side.surface for side in sides)
    if (patches := sum(len(surface.nodes) for surface in surfaces)) > MOST_PATCHES:
        raise keys.place.error(f"a cavity may have {MOST_PATCHES:,} patches, and '{name}' has {patches:,}")
    facets = Facets.joined([surface.facets for surface in surfaces])
    ambient = (keys / "ambient").node(model) if (keys / "ambient").given else None
    rays = default_rays(facets.patches)
    if (keys / "rays").given:
        rays = (keys / "rays").count(100, MOST_RAYS // facets.patches, "rays are traced once")
    check_overlaps(sides, facets)
    try:
        key = geometry_key(facets, rays, ambient is None)
        factors = keys.scope.files.once(key, lambda: cached_view_factors(surfaces, rays, ambient is None))
    except ModelError as error:
        example = f"`cavities: {{{name}: {{ambient: NODE}}}}`"
        raise keys.place.error(f"{error}. Check each surface's `side`, or name the surroundings: {example}") from None
    owner = np.repeat(np.arange(len(sides)), [len(surface.nodes) for surface in surfaces])
    lost = np.bincount(owner, factors.inactive * factors.areas) / np.bincount(owner, factors.areas)
    for k in np.argsort(-lost)[: min(np.count_nonzero(lost > MOST_INACTIVE), 3)]:
        keys.scope.warn(
            f"{lost[k]:.0%} of the rays from the surface '{surfaces[k].name}' meet a side that does not radiate, "
            "and count as returned; check each surface's `side`"
        )
    if factors.error.max() > LARGEST_ERROR:
        keys.scope.warn(f"the view factors in '{name}' are uncertain by {factors.error.max():.1%}; give it more `rays`")
    return Cavity(name, surfaces, factors, ambient)
