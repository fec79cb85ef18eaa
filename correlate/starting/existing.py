"""A campaign round a model that the user has already."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from correlate.campaign.document import Place
from correlate.campaign.files import Files
from correlate.campaign.parts import with_couplings, with_nodes
from correlate.campaign.rows import Rows
from correlate.campaign.schema.model import CouplingSection, NodeSection
from correlate.campaign.scope import Scope, column_name
from correlate.formats.imported import Request
from correlate.formats.models import read_model
from correlate.formats.tables import TableFile
from correlate.measurements.log import Log
from correlate.starting.draft import Draft, comment, entry, flow, indented, path_from
from correlate.starting.proposals import Proposal, Uses, from_couplings, from_names
from correlate.starting.sources import Sources
from correlate.starting.survey import Survey
from solver import Model

#: A test rarely determines more. Further proposals are commented out, up to the second number for each sort.
MOST_TUNED, MOST_SHOWN = 12, 40


@dataclass(frozen=True)
class Existing:
    """`keys` name its files in a campaign. The `settled` constants shaped it, so they cannot vary."""

    name: str
    model: Model
    keys: dict[str, object]
    settled: frozenset[str] = frozenset()

    def nodes_read_by(self, log: Log) -> dict[str, str]:
        """For each column that is named like a node or a label, that name."""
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


def from_model(existing: Existing, survey: Survey | None, folder: Path) -> Draft:
    draft, uses = Draft(f"Correlation of {existing.name}"), Uses(existing.model)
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
    inputs = {name: value for name in likely[:MOST_TUNED] if (value := uses.number(name)) is not None} | guesses
    if survey:
        draft.sensors, draft.cases = _sensors(existing, survey), survey.cases(folder, inputs)
        draft.cases[:0] = ["# FILL IN each case's inputs."] * bool(inputs)
    else:
        remark = "FILL IN: the tables give it no value. A case's `inputs` take its place"
        draft.parameters += [entry(name, value, remark) for name, value in guesses.items()]
        draft.ending = _case_to_fill_in(existing.model, inputs)
    return draft


def _proposals(uses: Uses, barred: set[str], transient: bool) -> list[Proposal]:
    def within(proposals: list[Proposal], room: int) -> list[Proposal]:
        ranked = sorted(proposals, key=lambda proposal: not proposal.advised)
        # A name that the tables leave undefined cannot be commented out.
        return [
            p if k < room or p.name in uses.undefined else replace(p, advised=False)
            for k, p in enumerate(ranked)
            if k < MOST_SHOWN or p.name in uses.undefined
        ]

    named = within([p for p in from_names(uses, transient) if p.name not in barred], MOST_TUNED)
    chosen = [p.name for p in named if p.advised]
    return named + within(list(from_couplings(uses, chosen)), MOST_TUNED - len(chosen))


def _adjustments(proposals: list[Proposal]) -> list[str]:
    rows = [f"- {flow(p.adjust)}" if p.advised else comment(f"- {flow(p.adjust)}") for p in proposals if p.adjust]
    key = "adjust:  # puts the factors in. To use one that is commented out, uncomment it here and above"
    return [key if any(p.advised and p.adjust for p in proposals) else comment(key), *indented(rows)] * bool(rows)


def _sensors(existing: Existing, survey: Survey) -> list[str]:
    nodes, model = existing.nodes_read_by(survey.log), existing.model
    held = set(model.nodes.name[model.nodes.boundary.given])
    reasons = {column: "FILL IN the node that it reads" for column in survey.sound if column not in nodes}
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
