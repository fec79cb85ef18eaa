"""Preparing a campaign's cases for export, and writing the campaign that runs exported tables or matrices."""

import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.text import inline
from correlate.campaign.schema.campaign import FORMAT
from correlate.campaign.source.document import yaml_codec
from correlate.formats.export.case import ExportedCase, bound_for_export
from correlate.formats.export.expressions import from_kelvin
from correlate.formats.export.names import Renaming, file_names
from correlate.formats.export.tables import CampaignPrinter, as_table
from solver import Heater, Integration
from solver.expressions.parse import parse

FILE = "campaign.yaml"
_MATRICES = ("L", "R", "Q")

Parts = Callable[[ExportedCase, CampaignPrinter], dict[str, str]]


def exported_case(campaign: Campaign, case: Case, inlined: int = 0) -> ExportedCase:
    """Prepare a case for any format. Names that need an operation in the mask `inlined` are written out."""
    definitions, times = {**case.model.constants, **campaign.values, **case.inputs}, case.times
    return ExportedCase(
        *bound_for_export(case.model, definitions, times, inlined),
        name=case.name,
        title=campaign.title,
        stem=campaign.path.stem,
        unit=campaign.unit,
        duration=0.0 if times is None else float(np.ptp(times)),
        interval=0.0 if times is None else case.section.interval or float(f"{np.median(np.diff(times)):.12g}"),
        periodic=case.section.initial == "periodic",
        integration=Integration(**case.section.integration.model_dump()),
    )


def runnable_campaign(
    source: Campaign, prepared: Sequence[ExportedCase], parts_of: Parts
) -> tuple[dict[str, str], list[Renaming]]:
    """Write the campaign and its files. What all cases share is written once, and the rest for each case."""
    printer, files = CampaignPrinter.for_cases(prepared), dict[str, str]()
    stems = file_names(exported.name for exported in prepared)
    parts: list[dict[str, Any]] = [parts_of(s, printer) | _heaters(s, printer) for s in prepared]
    constants = [{name: printer.value(value) for name, value in s.constants.items()} for s in prepared]
    shared_parts = _shared(parts, lambda key, held: held == len(parts))
    shared = _shared(constants, lambda name, _: all(name not in source.cases[s.name].inputs for s in prepared))
    cases = {}
    for exported, own_parts, own in zip(prepared, parts, constants, strict=True):
        inputs = {printer.constants[name]: value for name, value in own.items() if name not in shared}
        differing = {key: part for key, part in own_parts.items() if key not in shared_parts}
        model = _model(differing, f"_{stems[exported.name]}", files)
        cases[exported.name] = _filled({**_solution(source, exported), "inputs": inline(inputs), "model": model})
    content = {
        "format": FORMAT,
        "title": source.title,
        "temperature_unit": source.unit,
        "parameters": {printer.constants[name]: _parameter(source, name, v) for name, v in shared.items()},
        "tables": _tables(printer, files),
    }
    text = io.StringIO()
    yaml_codec().dump({**_filled(content), "model": _model(shared_parts, "", files), "cases": cases}, text)
    return {FILE: text.getvalue(), **files}, printer.renamed


def _shared(by_case: Sequence[Mapping[str, Any]], may_share: Callable[[str, int], bool]) -> dict[str, Any]:
    found = {key: [own[key] for own in by_case if key in own] for key in dict.fromkeys(k for o in by_case for k in o)}
    return {k: each[0] for k, each in found.items() if may_share(k, len(each)) and all(e == each[0] for e in each)}


def _filled(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if value}


def _model(parts: Mapping[str, Any], suffix: str, files: dict[str, str]) -> dict[str, Any]:
    model: dict[str, Any] = {}
    for key, part in parts.items():
        if key == "heaters":
            model[key] = part
            continue
        files[name := f"{key}{suffix}.csv"] = part
        if key in _MATRICES:
            model.setdefault("matrices", {})[key] = inline({"file": name, "header": 1, "row_names": True})
        else:
            model[key] = inline({"file": name, "header": 1, "delimiter": "comma"})
    return model


def _parameter(source: Campaign, name: str, value: float | str) -> Any:
    """Write a parameter. A tuned one keeps its bounds and its prior."""
    tuned = source.parameters.get(name)
    if tuned is None or not tuned.min <= tuned.value <= tuned.max:
        return value
    return inline(source.section.parameters[name].model_dump(exclude_defaults=True) | {"value": value})


def _tables(printer: CampaignPrinter, files: dict[str, str]) -> dict[str, Any]:
    tables = {}
    for name, curve in printer.tables.values():
        files[f"{name}.csv"] = as_table({"x": curve.x.tolist(), "value": curve.y.tolist()}, 2)
        tables[name] = inline(_filled({"file": f"{name}.csv", "x": "x", "values": "value", "hold": curve.hold}))
    return tables


def _solution(source: Campaign, exported: ExportedCase) -> dict[str, Any]:
    if not exported.duration:
        return {"kind": "steady"}
    return {
        "kind": "transient",
        "duration": exported.duration,
        "interval": exported.interval,
        "initial": "periodic" if exported.start == "periodic" else "steady",
        "integration": source.cases[exported.name].section.integration.model_dump(exclude_defaults=True),
    }


def heater_keys(heater: Heater, printer: CampaignPrinter) -> Any:
    """Return a heater as a campaign lists it."""
    sensors = [printer.nodes[node] for node in heater.sensors]
    low, high = (from_kelvin(printer.unit, parse(level)) for level in (heater.on_below, heater.off_above))
    # One without nodes only switches: the loads that use its duty are in the tables.
    keys: dict[str, Any] = {
        "name": heater.name,
        "nodes": [printer.nodes[node] for node in heater.nodes] or list(sensors),
    }
    keys |= {"power": printer.value(parse(heater.power)) if heater.nodes else 0.0}
    keys |= {"on_below": printer.value(low), "off_above": printer.value(high)}
    rest = {"sense": sensors, "proportional": heater.proportional, "initially_on": heater.initially_on}
    return inline(keys | _filled(rest))


def _heaters(exported: ExportedCase, printer: CampaignPrinter) -> dict[str, Any]:
    return _filled({"heaters": [heater_keys(heater, printer) for heater in exported.model.heaters]})
