"""Mapping the histories of some cases onto a mesh, and judging how well the two match."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from correlate.analysis.mapping.checks import Frame, Match, field_warnings
from correlate.analysis.mapping.faces import FaceValues
from correlate.analysis.mapping.histories import History, require_size
from correlate.analysis.mapping.outcome import MappedCase
from correlate.analysis.mapping.sources import Placing, geometry_key, part_names
from correlate.analysis.mapping.tables import FaceTable
from correlate.campaign.campaign import Campaign
from correlate.core.errors import InputError
from correlate.core.findings import Findings
from correlate.core.progress import Progress
from correlate.core.units import conversion
from solver import ModelError
from solver.mapping.structure import Structure
from solver.mapping.transfer import Coverage, Transfer
from solver.model.columns import texts

#: The most grids times times. They fill some 55 GB of files.
MAX_GRID_VALUES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Mapper:
    """A mapper has the `structure` in the model's frame, and the user's choices. `tolerance` is in m."""

    campaign: Campaign | None
    structure: Structure
    path: Path
    frame: Frame
    placing: Placing
    tolerance: float | None
    min_coverage: float
    bounded: bool
    warnings: Findings

    def cases(self, histories: Sequence[History]) -> dict[str, MappedCase]:
        """Find the way to the grids for each case. Those of one geometry share it."""
        times = sum(history.times.size for history in histories)
        require_size(times, times * self.structure.numbers.size, MAX_GRID_VALUES, "grids")
        nodes = texts(list(dict.fromkeys(node for history in histories for node in history.nodes)))
        labels = texts(list({label: 0 for history in histories for label in history.labels if label}))
        self.placing.check_names(nodes, labels, part_names(self.campaign))
        transfers, found = dict[Hashable, Transfer](), {}
        for history in histories:
            key = geometry_key(self.campaign.cases.get(history.case) if self.campaign else None, history)
            if key not in transfers:
                transfers[key] = self._transfer(history)
            found[history.case] = MappedCase(history, transfers[key])
        return found

    def _transfer(self, history: History) -> Transfer:
        source = self.placing.source(self.campaign, history, self.structure)
        match = Match(source, self.structure, self.frame, self.path)
        if self.min_coverage:
            match.check_unit()
        try:
            coverage = Coverage.of(self.structure, source, self.tolerance)
            match.check_coverage(coverage, self.min_coverage)
            transfer = Transfer(coverage, self.bounded)
        except ModelError as error:
            raise InputError(str(error), self.path) from None
        self.warnings.add(*match.warnings(transfer, history.nodes))
        return transfer

    def ranges(self, cases: Sequence[MappedCase], unit: str, update: Callable[[Progress], None] | None) -> pd.DataFrame:
        """Map every time once, and tabulate what `MappedResults.ranges` has."""
        tables, total = list[pd.DataFrame](), sum(case.history.times.size for case in cases)
        for case in cases:
            first = len(tables)
            for table in _ranges(case):
                tables.append(table)
                if update:
                    update(Progress(sum(map(len, tables)), total))
            own = pd.concat(tables[first:], ignore_index=True)
            worst = own.loc[own["overshoot"].idxmax()]
            spread = worst["source_max"] - worst["source_min"]
            found = field_warnings(own["mean_error"].max(), worst["overshoot"], spread, self.bounded)
            self.warnings.add(*(warning.in_case(case.history.case) for warning in found))
        table, (slope, offset) = pd.concat(tables, ignore_index=True), conversion("K", unit)
        return table.assign(**{key: slope * table[key] + offset for key in ("source_min", "source_max", "min", "max")})

    def faces(self, histories: Sequence[History], table: FaceTable | None) -> list[FaceValues]:
        """Map the fluxes that the histories have, and the values of a table."""
        found, cases = [], self.campaign.cases if self.campaign else {}
        if table and not cases:
            raise InputError("values on faces need a campaign with surfaces or meshes", table.path)
        if table:
            case = cases.get(histories[0].case) or next(iter(cases.values()))
            found.append(FaceValues.of(case, self.structure, table.nodes, table.times, table.values, self.tolerance))
        for own in (history for history in histories if history.absorbed):
            case, place = cases[own.case], (self.structure, own.nodes, own.times)
            found.append(FaceValues.of(case, *place, own.absorbed, self.tolerance, totals=True))
        self.warnings.add(*(warning for own in found for warning in own.warnings()))
        return found


def _ranges(case: MappedCase) -> Iterator[pd.DataFrame]:
    coverage, history = case.transfer.coverage, case.history
    sizes = coverage.volumes.sum(axis=1)
    volumes, means, sizes = (own[np.flatnonzero(sizes)] for own in (coverage.volumes, coverage.means, sizes))
    used = np.unique(np.r_[coverage.pairing.weights.indices, means.indices])
    for columns, mapped in case.blocks():
        nodes = history.kelvin[:, columns]
        low, high = nodes[used].min(axis=0), nodes[used].max(axis=0)
        least, most = (np.array([extreme(column) for column in mapped.T]) for extreme in (np.min, np.max))
        error = np.abs(volumes @ mapped / sizes[:, None] - means @ nodes).max(axis=0, initial=0)
        beyond = np.maximum(np.maximum(low - least, most - high), 0)
        keys = {"case": history.case, "time": history.times[columns], "source_min": low, "source_max": high}
        yield pd.DataFrame(keys | {"min": least, "max": most, "mean_error": error, "overshoot": beyond})
