"""Nodes or couplings as columns of text, whether they were typed as a list or saved as a table."""

import re
from collections.abc import Sequence

import numpy as np

from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.core.errors import InputError, did_you_mean, suggestion
from correlate.core.section import Section
from correlate.core.units import ABSOLUTE_ZERO_HINT, KELVIN, bracketed, to_si
from correlate.formats.tables import Table, TableFile
from correlate.formats.tables.names import split_unit
from solver.arrays import Bools
from solver.model.bulk import RowError, parse_column
from solver.model.columns import Texts, texts
from solver.model.values import Values


class Rows:
    def __init__(
        self, written: Sequence[Section] | TableFile, schema: type[Section], scope: Scope, place: Place
    ) -> None:
        self._scope, self._place = scope, place
        self._table: Table | None = None
        if isinstance(written, TableFile):
            self._table = scope.files.table(written.file, written, place, schema.keys())
            self._check_columns(self._table, schema)
            self.count = self._table.rows
        else:
            self._typed = [row.model_dump(by_alias=True) for row in written]
            self.count = len(written)

    def _check_columns(self, table: Table, schema: type[Section]) -> None:
        header = Place(table.path, table.header_line)
        absent = [key for key in schema.keys() if table.find(key) is None]  # noqa: SIM118
        for column in sorted(set(table.columns) - set(map(table.find, schema.keys()))):
            if hint := did_you_mean(split_unit(column)[0], absent):
                raise header.error(f"unknown column '{column}'{hint}")
            self._scope.findings.warn("unused_column", f"the column '{column}' is not used", header)
        for key, field in zip(schema.keys(), schema.model_fields.values(), strict=True):
            if field.is_required() and key in absent:
                raise header.error(f"there is no column '{key}'{suggestion(key, table.columns)}")

    def place(self, row: int | np.integer, key: str = "") -> Place:
        if self._table:
            return Place(self._table.path, int(self._table.lines[row]))
        return self._place / int(row) / key

    def refuse(self, faulty: Bools, key: str, cause: str) -> None:
        """Raise an error at the first faulty row, if there is one. `cause` may quote its cell as {}."""
        for row in np.flatnonzero(faulty)[:1]:
            raise self.error(row, key, cause.format(self.text(key)[row]))

    def error(self, row: int | np.integer, key: str, cause: str) -> InputError:
        """Return an error at a row, led by the node's name or the coupling's ends."""
        subject = " to ".join(filter(None, (self.text(end)[row] for end in ("name", "from", "to"))))
        return self.place(row, key).error(f"{subject}: {cause}" if subject else cause)

    def has(self, key: str) -> bool:
        if self._table:
            return self._table.find(key) is not None
        return any(row.get(key) is not None for row in self._typed)

    def text(self, key: str) -> Texts:
        if not self.has(key):
            return np.full(self.count, "", object)
        if self._table:
            return self._table.names(key) if key == "name" else self._table.text(key)
        return texts(["" if row[key] is None else str(row[key]) for row in self._typed])

    def values(self, key: str, *units: str) -> Values:
        """Read a column in SI units. A unit in its header must be a multiple of one of `units`."""
        values, unit = self._parsed(key)
        if unit is None or unit == "-" or all(part.strip() in units for part in re.split(r",|;| or ", unit)):
            return values
        if not (factors := [factor for wanted in units if (factor := to_si(unit, wanted))]):
            raise self._unknown_unit(key, unit, " or ".join(units) or "no unit")
        return Values(values.scale * factors[0], values.term, values.terms)

    def unit(self, key: str) -> str | None:
        if not self._table or not (column := self._table.find(key)):
            return None
        return self._table.unit(key) or bracketed(column)

    def _unknown_unit(self, key: str, unit: str, wanted: str) -> InputError:
        assert self._table
        cause = f"the column '{key}' is in '{unit}', which is not known; give {wanted}"
        return InputError(cause, self._table.path, self._table.header_line)

    def temperatures(self, key: str) -> Values:
        """Read a column of temperatures, in kelvin."""
        values, unit = self._parsed(key)
        unit = unit or self._scope.unit
        if unit not in KELVIN:
            raise self._unknown_unit(key, unit, "degC, K or degF")
        slope, offset = KELVIN[unit]
        given = np.flatnonzero(values.given)
        kelvin = [slope * values.entry(row) + offset for row in given.tolist()]
        frozen = np.zeros(self.count, bool)
        frozen[given] = [entry.value is not None and entry.value < -1e-9 for entry in kelvin]
        hint = ABSOLUTE_ZERO_HINT[unit] if self.unit(key) is None else ""
        self.refuse(frozen, key, f"{{}} {unit} is below absolute zero{hint}")
        return values.replaced(given, Values.of(kelvin))

    def _parsed(self, key: str) -> tuple[Values, str | None]:
        if not self.has(key) or not self.count:
            return Values.scaled(np.full(self.count, np.nan)), None
        cells = self._table.expressions(key) if self._table else self.text(key)
        try:
            values = parse_column(cells.tolist())
        except RowError as error:
            raise self.error(error.row, key, str(error)) from None
        self.refuse(~np.isfinite(values.scale) & (cells != ""), key, "'{}' is not a finite number")
        first_use = np.zeros(len(values.terms), np.intp)
        first_use[values.term[::-1]] = np.arange(self.count)[::-1]
        terms = [
            self._scope.interpret([term], self.place(row, key))[0]
            for term, row in zip(values.terms, first_use, strict=True)
        ]
        return values.mapped(lambda _: terms), self.unit(key)
