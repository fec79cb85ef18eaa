"""The `adjust` key, by which parameters modify entries that a model has already."""

from dataclasses import replace

import numpy as np

from correlate.campaign.model.parts import selected
from correlate.campaign.schema.model import AdjustSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.scope import Scope
from correlate.core.errors import suggestion
from solver import Model
from solver.arrays import Bools, Ints
from solver.expressions.tree import Expr
from solver.model import selection
from solver.model.parts import COUPLING_KINDS, RADIATIVE, SUNLIGHT
from solver.model.selection import joining, matching
from solver.model.values import Values

#: The kinds of load that come from outside. Thermal Desktop gives them only as their sum, of the kind `orbital`.
_ORBITAL = ["orbital", "solar", "albedo", "planet"]


def adjusted(model: Model, section: AdjustSection, scope: Scope, place: Place) -> Model:
    def given(key: str) -> Expr:
        return scope.expression(getattr(section, key), place / key)

    if section.loads:
        return _scaled(model, _loads(model, section, place), given("scale_power"), place)
    if not section.nodes:
        couplings = _couplings(model, section, place)
        if section.value is None:
            return selection.scale_couplings(model, couplings, given("scale"))
        return selection.replace_couplings(model, couplings, given("value"))

    chosen = _nodes(model, section.nodes, place / "nodes")
    nodes = np.flatnonzero(chosen)
    if section.nominal is not None:
        model = _optical(model, chosen, section, scope, place)
    if section.capacity is not None:
        model = selection.with_capacity(model, nodes, given("capacity"))
    if section.scale_capacity is not None:
        model = selection.scale_capacities(model, nodes, given("scale_capacity"))
    if section.scale_power is not None:
        own = np.flatnonzero(chosen[model.loads.node] & model.loads.imposed)
        model = _scaled(model, own, given("scale_power"), place)
    if section.boundary is not None:
        model = selection.with_boundary(model, nodes, scope.temperature(section.boundary, place / "boundary"))
    if section.shift_boundary is not None:
        model = _shifted(model, nodes, given("shift_boundary"), place / "shift_boundary")
    return model


def _nodes(model: Model, patterns: list[str], place: Place) -> Bools:
    """Select nodes as everywhere, or by the name of a mesh's group that is held at a temperature."""
    if not any(hasattr(shape, "held") for shape in model.shapes.values()):
        return selected(model, patterns, place)
    from correlate.campaign.model.meshes.probes import held_boundaries

    held = {name: nodes for name, nodes in held_boundaries(model).items() if name not in model.index}
    others = selected(model, [pattern for pattern in patterns if pattern not in held], place)
    return np.asarray(np.logical_or.reduce([others, *(held[name] for name in patterns if name in held)]), bool)


def _scaled(model: Model, loads: Ints, factor: Expr, place: Place) -> Model:
    """Scale loads. Where they are sunlight, solar cells on their nodes get that much more light too."""
    with place.blame():
        return selection.scale_loads(selection.scale_light(model, loads, factor), loads, factor)


def _shifted(model: Model, nodes: Ints, shift: Expr, place: Place) -> Model:
    boundary = model.nodes.boundary
    for free in nodes[~boundary.given[nodes]][:1]:
        raise place.error(f"'{model.nodes.name[free]}' is no boundary, so it has no temperature to shift")
    shifted = Values.of(boundary.entry(node) + shift for node in nodes.tolist())
    return replace(model, nodes=replace(model.nodes, boundary=boundary.replaced(nodes, shifted)))


def _couplings(model: Model, section: AdjustSection, place: Place) -> Ints:
    couplings = model.couplings
    ends = (
        selected(model, patterns, place / key) if patterns else np.ones(len(model.nodes), bool)
        for key, patterns in (("from", section.source), ("to", section.target))
    )
    chosen = np.logical_or(*joining(model, *ends))
    if section.kind:
        chosen &= couplings.kind == COUPLING_KINDS.index(section.kind)
    if section.label is not None:
        labelled = matching(couplings.label, section.label)
        if not labelled.any():
            hint = suggestion(section.label, sorted(set(couplings.label) - {""}))
            raise (place / "label").error(f"no coupling has the label '{section.label}'{hint}")
        chosen &= labelled
    if not chosen.any():
        raise place.error("no coupling matches this entry")
    kinds = [COUPLING_KINDS[kind] for kind in np.unique(couplings.kind[chosen])]
    if len(kinds) > 1 and not section.label:
        raise place.error(f"this matches {' and '.join(kinds)} couplings; say which with `kind`")
    return np.flatnonzero(chosen)


def _loads(model: Model, section: AdjustSection, place: Place) -> Ints:
    loads, chosen = model.loads, np.zeros(len(model.loads), bool)
    for name in section.loads:
        named = np.isin(loads.kind, _ORBITAL if name == "orbital" else [name]) | matching(loads.label, name)
        if name == "orbital" and not section.nodes:  # the power that a surface's `power_to` delivers is sunlight too
            named |= loads.label == "solar cells"
        if not named.any():
            hint = suggestion(name, sorted({*loads.kind, *loads.label} - {""}))
            raise (place / "loads").error(f"no load has the kind or label '{name}'{hint}")
        chosen |= named
    if section.nodes and not (chosen := chosen & selected(model, section.nodes, place / "nodes")[loads.node]).any():
        raise place.error("these nodes have no such load")
    return np.flatnonzero(chosen)


def _optical(model: Model, nodes: Bools, section: AdjustSection, scope: Scope, place: Place) -> Model:
    key = "absorptivity" if section.emissivity is None else "emissivity"
    ratio = (Keys(section, scope, place) / key).optical() / (section.nominal or 1.0)
    if np.any(nodes[model.loads.node] & (model.loads.kind == "orbital")):
        text = f"these nodes' orbital loads are sunlight and infrared in one, so the {key} cannot scale them"
        if key == "absorptivity":
            raise place.error(f"{text}; use `loads: orbital` with `scale_power`")
        scope.findings.warn("orbital_loads_unscaled", f"{text}, and they stay as they are", place)
    if key == "absorptivity":
        sunlit = nodes[model.loads.node] & np.isin(model.loads.kind, SUNLIGHT)
        if not sunlit.any() and np.any(nodes[model.loads.node]):
            raise place.error("these nodes have `power` but no `solar` load for the absorptivity to scale")
        return selection.scale_loads(model, np.flatnonzero(sunlit), ratio)
    couplings = model.couplings
    if not np.any((couplings.kind == RADIATIVE) & (nodes[couplings.source] | nodes[couplings.target])):
        raise place.error("these nodes have no radiative coupling for the emissivity to scale")
    return selection.scale_emissivity(model, nodes, ratio)
