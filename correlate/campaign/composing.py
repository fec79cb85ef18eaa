"""Turning YAML's events into a tree: within limits, of plain data alone, and with every key as text."""

import re
from itertools import pairwise
from typing import Any
from unicodedata import normalize

from ruamel.yaml.composer import Composer
from ruamel.yaml.constructor import RoundTripConstructor
from ruamel.yaml.events import AliasEvent
from ruamel.yaml.nodes import MappingNode, ScalarNode
from ruamel.yaml.representer import RoundTripRepresenter

from correlate.errors import InputError

#: Of the file, and of its content with every alias and merge written out.
MAX_CHARACTERS = 5_000_000
MAX_DEPTH = 50

COMMA_HINT = "; within { }, quote a value that has a comma, and write decimals with a point"

_CORE = "tag:yaml.org,2002:"
_PLAIN_TAGS = {"!", *(_CORE + kind for kind in ("str", "int", "float", "bool", "null", "map", "seq"))}
_BARE_KEY = "!bare-key"


class Guarded(Composer):
    """Refuses as it goes, before any object is built, so that a hostile file costs little."""

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        self.warn_double_anchors = False
        self._characters = self._depth = self._deepest = 0
        #: The characters and the levels of each finished node that has an anchor.
        self._extents: dict[int, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        if isinstance(event, AliasEvent):
            node = super().compose_node(parent, index)
            if id(node) not in self._extents:
                raise _refusal(f"the alias *{event.anchor} lies within what it stands for", event)
            self._grow(*self._extents[id(node)], event)
            return node
        if event.tag is not None and str(event.tag) not in _PLAIN_TAGS:
            raise _refusal(f"a campaign holds plain data, and no tag such as {event.tag.replace(_CORE, '!!')}", event)
        characters, deepest, self._deepest = self._characters, self._deepest, 0
        self._grow(len(getattr(event, "value", "")) + 1, 1, event)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor is not None:
            self._extents[id(node)] = self._characters - characters, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest)
        if isinstance(node, MappingNode):
            _refuse_decimal_commas(node)
            _settle_keys(node)
        return node

    def _grow(self, characters: int, levels: int, event: Any) -> None:
        self._characters += characters
        self._deepest = max(self._deepest, self._depth + levels)
        if self._deepest > MAX_DEPTH:
            raise _refusal(f"it is nested more than {MAX_DEPTH} deep", event)
        if self._characters > MAX_CHARACTERS:
            raise _refusal(f"with its aliases written out it has more than {MAX_CHARACTERS:,} characters", event)


def _refuse_decimal_commas(mapping: MappingNode) -> None:
    """To YAML, {a: 40,9} is a = 40 and a key 9, which may well be a node. Only here is its lack of a colon seen."""
    for (_, before), (key, value) in pairwise(mapping.value if mapping.flow_style else ()):
        if all(isinstance(node, ScalarNode) and not node.style for node in (before, key, value)) and not value.value:
            between = (key.end_mark.buffer or ":")[key.end_mark.pointer : value.start_mark.pointer]
            if re.search(r"\d$", before.value) and re.match(r"\d[^:]*$", key.value) and ":" not in between:
                raise _refusal(f"'{before.value},{key.value}' is read as two entries{COMMA_HINT}", key)


def slip_hint(key: str) -> str:
    """The end of a message about a key without a value, if a slip within { } may have made it."""
    if ":" in key:
        return "; put a space after the colon"
    return COMMA_HINT if key.count(")") > key.count("(") else ""


def _settle_keys(mapping: MappingNode) -> None:
    """As text, the keys 1.1 and 1.10 differ, and an accent is the same however it was typed."""
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        if not isinstance(key, ScalarNode):
            raise _refusal("a key is a name, not a list or a mapping; look for doubled { }", key)
        key.value = normalize("NFC", key.value)
        if key.value in lines:
            raise _refusal(f"the key '{key.value}' occurs twice, first on line {lines[key.value]}", key)
        lines[key.value] = key.start_mark.line + 1
        if str(key.tag) not in (_CORE + "str", _CORE + "merge"):
            key.tag = _BARE_KEY


def _refusal(cause: str, at: Any) -> InputError:
    return InputError(cause, None, at.start_mark.line + 1)


class _BareKey(str):
    """A key such as 10 or true. It is written back without quotes."""


class Constructor(RoundTripConstructor):
    def construct_non_recursive_object(self, node: Any, tag: Any = None) -> Any:
        try:
            return super().construct_non_recursive_object(node, tag)
        except (ValueError, LookupError, OverflowError) as error:
            if isinstance(error, InputError) or not isinstance(node, ScalarNode):
                raise
            kind = str(node.tag).removeprefix(_CORE)
            raise _refusal(f"'{node.value[:40]}' is no valid {kind}; if it is text, put it in quotes", node) from None

    def bare_key(self, node: ScalarNode) -> str:
        return _BareKey(node.value)


class Representer(RoundTripRepresenter):
    def bare_key(self, key: _BareKey) -> Any:
        return self.represent_scalar(self.serializer.resolver.resolve(ScalarNode, key, (True, False)), str(key))


Constructor.add_constructor(_BARE_KEY, Constructor.bare_key)
Representer.add_representer(_BareKey, Representer.bare_key)
