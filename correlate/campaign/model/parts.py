"""Adding listed nodes and couplings to a model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from correlate.campaign.source.document import Place
from correlate.campaign.source.rows import Rows
from correlate.campaign.source.scope import Scope
from correlate.core.csv_writer import unguarded
from correlate.core.errors import suggestion
from correlate.core.units import to_si
from solver import Model, ModelError, Node
from solver.arrays import Bools, Ints
from solver.model.columns import Couplings, Loads
from solver.model.parts import ADVECTIVE, CONVECTIVE, COUPLING_KINDS, RADIATIVE
from solver.model.selection import select_nodes
from solver.model.values import Values
from solver.physics.fem.part import meshed_parts


def selected(model: Model, patterns: list[str], place: Place) -> Bools:
    try:
        return select_nodes(model, patterns)
    except ModelError as error:
        name, hint = error.nodes[0], suggestion(error.nodes[0], [*model.index, *filter(None, model.nodes.label)])
        if any(name == f"{mesh}.{group}" for mesh, part in meshed_parts(model).items() for group in part.groups):
            hint = "; that is a mesh's group. A sensor reads it with `over`; else tie a node to it with a `contact`"
        raise place.error(f"{error}{hint}") from None


def node_index(model: Model) -> dict[str, int]:
    """Map to its position each node's name, and its label if it alone has that, as in a deck."""
    labels = model.nodes.label
    alone = np.flatnonzero((labels != "") & ~pd.Index(labels).duplicated(keep=False))
    return dict(zip(labels[alone], alone.tolist(), strict=True)) | dict(model.index)


@contextmanager
def making_nodes(model: Model, place: Place, context: str = "") -> Iterator[None]:
    """Report errors as `Place.blame` does, with advice if a part's own node has a name that is taken."""
    with place.blame(context):
        try:
            yield
        except ModelError as error:
            if not any(name in model.index for name in error.nodes) or "two nodes" not in str(error):
                raise
            advice = "a part makes its own nodes. Change one with `adjust`, or couple a node of another name to it"
            raise ModelError(f"{error}; {advice}") from None


def with_nodes(model: Model, rows: Rows, scope: Scope) -> Model:
    """Add the rows with new names as nodes, and amend the nodes that the model has already."""
    names = rows.text("name")
    rows.refuse(names == "", "name", "the node has no name")
    for row in np.flatnonzero(pd.Index(names).duplicated())[:1]:
        first = rows.place(np.argmax(names == names[row])).line
        raise rows.place(row, "name").error(f"there are two nodes called '{names[row]}', the first on line {first}")
    for row, name in enumerate(names):
        scope.places.nodes.setdefault(name, rows.place(row))
    model = model.extended(Node(name) for name in names if name not in model.index)
    positions, nodes, loads = model.positions(names), model.nodes, model.loads

    def amended(old: Values, new: Values) -> Values:
        return old.replaced(positions[new.given], new[new.given])

    capacity, label = rows.values("capacity", "J/K"), nodes.label.copy()
    rows.refuse((capacity.scale < 0) & capacity.numeric, "capacity", "the capacity {} is negative")
    labelled = rows.text("label") != ""
    label[positions[labelled]] = rows.text("label")[labelled]
    nodes = replace(
        nodes,
        label=label,
        capacity=amended(nodes.capacity, capacity),
        boundary=amended(nodes.boundary, rows.temperatures("boundary")),
        initial=amended(nodes.initial, rows.temperatures("initial")),
    )
    for key, kind in (("power", "internal"), ("solar", "solar")):
        power = rows.values(key, "W")
        loaded = model.loads.node[(model.loads.power.scale != 0) & (model.loads.kind == kind)]
        for row in np.flatnonzero((power.scale == 0) & np.isin(positions, loaded))[:1]:
            cause = f"loads add, so `{key}: 0` leaves that of '{names[row]}' on"
            advice = f"To switch off its loads, write `adjust: [{{nodes: {names[row]}, scale_power: 0}}]`"
            scope.findings.warn("load_left_on", f"{cause}. {advice}", rows.place(row, key))
        loads += Loads.on(positions[power.given], power[power.given], kind)
    return replace(model, nodes=nodes, loads=loads)


def with_couplings(model: Model, rows: Rows, scope: Scope) -> Model:
    index = node_index(model)
    source, target = (_positions(rows, key, index, "there is no node") for key in ("from", "to"))
    rows.refuse(source == target, "from", "the coupling joins '{}' to itself")
    kind = _positions(
        rows, "kind", {name: k for k, name in enumerate(COUPLING_KINDS)}, "there is no kind of coupling", fold=True
    )
    value, exponent = rows.values("value", "W/K", "m2"), rows.values("exponent")
    rows.refuse(~value.given, "value", "the coupling has no value")
    suits = [to_si(rows.unit("value"), unit) is not None for unit in ("W/K", "m2")]
    if sum(suits) == 1 and to_si(rows.unit("value"), "m2" if suits[1] else "W/K") != 1:
        rows.refuse(
            (kind == RADIATIVE) != suits[1], "kind", "the unit of the column 'value' does not suit a {} coupling"
        )
    negative = (value.scale < 0) & value.numeric
    rows.refuse(negative & (kind == ADVECTIVE), "value", "a flow of {} W/K is negative; swap `from` and `to`")
    exponent = Values(np.nan_to_num(exponent.scale), exponent.term, exponent.terms)
    rows.refuse((exponent.scale != 0) & (kind != CONVECTIVE), "exponent", "only convection takes an exponent")
    added = Couplings(source, target, kind, value, exponent, rows.text("label"))

    def place_of(first: str, second: str, wanted: int) -> Place | None:
        found = np.flatnonzero((source == index.get(first, -1)) & (target == index.get(second, -1)) & (kind == wanted))
        return rows.place(found[value.scale[found].argmin()], "value") if found.size else None

    scope.places.couplings.append(place_of)
    return replace(model, couplings=model.couplings + added)


def _positions(rows: Rows, key: str, index: Mapping[str, int], complaint: str, fold: bool = False) -> Ints:
    codes, cells = pd.factorize(rows.text(key))
    written = [name if name in index else unguarded(name) for name in cells]
    found: Ints = np.array([index.get(name.lower() if fold else name, -1) for name in written], np.intp)[codes]
    for row in np.flatnonzero(found < 0)[:1]:
        name = written[codes[row]]
        raise rows.place(row, key).error(f"{complaint} '{name}'{suggestion(name, index)}")
    return found
