"""The columns of a table of measurements that are no sensors: inputs can read them, and the rest are reported."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.core.errors import closest, suggestion
from correlate.core.units import KELVIN, conversion
from correlate.formats.tables import Table
from correlate.formats.tables.names import split_unit
from correlate.formats.tables.quantities import Quantities
from correlate.logs.column_names import is_temperature
from solver.arrays import Ints
from solver.network.soundness import listed


@dataclass
class OwnRows:
    """The rows of one case in a table. A wide table has `spare` columns, and a long one has `names` in its rows."""

    table: Table
    rows: Ints
    spare: Sequence[str] = ()
    names: Collection[str] = ()
    #: The columns that an input reads or that are excluded.
    settled: set[str] = field(default_factory=set)
    #: The sensors and nodes that could be measured but are not, and whether a sensor is among them.
    unread: Sequence[str] = ()
    lacks_sensor: bool = False

    def find(self, name: str) -> str | None:
        """Find the column of a wide table that an expression means."""
        return None if self.names else self.table.find(name)

    def excludes(self, name: str) -> bool:
        """Tell whether a name under `exclude` is in the table, and if so report it no further."""
        if column := self.find(name):
            self.settled.add(column)
        return bool(column) or name in self.names

    def value(self, name: str, case: str, scope: Scope) -> tuple[float, str | None]:
        """Return the case's number in a column, and the column's unit. A temperature comes in the campaign's unit."""
        table, column = self.table, self.table.require(name)
        self.settled.add(column)
        place = Place(table.path, int(table.lines[self.rows[0]]) if self.rows.size else None)
        values, unit = Quantities(table, column).of(self.rows, usual=scope.unit)
        if not (values := values[~np.isnan(values)]).size:
            raise place.error(f"the input column '{column}' has no value for the case '{case}'")
        if np.ptp(values) > 0:
            cause = f"the input '{column}' is given {values.size} times; the mean is taken"
            scope.findings.warn("repeated_reading", cause, place, case)
        slope, offset = conversion(unit, scope.unit) if unit in KELVIN else (1.0, 0.0)
        return float(slope * values.mean() + offset), unit


def report_unused(cases: Iterable[OwnRows], scope: Scope) -> None:
    """List in one note the columns of a table that no case uses. One that may be a sensor's gets a warning."""
    by_table: dict[int, list[OwnRows]] = {}
    for own in cases:
        by_table.setdefault(id(own.table), []).append(own)
    for sharing in by_table.values():
        table, unused = sharing[0].table, []
        unread = list(dict.fromkeys(name for own in sharing for name in own.unread))
        for column in sharing[0].spare:
            if any(column in own.settled or column not in own.spare for own in sharing):
                continue
            stem = split_unit(column)[0]
            is_wanted = any(own.lacks_sensor for own in sharing) and is_temperature(column, table.unit(column))
            if is_wanted or closest(stem, unread):
                cause = f"the column '{column}' is no sensor{suggestion(stem, unread)}"
                scope.findings.warn("unused_column", cause, Place(table.path, table.header_line))
            else:
                unused.append(f"'{column}'")
        if unused:
            scope.files.note(table.path, [f"no sensor or input reads the column(s) {listed(unused, 12)}"])
