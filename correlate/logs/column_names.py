"""What the name of a log's column says that it holds: the time, a part of the time, or a temperature."""

import re

from correlate.core.units import KELVIN, to_si
from correlate.formats.tables.names import plain, split_unit

_TIME = re.compile(
    r"(elapsed|unix|epoch|rel(ative)?|abs(olute)?|test|run|up|local|utc|sample|log)?"
    r"(time|date|date(and)?time|timedate|(date|time)?stamp|zeit|temps)(utc|local|gmt)?|elapsed|xvalue|millis|epoch|createdat"
    r"|datum|uhrzeit|zeitstempel|datum(uhr)?zeit|fecha|hora|fechahora|tiempo|tempo|heure|dateheure|czas|čas|tijd|tid|aika"
    r"|время|дата|时间|時間|時刻|日時|日付|日期|日付時間|시간|날짜"
)
_PARTS = {
    "year": "year yr yy yyyy jahr année annee año ano 年",
    "month": "month mon mo monat mois mes 月",
    "day": "day dd dy tag jour día dia 日",
    "day of year": "doy dayofyear jday julianday",
    "hour": "hour hours hr hh hhmm stunde heure hora 時",
    "minute": "minute minutes min mins mm mn mi minuto 分",
    "second": "second seconds sec secs ss sekunde seconde segundo 秒",
    "millisecond": "ms msec millisec millisecond milliseconds",
    "fraction": "fractionalseconds fraction subseconds",
}
_PART_OF = {word: part for part, words in _PARTS.items() for word in words.split()}
_THERMOMETER = re.compile(r"(?i:(?<!at)temp|thermo|rtd|ntc|pt_?100)|(?<![A-Za-z])(?i:t[chs]?)[\s_]?\d|^T([\s_A-Z]|$)")
_COMMANDED = re.compile(r"set(?![a-z])|setp|target|command|(?<![a-z])(sp|cmd)(?![a-z])|soll|alarm|limit", re.I)
_OTHER = re.compile(
    r"pow|watt|volt|curr|amp|press|heater|duty|flux|load|state|status|mode|scan|index|count|time|date|humid|fault"
    r"|thermostat|pwm|relay|switch"
    r"|^[qpuiv]([\d_]|$)|^(#|no\.?|number|record)$|(^|[\s_])id$",
    re.IGNORECASE,
)
_ENDS_AS_TEMPERATURE = re.compile(r"temp(erature?)?[\s_]?\d*$", re.IGNORECASE)


def _bare(name: str) -> str:
    """Reduce a name to its letters and digits, without its unit, its time zone and the number of a repeat."""
    stem = re.sub(r"(?<=\w)[ ,(]+(GMT|UTC).*| #\d+$", "", split_unit(plain(name))[0])
    return re.sub(r"[\W_]", "", stem).casefold()


def is_time_name(name: str) -> bool:
    """Tell whether a name says no more than that the column is the time."""
    return 0 < len(name) < 80 and bool(_TIME.fullmatch(_bare(name)))


def time_part(name: str) -> str | None:
    """Say which part of a date or time a column is named for, such as `month` or `second`."""
    return "month" if name == "MM" else _PART_OF.get(_bare(name))


def is_commanded(name: str) -> bool:
    """Tell whether a column is named as a set-point or a limit, which is not measured."""
    return bool(_COMMANDED.search(name))


def may_be_temperature(name: str, unit: str | None) -> bool:
    """Tell whether nothing in a column's name or unit speaks against a measured temperature."""
    other = _OTHER.search(name) and not _ENDS_AS_TEMPERATURE.search(name) and name != "state"  # Home Assistant's
    return not is_commanded(name) and (unit in KELVIN or not (unit or other))


def is_temperature(name: str, unit: str | None) -> bool:
    """Tell whether a column has the unit or the name of a measured temperature."""
    return may_be_temperature(name, unit) and (unit in KELVIN or bool(_THERMOMETER.search(name)))


def is_pressure_or_flow(name: str, unit: str | None) -> bool:
    """Tell whether a column has the unit or, failing any, the name of a measured pressure or flow of fluid."""
    if is_commanded(name):
        return False
    if unit:
        return unit in ("barg", "psig") or any(to_si(unit, si) for si in ("Pa", "kg/s", "m3/s"))
    return bool(re.search(r"pressure|druck|mass.?flow|flow.?rate", name, re.IGNORECASE))
