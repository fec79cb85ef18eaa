"""Telling which tool a file came from, and reading its model or its results."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from correlate.core.errors import InputError
from correlate.formats.decks.sources import companions
from correlate.formats.decks.units import Units
from correlate.formats.esatan.listings import chart_temperatures, is_chart, is_output, output_temperatures
from correlate.formats.esatan.prncsv import dump_temperatures, is_dump, read_dumps
from correlate.formats.esatan.results import Results
from correlate.formats.esatan.tmd import TMD, read_tmd, tmd_temperatures
from correlate.formats.files import files_beside, is_file, require_file
from correlate.formats.imported import Imported, Request
from correlate.formats.networks import is_network, read_network
from correlate.formats.sinda.listing import is_listing, is_listing_g, listed_temperatures
from correlate.formats.tables.decoding import head_of

_ESATAN = re.compile(r"^[ \t]*\$MODEL\b", re.MULTILINE | re.IGNORECASE)
_SINDA = re.compile(r"^[ \t]*HEADER +(OPTIONS|OPERATIONS?|\w+ +DATA)\b", re.MULTILINE | re.IGNORECASE)
_SINDA_G = re.compile(r"^[ \t]+BCD *3 *(THERMAL|NODE +DATA)", re.MULTILINE | re.IGNORECASE)

_AS_MESH = "`model: {meshes: {part: {file: %s, length_unit: m}}}`"
_CONDITIONS = (
    "Give its loads and boundary conditions under the mesh's `conditions` (docs/reference/parts/finite-elements.md)"
)
_FROM_WORKBENCH = "Run the analysis case in ESATAN-TMS, and give the .d deck that it writes, with its TMD results"
#: What a file that holds no network is, by its content, and how its model can be brought in.
_OTHER_FORMATS = {
    r"\AISO-10303-21[\s\S]*?FILE_SCHEMA[^;]*(TAS|NRF)": (
        "STEP-TAS geometry, which has no network. Import it into ESATAN-TMS or Thermal Desktop, and give the deck that "
        "they write"
    ),
    r"\AISO-10303-21": f"STEP geometry. Mesh it with Gmsh, and name the mesh in a campaign: {_AS_MESH % 'part.msh'}",
    r"^[ \t]*BEGIN_MODEL\b": f"ESATAN-TMS geometry, which has no network. {_FROM_WORKBENCH}",
    # A deck that is made from a template keeps its marks, and has nodes or an include below this one.
    r"^[ \t]*#[ \t]*GENCODE NODES.*+(?:\s*+#.*+)*+\s*+\$(?!(?i:INCLUDE))": (
        f"an ESATAN-TMS template, which has no network. {_FROM_WORKBENCH}"
    ),
    r"^BEGIN +BULK|^SOL +\w+[\s\S]*^CEND|^GRID[*, ] *\d+[, ][\s\S]*^C(QUAD|TRIA|HEXA|TETRA|PENTA|ROD|BAR|BEAM)": (
        f"a Nastran model. Its mesh and materials are read as a finite-element part: in a campaign, write "
        f"{_AS_MESH % 'FILE'}. {_CONDITIONS}"
    ),
    r"(?i:^\*(HEADING|NODE|ELEMENT|INCLUDE)[ \t]*(,|$))": (
        f"an Abaqus or CalculiX model. Convert its mesh to Gmsh's or Nastran's format, for example with meshio, and in "
        f"a campaign write {_AS_MESH % 'part.msh'}. {_CONDITIONS}. Or have the solver itself run, under `external`"
    ),
    r"(?i:^(/PREP7|NBLOCK,))": "an Ansys model. Export its mesh as Nastran bulk data, or have it run under `external`",
    r"\A\$MeshFormat": f"a Gmsh mesh. In a campaign, write {_AS_MESH % 'FILE'}. {_CONDITIONS}",
    r"\AAC10\d\d": "a drawing. Run its case set in Thermal Desktop, and give the .inp file that it writes",
}


def format_of(path: Path) -> Literal["esatan", "sinda", "sinda_g", "tmd", "dump", "network", "other"] | None:
    """Tell a model's format by its content or, failing that, by its name. Any other file, such as a log, has None."""
    if not is_file(path):
        return None
    head, suffix = head_of(path), path.suffix.lower()
    if re.fullmatch(TMD, suffix) or (head[1:4] == "HDF" and "AnalysisSet" in head):
        return "tmd"
    if is_dump(head):
        return "dump"
    if is_network(head):
        return "network"
    if _other_format(head):
        return "other"
    if _ESATAN.search(head):
        return "esatan"
    if _SINDA_G.search(head) and not is_listing(head):
        return "sinda_g"
    if _SINDA.search(head) or suffix in (".inp", ".sin", ".cc"):
        return "sinda"
    return "esatan" if suffix in (".d", ".dck") else None


def _other_format(head: str) -> str | None:
    return next((what for pattern, what in _OTHER_FORMATS.items() if re.search(pattern, head, re.MULTILINE)), None)


def read_model(paths: Path | Sequence[Path], request: Request | None = None) -> Imported:
    """Read a deck, a TMD file, or one or more PRNCSV dumps."""
    files, request = [paths] if isinstance(paths, Path) else list(paths), request or Request()
    formats = [format_of(path) for path in files]
    for path in (path for path, found in zip(files, formats, strict=True) if found in (None, "other")):
        what = _other_format(head_of(require_file(path)))
        what = what or "no ESATAN or SINDA deck, TMD file or PRNCSV dump; tables go under `nodes` and `couplings`"
        raise InputError(f"this is {what.replace('FILE,', f'{path.name},')}", path)
    if request.loads and formats[0] != "esatan":
        raise InputError("`loads` completes an ESATAN deck, and this is not one", files[0])
    if set(formats) == {"dump"}:
        return read_dumps(files, request)
    if len(files) > 1:
        raise InputError("only PRNCSV dumps come as several files; a deck names its own includes", files[1])
    if formats[0] == "network":
        return read_network(files[0])
    # These bring an interpreter of Fortran, which no other model should wait for.
    from correlate.formats.esatan.reader import read_esatan
    from correlate.formats.sinda.reader import read_sinda
    from correlate.formats.sinda.sinda_g import read_sinda_g

    readers = {"tmd": read_tmd, "esatan": read_esatan, "sinda": read_sinda, "sinda_g": read_sinda_g}
    try:
        return readers[str(formats[0])](files[0], request)
    except RecursionError:
        raise InputError("its logic or its constants are nested too deeply", files[0]) from None


def is_results(path: Path) -> bool:
    """Tell whether a file is another tool's listing of temperatures, which can serve only as `measured`."""
    return any(test(head_of(path)) for test in (is_listing, is_output))


def holds_temperatures(path: Path) -> bool:
    """Tell whether a file is another tool's results of any kind, whether or not they can serve as a model too."""
    return is_file(path) and (format_of(path) in ("tmd", "dump") or is_results(path) or is_chart(head_of(path)))


def read_temperatures(path: Path, units: Units | None = None) -> list[Results] | None:
    """Read each solution in another tool's results, or return None if the file is not such. `units` are its deck's."""
    found, head = format_of(path), head_of(path)
    if found in ("tmd", "dump"):
        return tmd_temperatures(path) if found == "tmd" else dump_temperatures(path)
    if is_listing(head):
        return listed_temperatures(path, units or (_units_of_deck(path) if is_listing_g(head) else None))
    if is_output(head):
        return output_temperatures(path, units)
    return chart_temperatures(path) if is_chart(head) else None


def _units_of_deck(listing: Path) -> Units:
    for deck in companions(listing, "", r"\.(sin|inp|dat)"):
        if format_of(deck) == "sinda_g" and (layout := read_model(deck).layout):
            return layout.units
    raise InputError(f"SINDA/G's output names no units; put its deck beside it, as {listing.stem}.sin", listing)


def own_results(imported: Imported) -> list[tuple[Path, Results]]:
    """Find the solutions that a model's own tool has left beside it. Results that serve as a model are their own."""
    main, layout = imported.paths[0], imported.layout
    candidates = [list(imported.paths)]
    if layout:
        candidates = [list(imported.paths[len(layout.paths) :])]
        candidates += [companions(main, imported.title, suffix) for suffix in (TMD, r"\.out")]
        banner = re.compile(rf"\bMODEL +{re.escape(imported.title)}\b", re.IGNORECASE)
        dumps = files_beside(main.with_suffix(".csv")) if imported.format.startswith("ESATAN") else []
        candidates += [[path] for path in dumps if is_dump(head := head_of(path, 4096)) and banner.search(head)]
    for paths in candidates:
        found = []
        for path in paths:
            with suppress(InputError):  # it lists no temperatures
                found += [
                    (path, results) for results in read_temperatures(path, layout.units if layout else None) or ()
                ]
        if found:
            return found
    return []
