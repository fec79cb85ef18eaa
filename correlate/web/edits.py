"""The changes that the page makes to a campaign file."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeAlias

from ruamel.yaml.comments import CommentedMap, CommentedSeq

from correlate.campaign.campaign import Campaign
from correlate.campaign.rewriting import Change, set_values
from correlate.errors import InputError

Keys: TypeAlias = Sequence[str | int]
Edit: TypeAlias = Callable[[Campaign], Change]
P = ParamSpec("P")


def edit(apply: Callable[Concatenate[Any, Campaign, P], None]) -> Callable[P, Edit]:
    """Lets the page name a change first, and the desk apply it to the campaign as it then is."""

    @wraps(apply)
    def named(*args: P.args, **kwargs: P.kwargs) -> Edit:
        return lambda campaign: lambda content: apply(content, campaign, *args, **kwargs)

    return named


def inline(value: Any) -> Any:
    """A copy that is written on one line, and shares no anchor."""
    if not isinstance(value, Mapping | list):
        return value
    written: CommentedMap | CommentedSeq
    if isinstance(value, list):
        written = CommentedSeq(map(inline, value))
    else:
        written = CommentedMap({key: inline(entry) for key, entry in value.items()})
    written.fa.set_flow_style()
    return written


def key_in(holder: Any, name: str | int) -> Any:
    """As YAML read it: a case or a sensor may be called 10."""
    return name if isinstance(holder, list) else next((key for key in holder if str(key) == name), name)


def own(content: Any, keys: Keys) -> Any:
    """The mapping or list there, made if it is missing, and copied if an alias shares it."""
    for name in keys:
        key = key_in(content, name)
        inner = content[key] if isinstance(content, list) else content.get(key)
        inherited = isinstance(content, CommentedMap) and key not in dict(content.non_merged_items())
        if inner is None:
            content[key] = CommentedMap()
        elif isinstance(inner, CommentedMap | CommentedSeq) and (inherited or inner.anchor.value):
            content[key] = copy.deepcopy(inner)
            content[key].yaml_set_anchor(None)
        content = content[key]
    return content


def put(holder: Any, name: str | int, value: Any) -> None:
    """None takes the key away."""
    if value is not None:
        holder[key_in(holder, name)] = value
    elif isinstance(holder, list) or key_in(holder, name) in holder:
        del holder[key_in(holder, name)]


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else [] if value is None else [value]


@edit
def set_key(content: Any, campaign: Campaign, keys: Keys, value: Any) -> None:
    put(own(content, keys[:-1]), keys[-1], inline(value))


@edit
def set_parameters(content: Any, campaign: Campaign, values: Mapping[str, float]) -> None:
    if gone := values.keys() - campaign.parameters.keys():
        raise InputError(f"the campaign no longer tunes {', '.join(sorted(gone))}", campaign.path)
    set_values(content, campaign, {name: v for name, v in values.items() if v != campaign.parameters[name].value})


@edit
def add_case(content: Any, campaign: Campaign, name: str, keys: Mapping[str, Any]) -> None:
    if not name.strip() or name in campaign.section.cases:
        raise InputError(f"there is a case '{name}' already" if name.strip() else "a case needs a name")
    own(content, ["cases"])[name] = CommentedMap({key: inline(value) for key, value in keys.items()})


@edit
def add_mask(content: Any, campaign: Campaign, cases: Sequence[str], mask: Mapping[str, Any]) -> None:
    for name in cases:
        case = own(content, ["cases", name])
        holder, key = (own(case, ["log"]), 0) if isinstance(case["log"], list) else (case, "log")
        if isinstance(holder[key], str):
            holder[key] = inline({"file": holder[key]})
        log = own(holder, [key])
        if not isinstance(log.get("mask"), list):
            log["mask"] = CommentedSeq(listed(log.get("mask")))
        own(log, ["mask"]).append(inline(mask))


@edit
def remove_mask(content: Any, campaign: Campaign, case: str, position: int) -> None:
    log = own(content, ["cases", case, "log"])
    log = own(log, [0]) if isinstance(log, list) else log
    put(log, "mask", inline([mask for k, mask in enumerate(listed(log["mask"])) if k != position] or None))


@edit
def switch(content: Any, campaign: Campaign, names: Sequence[str], on: bool) -> None:
    """Off, the first of these names for a measurement is excluded from every case. On, none of them is."""
    for name, case in campaign.section.cases.items():
        excluded = [other for other in case.exclude if other not in names]
        excluded += [names[0]] * (not on and bool(case.log or case.measured))
        if excluded != case.exclude:
            own(content, ["cases", name])["exclude"] = inline(excluded)


@edit
def map_sensor(content: Any, campaign: Campaign, sensor: str, nodes: Sequence[str]) -> None:
    """Without nodes, the sensor goes."""
    if not campaign.section.sensors:  # those that were named like nodes would be lost with the first entry
        implied = {name: None for case in campaign.cases.values() for name in case.sensors}
        put(content, "sensors", None)
        entries = CommentedMap({name: inline({"nodes": name}) for name in implied})
        content.insert(list(content).index("cases") if "cases" in content else len(content), "sensors", entries)
    sensors, read = own(content, ["sensors"]), inline(nodes[0] if len(nodes) == 1 else list(nodes))
    if not nodes:
        put(sensors, sensor, None)
        switch([sensor], True)(campaign)(content)
    elif isinstance(sensors.get(key_in(sensors, sensor)), Mapping):
        own(sensors, [sensor])["nodes"] = read
    else:
        put(sensors, sensor, inline({"nodes": read}))
