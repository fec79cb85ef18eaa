"""Putting together the model of each case."""

from collections.abc import Callable
from dataclasses import replace

from correlate.campaign.model.adjust import adjusted
from correlate.campaign.model.hardware import with_electrical, with_hardware, with_joints
from correlate.campaign.model.heaters import with_heater
from correlate.campaign.model.imports import Imports
from correlate.campaign.model.matrices import with_load_vector, with_matrix
from correlate.campaign.model.parts import selected, with_couplings, with_nodes
from correlate.campaign.model.radiation import Geometry
from correlate.campaign.model.reading import entries
from correlate.campaign.model.states import with_state
from correlate.campaign.schema.campaign import CampaignSection
from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.schema.meshes import MeshKeys
from correlate.campaign.schema.model import AmendmentSection, CouplingSection, ModelSection, NodeSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.rows import Rows
from correlate.campaign.source.scope import Scope
from correlate.core.errors import suggestion
from solver import Model
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, names
from solver.model.parts import CONDUCTIVE, RADIATIVE
from solver.spelling import composed

#: The campaign's `model`, then the case's own.
Layers = list[tuple[ModelSection, Place]]


def _layers(base: ModelSection, name: str, case: CaseSection, top: Place) -> Layers:
    return [(base, top / "model"), *([(case.model, top / "cases" / name / "model")] if case.model else [])]


def timed_case(base: ModelSection, name: str, case: CaseSection, scope: Scope, top: Place) -> CaseSection:
    """Return the case with the duration that its orbit gives it, if it needs one."""
    return Geometry(_layers(base, name, case, top), name, case, top / "cases" / name, scope).timed()


def case_model(
    campaign: CampaignSection, name: str, case: CaseSection, scope: Scope, top: Place, imports: Imports
) -> Model:
    """Assemble a case's model before `without` is applied. Cases that do not differ share one model."""
    layers = _layers(campaign.model, name, case, top)
    geometry = Geometry(layers, name, case, top / "cases" / name, scope)
    by_case = name if any(section.matrices.Q for section, _ in layers) else None
    files = [layer for layer in layers if layer[0].file]
    imported = imports.base(name, case, *files[-1]) if files else None
    key = ("model", repr(case.model), by_case, imported, geometry.key)
    model = scope.files.once(key, lambda: _assemble(imported or Model.of(), layers, name, geometry, scope))
    if case.model and (first := scope.files.once(("written first", key[1]), lambda: layers[1][1])) is not layers[1][1]:
        scope.files.repeat_references(first, layers[1][1])
    for k, amendment in enumerate(campaign.amendments):
        model = _amended(model, amendment, name, scope, top / "amendments" / k)
    return imports.completed(name, case, model) if files else model


def _amended(model: Model, section: AmendmentSection, case: str, scope: Scope, place: Place) -> Model:
    for name in section.cases:
        if name not in scope.case_names:
            raise (place / "cases").error(f"there is no case '{name}'{suggestion(name, scope.case_names)}")

    def changed(model: Model) -> Model:
        if section.nodes:
            model = with_nodes(model, Rows(section.nodes, NodeSection, scope, place / "nodes"), scope)
        if section.couplings:
            model = with_couplings(model, Rows(section.couplings, CouplingSection, scope, place / "couplings"), scope)
        for k, adjustment in enumerate(section.adjust):
            model = adjusted(model, adjustment, scope, place / "adjust" / k)
        return model

    if section.cases and case not in section.cases:
        return model
    return scope.files.once(("amended", model, place.keys), lambda: changed(model))


def case_orbit(
    base: ModelSection, name: str, case: CaseSection, scope: Scope, top: Place
) -> tuple[Expr | None, float | None]:
    """Return what `sunlit` means in a case and the period of its orbit in s, or None for both if it has no orbit."""
    geometry = Geometry(_layers(base, name, case, top), name, case, top / "cases" / name, scope)
    return scope.files.once(("sunlit", repr(case.model), geometry.key), lambda: (geometry.sunlit(), geometry.period()))


def without_absent(model: Model, case: CaseSection, place: Place) -> Model:
    if not case.without:
        return model
    absent = selected(model, case.without, place / "without")
    for part in model.shapes:
        if (own := absent[model.nodes.label == part]).any() and not own.all():
            cause = f"the nodes of '{part}' make sense only together; leave out all of it, as `without: {part}`"
            raise (place / "without").error(cause)
        if own.any():
            model = _without_fluid(model, part)
    rest = model.without(absent)
    _refuse_dependants(model, rest, place / "without")
    return rest


def _refuse_dependants(whole: Model, rest: Model, place: Place) -> None:
    """Refuse a load that is left though its part has lost a node, such as a pipe's wall or the array of a bus."""
    lost = {composed(state.name) for state in whole.states} - {composed(state.name) for state in rest.states}
    gone, power = whole.index.keys() - rest.index.keys(), rest.loads.power
    for k, term in enumerate(power.terms):
        if not (gone.isdisjoint(names([term], Op.TEMPERATURE)) and lost.isdisjoint(names([term], Op.STATE))):
            for part in filter(None, rest.loads.label[power.term == k]):
                cause = f"'{part}' needs a node that this case leaves out"
                raise place.error(f"{cause}; keep the node, or put the part under the `model` of the other cases")


def _without_fluid(model: Model, part: str) -> Model:
    """Take away the heat that a part's fluid exchanges with other nodes, and its drawing."""
    exchanged = (model.loads.kind == "advected") & (model.loads.label == part)
    if not exchanged.any():
        return model
    shapes = {name: shape for name, shape in model.shapes.items() if name != part}
    return replace(model, loads=model.loads[~exchanged], shapes=shapes)


def _assemble(model: Model, layers: Layers, case: str, geometry: Geometry, scope: Scope) -> Model:
    has_nodes = len(model.nodes) > 0 or any(section.matrices.L or section.matrices.R for section, _ in layers)
    for owner, (section, place) in zip((None, case), layers, strict=False):
        rows = Rows(section.nodes, NodeSection, scope, place / "nodes")
        if has_nodes:
            new = {name: rows.place(row) for row, name in enumerate(rows.text("name")) if name not in model.index}
            scope.places.new_nodes.setdefault(owner, {}).update(new)
        model = with_nodes(model, rows, scope)
        has_nodes = has_nodes or bool(section.model_fields_set)
    model = _with_matrices(model, layers, case, scope)
    model = _with_parts(model, layers, scope)
    if not len(model.nodes):
        raise layers[0][1].error("the model has no nodes")
    model = geometry.added_to(model)
    for section, place in layers:
        keys = Keys(section, scope, place)
        model = with_joints(model, section, scope, place)
        model = with_couplings(model, Rows(section.couplings, CouplingSection, scope, place / "couplings"), scope)
        for cavity in entries(keys / "cfd"):
            from correlate.campaign.model.cfd import add_cfd

            model = add_cfd(model, cavity)
        for heater in entries(keys / "heaters"):
            model = with_heater(model, heater)
        model = with_electrical(model, section, scope, place)
        for state in entries(keys / "states"):
            model = with_state(model, state)
    for section, place in layers:
        for k, adjustment in enumerate(section.adjust):
            model = adjusted(model, adjustment, scope, place / "adjust" / k)
    return model


def _with_parts(model: Model, layers: Layers, scope: Scope) -> Model:
    stages: list[Callable[[Model, ModelSection, Scope, Place], Model]] = [with_hardware]
    if any(section.model_fields_set & MeshKeys.model_fields.keys() for section, _ in layers):
        from correlate.campaign.model.meshes import with_conditions, with_meshes

        stages = [with_meshes, *stages, with_conditions]
    for add in stages:
        for section, place in layers:
            model = add(model, section, scope, place)
    return model


def _with_matrices(model: Model, layers: Layers, case: str, scope: Scope) -> Model:
    files = {
        key: (file, place / "matrices" / key)
        for section, place in layers
        for key, file in section.matrices
        if file is not None
    }
    for key, kind in (("L", CONDUCTIVE), ("R", RADIATIVE)):
        if key in files:
            model = with_matrix(model, kind, files[key][0], scope, files[key][1])
    return with_load_vector(model, files["Q"][0], case, scope, files["Q"][1]) if "Q" in files else model
