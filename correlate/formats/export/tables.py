"""Writing cases as tables of nodes and couplings."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Self

import numpy as np
import pandas as pd

from correlate.core.errors import InputError
from correlate.core.output import as_csv
from correlate.formats.decks.templates import NUMBER
from correlate.formats.export.case import ExportedCase
from correlate.formats.export.expressions import ATOM, Printer, Text, added, reading_in, temperatures_in
from correlate.formats.export.names import Renaming, distinct
from solver import Model
from solver.expressions.curve import Curve
from solver.expressions.operators import Op
from solver.expressions.parse import FUNCTION_NAMES
from solver.expressions.scope import PREDEFINED, STEFAN_BOLTZMANN
from solver.expressions.tree import Expr
from solver.model.parts import COUPLING_KINDS, RADIATIVE
from solver.model.values import Values

#: What neither a spreadsheet nor our reader takes for anything but a name.
_SAFE = re.compile(
    r"(?!(?i:totals?|sum|avg|average|mean|min|max|end|name|node|from)$)"
    r"(?:\w[\w .:/+\-\[\]]*|[-+][^\W\d][\w .:/+-]*)(?<! )"
)


class CampaignPrinter(Printer):
    """Prints expressions in a campaign's syntax, and collects the tables that they look up."""

    def __init__(
        self, unit: str, nodes: Mapping[str, str], constants: Mapping[str, str], taken: Collection[str] = ()
    ) -> None:
        """`nodes` and `constants` give what each name is printed as. The `taken` names mean something else."""
        super().__init__()
        self.unit, self.nodes, self.constants = unit, nodes, constants
        self.tables: dict[tuple[bytes, bytes, bool], tuple[str, Curve]] = {}
        self._time = "time" if "t" in taken else "t"
        self._table_names = (name for k in count(1) if (name := f"table_{k}") not in taken)

    @classmethod
    def for_cases(cls, cases: Sequence[ExportedCase]) -> Self:
        """Make the printer that renames whatever of these cases a campaign cannot hold."""
        nodes = (name for exported in cases for name in exported.model.nodes.name)
        constants = (name for exported in cases for name in exported.constants)
        return cls(
            cases[0].unit,
            distinct(nodes, _is_safe, lambda name: "node_" + re.sub(r"\W+", "_", name).strip("_"), fold=False),
            distinct(constants, is_free_name, lambda name: "p_" + re.sub(r"\W", "_", name), fold=False),
        )

    @property
    def renamed(self) -> list[Renaming]:
        kinds = {"node": self.nodes, "constant": self.constants}
        return [(kind, name, new) for kind, names in kinds.items() for name, new in names.items() if name != new]

    def value(self, expression: Expr) -> float | str:
        return expression.value if expression.value is not None else self(reading_in(self.unit, [expression])[0]).text

    def cells(self, values: Values) -> list[str]:
        return [_as_cell(text) for text in self.column(values.mapped(lambda terms: reading_in(self.unit, terms)))]

    def special(self, part: Expr) -> Text:
        arguments = [self.argument(argument) for argument in part.args]
        if part.op is Op.SYMBOL:
            return Text(self.constants[part.payload])
        if part.op in (Op.TIME, Op.OWN_TEMPERATURE):
            return Text(self._time if part.op is Op.TIME else "T")
        if part.op is Op.TEMPERATURE:
            return Text(f"T({_quoted(self.nodes[part.payload])})")
        if part.op in (Op.DUTY, Op.STATE):
            return Text(f"{part.op.name.lower()}({_quoted(part.payload)})")
        if part.op is Op.GREATER:
            return Text(f"({arguments[0].text} > {arguments[1].text})", ATOM)
        if part.op > Op.LOOKUP:
            raise InputError(f"the model uses {part.op.name.lower()}(), which tables cannot hold")
        function = self._table(part.payload) if part.op is Op.LOOKUP else part.op.name.lower()
        return Text(f"{function}({', '.join(argument.text for argument in arguments)})")

    def _table(self, curve: Curve) -> str:
        key = curve.x.tobytes(), curve.y.tobytes(), curve.hold
        if key not in self.tables:
            self.tables[key] = next(self._table_names), curve
        return self.tables[key][0]


def _as_cell(expression: str) -> str:
    """Bracket a leading minus, or a spreadsheet would take the expression for a formula."""
    return f"({expression})" if expression[:1] == "-" and not NUMBER.fullmatch(expression) else expression


def _is_safe(name: str) -> bool:
    return bool(_SAFE.fullmatch(name))


def is_free_name(name: str) -> bool:
    """Say whether a parameter can have this name without hiding anything."""
    return name.isidentifier() and name not in (*PREDEFINED, *FUNCTION_NAMES, "and", "or", "not")


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"'{name}'" if '"' in name else f'"{name}"'


def as_table(columns: Mapping[str, Iterable[object]], required: int) -> str:
    """Write columns as CSV, without those after the first `required` that are empty."""
    frame = pd.DataFrame(columns, dtype=object)
    kept = [name for k, name in enumerate(frame) if k < required or (frame[name] != "").any()]
    return as_csv(frame[kept])


def _labels(labels: Iterable[str]) -> list[str]:
    plain = {label: " ".join(label.split()) for label in set(labels)}
    return [plain[label] for label in labels]


def node_columns(model: Model, printer: CampaignPrinter) -> dict[str, list[str]]:
    """Print the nodes. One that had to be renamed has its name as its label, unless it has a label."""
    nodes, loads, size = model.nodes, model.loads, len(model.nodes)
    parts: dict[str, list[list[str]]] = {key: [[] for _ in range(size)] for key in ("power", "solar")}
    for node, kind, text in zip(loads.node.tolist(), loads.kind, printer.cells(loads.power), strict=True):
        parts["solar" if kind in ("solar", "albedo") else "power"][node].append(text)
    names = [printer.nodes[name] for name in nodes.name]
    capacity = replace(nodes.capacity, scale=np.where(nodes.capacity.scale == 0, np.nan, nodes.capacity.scale))
    return {
        "name": names,
        "capacity": printer.cells(capacity),
        **{key: [_as_cell(added(own)) for own in texts] for key, texts in parts.items()},
        "boundary": printer.cells(temperatures_in(printer.unit, nodes.boundary)),
        "initial": printer.cells(temperatures_in(printer.unit, nodes.initial)),
        "label": _labels(
            [label or old * (old != new) for label, old, new in zip(nodes.label, nodes.name, names, strict=True)]
        ),
    }


def node_table(model: Model, printer: CampaignPrinter) -> str:
    return as_table(node_columns(model, printer), 2)


def coupling_columns(model: Model, printer: CampaignPrinter) -> dict[str, list[str]]:
    couplings, names = model.couplings, np.array([printer.nodes[name] for name in model.nodes.name], object)
    exponent = replace(couplings.exponent, scale=np.where(couplings.exponent.scale, couplings.exponent.scale, np.nan))
    return {
        "from": names[couplings.source].tolist(),
        "to": names[couplings.target].tolist(),
        "kind": np.array(COUPLING_KINDS, object)[couplings.kind].tolist(),
        "value": printer.cells(couplings.value),
        "exponent": printer.cells(exponent),
        "label": _labels(couplings.label),
    }


def coupling_table(model: Model, printer: CampaignPrinter) -> str:
    return as_table(coupling_columns(model, printer), 4)


def at_our_sigma(model: Model) -> Model:
    """Scale the radiative couplings to the standard sigma, since a campaign has none of its own."""
    couplings, ratio = model.couplings, model.stefan_boltzmann / STEFAN_BOLTZMANN
    value = replace(couplings.value, scale=np.where(couplings.kind == RADIATIVE, ratio, 1) * couplings.value.scale)
    return replace(model, couplings=replace(couplings, value=value), stefan_boltzmann=STEFAN_BOLTZMANN)


def with_our_sigma(exported: ExportedCase) -> ExportedCase:
    """Return the case at the standard sigma, with a warning if that changes a coupling."""
    model, ratio = exported.model, exported.model.stefan_boltzmann / STEFAN_BOLTZMANN
    if ratio == 1 or RADIATIVE not in model.couplings.kind:
        return exported
    text = f"radiative couplings are multiplied by {ratio:.9g}, as the model's sigma is {model.stefan_boltzmann:.8g}"
    exported.warn("other_sigma", text)
    return replace(exported, model=at_our_sigma(model))


def parts_of(exported: ExportedCase, printer: CampaignPrinter) -> dict[str, str]:
    """Write each table, by its key under `model`."""
    couplings = {"couplings": coupling_table(exported.model, printer)} if len(exported.model.couplings) else {}
    return {"nodes": node_table(exported.model, printer), **couplings}
