"""Changing a campaign's text so that nothing else differs: comments, anchors, order and spacing are kept."""

import io
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any, TypeAlias

from ruamel.yaml.anchor import Anchor
from ruamel.yaml.comments import CommentedBase, CommentedMap, CommentedSeq, merge_attrib
from ruamel.yaml.error import YAMLError

from correlate.campaign.editing.splicing import snapshot, spliced, styled
from correlate.campaign.source.document import Place, parse_document, yaml_codec
from correlate.core.errors import InputError

#: Changes a campaign's parsed content in place.
Change: TypeAlias = Callable[[Any], None]


def rewritten(text: str, path: Path, change: Change) -> str:
    """Apply a change to a campaign's text."""
    return rewritten_document(text, path, change)[0]


def rewritten_document(text: str, path: Path, change: Change, parsed: Any = None) -> tuple[str, Place]:
    """Apply a change to a campaign's text, and return the new text with the place of its top level.

    The new text is read back. Should it not say what was meant, the whole content is written in the codec's layout.
    Given the text's `parsed` content, the change is made to a copy of that with its aliases written out.
    """
    content = parse_document(text, path).content if parsed is None else styled(snapshot(parsed))
    old = snapshot(content)
    change(content)
    new = snapshot(content)
    with suppress(InputError, YAMLError, KeyError):
        top = parse_document(written := spliced(text, old, new), path)
        if snapshot(top.content) == new:
            return written, top
    yaml_codec().dump(content, stream := io.StringIO())
    return stream.getvalue(), parse_document(stream.getvalue(), path)


def own(written: Any) -> Any:
    """Return a shallow copy of a mapping or a list, with its comments, that can be changed though aliases share it."""
    if not isinstance(written, CommentedBase):
        return copy(written)
    mine = CommentedMap(written.items()) if isinstance(written, dict) else CommentedSeq(written)
    written.copy_attributes(mine)
    setattr(mine, Anchor.attrib, Anchor())  # the old one keeps its own
    setattr(mine, merge_attrib, [])  # what was merged in is written out
    return mine


def inline(content: dict[str, Any] | list[Any]) -> Any:
    """Return a new mapping or list that is written on one line."""
    new = CommentedMap(content) if isinstance(content, dict) else CommentedSeq(content)
    new.fa.set_flow_style()
    return new
