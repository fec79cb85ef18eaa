"""Drafting a campaign for the user's model: which values to tune, and which are likely to differ by case."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from correlate.campaign.drafting.draft import Draft, comment, entry, flow, identifier, indented, path_from, tuned
from correlate.campaign.drafting.from_log import Survey
from correlate.campaign.drafting.sources import Sources
from correlate.campaign.model.parts import with_couplings, with_nodes
from correlate.campaign.schema.model import CouplingSection, NodeSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.files import Files
from correlate.campaign.source.rows import Rows
from correlate.campaign.source.scope import Scope, column_name
from correlate.core.wording import counted
from correlate.formats.imported import Request
from correlate.formats.models import read_model
from correlate.formats.tables import TableFile
from correlate.logs.log import Log
from solver import Model
from solver.arrays import Bools
from solver.expressions.scope import PREDEFINED
from solver.expressions.tree import Expr, names
from solver.model.parts import COUPLING_KINDS
from solver.model.values import Values

_OPTICAL = re.compile(r"(?<![a-z])(eps|emis|alp|abs)", re.IGNORECASE)
#: Sizes and densities are known from drawings, and only ever multiply what is not.
_KNOWN = re.compile(
    r"^[al](?![a-z])|(?<![a-z])(area|len(gth)?|thick(ness)?|thk|width|height|dia(m|meter)?|radius"
    r"|dens(ity)?|rho|mass|vol(ume)?|stefan|sigma|pi)(?![a-z])",
    re.IGNORECASE,
)
#: A test rarely determines more. Further proposals are commented out, up to the second number for each sort.
MAX_TUNED, MAX_SHOWN = 12, 40


@dataclass(frozen=True)
class Existing:
    """The user's model, with the campaign `keys` that name its files. Its `settled` constants cannot be tuned."""

    name: str
    model: Model
    keys: dict[str, object]
    settled: frozenset[str] = frozenset()

    def nodes_read_by(self, log: Log) -> dict[str, str]:
        """Map each column that is named like a node or a label to that name."""
        nodes = self.model.nodes[~self.model.nodes.auxiliary]
        known = [*filter(None, dict.fromkeys(nodes.label)), *nodes.name]
        return {column: name for name in known if (column := log.find(name))}


def read_existing(sources: Sources, folder: Path, waive: Sequence[str]) -> Existing:
    if sources.foreign:
        imported = read_model(sources.foreign, Request(tuple(waive)))
        files = [path_from(folder, path) for path in sources.foreign]
        keys: dict[str, object] = {"file": files if files[1:] else files[0]}
        keys |= {"waive": list(waive)} if waive else {}
        return Existing(sources.foreign[0].name, imported.model, keys, frozenset(imported.settled))
    scope, (nodes, couplings) = Scope("degC", Files(Path())), sources.tables.values()
    model = with_nodes(Model.of(), Rows(TableFile(file=str(nodes)), NodeSection, scope, Place(nodes)), scope)
    model = with_couplings(model, Rows(TableFile(file=str(couplings)), CouplingSection, scope, Place(couplings)), scope)
    keys = {key: path_from(folder, path) for key, path in sources.tables.items()}
    return Existing(f"{nodes.name} and {couplings.name}", model, keys)


@dataclass(frozen=True)
class _Proposal:
    """A parameter, with the `adjust` entry that puts it in if the model does not name it."""

    name: str
    keys: dict[str, object]
    remark: str
    advised: bool = True
    adjust: dict[str, str] | None = None


class _Uses:
    """Counts of the model's entries that depend on each name, directly or through its constants."""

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
        """Give the value of a constant that is a plain number and that a campaign can name."""
        value = self.model.constants[name].value if name in self.model.constants and name.isidentifier() else None
        return None if value is None else float(f"{value:.14g}")

    def is_input(self, name: str) -> bool:
        if name in self.boundaries:
            return True
        return name in self.loads and not _OPTICAL.search(name) and not _KNOWN.search(name)


def from_model(existing: Existing, survey: Survey | None, folder: Path) -> Draft:
    draft, uses = Draft(f"Correlation of {existing.name}"), _Uses(existing.model)
    draft.introduction = [
        f"The model is read from {existing.name}, as it is. The parameters and their bounds are proposals:",
        "keep those that are really uncertain. FILL IN marks what only you know. Then run `correlate check`.",
    ]
    logged = {name for name in uses.undefined if survey and survey.log.find(column_name(name))}
    unset = [name for name in uses.undefined if name not in logged and name.isidentifier()]
    proposals = _proposals(uses, {*existing.settled, *logged}, transient=bool(survey and not survey.plateaus))
    draft.parameters = [entry(p.name, p.keys, p.remark, p.advised) for p in proposals]
    draft.model = [entry(key, value) for key, value in existing.keys.items()] + _adjustments(proposals)
    guesses = {name: 20 if name in uses.boundaries else 1 for name in unset if name not in {p.name for p in proposals}}
    likely = [name for name in (*uses.boundaries, *uses.loads) if uses.is_input(name) and name not in existing.settled]
    inputs = {name: value for name in likely[:MAX_TUNED] if (value := uses.number(name)) is not None} | guesses
    if survey:
        draft.sensors, draft.cases = _sensors(existing, survey), survey.cases(folder, inputs)
        draft.cases[:0] = ["# FILL IN each case's inputs."] * bool(inputs)
    else:
        remark = "FILL IN: the tables give it no value. A case's `inputs` take its place"
        draft.parameters += [entry(name, value, remark) for name, value in guesses.items()]
        draft.ending = _case_to_fill_in(existing.model, inputs)
    return draft


def _proposals(uses: _Uses, barred: set[str], transient: bool) -> list[_Proposal]:
    def within(proposals: list[_Proposal], room: int) -> list[_Proposal]:
        ranked = sorted(proposals, key=lambda proposal: not proposal.advised)
        # A name that the tables leave undefined cannot be commented out.
        return [
            p if k < room or p.name in uses.undefined else replace(p, advised=False)
            for k, p in enumerate(ranked)
            if k < MAX_SHOWN or p.name in uses.undefined
        ]

    named = within([p for p in _named_parameters(uses, transient) if p.name not in barred], MAX_TUNED)
    chosen = [p.name for p in named if p.advised]
    return named + within([*_orbital_factor(uses), *_coupling_factors(uses, chosen)], MAX_TUNED - len(chosen))


def _named_parameters(uses: _Uses, transient: bool) -> Iterator[_Proposal]:
    """Propose the model's constants, and the names that its tables leave undefined, the most used first."""
    for name, _ in (uses.couplings + uses.capacities + uses.loads).most_common():
        value = uses.number(name)
        if uses.is_input(name) or not (name in uses.undefined or (value or 0) > 0):
            continue
        counts = (("coupling", uses.couplings), ("load", uses.loads), ("node", uses.capacities))
        remark = "in " + ", ".join(counted(count[name], what) for what, count in counts if name in count)
        optical, stores = bool(_OPTICAL.search(name)), name not in uses.couplings and name not in uses.loads
        if value is None:
            keys = {"value": 0.5, "min": 0.01, "max": 1} if optical else tuned(100 if stores else 1, 100)
            yield _Proposal(name, dict(keys), f"FILL IN: {remark}, and the tables give it no value")
        elif optical and value <= 1:
            bounds = {"min": round(max(value - 0.1, value / 2), 6), "max": round(min(value + 0.1, 1), 6)}
            yield _Proposal(name, {"value": value, **bounds}, remark)
        elif _KNOWN.search(name):
            yield _Proposal(name, tuned(value, 1.1), f"{remark}; probably known well", advised=False)
        elif stores:
            yield _Proposal(name, tuned(value, 1.3), f"{remark}; only a transient can tell", advised=transient)
        else:
            yield _Proposal(name, tuned(value, 3), remark)


def _orbital_factor(uses: _Uses) -> Iterator[_Proposal]:
    """Propose a factor on the orbital loads. It is not advised, since a test in a chamber has none."""
    if count := int(np.sum(uses.model.loads.kind != "internal")):
        name = identifier("f_orbital", {*uses.model.constants, *uses.undefined})
        remark = f"scales {counted(count, 'orbital load')}. Tune it on flight data; in a chamber, make it 0"
        yield _Proposal(name, tuned(1, 1.3), remark, False, {"loads": "orbital", "scale_power": name})


def _coupling_factors(uses: _Uses, already: Collection[str]) -> Iterator[_Proposal]:
    """Propose a factor for each label and kind of coupling, advised unless those couplings are tuned already."""
    couplings, taken = uses.model.couplings, {*uses.model.constants, *uses.undefined}
    covered = uses.couplings_with(already)
    labels, overlapping = Counter(couplings.label[couplings.label != ""]), set(couplings.label[covered])
    by_kind = defaultdict[str, Counter[str]](Counter)
    for (label, kind), count in Counter(zip(couplings.label, couplings.kind.tolist(), strict=True)).items():
        by_kind[label][COUPLING_KINDS[kind]] = count
    groups = []
    for label, _ in labels.most_common():
        # Conduction and radiation under one label, such as a submodel's, have no error in common.
        for word, count in by_kind[label].most_common():
            chosen = {"label": label, "kind": word} if len(by_kind[label]) > 1 else {"label": label}
            groups.append((chosen, word, count, label in overlapping))
    covered |= couplings.label != ""
    for kind, count in sorted(Counter(couplings.kind.tolist()).items()):
        word = COUPLING_KINDS[kind]
        groups.append(({"kind": word}, word, count, bool(covered[couplings.kind == kind].any())))
    for chosen, word, count, overlaps in groups:
        taken.add(name := identifier("_".join(["f", *chosen.values()]), taken))
        keys = tuned(1, 1.3 if word == "radiative" else 3)
        yield _Proposal(name, keys, f"scales {counted(count, 'coupling')}", not overlaps, chosen | {"scale": name})


def _adjustments(proposals: list[_Proposal]) -> list[str]:
    rows = [f"- {flow(p.adjust)}" if p.advised else comment(f"- {flow(p.adjust)}") for p in proposals if p.adjust]
    key = "adjust:  # puts the factors in. To use one that is commented out, uncomment it here and above"
    return [key if any(p.advised and p.adjust for p in proposals) else comment(key), *indented(rows)] * bool(rows)


def _sensors(existing: Existing, survey: Survey) -> list[str]:
    nodes, model = existing.nodes_read_by(survey.log), existing.model
    held = set(model.nodes.name[model.nodes.boundary.given])
    reasons = {column: "FILL IN the node that it reads" for column in survey.healthy if column not in nodes}
    reasons |= {column: "a boundary, so it belongs in the inputs" for column, node in nodes.items() if node in held}
    return survey.sensors(nodes, reasons)


def _case_to_fill_in(model: Model, inputs: dict[str, float]) -> list[str]:
    free = model.nodes[np.flatnonzero(model.nodes.free)[:3]]
    sensors = [entry(f"TC{k + 1}", {"nodes": name, "sigma": 0.5}, free.label[k]) for k, name in enumerate(free.name)]
    case = [entry("inputs", inputs, "what differs from case to case")] * bool(inputs)
    case.append(entry("measured", {f"TC{k + 1}": 20.0 for k in range(len(sensors))}, "or a table, or a `log`"))
    lines = ["sensors:", *indented(sensors), "cases:", "  hot:", *indented(indented(case))]
    return [
        "",
        "# FILL IN your sensors and a case for each phase of the test, and uncomment them.",
        *map(comment, lines),
    ]
