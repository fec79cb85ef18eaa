"""Logs that are not tables, made into tables: lines printed by a program, and JSON.

A printed line is taken apart into a time stamp and numbers, each with the label before it and the unit after it.
Lines that differ only in their digits are alike, so each such shape is analysed once.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from correlate.core.errors import InputError
from correlate.core.wording import on_lines
from correlate.formats.tables.cells import Texts
from correlate.formats.tables.dialect import SHIELD
from correlate.formats.tables.grid import Grid
from correlate.formats.tables.names import as_unit, header_units
from correlate.formats.tables.options import TableOptions
from correlate.formats.tables.source import Source
from correlate.formats.tables.table import Table
from correlate.logs.column_names import is_time_name
from solver.arrays import Ints

#: The first label of the line, the value's own label, and how often that has occurred before in the record.
_Key: TypeAlias = tuple[str, str, int]

MAX_FIELDS = 1000
_MAX_LINE = 4000  # characters: a longer line is not a print
_TIME: _Key = ("", "time", 0)

_ZEROS = str.maketrans("123456789\t" + SHIELD, "0" * 9 + " ,")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    rf"(?<![\w.])(?:(?:date|day|datum)\W{{0,3}})?(?:\(?(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}}\)?,? +)?"
    rf"(0000([-/.])00?\2(?:00?)|00?([-/.])00?\3(?:0000|00)|00?[- ]{_MONTH}[- ,]+(?:0000|00(?!:))"
    rf"|00? {_MONTH}(?= +00?:)|{_MONTH} +00?(?:,? 0000)?)(?![0]|[.:]0)(?: +\((?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\))?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:(?i:time(?:stamp)?|zeit)\W{0,3}|T)?(?<!0)(?<!0:)(0{1,4}:00?(:00?(?:\.0+|,000(?=[ \]:]))?)?(?![.:]?0)"
    r"(?: ?(?i:[ap]m)\b)?(?:Z\b| ?[-+]00:?00\b(?!\.)| (?:UTC|GMT|[A-Z]{1,2}[SE]?[DSE]T)\b)?)( 0000\b(?!\.))?"
)
_VALUE = (
    r"(?:(?<![\w.#/])(?<!\w-)|(?<=[a-z])(?=[-+]?0+\.0+(?![0.]| ?[:=])))"
    r"(?:([-+]?(?:0+(?:{0}0+)?|\.0+)(?:e[-+]?0+)?)(?![0]|[-/.]0)|(nan|ovf|inf|on|off|true|false)\b)"
)
_SUFFIX = re.compile(r" ?[(\[]?([^\s\d,;|\"=:()\[\]{}]{1,10}(?: [CF]\b)?)[)\]]?(?![^\s,;|\"})\]]| ?[:=])")
_NUMBERS_A_THING = re.compile(r"(?<![a-z])(id|sensor|channel|ch|node|device|probe|address|addr|no)\W{0,3}$|\[$", re.I)
_NOISE = re.compile(r"\b(INFO|DEBUG|WARN(ING)?|ERROR|is)\b|\x1b\[[\d;]*\w|[\"{}]|->")


@dataclass(frozen=True, eq=False)
class _Shape:
    """Where the parts of a line are. Each field is the span of a label, the span of a value, and its unit."""

    date: slice | None
    clock: slice | None
    year: slice | None
    fields: list[tuple[tuple[slice, ...], slice, str]]
    #: The parts of labels that have digits, and so may differ between lines of this shape.
    numbered: list[slice]


@dataclass(frozen=True, eq=False)
class _Form:
    """The keys that a record has so far, and what each kind of line that has followed does to it."""

    keys: tuple[_Key, ...]
    steps: dict[object, "_Step"] = field(default_factory=dict)


@dataclass(frozen=True)
class _Step:
    """What lines of one shape add to a record: their values' keys, whether they start a new one, and its form then."""

    shape: _Shape
    keys: list[_Key]
    starts: bool
    form: _Form
    #: Whether a line above has the same labels under the same stamp.
    repeats: bool
    lines: list[int] = field(default_factory=list)


def printed_table(source: Source) -> Table | None:
    """Read printed lines as a table with a row for each record, or give None if they hold no series of values."""
    text = source.data.decode().replace("\t", " ").replace(SHIELD, ",")
    span = slice((source.options.first_line or 1) - 1, source.options.last_line)
    lines, masked = text.split("\n")[span], text.translate(_ZEROS).split("\n")[span]
    decimal = source.options.decimal or _decimal_mark(masked[:1000])
    known = {line: _shape(line, decimal) for line in dict.fromkeys(masked[:1000])}
    if decimal is None or sum(bool(known[line].fields) for line in masked[:1000]) < 2:
        return None
    known |= {line: _shape(line, decimal) for line in set(masked) - known.keys()}
    shapes = list(map(known.__getitem__, masked))
    starts, forms, steps = _records(lines, shapes, span.start + 1, source)
    keys, odd = _regular_keys(Counter(forms))
    if not set(keys) - {_TIME}:
        return None
    notes = ["read as printed lines, each value named by the words before it"]
    keys = _without_repeats(keys, steps, span.start + 1, source, notes)
    cells = _cells(lines, starts, steps, keys)
    skipped = np.flatnonzero([form in odd for form in forms])
    for record in skipped:
        cells[[keys.index(key) for key in odd[forms[record]] if key in keys], record] = ""
    kept = cells[int(keys[0] == _TIME) :].astype(bool).any(axis=0)
    if _TIME in forms[0].keys and all(_TIME not in step.keys for step in steps):
        cells[0] = _stamps(lines, shapes, starts, notes)
    if skipped.size:
        notes.append(f"skipped values that do not recur in {on_lines(starts[skipped] + span.start + 1, 'record')}")
    if any(count and label for _, label, count in keys):
        notes.append("values of one line that have the same label are numbered, as different channels")
    names = _names(keys, lines[: starts[kept.argmax()]])
    return _table(source, names, starts[kept] + span.start + 1, zip(*cells[:, kept], strict=True), decimal, notes)


def _decimal_mark(masked: list[str]) -> str | None:
    """Tell a decimal comma from one between values. In a bare `20,5` it may be either, which gives None."""
    lines = [_CLOCK.sub("", _DATE.sub("", line[:_MAX_LINE])) for line in dict.fromkeys(masked)]
    commas = [line for line in lines if "0,0" in line]
    if len(commas) <= sum("0.0" in line for line in lines) or any(re.search("0,0+,0|0\\.0", line) for line in commas):
        return "."
    return "," if any(re.search(r"[^\W\d]|0,0.*0,0", line) for line in commas) else None


def _shape(line: str, decimal: str | None) -> _Shape:
    if len(line) > _MAX_LINE:
        return _Shape(None, None, None, [], [])
    date = _DATE.search(line)
    blanked = _DATE.sub(lambda found: "\n" * len(found[0]), line)
    clocks = [found for found in _CLOCK.finditer(blanked) if found[2] or date]
    yearless = bool(date and re.fullmatch(r"\D+00?|00?\D+", date[1]))
    for found in clocks:
        end = found.end() if yearless else found.end(1)
        blanked = blanked[: found.start()] + "\n" * (end - found.start()) + blanked[end:]
    fields = list(_fields(blanked, decimal or "."))
    return _Shape(
        slice(*date.span(1)) if date else None,
        slice(*clocks[0].span(1)) if clocks else None,
        slice(*clocks[0].span(3)) if clocks and clocks[0][3] and yearless else None,
        fields,
        [piece for label, _, _ in fields for piece in label if "0" in line[piece]],
    )


def _fields(line: str, decimal: str) -> Iterator[tuple[tuple[slice, ...], slice, str]]:
    start = 0
    for found in re.finditer(_VALUE.format(re.escape(decimal)), line, re.IGNORECASE):
        before, after = line[start : found.start()], line[found.end() :]
        if found.start() < start or _is_label(found[0], before, after):
            continue
        suffix = _SUFFIX.match(after)
        unit = as_unit(suffix[1]) if suffix and (len(suffix[1]) > 1 or suffix[1] in "CFKVAW%cs") else None
        if not unit and re.match(r"\w", after) and not (suffix and decimal in found[0]):
            continue  # The start of a word, such as a serial number.
        pieces = (slice(start + piece.start(), start + piece.end()) for piece in re.finditer(r"[^\n]+", before))
        label = tuple(piece for piece in pieces if re.search(r"\w", line[piece]))
        yield label, slice(*found.span()), f" {unit}" if unit and found[1] else ""
        start = found.end() + (suffix.end() if suffix and (unit or after[0].isalpha()) else 0)


def _is_label(value: str, before: str, after: str) -> bool:
    """Tell whether what looks like a value is part of a label, as in `Sensor 1: 20.5` or `Logging on port A`."""
    if value.isalpha():
        return value.lower() in ("on", "off") and not (value.isupper() or before.rstrip().endswith((":", "=")))
    if not value.isdigit() or len(value) > 8:
        return False
    numbered = len(value) < 3 and re.search(r"[^\W\d] $", before) and re.match(r" +[-+]?0+[.,]0", after)
    return bool(numbered or re.match(r" ?[:=]| is\b", after) or _NUMBERS_A_THING.search(before[-20:]))


def _label(text: str) -> str:
    words = " ".join(_NOISE.sub(" ", text).split())
    return re.sub(r"^\W+|[^\w)\]%°]+$", "", words[-80:])


def _records(
    lines: list[str], shapes: list[_Shape], first: int, source: Source
) -> tuple[Ints, list[_Form], list[_Step]]:
    """Give the index of each record's first line, the form of each, and the steps in which lines add to them.

    A record starts at a stamp, or else where a label recurs.
    """
    counts = Counter(shapes)
    stamps = sum(count for shape, count in counts.items() if shape.clock)
    # Rare stamps are those of remarks, unless a scanner prints a line for each of many channels below one.
    kinds = {
        (shape, *[line[piece] for piece in shape.numbered]) for line, shape in zip(lines[:5000], shapes, strict=False)
    }
    stamped = stamps >= max(2, sum(count for shape, count in counts.items() if shape.fields) / max(50, 2 * len(kinds)))
    starts, forms, form = list[int](), list[_Form](), _Form(())
    known, labels = {form.keys: form}, set[_Key]()
    for at, (line, shape) in enumerate(zip(lines, shapes, strict=True)):
        if not ((stamped and shape.clock) or (shape.fields and (starts or not stamped))):
            continue
        kind = (shape, *[line[piece] for piece in shape.numbered]) if shape.numbered else shape
        if (step := form.steps.get(kind)) is None:
            keys = _keys(line, shape, stamped)
            recurs = not set(keys).isdisjoint(form.keys)
            new = bool(shape.clock) if stamped else recurs or not starts
            keys = _numbered_on([key[:2] for key in keys], form.keys) if recurs and not new else keys
            whole = (*((_TIME,) * stamped if new else form.keys), *keys)
            step = form.steps[kind] = _Step(shape, keys, new, known.setdefault(whole, _Form(whole)), recurs > new)
            labels.update(keys)
            if len(labels) > MAX_FIELDS:
                cause = f"this is neither a table nor printed lines with up to {MAX_FIELDS:,} different labels"
                raise InputError(f"{cause}; give the line of its column names as `header`", source.path, first + at)
        step.lines.append(at)
        form = step.form
        if step.starts:
            starts.append(at)
            forms.append(form)
        forms[-1] = form
    return np.array(starts, np.intp), forms, [step for form in known.values() for step in form.steps.values()]


def _cells(lines: list[str], starts: Ints, steps: list[_Step], keys: list[_Key]) -> Texts:
    """Cut the values out of the lines, with a row for each key and a column for each record."""
    cells, places = np.full((len(keys), len(starts)), "", object), {key: at for at, key in enumerate(keys)}
    for step in steps:
        records, texts = starts.searchsorted(step.lines, "right") - 1, [lines[at] for at in step.lines]
        for key, (_, span, unit) in zip(step.keys, step.shape.fields, strict=True):
            if key in places:
                cells[places[key], records] = np.array([line[span] + unit for line in texts], object)
    return cells


def _stamps(lines: list[str], shapes: list[_Shape], starts: Ints, notes: list[str]) -> list[str]:
    """Give the stamp of each record. One without a date has the last that was printed, or else the first."""
    dates = [line[shape.date] if shape.date else "" for line, shape in zip(lines, shapes, strict=True)]
    dated = np.flatnonzero(np.array(dates, object).astype(bool))
    if dated.size and dated[0] > starts[0]:
        notes.append(f"the lines above the first date, {dates[dated[0]]}, are taken to be of that day")
    latest = dated[np.maximum(dated.searchsorted(starts, "right") - 1, 0)] if dated.size else starts
    return [
        f"{dates[day]}{lines[at][shape.year] if shape.year else ''} {lines[at][shape.clock]}".lstrip()
        for at, day in zip(starts.tolist(), latest.tolist(), strict=True)
        if (shape := shapes[at]).clock
    ]


def _keys(line: str, shape: _Shape, stamped: bool) -> list[_Key]:
    """Give the key of each value in a line. A time among them is the same field in every kind of line."""
    labels, context, previous = list[tuple[str, str]](), None, ""
    for pieces, span, unit in shape.fields:
        label = _label(" ".join(line[piece] for piece in pieces))
        if not stamped and (is_time_name(label) or (not label and re.match(r"1\d{9}|.* m?s$", line[span] + unit))):
            labels.append(("", label or "time"))
        else:
            previous = label = label or previous  # as in `T: 20 C 68 F`
            context = label if context is None else context
            labels.append((context, label))
    return _numbered_on(labels, ())


def _numbered_on(labels: list[tuple[str, str]], taken: Iterable[_Key]) -> list[_Key]:
    """Number the values that share a label, after those that the record has already."""
    counts, keys = Counter(key[:2] for key in taken), []
    for label in labels:
        keys.append((*label, counts[label]))
        counts[label] += 1
    return keys


def _regular_keys(forms: Counter[_Form]) -> tuple[list[_Key], dict[_Form, list[_Key]]]:
    """Choose the values that recur, and list the others for each form of record that has any.

    Values that share a label are told apart by their order alone, so they are dropped where their number is unusual.
    """
    labels = {form: Counter(key[:2] for key in form.keys) for form in forms}
    sizes: dict[tuple[str, str], Counter[int]] = {}
    for form, count in forms.items():
        for label, size in labels[form].items():
            sizes.setdefault(label, Counter())[size] += count
    usual = {label: counts.most_common(1)[0] for label, counts in sizes.items()}
    least = min(3, max((count for label, (_, count) in usual.items() if label != _TIME[:2]), default=0))
    sizes_kept = {label: size for label, (size, count) in usual.items() if count >= max(least, 2)}
    odd = {form: [key for key in form.keys if labels[form][key[:2]] != sizes_kept.get(key[:2])] for form in forms}
    keys = [(*label, count) for label, size in sizes_kept.items() for count in range(size)]
    return sorted(keys, key=lambda key: key != _TIME), {form: others for form, others in odd.items() if others}


def _without_repeats(keys: list[_Key], steps: list[_Step], first: int, source: Source, notes: list[str]) -> list[_Key]:
    """Leave out the labels that are on several lines under one stamp, and refuse the file if no others remain."""
    regular = {key for key in keys if key[1] and key[2]}  # Bare numbers below a stamp are a row, written downwards.
    lines = {key[:2]: step.lines[0] for step in steps if step.repeats for key in step.keys if key in regular}
    if not lines:
        return keys
    labels = ", ".join(dict.fromkeys(f"'{label}'" for _, label in lines))
    cause = f"{labels} recurs under one time stamp, as several sensors or as readings without a time of their own"
    cause, line = f"{cause}; give each line a stamp or its own label", first + min(lines.values())
    if not set(keys := [key for key in keys if key[:2] not in lines]) - {_TIME}:
        raise InputError(cause, source.path, line)
    notes.append(f"not usable (line {line}): {cause}")
    return keys


def _names(keys: list[_Key], titles: list[str]) -> list[str]:
    """Name each value by its label, or by a line of names above bare values, or else by its number."""
    bare = [key for key in keys if key[:2] == ("", "")]
    given: dict[_Key, str] = {}
    for title in titles[-5:]:
        text = title.split("->")[-1].strip()
        words = [_label(word) for word in re.split(r"[,;|]" if re.search("[,;|]", text) else r" +(?![(\[])", text)]
        words = words if re.search("[,;|]", text) or is_time_name(words[0]) or not text[:1].isupper() else []
        words = words[len(words) == len(bare) + 1 and is_time_name(words[0]) :]
        if len(words) == len(bare) > 1 and all(words):
            given = dict(zip(bare, words, strict=True))
    labels = Counter(label for _, label, count in keys if not count)
    names = [
        given.get(key)
        or (
            f"{key[0].rpartition(' ')[0] or key[0]} {key[1]}".strip()
            if labels[key[1]] > 1 and key[0] != key[1]
            else key[1] or key[0]
        )
        for key in keys
    ]
    counts, seen = Counter(names), Counter[str]()
    for at, name in enumerate(names):
        seen[name] += 1
        if not name or (counts[name] > 1 and keys[at] != _TIME):
            names[at] = f"{name} #{seen[name]}" if name else f"value {seen[name]}"
    return names


def json_table(source: Source) -> Table | None:
    """Read JSON as a table: an object on each line, or a document with a list of objects. None if it is not JSON."""
    if source.workbook or not re.match(rb'\s*(\[\s*)*\{\s*"', source.data[:200]):
        return None
    text = source.data.decode().replace("\t", " ").replace(SHIELD, ",")
    notes, objects = ["read as JSON"], dict[int, Any]()
    if (document := _parsed(text)) is not None:
        longest: list[Any] = max([[], *_lists(document)], key=len)
        objects = dict(enumerate(longest, 1))
        notes = ["read as JSON, in which a line's number is that of its record"]
    else:
        lines = {number: line.strip().rstrip(",") for number, line in enumerate(text.split("\n"), 1)}
        objects = {number: _parsed(line) for number, line in lines.items() if line.strip("[]")}
        if broken := [number for number, content in objects.items() if not isinstance(content, dict)]:
            if 2 * len(broken) > len(objects):
                raise InputError("this is not whole JSON, nor a JSON object on each line", source.path, broken[0])
            notes.append(f"skipped {on_lines(broken, 'line')} without whole JSON")
    first, last = source.options.first_line or 1, source.options.last_line or np.inf
    records = {n: dict(_flat(each)) for n, each in objects.items() if isinstance(each, dict) and first <= n <= last}
    names = list(dict.fromkeys(name for record in records.values() for name in record))
    if not 0 < len(names) <= MAX_FIELDS:
        raise InputError(f"a log in JSON is a list of objects with up to {MAX_FIELDS:,} keys in all", source.path)
    rows = ([record.get(name, "") for name in names] for record in records.values())
    return _table(source, names, np.array(list(records), np.intp), rows, ".", notes)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None


def _lists(content: Any, depth: int = 4) -> Iterator[list[Any]]:
    """Find the lists of objects in a document. A list of such lists counts as one."""
    if isinstance(content, list):
        yield [each for inner in content for each in (inner if isinstance(inner, list) else [inner])]
    for inner in content.values() if isinstance(content, dict) and depth else ():
        yield from _lists(inner, depth - 1)


def _flat(content: Any, name: str = "", depth: int = 6) -> Iterator[tuple[str, str]]:
    """Flatten nested objects and lists into cells, named as in `sensors.plate`."""
    if not isinstance(content, dict | list):
        yield name or "value", "" if content is None else " ".join(str(content).replace('"', "'").split())
    elif depth:
        for key, inner in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _flat(inner, f"{name}.{key}" if name else str(key), depth - 1)


def _table(
    source: Source, names: Sequence[str], lines: Ints, rows: Iterable[Sequence[str]], decimal: str, notes: list[str]
) -> Table:
    """Make a table of rows that start on the given lines of the file."""
    data = "".join(["\t".join(row) + "\n" for row in rows]).replace("\0", "").encode(errors="replace")
    options = TableOptions(missing=source.options.missing, decimal=source.options.decimal)
    grid = Grid(replace(source, data=data, delimiter="\t", options=options), 1, decimal)
    grid.lines = lines
    columns = list(zip(range(len(names)), names, header_units(list(names)), strict=True))
    return Table(grid, columns, [*(re.sub(", separated by.*", "", note) for note in source.notes), *notes], 0)
