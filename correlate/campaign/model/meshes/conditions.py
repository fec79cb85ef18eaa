"""A mesh's boundary conditions, whose values may vary with the temperature T or the position x, y, z."""

from collections.abc import Sequence
from dataclasses import replace

from correlate.campaign.model.meshes.shapes import ONCE, union
from correlate.campaign.model.reading import at_temperature
from correlate.campaign.schema.meshes import ConditionSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.scope import Scope
from correlate.core.errors import suggestion
from solver import Model, Node
from solver.expressions.scope import PREDEFINED
from solver.expressions.tree import OWN_TEMPERATURE, Expr, names, number, substitute, symbol
from solver.model.columns import Couplings
from solver.model.parts import CONDUCTIVE, CONVECTIVE, RADIATIVE
from solver.physics.fem.conditions import Patch, exchange, with_heat, with_start, with_temperature
from solver.physics.fem.contact import contact, contact_area, joints
from solver.physics.fem.part import MeshPart
from solver.physics.fem.variation import POSITION, is_local


def local(expressions: Sequence[Expr], scope: Scope, coordinates: bool = True) -> list[Expr]:
    """Bind T, x, y and z to the local temperature and position, unless a parameter or input has the name."""
    bound = at_temperature(expressions, scope, OWN_TEMPERATURE, POSITION * coordinates)
    return [_settled(value, scope) for value in bound]


def _settled(value: Expr, scope: Scope) -> Expr:
    """Beside a coordinate, what is fixed becomes a number, so that the profile can go under the integral."""
    if set(POSITION).isdisjoint(map(symbol, names([value]))):
        return value
    fixed = {"pi": PREDEFINED["pi"], **{name: number(known) for name, known in scope.nominal.items()}}
    kept = scope.varied | scope.uncertain
    return substitute([value], {symbol(name): known for name, known in fixed.items() if name not in kept})[0]


def varying(keys: Keys, value: Expr) -> Expr:
    """Bind T, x, y and z in a value that was read from these keys."""
    return local([value], keys.scope)[0]


def with_condition(model: Model, name: str, section: ConditionSection, keys: Keys) -> Model:
    part = model.shapes[name]
    assert isinstance(part, MeshPart)
    cells = union(section.on, part.groups, part.group, keys.place / "on")
    cells -= union(section.but, part.groups, part.group, keys.place / "except")
    if not cells:
        raise (keys.place / "on").error("nothing is left for it to act on")
    patch = Patch(part, cells, f"{name}.{section.name or '+'.join(section.on)}")
    for key, apply in _ACTIONS.items():
        if (keys / key).given:
            with (keys.place / key).blame(f"{key}: "):
                model = apply(model, patch, keys / key)
    return model


def find_patch(model: Model, written: str) -> Patch | None:
    """Find the cells named MESH.GROUP, or all those of a mesh by its name."""
    for name, part in model.shapes.items():
        if isinstance(part, MeshPart) and (written == name or written.startswith(f"{name}.")):
            group = written[len(name) + 1 :]
            if not group or group.removesuffix(".back") in part.groups or group in part.groups:
                return Patch(part, part.group(group) if group else part.body, written)
    return None


def no_patch(model: Model, written: str, place: Place, what: str = "group") -> Exception:
    parts = [part for part in model.shapes.values() if isinstance(part, MeshPart)]
    known = [f"{part.name}.{group}" for part in parts for group in part.groups]
    if what != "group":
        known += [n for n, label in zip(model.nodes.name, model.nodes.label, strict=True) if label not in model.shapes]
    return place.error(f"there is no {what} '{written}'{suggestion(written, known)}")


def _temperature(model: Model, patch: Patch, keys: Keys) -> Model:
    apply = with_temperature if keys.key == "temperature" else with_start
    return apply(model, patch, varying(keys, keys.temperature()))


def _heat(model: Model, patch: Patch, keys: Keys) -> Model:
    value = varying(keys, keys.expression())
    if keys.key == "power":
        return with_heat(model, patch, patch.extent, value / patch.size(patch.extent))
    extent = patch.part.surfaces(patch.cells) if keys.key == "flux" else patch.part.volumes(patch.cells)
    return with_heat(model, patch, extent, value)


def _convection(model: Model, patch: Patch, keys: Keys) -> Model:
    model, node = _surroundings(model, patch, keys)
    h, exponent = varying(keys, (keys / "h").amount()), (keys / "exponent").expression()
    return _coupled(model, exchange(model, patch, node, CONVECTIVE, h, exponent))


def _radiation(model: Model, patch: Patch, keys: Keys) -> Model:
    model, node = _surroundings(model, patch, keys)
    return _coupled(model, exchange(model, patch, node, RADIATIVE, varying(keys, (keys / "emissivity").optical())))


def _surroundings(model: Model, patch: Patch, keys: Keys) -> tuple[Model, str]:
    """Return the node to exchange heat with. A temperature becomes a boundary, named like `plate.top.convection`."""
    if (keys / "to").given:
        return model, (keys / "to").node(model)
    name, count = f"{patch.label}.{keys.key}", 1
    while name in model.index:
        name = f"{patch.label}.{keys.key}{(count := count + 1)}"
    temperature = varying(keys, (keys / "temperature").temperature())
    if is_local(temperature):
        raise (keys.place / "temperature").error("the surroundings have one temperature; use a flux for what varies")
    keys.scope.places.nodes.setdefault(name, keys.place)
    return model.extended([Node(name, boundary=temperature)]), name


def _contact(model: Model, patch: Patch, keys: Keys) -> Model:
    target, whole = str((keys / "to").written), (keys / "conductance").given
    value: Expr = varying(keys, (keys / ("conductance" if whole else "h")).amount())
    if (other := find_patch(model, target)) is not None:
        found = joints(model, patch, other, (keys / "gap").settled(ONCE) if (keys / "gap").given else None)
        return _coupled(model, contact(model, found, value / contact_area(found) if whole else value, patch.label))
    if target not in model.index:
        raise no_patch(model, target, keys.place / "to", "node or group")
    value = value / patch.size(patch.part.surfaces(patch.cells)) if whole else value
    return _coupled(model, exchange(model, patch, target, CONDUCTIVE, value))


def _coupled(model: Model, couplings: Couplings) -> Model:
    return replace(model, couplings=model.couplings + couplings)


_ACTIONS = {
    **dict.fromkeys(("temperature", "initial"), _temperature),
    **dict.fromkeys(("flux", "power_per_volume", "power"), _heat),
    "convection": _convection,
    "radiation": _radiation,
    "contact": _contact,
}
