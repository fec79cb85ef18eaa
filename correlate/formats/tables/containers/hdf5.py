"""HDF5 and netCDF files: data sets for each channel, matrices, compound tables, and the stores of pandas.

Attributes are applied as the CF conventions have them. pandas pickles some of what it stores, and that is never loaded.
"""

import io
import pickletools
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from correlate.core.errors import InputError, require_extra
from correlate.core.units import seconds_in
from correlate.formats.tables.containers.arrays import (
    LABELS,
    UNITS,
    Array,
    Reader,
    as_text,
    to_table,
    with_labels,
    within,
)
from correlate.formats.tables.containers.request import Extracted, Request, check_cells

_SINCE = re.compile(r"(second|sec|s|minute|min|hour|hr|h|day|d|millisecond|microsecond|nanosecond)s? since (.+)")


def read_hdf5(data: bytes, request: Request) -> Extracted:
    h5py = require_extra("h5py", "hdf5")
    with h5py.File(io.BytesIO(data)) as file:
        found, left, arrays, stores = contents(file), list[str](), list[Array](), list[str]()
        for path, item in found.items():
            if path.startswith(tuple(stores)) or "/_i_" in f"/{path}":  # The latter are the indexes of PyTables.
                continue
            if isinstance(item, h5py.Dataset):
                arrays += _data_set(path, item, left)
            elif "pandas_type" in item.attrs:
                stores.append(f"{path}/")
                arrays += _pandas_store(path, item, left)
        lists = [array for array in arrays if array.path in found and found[array.path].dtype.kind in "SO"]
        return to_table(with_labels(arrays, lists), left, request, "HDF5 file")


def read_netcdf(data: bytes, request: Request) -> Extracted:
    """Read a netCDF file of version 3. Those of version 4 are HDF5."""
    from scipy.io import netcdf_file

    arrays = []
    for name, variable in netcdf_file(io.BytesIO(data)).variables.items():
        values = variable.data
        if values.dtype.kind == "S" and values.ndim > 1:  # Its text is characters along the last axis.
            values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        arrays.append(_described("", name, values.shape, values.copy, variable._attributes))
    return to_table(with_labels(arrays, [a for a in arrays if a.read().dtype.kind == "S"]), [], request, "netCDF file")


def contents(file: Any) -> dict[str, Any]:
    """Return the groups and data sets by path. Links to other files are not followed, and data in them is refused."""
    found: dict[str, Any] = {}
    file.visititems(lambda path, item: found.update({as_text(path): item}))
    for path, item in found.items():
        if getattr(item, "external", None) or getattr(item, "is_virtual", False):
            raise InputError(f"'{path}' keeps its values in another file, which is not opened; save them in this one")
    return found


def _data_set(path: str, item: Any, left: list[str]) -> Iterator[Array]:
    group, _, name = path.rpartition("/")
    attributes = _attributes(item)
    if item.shape is None or as_text(attributes.get("NAME", "")).startswith("This is a netCDF dimension but not"):
        return
    whole = cache(partial(_read, item))
    if not item.dtype.names:
        if _is_plain(item.dtype):
            yield _described(group, name, item.shape, whole, attributes)
        else:
            left.append(f"{path} (neither numbers nor text)")
        return
    units = _texts(attributes, UNITS)
    for k, column in enumerate(item.dtype.names):
        if _is_plain(item.dtype[column].base):
            own = _texts(attributes, re.compile(rf"(?i)(FIELD_{k}|{re.escape(column)})_units?"))
            own = own or (units[k : k + 1] if len(units) == len(item.dtype.names) else [])
            shape = (*item.shape, *item.dtype[column].shape)
            yield _described(path, column, shape, partial(_field, whole, column), {"units": own} if own else {})
        else:
            left.append(f"{path}/{column} (neither numbers nor text)")


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for name in item.attrs:
        with suppress(TypeError):  # one of a type that NumPy lacks
            found[as_text(name)] = item.attrs[name]
    return found


def _texts(attributes: Mapping[str, Any], names: re.Pattern[str]) -> list[str]:
    """Return the texts of the first attribute with such a name. One text with commas in it is a list."""
    for value in (np.ravel(value) for name, value in attributes.items() if names.fullmatch(name)):
        if value.size and all(isinstance(entry, str | bytes) for entry in value):
            texts = [as_text(entry) for entry in value]
            return [text.strip() for text in texts[0].split(",")] if len(texts) == 1 else texts
    return []


def _is_plain(dtype: Any) -> bool:
    return dtype.kind in "fiubS" or (dtype.metadata or {}).get("vlen") in (str, bytes)


def _read(item: Any) -> Any:
    check_cells(item.size * max(item.dtype.itemsize // 8, 1))
    return np.asarray(item[()])


def _field(read: Reader, name: str) -> Any:
    return read()[name]


def _described(group: str, name: str, shape: tuple[int, ...], read: Reader, attributes: Mapping[str, Any]) -> Array:
    units = _texts(attributes, UNITS)
    since = _SINCE.fullmatch(units[0]) if len(units) == 1 else None
    values = partial(_unpacked, read, attributes, since)
    return Array(group, name, shape, values, [] if since else units, _texts(attributes, LABELS), bool(since))


def _unpacked(read: Reader, attributes: Mapping[str, Any], since: re.Match[str] | None) -> Any:
    """Apply fill values, value = stored * scale_factor + add_offset, and a unit such as `hours since 2024-03-14`."""
    values = read()
    if values.dtype.kind not in "fiu":
        return values
    fills = [np.ravel(attributes[key]) for key in ("_FillValue", "missing_value") if key in attributes]
    missing = np.isin(values, np.concatenate([np.empty(0, values.dtype), *fills]))
    if values.dtype.kind == "f":
        missing |= np.isclose(values, 9.969209968386869e36, rtol=1e-6)  # netCDF's own, which needs no attribute
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = (np.ravel(attributes.get(key, k))[0] for key, k in (("scale_factor", 1), ("add_offset", 0)))
        values = values * float(str(scale)) + float(str(offset))  # By their digits, if they are single precision.
    values = np.where(missing, np.nan, values) if missing.any() else values
    if not since:
        return values
    seconds = values.ravel().astype(float) * seconds_in(since[1])
    zero = pd.Timestamp(since[2]).as_unit("us")
    return (zero if zero.tz else zero.tz_localize("UTC")) + pd.TimedeltaIndex(np.round(seconds * 1e6).astype("m8[us]"))


def _pandas_store(path: str, group: Any, left: list[str]) -> Iterator[Array]:
    """Yield the index and the columns of a data frame or a series, in the `fixed` or the `table` format."""
    attributes = _attributes(group)
    if any(name.endswith("_variety") and as_text(value) != "regular" for name, value in attributes.items()):
        left.append(f"{path} (a pandas table with a MultiIndex)")
        return
    blocks = _table_blocks(group, attributes) if "table" in group else _fixed_blocks(group, attributes)
    for names, shape, read, kind, zone in blocks:
        if kind in ("object", "category"):
            left += [f"{within(path, name)} ({'pickled' if kind == 'object' else 'categorical'})" for name in names]
            continue
        for k, name in enumerate(names):
            is_time = kind.startswith(("datetime64", "timedelta64"))
            column = partial(_stored_column, read, k, kind if is_time else "", zone)
            yield Array(path, name or ("time" if is_time else "index"), shape[:1], column, is_time=is_time)


#: The names of some columns, the shape and the reader of their values, their type, and their time zone as stored.
_Block = tuple[list[str], tuple[int, ...], Reader, str, Any]


def _fixed_blocks(group: Any, attributes: Mapping[str, Any]) -> Iterator[_Block]:
    def name(stored: Mapping[str, Any]) -> list[str]:
        return ["" if (text := as_text(stored.get("name", ""))) == "N." else text]  # None, pickled

    index = group["axis1" if "axis1" in group else "index"]
    blocks = [(name(_attributes(index)), index)]
    if "values" in group:
        blocks.append((["".join(name(attributes)) or "values"], group["values"]))
    for k in range(int(attributes.get("nblocks", 0))):
        blocks.append(([as_text(item) for item in _read(group[f"block{k}_items"])], group[f"block{k}_values"]))
    for names, item in blocks:
        own = _attributes(item)
        kind = "object" if item.dtype.kind == "O" else as_text(own.get("value_type", own.get("kind", "")))
        yield names, item.shape, cache(partial(_read, item)), kind, own.get("tz")


def _table_blocks(group: Any, attributes: Mapping[str, Any]) -> Iterator[_Block]:
    table = group["table"]
    own, whole, info = _attributes(table), cache(partial(_read, table)), _strings(attributes.get("info", b"."))
    index_name = info[info.index("index_name") + 1 :][:1] if "index_name" in info else []
    for field in table.dtype.names:
        if field == "index":
            names = [name for name in index_name if name != "tz" and name not in table.dtype.names] or [""]
            kind = as_text(own["index_kind"])
        else:
            names, kind = _strings(own[f"{field}_kind"], numbers=True), as_text(own[f"{field}_dtype"])
        kind = "category" if own.get(f"{field}_meta") == b"category" else kind
        yield names, table.shape, partial(_field, whole, field), kind, "UTC" if "tz" in info else None


def _strings(pickled: bytes, numbers: bool = False) -> list[str]:
    """List the texts in a pickle by disassembling it, which runs nothing."""
    found = (value for code, value, _ in pickletools.genops(bytes(pickled)) if not code.name.endswith(("PUT", "GET")))
    return [str(value) for value in found if isinstance(value, str) or (numbers and value is not None)]


def _stored_column(read: Reader, position: int, kind: str, zone: Any) -> Any:
    values = read().reshape(len(read()), -1)[:, position]
    if not kind:
        return values
    unit = found[1] if (found := re.search(r"\[(\w+)", kind)) else "ns"
    times = pd.Index(values.astype(f"{'M' if kind.startswith('date') else 'm'}8[{unit}]"))
    if times.dtype.kind == "m" or zone is None or as_text(zone) == "N.":
        return times
    with suppress(ValueError, KeyError, OSError):  # A zone without a name is pickled, and UTC serves as well.
        return times.tz_localize("UTC").tz_convert(ZoneInfo(as_text(zone)))
    return times.tz_localize("UTC")
