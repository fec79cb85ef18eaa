"""The record of a mapping. It keeps the nodes' temperatures and the way to the grids, and applies that on demand."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from correlate.analysis.mapping.checks import Frame
from correlate.analysis.mapping.faces import FaceValues
from correlate.analysis.mapping.histories import History
from correlate.analysis.outcome import FORMAT, Displayed, codes_of, report_backend
from correlate.campaign.campaign import Campaign
from correlate.campaign.provenance import provenance
from correlate.core.csv_writer import csv_bytes
from correlate.core.errors import InputError, suggestion
from correlate.core.findings import Finding
from correlate.core.output import Content, as_json, write_files
from correlate.core.units import conversion
from correlate.core.wording import counted
from correlate.formats.meshes import METRES, StructureFile
from correlate.formats.meshes.fields import Grid, collection, file_stem, frame_rows
from correlate.formats.meshes.temp_cards import LARGEST_NUMBER, Lines, temp_deck
from solver.arrays import Floats, Ints
from solver.mapping.structure import Structure, marked
from solver.mapping.transfer import LUMPED, PART, WAYS, Transfer

FILES = ("mapped.csv", "temperatures.bdf", "mapping.json", "mapping.html")
#: Temperatures that are worked out at once.
BLOCK = 4_000_000
#: The decimals in mapped.csv.
DECIMALS = 6
#: The times of a case that are written for ParaView. Each file repeats the whole mesh.
FRAMES = 11


@dataclass(frozen=True, eq=False)
class MappedCase:
    history: History
    transfer: Transfer

    def blocks(self, columns: Ints | None = None) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few of the times at once, as their indices and the temperatures in K, grids by times."""
        columns = np.arange(self.history.times.size) if columns is None else columns
        step = max(BLOCK // self.transfer.ways.size, 4)
        for own in np.split(columns, range(step, columns.size, step)):
            yield own, self.transfer(self.history.kelvin[:, own])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MappedResults(Displayed):
    """A model's temperatures on the grids of another mesh, in `unit`. `time` is in s, and NaN if steady."""

    name: ClassVar[str] = "mapping"

    #: The campaign that was solved, or None if the temperatures are another tool's.
    campaign: Campaign | None
    title: str
    #: The unit of the temperatures.
    unit: str
    #: The settings of the mapping, by name.
    options: dict[str, Any]
    mesh: StructureFile
    frame: Frame
    mapped: Mapping[str, MappedCase]
    face_values: Sequence[FaceValues]
    #: case, time, source_min, source_max, min, max, mean_error, overshoot. The last two are in K.
    ranges: pd.DataFrame
    #: What looked wrong. Each warning is a `Finding`.
    warnings: list[Finding]
    inputs: Sequence[Path]

    def __repr__(self) -> str:
        return f"<MappedResults: {self.verdict}>"

    @property
    def structure(self) -> Structure:
        """The mesh, in the model's frame."""
        return self.mesh.structure

    @cached_property
    def ways(self) -> Ints:
        """Each grid's index in WAYS, in the case that gives it least."""
        return np.asarray(np.max([case.transfer.ways for case in self.mapped.values()], axis=0))

    @property
    def filled(self) -> int:
        """The number of grids that the model does not cover, and that have their temperatures from others."""
        return int(np.count_nonzero(self.ways >= PART))

    @property
    def coverage(self) -> float:
        """The share of the grids that the model covers."""
        return 1 - self.filled / self.ways.size

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        size = self.ways.size
        done = f"{counted(len(self.ranges), 'temperature field')} on {counted(size, 'grid')}"
        return f"{done}, of which the model covers {size - self.filled:,} and {self.filled:,} are filled"

    @property
    def findings(self) -> list[Finding]:
        """Say how much is covered, from how far, and which subcases hold the extremes."""
        table, unit = self.subcases, self.unit
        found = [Finding("coverage", f"Mapped {self.verdict}. The coverage is {self.coverage:.1%}.")]
        distances = self.grids["distance"].fillna(0).to_numpy()
        if distances.max() > 1e-4 * np.ptp(self.structure.points, axis=0).max() > 0:
            far, length = self.grids.iloc[int(distances.argmax())], self.frame.unit
            text = f"Grid {far['grid']} is furthest from its source: {far['distance'] / METRES[length]:.3g} {length}"
            found.append(Finding("largest_distance", f"{text} from {far['source']}."))
        spread = (table["max"] - table["min"]) / conversion("K", unit)[0]
        for code, row, text in (
            ("hottest", table["max"].argmax(), f"The hottest grid is at {table['max'].max():z.2f} {unit}"),
            ("coldest", table["min"].argmin(), f"The coldest grid is at {table['min'].min():z.2f} {unit}"),
            ("largest_spread", spread.argmax(), f"The grids differ by at most {spread.max():.2f} K"),
        ):
            own = table.iloc[int(row)]
            when = "" if np.isnan(own["time"]) else f" at {own['time']:,.8g} s"
            found.append(Finding(code, f"{text}, in subcase {own['subcase']} ('{own['case']}'{when})."))
        return found

    @cached_property
    def grids(self) -> pd.DataFrame:
        """Tabulate grid, part, its way to a temperature, the source that covers it, and its distance from that in m."""
        coverage = next(iter(self.mapped.values())).transfer.coverage
        names = np.array([*(body.name for body in coverage.source.bodies), ""], object)[coverage.pairing.body]
        if coverage.source.ties or coverage.source.placed.size:
            names[(names == "") & (self.ways == LUMPED)] = "lumped nodes"
        names[self.ways >= PART] = ""
        columns = {"grid": self.structure.numbers, "part": self.structure.parts + 1}
        named = {"way": pd.Categorical.from_codes(self.ways, WAYS), "source": pd.Categorical(names)}
        return pd.DataFrame(columns | named | {"distance": coverage.pairing.distance})

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Tabulate each part of the mesh, the largest first. The grids that have no element count as one."""
        structure, groups = self.structure, dict[int, list[str]]()
        grids = self.grids.assign(part=self.grids["part"] * ~structure.lone, filled=self.ways >= PART)
        table = grids.groupby("part").agg(
            first_grid=("grid", "min"), grids=("grid", "size"), filled=("filled", "sum"), distance=("distance", "max")
        )
        for name, cells in structure.groups.items():
            for part in np.unique(structure.parts[structure.first_grids[cells[structure.inner[cells]]]]):
                groups.setdefault(part + 1, []).append(name)
        pairs = grids.loc[grids["source"] != "", ["part", "source"]].drop_duplicates()
        sources = pairs.astype({"source": str}).groupby("part")["source"].agg(list)
        table["groups"] = [groups.get(part, []) if part else ["grids without elements"] for part in table.index]
        table["sources"] = [sources.get(part, []) for part in table.index]
        return table.sort_values("grids", ascending=False, kind="stable").reset_index(drop=True)

    def fields(self, case: str, columns: Ints | None = None) -> Iterator[Floats]:
        """Yield the temperatures of all grids at each of a case's times, or at those with these indices."""
        if case not in self.mapped:
            raise InputError(f"there is no case '{case}'{suggestion(case, self.mapped)}")
        slope, offset = conversion("K", self.unit)
        for _, kelvin in self.mapped[case].blocks(columns):
            yield from (slope * column + offset for column in kelvin.T)

    def _all_fields(self) -> Iterator[Floats]:
        return chain.from_iterable(map(self.fields, self.mapped))

    @cached_property
    def temperatures(self) -> pd.DataFrame:
        """Tabulate case, time, grid and temperature. `fields` and `save` need far less memory."""
        numbers = self.structure.numbers
        keys = {key: self.ranges[key].array.repeat(numbers.size) for key in ("case", "time")}
        values = {"grid": np.tile(numbers, len(self.ranges)), "temperature": np.concatenate([*self._all_fields()])}
        return pd.DataFrame(keys | values, copy=False)

    def _face_tables(self) -> Iterator[pd.DataFrame]:
        quantities = dict.fromkeys(name for own in self.face_values for name in own.values)
        for table in (table for own in self.face_values for table in own.tables()):
            yield table.reindex(columns=[*table.columns[:6], *quantities])

    @cached_property
    def faces(self) -> pd.DataFrame:
        """Tabulate case, time, element, grids, area in m2, coverage, and each quantity that was mapped by area."""
        return pd.concat(list(self._face_tables()) or [pd.DataFrame()], ignore_index=True)

    @property
    def totals(self) -> pd.DataFrame:
        """Tabulate case, time, quantity, and its sum of value times area over the source and over the target."""
        return pd.concat([own.totals for own in self.face_values] or [pd.DataFrame()], ignore_index=True)

    @property
    def subcases(self) -> pd.DataFrame:
        """The source's and the mapped range at each time, with the numbers of its subcase and its set of TEMP cards."""
        count = np.arange(len(self.ranges))
        return self.ranges.assign(subcase=self.options["first_subcase"] + count, set=self.options["first_set"] + count)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of mapping.json."""
        return {
            "format": FORMAT,
            "title": self.title,
            "temperature_unit": self.unit,
            "options": self.options,
            "grids": self.ways.size,
            "filled": self.filled,
            "coverage": self.coverage,
            "ways": dict(zip(WAYS, np.bincount(self.ways, minlength=len(WAYS)), strict=True)),
            "parts": self.parts.to_dict("records"),
            "subcases": self.subcases.to_dict("records"),
            "face_coverage": min((own.coverage for own in self.face_values), default=None),
            "totals": self.totals.to_dict("records"),
            "findings": self.findings,
            "warnings": self.warnings,
            "codes": codes_of(self.findings, self.warnings),
            "provenance": provenance(self.campaign, self.options) if self.campaign else None,
        }

    def save(self, folder: str | os.PathLike[str], *, frames: int = FRAMES) -> list[Path]:
        """Write mapped.csv, temperatures.bdf, mapping.json and mapping.html; filled.csv and faces.csv if any.

        Each case goes out as mapped-CASE.vtu, or as mapped-CASE.pvd with at most `frames` times. With 0 it does not.
        """
        numbers, first = self.structure.numbers, (self.options["first_subcase"], self.options["first_set"])
        _require_room(Path(folder), numbers.size, len(self.ranges))
        lines, labels = Lines(numbers), list(zip(self.ranges["case"], self.ranges["time"], strict=True))
        deck = temp_deck(lines, labels, self._all_fields(), first, self.unit)
        contents = (self._csv(lines), deck, as_json(self.to_dict()), report_backend().page(self))
        extras = self._pictures(frames) if frames > 0 else {}
        if self.filled:
            extras["filled.csv"] = csv_bytes(self.grids.loc[self.ways >= PART, ["grid", "way"]])
        if self.face_values:
            tables = enumerate(map(csv_bytes, self._face_tables()))
            extras["faces.csv"] = (text.partition(b"\n")[2] if k else text for k, text in tables)
        files: dict[str, Content] = dict(zip(FILES, contents, strict=True))
        return write_files(Path(folder), files, self.inputs, extras=extras, command="map")

    def _csv(self, lines: Lines) -> Iterator[bytes]:
        yield b"case,time,grid,temperature\n"
        for name, own in self.ranges.groupby("case", sort=False):
            case = csv_bytes(own[["case"]][:1].assign(time="")).partition(b"\n")[2][:-1]
            times = csv_bytes(own[["time"]].assign(grid="")).splitlines()[1:]
            for time, values in zip(times, self.fields(name), strict=True):
                yield from lines(case + time, values, DECIMALS)

    def _pictures(self, frames: int) -> dict[str, Content]:
        """Return the files for ParaView, in the mesh's own frame and unit. Each is made only as it is written."""
        structure, files, stems = self.structure, dict[str, Content](), list[str]()
        alone = np.flatnonzero(~marked(structure.drawn.points, self.ways.size))
        blocks = [*structure.drawn, *([("vertex", alone[:, None])] if alone.size else [])]
        filled = (self.ways >= PART).astype(np.intp)
        grid = Grid(self.frame.to_mesh(structure.points), blocks, {}, grid=structure.numbers, filled=filled)

        def frame(case: str, column: int) -> Iterator[bytes]:
            yield grid.with_field("temperature", next(self.fields(case, np.array([column])))).encode()

        for name, case in self.mapped.items():
            stems.append(file_stem(name, stems))
            stem, times = "mapped" + stems[-1].removeprefix("field"), case.history.times
            rows = frame_rows(times.size, frames)
            names = [f"{stem}.vtu"] if np.isnan(times[0]) else [f"{stem}/{k:04d}.vtu" for k in range(rows.size)]
            if not np.isnan(times[0]):
                files[f"{stem}.pvd"] = collection(zip(times[rows], names, strict=True))
            files |= {file: frame(name, row) for file, row in zip(names, rows, strict=True)}
        return files


def check_numbers(structure: Structure, first: int, count: int, path: Path) -> None:
    """Refuse numbers that Nastran's cards cannot hold."""
    if structure.numbers[0] < 0 or first + count - 1 > LARGEST_NUMBER:
        cause = "a grid's number is negative" if structure.numbers[0] < 0 else "give a lower --first-set or subcase"
        raise InputError(f"Nastran's numbers run from 1 to {LARGEST_NUMBER:,}: {cause}", path)


def _require_room(folder: Path, grids: int, times: int) -> None:
    """Refuse to fill the disk. A temperature takes some 55 bytes in the two files."""
    nearest = next(filter(Path.exists, (folder, *folder.absolute().parents)))
    if (needed := 55 * grids * times) > (free := shutil.disk_usage(nearest).free):
        cause = f"{times:,} times on {grids:,} grids need {needed / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free"
        raise InputError(f"{cause}; choose fewer with --case, --time or --every", folder)
