"""Recovering the detailed temperatures from the reduced ones, by weights that recovery.csv holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from correlate.core.errors import InputError
from correlate.core.paths import permitted
from correlate.formats.tables import read_table
from solver.arrays import Floats
from solver.model.columns import Texts
from solver.network.soundness import listed

FILE = "recovery.csv"
#: The file leaves out weights below this.
SMALLEST_WEIGHT = 1e-5
#: The weights of any case serve a new one if all give the same temperatures within so many degrees.
ALIKE = 0.5
#: In the place of a case's name, this stands for every case.
_ALL = ""
_TEMPERATURES, _WEIGHTS = ("case", "time", "node", "temperature"), ("case", "node", "reduced", "weight")


class Weights(NamedTuple):
    """The matrix that takes the temperatures of the `reduced` nodes to those of the `detailed` ones."""

    detailed: Texts
    reduced: Texts
    fields: Floats

    def equals(self, other: "Weights") -> bool:
        return all(np.array_equal(own, others) for own, others in zip(self, other, strict=True))


@dataclass(frozen=True, eq=False)
class Recovery:
    """The weights of each case."""

    cases: Mapping[str, Weights]

    @classmethod
    def of(cls, cases: Mapping[str, Weights]) -> Self:
        first = next(iter(cases.values()))
        return cls({_ALL: first} if all(map(first.equals, cases.values())) else cases)

    @classmethod
    def read(cls, file: Path) -> Self:
        table, cases = _read(file, _WEIGHTS, "weight"), {}
        for case, own in table.groupby("case", sort=False):
            (rows, detailed), (columns, reduced) = (pd.factorize(own[k].to_numpy(object)) for k in ("node", "reduced"))
            fields = np.zeros((detailed.size, reduced.size))
            np.add.at(fields, (rows, columns), own["weight"].to_numpy())
            if (odd := detailed[~(np.abs(fields.sum(axis=1) - 1) < 1e-6)]).size:
                raise InputError(f"the weights of {listed(list(odd), 5)} do not add up to 1; reduce again", file)
            cases[str(case)] = Weights(detailed, reduced, fields)
        if not cases:
            raise InputError("there are no weights; reduce again", file)
        return cls(cases)

    def table(self) -> pd.DataFrame:
        tables = []
        for case, own in self.cases.items():
            kept = own.fields * (np.abs(own.fields) >= SMALLEST_WEIGHT)
            rows, columns = np.nonzero(kept)
            weights = (kept[rows, columns] / kept.sum(axis=1)[rows]).round(10)
            cells = case, own.detailed[rows], own.reduced[columns], weights
            tables.append(pd.DataFrame(dict(zip(_WEIGHTS, cells, strict=True))))
        return pd.concat(tables, ignore_index=True)

    def recover(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return case, time, node and temperature of the detailed model, given those of the reduced one."""
        if missing := [column for column in _TEMPERATURES if column not in table.columns]:
            raise InputError(f"the temperatures to recover from lack the column {', '.join(missing)}")
        if table.empty or table.duplicated(["case", "time", "node"]).any():
            raise InputError("the temperatures to recover from need one row for each case, time and node")
        parts = [self._recovered(str(case), own) for case, own in table.groupby("case", sort=False)]
        return pd.concat(parts, ignore_index=True)

    def _recovered(self, case: str, table: pd.DataFrame) -> pd.DataFrame:
        wide = table.assign(node=table["node"].astype(str)).pivot(index="time", columns="node", values="temperature")
        known = {case: self.cases[case]} if case in self.cases else self.cases
        nearest = min(known.values(), key=lambda own: len(set(own.reduced) ^ set(wide.columns)))
        wide = wide.reindex(columns=nearest.reduced)
        if missing := list(wide.columns[wide.isna().any()]):
            cause = f"the case '{case}' lacks temperatures of the reduced model's {listed(missing, 5)}"
            raise InputError(f"{cause}. If they come from an exported deck, give its names.csv as --names")
        fields = {
            name: pd.DataFrame(wide[own.reduced].to_numpy(float) @ own.fields.T, columns=own.detailed)
            for name, own in known.items()
            if set(own.reduced) == set(nearest.reduced)
        }
        first, *others = fields.values()
        if (spread := max(((own - first).abs().max().max() for own in others), default=0.0)) > ALIKE:
            cause = f"the weights of the cases {listed(list(fields), 5)} give temperatures up to {spread:.2g} apart"
            raise InputError(f"the case '{case}' is new, and {cause}; give it the name of the one that it is like")
        times, nodes = np.repeat(wide.index.to_numpy(), first.shape[1]), np.tile(first.columns, len(wide))
        return pd.DataFrame(dict(zip(_TEMPERATURES, (case, times, nodes, first.to_numpy().ravel()), strict=True)))


def read_temperatures(file: Path, names: Path | None = None) -> pd.DataFrame:
    """Read a temperatures.csv, as `solve` writes it. An export's `names` give the nodes their names from before."""
    table = _read(file, _TEMPERATURES, "time", "temperature")
    if names is None:
        return table
    nodes = _read(names, ("kind", "name", "exported")).query("kind == 'node'").drop_duplicates()
    if len(twice := nodes["exported"][nodes["exported"].duplicated()]):
        cause = f"the node {twice.iloc[0]} stands for different nodes in different cases"
        raise InputError(f"{cause}; export with --numbers, or only one --case", names)
    return table.replace({"node": dict(zip(nodes["exported"], nodes["name"], strict=True))})


def _read(file: Path, columns: tuple[str, ...], *numbers: str) -> pd.DataFrame:
    table = read_table(permitted(file), expect=columns)
    return pd.DataFrame({key: (table.numbers if key in numbers else table.names)(key) for key in columns})
