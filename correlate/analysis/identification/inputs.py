"""The heat inputs and boundary temperatures that the user names, and what the log's other columns suggest."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from correlate.campaign.checks import ROOM
from correlate.campaign.drafting.draft import identifier
from correlate.campaign.drafting.from_log import column_text
from correlate.core.errors import InputError, suggestion
from correlate.core.findings import Finding, Findings
from correlate.core.units import KELVIN, conversion, to_si
from correlate.formats.tables.names import split_unit
from correlate.logs.column_names import may_be_temperature
from correlate.logs.log import Channel, Log, channels, thermometers
from solver import ModelError
from solver.arrays import Floats
from solver.expressions.curve import Curve
from solver.expressions.operators import Op
from solver.expressions.parse import NUMBER, parse
from solver.expressions.scope import PREDEFINED, bind
from solver.expressions.tape import evaluate
from solver.expressions.tree import STATEFUL, TIME, Expr, lookup, mask, names, rewrite

#: The most heat inputs and boundaries together. Each is tried on every node.
MAX_INPUTS = 24

_NAMED = re.compile(r"\s*([^\W\d]\w*)\s*=(?!=)(.*)", re.DOTALL)
_CONSTANT = re.compile(rf"([-+]?{NUMBER})\s*([mk]?W|K|(?:°|deg\.?\s*)?[CF])?")
_CALLED = r"""column\(\s*(?:"[^"]*"|'[^']*'|[^()"']*)\s*\)"""
_PREFIXED = re.compile(r"([kmµμu])[WVA]")
WATTS = re.compile(r"[kmµμu]?W")
_ELECTRICAL = re.compile(r"[kmµμu]?[WVA]")
_PREFIXES = {"k": 1e3, "m": 1e-3}


@dataclass(frozen=True)
class Input:
    """A heat input in W, or a boundary's temperature in the campaign's unit, with the columns that it reads.

    `name` is its name among a case's inputs, `text` its expression there, and `node` the name of a boundary.
    """

    name: str
    text: str
    columns: tuple[str, ...]
    node: str = ""
    #: Whether it was written as a number without a unit.
    is_bare_number: bool = False

    def sampled(self, log: Log, channels: Mapping[str, Channel], time: Floats) -> Floats:
        """Evaluate it at these times, from the samples of its columns."""

        def meaning(part: Expr) -> Expr | None:
            if part.op not in (Op.COLUMN, Op.SYMBOL) or (part.op is Op.SYMBOL and part.payload in PREDEFINED):
                return None
            channel = channels[log.find(part.payload) or ""]
            return lookup(Curve(channel.time, channel.values, channel.hold), TIME)

        expression = bind(rewrite([parse(self.text)], meaning, mask(Op.COLUMN, Op.SYMBOL)), {})[0]
        with np.errstate(all="ignore"):
            values = np.broadcast_to(evaluate(expression, time), time.shape)
        if not np.isfinite(values).all():
            raise InputError(f"'{self.text}' is undefined at {time[~np.isfinite(values)][0]:g} s", log.paths[0])
        return values


def read_inputs(
    log: Log, power: Collection[str], boundary: Collection[str], taken: Collection[str], notes: Findings
) -> tuple[list[Input], list[Input]]:
    """Read the expressions of the heat inputs and the boundaries, and give each a name that is not `taken`."""
    if (count := len(power) + len(boundary)) > MAX_INPUTS:
        raise InputError(
            f"there are {count} heat inputs and boundaries, and a network is found for {MAX_INPUTS} at most"
        )
    read: list[tuple[bool, Input]] = []
    for is_power, written in [*((True, text) for text in power), *((False, text) for text in boundary)]:
        named = None if log.find(written.strip()) else _NAMED.fullmatch(written)
        given, text = (named[1], named[2]) if named else ("", written)
        is_bare = bool(not is_power and (constant := _constant_in(text)) and not constant[2])
        text, columns = _expression(log, text.strip(), is_power, notes)
        if any(text == other.text and is_power == kind for kind, other in read) and (columns or not is_power):
            raise InputError(f"'{text}' is given twice; one input may reach several nodes, so give it once")
        read.append((is_power, Input(given, text, columns, "", is_bare)))
    found: list[Input] = []
    for is_power, one in read:
        used = [*taken, *(name for other in found for name in (other.name, other.node))]
        shared = {column for _, other in read if other is not one for column in other.columns}
        wanted, node = (_power_name(one, len(found)), "") if is_power else _boundary_names(one, used)
        name = _unused(wanted, used, log, set(one.columns) - shared if one.name else ())
        if one.name and one.name not in (name, node):
            notes.warn("renamed_input", f"the name '{one.name}' is already in use, so that input is named '{name}'")
        found.append(replace(one, name=name, node=node))
    return [one for one in found if not one.node], [one for one in found if one.node]


def _power_name(one: Input, position: int) -> str:
    stem = _stem(one.columns)
    return one.name or (f"p_{stem}" if stem else f"power_{position + 1}")


def _boundary_names(one: Input, taken: Collection[str]) -> tuple[str, str]:
    """Return the names of a boundary's input and of its node. A given name such as t_wall is that of the input."""
    if one.name[:2] in ("t_", "T_") and one.name[2:]:
        return one.name, identifier(one.name[2:], taken)
    node = identifier(one.name or _stem(one.columns) or "sink", taken)
    return f"t_{node}", node


def _unused(wanted: str, taken: Collection[str], log: Log, own: Collection[str]) -> str:
    """Return a name that hides no column, except one of its `own`, which no other input reads."""
    name = identifier(wanted, taken)
    with suppress(InputError):  # it fits several
        if not (column := log.find(name)) or column in own:
            return name
    return identifier(f"{name}_input", taken)


def _stem(columns: tuple[str, ...]) -> str:
    """Name an input after its column, or after what the names of its columns begin with."""
    letters = zip(*(split_unit(column)[0] for column in columns), strict=False)
    common = "".join(same[0] for same in takewhile(lambda own: len(set(own)) == 1, letters)).strip(" _-.(")
    return common if len(common) > 1 or len(columns) == 1 else ""


def _constant_in(text: str) -> re.Match[str] | None:
    return _CONSTANT.fullmatch(text.strip().replace("\u2212", "-"))


def _expression(log: Log, text: str, is_power: bool, notes: Findings) -> tuple[str, tuple[str, ...]]:
    """Return the expression as a campaign reads it, and its columns."""
    if constant := _constant_in(text):
        return _constant(log, float(constant[1].lower().replace("d", "e")), constant[2], text, is_power), ()
    text = _quoted(log, text)
    try:
        parsed = parse(text)
    except ModelError as error:
        raise InputError(f"{error}{suggestion(text, log.columns)}") from None
    if calls := names([parsed], Op.CALL):
        raise InputError(f"there is no function '{calls[0]}'{suggestion(text, log.columns)}")
    if parsed.uses & (STATEFUL | mask(Op.TEMPERATURE)) or "T" in names([parsed]):
        raise InputError(f"'{text}' reads the model, and an input may only read the log's columns and the time")
    read = [*(name for name in names([parsed]) if name not in PREDEFINED), *names([parsed], Op.COLUMN)]
    for name in (name for name in read if not log.find(name)):
        raise InputError(f"there is no column '{name}'{suggestion(name, log.columns)}", log.paths[0])
    columns = tuple(dict.fromkeys(log.find(name) or "" for name in read))
    if _is_product(parsed):
        factors = [factor.payload for factor in _factors(parsed) if factor.payload in read]
        _check_units(log, text, [log.channel(name, None).unit or "" for name in factors], is_power, notes)
    return (_in_watts(log, text, parsed, read, notes) if is_power else text), columns


def _check_units(log: Log, text: str, units: list[str], is_power: bool, notes: Findings) -> None:
    """Refuse a temperature for a power and the reverse, and doubt a power whose columns' `units` do not make W."""
    if not units or not all(units):
        return
    if not units[1:] and (units[0] in KELVIN if is_power else _ELECTRICAL.fullmatch(units[0])):
        wanted = "power" if is_power else "boundary's temperature"
        raise InputError(f"'{text}' is in {units[0]}, so it is not a {wanted}", log.paths[0])
    plain = sorted(unit[-1] if _ELECTRICAL.fullmatch(unit) else unit for unit in units)
    if is_power and plain not in (["W"], ["A", "V"]):
        cause = f"'{text}' is in {' times '.join(units)}, and is taken to be in W"
        notes.warn("not_in_watts", f"{cause}. If it is the first input, all values are off by the missing factor")


def _constant(log: Log, value: float, unit: str | None, text: str, is_power: bool) -> str:
    if unit is None and (column := log.find(text)):
        either = f"{text} {'W' if is_power else log.usual_unit}"
        raise InputError(f"'{text}' is a number and a column; write '{either}', or {column_text(column)}")
    if unit and is_power != unit.endswith("W"):
        raise InputError(f"'{text}' is not a {'power' if is_power else 'temperature'}")
    if is_power:
        return f"{value * (to_si(unit, 'W') or 1):.12g}"
    stated = log.usual_unit if unit is None else "K" if unit == "K" else f"deg{unit[-1]}"
    if KELVIN[stated][0] * value + KELVIN[stated][1] < 0:
        raise InputError(f"{value:g} {stated} is below absolute zero")
    slope, offset = conversion(stated, log.usual_unit)
    return f"{slope * value + offset:.12g}"


def _quoted(log: Log, text: str) -> str:
    """Put `column()` round the names that would not be read as columns, such as those with spaces or units."""
    if not re.fullmatch(r"[^\W\d]\w*", text) and (whole := log.find(text)) and not re.search(r"[*/]", text):
        return column_text(whole)
    spellings = {spelt for column in log.columns for spelt in (column, split_unit(column)[0])}
    awkward = [s for s in spellings if s and (not s.isidentifier() or s == "T") and not _CONSTANT.fullmatch(s)]
    if not awkward:
        return text
    listed = "|".join(map(re.escape, sorted(awkward, key=len, reverse=True)))
    pattern = rf"""({_CALLED})|(["'`]?)(?<![\w.])({listed})(?!\w)\2"""
    return re.sub(pattern, lambda found: found[1] or column_text(log.find(found[3]) or found[3]), text)


def _in_watts(log: Log, text: str, parsed: Expr, read: list[str], notes: Findings) -> str:
    """Convert a product of columns in units such as mA or kW. Where the user writes a factor, that is left to them."""
    units = [log.channel(name, log.usual_unit).unit or "" for name in read]
    if not (prefixed := [unit for unit in units if _PREFIXED.fullmatch(unit)]):
        return text
    if parsed.op is Op.GREATER:
        return text
    if not _is_product(parsed) or len(_factors(parsed)) != len(read):
        notes.warn("prefixed_unit", f"'{text}' reads {' and '.join(prefixed)} unconverted, and is taken to be in W")
        return text
    factor = float(np.prod([_PREFIXES.get(unit[0], 1e-6) for unit in prefixed]))
    notes.warn("converted_unit", f"'{text}' reads {' and '.join(prefixed)}, so it is multiplied by {factor:g}")
    return f"{factor:g} * {text}"


def _factors(expression: Expr) -> list[Expr]:
    is_product = expression.op is Op.MULTIPLY
    return [factor for part in expression.args for factor in _factors(part)] if is_product else [expression]


def _is_product(expression: Expr) -> bool:
    return all(factor.op in (Op.SYMBOL, Op.COLUMN) for factor in _factors(expression))


def input_channels(log: Log, inputs: Collection[Input], hold: Collection[str] = ()) -> dict[str, Channel]:
    """Read the columns of these inputs as a campaign would, in which those in `hold` keep each value."""
    channels = {}
    for one in inputs:
        is_whole = len(one.columns) == 1 and parse(one.text).op in (Op.SYMBOL, Op.COLUMN)
        for column in one.columns:
            channel = log.channel(column, log.usual_unit, thermometer=(is_whole or None) if one.node else False)
            if not channel.time.size:
                raise InputError(f"the input column '{column}' has no values", log.paths[0])
            channels[column] = replace(channel, hold=channel.hold or column in hold)
    return channels


MAX_NAMED = 8


def likely_unit(log: Log) -> str:
    """Return the unit that all temperatures state, or K if those that state none begin at an everyday one in K."""
    read = [channel for channel in thermometers(channels(log)) if channel.values.size]
    if bare := [channel.values[0] for channel in read if not channel.unit]:
        return "K" if ROOM[0] < np.median(bare) < ROOM[1] else "degC"
    stated = {log.channel(channel.name, None).unit or "degC" for channel in read}
    return stated.pop() if len(stated) == 1 else "degC"


def assumed_unit(log: Log, sensors: Collection[str], inputs: Collection[Input]) -> Iterator[Finding]:
    """Name the temperatures that state no unit, and so have been given the one that was guessed for the log."""
    boundaries = [one for one in inputs if one.node]
    columns = [*sensors, *(column for one in boundaries for column in one.columns)]
    bare = [one.text for one in boundaries if one.is_bare_number]
    if bare := [*bare, *(column for column in columns if not log.channel(column, None).unit)]:
        text = f"a temperature without a unit is taken to be in {log.usual_unit}: {_listed(bare)}"
        yield Finding("unit_assumed", f"{text}. If that is wrong, write the unit, or give --temperature-unit")


def left_aside(log: Log, inputs: Collection[Input], temperatures: Collection[str] | None) -> Iterator[Finding]:
    """Name the columns that may be a forgotten heat input or, unless the sensors were named, a further sensor.

    `temperatures` are the columns that are known to be such, or None if the user has named the sensors.
    """
    used = {*(column for one in inputs for column in one.columns), *(temperatures or ())}
    unused = [c for c in channels(log) if c.name not in used and c.values.size and np.ptp(c.values)]
    if all(one.node for one in inputs):
        others = [channel.name for channel in unused if channel.unit != "degC"]
        text = "no heat input is given, so capacities and couplings are right only in ratio"
        yield Finding("no_heat_input", text + f". --power may use {_listed(others)}" * bool(others))
    elif powers := [channel.name for channel in unused if WATTS.fullmatch(channel.unit or "")]:
        yield Finding("unused_power", f"no input reads {_listed(powers)}. If that heats the hardware, add a --power")
    doubtful = [c.name for c in unused if not c.hold and may_be_temperature(c.name, c.unit)]
    if doubtful and temperatures is not None:
        text = f"neither name nor unit shows a temperature in {_listed(doubtful)}"
        yield Finding("unknown_column", f"{text}, so that is left out. To have it explained, name all with --sensor")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if names[MAX_NAMED:] else ""
    return ", ".join(f"'{name}'" for name in names[:MAX_NAMED]) + more
