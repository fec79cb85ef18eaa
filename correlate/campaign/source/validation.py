"""From what is written at a place to a section of the schema, or to one message that names the fault."""

import math
import re
import textwrap
from typing import Any, TypeVar
from unicodedata import normalize

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml.scalarbool import ScalarBoolean
from ruamel.yaml.scalarfloat import ScalarFloat
from ruamel.yaml.scalarint import ScalarInt

from correlate.campaign.source.document import Place, slip_hint, yaml_codec
from correlate.core.errors import InputError, did_you_mean
from correlate.core.section import Section

S = TypeVar("S", bound=Section)


def validate(schema: type[S], place: Place) -> S:
    """Return the section at `place`. Of several faults, an unknown key is reported, as it causes others."""
    try:
        return schema.model_validate(_plain(place.content, yaml_codec().representer))
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
        raise _explain(min(errors, key=lambda error: error["type"] != "unknown_key"), place) from None


class _Spelt(float):
    """A number that keeps its spelling where a name is wanted: the node 1.10 is not 1.1, nor is 010 the node 10."""

    text = ""

    def __str__(self) -> str:
        return self.text


def _plain(content: Any, representer: Any, composed: bool = True) -> Any:
    """Convert to plain data with text in composed Unicode, as tables have it, except for a command's words."""
    if isinstance(content, dict):
        return {str(key): _plain(value, representer, key != "command") for key, value in content.items()}
    if isinstance(content, list):
        return [_plain(value, representer, composed) for value in content]
    if isinstance(content, str):
        return normalize("NFC", str(content)) if composed else str(content)
    if isinstance(content, ScalarBoolean):
        return bool(content)
    if isinstance(content, int) and abs(content) > 1e300:
        return math.inf
    if isinstance(content, ScalarFloat | ScalarInt) and abs(content) < 2**53:
        number = _Spelt(content)
        number.text = str(representer.represent_data(content).value)
        return number
    return content


def _explain(error: ErrorDetails, place: Place) -> InputError:
    keys = []
    for key in error["loc"]:
        if (inner := place / key) is not place:
            place = inner
            keys.append(key if isinstance(key, str) else _entry(inner.content))
    where = ".".join(filter(None, keys)) + ": " if any(keys) and not place.keyed else ""
    if error["type"] == "unknown_key":
        return (place / str(error["ctx"]["key"])).error(where + error["msg"])
    if place.content is None and keys and (hint := slip_hint(str(keys[-1]))):
        return place.error(f"{where}this needs a value{hint}")
    if error["type"] == "missing":
        if keys and keys[-1] == error["loc"][-1]:
            return place.error(f"{where}this needs a value")
        return place.error(f"{where}the key '{error['loc'][-1]}' is missing")
    return place.error(where + (str(error["ctx"]["error"]) if error["type"] == "value_error" else _wanted(error)))


def _entry(content: Any) -> str:
    """Return the name of an entry of a list, if it has one."""
    name = content.get("name") if isinstance(content, dict) else None
    return str(name) if isinstance(name, str | int | float) else ""


def _wanted(error: ErrorDetails) -> str:
    kind, given = error["type"], error["input"]
    wanted = "should have keys, like {key: value}" if kind in ("model_type", "dict_type") else error["msg"]
    wanted = re.sub(r"^Input |, unable to .*| after validation", "", wanted)
    if isinstance(given, dict | list) or given is None:
        return wanted
    hint = "; if it is text, put it in quotes" if kind == "string_type" else ""
    if kind == "literal_error":
        hint = did_you_mean(str(given), re.findall("'([^']*)'", error["ctx"]["expected"]))
    return f"{wanted}, not '{textwrap.shorten(str(given)[:200], 80)}'{hint}"
