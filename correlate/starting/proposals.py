"""Which of a model's values are worth tuning, and which are likely to differ from case to case."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from correlate.formats.tables.notes import counted
from correlate.starting.draft import identifier, tuned
from solver import Model
from solver.arrays import Bools
from solver.expressions.scope import PREDEFINED
from solver.expressions.tree import Expr, names
from solver.model.parts import COUPLING_KINDS, RADIATIVE
from solver.model.values import Values

_OPTICAL = re.compile(r"(?<![a-z])(eps|emis|alp|abs)", re.IGNORECASE)
#: Sizes and densities are known from drawings, and only ever multiply what is not.
_KNOWN = re.compile(
    r"^[al](?![a-z])|(?<![a-z])(area|len(gth)?|thick(ness)?|thk|width|height|dia(m|meter)?|radius"
    r"|dens(ity)?|rho|mass|vol(ume)?|stefan|sigma|pi)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Proposal:
    """A parameter, with the `adjust` entry that puts it in if the model does not name it."""

    name: str
    keys: dict[str, object]
    remark: str
    advised: bool = True
    adjust: dict[str, str] | None = None


class Uses:
    """How many entries of each kind depend on each name, through the model's constants too."""

    def __init__(self, model: Model) -> None:
        self.model, self._names_in = model, cache(self._find_names)
        self.couplings, self.capacities = self._count(model.couplings.value), self._count(model.nodes.capacity)
        self.loads, self.boundaries = self._count(model.loads.power), self._count(model.nodes.boundary)
        every = dict.fromkeys(name for term in model.terms for name in sorted(self._names_in(term)))
        self.undefined = [name for name in every if name not in model.constants and name not in PREDEFINED]

    def _find_names(self, term: Expr) -> frozenset[str]:
        found, waiting = set[str](), list(names([term]))
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += names([self.model.constants[name]]) if name in self.model.constants else ()
        return frozenset(found)

    def _count(self, values: Values) -> Counter[str]:
        counts: Counter[str] = Counter()
        for term, count in Counter(values.term[values.given].tolist()).items():
            counts.update(dict.fromkeys(sorted(self._names_in(values.terms[term])), count))
        return counts

    def couplings_with(self, chosen: Collection[str]) -> Bools:
        values = self.model.couplings.value
        return np.array([not self._names_in(term).isdisjoint(chosen) for term in values.terms], bool)[values.term]

    def number(self, name: str) -> float | None:
        """Of a constant that is a plain number, and that a campaign can name."""
        value = self.model.constants[name].value if name in self.model.constants and name.isidentifier() else None
        return None if value is None else float(f"{value:.14g}")

    def is_input(self, name: str) -> bool:
        if name in self.boundaries:
            return True
        return name in self.loads and not _OPTICAL.search(name) and not _KNOWN.search(name)


def from_names(uses: Uses, transient: bool) -> Iterator[Proposal]:
    """The model's own constants, and the names that its tables leave undefined. The most used come first."""
    for name, _ in (uses.couplings + uses.capacities + uses.loads).most_common():
        value = uses.number(name)
        if uses.is_input(name) or not (name in uses.undefined or (value or 0) > 0):
            continue
        counts = (("coupling", uses.couplings), ("load", uses.loads), ("node", uses.capacities))
        remark = "in " + ", ".join(counted(count[name], what) for what, count in counts if name in count)
        optical, stores = bool(_OPTICAL.search(name)), name not in uses.couplings and name not in uses.loads
        if value is None:
            keys = {"value": 0.5, "min": 0.01, "max": 1} if optical else tuned(100 if stores else 1, 100)
            yield Proposal(name, dict(keys), f"FILL IN: {remark}, and the tables give it no value")
        elif optical and value <= 1:
            bounds = {"min": round(max(value - 0.1, value / 2), 6), "max": round(min(value + 0.1, 1), 6)}
            yield Proposal(name, {"value": value, **bounds}, remark)
        elif _KNOWN.search(name):
            yield Proposal(name, tuned(value, 1.1), f"{remark}; probably known well", advised=False)
        elif stores:
            yield Proposal(name, tuned(value, 1.3), f"{remark}; only a transient can tell", advised=transient)
        else:
            yield Proposal(name, tuned(value, 3), remark)


def from_couplings(uses: Uses, already: Collection[str]) -> Iterator[Proposal]:
    """A factor for each label, and one for each kind. Advised unless something tunes those couplings already."""
    couplings, taken = uses.model.couplings, {*uses.model.constants, *uses.undefined}
    covered = uses.couplings_with(already)
    labels, overlapping = Counter(couplings.label[couplings.label != ""]), set(couplings.label[covered])
    radiating = set(couplings.label[couplings.kind == RADIATIVE])
    groups = [("label", label, count, label in overlapping) for label, count in labels.most_common()]
    covered |= couplings.label != ""
    for kind, count in sorted(Counter(couplings.kind.tolist()).items()):
        groups.append(("kind", COUPLING_KINDS[kind], count, bool(covered[couplings.kind == kind].any())))
    for key, group, count, overlaps in groups:
        taken.add(name := identifier(f"f_{group}", taken))
        keys = tuned(1, 1.3 if group in radiating or group == "radiative" else 3)
        yield Proposal(name, keys, f"scales {counted(count, 'coupling')}", not overlaps, {key: group, "scale": name})
