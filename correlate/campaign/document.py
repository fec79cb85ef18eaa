"""A YAML file that remembers its lines and comments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from correlate.campaign.composing import MAX_CHARACTERS, Constructor, Guarded, Representer
from correlate.errors import InputError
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


@dataclass(frozen=True)
class Place:
    """A line of a file, with what is written there. `place / key` goes one level in."""

    file: Path
    line: int | None = None
    content: Any = None
    #: The way here from the top of the file.
    keys: tuple[Any, ...] = ()

    def __truediv__(self, key: str | int) -> Place:
        content = self.content
        if isinstance(content, list) and isinstance(key, int) and key < len(content):
            return Place(self.file, self._line(key), content[key], (*self.keys, key))
        if isinstance(content, dict) and (name := str(key)) in content:
            return Place(self.file, self._line(name), content[name], (*self.keys, name))
        return self

    def _line(self, key: Any) -> int | None:
        # A key that came by a merge has no line of its own.
        marks = getattr(getattr(self.content, "lc", None), "data", None) or {}
        return marks[key][0] + 1 if key in marks else self.line

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.line)

    def remark(self, text: str) -> str:
        """A warning that names its file and line, as an error does."""
        return str(InputError(text, self.file.name, self.line))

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
    """The file's text, and the place of its top level."""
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
    """An option from the command line, as it would be read in a campaign. A lone mark such as , is itself."""
    try:
        value = yaml_codec().load(written)
    except _FAULTS:
        return written
    return written if value is None else value
