"""Edits of a campaign file. Each changes one place alone, whatever aliases share it, and is checked by loading."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeAlias

from ruamel.yaml.comments import CommentedMap, CommentedSeq

from correlate.campaign.campaign import Campaign, read_campaign
from correlate.campaign.editing.text import Change, inline, own, rewritten_document
from correlate.campaign.estimates import set_values, with_estimates, with_values
from correlate.campaign.provenance import identifier
from correlate.campaign.schema.values import listed
from correlate.campaign.source.document import Place, parse_document
from correlate.campaign.source.files import Files
from correlate.core.errors import InputError
from correlate.formats.file_sets import digest_of

Keys: TypeAlias = Sequence[str | int]
#: Gives the text that a campaign is to have, or a change of its content.
Edit: TypeAlias = Callable[[Campaign], Change | str]
P = ParamSpec("P")


def edit(apply: Callable[Concatenate[Any, Campaign, P], None]) -> Callable[P, Callable[[Campaign], Change]]:
    """Defer a change, so that it can be named now and applied later to the campaign as it then is."""

    @wraps(apply)
    def named(*args: P.args, **kwargs: P.kwargs) -> Callable[[Campaign], Change]:
        return lambda campaign: lambda content: apply(content, campaign, *args, **kwargs)

    return named


def edited(campaign: Campaign, change: Edit) -> Campaign:
    """Return the campaign with an edit in its text, or raise what loading that would. No file is written."""
    made = change(campaign)
    if isinstance(made, str):
        return reloaded(campaign, made, parse_document(made, campaign.path))
    return reloaded(campaign, *rewritten_document(campaign.text, campaign.path, made, campaign.place.content))


def reloaded(campaign: Campaign, text: str, top: Place) -> Campaign:
    """Load another text in the place of a campaign's, without reading its logs and tables again."""
    same_unit = top.content.get("temperature_unit", "degC") == campaign.unit
    kept = {key: found for key, found in campaign.sources.kept.items() if key[0] in ("log", "table") and same_unit}
    allowed = any(case.external and case.external.allowed for case in campaign.cases.values())
    return read_campaign(text, top, {}, allowed, files=Files(campaign.path.parent, kept))


def rehashed(campaign: Campaign) -> Campaign:
    """Return an edited campaign with the hash of its own file as that is now, once it has been saved."""
    hashes = {**campaign.hashes, campaign.path: digest_of(campaign.path)}
    return replace(campaign, sources=replace(campaign.sources, hashes=hashes))


def flowing(value: Any) -> Any:
    """Copy a value so that it is written on one line."""
    if isinstance(value, Mapping):
        return inline({key: flowing(entry) for key, entry in value.items()})
    return inline([flowing(entry) for entry in value]) if isinstance(value, list) else value


def written_at(content: Any, keys: Keys) -> Any:
    """Return what is written at these keys, or None."""
    for key in keys:
        is_there = key in content if isinstance(content, Mapping) else isinstance(content, list) and type(key) is int
        content = content[key] if is_there else None
    return content


def owned(content: Any, keys: Keys, empty: Callable[[], Any] = CommentedMap) -> Any:
    """Return the mapping or list at these keys, copied so that no alias shares it. One that is missing is made."""
    for k, key in enumerate(keys, 1):
        if (inner := written_at(content, [key])) is None:
            _insert(content, key, empty() if k == len(keys) else CommentedMap())
        else:
            content[key] = own(inner)
        content = content[key]
    return content


def _insert(holder: Any, key: Any, value: Any) -> None:
    """Set a key. A new section of the campaign goes where the manual has it."""
    order = ["parameters", "tables", "model", "amendments", "sensors", "exclude", "cases", "criteria", "limits", "fit"]
    is_new_section = key in order and key not in holder and "format" in holder
    if later := [k for k, name in enumerate(holder) if is_new_section and name in order[order.index(key) :]]:
        holder.insert(later[0], key, value)
    else:
        holder[key] = value


def put(content: Any, keys: Keys, value: Any, keep: int = 0) -> None:
    """Set a key, or with None remove it and the parents that it leaves empty, except the first `keep` levels."""
    if value is not None:
        _insert(owned(content, keys[:-1]), keys[-1], flowing(value))
    elif isinstance(holder := written_at(content, keys[:-1]), list) or (holder and keys[-1] in holder):
        del (holder := owned(content, keys[:-1]))[keys[-1]]
        if not holder and len(keys) > keep + 1:
            put(content, keys[:-1], None, keep)


def rename(holder: Any, old: str, new: str) -> None:
    """Give a key of a mapping another name, in its place."""
    if new in holder:
        raise InputError(f"there is a '{new}' already")
    holder.insert(list(holder).index(old), new, holder.pop(old))


@edit
def set_key(content: Any, campaign: Campaign, keys: Keys, value: Any) -> None:
    put(content, keys, value)


@edit
def set_parameters(content: Any, campaign: Campaign, values: Mapping[str, float]) -> None:
    set_values(content, campaign, _moved(campaign, values))


def _moved(campaign: Campaign, values: Mapping[str, float]) -> dict[str, float]:
    """Return the values that differ, to eight figures, which is finer than any interval and still readable."""
    tuned = campaign.parameters
    if gone := values.keys() - tuned.keys():
        raise InputError(f"the campaign no longer tunes {', '.join(sorted(gone))}", campaign.path)
    moved = {name: float(f"{value:.8g}") for name, value in values.items() if value != tuned[name].value}
    return {name: min(max(value, tuned[name].min), tuned[name].max) for name, value in moved.items()}


def keep_fit(result: Mapping[str, Any]) -> Edit:
    """Write all that a fit estimated, as its calibrated.yaml has it, and name it as the parent of the next fit."""

    def text(campaign: Campaign) -> str:
        values = _moved(campaign, {name: row["value"] for name, row in result["parameters"].items()})
        estimated = with_estimates(campaign, result["uncertainty"])
        return with_values(replace(estimated, result_id=identifier(result)), values, None)

    return text


def frozen_parameters(campaign: Campaign) -> dict[str, Mapping[str, Any]]:
    """Return the keys of each parameter that is held by `fixed`, and has bounds to be tuned between."""
    written = campaign.place.content.get("parameters") or {}
    return {
        name: keys
        for name, keys in written.items()
        if isinstance(keys, dict) and keys.get("fixed") and None not in (keys.get("min"), keys.get("max"))
    }


@edit
def freeze(content: Any, campaign: Campaign, names: Collection[str], values: Mapping[str, float]) -> None:
    """Hold those of the named parameters that are tuned, at these values. Their bounds stay written."""
    held = [name for name in names if name in campaign.parameters]
    set_values(content, campaign, _moved(campaign, {name: values[name] for name in held if name in values}))
    for name in held:
        put(content, ["parameters", name, "fixed"], True)


@edit
def release(content: Any, campaign: Campaign, names: Collection[str]) -> None:
    """Tune again those of the named parameters that are frozen."""
    for name in frozen_parameters(campaign).keys() & set(names):
        put(content, ["parameters", name, "fixed"], None)


@edit
def add_case(content: Any, campaign: Campaign, name: str, keys: Mapping[str, Any]) -> None:
    if not name.strip() or name in campaign.section.cases:
        raise InputError(f"there is a case '{name}' already" if name.strip() else "a case needs a name")
    owned(content, ["cases"])[name] = CommentedMap({key: flowing(value) for key, value in keys.items()})


@edit
def add_mask(content: Any, campaign: Campaign, cases: Sequence[str], mask: Mapping[str, Any]) -> None:
    for name in cases:
        case = owned(content, ["cases", name])
        holder, key = (owned(case, ["log"]), 0) if isinstance(case["log"], list) else (case, "log")
        if isinstance(holder[key], str):
            holder[key] = flowing({"file": holder[key]})
        log = owned(holder, [key])
        if not isinstance(log.get("mask"), list):
            log["mask"] = CommentedSeq(listed(log.get("mask") or []))
        owned(log, ["mask"]).append(flowing(mask))


@edit
def remove_mask(content: Any, campaign: Campaign, case: str, position: int) -> None:
    keys: list[str | int] = ["cases", case, "log"]
    keys += [0, "mask"] if isinstance(written_at(content, keys), list) else ["mask"]
    keys += [position] if isinstance(written_at(content, keys), list) else []
    put(content, keys, None)


@edit
def switch(content: Any, campaign: Campaign, names: Sequence[str], on: bool) -> None:
    """Add the first of a measurement's names to the campaign's `exclude`, or take them all out of it."""
    written = {str(name): name.reason for name in campaign.section.exclude}
    kept = {name: reason for name, reason in written.items() if name not in names}
    kept |= {} if on else {names[0]: written.get(names[0], "")}
    excluded = [{"sensor": name, "reason": reason} if reason else name for name, reason in kept.items()]
    put(content, ["exclude"], excluded or None)


def list_sensors(content: Any, campaign: Campaign) -> Any:
    """Return `sensors`, with those that are merely named like nodes written out, as a first entry would hide them."""
    if not content.get("sensors"):
        implied = {name: flowing({"nodes": name}) for case in campaign.cases.values() for name in case.sensors}
        _insert(content, "sensors", CommentedMap(implied))
    return owned(content, ["sensors"])


def names_in(campaign: Campaign, typed: str) -> str | list[str]:
    """Read names that are typed with commas between them. A single one, which may have a comma, is no list."""
    if any(typed in case.model.index for case in campaign.cases.values()):
        return typed
    names = [name.strip() for name in typed.split(",") if name.strip()]
    return names[0] if len(names) == 1 else names


@edit
def map_sensor(content: Any, campaign: Campaign, sensor: str, typed: str) -> None:
    """Make a sensor read the nodes typed with commas between them, or remove it if there are none."""
    sensors, nodes = list_sensors(content, campaign), names_in(campaign, typed)
    if not nodes:
        put(content, ["sensors", sensor], None)
        switch([sensor], True)(campaign)(content)
    elif isinstance(sensors.get(sensor), Mapping):
        put(sensors, [sensor, "nodes"], nodes)
    else:
        put(sensors, [sensor], {"nodes": nodes})
