"""The cost of each reader on made-up files of two sizes, or at its limit.

    python -m benchmarks.readers [--limits] [NAME ...]

Each reader has a new process with at most 6 GB, in which a tiny file loads the libraries. The time is that of the
processor, and the memory is the peak. Both include the second process that reads binary files.
"""

import argparse
import gzip
import json
import multiprocessing
import struct
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

import correlate
from correlate.analysis.reduction.groups import GroupTable
from correlate.formats import file_sets, openfoam
from correlate.formats.decks.logic import interpreter
from correlate.formats.esatan import view_factors
from correlate.formats.meshes import read_mesh, read_structure
from correlate.formats.meshes.surfaces import read_surface
from correlate.formats.models import read_model, read_temperatures
from correlate.formats.sinda import binary
from correlate.formats.tables import grid
from correlate.formats.tables.containers import request
from correlate.logs import free_text, series
from correlate.logs.log import LogFile, read_log
from correlate.logs.summary import describe_log
from solver.physics.fem.mesh import MAX_NODES

MEMORY, SECONDS, TINY = 6 * 2**30, 300, 20


class Reader(NamedTuple):
    """`write` makes a file with so many `things` in a folder, and `read` counts those that it finds in it."""

    things: str
    write: Callable[[Path, int], Path]
    read: Callable[[Path], int]
    small: int
    limit: int | None = None


def text_file(path: Path, *parts: str | Iterable[str]) -> Path:
    with path.open("w", encoding="utf-8") as file:
        for part in parts:
            file.writelines(f"{line}\n" for line in ([part] if isinstance(part, str) else part))
    return path


# Logs


def frame(rows: int, channels: int = 4) -> pd.DataFrame:
    seconds = 10.0 * np.arange(rows)
    values = 20 + 10 * np.sin(seconds / 5000)[:, None] + np.random.default_rng(0).normal(0, 0.05, (rows, channels))
    return pd.DataFrame({"time": seconds} | {f"T{k}": values[:, k].round(3) for k in range(channels)})


def records(rows: int, channels: int = 4) -> list[list[float]]:
    return frame(rows, channels).to_numpy().tolist()


def checked(path: Path) -> dict:
    """Read a log and check its health, as `correlate check` does."""
    return describe_log(read_log([LogFile(file=str(path))], Path()))


def rows_of(path: Path) -> int:
    return checked(path)["rows"]


def channels_of(path: Path) -> int:
    return len(checked(path)["channels"])


def cells_of(path: Path) -> int:
    return 5 * rows_of(path)


def csv(folder: Path, rows: int, channels: int = 4, name: str = "log.csv") -> Path:
    frame(rows, channels).to_csv(folder / name, index=False)
    return folder / name


def dated(folder: Path, rows: int) -> Path:
    table = frame(rows)
    table["time"] = pd.to_datetime(table["time"] + 1.7e9, unit="s").dt.strftime("%d.%m.%Y %H:%M:%S")
    table.to_csv(folder / "log.csv", sep=";", decimal=",", index=False)
    return folder / "log.csv"


def own_times(folder: Path, rows: int, channels: int) -> Path:
    table = frame(rows, channels)
    pairs = ({f"Time {k} (s)": table["time"] + k / 1000, f"T{k}": table[f"T{k}"]} for k in range(channels))
    pd.DataFrame({name: column for pair in pairs for name, column in pair.items()}).to_csv(
        folder / "log.csv", index=False
    )
    return folder / "log.csv"


def timed_of(path: Path) -> int:
    return sum(channel["name"][1].isdigit() for channel in checked(path)["channels"])


def long_table(folder: Path, rows: int, channels: int) -> Path:
    frame(rows, channels).melt("time", var_name="sensor").to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


def printed(folder: Path, rows: int, channels: int) -> Path:
    lines = (
        f"{pd.Timestamp(1.7e9 + now, unit='s')} ->\n" + "\n".join(f"T{k}: {v:.3f} C" for k, v in enumerate(values))
        for now, *values in records(rows, channels)
    )
    return text_file(folder / "log.txt", lines)


def json_lines(folder: Path, rows: int, channels: int) -> Path:
    return text_file(folder / "log.json", map(json.dumps, frame(rows, channels).to_dict("records")))


def transposed(folder: Path, rows: int) -> Path:
    frame(rows).T.to_csv(folder / "log.csv", header=False)
    return folder / "log.csv"


def changing_header(folder: Path, rows: int) -> Path:
    table = frame(rows)
    halves = table[: rows // 2], table[rows // 2 :][["time", "T1", "T0", "T3", "T2"]]
    return text_file(folder / "log.csv", *(half.to_csv(index=False).rstrip() for half in halves))


def daily_texts(files: int) -> dict[str, str]:
    lines = [",".join(map(str, row)) for row in records(5 * files)]
    return {f"day{k}.csv": "\n".join(["time (s),T0,T1,T2,T3", *lines[5 * k : 5 * k + 5]]) for k in range(files)}


def daily_folder(folder: Path, files: int) -> Path:
    for name, text in daily_texts(files).items():
        text_file(folder / name, text)
    return folder


def daily_zip(folder: Path, files: int) -> Path:
    with zipfile.ZipFile(folder / "log.zip", "w") as archive:
        for name, text in daily_texts(files).items():
            archive.writestr(name, text)
    return folder / "log.zip"


def files_of(path: Path) -> int:
    return rows_of(path) // 5


# Containers


def gzipped(folder: Path, table: pd.DataFrame) -> None:
    (folder / "log").write_bytes(gzip.compress(table.to_csv(index=False).encode(), 1))


def xlsx(folder: Path, table: pd.DataFrame) -> None:
    table.to_excel(folder / "log.xlsx", index=False)
    (folder / "log.xlsx").rename(folder / "log")


def ods(folder: Path, table: pd.DataFrame) -> None:
    def row(cells: Iterable[object], keys: str) -> str:
        cells = (f'<table:table-cell office:value-type={keys}="{cell}"/>' for cell in cells)
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    rows = [row(table.columns, '"string" office:string-value')]
    rows += [row(cells, '"float" office:value') for cells in table.to_numpy().tolist()]
    with zipfile.ZipFile(folder / "log", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="log">{"".join(rows)}</table:table>')


def tdms(folder: Path, table: pd.DataFrame) -> None:
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(str(folder / "log")) as writer:
        writer.write_segment([ChannelObject("log", name, table[name].to_numpy()) for name in table])


def matlab(folder: Path, table: pd.DataFrame) -> None:
    from scipy.io import savemat

    savemat(folder / "log", {name: table[name].to_numpy() for name in table}, appendmat=False)


def hdf5(folder: Path, table: pd.DataFrame, pattern: str = "{name}") -> None:
    import h5py

    with h5py.File(folder / "log", "w") as file:
        for name in table.columns[1:]:
            file[path := pattern.format(name=name)] = table[name].to_numpy()
            if (clock := f"{path.rpartition('/')[0]}/time") not in file:
                file[clock] = table["time"].to_numpy()


def netcdf(folder: Path, table: pd.DataFrame) -> None:
    from scipy.io import netcdf_file

    with netcdf_file(folder / "log", "w") as file:
        file.createDimension("time", len(table))
        for name in table:
            file.createVariable(name, "d", ("time",))[:] = table[name].to_numpy()


def parquet(folder: Path, table: pd.DataFrame) -> None:
    table.to_parquet(folder / "log")


def arrow(folder: Path, table: pd.DataFrame) -> None:
    table.to_feather(folder / "log")


def container(write: Callable[[Path, pd.DataFrame], None], folder: Path, cells: int) -> Path:
    write(folder, frame(cells // 5))
    return folder / "log"


def hdf5_groups(folder: Path, channels: int) -> Path:
    hdf5(folder, frame(30, channels), "{name}/value")
    return folder / "log"


# Decks


def nodes_of(path: Path) -> int:
    """Count the nodes but for the one boundary."""
    return len(read_model(path).model.nodes) - 1


def esatan(folder: Path, nodes: int, *blocks: str | Iterable[str], options: str = "") -> Path:
    every = range(2, nodes + 2)
    return text_file(
        folder / "deck.d",
        f"$MODEL M{options}\n$NODES\n B1, T = 0.0;",
        (f" D{k}, T = 0.0, C = 9.0, A = 1.0, EPS = 0.8;" for k in every),
        "$CONDUCTORS",
        (f" GL({k}, 1) = 0.5;" for k in every),
        *blocks,
        "$ENDMODEL",
    )


def statements(pattern: str, block: str, folder: Path, nodes: int) -> Path:
    lines = (f"      {line}" for k in range(2, nodes + 2) for line in pattern.format(k=k).split("\n"))
    return esatan(folder, nodes, block, lines)


def looped(folder: Path, iterations: int) -> Path:
    lines = ["X = 0.0", f"DO I = 1, {iterations}", "X = X + 1.0", "END DO", "QI2 = X"]
    return esatan(folder, 1, "$INITIAL", (f"      {line}" for line in lines))


def load_of(path: Path) -> int:
    return round(read_model(path).model.loads.power.scale[0])


def viewing(folder: Path, nodes: int) -> Path:
    """Join the nodes in cavities of four."""
    pairs = ((i, j) for i in range(nodes) for j in range(i + 1, min(i // 4 * 4 + 4, nodes)))
    return esatan(folder, nodes, (f" GV({i + 2}, {j + 2}) = 0.3;" for i, j in pairs), "$INITIAL\n      CALL VFAC")


def with_tmd(folder: Path, nodes: int, times: int = 60) -> Path:
    """Write a deck whose orbital loads and radiative couplings are in its results."""
    import h5py

    sources = [f"Total_{name}_Heat_Source" for name in ("Solar", "Albedo", "Earth", "Internal", "Rest")]
    data = np.zeros((times, nodes + 1, 7))
    data[:, 1:, 2] = 2 + np.sin(np.linspace(0, 2 * np.pi, times))[:, None] + np.arange(nodes) / nodes
    with h5py.File(folder / "M.TMD", "w") as file:
        analysis = file.create_group("AnalysisSet1")
        analysis.attrs.update({"TAbs": 273.15, "StefanBoltzmann": 5.67e-8})
        analysis["thermalNodes"] = [[k + 1, 1] for k in range(nodes + 1)]
        analysis["models"] = np.array([(b"M",)], [("modelPath", "S24")])
        analysis["thermalNodesRealAttributes"] = np.array(["Temperature", "Capacitance", *sources], "S40")
        analysis["conductorsGR"] = [[k + 2, 1, 0, 0] for k in range(nodes)]
        group = analysis.create_group("DataGroup1")
        group["times"], group["thermalNodesRealData"] = 100.0 * np.arange(times), data
        group["thermalNodesStringData"] = np.array([[["B", ""]] + [["D", ""]] * nodes] * times, "S8")
        group["conductorDataGR"] = np.ones((times, nodes, 2))
    return esatan(folder, nodes, options=", ACDFILE")


def sinda(folder: Path, nodes: int, *blocks: str | Iterable[str]) -> Path:
    every = range(2, nodes + 2)
    return text_file(
        folder / "deck.inp",
        "HEADER CONTROL DATA, GLOBAL\n ABSZRO = 0.\n UID = SI\nHEADER NODE DATA, M\n -1, 300., 0.",
        (f" {k}, 300., 9." for k in every),
        "HEADER CONDUCTOR DATA, M",
        (f" {k}, {k}, 1, 0.5" for k in every),
        *blocks,
    )


def sinda_g(folder: Path, nodes: int) -> Path:
    every, end = range(2, nodes + 2), "       END\n       BCD 3"
    return text_file(
        folder / "deck.sin",
        f"       BCD 3THERMAL LPCS\n{end}NODE DATA\n -1, 0., 1.",
        (f"           {k}, 0., 9." for k in every),
        f"{end}CONDUCTOR DATA",
        (f"           {k}, {k}, 1, 0.5" for k in every),
        f"{end}END OF DATA",
    )


def binary_conductors(folder: Path, conductors: int, nodes: int = 100) -> Path:
    rows = np.zeros(conductors, [("number", "<i4"), ("first", "<i4"), ("second", "<i4"), ("value", "<f8")])
    rows["number"], rows["first"], rows["value"] = -1 - np.arange(conductors), 1 + np.arange(conductors) % nodes, 1e-3
    head = struct.pack(f"<i32s2i32si{nodes + 1}i", 1, b"RAD", nodes + 1, 1, b"M", nodes + 1, *range(1, nodes + 2))
    (folder / "RAD.k_in").write_bytes(head + rows.tobytes())
    return sinda(folder, nodes, "INSERT RAD.k_in")


def radiative_of(path: Path) -> int:
    return len(read_model(path).model.couplings) - 100


def orbital_loads(is_binary: bool, folder: Path, nodes: int, times: int = 50) -> Path:
    histories = np.random.default_rng(0).random((nodes, times))
    arrays = [histories.mean(axis=1), np.zeros(nodes), np.zeros(nodes), 100.0 * np.arange(times), *histories]
    if is_binary:
        packed = (struct.pack("<i", len(array)) + array.astype("<f8").tobytes() for array in arrays)
        (folder / "SUN.hra_bin").write_bytes(struct.pack("<2i", 1, len(arrays)) + b"".join(packed))
        names = [f"W({1 + k * (nodes + 1)})" for k in (1, 2, 0, 3)]
        before, written = ["F     REAL W(9)", "F     CALL LOAD_BINARY_SINGLET_ARRAYS('SUN.hra_bin', W)"], []
    else:
        names, before = ["SUN.A3", "SUN.A4", "SUN.A2", "SUN.A5"], []
        written = [f" {k} = {', '.join(map(str, array.tolist()))}" for k, array in enumerate(arrays, 2)]
    return sinda(
        folder,
        nodes,
        ["HEADER ARRAY DATA, SUN\n 1 = 1.", *written, "HEADER CARRAY DATA, SUN"],
        " 1 = M, " + ", ".join(map(str, range(2, nodes + 2))),
        ["HEADER VARIABLES 0, SUN", *before, f"      CALL LOADQ('SUN', 1, 1, {', '.join(names)}, SUN.A1)"],
    )


def loads_of(path: Path) -> int:
    return len(read_model(path).model.loads)


def esatan_output(folder: Path, nodes: int) -> Path:
    head = "  TIMEN = {}.0  MODULE SLCRNC\n TABLE OUTPUT WITH ZENTS = 'T'\n+M\n NODE T\n"
    rows = "\n".join(f" {k + 1} 20.5" for k in range(nodes))
    return text_file(folder / "deck.out", " ESATAN-TMS", (head.format(now) + rows for now in range(20)))


def chart(folder: Path, nodes: int) -> Path:
    heading = ["Element," + ",,".join(f"N{k}" for k in range(nodes)), "Data Source,run"]
    heading.append(",".join(["Time[s],Temperature[C]"] * nodes))
    return text_file(folder / "chart.csv", heading, (",".join([f"{now},20.5"] * nodes) for now in range(20)))


def listed_of(path: Path) -> int:
    return read_temperatures(path)[0].names.size


# Meshes, and other tables


def strip(folder: Path, quads: int, own: str = "") -> Path:
    """Write a row of quadrilaterals. `own` is a property, a set or a coordinate system for each of them."""
    cards = {
        "property": "PSHELL,{k},1,0.01",
        "set": "SET1,{k},{k},THRU,{next}",
        "frame": "CORD2R,{k},,0.,0.,0.,0.,0.,1.\n,1.,0.,0.",
    }
    every = range(1, quads + 1)
    return text_file(
        folder / "mesh.bdf",
        "MAT4,1,150.,900.,2700.\nPSHELL,1,1,0.01",
        (f"GRID,{k + 1},{min(k // 2 + 1, quads) * (own == 'frame')},{k // 2}.,{k % 2}." for k in range(2 * quads + 2)),
        (f"CQUAD4,{k},{k if own == 'property' else 1},{2 * k - 1},{2 * k + 1},{2 * k + 2},{2 * k}" for k in every),
        (cards[own].format(k=k, next=k + 1) for k in every if own),
    )


def elements_of(path: Path) -> int:
    return len(read_mesh(path, "m").mesh.cells)


def structure_of(path: Path) -> int:
    return len(read_structure(path, "m").structure.cells)


def legacy_vtk(folder: Path, quads: int) -> Path:
    return text_file(
        folder / "surface.vtk",
        f"# vtk DataFile Version 3.0\nstrip\nASCII\nDATASET POLYDATA\nPOINTS {2 * quads + 2} float",
        (f"{k // 2} {k % 2} 0" for k in range(2 * quads + 2)),
        f"POLYGONS {quads} {5 * quads}",
        (f"4 {2 * k} {2 * k + 2} {2 * k + 3} {2 * k + 1}" for k in range(quads)),
    )


def facets_of(path: Path) -> int:
    return len(read_surface(path, None).corners)


def wall_heat(folder: Path, lines: int) -> Path:
    rows = (f"{k} wall -1 1 2.5" for k in range(lines))
    return text_file(folder / "wallHeatFlux.dat", "# Time patch min max integral", rows)


def wall_heat_of(path: Path) -> int:
    return len(openfoam.read_wall_heat(path)["wall"])


def cfd_runs(folder: Path, runs: int) -> Path:
    rows = (f"{1 + k / runs},40,20,{20 * (1 + k / runs) ** 0.8}" for k in range(runs))
    text_file(folder / "runs.csv", "mass_flow (kg/s),gas (degC),wall (degC),heat (W)", rows)
    nodes = "nodes: [{name: gas, boundary: 40}, {name: wall, power: 1}]"
    cfd = "{name: bay, runs: runs.csv, mass_flow: 1.5, couplings: [{from: gas, to: wall, kind: wall, heat: heat}]}"
    return text_file(folder / "campaign.yaml", f"model: {{{nodes}, cfd: [{cfd}]}}")


def runs_of(path: Path) -> int:
    correlate.load(path)
    return path.with_name("runs.csv").read_bytes().count(b"\n") - 1


def groups(folder: Path, rows: int) -> Path:
    return text_file(folder / "groups.csv", "node,group", (f"n{k},g{k // 10}" for k in range(rows)))


def groups_of(path: Path) -> int:
    return len(GroupTable.read(path).rows)


def readings(folder: Path, sensors: int) -> Path:
    long_table(folder, 20, sensors)
    text_file(folder / "nodes.csv", "name,capacity", (f"T{k},9" for k in range(sensors)))
    cases = "cases: {run: {kind: transient, measured: log.csv}}"
    return text_file(folder / "campaign.yaml", f"model: {{nodes: nodes.csv}}\n{cases}")


def measurements_of(path: Path) -> int:
    return len(correlate.load(path).cases["run"].measurements)


def by_channels(write: Callable[[Path, int, int], Path], folder: Path, channels: int) -> Path:
    return write(folder, 30, channels)


_THERMOSTAT = "DATA X{k} /0.0/\nIF (T{k} .LT. 5.0) X{k} = 2.0\nIF (T{k} .GT. 9.0) X{k} = 0.0\nQI{k} = X{k}"
READERS = {
    "csv": Reader("rows", csv, rows_of, 20_000),
    "csv-columns": Reader("channels", partial(by_channels, csv), channels_of, 100, grid.MAX_COLUMNS - 1),
    "own-times": Reader("channels", lambda folder, count: own_times(folder, 2000, count), timed_of, 20),
    "dates": Reader("rows", dated, rows_of, 10_000),
    "long-table": Reader("rows", partial(long_table, channels=4), rows_of, 5000),
    "series": Reader("series", partial(by_channels, long_table), channels_of, 100, series.MAX_SERIES),
    "printed": Reader("records", partial(printed, channels=4), rows_of, 2000),
    "labels": Reader("labels", partial(by_channels, printed), channels_of, 50, free_text.MAX_FIELDS),
    "json": Reader("records", partial(json_lines, channels=4), rows_of, 3000),
    "json-keys": Reader("channels", partial(by_channels, json_lines), channels_of, 50, free_text.MAX_FIELDS - 1),
    "transposed": Reader("times", transposed, rows_of, 3000),
    "headers": Reader("rows", changing_header, rows_of, 3000),
    "folder": Reader("files", daily_folder, files_of, 20, file_sets.MAX_FILES),
    "zip": Reader("files", daily_zip, files_of, 20, file_sets.MAX_FILES),
    "gzip": Reader("cells", partial(container, gzipped), cells_of, 50_000),
    "xlsx": Reader("cells", partial(container, xlsx), cells_of, 5000),
    "ods": Reader("cells", partial(container, ods), cells_of, 10_000),
    **{
        write.__name__: Reader("cells", partial(container, write), cells_of, 50_000, request.MAX_CELLS)
        for write in (tdms, matlab, hdf5, netcdf, parquet, arrow)
    },
    "hdf5-groups": Reader("channels", hdf5_groups, channels_of, 50),
    "logic": Reader("loads", partial(statements, "QI{k} = 0.1 * T{k} + {k}.0", "$VARIABLES1"), loads_of, 200),
    "thermostats": Reader("nodes", partial(statements, _THERMOSTAT, "$VARIABLES1"), nodes_of, 20),
    "zones": Reader("nodes", partial(statements, "CALL SETNDR('#{k}', 'QI', 2.0, CURRENT)", "$INITIAL"), loads_of, 100),
    "loop": Reader("iterations", looped, load_of, 2000, interpreter.MAX_ITERATIONS),
    "view-factors": Reader("nodes", viewing, nodes_of, 100, view_factors.MAX_SURFACES),
    "acd": Reader("nodes", with_tmd, loads_of, 200),
    "sinda-g": Reader("nodes", sinda_g, nodes_of, 500),
    "k-in": Reader("conductors", binary_conductors, radiative_of, 100_000, binary.MAX_BINARY_CONDUCTORS),
    "loadq": Reader("nodes", partial(orbital_loads, False), loads_of, 50),
    "hra-bin": Reader(
        "nodes of 50 times", partial(orbital_loads, True), loads_of, 50, binary.MAX_BINARY_LOADS // 54 - 2
    ),
    "esatan-out": Reader("nodes", esatan_output, listed_of, 500),
    "chart": Reader("series", chart, listed_of, 200),
    "nastran": Reader("elements", strip, elements_of, 1000),
    "structure": Reader("elements", strip, structure_of, 2000, MAX_NODES // 2 - 1),
    **{
        f"{kind}-{own}": Reader("elements", partial(strip, own=own), read, 300)
        for kind, read in (("nastran", elements_of), ("structure", structure_of))
        for own in ("property", "set", "frame")
    },
    "vtk": Reader("facets", legacy_vtk, facets_of, 10_000),
    "wall-heat": Reader("lines", wall_heat, wall_heat_of, 10_000),
    "cfd": Reader("runs", cfd_runs, runs_of, 50),
    "groups": Reader("rows", groups, groups_of, 20_000),
    "readings": Reader("sensors", readings, measurements_of, 100),
}


def used() -> float:
    processes = psutil.Process(), *psutil.Process().children()
    return time.process_time() + sum(sum(process.cpu_times()[:2]) for process in processes[1:])


def peak() -> float:
    """Return the peak memory in MB of this process and its children, which only Linux tells."""
    if sys.platform != "linux":
        return np.nan
    states = (Path(f"/proc/{p.pid}/status").read_text() for p in (psutil.Process(), *psutil.Process().children()))
    return sum(int(state.partition("VmHWM:")[2].split()[0]) for state in states) / 1024


def write_files(name: str, folder: Path, sizes: list[int]) -> list[Path]:
    for k in range(len(sizes)):
        (folder / str(k)).mkdir()
    return [READERS[name].write(folder / str(k), size) for k, size in enumerate(sizes)]


def read_files(name: str, paths: list[Path], sizes: list[int]) -> list[tuple[float, float]]:
    """Return the seconds and the peak memory for each file. The larger ones come later."""
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    costs = []
    for path, size in zip(paths, sizes, strict=True):
        began = used()
        if (found := READERS[name].read(path)) != size:
            raise RuntimeError(f"{found:,} of {size:,} {READERS[name].things} were read")
        costs.append((used() - began, peak()))
    return costs


def measure(name: str, sizes: list[int]) -> list[tuple[float, float]]:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1, context) as pool:
            paths = pool.submit(write_files, name, Path(folder), [TINY, *sizes]).result()
        with ProcessPoolExecutor(1, context) as pool:
            return pool.submit(read_files, name, paths, [TINY, *sizes]).result()[1:]


def main(names: Iterable[str] = (), limits: bool = False) -> None:
    import scipy.ndimage  # noqa: F401  Forked processes then need not load it.

    headings = ["reader", "size", "s", "MB"] + ["s at ten times the size", "MB", "ratio of times"] * (not limits)
    for cells in (headings, ["---"] * len(headings)):
        print(f"| {' | '.join(cells)} |", flush=True)
    failed = False
    for name in names or [name for name, reader in READERS.items() if reader.limit or not limits]:
        reader = READERS[name]
        sizes = [reader.limit] if limits else [reader.small, 10 * reader.small]
        try:
            costs = measure(name, sizes)
            cells = [text for seconds, memory in costs for text in (f"{seconds:.2f}", f"{memory:,.0f}")]
            cells += [f"{costs[1][0] / costs[0][0]:.0f}"] if costs[1:] else []
        except Exception as error:  # The other readers are still worth measuring.
            cells, failed = [f"failed: {error!r}"], True
        print(f"| {name} | {sizes[0]:,} {reader.things} | {' | '.join(cells)} |", flush=True)
    if failed:
        sys.exit(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(READERS))
    parser.add_argument("--limits", action="store_true", help="read a file at each reader's limit")
    main(**vars(parser.parse_args()))
