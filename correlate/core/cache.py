"""Arrays that are slow to compute, kept in the user's cache folder under a hash of all that they depend on."""

import io
import os
import sys
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from correlate.core.errors import ComputationError, InputError
from correlate.core.output import replace_files
from solver.arrays import Floats

#: Beyond this many bytes in a folder, what was used longest ago is removed.
MAX_BYTES = 2_000_000_000
#: The bytes that this process has written to each folder since it last listed it.
_untrimmed: dict[Path, int] = {}


def cache_folder(kind: str) -> Path:
    if chosen := os.environ.get("CORRELATE_CACHE"):
        return Path(chosen) / kind
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or Path.home() / usual
    return Path(base) / "thermal-correlate" / kind


def cached_arrays(
    kind: str, key: str, compute: Callable[[], Sequence[Floats]], fits: Callable[[list[Floats]], bool]
) -> list[Floats]:
    """Load arrays from the cache if they pass `fits`, or else compute and store them. A bad file only costs time."""
    # The archive's checksums find damage. What is raised for it depends on where it lies.
    with suppress(Exception):
        path = cache_folder(kind) / f"{key}.npz"
        with zipfile.ZipFile(path) as archive:
            arrays = [np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in archive.namelist()]
        if fits(arrays) and all(a.dtype == float and np.isfinite(a).all() for a in arrays):
            with suppress(OSError):
                path.touch()
            return arrays
    arrays, content = list(compute()), io.BytesIO()
    np.savez(content, *arrays)
    with suppress(OSError, RuntimeError, ComputationError, InputError):
        replace_files(cache_folder(kind), {f"{key}.npz": content.getvalue()})
        _trim(cache_folder(kind), len(content.getbuffer()))
    return arrays


def _trim(folder: Path, added: int) -> None:
    """Remove what was used longest ago. A cavity writes a file for each pose, so the folder is seldom listed."""
    _untrimmed[folder] = _untrimmed.get(folder, MAX_BYTES) + added
    if _untrimmed[folder] < MAX_BYTES / 100:
        return
    _untrimmed[folder] = kept = 0
    for status, path in sorted(((p.stat(), p) for p in folder.glob("*.npz")), key=lambda entry: -entry[0].st_mtime):
        if kept > MAX_BYTES:
            path.unlink()
        kept += status.st_size
