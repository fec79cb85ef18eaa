"""A YAML file that remembers its lines and comments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.scalarfloat import ScalarFloat
from ruamel.yaml.scalarint import ScalarInt

from correlate.errors import InputError
from correlate.formats.tables import decode
from correlate.section import Section
from solver import ModelError

MAX_CHARACTERS = 20_000_000
MAX_DEPTH = 40
#: With every alias written out.
MAX_ENTRIES = 2_000_000

_NAME_KEYS = {"name", "label", "from", "to", "nodes", "sense", "columns", "exclude", "without", "only", "hold"}

S = TypeVar("S", bound=Section)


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
        for written in content if isinstance(content, dict) else ():
            if _as_written(written) == str(key):
                return Place(self.file, self._line(written), content[written], (*self.keys, written))
        return self

    def _line(self, key: Any) -> int | None:
        # A key that came by a merge has no line of its own.
        marks = getattr(getattr(self.content, "lc", None), "data", None) or {}
        return marks[key][0] + 1 if key in marks else self.line

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.line)

    @contextmanager
    def blame(self, context: str = "") -> Iterator[None]:
        """Report at this line what the solver refuses."""
        try:
            yield
        except ModelError as error:
            raise self.error(f"{context}{error}") from None


def yaml_codec() -> YAML:
    codec = YAML()
    codec.preserve_quotes, codec.width = True, 4096
    codec.indent(mapping=2, sequence=4, offset=2)
    return codec


def read_document(path: Path) -> tuple[str, Place]:
    """The file's text, and the place of its top level."""
    text = decode(path)[0]
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"a campaign may have {MAX_CHARACTERS:,} characters; put long lists in tables", path)
    return text, parse_document(text, path)


def parse_document(text: str, path: Path) -> Place:
    # The parser takes time quadratic in the depth of brackets.
    depths = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", text))
    if max(depths, default=0) > 5 * MAX_DEPTH:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep", path)
    try:
        content = yaml_codec().load(text)
        _count(content, 0, {}, path)
    except DuplicateKeyError as error:
        key = str(error.problem).split('"')[1]
        raise InputError(f"the key '{key}' occurs twice", path, error.problem_mark.line + 1) from None
    except MarkedYAMLError as error:
        # An unclosed bracket is noticed lines later than where it opens.
        opened = "flow" in str(error.context) and error.context_mark
        mark = error.context_mark if opened else error.problem_mark or error.context_mark
        tabs = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"this is not valid YAML: {error.problem}{tabs}", path, mark and mark.line + 1) from None
    except RecursionError:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep", path) from None
    except (YAMLError, ValueError, TypeError, KeyError) as error:
        cause = error.cause if isinstance(error, InputError) else f"this is not valid YAML: {error}"
        raise InputError(cause.splitlines()[0], path) from None
    if not isinstance(content, dict):
        raise InputError("a campaign is a YAML mapping with the keys format, model and cases", path)
    return Place(path, None, content)


def _count(content: Any, depth: int, known: dict[int, int], path: Path) -> int:
    if not isinstance(content, dict | list):
        return 1
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep", path)
    if id(content) not in known:
        children = content.values() if isinstance(content, dict) else content
        known[id(content)] = 1 + sum(_count(child, depth + 1, known, path) for child in children)
    if known[id(content)] > MAX_ENTRIES:
        raise InputError(f"with its aliases written out it has more than {MAX_ENTRIES:,} entries", path)
    return known[id(content)]


def validate(schema: type[S], place: Place) -> S:
    """The section written at `place`. Of several faults, an unknown key is reported, as it causes others."""
    try:
        return schema.model_validate(_plain(place.content))
    except ValidationError as failure:
        raise _explain(min(failure.errors(), key=lambda error: error["type"] != "unknown_key"), place) from None


def _plain(content: Any, parent: Any = None) -> Any:
    if isinstance(content, dict):
        return {
            _as_written(key): _plain(value, key if parent != "sensors" else "nodes") for key, value in content.items()
        }
    if isinstance(content, list):
        return [_plain(value, parent) for value in content]
    return _as_written(content) if parent in _NAME_KEYS and isinstance(content, ScalarFloat | ScalarInt) else content


def _as_written(name: Any) -> str:
    """A name such as 1.10 or 010 is not the number that YAML takes it for."""
    if isinstance(name, ScalarFloat | ScalarInt):
        return str(yaml_codec().representer.represent_data(name).value)
    return str(name)


def _explain(error: ErrorDetails, place: Place) -> InputError:
    keys = []
    for key in error["loc"]:
        if (inner := place / key) is not place:
            place = inner
            keys += [key] if isinstance(key, str) else []
    where = ".".join(keys) + ": " if keys else ""
    if error["type"] == "unknown_key":
        return (place / str(error["ctx"]["key"])).error(where + error["msg"])
    if error["type"] == "missing":
        return place.error(f"{where}the key '{error['loc'][-1]}' is missing")
    if error["type"] == "value_error":
        return place.error(where + str(error["ctx"]["error"]))
    wanted = "should have keys, like {key: value}" if error["type"] in ("model_type", "dict_type") else error["msg"]
    given = "" if isinstance(error["input"], dict | list) else f", not '{error['input']}'"
    return place.error(where + wanted.removeprefix("Input ") + (given if error["input"] is not None else ""))


def parse_value(written: str) -> Any:
    """An option from the command line, as it would be read in a campaign. A lone mark such as , is itself."""
    try:
        value = yaml_codec().load(written)
    except (YAMLError, ValueError, RecursionError):
        return written
    return written if value is None else value
