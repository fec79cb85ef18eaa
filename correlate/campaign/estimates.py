"""A campaign at the values that a fit estimated, in memory and as text."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from ruamel.yaml.comments import CommentedMap

from correlate.campaign.campaign import Campaign, read_again
from correlate.campaign.cases.start import with_temperatures
from correlate.campaign.editing.text import own, rewritten
from correlate.campaign.source.dictionary import NAME
from correlate.campaign.source.document import parse_document
from correlate.core.output import relative
from correlate.core.units import conversion
from correlate.formats.memory import in_memory
from solver.expressions.tree import number

#: Tells editors where the schema is, if that is a relative path.
_SCHEMA_LINE = re.compile(r"\A(# yaml-language-server: \$schema=)([^/:\n][^:\n]*)$", re.MULTILINE)
#: The last line of a fit's campaign names the fit, so that a later one knows its parent wherever the file has gone.
RESULT_LINE = re.compile(r"^# correlate-result: (\w+)[ \t\r]*$\n?", re.MULTILINE)
_FUNCTION_NOTE = "# The solver is a Python function, which has to be passed again: correlate.load(path, function=...)\n"


def with_estimates(campaign: Campaign, uncertainty: Mapping[str, Any]) -> Campaign:
    """Return the campaign as a fit solved it, from that key of its result, or the campaign itself if nothing differs.

    A start is used only if the case still begins as it did, and a value only if the campaign has not been given one.
    """
    values = {
        name: float(row["value"])
        for name, row in uncertainty.get("nuisance", {}).items()
        if row["applied"] and name in campaign.values and name not in campaign.parameters
        if campaign.overrides.get(name, row["stated"]) == row["stated"]
    }
    cases, starts = dict(campaign.cases), {}
    for name, start in uncertainty.get("starts", {}).items():
        if (case := cases.get(name)) and case.start and case.start.fingerprint == start["fingerprint"]:
            slope, offset = conversion(start["unit"], campaign.unit)
            known = {node: slope * value + offset for node, value in start["temperatures"].items()}
            starts[name] = {node: value for node, value in known.items() if node in case.model.index}
            cases[name] = replace(case, model=with_temperatures(case.model, starts[name], campaign.unit))
    if not values and not starts:
        return campaign
    changed = {**campaign.values, **{name: number(value) for name, value in values.items()}}
    return replace(campaign, values=changed, cases=cases, estimated_values=values, estimated_starts=starts)


def with_values(campaign: Campaign, values: Mapping[str, float], folder: Path | None) -> str:
    """Return the campaign's text with these `value`s, and with its paths as they must be when saved in `folder`.

    The campaign's `data_files` have to be saved there too. With no folder, the paths stay as they are.
    """

    def change(content: Any) -> None:
        for place, path in campaign.sources.references:
            holder = reduce(getitem, place.keys[:-1], content)
            if folder and (held := in_memory(path)):
                holder[place.keys[-1]] = held.saved_as
            elif folder and not Path(place.content).is_absolute():
                holder[place.keys[-1]] = relative(path, folder)
        set_values(content, campaign, {**campaign.overrides, **campaign.estimated_values, **values})
        for name, temperatures in campaign.estimated_starts.items():
            _set_start(content["cases"], campaign, name, temperatures)

    def moved(line: re.Match[str]) -> str:
        return line[1] + relative(campaign.path.parent / line[2], folder) if folder else line[0]

    text = _SCHEMA_LINE.sub(moved, rewritten(campaign.text, campaign.path, change))
    if campaign.section.external and campaign.section.external.function and _FUNCTION_NOTE not in text:
        text += _FUNCTION_NOTE
    return f"{RESULT_LINE.sub('', text)}# correlate-result: {campaign.result_id}\n" if campaign.result_id else text


def set_values(content: Any, campaign: Campaign, values: Mapping[str, float]) -> None:
    for name, value in values.items():
        _set(content, campaign, name, float(value))


def _set(content: Any, campaign: Campaign, name: str, value: float) -> None:
    inputs = [
        holder["inputs"]
        for case in (content.get("cases") or {}).values()
        for holder in (case or {}, *((case or {}).get("phases") or ()))
        if name in (holder.get("inputs") or ())
    ]
    for holder in inputs:
        holder[name] = value
    section = campaign.section.parameters.get(name)
    if section and (name in campaign.parameters or section.prior_sigma or section.fixed):
        # A new mapping, since an alias may share the old one with another parameter.
        mine = own(content["parameters"][name])
        mine["value"] = value
        if section.prior_sigma and section.prior_mean is None:  # or the next fit would count this test twice
            if name in campaign.parameters:
                mine["prior_mean"] = section.value
            elif name in campaign.estimated_values:
                mine["prior_mean"] = campaign.overrides.get(name, section.value)
        content["parameters"][name] = mine
    elif name in campaign.values or not inputs:
        content["parameters"] = content.get("parameters") or {}
        content["parameters"][name] = value


def _set_start(cases: Any, campaign: Campaign, name: str, temperatures: Mapping[str, float]) -> None:
    start, entry = campaign.cases[name].start, CommentedMap()
    assert start
    entry["fingerprint"], entry["temperatures"] = start.fingerprint, CommentedMap(temperatures)
    entry.fa.set_flow_style()
    cases[name] = own(cases[name])  # another case may be an alias of it, or merge it, and has a start of its own
    cases[name]["estimated_start"] = entry


def at_values(campaign: Campaign, values: Mapping[str, float]) -> Campaign:
    """Return the campaign with other nominal values of its tuned parameters. Nothing is read again."""
    parameters = {name: replace(p, value=values[name]) for name, p in campaign.parameters.items()}
    changed = {**campaign.values, **{name: number(value) for name, value in values.items()}}
    return replace(campaign, parameters=parameters, values=changed, overrides={**campaign.overrides, **values})


def calibrated(campaign: Campaign, values: Mapping[str, float]) -> Campaign:
    """Return the campaign that a fit's calibrated.yaml holds, without saving that."""
    text = with_values(campaign, values, None)
    top = replace(parse_document(text, campaign.path), file=campaign.path.with_name(NAME), keyed=True)
    return read_again(campaign, text, top, {})
