"""The sheets of heaters, sensors, parameters and adjustments, and of every other part that a campaign has."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from correlate.campaign.editing.edits import Keys, list_sensors, put, written_at
from correlate.campaign.editing.sheets.network import offered_nodes
from correlate.campaign.editing.sheets.sheet import Cell, Column, Sheet, as_text
from correlate.core.errors import InputError


class Heaters(Sheet):
    title, home, is_list = "Heaters", ("model", "heaters"), True
    advice = (
        "A thermostat switches between its two temperatures. A proportional heater goes linearly between them. "
        "A PID controller has a set point and a band instead."
    )

    def described(self) -> list[Column]:
        nodes, unit = offered_nodes(self), self.campaign.unit
        return [
            Column("name", "Name", "name", required=True),
            Column("nodes", "Heats the nodes", "names", required=True, choices=nodes),
            Column("power", "Power", unit="W", required=True, stem="p"),
            Column("on_below", "On below", unit=unit, stem="on", additive=True),
            Column("off_above", "Off above", unit=unit, stem="off", additive=True),
            Column("sense", "Senses the nodes", "names", choices=nodes),
            Column("proportional", "Proportional", "flag", choices=("yes", "no")),
            Column("setpoint", "Set point", unit=unit, stem="set", additive=True),
            Column("band", "Band", unit="K", stem="band"),
            Column("integral_time", "Integral time", unit="s", stem="ti"),
            Column("derivative_time", "Derivative time", unit="s", stem="td"),
        ]

    @cached_property
    def cells(self) -> pd.DataFrame:
        others = [heater for heater in self.case.model.heaters if heater.name not in self.homes]
        rows = {h.name: {"name": h.name, "nodes": ", ".join(h.nodes), "sense": ", ".join(h.sensors)} for h in others}
        return self.table(rows | self.written_rows())

    def refusal(self, cell: Cell) -> str:
        return "this heater comes from the model's file, from a part or from a case" * (cell.row not in self.homes)

    def add(self, content: Any, values: Mapping[str, Any]) -> None:
        if not isinstance(content["model"], dict):  # a bare file name
            content["model"] = {"file": content["model"]}
        super().add(content, values)


class Sensors(Sheet):
    title, home, shorthand = "Sensors", ("sensors",), "nodes"
    advice = "A sensor is named like its column of the log, and reads the mean of its nodes."

    def described(self) -> list[Column]:
        return [
            Column("name", "Name", "name", required=True),
            Column("nodes", "Reads the nodes", "names", choices=offered_nodes(self)),
            Column("sigma", "Sigma", "number", "K"),
            Column("offset", "Offset", unit="K", stem="offset", additive=True, usual=(0, -2, 2)),
            Column("lag", "Lag", unit="s", stem="lag", usual=(10, 0.1, 1000)),
            Column("weight", "Weight", "number"),
            Column("critical", "Critical", "flag", choices=("yes", "no")),
            Column("group", "Group", "name"),
        ]

    @cached_property
    def homes(self) -> dict[str, Keys]:
        implied = (name for case in self.campaign.cases.values() for name in case.sensors)
        return {name: ["sensors", name] for name in self.campaign.section.sensors or implied}

    def remark(self, cell: Cell) -> str:
        """Say what a sensor reads that has no nodes written."""
        if cell.key != "nodes" or self.text(cell) or cell.row not in self.homes:
            return ""
        written = self.expanded(written_at(self.content, self.homes[cell.row]))
        return as_text({key: value for key, value in written.items() if key not in self.columns}) or cell.row

    def missing(self, values: Mapping[str, Any]) -> list[str]:
        is_placed = values.get("nodes") or values.get("name") in self.case.model.index
        return super().missing(values) + ["nodes"] * (not is_placed)

    def row_in(self, content: Any, row: str) -> Any:
        list_sensors(content, self.campaign)
        return super().row_in(content, row)

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        """Change cells of a row. A sensor that is renamed goes on reading the same measurements at the same nodes."""
        cases = self.campaign.cases.values()
        if "name" in values and (read := [m.sensor for c in cases for m in c.measurements if m.sensor.name == row]):
            put(self.row_in(content, row), ["columns"], read[0].columns if read[0].columns[1:] else read[0].columns[0])
        if "name" in values and self.remark(Cell(row, "nodes")) == row:
            values = {"nodes": row} | dict(values)
        super().write(content, row, values)

    def add(self, content: Any, values: Mapping[str, Any]) -> None:
        list_sensors(content, self.campaign)
        super().add(content, values)

    def remove(self, content: Any, rows: Collection[str]) -> None:
        """Remove sensors together with their typed readings."""
        gone = list(rows)
        list_sensors(content, self.campaign)
        for case, section in self.campaign.section.cases.items():
            for name in gone if isinstance(section.measured, dict) else ():
                put(content, ["cases", case, "measured", name], None, keep=2)
        super().remove(content, gone)


class Parameters(Sheet):
    title, home, shorthand, names_parameters = "Parameters", ("parameters",), "value", True
    advice = "One with a min and a max is tuned. A deck's own constants are listed too."

    def described(self) -> list[Column]:
        return [
            Column("name", "Name", "name", required=True),
            Column("value", "Value", required=True, stem="p"),
            Column("min", "Min", "number"),
            Column("max", "Max", "number"),
            Column("scale", "Scale", "choice", choices=("linear", "log")),
            Column("fixed", "Frozen", "flag", choices=("yes", "no")),
            Column("prior_sigma", "Prior sigma", "number"),
            Column("library", "From the library", "name"),
            Column("unit", "Unit", "name"),
            Column("description", "Description", "name"),
        ]

    @cached_property
    def _constants(self) -> dict[str, float]:
        """The numbers among the model's constants for which the campaign has no value of its own."""
        constants = self.case.model.constants
        free = (name for name in constants if name.isidentifier() and name not in (*self.homes, *self.case.inputs))
        return {name: float(f"{value:.14g}") for name in free if (value := constants[name].value) is not None}

    @cached_property
    def cells(self) -> pd.DataFrame:
        constants = {name: {"name": name, "value": f"{value:.14g}"} for name, value in self._constants.items()}
        return self.table(constants | self.written_rows())

    def remark(self, cell: Cell) -> str:
        return "the model's constant" * (cell.key == "description" and cell.row in self._constants)

    def refusal(self, cell: Cell) -> str:
        return "expressions use this name; add a parameter of the new one" * (cell.key == "name")

    def is_written(self, cell: Cell) -> bool:
        return True

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        if row not in self.homes:
            given = {key: value for key, value in values.items() if value is not None}
            put(content, ["parameters", row], {"value": self._constants[row], **given})
        elif list(values) == ["value"] and not isinstance(written_at(content, self.homes[row]), dict):
            put(content, self.homes[row], values["value"])
        else:
            super().write(content, row, values)


class Adjustments(Sheet):
    title, can_add = "Adjustments", False
    advice = "What the campaign changes in the model, in order. Remove a row to have the model's own value again."
    _CHOOSING = ("from", "to", "kind", "label", "nodes", "loads", "nominal")

    def described(self) -> list[Column]:
        return [
            Column("chosen", "Applies to", "name"),
            Column("cases", "In the cases", "name"),
            Column("change", "Change", "name"),
            Column("value", "Value", required=True, stem="adjust"),
        ]

    @cached_property
    def _entries(self) -> dict[str, tuple[Keys, dict[str, str]]]:
        """The keys of each value that is changed, and its cells."""
        lists: list[tuple[Keys, str]] = [(["model", "adjust"], "")]
        lists += [(["cases", name, "model", "adjust"], name) for name in self.campaign.section.cases]
        lists += [
            (["amendments", k, "adjust"], ", ".join(a.cases)) for k, a in enumerate(self.campaign.section.amendments)
        ]
        found: dict[str, tuple[Keys, dict[str, str]]] = {}
        for keys, cases in lists:
            for k, entry in enumerate(written_at(self.content, keys) or ()):
                chosen = as_text({key: value for key, value in entry.items() if key in self._CHOOSING})
                for key in (key for key in entry if key not in self._CHOOSING):
                    cells = {"chosen": chosen, "cases": cases or "all", "change": key, "value": as_text(entry[key])}
                    found[f"{chosen} {key} {len(found)}"] = [*keys, k, key], cells
        return found

    @cached_property
    def homes(self) -> dict[str, Keys]:
        """A row that is its entry's only change stands for the whole entry."""
        entries = [tuple(keys[:-1]) for keys, _ in self._entries.values()]
        alone = ~pd.Series(entries, dtype=object).duplicated(keep=False)
        return {
            row: keys[: -1 if one else None] for (row, (keys, _)), one in zip(self._entries.items(), alone, strict=True)
        }

    @cached_property
    def cells(self) -> pd.DataFrame:
        return self.table({row: cells for row, (_, cells) in self._entries.items()})

    def refusal(self, cell: Cell) -> str:
        return "only the value can be changed here" * (cell.key != "value")

    def subject(self, row: str) -> str:
        return self.text(Cell(row, "change"))

    def tuning(self, cell: Cell) -> Column:
        if cell.key == "value" and self.subject(cell.row).endswith("boundary"):
            return Column("value", "Value", unit=self.campaign.unit, stem="adjust", additive=True)
        return super().tuning(cell)

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        put(content, self._entries[row][0], values["value"])


class OtherParts(Sheet):
    title, can_add = "Other parts", False
    advice = "Every other key of the model: files, hardware, states, meshes, surfaces and orbit."
    #: What other sheets show, if it is written as a list.
    _ELSEWHERE = ("nodes", "couplings", "heaters", "adjust")

    def described(self) -> list[Column]:
        return [
            Column("section", "Section", "name"),
            Column("part", "Part", "name"),
            Column("key", "Key", "name"),
            Column("value", "Value", "value", required=True, stem="p"),
        ]

    def _sections(self) -> Iterator[tuple[str, Keys]]:
        models: list[tuple[str, Keys]] = [("", ["model"])]
        models += [(f" in {name}", ["cases", name, "model"]) for name in self.campaign.section.cases]
        for where, keys in models:
            if isinstance(model := written_at(self.content, keys), dict):
                own = (key for key in model if not (key in self._ELSEWHERE and isinstance(model[key], list)))
                yield from ((f"{key}{where}", [*keys, key]) for key in own)
            elif model:
                yield f"file{where}", keys

    @cached_property
    def _entries(self) -> dict[str, tuple[Keys, dict[str, str]]]:
        found: dict[str, tuple[Keys, dict[str, str]]] = {}
        for section, home in self._sections():
            for keys, part, path in _leaves(written_at(self.content, home), home):
                cells = {
                    "section": section,
                    "part": part,
                    "key": path,
                    "value": as_text(written_at(self.content, keys)),
                }
                found["\t".join(map(str, keys))] = keys, cells
        return found

    @cached_property
    def homes(self) -> dict[str, Keys]:
        return {row: keys for row, (keys, _) in self._entries.items()}

    @cached_property
    def cells(self) -> pd.DataFrame:
        return self.table({row: cells for row, (_, cells) in self._entries.items()})

    def refusal(self, cell: Cell) -> str:
        return "only the value can be changed here" * (cell.key != "value")

    def subject(self, row: str) -> str:
        return " ".join(filter(None, (self.text(Cell(row, key)) for key in ("part", "key"))))

    def write(self, content: Any, row: str, values: Mapping[str, Any]) -> None:
        value, old = values["value"], written_at(content, self.homes[row])
        if isinstance(old, list):
            value = [self.value("value", text.strip()) for text in as_text(value).split(",")]
        elif as_text(old) in ("yes", "no") and not isinstance(old, str):
            if value not in ("yes", "no"):
                raise InputError("this is yes or no")
            value = value == "yes"
        put(content, self.homes[row], value)


def _leaves(written: Any, keys: Keys, part: str = "", path: str = "") -> Iterator[tuple[Keys, str, str]]:
    """Yield the keys of each value or list of values, the name of the part that it is in, and its way from there."""
    if isinstance(written, dict):
        for key in (key for key in written if key != "name" or path):
            yield from _leaves(written[key], [*keys, key], part, f"{path}.{key}".lstrip("."))
    elif isinstance(written, list) and any(isinstance(item, dict | list) for item in written):
        for k, item in enumerate(written):
            if name := as_text(written_at(item, ["name"])):
                yield from _leaves(item, [*keys, k], f"{part}.{name}".lstrip("."))
            else:
                yield from _leaves(item, [*keys, k], part, f"{path}.{k + 1}".lstrip("."))
    else:
        yield keys, part, path
