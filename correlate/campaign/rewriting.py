"""Changing a campaign's text so that nothing else differs: comments, order and spacing are kept."""

import io
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from difflib import SequenceMatcher
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeAlias

from ruamel.yaml.comments import CommentedMap

from correlate.campaign.campaign import Campaign
from correlate.campaign.document import parse_document, yaml_codec
from correlate.errors import InputError
from correlate.output import relative

#: Changes a campaign's parsed content in place.
Change: TypeAlias = Callable[[Any], None]
#: A longer text gets the codec's spacing, as matching it word by word would take too long.
MOST_WORDS = 30_000
#: Tells editors where the schema is, if that is a relative path.
_SCHEMA_LINE = re.compile(r"\A(# yaml-language-server: \$schema=)([^/:\n][^:\n]*)$", re.MULTILINE)


def rewritten(text: str, path: Path, change: Change) -> str:
    content = parse_document(text, path).content
    change(content)
    stream, codec = io.StringIO(), yaml_codec()
    codec.brace_single_entry_mapping_in_flow_sequence = True
    codec.dump(content, stream)
    new = stream.getvalue()
    spaced = _spaced_like(text, new)
    with suppress(InputError):  # indentation is syntax, so the old one may not suit new lines
        if parse_document(spaced, path).content == parse_document(new, path).content:
            return spaced
    return new


def _spaced_like(old: str, new: str) -> str:
    """The new text, with the old space between any two words that both are still there."""
    before, after = (re.findall(r"(\s*)([][{},]|[^][{},\s]+)", text) for text in (old, new))
    if len(before) > MOST_WORDS:
        return new
    matcher = SequenceMatcher(None, [word for _, word in before], [word for _, word in after], len(before) > 3000)
    for first, target, size in matcher.get_matching_blocks():
        after[target + 1 : target + size] = before[first + 1 : first + size]
    return "".join(space + word for space, word in after) + "\n"


def with_values(campaign: Campaign, values: Mapping[str, float], folder: Path) -> str:
    """The campaign's text with these `value`s, to be saved in `folder`."""

    def change(content: Any) -> None:
        for place, path in campaign.references:
            holder = reduce(getitem, place.keys[:-1], content)
            if not Path(place.content).is_absolute():
                holder[place.keys[-1]] = relative(path, folder)
        set_values(content, campaign, {**campaign.overrides, **values})

    def moved(line: re.Match[str]) -> str:
        return line[1] + relative(campaign.path.parent / line[2], folder)

    return _SCHEMA_LINE.sub(moved, rewritten(campaign.text, campaign.path, change))


def set_values(content: Any, campaign: Campaign, values: Mapping[str, float]) -> None:
    for name, value in values.items():
        _set(content, campaign, name, float(value))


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
