"""The reduced models of a campaign's cases as its keys and tables: what they share once, and the rest by case."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from correlate.campaign.editing.exported import heater_keys
from correlate.campaign.editing.text import inline
from correlate.formats.export.tables import CampaignPrinter, as_table, coupling_columns, node_columns
from correlate.formats.memory import MemoryFile
from correlate.formats.networks import network_json
from solver import Model, State
from solver.arrays import Bools
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, mask, walk
from solver.model.values import Values

_LOADS = ("power", "solar")
_STATE_KEYS = {"lower": "min", "upper": "max"}
#: Parts of hardware use these, and a campaign has no words for them.
_UNSPELT = mask(Op.SPLINE, Op.LAG, Op.INTEGRAL, Op.LATCH, Op.FLOW)
#: A table of more points than this gets a file.
_MOST_INLINE = 60
_MOST_PARTS = 2000

#: The text of each key, by node.
_Nodes = dict[str, dict[str, str]]
_Row = tuple[str, ...]


@dataclass
class ModelKeys:
    """The campaign's `model`, each case's own, and the inputs and parameters that stand for what differs by case.

    `plain` names the cases that have no `model` of their own in the detailed campaign. A new case is like them.
    """

    printer: CampaignPrinter
    plain: Sequence[str]
    #: The names that are in use, which no new input may take.
    taken: set[str]
    shared: dict[str, Any] = field(default_factory=dict)
    own: dict[str, dict[str, Any]] = field(default_factory=dict)
    inputs: dict[str, dict[str, float | str]] = field(default_factory=dict)
    defaults: dict[str, float | str] = field(default_factory=dict)
    without: dict[str, list[str]] = field(default_factory=dict)
    files: list[MemoryFile] = field(default_factory=list)
    #: Whether a new case would lack parts that every present one has in some form.
    incomplete: bool = False

    def add(self, models: Mapping[str, Model], started: Collection[str], shares_start: bool) -> None:
        """Write the models. Only the `started` cases state start temperatures, and with `shares_start` once for all."""
        self.own, self.inputs = {case: {} for case in models}, {case: {} for case in models}
        models = self._without_hardware(models)
        nodes = {case: _by_node(node_columns(model, self.printer)) for case, model in models.items()}
        starts = {case: {node: row.pop("initial") for node, row in nodes[case].items()} for case in models}
        common = self._common_nodes(nodes)
        for case in started:
            is_common = shares_start and all(starts[other] == starts[case] for other in started)
            for node, start in starts[case].items():
                (common if is_common and node in common else nodes[case])[node]["initial"] = start
        self.shared["nodes"] = self._node_file("nodes", common)
        for case, rows in nodes.items():
            self.without[case] = [node for node in common if node not in rows]
            if rows := {node: row for node, row in rows.items() if node not in common or any(row.values())}:
                self.own[case]["nodes"] = self._node_file(f"nodes-{case}", rows)
        self._add_couplings(models, common)
        self._add_lists({case: _listed_parts(model, self.printer) for case, model in models.items()})

    def _without_hardware(self, models: Mapping[str, Model]) -> dict[str, Model]:
        """Put what no table or key can say into a solver.Model's file, which the tables amend, and return the rest."""
        split = {case: _split(model) for case, model in models.items()}
        files = {case: MemoryFile.of("hardware", ".json", network_json(own)) for case, (_, own) in split.items()}
        if any(plain is not models[case] for case, (plain, _) in split.items()):
            self.files += files.values()
            is_one = len(set(files.values())) == 1
            self.incomplete |= not is_one
            for case, file in files.items():
                (self.shared if is_one else self.own[case])["file"] = file.path.as_posix()
        return {case: plain for case, (plain, _) in split.items()}

    def _common_nodes(self, nodes: Mapping[str, _Nodes]) -> _Nodes:
        """Return the cells of the shared nodes, and take them out of the cases' rows."""
        first = next(iter(nodes.values()))
        everywhere = [node for node in first if all(node in rows for rows in nodes.values())]
        common: _Nodes = {}
        for node in dict.fromkeys([*(node for case in self.plain for node in nodes[case]), *everywhere]):
            rows = {case: own[node] for case, own in nodes.items() if node in own}
            common[node] = {key: self._common_cell(node, key, rows) for key in list(next(iter(rows.values())))}
        return common

    def _common_cell(self, node: str, key: str, rows: Mapping[str, dict[str, str]]) -> str:
        """Return a cell for all cases. One that differs becomes an input, so that a new case cannot forget it."""
        cells = {case: row[key] for case, row in rows.items()}
        if key == "boundary" and any(cells.values()) and not all(cells.values()):
            self.incomplete |= all(cells.get(case) for case in self.plain)
            return ""
        for row in rows.values():
            row[key] = ""
        if len(set(cells.values())) == 1 or key == "label":
            return next(iter(cells.values()))
        stem = key + "_" + re.sub(r"\W", "_", node)
        name = next(name for k in count(1) if (name := stem + f"_{k}" * (k > 1)) not in self.taken)
        self.taken.add(name)
        if len(usual := {cells[case] for case in self.plain if case in cells}) == 1:
            self.defaults[name] = _quantity(*usual)
        for case in self.inputs:
            if name not in self.defaults or (case in cells and cells[case] not in usual):
                self.inputs[case][name] = _quantity(cells.get(case, next(iter(cells.values()))))
        return name

    def _add_couplings(self, models: Mapping[str, Model], common: Collection[str]) -> None:
        columns = {case: coupling_columns(model, self.printer) for case, model in models.items()}
        keys = list(next(iter(columns.values())))
        rows = {case: list(zip(*own.values(), strict=True)) for case, own in columns.items()}

        def present(row: _Row, case: str) -> bool:
            return row[0] in models[case].index and row[1] in models[case].index

        # Unless one case's couplings serve all, none are shared: a new case then fails, and is not quietly wrong.
        sets = {case: set(own) for case, own in rows.items()}
        candidates = (rows[case] for case in sorted(self.plain or rows, key=lambda case: len(self.without[case])))
        shared = next(
            (
                base
                for base in candidates
                if all(row[0] in common and row[1] in common for row in base)
                if all(row in sets[case] for case in rows for row in base if present(row, case))
            ),
            [],
        )
        self.incomplete |= not shared and any(rows.values())
        done = set(shared)
        tables = [(self.shared, "couplings", shared)]
        tables += [
            (self.own[case], f"couplings-{case}", [row for row in rows[case] if row not in done]) for case in rows
        ]
        for holder, label, own in (table for table in tables if table[2]):
            holder["couplings"] = self._file(label, as_table(dict(zip(keys, zip(*own, strict=True), strict=True)), 4))

    def _add_lists(self, parts: Mapping[str, Mapping[str, list[Any]]]) -> None:
        for key, first in next(iter(parts.values())).items():
            shared = [entry for entry in first if all(entry in own[key] for own in parts.values())]
            rest = {case: [entry for entry in own[key] if entry not in shared] for case, own in parts.items()}
            self.incomplete |= any(rest[case] for case in self.plain) or all(rest.values())
            for holder, entries in ((self.shared, shared), *((self.own[case], rest[case]) for case in rest)):
                holder |= {key: entries} if entries else {}

    def _node_file(self, label: str, rows: _Nodes) -> Any:
        keys = ("capacity", *_LOADS, "boundary", "initial", "label")
        columns = {"name": list(rows)} | {key: [row.get(key, "") for row in rows.values()] for key in keys}
        return self._file(label, as_table(columns, 2))

    def _file(self, label: str, text: str, **keys: Any) -> Any:
        content = text.encode()
        file = next((known for known in self.files if known.content == content), MemoryFile.of(label, ".csv", content))
        self.files.append(file)
        return inline({"file": file.path.as_posix(), "header": 1, "delimiter": "comma", **keys})

    def tables(self) -> dict[str, Any]:
        """Return the `tables` that all that has been printed looks up."""
        found = {}
        for name, curve in self.printer.tables.values():
            points, hold = {"x": curve.x.tolist(), "values": curve.y.tolist()}, {"hold": True} if curve.hold else {}
            if curve.x.size <= _MOST_INLINE:
                found[name] = inline(points | hold)
            else:
                found[name] = self._file(name, as_table(points, 2), x="x", values="values", **hold)
        return found


def _by_node(columns: Mapping[str, Sequence[str]]) -> _Nodes:
    return {
        name: {key: cells[k] for key, cells in columns.items() if key != "name"}
        for k, name in enumerate(columns["name"])
    }


def _quantity(cell: str) -> float | str:
    try:
        return float(cell or 0)
    except ValueError:
        return cell


def _listed_parts(model: Model, printer: CampaignPrinter) -> dict[str, list[Any]]:
    heaters = [heater_keys(heater, printer) for heater in model.heaters]
    return {"heaters": heaters, "states": [_state_keys(state, printer) for state in model.states]}


def _state_keys(state: State, printer: CampaignPrinter) -> Any:
    keys = {_STATE_KEYS.get(key, key): printer.value(term) for key, term in state.terms.items()}
    rest = {"unit": state.unit, "scale": state.scale, "held": state.held, "label": state.label}
    return inline({"name": state.name, **keys, **{key: value for key, value in rest.items() if value}})


def _unspelt(values: Values) -> Bools:
    """Mark the entries that a campaign has no words for, or whose shared parts would be too many to write out."""
    size: dict[Expr, int] = {}
    for part in walk(values.terms):
        size[part] = min(1 + sum(size[argument] for argument in part.args), _MOST_PARTS)
    return np.array([size[term] >= _MOST_PARTS or bool(term.uses & _UNSPELT) for term in values.terms], bool)[
        values.term
    ]


def _split(model: Model) -> tuple[Model, Model]:
    """Return the part of a model that a campaign can spell, and the same nodes with the rest."""
    nodes, couplings, loads = model.nodes, model.couplings, model.loads
    hidden = {key: np.flatnonzero(_unspelt(column)) for key, column in nodes.values.items()}
    links, powers = _unspelt(couplings.value), _unspelt(loads.power) | ~loads.imposed  # a table would lose their kind
    is_simple = all(state.reported and state.capacity is None and state.idle is None for state in model.states)
    is_simple &= not _unspelt(Values.of(term for state in model.states for term in state.terms.values())).any()
    blank: dict[str, Any] = {key: Values.scaled(np.full(len(nodes), np.nan)) for key in hidden}
    blank["capacity"] = Values.scaled(np.zeros(len(nodes)))
    seen: dict[str, Any] = {key: nodes.values[key].replaced(rows, blank[key][rows]) for key, rows in hidden.items()}
    unseen: dict[str, Any] = {key: blank[key].replaced(rows, nodes.values[key][rows]) for key, rows in hidden.items()}
    rest = replace(Model.of(), nodes=replace(nodes, **unseen), couplings=couplings[links], loads=loads[powers])
    rest = replace(rest, states=() if is_simple else model.states, ranges=model.ranges)
    if not (rest.states or rest.ranges or links.any() or powers.any() or any(map(len, hidden.values()))):
        return model, rest
    plain = replace(model, nodes=replace(nodes, **seen), couplings=couplings[~links], loads=loads[~powers])
    return replace(plain, states=model.states if is_simple else ()), rest
