"""Another tool's results as the temperatures to correlate to."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from correlate.campaign.document import Place
from correlate.campaign.scope import Scope
from correlate.errors import suggestion
from correlate.formats.models import read_temperatures
from correlate.units import conversion
from solver.arrays import Floats


def reference_temperatures(
    path: Path, known: Collection[str], steady: bool, scope: Scope, place: Place
) -> dict[str, tuple[Floats, Floats]] | None:
    """Times and temperatures of the `known` nodes, in the campaign's unit. None if the file is a plain table.

    Only known names count: node 10 of a detailed model need not be node 10 of a reduced one.
    """
    solutions = scope.files.once(("results", path), lambda: read_temperatures(path))
    if solutions is None:
        return None
    suited = [results for results in solutions if (results.times.size == 1) == steady]
    if not suited and not steady:
        raise place.error(f"{path.name} holds a steady state, and this case is a transient")
    results = (suited or solutions)[-1]
    if not suited:
        scope.warn(f"{path.name} holds a transient; a steady case is compared with its mean over the output times")
    if len(solutions) > 1:
        scope.files.note(path, [f"of its {len(solutions)} solutions, number {solutions.index(results) + 1} is taken"])
    times = np.full(results.times.size, np.nan) if steady else results.times - results.times[0]
    slope, offset = conversion("K", scope.unit)
    values, wanted = slope * results.entities["T"].values + offset, set(known)
    found = {n: (times, values[:, k]) for k, n in enumerate(results.names) if n in wanted and results.types[k] != "X"}
    if not found:
        hint = suggestion("", results.names)
        raise place.error(f"no node in {path.name} is named like a sensor, a sensor's column or a node{hint}")
    scope.files.note(path, [f"{len(found):,} of its {results.names.size:,} nodes serve as reference temperatures"])
    return found
