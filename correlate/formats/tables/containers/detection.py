"""The one place where a table file's format is told. Only its content counts, as loggers name files freely."""

import re
import struct
from collections.abc import Collection

#: The endings of files in which a table is likely. They serve to pick files out of a folder, and for nothing else.
SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".log", ".lvm", ".asc", ".prn", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".tdms", ".mat", ".h5", ".hdf5", ".hdf", ".nc", ".parquet", ".feather", ".arrow", ".gz", ".bz2", ".xz", ".zip"),
)

_SIGNATURES = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0",  # A bare BIFF stream begins with its BOF.
    "tdms": rb"TDSm...\0",
    "matlab": rb".{124}(\0[\x01\x02]IM|[\x01\x02]\0MI)",
    "hdf5": rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n\x1a\n",
    "netcdf": rb"CDF[\x01\x02]",
    "parquet": rb"PAR1[\0-\x1f]",
    "arrow": rb"ARROW1\0\0",
}
_UNPACK, _EXPORT = "unpack it first", "export the table as CSV"
_RESAVE = "whatever its name says; open it in a spreadsheet, and save it as XLSX or CSV"
#: What is not read, by signature: what it is, and the remedy.
_UNSUPPORTED = {
    rb"TDSh...\0": "the index of a TDMS file; give the .tdms file beside it",
    rb".{257}ustar(\0| {2}\0)": f"a tar archive; {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c": f"a 7-Zip archive; {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb"%PDF-": f"a PDF document; {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture, not a table",
    rb"SQLite format 3\0": f"an SQLite database; {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array, which has no column names; {_EXPORT}",
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c\]}(]": f"a Python pickle, which could run code if it were read; {_EXPORT}",
    rb"(MDF {5}|UnFinMF )[2-4]\.": f"an ASAM MDF recording; {_EXPORT}",
    rb'"TOB[1-3]",': "a Campbell Scientific binary table; convert it to TOA5",
    rb"CDF\x05": "netCDF with 64-bit data; save it as netCDF-4",
    rb"\xcd\xf3\0\x01": f"a NASA CDF file; {_EXPORT}",
    rb"\0\x05\x16\x07": "the resource fork that a Mac stores beside a file; give the file whose name lacks the '._'",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
    rb"(\xef\xbb\xbf)?\s*<\?xml.*?urn:schemas-microsoft-com:office:spreadsheet": f"an XML spreadsheet, {_RESAVE}",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html[\s>]|table[\s>])": f"a web page, {_RESAVE}",
}
_HEAD = 4096


def format_of(data: bytes) -> str | None:
    """Name the container that begins with these bytes, or return None for what may be text."""
    found = next((name for name, mark in _SIGNATURES.items() if re.match(mark, data[:_HEAD], re.DOTALL)), None)
    return found or ("matlab" if _is_matlab_4(data) else None)


def workbook_format(members: Collection[str]) -> str | None:
    """Name the kind of workbook that a zip archive with these members is, if it is one."""
    names = {name.replace("\\", "/").lower() for name in members}
    if "xl/workbook.bin" in names:
        return "xlsb"
    if {"mimetype", "content.xml"} <= names:
        return "ods"
    return "xlsx" if "[content_types].xml" in names else None


def refusal(data: bytes) -> str | None:
    """Say what the content is, if it is of a known format that is not read."""
    found = (cause for mark, cause in _UNSUPPORTED.items() if re.match(mark, data[:_HEAD], re.DOTALL))
    return next((f"this is {cause}" for cause in found), None)


def _is_matlab_4(data: bytes) -> bool:
    """Tell whether it begins with a version 4 matrix: type, rows, columns, a complex flag, and its name's length."""
    for order, machine in (("<", 0), (">", 1)) if len(data) > 21 else ():
        kind, _, _, is_complex, length = struct.unpack_from(f"{order}5I", data)
        if 0 <= kind - 1000 * machine <= 52 and is_complex < 2 and 1 < length <= 64:
            return bool(re.fullmatch(rb"[A-Za-z]\w*\0", data[20 : 20 + length]))
    return False
