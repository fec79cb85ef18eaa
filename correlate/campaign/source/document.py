"""Reading YAML as plain data within limits of size, with its lines and comments kept and every key as text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any
from unicodedata import normalize

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.constructor import RoundTripConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent
from ruamel.yaml.nodes import MappingNode, ScalarNode
from ruamel.yaml.reader import ReaderError
from ruamel.yaml.representer import RoundTripRepresenter

from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.core.section import COMMA_HINT
from correlate.formats.files import read_bytes
from correlate.formats.tables.decoding import decode_bytes
from solver import ModelError

#: What to do about the parser's commonest complaints.
_ADVICE = {
    "'\\t'": "indent with spaces, not tabs",
    "mapping values are not allowed": "check the indentation, and quote a value that has ': ' in it",
    "undefined alias": "quote a pattern that begins with *",
    "escape": "within double quotes, write a path with / and not with \\",
    "<block end>": "check the indentation",
}
#: No-break spaces, as text pasted from a web page has them, but for those within a name.
_ODD_SPACES = re.compile(r"(?<!\w)[\u00a0\u2007\u202f]|[\u00a0\u2007\u202f](?!\w)")
#: What the codec raises, beside its own errors, for a value that its tag or its looks do not suit.
_FAULTS = (YAMLError, ValueError, TypeError, LookupError, AssertionError, AttributeError, OverflowError)


#: Of the file, and of its content with every alias and merge written out.
MAX_CHARACTERS = 5_000_000
MAX_DEPTH = 50


_CORE = "tag:yaml.org,2002:"
_PLAIN_TAGS = {"!", *(_CORE + kind for kind in ("str", "int", "float", "bool", "null", "map", "seq"))}
_BARE_KEY = "!bare-key"


class Guarded(Composer):
    """A YAML composer that applies the limits before any object is built, so that a hostile file costs little."""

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
    """Refuse {a: 40,9}, which YAML would read as a = 40 and a key 9."""
    for (_, before), (key, value) in pairwise(mapping.value if mapping.flow_style else ()):
        if all(isinstance(node, ScalarNode) and not node.style for node in (before, key, value)) and not value.value:
            between = (key.end_mark.buffer or ":")[key.end_mark.pointer : value.start_mark.pointer]
            if re.search(r"\d$", before.value) and re.match(r"\d[^:]*$", key.value) and ":" not in between:
                raise _refusal(f"'{before.value},{key.value}' is read as two entries{COMMA_HINT}", key)


def slip_hint(key: str) -> str:
    """Return the end of a message about a key without a value, if a slip within { } may have made it."""
    if ":" in key:
        return "; put a space after the colon"
    return COMMA_HINT if key.count(")") > key.count("(") else ""


def _settle_keys(mapping: MappingNode) -> None:
    """Make every key text, so that 1.1 and 1.10 differ, with accents in one form, and refuse repeated keys."""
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


@dataclass(frozen=True)
class Place:
    """A line of a file, with what is written there. `place / key` goes one level in."""

    file: Path
    line: int | None = None
    content: Any = None
    #: The way here from the top of the file.
    keys: tuple[Any, ...] = ()
    #: Whether the campaign is a dictionary, which has no lines. The name of `file` is then continued with the keys.
    keyed: bool = False

    def __truediv__(self, key: str | int) -> Place:
        content = self.content
        if isinstance(content, list) and isinstance(key, int) and key < len(content):
            return self._inner(key)
        if isinstance(content, dict) and (name := str(key)) in content:
            return self._inner(name)
        return self

    def _inner(self, key: str | int) -> Place:
        file, line = (self.file.with_name(self.named([key])), None) if self.keyed else (self.file, self._line(key))
        return Place(file, line, self.content[key], (*self.keys, key), self.keyed)

    def named(self, keys: Iterable[str | int]) -> str:
        """Return the path of a key in a dictionary, such as campaign.model.nodes[2].power."""
        steps = (f"[{key}]" if isinstance(key, int) else "." + re.sub(r"[/\\:]", "_", key) for key in keys)
        return self.file.name + "".join(steps)

    def _line(self, key: Any) -> int | None:
        # A key that came by a merge has no line of its own.
        marks = getattr(getattr(self.content, "lc", None), "data", None) or {}
        return marks[key][0] + 1 if key in marks else self.line

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file.name if self.keyed else self.file, self.line)

    def remark(self, code: str, text: str, case: str | None = None) -> Finding:
        """Return a warning that names this file and line, as an error does."""
        return Finding(code, text, self, case)

    @contextmanager
    def blame(self, context: str = "") -> Iterator[None]:
        """Report at this line what the solver refuses."""
        try:
            yield
        except ModelError as error:
            raise self.error(f"{context}{error}") from None


def yaml_codec() -> YAML:
    codec = YAML()
    codec.Composer, codec.Constructor, codec.Representer = Guarded, Constructor, Representer
    codec.preserve_quotes, codec.width = True, 4096
    codec.indent(mapping=2, sequence=4, offset=2)
    return codec


def read_document(path: Path) -> tuple[str, Place]:
    """Return the file's text, and the place of its top level."""
    data = read_bytes(path, first=4 * MAX_CHARACTERS + 8)  # no encoding has more bytes to a character
    _refuse_long(len(data) // 4, path)
    try:
        text = decode_bytes(data, path, None)[0]
    except InputError as error:
        stray = re.search(rb"[\x00-\x08\x0e-\x1f]", data)
        line = error.line or (data.count(b"\n", 0, stray.start()) + 1 if stray else None)
        raise InputError("this has a byte that is not text in UTF-8; save the file as UTF-8", path, line) from None
    return text, parse_document(text, path)


def _refuse_long(characters: int, path: Path) -> None:
    if characters > MAX_CHARACTERS:
        raise InputError(f"a campaign may have {MAX_CHARACTERS:,} characters; put long lists in tables", path)


def parse_document(text: str, path: Path) -> Place:
    _refuse_long(len(text), path)
    try:
        content = yaml_codec().load(_ODD_SPACES.sub(" ", text))
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None
    except _FAULTS as error:
        cause, line = _fault(error, text)
        raise InputError(f"this is not valid YAML: {cause}", path, line) from None
    if not isinstance(content, dict):
        raise InputError("a campaign is a YAML mapping with the keys format, model and cases", path)
    return Place(path, None, content)


def _fault(error: Exception, text: str) -> tuple[str, int | None]:
    if isinstance(error, ReaderError):
        return f"it has the control character U+{error.character:04X}", text.count("\n", 0, error.position) + 1
    if not isinstance(error, MarkedYAMLError):
        return str(error).partition("\n")[0], None
    # An unclosed bracket or quote is noticed lines later than where it opens.
    opened = re.search("flow|quoted|simple key", str(error.context)) and error.context_mark
    mark = error.context_mark if opened else error.problem_mark or error.context_mark
    advice = next((f"; {advice}" for sign, advice in _ADVICE.items() if sign in str(error.problem)), "")
    return f"{error.problem}{advice}", mark and mark.line + 1


def parse_value(written: str) -> Any:
    """Return an option from the command line, as it would be read in a campaign. A lone mark such as , is itself."""
    try:
        value = yaml_codec().load(written)
    except _FAULTS:
        return written
    return written if value is None else value
