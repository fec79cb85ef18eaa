"""The file from which a search goes on: a NumPy archive with a header in JSON and the journal's arrays.

The header alone is enough for any later release, whatever points its optimisers ask for.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from correlate.errors import InputError, refuse_newer
from correlate.formats.files import read_bytes
from solver.arrays import Floats

FORMAT = 1
KEY_BYTES = 16

Entries = dict[bytes, Floats]


@dataclass(frozen=True)
class Identity:
    """What makes two runs the same: the SHA-256 of each input, the options, and the values that were set."""

    inputs: Mapping[str, str]
    options: Mapping[str, Any]
    values: Mapping[str, float]

    def change_since(self, then: "Identity") -> str | None:
        """An input or option that only this release records is no change."""
        compared = {
            "inputs": (then.inputs, self.inputs, {*then.inputs}),
            "options": (then.options, self.options, {*then.options}),
            "values set": (then.values, self.values, {*then.values, *self.values}),
        }
        for kind, (old, new, names) in compared.items():
            if changed := sorted(name for name in names if old.get(name) != new.get(name)):
                return f"the {kind} changed since this checkpoint: {', '.join(changed)}"
        return None


@dataclass(frozen=True)
class Checkpoint:
    identity: Identity
    #: K, or None without a solution. It shows whether today's solver gives the entries' figures.
    initial_fitness: float | None
    evaluations: int
    #: The best values so far, and those that the run took over from another, by name.
    best: Mapping[str, float]
    inherited: Mapping[str, float] = field(default_factory=dict)
    entries: Entries = field(default_factory=dict)

    def as_bytes(self) -> bytes:
        header = {"format": FORMAT, **vars(self), "identity": vars(self.identity)}
        del header["entries"]
        np.savez(
            buffer := io.BytesIO(),
            header=np.array(json.dumps(header, default=float)),
            keys=np.frombuffer(b"".join(self.entries), np.uint8).reshape(-1, KEY_BYTES),
            sizes=np.array([entry.size for entry in self.entries.values()], np.int64),
            values=np.concatenate([np.empty(0), *self.entries.values()]),
        )
        return buffer.getvalue()


def read_checkpoint(path: Path) -> Checkpoint:
    content = io.BytesIO(read_bytes(path))
    try:
        with np.load(content, allow_pickle=False) as stored:
            header = json.loads(str(stored["header"]))
            refuse_newer(header["format"], FORMAT, path)
            values = np.split(stored["values"].astype(float), np.cumsum(stored["sizes"]))[:-1]
            return Checkpoint(
                Identity(*(dict(header["identity"][part]) for part in ("inputs", "options", "values"))),
                None if header["initial_fitness"] is None else float(header["initial_fitness"]),
                int(header["evaluations"]),
                {name: float(value) for name, value in header["best"].items()},
                {name: float(value) for name, value in header["inherited"].items()},
                dict(zip(map(bytes, stored["keys"]), values, strict=True)),
            )
    except InputError:
        raise
    except Exception:  # The archive's checksums find damage. What is raised for it depends on where it lies.
        raise InputError("this is not a checkpoint, or it is damaged; run again without resuming", path) from None
