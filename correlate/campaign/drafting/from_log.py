"""Drafting a campaign's sensors and cases from a log, with a placeholder network if the user has no model yet."""

import math
import re
import textwrap
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from correlate.campaign.cases.window import Mask
from correlate.campaign.drafting.draft import Draft, comment, entry, flow, identifier, indented, path_from, tuned
from correlate.core.errors import InputError
from correlate.logs.health import LogFault, findings
from correlate.logs.log import Log, channels, thermometers
from correlate.logs.plateaus import Plateau, Steadiness, window_keys

#: A channel that fails more often is left out, instead of masked each time.
MAX_MASKS = 20
#: A longer transient is averaged down to about this many rows.
MAX_ROWS = 2000
#: With more sensors, all share one conductance, so that the first fit is quick.
MAX_CONDUCTANCES = 8
_SURROUNDINGS = re.compile(r"chamber|shroud|ambient|room|cold.?plate", re.IGNORECASE)


class Survey:
    """The healthy temperatures and the plateaus of a log. `faulty` has the reason for each channel left out."""

    def __init__(self, log: Log, drift: float, over: float, also: Collection[str] = ()) -> None:
        """Survey a log. The columns in `also` are known to be temperatures, whatever their names."""
        self.log = log
        self.faults = [fault for fault in findings(log, also) if fault.kind != "zeros"]  # may be valid
        every = channels(log)
        guessed = {channel.name for channel in thermometers(every)}
        self.temperatures = {c.name: log.temperature(c.name) for c in every if c.name in guessed or c.name in also}
        self.others = [channel.name for channel in every if channel.name not in self.temperatures]
        self.faulty = {
            fault.column: fault.message for fault in self.faults if fault.column and self._disqualifies(fault)
        }
        self.healthy = [name for name in self.temperatures if name not in self.faulty]
        self.plateaus = Steadiness(log, self.healthy, over, self.faults).plateaus(drift)

    def _disqualifies(self, fault: LogFault) -> bool:
        if fault.left_out:
            return fault.column in self.temperatures and not self.temperatures[fault.column].values.size
        spans = fault.spans or ((fault.start, fault.end),)
        lasting = sum(end - start for start, end in spans) >= self.log.duration / 10
        return lasting or (fault.kind != "dead" and len(spans) > MAX_MASKS)

    def sensors(self, nodes: Mapping[str, str], reasons: Mapping[str, str]) -> list[str]:
        """Return a line for each temperature. One that is faulty, or has another reason, is commented out."""
        reasons = {**reasons, **self.faulty}
        return [
            entry(name, {"nodes": nodes.get(name, "NODE")}, reasons.get(name, ""), active=name not in reasons)
            for name in self.temperatures
        ]

    def cases(self, folder: Path, inputs: Mapping[str, object]) -> list[str]:
        others = textwrap.wrap(f"An input may use the log's other columns: {', '.join(self.others)}", 110, max_lines=3)
        lines = [comment(line) for line in others if self.others]
        given = [entry("inputs", dict(inputs))] * bool(inputs)
        for number, plateau in enumerate(self.plateaus, 1):
            means = ", ".join(f"{name} {mean:.1f}" for name, mean in list(plateau.temperatures.items())[:4])
            lines += [f"plateau_{number}:  {comment(means)}", *indented([*self._log(folder, plateau), *given])]
        if self.plateaus:
            return lines
        transient = ["kind: transient", *self._log(folder, None), "initial: measured", *given]
        return [*lines, "whole_log:  # no steady plateau was found", *indented(transient)]

    def _log(self, folder: Path, plateau: Plateau | None) -> list[str]:
        if plateau:
            return self.log_lines(folder, window_keys(plateau), self.masks(plateau.start, plateau.end))
        every = {"every": f"{float(f'{self.log.duration / MAX_ROWS:.1g}'):g} s"} if self.log.rows > 2 * MAX_ROWS else {}
        return self.log_lines(folder, every, self.masks())

    def log_lines(
        self, folder: Path, keys: Mapping[str, object], masks: Iterable[Mask], hold: Collection[str] = ()
    ) -> list[str]:
        """Write a case's `log`, whose first entry gets these further `keys`, and whose `hold` gets these columns."""
        files = []
        for file, (_, recording) in zip(self.log.files, self.log.parts, strict=True):
            written = {"file": ""} | file.model_dump(exclude_defaults=True)
            held = [*file.hold, *(column for column in hold if column in recording.names and column not in file.hold)]
            files.append(written | {"file": path_from(folder, Path(file.file))} | ({"hold": held} if held else {}))
        files[0] |= keys
        if not (rows := [f"- {flow(mask_keys(mask))}" for mask in masks]):
            return [entry("log", files if files[1:] else files[0])]
        first = [*(entry(key, value) for key, value in files[0].items()), "mask:", *indented(rows)]
        listed = [f"- {first[0]}", *indented(first[1:]), *(f"- {flow(file)}" for file in files[1:])]
        return ["log:", *indented(listed if files[1:] else first)]

    def masks(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Mask]:
        """Mask the stale rows, and the passing faults of healthy channels, between two times in s."""
        for fault in self.faults:
            if fault.kind == "stale" or (fault.column in self.healthy and fault.kind != "dead" and not fault.left_out):
                only = (fault.column,) if fault.column else ()
                yield from (
                    Mask(*span, only, fault.kind) for span in fault.spans if span[0] <= end and span[1] >= start
                )


def time_text(seconds: float) -> str:
    """Write a time on a log's clock exactly, as a campaign's key takes it."""
    return f"{round(seconds, 6):.15g} s"


def mask_keys(mask: Mask) -> dict[str, str]:
    """Return the keys by which a campaign states a mask of one column or of all."""
    only = {"only": mask.only[0]} if mask.only else {}
    return {"start": time_text(mask.start), "end": time_text(mask.end)} | only | {"reason": mask.reason}


def from_log(survey: Survey, folder: Path) -> Draft:
    """Draft a campaign whose placeholder model has a heated node for each sensor, coupled to one sink."""
    if not survey.healthy:
        for column in (column for _, part in survey.log.parts[1:] for column in part.columns):
            if column not in survey.log.time_column:
                survey.log.channel(column, "degC")  # says so, if the files are two tests with the same columns
        cause = "; ".join(survey.faulty.values()) or "name their units, as in `units: {COLUMN: degC}`"
        raise InputError(f"no column looks like a sound temperature: {cause}", survey.log.paths[0])
    name = survey.log.paths[0].name
    draft = Draft(f"PLACEHOLDER model for {name}")
    draft.introduction = [
        f"The sensors and cases come from {name}. The model is a PLACEHOLDER: a heated node for each sensor,",
        "coupled to one sink. It lets `correlate check` and `correlate fit` run, and its results mean nothing.",
        "Put your own nodes, couplings and parameters in its place, and give each case its real inputs.",
    ]
    sink = next((column for column in survey.healthy if _SURROUNDINGS.search(column) and survey.healthy[1:]), None)
    nodes: dict[str, str] = {}
    for column in (column for column in survey.healthy if column != sink):
        nodes[column] = identifier(column, {"sink", *nodes.values()})
    _add_network(draft, list(nodes.values()), transient=not survey.plateaus)
    draft.sensors = survey.sensors(nodes, {sink: "taken for the sink's temperature"} if sink else {})
    lowest = min(survey.temperatures[column].values.min() for column in survey.healthy)
    t_sink = column_text(sink) if sink else max(math.floor(lowest) - 1, -273)
    draft.cases = survey.cases(folder, {"heating": 1, "t_sink": t_sink})
    return draft


def column_text(name: str) -> str:
    """Write a log's column as an expression reads it, whatever its name."""
    return f"column('{name}')" if '"' in name else f'column("{name}")'


def _add_network(draft: Draft, nodes: list[str], transient: bool) -> None:
    conductances = {node: f"g_{node}" if len(nodes) <= MAX_CONDUCTANCES else "g_sink" for node in nodes}
    draft.parameters = ["# PLACEHOLDER. Each is tuned between min and max, starting from value."]
    for name in dict.fromkeys(conductances.values()):
        draft.parameters.append(entry(name, tuned(0.1, 100) | {"unit": "W/K"}))
    if transient:
        draft.parameters.append(entry("c_node", tuned(100, 1000) | {"unit": "J/K"}))
    heated = {"capacity": "c_node", "power": "heating"} if transient else {"power": "heating"}
    node_rows = [*({"name": node, **heated} for node in nodes), {"name": "sink", "boundary": "t_sink"}]
    coupling_rows = [{"from": node, "to": "sink", "kind": "conductive", "value": g} for node, g in conductances.items()]
    draft.model = [
        "# PLACEHOLDER. Tables of nodes and couplings, or another tool's `file`, may take the place of these lists.",
        "nodes:  # capacity in J/K, power in W",
        *indented(f"- {flow(row)}" for row in node_rows),
        "couplings:  # conductive and convective in W/K, radiative in m2",
        *indented(f"- {flow(row)}" for row in coupling_rows),
    ]
