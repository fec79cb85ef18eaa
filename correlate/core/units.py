"""Temperature units and durations as users write them."""

import re
from functools import lru_cache
from typing import Literal, TypeAlias

TemperatureUnit: TypeAlias = Literal["degC", "K", "degF"]

#: kelvin = slope * value + offset
KELVIN: dict[str, tuple[float, float]] = {
    "K": (1.0, 0.0),
    "degC": (1.0, 273.15),
    "degF": (5 / 9, 459.67 * 5 / 9),
}

#: Ends the message about a temperature below absolute zero, in a campaign of each unit.
ABSOLUTE_ZERO_HINT = {"K": "; if it is in degC, add 273.15 or set `temperature_unit: degC`", "degC": "", "degF": ""}

SECONDS: dict[str, float] = {
    name: seconds
    for seconds, names in {
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for name in names.split()
}

#: Further units in which a file may give a time.
_LOGGED_SECONDS = SECONDS | {
    name: seconds
    for seconds, names in {
        1e-9: "ns nanosecond nanoseconds",
        1e-6: "us \u03bcs micros microsecond microseconds",
        1e-3: "millis",
        1.0: "sekunden sek secondes segundos",
        60.0: "minuten minutos",
        3600.0: "std stunden heures horas",
        86400.0: "jd mjd",
    }.items()
    for name in names.split()
}

_WITH_UNIT = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)")
_CLOCK = re.compile(r"([-+]?)(\d+):([0-5]\d):([0-5]\d(?:\.\d*)?)")


def conversion(source: str, target: str) -> tuple[float, float]:
    """Return the slope and offset that turn a temperature in the `source` unit into one in the `target` unit."""
    (slope_in, offset_in), (slope_out, offset_out) = KELVIN[source], KELVIN[target]
    return slope_in / slope_out, (offset_in - offset_out) / slope_out


def seconds_in(unit: str | None) -> float | None:
    """Return the seconds in a unit of time as a file may spell it, such as `Hours` or `Std.`, or None if it is none."""
    return _LOGGED_SECONDS.get((unit or "").casefold().strip(". "))


def time_unit(duration: float) -> tuple[str, float]:
    """Return the name and the size in seconds of the unit in which a duration reads best."""
    units = (("d", 86400.0, 10), ("h", 3600.0, 3), ("min", 60.0, 20))
    return next(((name, size) for name, size, least in units if duration >= least * size), ("s", 1.0))


def report_time_unit(durations: list[float]) -> tuple[str, float]:
    """Return the one unit for several durations, which suits the geometric mean of the shortest and the longest."""
    return time_unit((min(durations, default=0.0) * max(durations, default=0.0)) ** 0.5)


def seconds(duration: float | str) -> float:
    """Return a duration in seconds, from a number of seconds, `21.5 h` or `01:30:00`."""
    if not isinstance(duration, str):
        return float(duration)
    text = duration.strip().lower()
    if clock := _CLOCK.fullmatch(text):
        total = 3600 * int(clock[2]) + 60 * int(clock[3]) + float(clock[4])
        return -total if clock[1] == "-" else total
    if (found := _WITH_UNIT.fullmatch(text)) and (found[2] or "s") in SECONDS:
        return float(found[1]) * SECONDS[found[2] or "s"]
    raise ValueError(f"'{duration}' is not a duration; write it like 90 s, 30 min, 21.5 h, 2 d or 01:30:00")


_INCH, _FOOT, _POUND, _GALLON = 0.0254, 0.3048, 0.45359237, 3.785411784e-3
_POUND_FORCE = 9.80665 * _POUND
_LITRES = {"L": 1e-3, "l": 1e-3, "mL": 1e-6, "ml": 1e-6, "gal": _GALLON}


def _per_time(amounts: dict[str, float]) -> dict[str, float]:
    return {f"{unit}/{time}": size / SECONDS[time] for unit, size in amounts.items() for time in ("s", "min", "h")}


#: For each SI unit, the others that a table's header or a value may give, and their size in it.
_MULTIPLES: dict[str, dict[str, float]] = {
    "W": {"mW": 1e-3, "kW": 1e3},
    "W/K": {"mW/K": 1e-3, "kW/K": 1e3},
    "J/K": {"kJ/K": 1e3, "Ws/K": 1.0, "Wh/K": 3600.0},
    "m": {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "mil": _INCH / 1e3, "in": _INCH, "ft": _FOOT},
    "m2": {"cm2": 1e-4, "mm2": 1e-6, "in2": _INCH**2, "ft2": _FOOT**2},
    "m3": _LITRES | {"cm3": 1e-6, "in3": _INCH**3},
    "Pa": {"hPa": 1e2, "kPa": 1e3, "MPa": 1e6, "mbar": 1e2, "bar": 1e5, "bara": 1e5, "atm": 101325.0}
    | dict.fromkeys(("psi", "psia"), 6894.757293168)
    | {"Torr": 101325 / 760, "GPa": 1e9},
    "kg": {"g": 1e-3, "lb": _POUND},
    "kg/s": _per_time({"kg": 1.0, "g": 1e-3, "mg": 1e-6, "lb": _POUND}),
    "m3/s": _per_time({"m3": 1.0} | _LITRES) | {"gpm": _GALLON / 60},
    "kg/m3": dict.fromkeys(("g/cm3", "g/mL", "g/ml", "kg/L", "kg/l"), 1e3) | {"lb/ft3": _POUND / _FOOT**3},
    "kg/mol": {"g/mol": 1e-3, "kg/kmol": 1e-3},
    "J/kg": {"kJ/kg": 1e3, "J/g": 1e3},
    "J/kg/K": {"kJ/kg/K": 1e3, "J/g/K": 1e3},
    "W/m/K": {"mW/m/K": 1e-3},
    "W/m2/K": {"kW/m2/K": 1e3},
    "Pa s": {"mPa s": 1e-3, "uPa s": 1e-6, "cP": 1e-3, "kg/m/s": 1.0},
    "N/m": {"mN/m": 1e-3},
    "N": {"kN": 1e3, "lbf": _POUND_FORCE},
    "N m": {"N cm": 1e-2, "N mm": 1e-3} | dict.fromkeys(("lbf in", "in lbf"), _POUND_FORCE * _INCH),
    "s": {"min": 60.0, "h": 3600.0},
    "V": {"mV": 1e-3, "kV": 1e3},
    "A": {"mA": 1e-3},
    "J": {"kJ": 1e3, "Wh": 3600.0},
    "K": {"degC": 1.0, "degF": 5 / 9, "mK": 1e-3},  # differences
    "1": {"%": 0.01, "-": 1.0},
}
#: The units of gauge pressure, each with that of absolute pressure.
GAUGE = {"barg": "bar", "mbarg": "mbar", "kPag": "kPa", "psig": "psi"}
_SPELLINGS = str.maketrans({"\u00b2": "2", "\u00b3": "3", "\u00b5": "u", "\u03bc": "u"})


def _folded(unit: str) -> str:
    """Spell a unit so that J/(kg K), J/kg/K and J/kg.degC are one."""
    above, mark, below = re.sub(r"[\s()*^.\u00b7]", "", unit.translate(_SPELLINGS)).partition("/")
    return above + mark + re.sub(r"(\u00b0|deg)?C$", "K", re.sub(r"/|-(?!\d)", "", below))


def units_like(wanted: str) -> dict[str, float]:
    """Return the SI unit `wanted` and the others that measure the same, with their sizes in it."""
    return {wanted: 1.0, **_MULTIPLES.get(wanted, {})}


@lru_cache(maxsize=1024)
def to_si(unit: str | None, wanted: str) -> float | None:
    """Return the factor from a unit to the SI unit `wanted`, or None if it is no such unit."""
    return {_folded(name): size for name, size in units_like(wanted).items()}.get(_folded(unit or wanted))


def multiple(source: str, target: str) -> float | None:
    """Return the factor from one unit to another, or None if they are not known to measure the same."""
    if source == target:
        return 1.0
    sizes = ((to_si(source, base), to_si(target, base)) for base in _MULTIPLES)
    return next((a / b for a, b in sizes if a and b), None)


def is_prefixed(unit: str | None) -> bool:
    """Tell whether it is a multiple such as mA or kW, which taken for the SI unit would be wrong a thousandfold."""
    return bool(re.match(r"[km\u00b5\u03bcu][WVAJ]|[ckm]m", unit or ""))


def bracketed(header: str) -> str | None:
    """Return what stands in brackets at the end of a column's name, whether or not it is a known unit."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", header)
    return found[1].strip() if found else None
