"""A copy of a campaign with new values, in which nothing else differs but the paths that must."""

import io
from collections.abc import Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from ruamel.yaml.comments import CommentedMap

from correlate.campaign.campaign import Campaign
from correlate.campaign.document import parse_document, yaml_codec
from correlate.output import relative


def with_values(campaign: Campaign, values: Mapping[str, float], folder: Path) -> str:
    """The campaign's text with these `value`s, to be saved in `folder`. Comments are kept."""
    content = parse_document(campaign.text, campaign.path).content
    for place, path in campaign.references:
        holder = reduce(getitem, place.keys[:-1], content)
        if not Path(place.content).is_absolute():
            holder[place.keys[-1]] = relative(path, folder)
    for name, value in {**campaign.overrides, **values}.items():
        _set(content, campaign, name, float(value))
    text = io.StringIO()
    yaml_codec().dump(content, text)
    return text.getvalue()


def _set(content: Any, campaign: Campaign, name: str, value: float) -> None:
    inputs = [
        holder["inputs"]
        for case in (content.get("cases") or {}).values()
        for holder in (case or {}, *(case or {}).get("phases", ()))
        if name in holder.get("inputs", ())
    ]
    for holder in inputs:
        holder[name] = value
    if name in campaign.parameters:
        # A new mapping, since an alias may share the old one with another parameter.
        written, section = content["parameters"][name], campaign.section.parameters[name]
        entry = CommentedMap(written.items())
        written.copy_attributes(entry)
        entry["value"] = value
        if section.prior_sigma and section.prior_mean is None:
            entry["prior_mean"] = section.value  # or the next fit would count this test twice
        content["parameters"][name] = entry
    elif name in campaign.values or not inputs:
        content["parameters"] = content.get("parameters") or {}
        content["parameters"][name] = value
