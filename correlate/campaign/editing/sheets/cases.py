"""The sheets of cases with their inputs, of the readings of steady cases, and of limits."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd
from ruamel.yaml.comments import CommentedMap

from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.edits import Keys, edit, flowing, owned, put, written_at
from correlate.campaign.editing.sheets.network import offered_nodes
from correlate.campaign.editing.sheets.sheet import Cell, Column, Sheet, as_text
from correlate.campaign.editing.sheets.tuning import taken_names
from correlate.campaign.source.scope import column_name
from correlate.core.errors import InputError, suggestion
from correlate.core.units import conversion
from solver.expressions.scope import PREDEFINED
from solver.expressions.tree import names

_TRANSIENT = ("duration", "initial")


def _implied(campaign: Campaign) -> dict[str, dict[str, Any]]:
    """Return the keys of the cases that are run though none is written: a deck's own, or a steady one.

    A written case takes the deck as it is at its first run of that kind, so later runs are left out.
    """
    first = {case.section.kind: name for name, case in reversed(list(campaign.cases.items()))}
    cases = {
        name: case for name, case in campaign.cases.items() if name in first.values() and not campaign.section.cases
    }
    return {name: case.section.model_dump(exclude_defaults=True, by_alias=True) for name, case in cases.items()}


def _list_cases(content: Any, campaign: Campaign) -> None:
    """Write out the implied cases, which a first written one would hide."""
    for name, keys in _implied(campaign).items() if not content.get("cases") else ():
        owned(content, ["cases"])[name] = CommentedMap({key: flowing(value) for key, value in keys.items()})


@edit
def add_input(content: Any, campaign: Campaign, name: str) -> None:
    """Give every case an input. It starts as the parameter or the deck's constant of that name, or else as 0."""
    if not name.isidentifier() or name in PREDEFINED:
        raise InputError(f"'{name}' cannot be used in an expression; choose a name of letters, digits and _")
    _list_cases(content, campaign)
    for case in (campaign.cases[listed] for listed in content["cases"]):
        known = {**case.model.constants, **campaign.values}
        if name in taken_names(campaign) and (name not in known or name in case.section.inputs):
            raise InputError(f"the name '{name}' is in use")
        if name in known and known[name].value is None:
            raise InputError(f"'{name}' follows from other values; make one of those an input")
        value = float(f"{known[name].value:.14g}") if name in known else 0
        Cases(campaign, case).write_input(content, case.name, name, value)


class Cases(Sheet):
    title, home = "Cases", ("cases",)
    advice = "An input is a number, a column of the case's log, or an expression such as where(t < 600, 10, 0)."
    #: The use of a new case, if the sheet has no column for it.
    use: ClassVar[str] = ""

    @cached_property
    def inputs(self) -> list[str]:
        """The names that some case sets, or takes from its log for the model itself."""
        found: dict[str, None] = {}
        for case in self.campaign.cases.values():
            own = [name for name in names(case.model.terms) if name in case.inputs and name not in ("T", "sunlit")]
            found |= dict.fromkeys([*case.section.inputs, *own])
        return list(found)

    def described(self) -> list[Column]:
        return [
            Column("name", "Name", "name", required=True),
            *[Column("use", "Use", "choice", choices=("fit", "validate", "predict"))] * (not self.use),
            Column("kind", "Kind", "choice", choices=("steady", "transient")),
            Column("duration", "Duration", "value"),
            Column("initial", "Initial", "value", choices=("steady", "measured", "periodic")),
            *map(self._input, self.inputs),
        ]

    def _input(self, name: str) -> Column:
        held = name in names(self.case.model.nodes.boundary.terms)
        logged = (column for case in self.campaign.cases.values() if case.window for column in case.window.log.columns)
        offered = [column if column.isidentifier() else f'column("{column}")' for column in dict.fromkeys(logged)]
        unit, path = self.campaign.unit * held, ("inputs", name)
        return Column(f"inputs.{name}", column_name(name), "quantity", unit, False, offered, path, held, name)

    @cached_property
    def homes(self) -> dict[str, Keys]:
        chosen = (name for name, case in self.campaign.cases.items() if self.use in ("", case.section.use))
        return {name: ["cases", name] for name in chosen}

    @cached_property
    def cells(self) -> pd.DataFrame:
        rows = self.written_rows()
        for name, keys in _implied(self.campaign).items() if rows else ():
            rows[name] |= {key: as_text(value) for key, value in keys.items()}
        return self.table(rows)

    def remark(self, cell: Cell) -> str:
        if self.text(cell) or not (case := self.campaign.cases.get(cell.row)):
            return ""
        if cell.key in ("use", "kind"):
            return str(getattr(case.section, cell.key))
        if cell.key == "duration" or (name := cell.key.removeprefix("inputs.")) in case.inputs:
            return "from the log" * bool(case.window and (case.times is not None or cell.key != "duration"))
        value = {**case.model.constants, **self.campaign.values}.get(name) if name != cell.key else None
        return "" if value is None or value.value is None else f"{value.value:.5g}"

    def value(self, key: str, text: str) -> Any:
        """Read what was typed. A column's name is taken as it is, whatever spaces and brackets it has."""
        is_column = f'column("{text}")' in self.columns[key].choices
        return f'column("{text}")' if is_column else super().value(key, text)

    def missing(self, values: Mapping[str, Any]) -> list[str]:
        known, used = {*self.campaign.values, *self.case.model.constants}, set(names(self.case.model.terms))
        needed = [f"inputs.{name}" for name in self.inputs if name in used - known]
        needed += ["duration"] * (values.get("kind") == "transient")
        return super().missing(values) + [key for key in needed if values.get(key) is None]

    def row_in(self, content: Any, row: str) -> Any:
        _list_cases(content, self.campaign)
        if row not in (content.get("cases") or ()):
            raise InputError(f"the deck's own logic sets up the run '{row}'; add a case of your own in its place")
        return super().row_in(content, row)

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        if "kind" in values and values["kind"] != "transient":
            values = dict.fromkeys(_TRANSIENT) | dict(values)
            put(self.row_in(content, row), ["estimated_start"], None)
        super().write(content, row, values)

    def write_input(self, content: Any, row: str, name: str, value: Any) -> None:
        written = self.row_in(content, row)
        put(written, *self._nested(written, ["inputs", name], value))

    def add(self, content: Any, values: Mapping[str, Any]) -> None:
        if values["name"] in self.campaign.cases:
            raise InputError(f"there is a case '{values['name']}' already")
        _list_cases(content, self.campaign)
        written = owned(content, ["cases"])[values["name"]] = CommentedMap({"use": self.use} if self.use else {})
        written.update({"kind": "transient"} if values.get("duration") else {})
        for key, value in values.items():
            if key != "name":
                put(written, *self._nested(written, self.columns[key].keys, value))

    def remove(self, content: Any, rows: Collection[str]) -> None:
        _list_cases(content, self.campaign)
        super().remove(content, rows)


class NewCases(Cases):
    title, use = "Cases to predict", "predict"
    advice = "A case with a duration, such as 2 h, is a transient. ± is a standard deviation, such as 2 or 5%."

    def described(self) -> list[Column]:
        fixed = [column for column in super().described() if column.key != "kind"]
        deviations = {
            f"inputs.{name}": Column(f"uncertain.{name}", "±", "value", path=("uncertain", name))
            for name in self.inputs
        }
        pairs = (
            (replace(column, stem="", choices=() if column.path else column.choices), deviations.get(column.key))
            for column in fixed
        )
        return [column for pair in pairs for column in pair if column]

    def remark(self, cell: Cell) -> str:
        is_steady = cell.row in self.homes and self.campaign.cases[cell.row].times is None
        return "steady" if cell.key == "duration" and is_steady else super().remark(cell)

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        if "duration" in values and not self.campaign.cases[row].window:
            put(self.row_in(content, row), ["kind"], None if values["duration"] is None else "transient")
            values = ({"initial": None} if values["duration"] is None else {}) | dict(values)
        super().write(content, row, values)


class Readings(Sheet):
    title, can_add, is_measured = "Readings", False, True
    advice = "What each sensor measured in the steady cases. Grey ones come from a file. A log is opened under Data."

    def described(self) -> list[Column]:
        steady = [name for name, case in self.campaign.cases.items() if case.times is None]
        shown = [name for name in steady if self.campaign.cases[name].section.use != "predict"]
        return [Column("name", "Sensor", "name"), *(Column(f"in.{n}", n, "number", self.campaign.unit) for n in shown)]

    @cached_property
    def cells(self) -> pd.DataFrame:
        sensors = [s for case in self.campaign.cases.values() for s in case.sensors.values()]
        rows = {column: {"name": column} for sensor in sensors for column in sensor.columns}
        for key in list(self.columns)[1:]:
            for name, value in (self._typed(key.removeprefix("in.")) or {}).items():
                rows.setdefault(name, {"name": name})[key] = as_text(value)
        return self.table(rows)

    def _typed(self, case: str) -> Mapping[str, Any] | None:
        """Return a case's typed readings, or None if they come from a file."""
        section = self.campaign.cases[case].section
        if section.log or not isinstance(section.measured, dict):
            return None
        return written_at(self.content, ["cases", case, "measured"]) or {}

    def remark(self, cell: Cell) -> str:
        if cell.key == "name" or self._typed(case := cell.key.removeprefix("in.")) is not None:
            return ""
        for measured in (m for m in self.campaign.cases[case].measurements if cell.row in m.sensor.columns):
            slope, offset = conversion("K", self.campaign.unit) if measured.sensor.is_temperature else (1, 0)
            return "mean " * (len(measured.sensor.columns) > 1) + f"{slope * measured.values[0] + offset:.2f}"
        return ""

    def refusal(self, cell: Cell) -> str:
        if cell.key == "name":
            return "sensors are named under Sensors"
        return "this case's readings come from a file" * (self._typed(cell.key.removeprefix("in.")) is None)

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            written = Cases(self.campaign, self.case).row_in(content, key.removeprefix("in."))
            put(written, *self._nested(written, ["measured", row], value))

    def add(self, content: Any, values: Mapping[str, Any]) -> None:
        name = str(values.get("name", ""))
        raise InputError(f"there is no sensor '{name}'{suggestion(name, self.cells.index)}; add it under Sensors")


class Limits(Sheet):
    title, home = "Limits", ("limits",)
    advice = "For a node, a sensor, a label or a pattern such as battery*. The band has to keep the margin from them."

    def described(self) -> list[Column]:
        offered = [*offered_nodes(self), *self.case.sensors, *(heater.name for heater in self.case.model.heaters)]
        return [
            Column("name", "Applies to", "name", required=True, choices=offered),
            Column("min", "Min", "number", self.campaign.unit),
            Column("max", "Max", "number", self.campaign.unit),
            Column("margin", "Margin", "number", "K"),
            *[Column("max_duty", "Max duty", "number")] * any(c.model.heaters for c in self.campaign.cases.values()),
        ]

    def expanded(self, written: Any) -> Any:
        if isinstance(written, list):
            return {key: value for key, value in zip(("min", "max"), written, strict=True) if value is not None}
        return written

    def missing(self, values: Mapping[str, Any]) -> list[str]:
        return super().missing(values) + ["max"] * (values.keys() <= {"name"})
