"""Opening the result.json of this or any earlier release, as plain content. Nothing else parses one."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from correlate.core.errors import InputError, refuse_newer
from correlate.core.paths import permitted
from correlate.formats.files import is_file
from correlate.formats.tables import decode

#: Of result.json. Keys may be added without raising it.
FORMAT = 1
FILE = "result.json"

_DEGREES = re.compile(
    r"[\u00b0\u2103\u2109]|deg|kelvin|celsius|centigrade|fahrenheit|(?<![a-z])(m?K|[CFR])(?![a-z])", re.I
)
#: Conductances, capacities and their like are SI in every campaign.
_ALWAYS_SI = re.compile(r"[^F\u2109]*[WJ][^F\u2109]*")


def result_path(path: str | os.PathLike[str]) -> Path:
    """Return the path of a result.json, for which a fit's folder may stand."""
    return Path(path) / FILE if os.path.isdir(permitted(Path(path))) else Path(path)  # noqa: PTH112


def read_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the content in today's format. This is where an earlier format will be brought up to date."""
    file = result_path(path)
    if file.name == FILE and not is_file(file):  # the similar name of an analysis's file would be a false lead
        raise InputError("no such file; give the folder in which a fit was saved", file)
    try:
        content = json.loads(decode(file)[0])
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError("this is not valid JSON", file, getattr(error, "lineno", None)) from None
    if isinstance(content, dict) and type(content.get("format")) is int:
        refuse_newer(content["format"], FORMAT, file)
        if content["format"] > 0 and isinstance(content.get("parameters"), dict):
            return content
    raise InputError("this is not the result.json of a fit", file)


def require_same_unit(content: Mapping[str, Any], unit: str, used: Mapping[str, str], path: Path | None) -> None:
    """Refuse values from a result in another temperature unit, unless their own units show that they cannot change.

    `used` has the unit that the campaign states for each, or "". Nothing is converted, since `degC` may stand for
    a temperature or for a difference.
    """
    if (other := content.get("temperature_unit", unit)) == unit:
        return
    stated = {name: [u for u in (own, content["parameters"][name].get("unit")) if u] for name, own in used.items()}
    if doubted := [name for name, units in stated.items() if not units or any(map(_follows_temperature, units))]:
        raise InputError(
            f"this result is in {other} and the campaign in {unit}, and these parameters may be temperatures, which "
            f"are not converted: {', '.join(doubted)}. Use one `temperature_unit` for both or, where a parameter is "
            "no temperature, state its `unit`, such as W/K or '-'",
            path,
        )


def _follows_temperature(unit: str) -> bool:
    return bool(_DEGREES.search(unit)) and not _ALWAYS_SI.fullmatch(unit)
