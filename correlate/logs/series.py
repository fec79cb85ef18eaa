"""Long tables, in which each row belongs to one of several series, and tag columns say to which."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from correlate.core.errors import InputError
from correlate.formats.tables import Table
from correlate.formats.tables.cells import Texts, is_missing, is_number
from correlate.formats.tables.grid import ordinary_numbers
from correlate.formats.tables.names import fold
from correlate.formats.tables.quantities import is_quantity, is_value_name
from correlate.logs.column_names import is_temperature, may_be_temperature
from correlate.logs.timestamps import is_stamp
from solver.arrays import Floats, Ints

MAX_SERIES = 20_000
_ROWS_JUDGED, _COLUMNS_JUDGED = 5000, 20
_TAG = re.compile(
    r"(?<![a-z])(name|series|field|entity|sensor|channel|ch|kanal|tag|param(eter)?|mnemonic|metric|variable|signal|item"
    r"|topic|key|measurement|location|room|device|probe|node|host|station|serial|address|id|type)(id|name|no)?(?![a-z])",
    re.IGNORECASE,
)


def holds_values(table: Table, column: str) -> bool:
    """Tell whether a column is mostly numbers, or has nothing at all."""
    cells = table.sample(column)
    if np.isfinite(ordinary_numbers(np.array(cells, object), table.decimal)).all():
        return True
    cells = [cell for cell in cells if not is_missing(cell)]
    count = sum(is_quantity(cell) and not is_stamp(cell) for cell in set(cells))
    return 2 * count >= len(set(cells)) or (count > 0 and is_value_name(column))


def find_tags(table: Table, others: Sequence[str], rows: Ints, time: Floats) -> list[str]:
    """Find which of the columns name the series of the `rows`, whose times are `time`.

    A column that names a step of the test or a state is no tag: its values take turns, while series run side by side.
    """
    numeric = dict.fromkeys(name for name in others if holds_values(table, name))
    counters = dict.fromkeys(name for name in numeric if not is_value_name(name) and _may_number_series(table, name))
    candidates = [*(name for name in others if name not in numeric and not is_stamp(table.first(name))), *counters]
    candidates = [
        name
        for name in candidates
        if table.filled(name)[rows].mean() > (0.3 if _is_tag_name(name) and name not in counters else 0.95)
    ]
    values = [name for name in numeric if name not in counters] or list(numeric)
    if not candidates or not numeric:
        return []
    generic = any(map(is_value_name, values))
    # A switch parts the current that it switches, but not a temperature.
    thermometers = [column for column in values if is_temperature(column, table.unit(column))]
    order = np.argsort(time, kind="stable")[:_ROWS_JUDGED]
    tags, groups = [], np.zeros(len(rows), np.intp)
    for name in sorted(candidates, key=lambda name: (name in counters, not _is_tag_name(name))):
        finer = _refined(groups, table, name, rows)
        if not groups.max() < finer.max() < len(rows) / 2 + 1 or (name in counters and len(numeric) == 1):
            continue
        rest = _first_but(name, thermometers) or _first_but(name, values)
        if (generic and _is_tag_name(name) and name not in counters) or _run_side_by_side(
            table, name, rest, rows[order], time[order], groups[order], finer[order]
        ):
            tags.append(name)
            groups = finer
    return [name for name in table.columns if name in tags]


def _first_but(name: str, columns: list[str]) -> list[str]:
    return [column for column in columns[: _COLUMNS_JUDGED + 1] if column != name][:_COLUMNS_JUDGED]


def take_turns(series: list[Ints], time: Floats) -> bool:
    """Tell whether series follow one another in long stretches, so that their tag may name the steps of a test."""
    stretches = sum(int((np.diff(rows) > 1).sum()) + 1 for rows in series)
    return bool((np.diff(time) > 0).all()) and 5 * stretches <= len(time) and min(map(len, series), default=0) >= 3


def _is_tag_name(name: str) -> bool:
    return bool(_TAG.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _may_number_series(table: Table, name: str) -> bool:
    cells = table.sample(name)
    unknown = may_be_temperature(name, None) and not is_temperature(name, None) and len(set(cells)) <= 32
    return bool(cells) and all(map(str.isdigit, cells)) and not table.unit(name) and (_is_tag_name(name) or unknown)


def _refined(groups: Ints, table: Table, column: str, rows: Ints) -> Ints:
    codes = pd.factorize(table.keys(column)[rows], use_na_sentinel=False)[0]
    return np.asarray(pd.factorize(groups * (codes.max() + 1) + codes)[0], np.intp)


def _run_side_by_side(
    table: Table, name: str, values: list[str], rows: Ints, time: Floats, groups: Ints, finer: Ints
) -> bool:
    """Tell whether the `finer` groups alternate, and are shown to be series by their name, times or values."""
    coarse, fine = np.argsort(groups, kind="stable"), np.argsort(finer, kind="stable")
    within, within_finer = np.diff(groups[coarse]) == 0, np.diff(finer[fine]) == 0
    turns = (np.diff(finer[coarse]) != 0)[within]
    returns = turns.sum() > within.sum() - within_finer.sum()  # A count of restarts never comes back to a value.
    if not within_finer.any() or turns.mean() < 0.3 or not returns:
        return False
    numbered = is_number(table.first(name))
    shared, still = (np.diff(time[coarse]) == 0)[within].mean(), (np.diff(time[fine]) == 0)[within_finer].mean()
    parted = shared > 0.3 and still < 0.1 * shared
    ratios = []
    for column in values:
        numbers = _leading_numbers(table.keys(column)[rows])
        numbers = np.where((numbers == 0) | (np.abs(numbers) > 1e30), np.nan, numbers)  # A flag may mark fill values.
        before, after = np.abs(np.diff(numbers[coarse]))[within], np.abs(np.diff(numbers[fine]))[within_finer]
        if np.nansum(before) and np.isfinite(after).any():
            ratios.append(np.nanmean(after) / np.nanmean(before))
    ratio = float(np.median(ratios)) if ratios and len(rows) >= 6 else 1.0
    if numbered:  # A channel of whole numbers may alternate too, and a counter parts the rows of one second.
        return ratio < 1 / 3 or (_is_tag_name(name) and (parted or ratio < 0.9))
    return _is_tag_name(name) or parted or ratio < 0.5


def _leading_numbers(cells: Texts | Floats) -> Floats:
    """Read cells roughly as numbers, whatever their decimal mark and unit, with NaN for the rest."""
    if cells.dtype != object:
        return np.asarray(cells, float)
    found = (re.match(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d\d?)?", str(cell)) for cell in cells)
    return np.array([float(each[0].replace(",", ".")) if each else np.nan for each in found])


def split_series(table: Table, tags: Sequence[str], rows: Ints) -> dict[str, Ints]:
    """Give the name of each series, and the positions of its rows among `rows`."""
    groups = np.zeros(len(rows), np.intp)
    for tag in tags:
        groups = _refined(groups, table, tag, rows)
    if groups.max() >= MAX_SERIES:
        raise InputError(f"the log is over the limit of {MAX_SERIES:,} series; check `series`", table.path)
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    found: dict[str, Ints] = {}
    for positions in members:
        cells = (table.text(tag)[rows[positions[0]]] for tag in tags)
        name = " ".join(
            f"{tag} {cell}" if cell.isdigit() and tags[1:] else cell for tag, cell in zip(tags, cells, strict=True)
        )
        name = name.strip() or "unnamed"
        found[name if name not in found else f"{name} #{len(found) + 1}"] = positions
    spelt: dict[str, str] = {}
    for name in found:
        if (other := spelt.setdefault(fold(name).strip(".*"), name)) != name:
            table.notes.append(f"the series '{name}' and '{other}' are kept apart, although they are named alike")
    return found
