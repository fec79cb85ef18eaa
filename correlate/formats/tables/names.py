"""Column names: the units written in them, and finding one despite case, spaces and unit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from correlate.core.errors import InputError
from correlate.core.units import SECONDS

#: The degree sign, what people type for it, and what a wrong code page makes of it.
_DEGREE = r"(?:â?°|[*'`^?¡ø∞\u309a\ufffd]|ï¿1\u20442|deg(?:ree)?s?|grad(?:os)?)"
_TEMPERATURES = {
    "degC": re.compile(rf"({_DEGREE}|o)?(c|cel[sc]ius|centigrade)|°\u0441|c°"),
    "K": re.compile(r"(â?°|deg(ree)?s?)?(k|kelvins?)"),
    "degF": re.compile(rf"({_DEGREE}|o)?(f|fah?renheit)|f°"),
}
# Within a name, a unit stands in brackets or is spelt beyond doubt. After a number it belongs to that number.
_INNER = re.compile(
    r"[(\[][^()\[\]]{1,20}[)\]]|(?<!\d)(?<!\d )"
    rf"(?:(?:(?<![a-z])|(?=°)){_DEGREE}[ ._]?[cf]|(?<![a-z])(?:deg_?k|cel[sc]ius|fah?renheit|kelvin))(?![a-z/])",
    re.IGNORECASE,
)
_JOINED = re.compile(r"(.*temp(?:erature?)?\d*)_?(?:in)?([cfk])(?:_(\w+))?", re.IGNORECASE)
_SIMPLE = (
    r"([kmμunh]?(w|v|a|j|pa|bar|torr|hz|ohms?|ω|m|g|s)|[va][ad]c|watts?|volts?|amps?|rpm|psi|%|%rh|utc|lux|ppm|dbm)"
)
_FACTOR = rf"({_SIMPLE}|{'|'.join(SECONDS)}|(°|deg)?[ckf])(\^?-?\d)?"
_OTHER = re.compile(rf"{_FACTOR}([/*·]\(?({_FACTOR}){{1,2}}\)?){{0,3}}")
_TIME_PATTERN = re.compile(r"(yy|mm|dd|h?h)+([-:/. t]+(yy|mm|dd|hh|ss|[0f])+)+s?")
_BRACKETED = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_SEPARATOR = re.compile(r"\s+in\s+|\s*[/,]\s*|[\s_]+|(?=°)")
_THERMOMETER = re.compile(r"temp|^tc?[\s_]?\d*$|^t_", re.IGNORECASE)


def plain(text: str) -> str:
    """Normalise the full-width, composed and look-alike characters of a text."""
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()


@lru_cache(maxsize=1024)
def as_unit(text: str) -> str | None:
    """Return the unit that `text` spells, if it is one. Temperature units come as degC, K or degF."""
    text = plain(text)
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    squeezed = re.sub(r"[\s._]", "", text).lower()
    for unit, spelling in _TEMPERATURES.items():
        if spelling.fullmatch(squeezed):
            return unit
    return text if _OTHER.fullmatch(squeezed) or _TIME_PATTERN.fullmatch(text.lower()) else None


def split_unit(name: str) -> tuple[str, str | None]:
    """Split a name such as `T1 (°C)`, `T1 [K]`, `T1 deg. C` or `time_s` into its stem and its unit."""
    name = plain(name)
    if len(name) > 200:
        return name, None
    stem, unit = _final_unit(name)
    if unit is None or not as_unit(unit):
        before, inner, after = _inner_unit(name)
        if inner:
            return f"{before} {after}".strip() or name, inner
    return stem, unit


def _inner_unit(name: str) -> tuple[str, str | None, str]:
    """Find a temperature unit anywhere in a name, as in `101 (°F)- plate`, with the text to each side of it."""
    for found in _INNER.finditer(name):
        if (unit := as_unit(found[0]) or as_unit(found[0].strip("()[]").rpartition(",")[2])) in _TEMPERATURES:
            return name[: found.start()].strip(" ,_-:(["), unit, name[found.end() :].strip(" ,_-:")
    if joined := _JOINED.fullmatch(name):
        return joined[1], as_unit(joined[2]), joined[3] or ""
    return name, None, ""


def _final_unit(name: str) -> tuple[str, str | None]:
    if (found := _BRACKETED.fullmatch(name)) and found[1]:
        return found[1].rstrip("_"), as_unit(found[2] or found[3] or "") or found[3] or None
    for gap in _SEPARATOR.finditer(name):
        stem, suffix = name[: gap.start()], name[gap.end() :]
        if stem and (unit := as_unit(suffix)) and (len(suffix) > 1 or _letter_is_unit(stem, gap[0], suffix)):
            return stem, unit
    return name, None


def _letter_is_unit(stem: str, gap: str, letter: str) -> bool:
    """Tell whether a lone letter is a unit, as in `Temp_F` or `time_s`, and not a label, as in `Panel F`."""
    if gap.strip() in ("/", "in"):
        return True
    if as_unit(letter) in _TEMPERATURES:  # `T_f` has a subscript, as for a fluid, and `TC_K` a thermocouple's type.
        other = re.fullmatch(r"T\d* [fk]|(?i:tc[\s_]?\d* k)", f"{stem} {letter}")
        return bool(_THERMOMETER.search(stem)) and not other
    quantity = r"time|elapsed|^t$" if letter.lower() in SECONDS else "power|volt|curr"
    return bool(re.search(quantity, stem, re.IGNORECASE))


def header_units(names: list[str]) -> list[str | None]:
    """Return the unit in each name. Beside `Temp B` or `Temp E`, the letter of `Temp F` is no unit."""
    lettered = {name[:-1].lower() for name in names if re.search(r"(?i:[\s_]|temp)[BDEJbdej]$", name)}
    return [None if name[:-1].lower() in lettered else split_unit(name)[1] for name in names]


def fold(name: str) -> str:
    """Drop the case, spaces and underscores of a name, for comparison."""
    return re.sub(r"[\s_]", "", plain(name).casefold())


class NameIndex:
    """An index that finds a name exactly, then ignoring case, spaces and underscores, then ignoring a unit too."""

    def __init__(self, names: Iterable[str], path: Path) -> None:
        self._path = path
        self._matches: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        for name in names:
            stem, unit = split_unit(name)
            keys = ("exact", name), ("folded", fold(name)), ("stem", fold(stem)), (f"in {unit}", fold(stem))
            before, inner, after = _inner_unit(plain(name)[:200])
            parts = [("part", fold(part)) for part in (before, after) if inner and before and after]
            for key in (*keys, *parts):
                self._matches[key].append(name)

    def find(self, name: str) -> str | None:
        """Return the name as written in the file. Raises InputError if several fit equally well."""
        if len(self._matches.get(("exact", name), ())) == 1:
            return name
        stem, unit = split_unit(name)
        keys = [("exact", name), ("folded", fold(name)), ("stem", fold(name))]
        if unit:  # The same unit in another spelling, or in a row of its own.
            keys += [(f"in {unit}", fold(stem)), ("folded", fold(stem))]
        keys.append(("part", fold(name)))  # What stands to one side of the unit.
        found = next((self._matches[key] for key in keys if key in self._matches), [])
        if len(found) > 1:
            advice = "write the name in full" if len(set(found)) > 1 else "rename all but one"
            choices = " or ".join(f"'{choice}'" for choice in found[:6])
            raise InputError(f"'{name}' fits {len(found)} columns, {choices}; {advice}", self._path)
        return found[0] if found else None
