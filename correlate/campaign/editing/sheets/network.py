"""The sheets of nodes and couplings.

An entry that the campaign lists is changed where it stands. One that comes from a deck, a table or a part is shown as
the finished model has it, and changed under `amendments`, so that no other file is written.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from correlate.campaign.editing.edits import Keys, flowing, list_sensors, owned, put, rename, written_at
from correlate.campaign.editing.sheets.sheet import Cell, Column, Sheet, as_text, common_start, remove_all
from correlate.campaign.model.parts import node_index
from correlate.core.errors import InputError
from correlate.formats.export.expressions import Printer, Text, added, reading_in, temperatures_in
from solver import ModelError
from solver.arrays import Bools, Floats, Ints
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tree import Expr
from solver.model.parts import ADVECTIVE, COUPLING_KINDS
from solver.model.selection import joining, select_nodes
from solver.model.values import Values

#: Nodes are offered while typing up to this many, and an expression is shown up to this length.
MAX_OFFERED, MAX_SHOWN = 2000, 200
#: The lists of an amendment, in the order in which they are applied.
_STAGES = ("nodes", "couplings", "adjust")
#: The keys whose values name nodes, and those whose keys do.
_NAMING, _KEYED = ("from", "to", "nodes", "sense", "without", "holding"), ("limits", "temperatures")


class _Display(Printer):
    """Prints any expression to be read. A table's points are left out."""

    def number(self, value: float) -> str:
        return f"{value:.8g}"

    def special(self, part: Expr) -> Text:
        if part.op in (Op.SYMBOL, Op.TIME, Op.OWN_TEMPERATURE):
            return Text({Op.TIME: "t", Op.OWN_TEMPERATURE: "T"}.get(part.op) or str(part.payload))
        inner = [part.payload] * isinstance(part.payload, str) + [self.argument(each).text for each in part.args]
        name = {Op.TEMPERATURE: "T", Op.LOOKUP: "table"}.get(part.op, part.op.name.lower())
        return Text(f"{name}({', '.join(inner)})")

    def written(self, part: Expr) -> Text:
        with suppress(InputError):
            if len((text := super().written(part)).text) <= MAX_SHOWN:
                return text
        return Text("\N{HORIZONTAL ELLIPSIS}")


def offered_nodes(sheet: Sheet) -> list[str]:
    nodes = sheet.case.model.nodes
    return list(nodes.name[~nodes.auxiliary][:MAX_OFFERED])


class _Network(Sheet):
    is_list = True
    stage: ClassVar[str]

    def tabulated(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the text of every row as the finished model has it, and the numbers that its cells come to."""
        raise NotImplementedError

    @cached_property
    def _tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.tabulated()

    @property
    def finished(self) -> pd.DataFrame:
        return self._tables[0]

    @property
    def numbers(self) -> pd.DataFrame:
        return self._tables[1]

    def _summed(self, values: Values, rows: Ints, count: int) -> tuple[list[str], Floats]:
        """Add up entries by their rows. Return the text of each sum, and its nominal value, or NaN if it varies."""
        given = pd.DataFrame({"row": rows, "term": values.term, "scale": values.scale})[values.given]
        sums = given.groupby(["row", "term"], sort=False, as_index=False)["scale"].sum()
        row, column = sums["row"].to_numpy(), Values(sums["scale"].to_numpy(), sums["term"].to_numpy(), values.terms)
        printed = _Display().column(column.mapped(lambda terms: reading_in(self.campaign.unit, terms)))
        texts, totals = [""] * count, np.zeros(count)
        for at, text, scale in zip(row.tolist(), printed, column.scale.tolist(), strict=True):
            text = "1" if text == "1.0" else text if scale else "0"
            texts[at] = text if texts[at] in ("", "0") else added([texts[at], text]) if scale else texts[at]
        definitions = {**self.case.model.constants, **self.campaign.values, **self.case.inputs}
        terms = np.array([np.nan if t.value is None else t.value for t in bind(values.terms, definitions)], float)
        np.add.at(totals, row, column.scale * terms[column.term])
        return texts, np.where(np.bincount(row, minlength=count) > 0, totals, np.nan)

    def _listed(self) -> Iterator[tuple[Keys, Any]]:
        """Yield the keys and the content of each entry that the campaign lists for this case."""
        lists: list[Keys] = [["model", self.stage], ["cases", self.case.name, "model", self.stage]]
        for k, amendment in enumerate(self.campaign.section.amendments):
            lists += [["amendments", k, self.stage]] * (self.case.name in (amendment.cases or [self.case.name]))
        for keys in lists:
            if isinstance(rows := written_at(self.content, keys), list):
                yield from (([*keys, k], row) for k, row in enumerate(rows))

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The listed rows come last, as a new one will."""
        rest = self.finished.loc[~self.finished.index.isin(list(self.homes)), list(self.columns)]
        return pd.concat([rest, self.table(self.written_rows())]).astype(object)

    def remark(self, cell: Cell) -> str:
        if cell.row not in self.numbers.index or cell.key not in self.numbers:
            return ""
        number, typed = float(self.numbers.at[cell]), self.number(cell)
        said = typed if self.text(cell) or cell.key == "boundary" else 0.0
        return "" if np.isnan(number) or (said is not None and np.isclose(number, said, 1e-6, 0)) else f"= {number:.5g}"

    @property
    def _is_typed(self) -> bool:
        """Whether the campaign lists the whole network, so that new entries go among the old."""
        model = self.campaign.section.model
        lists = isinstance(model.nodes, list) and isinstance(model.couplings, list)
        return lists and not model.model_fields_set & {"file", "matrices"}

    @cached_property
    def _in_each_case(self) -> dict[str, Self]:
        """This sheet for each case. Cases whose models are the same share one."""
        made, found = dict[tuple[int, ...], Self](), dict[str, Self]()
        for name, case in ({self.case.name: self.case} | dict(self.campaign.cases)).items():
            model = case.model
            key = tuple(map(id, (model.couplings, model.loads, model.nodes.capacity, model.nodes.boundary)))
            found[name] = made.setdefault(key, self if case is self.case else type(self)(self.campaign, case))
        return found

    def _cases(self, rows: Sequence[str], key: str | None = None) -> list[str]:
        """List the cases that have these rows, with the same text under `key`, or none if that is every case."""
        fitting = []
        for name, sheet in self._in_each_case.items():
            if all(row in sheet.finished.index for row in rows):
                fitting += [name] * (
                    not key or all(sheet.finished.at[r, key] == self.finished.at[r, key] for r in rows)
                )
            elif sheet.case.section.without:  # nodes are left out after the amendments
                fitting.append(name)
        return [name for name in self.campaign.cases if name in fitting and len(fitting) < len(self.campaign.cases)]

    @staticmethod
    def _amend(content: Any, stage: str, entry: Mapping[str, Any], cases: Sequence[str] = ()) -> None:
        """Add an entry that acts after all others. A value takes the place of an earlier one for the same cell."""
        amendments = owned(content, ["amendments"], list)
        last = amendments[-1] if amendments else None
        is_open = last is not None and not any(last.get(later) for later in _STAGES[_STAGES.index(stage) + 1 :])
        if not (is_open and as_text(written_at(last, ["cases"])) == as_text(list(cases))):
            amendments.append({"cases": flowing(list(cases))} if cases else {})
        rows = owned(amendments, [len(amendments) - 1, stage], list)
        if stage == "nodes":  # a list may name a node only once
            if any(as_text(row["name"]) == entry["name"] for row in rows):
                amendments.append({"cases": flowing(list(cases))} if cases else {})
                rows = owned(amendments, [len(amendments) - 1, stage], list)
        elif stage == "adjust" and (key := list(entry)[-1]) in ("value", "capacity", "boundary"):
            for k in reversed([k for k, row in enumerate(rows) if key in row and {**row, key: entry[key]} == entry]):
                del rows[k]
        rows.append(flowing(entry))

    def _pattern(self, names: Iterable[str]) -> str | list[str]:
        """Name these nodes and no others: by a pattern or a label if one does that, or else in a list."""
        model, unique = self.case.model, list(dict.fromkeys(names))
        if len(unique) < 4:
            return unique if unique[1:] else unique[0]
        wanted = select_nodes(model, unique)
        for pattern in (f"{common_start(unique)}*", *set(model.nodes.label[wanted]) - {""}):
            with suppress(ModelError):
                if np.array_equal(select_nodes(model, [pattern]), wanted):
                    return str(pattern)
        return unique


class Nodes(_Network):
    title, stage, home = "Nodes", "nodes", ("model", "nodes")
    advice = "A node with a boundary is held at that temperature. One without a capacity is always in balance."

    def described(self) -> list[Column]:
        unit = self.campaign.unit
        return [
            Column("name", "Name", "name", required=True),
            Column("capacity", "Capacity", unit="J/K", stem="c"),
            Column("power", "Power", unit="W", stem="q"),
            Column("solar", "Solar or orbital", unit="W", stem="q_ext"),
            Column("boundary", "Boundary", unit=unit, stem="t", additive=True),
            Column("initial", "Initial", unit=unit),
            Column("label", "Label", "name"),
        ]

    def tabulated(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        nodes, loads, unit = self.case.model.nodes, self.case.model.loads, self.campaign.unit
        loads = loads[loads.imposed]
        every, inner = np.arange(len(nodes)), loads.kind == "internal"
        columns = {
            "capacity": (nodes.capacity, every),
            "power": (loads.power[inner], loads.node[inner]),
            "solar": (loads.power[~inner], loads.node[~inner]),
            "boundary": (temperatures_in(unit, nodes.boundary), every),
            "initial": (temperatures_in(unit, nodes.initial), every),
        }
        sums = {key: self._summed(*column, len(nodes)) for key, column in columns.items()}
        texts = {"name": nodes.name, "label": nodes.label} | {key: found[0] for key, found in sums.items()}
        numbers, index = {key: found[1] for key, found in sums.items()}, pd.Index(nodes.name, dtype=object)
        return pd.DataFrame(texts, index, dtype=object)[~nodes.auxiliary], pd.DataFrame(numbers, index)

    @cached_property
    def homes(self) -> dict[str, Keys]:
        """The entries that make a node. Those that amend one from elsewhere are not its row."""
        origin, places = self.campaign.origins.get(self.case.name), self.campaign.sources.node_places
        nodes = self.case.model.nodes
        made = {
            *(origin.run().model.index if origin else ()),
            *nodes.name[np.isin(nodes.label, [*self.case.model.shapes])],
        }
        found = {as_text(row["name"]): keys for keys, row in reversed(list(self._listed()))}
        own = [name for name in reversed(found) if name not in made and name in places and places[name].keys]
        return {name: found[name] for name in own}

    def refusal(self, cell: Cell) -> str:
        if cell.row in self.homes or cell.key not in ("name", "solar"):
            return ""
        return "this comes from the model's file or from a part" + ", but it can be tuned" * (cell.key == "solar")

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        if row in self.homes:
            super().write(content, row, values)
            if "name" in values:
                self._rename(content, row, values["name"])
            return
        for key, value in values.items():
            cases = self._cases([row], key)
            if value is None and key != "power":
                raise InputError(
                    "this comes from the model's file or from a part, so it can be changed but not removed"
                )
            if key == "power":
                self._set_power(content, row, value, cases)
            elif key in ("capacity", "boundary"):
                self._amend(content, "adjust", {"nodes": row, key: value}, cases)
            else:
                self._amend(content, "nodes", {"name": row, key: value}, cases)

    def _set_power(self, content: Any, row: str, value: Any, cases: Sequence[str]) -> None:
        """Loads add, so the old one is scaled: to the new one if it is a number, which a deck's copy can then have."""
        cell, scaled = Cell(row, "power"), {"nodes": row, "loads": "internal"}
        if (old := self.number(cell)) and value:
            exact = float(self.numbers.at[cell])
            ratio = f"({value}) / {exact!r}" if isinstance(value, str) else float(f"{value / exact:.14g}")
            return self._amend(content, "adjust", scaled | {"scale_power": ratio}, cases)
        if self.text(cell) and old != 0:
            self._amend(content, "adjust", scaled | {"scale_power": 0}, cases)
        return self._amend(content, "nodes", {"name": row, "power": value}, cases) if value else None

    def _rename(self, content: Any, old: str, new: str) -> None:
        """Follow a node's new name wherever the campaign names it. A sensor keeps its own, which is its column's."""
        if new in self.cells.index:
            raise InputError(f"there is a node '{new}' already")
        namesakes = (case.sensors[old] for case in self.campaign.cases.values() if old in case.sensors)
        if any(sensor.nodes == (old,) and not sensor.section.nodes for sensor in namesakes):
            sensors = list_sensors(content, self.campaign)
            put(sensors, [old, "nodes"], old)
        for keys in list(_mentions(content, old)):
            if keys[-2] in _KEYED:
                rename(owned(content, keys[:-1]), old, new)
            else:
                put(content, keys, new)

    def add(self, content: Any, values: Mapping[str, Any]) -> None:
        if self._is_typed or values["name"] in self.cells.index:
            return super().add(content, values)
        return self._amend(content, "nodes", values)

    def remove(self, content: Any, rows: Collection[str]) -> None:
        """Remove nodes together with the couplings that the campaign lists for them."""
        gone, couplings = set(rows), Couplings(self.campaign, self.case)
        attached = couplings.cells[couplings.cells[["from", "to"]].isin(gone).any(axis=1)].index
        remove_all(content, self.homes_of(gone) + [couplings.homes[row] for row in attached if row in couplings.homes])

    def modify(self, content: Any, key: str, rows: Sequence[str], name: str) -> None:
        super().modify(content, key, [row for row in rows if row in self.homes], name)
        if not (rest := [row for row in rows if row not in self.homes]):
            return
        loads = self.case.model.loads[self.case.model.loads.imposed]
        kinds = set(loads.kind[np.isin(loads.node, self.case.model.positions(rest))]) - {"internal"}
        changes: dict[str, dict[str, Any]] = {
            "capacity": {"scale_capacity": name},
            "power": {"loads": "internal", "scale_power": name},
            "solar": {"loads": sorted(kinds), "scale_power": name},
            "boundary": {"shift_boundary": name if self.campaign.unit != "degF" else f"{name} / 1.8"},
        }
        self._amend(content, "adjust", {"nodes": self._pattern(rest), **changes[key]}, self._cases(rest))


def _mentions(content: Any, node: str, above: tuple[Any, ...] = ()) -> Iterator[tuple[Any, ...]]:
    """Yield the keys of each place that names the node, other than expressions."""
    for key in content if isinstance(content, dict) else range(len(content)):
        keys, value = (*above, key), content[key]
        naming = [step for step in keys if not isinstance(step, int)]
        if above and above[-1] in _KEYED and key == node:
            yield keys
        elif isinstance(value, dict | list):
            yield from _mentions(value, node, keys)
        elif as_text(value) == node and (naming[-1] in _NAMING or naming[:-1] == ["sensors"]):
            yield keys


class Couplings(_Network):
    title, stage, home = "Couplings", "couplings", ("model", "couplings")
    advice = "A value is in W/K, or for radiation in m² without sigma. Parallel couplings of a file are one row."

    def described(self) -> list[Column]:
        nodes = offered_nodes(self)
        return [
            Column("from", "From", "name", required=True, choices=nodes),
            Column("to", "To", "name", required=True, choices=nodes),
            Column("kind", "Kind", "choice", required=True, choices=COUPLING_KINDS),
            Column("value", "Value", required=True, stem="g"),
            Column("exponent", "Exponent"),
            Column("label", "Label", "name"),
        ]

    @cached_property
    def _pairs(self) -> Ints:
        """Number the model's couplings, such that those of one kind between the same two nodes are alike."""
        couplings, count = self.case.model.couplings, len(self.case.model.nodes)
        low, high = np.sort([couplings.source, couplings.target], axis=0)
        return np.asarray(pd.factorize((low * count + high) * len(COUPLING_KINDS) + couplings.kind)[0], np.intp)

    def tabulated(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        model, pairs = self.case.model, self._pairs
        first = model.couplings[np.unique(pairs, return_index=True)[1]]
        ends = {"from": model.nodes.name[first.source], "to": model.nodes.name[first.target]}
        kinds = np.array(COUPLING_KINDS, object)[first.kind]
        values, numbers = self._summed(model.couplings.value, pairs, len(first))
        exponents = [
            text * (text != "0") for text in self._summed(first.exponent, np.arange(len(first)), len(first))[0]
        ]
        index = pd.Index(list(map(_identifier, zip(*ends.values(), strict=True), kinds)), dtype=object)
        texts = {**ends, "kind": kinds, "value": values, "exponent": exponents, "label": first.label}
        counts = {"pair": np.arange(len(first)), "count": np.bincount(pairs, minlength=len(first))}
        real = ~(model.nodes.auxiliary[first.source] | model.nodes.auxiliary[first.target])
        return pd.DataFrame(texts, index, dtype=object)[real], pd.DataFrame({"value": numbers, **counts}, index)

    @cached_property
    def homes(self) -> dict[str, Keys]:
        """The listed couplings, unless one from elsewhere lies in parallel. Further ones of a pair are numbered."""
        model, groups = self.case.model, dict[str, list[Keys]]()
        index = node_index(model)
        for keys, row in self._listed():
            ends = (
                model.nodes.name[index[end]] if end in index else end for end in map(as_text, (row["from"], row["to"]))
            )
            groups.setdefault(_identifier(ends, row["kind"]), []).append(keys)
        counts = self.numbers["count"]
        own = {pair: listed for pair, listed in groups.items() if counts.get(pair, 0) <= len(listed)}
        return {pair + f"\t{k}" * bool(k): keys for pair, listed in own.items() for k, keys in enumerate(listed)}

    def remark(self, cell: Cell) -> str:
        if cell.key != "value" or f"{cell.row}\t1" in self.homes:  # the model has only the sum of parallel ones
            return ""
        return super().remark(cell)

    def subject(self, row: str) -> str:
        return " ".join(self.text(Cell(row, end)) for end in ("from", "to"))

    def row_like(self, texts: Mapping[str, str]) -> str | None:
        row = _identifier((texts.get(key, "").strip() for key in ("from", "to")), texts.get("kind", "").strip().lower())
        return row if row in self.cells.index and f"{row}\t1" not in self.homes else None

    def tuning(self, cell: Cell) -> Column:
        if cell.key != "value":
            return super().tuning(cell)
        radiates = cell.row.split("\t")[2:3] == ["radiative"]
        return Column("value", "Value", stem="r" if radiates else "g", unit="m2" if radiates else "W/K")

    def refusal(self, cell: Cell) -> str:
        if cell.row in self.homes:
            return ""
        if cell.key != "value":
            return "this comes from the model's file or from a part; to do without it, make its value 0"
        if self.numbers.at[cell.row, "count"] == 1:
            return ""
        own = self.case.model.couplings[self._pairs == self.numbers.at[cell.row, "pair"]]
        unlike = len(set(own.exponent.scale)) > 1 or (own.kind[0] == ADVECTIVE and len(set(own.source)) > 1)
        return "this is the sum of couplings that differ in direction or exponent, but it can be tuned" * bool(unlike)

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        if row in self.homes:
            return super().write(content, row, values)
        chosen = {key: self.text(Cell(row, key)) for key in ("from", "to", "kind")}
        return self._amend(content, "adjust", chosen | {"value": values["value"]}, self._cases([row], "value"))

    def add(self, content: Any, values: Mapping[str, Any]) -> None:
        places = self.campaign.sources.node_places
        late = any(end in places and places[end].keys[:1] == ("amendments",) for end in (values["from"], values["to"]))
        if self._is_typed and not late:
            owned(content, self.home, list).append(flowing(values))
        else:
            self._amend(content, "couplings", values)

    def modify(self, content: Any, key: str, rows: Sequence[str], name: str) -> None:
        super().modify(content, key, [row for row in rows if row in self.homes], name)
        rest = [row for row in rows if row not in self.homes]
        cases = self._cases(rest)
        for kind, own in self.finished.loc[rest].groupby("kind", sort=False):
            for chosen in self._selectors(own, str(kind)):
                self._amend(content, "adjust", {**chosen, "kind": kind, "scale": name}, cases)

    def _selectors(self, rows: pd.DataFrame, kind: str) -> list[dict[str, Any]]:
        """Choose these couplings of one kind and no others, in as few entries of `adjust` as will do."""
        model = self.case.model
        of_kind = model.couplings.kind == COUPLING_KINDS.index(kind)
        wanted = np.isin(self._pairs, self.numbers.loc[rows.index, "pair"])

        def is_exact(chosen: Bools) -> bool:
            return bool(np.array_equal(chosen & of_kind, wanted))

        def between(sources: Iterable[str], targets: Iterable[str] | None) -> Bools:
            far = np.ones(len(model.nodes), bool) if targets is None else select_nodes(model, list(targets))
            return np.asarray(np.logical_or(*joining(model, select_nodes(model, list(sources)), far)))

        sources, targets, label = rows["from"].unique(), rows["to"].unique(), rows["label"].iloc[0]
        if len(rows) > 1 and is_exact(of_kind):
            return [{}]
        if len(rows) > 1 and label and not {*"*?"} & {*label} and is_exact(model.couplings.label == label):
            return [{"label": label}]
        for hub in {*rows.iloc[0][["from", "to"]]} if len(rows) > 3 else ():
            if is_exact(between([hub], None)):
                return [{"from": hub}]
        if is_exact(between(sources, targets)):
            return [{"from": self._pattern(sources), "to": self._pattern(targets)}]
        return [{"from": source, "to": self._pattern(own["to"])} for source, own in rows.groupby("from", sort=False)]


def _identifier(ends: Iterable[str], kind: str) -> str:
    first, second = ends
    return f"{first}\t{second}\t{kind}" if first < second else f"{second}\t{first}\t{kind}"
