"""One logger's files as one recording, in order of time: a folder, a pattern or a zip archive of daily files."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeAlias

import numpy as np

from correlate.core.errors import InputError
from correlate.core.wording import counted, listed
from correlate.formats.file_sets import check_count, files_of, is_file_set, state_of
from correlate.formats.files import MAX_BYTES
from correlate.formats.tables import read_table
from correlate.formats.tables.containers.archives import likely_tables, members
from correlate.logs.clock import DAY, Clock
from correlate.logs.options import LogFile
from correlate.logs.recording import Column, Recording, read_recording, with_fills_marked
from solver.arrays import Bools, Floats

_Outcomes: TypeAlias = dict[str, Recording | InputError]

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_NARROW = "give a pattern that fits only one logger's files, as the `file` or, in a zip archive, as the `sheet`"
_MAX_NOTES = 40
_LONGEST_TICK = 60.0  # s


class _Part(NamedTuple):
    """One file, and when it starts after the first."""

    name: str
    start: float
    recording: Recording


def read_joined(options: LogFile, folder: Path) -> Recording:
    """Read a logger's file, or all that its `file` stands for."""
    path = folder / options.file
    if is_file_set(path):
        return _joined(path, options, *_in_set(path, options))
    with members(path, options.sheet) as (names, inner):
        if len(likely := likely_tables(names) or names) < 2:
            return read_recording(options, folder)
        check_count(likely, path)
        keys = {name: {"file": str(path), "sheet": f"{name}/{inner}" if inner else name} for name in likely}
        sources = {name: options.model_copy(update=keys[name]) for name in keys}
        return _joined(path, options, sources, sorted(set(names) - set(likely)))


def _joined(path: Path, options: LogFile, sources: dict[str, LogFile], left: list[str]) -> Recording:
    """Join files, which `sources` says how to read. `left` names those that were passed over."""
    outcomes = {name: _attempt(name, source, path) for name, source in sources.items()}
    for name, reason in _strays(outcomes, sources).items():
        left.append(f"{name} ({reason})")
        del outcomes[name]
    if not outcomes:
        others = f"; it has {listed(left)}" if left else ""
        raise InputError(f"no log was found here{others}. A pattern such as '*/*.csv' takes other files", path)
    try:
        parts, notes = _in_order(outcomes, path), list[str]()
    except InputError:
        if options.day_first is not None or not (settled := _by_either_order({n: sources[n] for n in outcomes}, path)):
            raise
        parts, notes = settled
    if len(parts) > 1:
        notes.insert(0, f"{len(parts):,} files joined in order of time: {listed((part.name for part in parts), 40)}")
    else:
        notes.insert(0, f"read from {parts[0].name}")
    return _merged(parts, path, notes + ([f"left out: {listed(left, 40)}"] if left else []))


def _in_set(path: Path, options: LogFile) -> tuple[dict[str, LogFile], list[str]]:
    """Return how to read each file of a folder or a pattern, by name, and the names of those passed over."""
    files, left = files_of(path)
    states = {file: state_of(file) or (0, 0) for file in files}
    if sum(size for _, size in states.values()) > MAX_BYTES:
        raise InputError(f"together these files are larger than the limit of {MAX_BYTES // 2**20} MB", path)
    newest, sources = max(files, key=lambda file: (states[file][0], file), default=None), {}
    depth = 1 if len({file.name for file in files}) == len(files) else len(path.parts)
    for file in files:
        own = {"file": str(file), "growing": options.growing and file == newest}
        sources["/".join(file.parts[-depth:])] = options.model_copy(update=own)
    return sources, [entry.name for entry in left]


def _attempt(name: str, source: LogFile, path: Path) -> Recording | InputError:
    try:
        recording = read_recording(source, Path())
    except InputError as error:
        return InputError(error.cause, path / name, error.line) if Path(source.file) == path else error  # in a zip
    if recording.clock.kind == "daily" and (midnight := _named_date(name)) is not None:
        clock = Clock("dated", recording.clock.seconds, dict.fromkeys((True, False), midnight))
        return replace(recording, clock=clock, notes=[*recording.notes, "each date is taken from the file's name"])
    return recording


def _named_date(name: str) -> float | None:
    """Return the seconds from 1970 to the date in a file's name, which must have its year first."""
    dates = {(int(year), int(month), int(day)) for year, _, month, day in _DATE.findall(name)}
    with suppress(ValueError):
        ((year, month, day),) = dates
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    return None


def _strays(outcomes: _Outcomes, sources: Mapping[str, LogFile]) -> dict[str, str]:
    """Say why each unreadable file may be left out. One that is named like the logs, or has their columns, may not."""
    sound = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Recording)}
    shapes = set(map(_shape, sound)) or {shape for shape, _ in Counter(map(_shape, outcomes)).most_common(1)}
    channels = {name for recording in sound.values() for name in _channels(recording)}
    reasons = {}
    for name in sorted(outcomes.keys() - sound.keys()):
        source, columns, rows = sources[name], set[str](), None
        with suppress(InputError):
            table = read_table(Path(source.file), source, expect=source.time_names, growing=source.growing)
            columns, rows = {source.prefix + column for column in table.columns}, table.rows
        size = (state_of(Path(source.file)) or (0, 0))[1]
        if _shape(name) not in shapes and not columns & channels:
            reasons[name] = "not read as a log"
        elif sound and (not size or rows == 0 or (source.growing and (rows == 1 or (rows is None and size < 2**12)))):
            reasons[name] = "no rows yet" if source.growing else "no rows"
    return reasons


def _shape(name: str) -> str:
    return re.sub(r"\d+", "#", PurePosixPath(name).name.casefold())


def _channels(recording: Recording) -> set[str]:
    return recording.columns.keys() - set(recording.time_names)


def _in_order(outcomes: _Outcomes, path: Path) -> list[_Part]:
    """Put the files on one clock, and refuse those that are not one logger's."""
    recordings = {}
    for name, outcome in outcomes.items():
        if isinstance(outcome, InputError):
            raise outcome
        recordings[name] = outcome
    (first_name, first), *others = recordings.items()
    for name, other in others:
        if not _channels(first) & _channels(other):
            raise InputError(f"{first_name} and {name} have no channel in common; {_NARROW}", path)
        if other.clock.kind != first.clock.kind or (other.clock.zone is None) != (first.clock.zone is None):
            raise InputError(f"{first_name} and {name} give their times in different ways; {_NARROW}", path)
        if other.clock.kind == "daily":
            cause = "have times of day but no dates; put the date into each name, as in 2024-03-14.csv"
            raise InputError(f"{first_name} and {name} {cause}", path)
    # Zeros and starts are subtracted apart, as their sum would round away the microseconds.
    zeros = [np.array([each.clock.zeros.get(order, 0.0) for each in recordings.values()]) for order in (True, False)]
    if not np.array_equal(*(zero - zero[0] for zero in zeros)):
        raise InputError("the dates may have the day or the month first, which matters here; give `day_first`", path)
    starts = zeros[0] - zeros[0][0] + [each.start - first.start for each in recordings.values()]
    parts = [
        _Part(n, round(start, 6), r) for (n, r), start in zip(recordings.items(), starts - starts.min(), strict=True)
    ]
    return sorted(parts, key=lambda part: (part.start, -part.recording.duration))


def _by_either_order(sources: Mapping[str, LogFile], path: Path) -> tuple[list[_Part], list[str]] | None:
    """Settle whether day or month is first, if only one suits all the files, or the dates in their names."""
    found = {}
    for order in (True, False):
        with suppress(InputError):
            told = {name: source.model_copy(update={"day_first": order}) for name, source in sources.items()}
            found[order] = _in_order({name: _attempt(name, source, path) for name, source in told.items()}, path)
    if len(found) > 1:
        found = {order: parts for order, parts in found.items() if all(_suits_name(part, order) for part in parts)}
    if len(found) != 1:
        return None
    order, parts = found.popitem()
    return parts, [f"the dates have the {'day' if order else 'month'} first, since only that suits all the files"]


def _suits_name(part: _Part, order: bool) -> bool:
    named, clock = _named_date(part.name), part.recording.clock
    return named is not None and abs(clock.zeros.get(order, 0) + part.recording.start - named) < 2 * DAY


def _merged(parts: Sequence[_Part], path: Path, notes: list[str]) -> Recording:
    first, axes = parts[0].recording, _Axes()
    time, kept = axes.joined([(part, part.recording.time) for part in parts])
    if repeats := int(np.count_nonzero(~kept)):
        notes.append(f"skipped {counted(repeats, 'row')} at times that another of the files covers")
    unreadable = {name: error for part in reversed(parts) for name, error in part.recording.unreadable.items()}
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.recording.columns if name not in unreadable):
        owners = [part for part in parts if name in part.recording.columns]
        columns[name] = _column(name, owners, axes, path)
        if lacking := [part.name for part in parts if name not in part.recording.columns]:
            notes.append(f"column '{name}' is not in {listed(lacking)}")
    return replace(
        first,
        path=path,
        names=tuple(dict.fromkeys(name for part in parts for name in part.recording.names)),
        time_names=tuple(dict.fromkeys(name for part in parts for name in part.recording.time_names)),
        time_key=first.time_key if all(part.recording.time_key == first.time_key for part in parts) else None,
        rows=sum(part.recording.rows for part in parts),
        duration=max(part.start + part.recording.duration for part in parts),
        time=time,
        columns=with_fills_marked(columns, ""),  # A fill value may take up a whole file, and stand out only now.
        unreadable=unreadable,
        notes=notes + _notes(parts),
    )


class _Axes:
    """Joins time axes. Columns that share theirs in every file share the joined one too."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, ...], tuple[Floats, Bools]] = {}

    def joined(self, pieces: Sequence[tuple[_Part, Floats]]) -> tuple[Floats, Bools]:
        """Return the rising times, and which of the pieces' samples they are."""
        if (key := tuple(id(time) for _, time in pieces)) not in self._known:
            time = _shifted(pieces)
            kept = time > np.maximum.accumulate(np.append(-np.inf, time))[:-1]
            self._known[key] = time[kept], kept
        return self._known[key]


def _shifted(pieces: Sequence[tuple[_Part, Floats]]) -> Floats:
    return np.concatenate([np.round(part.start + time, 6) for part, time in pieces])


def _column(name: str, owners: Sequence[_Part], axes: _Axes, path: Path) -> Column:
    """Join a column. Files may overlap at their borders, or where they say the same, as repeated downloads do."""
    own = [part.recording.columns[name] for part in owners]
    for part, column in zip(owners, own, strict=True):
        if column.unit != own[0].unit:
            cause = f"column '{name}' has another unit in {part.name} than in {owners[0].name}"
            raise InputError(f"{cause}; give each file its own entry under `log`, with `units`", path)
    pieces = [(part, column.time) for part, column in zip(owners, own, strict=True)]
    (time, kept), written = axes.joined(pieces), np.concatenate([column.written for column in own])
    if not kept.all():
        every, ends = _shifted(pieces), np.cumsum([column.time.size for column in own])
        at = time.searchsorted(every)
        same = (time[at] == every) & np.isclose(written[kept][at], written, rtol=1e-12, atol=0, equal_nan=True)
        # One tick of a coarse clock may be shared by the last rows of a file and the first of the next.
        tick = min(_LONGEST_TICK, max(part.recording.duration for part in owners) / 100)
        border = (np.maximum.accumulate(every) - every <= tick) & ~np.isin(np.arange(every.size), ends - 1)
        for row in np.flatnonzero(~same & ~border)[:1]:
            later, earlier = (owners[ends.searchsorted(k, "right")].name for k in (row, np.flatnonzero(kept)[at[row]]))
            cause = f"{later} covers the same time as {earlier}, with other values of '{name}'"
            raise InputError(
                f"{cause}; {_NARROW}. If the time starts anew in each file, list them with `time_offset`", path
            )
    return replace(
        own[0], time=time, written=written[kept], fills=None if own[0].fills is None else np.zeros(time.size, bool)
    )


def _notes(parts: Sequence[_Part]) -> list[str]:
    """Give once what holds for all the files, and then what holds for some, under the first of those."""
    owners: dict[str, list[str]] = {}
    for part in parts:
        for note in dict.fromkeys(part.recording.notes):
            owners.setdefault(note, []).append(part.name)
    some = [f"{listed(names, 1)}: {note}" for note, names in owners.items() if len(names) < len(parts)]
    more = [f"and {len(some) - _MAX_NOTES:,} more notes on single files"] * (len(some) > _MAX_NOTES)
    return [note for note, names in owners.items() if len(names) == len(parts)] + some[:_MAX_NOTES] + more
