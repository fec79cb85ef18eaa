"""Adding hardware to a model, each kind by a module that is imported when it is used."""

from collections.abc import Callable
from pkgutil import resolve_name

from correlate.campaign.model.parts import making_nodes
from correlate.campaign.schema.electrical import ElectricalKeys
from correlate.campaign.schema.hardware import HardwareKeys
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.scope import Scope
from solver import Model

#: Each key's module in this folder and its function, which is imported only for a model that has such a part.
#: In this order, so that a fin may stand on a module's cell, and a blanket cover a node of either.
_KINDS = {
    "rockets": "rocket:add_rocket",
    "boards": "boards:add_board",
    "fins": "sheets:add_fin",
    "blankets": "sheets:add_blanket",
    "heat_pipes": "two_phase:add_heat_pipe",
    "loop_heat_pipes": "two_phase:add_loop_heat_pipe",
    "two_phase_loops": "two_phase:add_two_phase_loop",
}
#: These may join any nodes, those of surfaces too.
_JOINTS = {
    "boards": "boards:join_board",
    "conductors": "materials:add_conductor",
    "bolted_joints": "materials:add_bolted_joint",
    "spacers": "materials:add_spacer",
    "phase_change_materials": "materials:add_phase_change",
}
#: These make no nodes, and follow the surfaces, whose sunlight falls on the cells.
_ELECTRICAL = {
    "solar_arrays": "electrical:add_array",
    "batteries": "electrical:add_battery",
    "buses": "electrical:add_bus",
    "harnesses": "electrical:add_harness",
    "peltiers": "electrical:add_peltier",
}


def with_hardware(model: Model, section: HardwareKeys, scope: Scope, place: Place) -> Model:
    model = _with_kinds(_KINDS, model, section, scope, place)
    if section.circuits or section.heat_exchangers:  # last, since any of those parts may be a pipe's wall
        from correlate.campaign.model.fluids.circuits import add_circuits

        model = add_circuits(model, Keys(section, scope, place))
    return model


def with_joints(model: Model, section: HardwareKeys, scope: Scope, place: Place) -> Model:
    return _with_kinds(_JOINTS, model, section, scope, place)


def with_electrical(model: Model, section: ElectricalKeys, scope: Scope, place: Place) -> Model:
    return _with_kinds(_ELECTRICAL, model, section, scope, place)


def _with_kinds(kinds: dict[str, str], model: Model, section: object, scope: Scope, place: Place) -> Model:
    for kind, function in kinds.items():
        for k, part in enumerate(getattr(section, kind)):
            add: Callable[[Model, Keys], Model] = resolve_name(f"{__name__}.{function}")
            keys, before = Keys(part, scope, place / kind / k), len(model.nodes)
            if part.name in model.shapes:
                raise keys.place.error(f"there are two parts called '{part.name}'")
            with making_nodes(model, keys.place):
                model = add(model, keys)
            for name in model.nodes.name[before:]:
                scope.places.nodes.setdefault(name, keys.place)
    return model
