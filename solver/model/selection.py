"""Finding a model's entries by name, pattern or label."""

import fnmatch
import re
from collections.abc import Sequence

import numpy as np

from solver.arrays import Bools
from solver.errors import ModelError
from solver.model.columns import Texts
from solver.model.model import Model
from solver.spelling import composed


def matching(entries: Texts, pattern: str) -> Bools:
    """Which entries match, where `*` stands for any text and `?` for one character."""
    regex = re.compile(fnmatch.translate(composed(pattern).replace("[", "[[]")))
    found = {entry for entry in set(entries) if regex.match(composed(entry))}
    return np.fromiter(map(found.__contains__, entries), bool, len(entries))


def select_nodes(model: Model, patterns: Sequence[str]) -> Bools:
    """Nodes by name or, where no name matches, by label. Each pattern must find one."""
    selected = np.zeros(len(model.nodes), bool)
    for pattern in patterns:
        if pattern in model.index:
            selected[model.index[pattern]] = True
            continue
        found = matching(model.nodes.name, pattern) & ~model.nodes.auxiliary
        if not found.any():
            found = matching(model.nodes.label, pattern) & (model.nodes.label != "")
        if not found.any():
            raise ModelError(f"there is no node '{pattern}'", [pattern])
        selected |= found
    return selected


def joining(model: Model, sources: Bools, targets: Bools) -> tuple[Bools, Bools]:
    """The couplings written from `sources` to `targets`, and those written the other way."""
    source, target = model.couplings.source, model.couplings.target
    return sources[source] & targets[target], targets[source] & sources[target]
