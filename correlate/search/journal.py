"""Every result of a search, by the points that gave it.

An optimiser is a pure function of its seed and these results. So a checkpoint needs nothing of the optimiser's
own state: a resumed run replays it, and work done in another process is merged and replayed the same way.
"""

import hashlib
import io
import json
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from correlate.access import permitted
from correlate.errors import InputError
from correlate.output import write_files
from solver.arrays import Floats

FORMAT = 1
#: Seconds between checkpoints, unless writing one takes more than a fiftieth of that.
INTERVAL = 5.0
KEY_BYTES = 16

Entries = dict[bytes, Floats]


def key(kind: str, points: Floats) -> bytes:
    return hashlib.blake2b(points.tobytes(), digest_size=KEY_BYTES, person=kind.encode()).digest()


class Journal:
    """`identity` describes the run. A checkpoint of another is refused."""

    def __init__(self, path: Path | None = None, identity: dict[str, Any] | None = None) -> None:
        self.entries: Entries = {}
        self.path, self._identity = path and permitted(path), json.loads(json.dumps(identity or {}))
        self._due = time.monotonic() + INTERVAL / 5

    def add(self, entries: Entries) -> None:
        self.entries.update(entries)
        if self.path and time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if not self.path:
            return
        began, buffer = time.monotonic(), io.BytesIO()
        np.savez(
            buffer,
            header=np.array(json.dumps({"format": FORMAT, **self._identity})),
            keys=np.frombuffer(b"".join(self.entries), np.uint8).reshape(-1, KEY_BYTES),
            sizes=np.array([entry.size for entry in self.entries.values()], np.int64),
            values=np.concatenate([np.empty(0), *self.entries.values()]),
        )
        write_files(self.path.parent, {self.path.name: buffer.getvalue()})
        self._due = time.monotonic() + max(INTERVAL, 50 * (time.monotonic() - began))

    def resume(self) -> None:
        assert self.path
        header, self.entries = read_checkpoint(self.path)
        for name, now in self._identity.items():
            if (then := header.get(name)) != now:
                raise InputError(f"cannot resume: {_difference(name, then, now)}", self.path)


def read_checkpoint(path: Path) -> tuple[dict[str, Any], Entries]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            header = dict(json.loads(str(stored["header"])))
            if header["format"] > FORMAT:
                raise InputError(f"this is format {header['format']}, and this release reads up to {FORMAT}", path)
            values = np.split(stored["values"], np.cumsum(stored["sizes"]))[:-1]
            return header, dict(zip(map(bytes, stored["keys"]), values, strict=True))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError("this is not a checkpoint, or it is damaged; run again without resuming", path) from None


def _difference(name: str, then: Any, now: Any) -> str:
    if isinstance(then, dict) and isinstance(now, dict):
        changed = sorted(entry for entry in then.keys() | now.keys() if then.get(entry) != now.get(entry))
        return f"the {name} changed since this checkpoint: {', '.join(changed)}"
    return f"the checkpoint has {name} {then}, and this run {now}"
