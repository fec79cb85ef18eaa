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

from ruamel.yaml.anchor import Anchor
from ruamel.yaml.comments import Comment, CommentedMap, CommentedSeq

from correlate.campaign import comments
from correlate.campaign.campaign import Campaign
from correlate.campaign.document import parse_document, yaml_codec
from correlate.errors import InputError
from correlate.output import relative

#: Changes a campaign's parsed content in place.
Change: TypeAlias = Callable[[Any], None]
#: A longer text is left to the codec, as reading it several times and matching its words would take seconds.
MOST_CHARACTERS = 30_000
#: Tells editors where the schema is, if that is a relative path.
_SCHEMA_LINE = re.compile(r"\A(# yaml-language-server: \$schema=)([^/:\n][^:\n]*)$", re.MULTILINE)


def rewritten(text: str, path: Path, change: Change) -> str:
    """The codec's own text is the fallback, wherever one that is closer to the old would mean something else."""
    original = parse_document(text, path).content
    bare, lifted = comments.lifted(text, original)
    content = _content(bare, path) if len(text) <= MOST_CHARACTERS else None
    if content == original:  # not so where lines of a long text look like comments
        addressed = comments.addressed(bare, content, lifted)
        change(content)
        new = _dumped(content, bare, path)
        written = parse_document(new, path).content
        restored = comments.restored(new, content, written, addressed)
        if _content(restored, path) == written:
            return restored
    change(original)
    return _dumped(original, text, path)


def _content(text: str, path: Path) -> Any:
    with suppress(InputError):
        return parse_document(text, path).content
    return None


def _dumped(content: Any, old: str, path: Path) -> str:
    stream, codec = io.StringIO(), yaml_codec()
    codec.brace_single_entry_mapping_in_flow_sequence = True
    _keep_anchors(content)
    codec.dump(content, stream)
    new = stream.getvalue()
    if len(old) > MOST_CHARACTERS:
        return new
    spaced = _spaced_like(old, new)
    # Indentation is syntax, so the old one may not suit new lines.
    return spaced if _content(spaced, path) == _content(new, path) else new


def _keep_anchors(content: Any) -> None:
    """The codec would drop those that no alias uses yet."""
    if isinstance(content, CommentedMap | CommentedSeq):
        content.anchor.always_dump = True
        for inner in content.values() if isinstance(content, CommentedMap) else content:
            _keep_anchors(inner)


def _spaced_like(old: str, new: str) -> str:
    """The new text, with the old space between any two words that both are still there."""
    before, after = (re.findall(r"(\s*)([][{},]|[^][{},\s]+)", text) for text in (old, new))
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
        setattr(entry, Anchor.attrib, Anchor())  # the old mapping keeps its own
        if written.lc.line < content["parameters"].lc.data.get(name, (0,))[0]:  # an alias, with another line's comment
            setattr(entry, Comment.attrib, Comment())
            content["parameters"].ca.items.pop(name, None)
        entry["value"] = value
        if section.prior_sigma and section.prior_mean is None:
            entry["prior_mean"] = section.value  # or the next fit would count this test twice
        content["parameters"][name] = entry
    elif name in campaign.values or not inputs:
        content["parameters"] = content.get("parameters") or {}
        content["parameters"][name] = value
