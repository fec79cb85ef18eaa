"""Opening a table's file: unpacking it, telling its format, and handing it to that format's reader."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from correlate.core.errors import InputError
from correlate.formats.files import read_bytes, size_of
from correlate.formats.tables.containers import archives, arrow, hdf5, matlab, tdms, workbooks
from correlate.formats.tables.containers.detection import format_of, refusal
from correlate.formats.tables.containers.isolation import damaged, isolated
from correlate.formats.tables.containers.request import Extracted, Request, check_unpacked, unpacked_limit

MAX_NESTING = 3

#: For each format, what it is called and its reader.
_READERS: dict[str, tuple[str, Callable[[bytes, Request], Extracted]]] = {
    "xlsx": ("XLSX workbook", workbooks.read_xlsx),
    "xls": ("Excel 97-2003 workbook", workbooks.read_xls),
    "xlsb": ("binary Excel workbook", workbooks.read_xlsb),
    "ods": ("OpenDocument spreadsheet", workbooks.read_ods),
    "tdms": ("TDMS file", tdms.read_tdms),
    "matlab": ("MATLAB file", matlab.read_matlab),
    "hdf5": ("HDF5 file", hdf5.read_hdf5),
    "netcdf": ("netCDF file", hdf5.read_netcdf),
    "parquet": ("Parquet file", arrow.read_parquet),
    "arrow": ("Arrow file", arrow.read_feather),
}


def unpack(path: Path, request: Request) -> tuple[bytes | Extracted, list[str]]:
    """Return the file's table, or its bytes if it is text, and a note for each layer that was unpacked."""
    with _blamed(path, "zip archive"):
        # Of an archive only one member is needed, and there may be hundreds to read in turn.
        content = path if format_of(read_bytes(path, 8)) == "zip" else read_bytes(path)
        limit, notes = unpacked_limit(size_of(path)), list[str]()
        for _ in range(MAX_NESTING + 1):
            kind = "zip" if isinstance(content, Path) else format_of(content)
            if kind == "zip":
                with archives.opened(content) as archive:
                    if not (kind := archive.workbook):
                        name, content, sheet = archive.extract(request.sheet, limit)
                        notes += [] if (request.sheet or "").startswith(name) else [f"'{name}' in a zip archive"]
                        request = replace(request, sheet=sheet)
                        continue
                    check_unpacked(archive.size(), limit)
            content = read_bytes(content) if isinstance(content, Path) else content
            if kind not in archives.COMPRESSED:
                return _read(kind, content, request, path), notes
            with _blamed(path, f"{kind} file"):
                content = archives.decompress(kind, content, limit)
            notes.append(f"unpacked from {kind}")
        raise InputError(f"archives may lie {MAX_NESTING} deep within each other; unpack it first")


def _read(kind: str | None, data: bytes, request: Request, path: Path) -> bytes | Extracted:
    if kind is None:
        if cause := refusal(data):
            raise InputError(cause)
        return data
    label, reader = _READERS[kind]
    with _blamed(path, label):
        # openpyxl is pure Python and streams its rows, so the commonest format needs no second process.
        return reader(data, request) if kind == "xlsx" else isolated(reader, data, request, label)


@contextmanager
def _blamed(path: Path, label: str) -> Iterator[None]:
    """Give the file's path to a reader's errors, and turn whatever its library raises into one."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None
    except Exception as error:
        raise InputError(damaged(label, error), path) from None
