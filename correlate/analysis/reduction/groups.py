"""Each node's group: from a table, from labels, or chosen for a number of nodes."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.core.errors import InputError, suggestion
from correlate.core.findings import Finding
from correlate.core.paths import permitted
from correlate.core.wording import counted
from correlate.formats.export.names import distinct
from correlate.formats.tables import read_table
from solver import ModelError
from solver.expressions.operators import Op
from solver.expressions.tree import names
from solver.model.parts import ADVECTIVE
from solver.model.selection import select_nodes
from solver.network.soundness import listed
from solver.reduction.dependence import staying_nodes
from solver.reduction.grouping import choose_groups
from solver.reduction.response import LoadCase, Response

GroupSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, str]
COLUMNS = ["node", "group"]
#: The nodes under sensors stay if they are at most this share of the nodes that are left to choose.
SENSOR_SHARE = 1 / 3
#: A spreadsheet may write the node 100 as 100.0, and gives #N/A or the like where it fails to look a group up.
_WHOLE_NUMBER, _SPREADSHEET_ERROR = re.compile(r"^(\d+)[.,]0+$"), re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class GroupTable:
    """The rows of a table of groups: a node, pattern or label, its group, and the line of the `file`."""

    rows: list[tuple[str, str, int | None]]
    file: Path | None = None

    @classmethod
    def read(cls, source: GroupSource) -> "GroupTable":
        if isinstance(source, pd.DataFrame):
            frame = source if "node" in source.columns else source.rename_axis("node").reset_index()
            if "group" not in frame.columns:
                raise InputError("a table of groups has the columns node and group")
            source = frame.set_index("node")["group"]
        if isinstance(source, Mapping | pd.Series):
            return cls([(_name(node), _name(group), None) for node, group in source.items()])
        table = read_table(path := permitted(Path(source)), expect=COLUMNS)
        nodes, groups = (table.names(table.require(column)).tolist() for column in COLUMNS)
        return cls(list(zip(nodes, groups, table.lines.tolist(), strict=True)), path)


def _name(cell: Any) -> str:
    """Return a cell as a name. pandas makes 7.0 of the number 7 in a column that has a gap."""
    return "" if pd.isna(cell) else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


class DetailedNodes:
    """The nodes of all cases, and what limits their merging."""

    def __init__(self, campaign: Campaign, detailed: Mapping[str, LoadCase], keep: Sequence[str]) -> None:
        self._campaign = campaign
        self._models = [case.model for case in detailed.values()]
        self._every = {name for model in self._models for name in model.nodes.name}
        #: The label of each node that is free in some case, and for those that cannot be merged, why not.
        self.labels: dict[str, str] = {}
        self.staying: dict[str, str] = {}
        for model in self._models:
            self.labels |= dict(
                zip(model.nodes.name[model.nodes.free], model.nodes.label[model.nodes.free], strict=True)
            )
        for name, case in detailed.items():
            self.staying |= self._staying_in(name, case)
        self.staying |= dict.fromkeys((n for n in self.matching(keep, "to keep") if n in self.labels), "it is kept")

    def _staying_in(self, name: str, case: LoadCase) -> dict[str, str]:
        model, sensors = case.model, self._campaign.cases[name].sensors.values()
        held = [node for node in model.nodes.name[model.nodes.boundary.given] if node in self.labels]
        read = names([sensor.reading for sensor in sensors if sensor.section.value is not None], Op.TEMPERATURE)
        found = dict.fromkeys((node for node in read if node in self.labels), "a sensor's expression reads it")
        found |= dict.fromkeys(held, "it is a boundary in some cases")
        return found | staying_nodes(model, case.inputs)

    def _found(self, pattern: str) -> list[str]:
        if pattern in self._every:
            return [pattern]
        found: dict[str, None] = {}
        for model in self._models:
            try:
                found |= dict.fromkeys(model.nodes.name[select_nodes(model, [pattern])])
            except ModelError:
                continue
        return list(found)

    def _hint(self, pattern: str) -> str:
        return suggestion(pattern, [*self.labels, *filter(None, dict.fromkeys(self.labels.values()))])

    def matching(self, patterns: Sequence[str], purpose: str) -> list[str]:
        """List the nodes that have these names, patterns or labels."""
        for pattern in (pattern for pattern in patterns if not self._found(pattern)):
            raise InputError(f"there is no node '{pattern}' {purpose}{self._hint(pattern)}")
        return [node for pattern in patterns for node in self._found(pattern)]

    def _presence(self, node: str) -> tuple[bool, ...]:
        return tuple(node in model.index for model in self._models)

    def from_table(self, table: GroupTable, warnings: list[Finding]) -> dict[str, str]:
        """Take the groups from a table. An exact name beats a pattern or label, and a later of those an earlier."""
        exact, general = dict[str, str](), dict[str, str]()
        for cell, group, line in table.rows:
            pattern = cell if cell in self._every else _WHOLE_NUMBER.sub(r"\1", cell)
            if not (found := self._found(pattern)):
                raise InputError(f"there is no node '{pattern}'{self._hint(pattern)}", table.file, line)
            if not group or _SPREADSHEET_ERROR.fullmatch(group):
                raise InputError(f"'{pattern}' has no group; give its own name to leave it as it is", table.file, line)
            if found == [pattern] and exact.setdefault(pattern, group) != group:
                raise InputError(f"'{pattern}' is in two groups, '{exact[pattern]}' and '{group}'", table.file, line)
            general |= dict.fromkeys(found, group)
        written = general | exact
        if missing := [node for node in self.labels if node not in written and node not in self.staying]:
            raise InputError(f"there is no group for {listed(missing, 8)}; each free node needs one", table.file)
        return self._checked(written, table.file, warnings)

    def from_labels(self, warnings: list[Finding]) -> dict[str, str]:
        """Make a group of each label. A node that has none stays as it is."""
        if not any(self.labels.values()):
            raise InputError("no free node has a label; give a number of nodes or a table of groups")
        return self._checked({node: label or node for node, label in self.labels.items()}, None, warnings)

    def _checked(self, written: Mapping[str, str], file: Path | None, warnings: list[Finding]) -> dict[str, str]:
        """Take out of their groups the nodes that stay, and refuse groups that cannot be one node."""
        groups = {node: node if node in self.staying else written[node] for node in self.labels}
        moved = [n for n in self.staying if written.get(n, n) != n and self.staying[n] != "it is kept"]
        if moved := moved + [node for node in written if node not in self.labels and written[node] != node]:
            why = self.staying.get(moved[0], "it is a boundary")
            text = (
                f"{listed(moved, 8)} {'stays' if len(moved) == 1 else 'stay'} outside the groups; for {moved[0]}, {why}"
            )
            warnings.append(Finding("node_stays", text))
        fixed = (self._every - self.labels.keys()) | self.staying.keys()
        members: defaultdict[str, list[str]] = defaultdict(list)
        for node in (node for node in groups if node not in fixed):
            members[groups[node]].append(node)
        for group, own in members.items():
            if group in fixed:
                why = self.staying.get(group, "it is a boundary")
                raise InputError(f"the group '{group}' has the name of a node that stays, as {why}; rename it", file)
            if odd := [node for node in own if self._presence(node) != self._presence(own[0])]:
                cause = f"'{own[0]}' and '{odd[0]}' of the group '{group}' are not present in the same cases"
                raise InputError(f"{cause}; give them different groups", file)
        return groups

    def chosen(
        self,
        responses: Sequence[Response],
        count: int,
        by_label: bool,
        apart: Collection[str],
        joining: float,
        emphasis: Mapping[str, float],
    ) -> dict[str, str]:
        """Choose `count` groups from these cases. The nodes that are set `apart` mix with no others."""
        fluid = {n for m in self._models for n in m.nodes.name[m.couplings.target[m.couplings.kind == ADVECTIVE]]}
        kinds = {
            node: (self._presence(node), node in fluid, node in apart, label * by_label)
            for node, label in self.labels.items()
            if node not in self.staying
        }
        spare = count - len(self.staying) - len(set(kinds.values()))
        if spare < 0:
            raise InputError(f"this model cannot have fewer than {count - spare:,} nodes: {self._least(count - spare)}")
        if len(sensed := self._sensed() & kinds.keys()) <= SENSOR_SHARE * spare:
            kinds = {node: kind for node, kind in kinds.items() if node not in sensed}
        classes = {kind: k for k, kind in enumerate(dict.fromkeys(kinds.values()))}
        if (left := count - len(self.labels) + len(kinds)) >= len(kinds):
            return {node: node for node in self.labels}
        return self._named(
            choose_groups(responses, {node: classes[kind] for node, kind in kinds.items()}, left, joining, emphasis)
        )

    def _sensed(self) -> set[str]:
        """Return the nodes that a thermometer reads by themselves, or that are one whole side of a measured flow."""
        sensors = [sensor for case in self._campaign.cases.values() for sensor in case.sensors.values()]
        read: list[Collection[str]] = [sensor.nodes for sensor in sensors if sensor.position is None]
        flows = (sensor.section.flow for sensor in sensors if sensor.section.flow)
        read += [self.matched(side) for flow in flows for side in (flow.source, flow.target)]
        return {node for nodes in read if len(nodes) == 1 for node in nodes}

    def _least(self, least: int) -> str:
        by_reason: defaultdict[str, list[str]] = defaultdict(list)
        for node, reason in self.staying.items():
            by_reason[reason].append(node)
        parts = [f"{listed(nodes, 5)} must stay ({reason})" for reason, nodes in by_reason.items()]
        if rest := least - len(self.staying):
            mixing = " (fluid, exempt and sometimes absent nodes, and with --by-label each label, are kept apart)"
            parts.append(f"the rest need {counted(rest, 'group')}{mixing * (rest > 1)}")
        return "; ".join(parts)

    def _named(self, numbers: Mapping[str, int]) -> dict[str, str]:
        """Name each group after its commonest label, marked if it has others too. A node by itself keeps its name."""
        members: defaultdict[int, list[str]] = defaultdict(list)
        for node, number in numbers.items():
            members[number].append(node)
        counts, proposed = Counter[str](), {}
        for own in (own for own in members.values() if len(own) > 1):
            label = Counter(self.labels[node] for node in own).most_common(1)[0][0]
            stem = re.sub(r"\W+", "_", label).strip("_")[:24]
            mixed = any(self.labels[node] != label for node in own)
            stem = stem + "_etc" * mixed if stem.isidentifier() else "group"
            counts[stem] += 1
            proposed[f"{stem}_{counts[stem]}"] = own
        taken = self._every | {name for case in self._campaign.cases.values() for name in case.sensors}
        free = distinct(proposed, lambda name: name not in taken, lambda name: _unlike(name, taken), fold=False)
        return {node: node for node in self.labels} | {node: free[n] for n, own in proposed.items() for node in own}

    def exempted(self, patterns: Sequence[str], groups: Mapping[str, str], interfaces: Collection[str]) -> set[str]:
        """Return the groups and interfaces that are named, or whose nodes all are."""
        direct = {*groups.values(), *interfaces} & set(patterns)
        nodes = set(self.matching([pattern for pattern in patterns if pattern not in direct], "to exempt"))
        judged = {group for node, group in groups.items() if node not in nodes}
        return direct | (set(groups.values()) - judged) | (nodes - groups.keys())

    def matched(self, patterns: Sequence[str]) -> set[str]:
        return {node for pattern in patterns for node in self._found(pattern)}


def _unlike(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "r"
    return name


def group_frame(groups: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(np.array(list(groups.items()), object).reshape(-1, 2), columns=COLUMNS)
