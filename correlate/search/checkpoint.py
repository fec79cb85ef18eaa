"""The journal of a search's results, and the checkpoint file that keeps it.

An optimiser is a pure function of its seed and these results. So a checkpoint needs nothing of the optimiser's
own state: a resumed run replays it, and work done in another process is merged and replayed the same way.

The file is a NumPy archive with a header in JSON and the journal's arrays. The header alone is enough for any later
release, whatever points its optimisers ask for.
"""

import hashlib
import io
import json
import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from correlate.core.errors import ComputationError, InputError, refuse_newer
from correlate.core.findings import Finding
from correlate.core.output import write_file
from correlate.formats.files import read_bytes
from correlate.optimisers.interface import Candidate
from correlate.problem.objective import Objective
from solver.arrays import Floats

FORMAT = 1
KEY_BYTES = 16

Entries = dict[bytes, Floats]
#: Seconds between checkpoints, unless writing one takes more than a fiftieth of that.
INTERVAL = 5.0
#: Two releases solve alike if they agree on the initial fitness to this share.
AGREEMENT = 1e-6
#: An entry of more numbers than this is large, and no batch of scores is. Large ones are kept up to 8 MB in all.
LARGE_ENTRY, MAX_LARGE_NUMBERS = 4096, 2**20


@dataclass(frozen=True)
class Identity:
    """What makes two runs the same: the SHA-256 of each input, the options, and the values that were set."""

    inputs: Mapping[str, str]
    options: Mapping[str, Any]
    values: Mapping[str, float]

    def change_since(self, then: "Identity") -> str | None:
        """Say what differs from an earlier run, if anything. What only this release records is no change."""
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


def key(kind: str, points: Floats) -> bytes:
    """Hash an entry's points. If the meaning of a kind of entry changes, rename it, as checkpoints keep entries."""
    return hashlib.blake2b(points.tobytes(), digest_size=KEY_BYTES, person=kind.encode()).digest()


class Diverged(Exception):
    """The optimiser asks for other points than the one that wrote the checkpoint."""


class Journal:
    """Every result of a search, by the points that gave it, held in memory."""

    def __init__(self) -> None:
        self.entries: Entries = {}
        self._large: deque[tuple[bytes, int]] = deque()
        #: How many evaluations are known already, and the best point among them.
        self.reached = 0
        self.best: Floats | None = None
        #: The best point of a run that could not be replayed. It is evaluated next after the nominal one.
        self.inherited: Floats | None = None
        self.warnings: list[str] = []

    def lacks(self, name: bytes, evaluations: int) -> bool:
        """Tell whether a search that has come so far must compute this entry."""
        if name not in self.entries and evaluations < self.reached:
            raise Diverged
        return name not in self.entries

    def add(self, entries: Entries) -> None:
        """Keep these. Of the large ones, the linear models, only the latest stay, as they can be computed again."""
        self.entries.update(entries)
        self._large.extend((name, entry.size) for name, entry in entries.items() if entry.size > LARGE_ENTRY)
        while len(self._large) > 2 and sum(size for _, size in self._large) > MAX_LARGE_NUMBERS:
            self.entries.pop(self._large.popleft()[0], None)

    def reach(self, evaluations: int, best: Candidate) -> None:
        # Until the inherited point has been evaluated, it is still the best.
        if evaluations > max(self.reached, self.inherited is not None):
            self.reached, self.best = evaluations, best.point

    def begin_anew(self) -> None:
        """Forget everything but the best point."""
        self.entries, self.reached, self.inherited = {}, 0, self.best
        cause = "the checkpoint is from a release or machine that computes differently"
        self.warnings.append(Finding("search_restarted", f"{cause}, so the search began anew with its best values"))

    def save(self) -> None:
        """Make all that has been added outlast the process, if there is a place for it."""


class KeptJournal(Journal):
    """A journal that is written to a checkpoint now and then."""

    def __init__(self, path: Path, identity: Identity, objective: Objective, initial_fitness: float) -> None:
        super().__init__()
        self._path, self._identity = path, identity
        self._names, self._space = objective.problem.parameters, objective.space
        self._initial_fitness = initial_fitness if math.isfinite(initial_fitness) else None
        self._due = time.monotonic() + INTERVAL / 5
        #: Values that were read go back as they were, since the way through the unit cube may round them.
        self._as_read: dict[bytes, Mapping[str, float]] = {}

    def reach(self, evaluations: int, best: Candidate) -> None:
        super().reach(evaluations, best)
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Write the checkpoint. A failure is only a warning, as a full disk is no reason to end a long search."""
        began, points = time.monotonic(), (self._named(self.best), self._named(self.inherited))
        checkpoint = Checkpoint(self._identity, self._initial_fitness, self.reached, *points, self.entries)
        try:
            write_file(self._path, checkpoint.as_bytes())
        except (ComputationError, InputError) as error:
            if (warning := Finding("checkpoint_not_kept", f"a checkpoint was not kept: {error}")) not in self.warnings:
                self.warnings.append(warning)
        self._due = time.monotonic() + max(INTERVAL, 50 * (time.monotonic() - began))

    def resume(self) -> None:
        stored = read_checkpoint(self._path)
        if change := self._identity.change_since(stored.identity):
            raise InputError(f"cannot resume: {change}", self._path)
        self.entries, self.reached = stored.entries, stored.evaluations
        self.best, self.inherited = self._point(stored.best), self._point(stored.inherited)
        if not math.isclose(stored.initial_fitness or 0, self._initial_fitness or 0, rel_tol=AGREEMENT):
            self.begin_anew()

    def _named(self, point: Floats | None) -> Mapping[str, float]:
        if point is None:
            return {}
        values = self._space.values(point).tolist()
        return self._as_read.get(point.tobytes()) or dict(zip(self._names, values, strict=True))

    def _point(self, named: Mapping[str, float]) -> Floats | None:
        values = np.array([named.get(name, np.nan) for name in self._names])
        if not np.isfinite(values).all():
            return None
        point = self._space.point(np.clip(values, self._space.low, self._space.high))
        self._as_read[point.tobytes()] = named
        return point
