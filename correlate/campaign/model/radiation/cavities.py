"""Sorting the surfaces into cavities, and tracing the view factors of each."""

from collections.abc import Collection, Iterable

import numpy as np

from correlate.campaign.model.radiation.cache import cached_view_factors, geometry_key
from correlate.campaign.model.radiation.shapes import MAX_FACETS
from correlate.campaign.model.radiation.surfaces import Side, read_sides, surface_name
from correlate.campaign.model.radiation.turns import Turns
from correlate.campaign.model.radiation.views import MAX_RAYS, Traced
from correlate.campaign.schema.radiation import CavitySection, GeometryKeys
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from solver import Model, ModelError
from solver.arrays import Bools, Floats, Ints
from solver.physics.radiation.cavity import Cavity
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.view_factors import MAX_PATCHES, default_rays

#: Of all cavities together.
MAX_TOTAL_PATCHES, MAX_TOTAL_FACETS = 10 * MAX_PATCHES, 2 * MAX_FACETS
#: Beyond this share of what a patch emits, the user is told.
MAX_INACTIVE = 0.02


_MAX_WARNINGS = 3


def cavity_name(keys: Keys, known: Collection[str], default: str) -> str:
    if (name := str(keys.written) if keys.given else default) not in known:
        raise keys.place.error(f"there is no cavity '{name}'{suggestion(name, known)}")
    return name


def reached_cavity(keys: Keys, cavities: dict[str, Traced], needs_sky: bool = True) -> Traced:
    """Return the cavity that light or air reaches: the one that is named, or the first with an ambient."""
    if not cavities:
        raise keys.place.error("there are no `surfaces` for this to shine on")
    first = next((name for name, traced in cavities.items() if traced.drawn.ambient), next(iter(cavities)))
    traced = cavities[name := cavity_name(keys, cavities, first)]
    if needs_sky and not traced.drawn.ambient:
        raise keys.place.error(f"nothing shines into the cavity '{name}' from outside, as it has no `ambient`")
    return traced


def read_cavities(layers: list[Keys], model: Model, absent: Bools, turns: Turns) -> dict[str, Traced]:
    """Read the cavities that have surfaces. Where none is declared, all surfaces form one closed cavity."""
    declared: dict[str, Keys] = {}
    surfaces: dict[tuple[str, int], Keys] = {}
    for layer in layers:
        section = layer.written
        assert isinstance(section, GeometryKeys)
        declared |= {n: Keys(c, layer.scope, layer.place / "cavities" / n) for n, c in section.cavities.items()}
        names = [surface_name(surface) for surface in section.surfaces]
        surfaces = {key: keys for key, keys in surfaces.items() if key[0] not in names}
        surfaces |= {(name, k): layer / "surfaces" / k for k, name in enumerate(names)}
    sides = _all_sides(surfaces.values(), model, absent, turns)
    if sides and not declared:
        declared["enclosure"] = Keys(CavitySection(), sides[0].keys.scope, sides[0].keys.place)
    members: dict[str, list[Side]] = {name: [] for name in declared}
    for side in sides:
        members[cavity_name(side.cavity, declared, next(iter(declared)))].append(side)
    for name in (name for name, inside in members.items() if not inside and not absent.any()):
        layers[0].scope.findings.warn("empty_cavity", f"the cavity '{name}' has no surfaces")
    return {
        name: _traced(name, declared[name], inside, model, turns.averaged) for name, inside in members.items() if inside
    }


def _all_sides(surfaces: Iterable[Keys], model: Model, absent: Bools, turns: Turns) -> list[Side]:
    """Read every surface's sides, and refuse too many before they fill the memory."""
    sides: list[Side] = []
    facets = patches = 0
    for keys in surfaces:
        added = read_sides(keys, model, absent, turns)
        facets += sum(side.surface.facets.areas.size for side in added)
        patches += sum(len(side.surface.nodes) for side in added)
        if facets > MAX_TOTAL_FACETS or patches > MAX_TOTAL_PATCHES:
            raise keys.place.error(
                f"all surfaces together may have {MAX_TOTAL_PATCHES:,} patches and {MAX_TOTAL_FACETS:,} facets"
            )
        sides += added
    return sides


def _traced(name: str, keys: Keys, sides: list[Side], model: Model, steady: bool) -> Traced:
    surfaces = tuple(side.surface for side in sides)
    if (patches := sum(len(surface.nodes) for surface in surfaces)) > MAX_PATCHES:
        raise keys.place.error(f"a cavity may have {MAX_PATCHES:,} patches, and '{name}' has {patches:,}")
    facets = Facets.joined([surface.facets for surface in surfaces])
    ambient = (keys / "ambient").node(model) if (keys / "ambient").given else None
    rays = default_rays(facets.patches)
    if (keys / "rays").given:
        rays = (keys / "rays").count(100, MAX_RAYS // facets.patches, "rays are traced once")
    _check_overlaps(sides, facets)
    try:
        key = geometry_key(facets, rays, ambient is None)
        factors = keys.scope.files.once(key, lambda: cached_view_factors(surfaces, rays, ambient is None))
    except ModelError as error:
        example = f"`cavities: {{{name}: {{ambient: NODE}}}}`"
        raise keys.place.error(f"{error}. Check each surface's `side`, or name the surroundings: {example}") from None
    owner = np.repeat(np.arange(len(sides)), [len(surface.nodes) for surface in surfaces])
    lost = np.bincount(owner, factors.inactive * factors.areas) / np.bincount(owner, factors.areas)
    for k in np.argsort(-lost)[: min(np.count_nonzero(lost > MAX_INACTIVE), _MAX_WARNINGS)]:
        keys.scope.findings.warn(
            "inactive_side",
            f"{lost[k]:.0%} of the rays from the surface '{surfaces[k].name}' meet a side that does not radiate, "
            "and count as returned; check each surface's `side`",
        )
    traced = Traced(Cavity(name, surfaces, factors, ambient), sides, keys, rays, steady)
    traced.warn_of_noise(factors.error.max())
    return traced


def _check_overlaps(sides: list[Side], facets: Facets) -> None:
    """Refuse coincident surfaces that face one way, and warn of those that lie back to back."""
    scale = np.ptp(facets.corners.reshape(-1, 3), axis=0).max()
    marks = np.column_stack([facets.corners.mean(axis=1) / scale, facets.normals, facets.areas / scale**2]).round(9)
    owner = np.repeat(np.arange(len(sides)), [side.surface.facets.areas.size for side in sides])
    alike, opposite = _first_alike(np.vstack([marks, marks * [1, 1, 1, -1, -1, -1, 1]])).reshape(2, -1)
    for k in np.flatnonzero(owner[alike] != owner)[:1]:
        side, other = sides[owner[k]], sides[owner[alike[k]]]
        raise side.keys.place.error(f"{_lying(side, other)}, facing the same way")
    backed = opposite < owner.size
    pairs = np.unique(np.column_stack([owner[backed], owner[opposite[backed]]]), axis=0)
    strangers = [(sides[a], sides[b]) for a, b in pairs if a > b and sides[a].keys is not sides[b].keys]
    for side, other in strangers[:_MAX_WARNINGS]:
        cause = f"{_lying(side, other)}, so they are the two sides of a sheet, and do not see each other"
        side.keys.scope.findings.warn(
            "surfaces_back_to_back", f"{cause}; leave a gap, or write one as the other's `back`", side.keys.place
        )


def _first_alike(rows: Floats) -> Ints:
    """Return for each row the first that equals it. Adding 0 makes -0 equal to 0."""
    _, first, each = np.unique(rows + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.asarray(first[each.ravel()])


def _lying(side: Side, other: Side) -> str:
    return f"the surface '{side.surface.name}' lies on '{other.surface.name}'"
