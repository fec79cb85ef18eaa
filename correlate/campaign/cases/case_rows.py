"""Finding the rows of a table of measurements that belong to one case."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.core.errors import closest, suggestion
from correlate.formats.tables import Table, TableFile
from correlate.formats.tables.cells import each, is_number
from correlate.formats.tables.names import plain
from solver.arrays import Bools, Floats

CASE_COLUMNS = ("case", "phase")


def sharing_a_table(sections: Mapping[str, CaseSection]) -> dict[str, list[str]]:
    """List, for each case that has a table of measurements, all the cases that have that table."""
    tables = {name: repr(case.measured) for name, case in sections.items() if isinstance(case.measured, TableFile)}
    cases: dict[str, list[str]] = {}
    for name, table in tables.items():
        cases.setdefault(table, []).append(name)
    return {name: cases[table] for name, table in tables.items()}


def _folded(name: str) -> str:
    return plain(name).casefold()


def _named(table: Table, column: str, cases: Collection[str]) -> set[str]:
    """Return those of the folded names of cases that the column holds."""
    if table.keys(column).dtype.kind == "f" and not any(map(is_number, cases)):  # spares parsing it again as text
        return set()
    return set(map(_folded, set(table.text(column)))).intersection(cases)


def case_column(table: Table, cases: Collection[str], taken: Collection[str | None], repeats: bool) -> str | None:
    """Find the column that names the `cases` of a table by its heading, or else by its cells.

    The `taken` columns have another meaning. One name alone may be a remark, so it counts only if the table `repeats`
    its readings. Numbers are in any column, so they count only if those of all the cases are there.
    """
    headed, names = next(filter(None, map(table.find, CASE_COLUMNS)), None), set(map(_folded, cases))
    if headed and _named(table, headed, names):
        return headed

    def count(column: str) -> int:
        named = _named(table, column, names)
        if all(map(is_number, named)):
            return len(named) * (named == names and len(named) > 1)
        return len(named) * bool(len(named) > 1 or (repeats and table.filled(column).mean() > 0.5))

    counts = {column: count(column) for column in table.unique if column not in taken}
    best = [column for column, found in counts.items() if found == max(counts.values()) > 0]
    is_clear = best and all(np.array_equal(table.text(best[0]), table.text(other)) for other in best[1:])
    return best[0] if is_clear else headed


def rows_of_case(table: Table, column: str | None, case: str) -> Bools:
    """Mark the rows that name the case. Without a column of cases, all rows are its own."""
    if column is None:
        return np.ones(table.rows, bool)
    cases, case = each(plain, table.text(column)), plain(case)
    rows: Bools = cases == case
    return rows if rows.any() else np.array([name.casefold() == case.casefold() for name in cases], bool)


def warn_of_lost_rows(
    table: Table, column: str, case: str, name_column: str | None, rows: Bools, time: Floats, scope: Scope
) -> None:
    """Warn of rows whose case looks misspelt, unless it is numbered apart or repeats this case's readings."""
    if not scope.case_names:
        return
    cases = each(plain, table.text(column))
    written = dict.fromkeys(cases)
    own = set(map(plain, scope.case_names))
    taken = {name.casefold() for name in own if name not in written}

    def readings(chosen: Bools) -> set[tuple[str, float]]:
        names = table.text(name_column) if name_column else np.full(table.rows, "")
        return set(zip(names[chosen], np.nan_to_num(time[chosen]), strict=True))

    for other in (name for name in written if name not in own and name.casefold() not in taken):
        hint, lost = suggestion(other, scope.case_names), cases == other
        if other.casefold() != case.casefold():
            numbered = re.sub(r"\d+", "0", other) == re.sub(r"\d+", "0", case)
            # Rows that give just what this case lacks, under a name that holds its own, are likely to be its rows.
            completes = case.casefold() in other.casefold() and readings(lost).isdisjoint(readings(rows))
            near = (closest(other, scope.case_names) == case or completes) and not numbered
            if (other and not near) or readings(lost) <= readings(rows):
                continue
        cause = f"the rows for '{other}' are left out, as there is no such case{hint}"
        place = Place(table.path, int(table.lines[lost.argmax()]))
        scope.findings.warn("unused_rows", cause if other else "the rows that name no case are left out", place)
